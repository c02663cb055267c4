import json

import pytest
from oracles import model
from pytest import approx

import wabah


def findings(given, **options):
    return [(f["level"], f["code"]) for f in wabah.check(given, **options).to_dict()["findings"]]


@pytest.mark.parametrize(
    "name", [name for name in wabah.models() if name != "measles-indonesia-svir"]
)
def test_sound_models_raise_nothing(name):
    assert findings(name) == []


def test_the_negative_beta_of_the_svir_paper(command):
    status, output, _ = command("check", "measles-indonesia-svir", "--json")
    first = json.loads(output)["findings"][0]
    assert (status, first["level"], first["code"]) == (1, "error", "negative-rate")
    assert "sign of beta" in first["message"]
    assert (
        wabah.load("measles-indonesia-svir")
        .text.splitlines()[first["line"] - 1]
        .startswith("infection")
    )
    assert command("check", "measles-indonesia-svir", "--set", "beta=0.03739")[0] == 0


@pytest.mark.parametrize(
    ("beta", "codes"),
    [
        (
            '[parameters]\nbeta = { value = 4.8208e-7, unit = "1/person/day" }',
            ["unit-mismatch", "implausible-value"],
        ),
        ("[parameters]\nbeta = 4.8208e-7", ["implausible-value"]),
        (
            '[define]\nbeta = "R_ / ((S + I + R) * L)"\n[parameters]\nR_ = 15\nL = { value = 9, '
            'unit = "day" }',
            ["implausible-value"],
        ),
    ],
)
def test_the_double_division_of_the_yogyakarta_paper(beta, codes):
    flows = "S -> I : beta * S * I / (S + I + R)", "I -> R @ 1 / 9"
    found = wabah.check(
        model({"S": 3_456_919, "I": 292, "R": 0}, *flows, top='infected = ["I"]', more=beta)
    )
    assert [f["code"] for f in found.to_dict()["findings"]] == codes
    assert "4.34e-06" in str(found)
    assert not found.ok


UNITS = """[parameters]
r = { value = 0.1, unit = "1/day" }
d = { value = 9, unit = "day" }
n = { value = 1000, unit = "person" }
x = 0.3
"""


@pytest.mark.parametrize(
    ("flows", "level"),
    [
        (["A -> B @ r"], None),
        (["A -> B @ 0.25", "A -> B : 10", "A -> B : 0.5 * A * B / 1000", "A -> B @ 1"], None),
        (
            ["A -> B : r * A * B / 1000", "-> A : r * 1000", "A -> B @ 2 * r", "A -> B @ 1 / d"],
            None,
        ),
        (
            [
                "A -> B : x * A * B",
                "-> A : 2 * t",
                "A -> B @ r * (1 + 0.3 * cos(2 * pi * t / 365))",
            ],
            None,
        ),
        (
            [
                "A -> B : min(r * A, 5)",
                "A -> B @ r * exp(-B / n)",
                "A -> B @ r * (1 - x)",
                "A -> B @ if(t > d, r, 0)",
            ],
            None,
        ),
        (["A -> B @ d"], "error"),
        (["A -> B @ r * A"], "error"),
        (["A -> B : r * A * B"], "error"),
        (["A -> B : 0.5 * r * A * B"], "error"),
        (["A -> B @ r + d"], "error"),
        (["A -> B @ r * exp(-t / n)"], "error"),
        (["-> A : r"], "error"),
        (["A -> B @ x", "B -> A @ 1 / x"], "warning"),
        (["A -> B @ x", "A -> B : x * A * B"], "warning"),
    ],
    ids=str,
)
def test_units(flows, level):
    found = [
        f for f in findings(model({"A": 10, "B": 1}, *flows, more=UNITS)) if f[1] == "unit-mismatch"
    ]
    assert found == [(level, "unit-mismatch")] * bool(level)


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("R @ gamma", "R : gamma * 30", ("warning", "empty-source")),
        ("R @ gamma", "R @ gamma * (1 - t / 100)", ("error", "negative-rate")),
        ("R @ gamma", "R @ gamma * sqrt(1 - t / 100)", ("error", "run-fails")),
        ("[define]", '[define]\nspare = "2 * N"', ("warning", "unused-name")),
        ("[compartments]", "[compartments]\nD = 0", ("warning", "unreachable")),
        ("value = 7,", "value = 7e-5,", ("warning", "implausible-stay")),
        ("value = 2,", "value = 2000,", ("error", "implausible-value")),
        ("value = 2,", "value = 30,", ("warning", "doubtful-value")),
        ('infected = ["I"]', "", ("warning", "missing-infected")),
    ],
)
def test_each_rule(old, new, finding):
    assert finding in findings(wabah.parse(wabah.load("sir").text.replace(old, new)))


@pytest.mark.parametrize("name", [name for name in wabah.models() if name != "catalytic"])
def test_the_proposal_for_infected_is_what_the_catalogue_says(name):
    core = wabah.load(name)._model
    assert core.roles.proposed_infected() == list(core.infected)


def test_mean_stays():
    assert wabah.check("seir").to_dict()["mean_stay"] == {
        "S": None,
        "E": approx(5),
        "I": approx(7),
        "R": None,
    }
    assert wabah.check("measles-indonesia-svir").to_dict()["mean_stay"]["I"] == approx(1 / 0.05452)
