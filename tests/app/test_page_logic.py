"""What Explore, Write, Fit, Plan and Heritability make of their controls, without a browser."""

import base64
import contextlib
import html
import importlib
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wabah
from wabah.app.messages import WRITTEN, Task, Upload
from wabah.app.page import Page
from wabah.app.pages import chance
from wabah.locale import using_language
from wabah.planning.areas.reading.headings import ROLES

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")


class Visit:
    """One page, which keeps its values, and its memory as JSON, from one showing to the next."""

    def __init__(self, name, folder, language="en"):
        self.name, self.folder, self.language = name, folder, language
        self.values, self.memory, self.uploads, self.serial = {}, {}, {}, 0

    def upload(self, name, text=None):
        if text is not None:
            (self.folder / name).write_text(text, encoding="utf-8")
        self.serial += 1
        self.uploads["file"] = Upload(name, self.serial)
        return self

    def show(self, values=(), press=""):
        self.values.update(values)
        given = self.values, frozenset([press]), self.uploads, self.memory
        page = Page(Task(self.name, self.language, self.folder, *given), [].append, [].append)
        try:
            with using_language(self.language), contextlib.chdir(self.folder):
                importlib.import_module(f"wabah.app.pages.{self.name}").show(page)
        finally:
            self.view, self.controls = page.view(), page.form.controls().html
        self.memory |= json.loads(json.dumps(self.view.memory))
        return self

    def text(self, slot="result"):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.view.slots[slot])).split())

    def lines(self, chart):
        """The values that the browser gets for each line of a chart."""
        data = re.findall("data-scenarios='(.*?)'", self.view.slots["result"])[chart]
        packed = (line["values"][0] for each in json.loads(data) for line in each["lines"])
        return [np.frombuffer(base64.b64decode(text), "<f4") for text in packed]


def test_a_pinned_scenario_is_said_drawn_repeated_and_saved(tmp_path):
    page = Visit("explore", tmp_path).show({"0/sir/R0": "3"}, "pin").show({"0/sir/R0": "4"})
    assert "Pinned: SIR: one wave in a closed population; R0 = 3;" in page.text()
    assert "wabah run sir --set R0=3" in page.text("repeat")
    for line, r0 in zip(page.lines(0), (4, 3), strict=True):
        assert line == pytest.approx(wabah.run("sir", set={"R0": r0})["I"][0], rel=1e-6, abs=1e-30)
    book = openpyxl.load_workbook(page.show(press="sir.xlsx").view.download)
    assert {"present", "pinned"} <= {row[0] for sheet in book for row in sheet.values}
    assert "I, pinned" in page.show(press="chart-1.svg").view.download.read_text(encoding="utf-8")
    page.memory["pinned"]["model"] = "own.toml"  # as a link might have it
    assert "Pinned" not in page.show().text()


def test_typed_values_outlast_a_disease_and_an_empty_box_is_refused(tmp_path):
    page = Visit("explore", tmp_path).show({"0/sir/population": "5000", "0/sir/I": "2"})
    page.show({"disease": "measles"})
    assert "--disease measles --set population=5000 --set I=2" in page.text("repeat")
    with pytest.raises(wabah.WabahError, match=r'"population \(person\)" is empty'):
        page.show({"0/sir/population": ""})
    assert "period (hari)" in Visit("explore", tmp_path, "id").show().controls


def test_random_runs_follow_the_typed_size_and_give_the_exact_chance(tmp_path):
    page = Visit("explore", tmp_path).show({"engine": "ssa", "0/sir/I": "1"})
    assert "by theory 50%" in page.text()  # 1 / R0
    assert 45 < float(re.search(r"([\d.]+)% of the runs die out", page.text())[1]) < 55
    assert "30 runs" in page.show({"0/runs": "30"}).text()
    assert 'value="agents"' in page.controls
    assert "Engine tau" in page.show({"0/sir/population": "2000000"}).text()
    assert 'value="agents"' not in page.controls
    sir = wabah.load("sir")
    runs = [chance.affordable_runs(sir, "ssa", n, {"set": {"population": n}}) for n in (1e3, 1e5)]
    assert runs == [1000, 20]


