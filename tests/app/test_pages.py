"""Drive the app in a real browser. One server and one browser serve the whole file."""

import contextlib
import http.client
import io
import os
import re
import shlex
from pathlib import Path
from urllib.parse import urlsplit

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

import wabah
from benchmarks.browser import browser_of, browser_path, served
from wabah.locale.formats import number

pytestmark = [
    pytest.mark.xdist_group("app"),
    pytest.mark.filterwarnings("ignore::wabah.WabahWarning"),
]
PATIENCE = 240_000  # milliseconds; an engine may have to be compiled


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with served("--max-upload", "1", TMPDIR=str(folder)) as address:
        yield address, folder


@pytest.fixture(scope="module")
def browser():
    if not browser_path() and not os.environ.get("WABAH_NEED_BROWSER"):
        pytest.skip("no Chromium or Chrome was found; name one with WABAH_BROWSER")
    with sync_playwright() as playwright:
        yield browser_of(playwright)


class Tab:
    def __init__(self, page):
        self.page, self.here = page, page.locator("section:not([hidden])")

    def settled(self):
        expect(self.here).to_have_attribute("aria-busy", "false", timeout=PATIENCE)
        return self

    def choose(self, label, value):
        self.here.get_by_role("combobox", name=label).first.select_option(value)
        return self.settled()

    def type(self, label, text):
        self.here.get_by_role("textbox", name=label).first.fill(str(text))
        return self.settled()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()
        return self.settled()

    def unfold(self, name):
        self.here.locator("summary", has_text=name).click()
        return self

    def upload(self, name, content):
        file = {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
        self.here.locator("[type=file]").first.set_input_files(file)
        return self.settled()

    def download(self, name):
        with self.page.expect_download(timeout=PATIENCE) as waiting:
            self.press(name)
        return Path(waiting.value.path()).read_bytes(), waiting.value.url

    def text(self, selector=".outcome"):
        return " ".join(" ".join(self.here.locator(selector).all_text_contents()).split())

    def code(self, kind):
        return self.here.locator(f"pre.{kind}").text_content()


@pytest.fixture
def visit(server, browser):
    """Opens a page. No test may log an error, or ask for anything outside."""
    faults, address = [], server[0]
    context = browser.new_context()
    context.set_default_timeout(60_000)
    context.on(
        "console",
        lambda said: said.type == "error" and faults.append(f"{said.text} {said.location}"),
    )
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda own: own.url.startswith(address) or faults.append(own.url))

    def open_page(name, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(f"{address}#{name}")
        return Tab(page).settled()

    yield open_page
    context.close()
    assert not faults


def test_explore_follows_its_controls_and_its_code_repeats_it(visit, command):
    tab = visit("explore").press("Pin to compare")
    tab.here.get_by_role("slider", name="R0").press("End")
    peak = number(wabah.run("sir", set={"R0": 20}).summary["peak"])
    assert tab.settled().text(".tiles dd").startswith(f"20 pinned: 2 95% pinned: 50% {peak}")
    tab.here.locator(".u-over").first.hover()
    time, *shown = tab.here.locator("wabah-chart").first.locator("output").all_text_contents()
    assert shown[1] == number(wabah.run("sir")["I"][0, int(time.strip(": "))])  # the pinned line
    with tab.page.expect_download() as waiting:
        tab.here.locator("figure").get_by_role("link", name="PNG").click()
    assert Path(waiting.value.path()).read_bytes().startswith(b"\x89PNG")
    tab.choose("Disease", "measles").press("Random", "radio").type("period", 6)
    run = wabah.run("sir", "ssa", runs=1000, seed=1, disease="measles", set={"period": 6})
    lead = tab.text(".lead")
    assert lead in " ".join(repr(run).split())
    assert lead in " ".join(
        command(*shlex.split(tab.code("command").split("\n")[0])[1:])[1].split()
    )
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(tab.code("python"), {})
    assert lead in " ".join(printed.getvalue().split())
    assert lead.encode() in tab.download("Report")[0]
    assert "agents" in tab.press("Agents", "radio").text(".subtitle")


def test_the_language_changes_and_the_work_stays(visit):
    tab = visit("explore", width=360).type("R0", "2,5").press("Pin to compare").type("R0", 4)
    tab.press("Bahasa Indonesia")
    assert tab.text(".tiles").startswith("Angka reproduksi4 disematkan: 2,5")
    expect(tab.here.get_by_role("heading", level=1)).to_have_text(
        "Jelajahi epidemi", use_inner_text=True
    )
    expect(tab.here.get_by_role("textbox", name="R0")).to_have_value("4")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360


def test_write_marks_errors_reads_no_file_and_keeps_text_as_text(visit, tmp_path):
    tab = visit("write")
    text = tab.here.get_by_role("textbox").input_value()
    assert tab.text(".tiles dd").startswith("3 66.67%")
    assert tab.here.locator("math").count() > 8
    tab.type("model.toml", text.replace("@ gamma", "@ gama"))
    assert 'Did you mean "gamma"?' in tab.text(".error")
    assert tab.text(".gutter .faulty") == str(len(text.splitlines()))
    (secret := tmp_path / "own.csv").write_text("t,x\n0,0.123\n", encoding="utf-8")
    tab.type("model.toml", f"{text}[series]\nx = {{ file = '{secret}', column = 'x' }}")
    assert "may not read files" in tab.text(".error")
    odd = "<img src=x onerror=alert(1)>"
    tab.type("model.toml", text.replace("SEIR", odd))
    assert tab.text("h2") == odd
    assert odd.encode() in tab.download("Model file")[0]


def test_data_from_a_bad_file_to_a_forecast(visit, tmp_path):
    tab = visit("data")
    assert "Cases in all: 1,200." in tab.text(".lead")
    assert "notes.csv: no column" in tab.upload("notes.csv", "nothing here").text(".error")
    counts = [3, 5, 8, 14, 22, 30, 41, 52, 50, 44, 35, 26]
    rows = "".join(f"2025-01-{day:02},{n},1\n" for day, n in enumerate(counts, 1))
    (file := tmp_path / "own.csv").write_text(f"date,north,south\n{rows}", encoding="utf-8")
    tab.upload("own.csv", file.read_text(encoding="utf-8"))
    assert f"The total is {sum(counts)}." in tab.choose("Column of counts", "north").text(".lead")
    trend = wabah.rt(file, column="north", disease="measles")
    assert "Choose the disease" in tab.press("Trend", "radio").text(".error")
    assert tab.choose("Disease", "measles").text(".lead") in " ".join(repr(trend).split())
    ahead = wabah.forecast(file, column="north", threshold=30, seed=1).to_dict()
    assert tab.press("Forecast", "radio").type("Threshold", 30).text(".lead") == ahead["sentence"]
    values = {"population": 5000, "latency": 1.6, "period": 4}
    fit = wabah.fit("seir", file, column="north", set=values, seed=1)
    assert "population" in tab.press("Model", "radio").text(".error")
    assert "latency is missing" in tab.type("population", 5000).text(".error")
    leads = tab.choose("Disease", "influenza").here.locator(".lead").all_text_contents()
    for lead, own in zip(leads, (wabah.forecast(fit, horizon=4, seed=1), fit), strict=True):
        assert lead in " ".join(repr(own).split())


def test_plan_shares_the_stock_and_a_long_job_holds_up_no_other_tab(visit):
    tab = visit("plan")
    assert "Give the 60,000 doses" in tab.text(".lead")
    tab.upload("areas.csv", "name,population,immune\n<b>A</b>,100000,80\nB,50000,99")
    assert "two ways" in tab.type("Doses in stock", "9.000").text(".error")
    assert "Give the 9,000 doses to <b>A</b>." in tab.type("Doses in stock", 9000).text(".lead")
    book = openpyxl.load_workbook(io.BytesIO(tab.download("Workbook")[0]))
    first = dict(zip(*list(book["areas"].values)[:2], strict=True))
    assert (first["R"], first["Doses needed"]) == (3.2, 72_369)  # (1 - 1/3.2) / 0.95

    slow = visit("explore").choose("Model", "sis").unfold("More values")
    slow.type("population", 400_000).type("Last time", 3000)
    slow.here.get_by_role("radio", name="Random").click()
    expect(slow.here.locator("progress")).to_have_attribute(
        "value", re.compile("."), timeout=PATIENCE
    )
    assert "Give the 500 doses" in tab.type("Doses in stock", 500).text(".lead")
    assert "Cancelled" in slow.press("Cancel").text(".error")
    assert slow.press("Deterministic", "radio").text(".tiles dd").startswith("2 50%")


def test_heritability_from_counts_and_from_a_file(visit):
    tab = visit("heritability")
    for box, count in zip(
        tab.here.locator(".row input").all(), [""] * 9 + [60, 380, 2560], strict=True
    ):
        box.fill(str(count))
    assert "0.788 (95% interval 0.603 to 0.962)" in tab.settled().text(".lead")
    assert "identical twins" in tab.choose("Model", "ACE").text(".error")
    families = wabah.simulate_families({"mz": 1000, "dz": 1500}, {"A": 0.6}, seed=1)
    share = wabah.heritability(families, "ACE").shares["A"]
    assert f"h² is {number(share, 3)}" in tab.press("A file", "radio").text(".lead")


def status(address, path="/", method="GET", body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        return connection.getresponse().status


def test_uploads_are_limited_private_and_deleted(server, visit):
    address, folder = server
    tab = visit("data").upload("large.csv", "1" * 1_000_001)
    expect(tab.page.locator("#large")).to_be_visible()
    tab.upload("../private.csv", "week,cases\n1,3\n2,4")
    (stored,) = folder.rglob("private.csv")
    path = urlsplit(tab.download("Tables")[1]).path
    assert status(address, path) == 200
    assert status(address, re.sub("[0-9a-f]{48}", "0" * 48, path)) == 404
    assert status(address, path.replace("cases.xlsx", "private.csv")) == 404
    assert status(address, path.replace("cases.xlsx", "data/file"), "PUT", b"1" * 1_000_001) == 413
    other = visit("data")
    assert "private" not in other.text()
    tab.page.close()
    for _try in range(300):
        other.page.wait_for_timeout(100 * stored.exists())
    assert not stored.exists()
    assert status(address, path) == 404


def test_other_names_and_origins_are_refused(server):
    address = server[0]
    socket = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "A" * 22 + "==",
    }
    assert urlsplit(address).hostname == "127.0.0.1"
    assert status(address) == 200
    assert status(address, Host="other.example") == 403
    assert status(address, Origin="http://other.example") == 403
    assert status(address, "/blocks.css", Sec_Fetch_Site="cross-site") == 403
    assert status(address, "/websocket/", Origin="http://other.example", **socket) == 403
    assert status(address, "/websocket/", Origin=address.rstrip("/"), **socket) == 101
