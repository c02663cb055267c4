"""What a newcomer may type or hand in, where a quiet reading would give a wrong number."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import wabah

SUNDAY = datetime.date(2025, 1, 5)


def days(count):
    return [SUNDAY + datetime.timedelta(k) for k in range(count)]


def test_thousands_in_a_count_are_read_and_in_another_number_are_warned_of(command):
    _status, output, errors = command("run", "sir", "--engine", "ssa", "--runs", "1.000", "--json")
    assert json.loads(output)["runs"] == 1000
    assert "Warning" not in errors
    errors = command("run", "sir", "--set", "population=50.000", "--set", "R0=2.125")[2]
    assert errors.count("decimal mark") == 1
    assert "write 50000" in errors
    words = ("--capacity", "1.000", "--doses", "15.000", "--periods", "2", "--json")
    settings = json.loads(command("optimize", "seir-age", *words)[1])["settings"]
    assert (settings["capacity"], settings["doses"]) == ("1000", "15000")


@pytest.mark.filterwarnings("ignore::wabah.WabahWarning")
def test_a_fit_leaves_out_the_unfinished_week_of_a_line_list():
    def loglik(count):
        onsets = np.repeat(days(count), np.round(3 * 1.05 ** np.arange(count)).astype(int))
        cases = pd.DataFrame({"onset": onsets})
        return wabah.fit("sir", cases, [], layout="list", by="week").loglik

    assert loglik(43) == loglik(45) != loglik(50)


def test_a_part_week_is_told_with_its_cases():
    counts = pd.DataFrame({"date": days(24), "cases": 10})
    told = " ".join(str(wabah.read(counts, by="week", alert="none")).split())
    assert "Cases in all: 210. That leaves out 30 in a first or last period" in told
    assert "missing value" not in told


def test_until_as_a_number_is_told_to_be_days_where_rows_are_weeks():
    weeks = pd.DataFrame({"date": days(70)[::7], "cases": [12, 9] * 5})
    with pytest.warns(wabah.WabahWarning) as raised:
        wabah.fit("sir", weeks, [], until=26)
    assert "t = 26 (day), which leaves 3 row(s)" in str(raised[0].message)


AREAS = {"Puskesmas": ["A", "B", "C"], "Penduduk": [3000, 5000, 9100], "MR1": [47, 70, 90]}


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({"Sasaran": [48, 80, 140]}, {}, "though the table has a target"),
        ({"Jiwa (ribu)": 900}, {"columns": {"population": "Jiwa (ribu)"}}, "may be in thousands"),
        ({"Tahun": 2024}, {"year": 2022}, "the option year is not used"),
    ],
)
@pytest.mark.filterwarnings("ignore::wabah.WabahWarning")
def test_doubtful_tables_of_areas(more, options, message):
    def warnings(table, **given):
        return " ".join(
            wabah.plan(pd.DataFrame(table), mixing="even", **given).to_dict()["warnings"]
        )

    assert message in warnings(AREAS | more, **options)
    assert message not in warnings(AREAS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("rt", "cases.csv", "--until", "5"), "It goes with run, sweep, fit"),
        (("fit", "cases.xlsx", "sir"), "is a table, not a model"),
        (("run", "sir", "--figure", "phase"), "without --out"),
    ],
)
def test_a_slip_on_the_command_line_points_the_right_way(command, words, message):
    assert message in command(*words)[2]


def test_the_command_that_new_suggests_works(command):
    hint = " ".join(command("new", "case-list")[1].split())
    assert hint.endswith('wabah read case-list.xlsx --time "Tanggal Mulai Rash"')
    assert command("read", "case-list.xlsx", "--time", "Tanggal Mulai Rash")[0] == 0


def test_saving_is_suggested_only_if_nothing_is_saved(command):
    words = ("simulate-families", "mz=20", "--shares", "A=0.5", "--seed", "1")
    assert "--out" in command(*words)[1]
    assert "--out" not in command(*words, "--out", "pairs.csv")[1]