def test_each_place_has_its_line(tmp_path):
    page = Visit("explore", tmp_path).show({"model": "sir-places"})
    assert "kota pelabuhan desa pulau" in page.text()
    by_place = wabah.run("sir-places")["I"][0].T
    assert np.array(page.lines(0)) == pytest.approx(by_place, rel=1e-6, abs=1e-30)


def test_write_restores_its_example_and_gives_proofs_with_a_manuscript(tmp_path):
    mine = wabah.models("si").text + "# mine\n"
    page = Visit("write", tmp_path).show({"model": "si", "text/si/0": mine, "step": "proofs"})
    assert "Invariant region proved" in page.text()
    with zipfile.ZipFile(page.show(press="paper.zip").view.download) as archive:
        figures = re.findall(r"paper-figures/figure-\d+", archive.read("paper.tex").decode())
        assert figures
        assert {f"{name}.pdf" for name in figures} <= set(archive.namelist())
    assert "# mine" not in page.show(press="restore").memory[WRITTEN]
    assert page.show(press="undo").memory[WRITTEN] == mine


def test_fit_asks_for_what_it_cannot_know_and_a_scenario_does_not_fit_again(tmp_path, monkeypatch):
    cases = wabah.run("sir", set={"R0": 3, "population": 5000}, until=24)["infection"][0, 1:]
    rows = "".join(f"{day},{round(count)}\n" for day, count in enumerate(cases, 1))
    page = Visit("fit", tmp_path).upload("cases.csv", f"day,cases\n{rows}")
    with pytest.raises(wabah.WabahError, match="Value of population"):
        page.show({"model": "sir"})
    typed = {
        "population": "5000",
        "period": "7",
        "I/kind": "known",
        "rho/kind": "known",
        "rho": "1",
    }
    page.values |= {f"sir/False/{key}": text for key, text in typed.items()}
    page.show(
        {"1/fit/engine": "ode", "step": "scenarios", "change/1": "lower R0", "forecast/runs": "100"}
    )
    (saved,) = tmp_path.glob("fit.*.json")
    estimates = json.loads(saved.read_text(encoding="utf-8"))["estimates"]
    assert (set(estimates), estimates["R0"]) == ({"R0", "k"}, pytest.approx(3, rel=0.02))
    monkeypatch.setattr("wabah.api.fitting.fit.fit_model", None)
    assert re.search(r"Lower R0 100%.*100% lower", page.show({"by/1": "100"}).text())


def test_plan_lists_every_area_by_the_chosen_columns_and_keeps_the_stock(tmp_path):
    rows = "".join(f"Area {k},{1000 * k},{70 + k}\n" for k in range(1, 21))
    page = Visit("plan", tmp_path).upload("areas.csv", f"name,size,covered\n{rows}")
    page.show({"plan/doses": "900", "1/columns/population": "size", "1/columns/immune": "covered"})
    assert all(f"<td>Area {k}</td>" in page.view.slots["result"] for k in range(1, 21))
    assert set(re.findall('"1/columns/(.*?)"', page.controls)) == set(ROLES)
    page.upload("next.csv", "name,population,immune\nA,100000,80\nB,50000,99").show()
    assert "Give the 900 doses" in page.text()


def test_heritability_of_coded_pairs_on_a_chosen_sheet(tmp_path):
    chance, parts = np.random.default_rng(1), []
    for code, correlation in ((1, 0.8), (2, 0.4)):
        pairs = chance.multivariate_normal([24, 24], [[1, correlation], [correlation, 1]], 400)
        parts.append(pd.DataFrame(pairs, columns=["bmi1", "bmi2"]).assign(zyg=code))
    with pd.ExcelWriter(tmp_path / "twins.xlsx") as book:
        pd.DataFrame({"a": [1, 2], "b": [3, 4]}).to_excel(book, sheet_name="notes", index=False)
        pd.concat(parts).to_excel(book, sheet_name="pairs", index=False)
    chosen = {"trait": "bmi", "relations/zyg/1": "mz", "relations/zyg/2": "dz"}
    page = Visit("heritability", tmp_path).upload("twins.xlsx")
    page.show(
        {"source": "file", "1/sheet": "pairs"} | {f"1/pairs/{k}": v for k, v in chosen.items()}
    )
    assert "bmi1 and bmi2" in page.controls
    assert float(re.search(r"h² is ([\d.]+)", page.text())[1]) == pytest.approx(0.8, abs=0.12)
