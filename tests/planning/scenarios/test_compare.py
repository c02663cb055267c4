"""What a scenario averts, against closed forms, and with the same chance in every scenario."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from oracles import model
from pytest import approx
from scipy import stats

import wabah

NOTHING = {
    "empty": {},
    "same": {"at": 3, "set": {"period": "period"}},
    "nobody": {"at": 2, "every": 5, "move": "S -> R @ 0"},
    "no change in time": {"at": 4, "set": {"period": "period + 0 * t"}},
}


def decay(rate="0.2", more="", top=""):
    return model(
        {"X": 1000, "Y": 0, "V": 0},
        "fall = X -> Y @ rate",
        top=f'time = "year"\nuntil = 10\n{top}',
        more=f'[parameters]\nrate = {rate}\n[define]\nspeed = "rate * X"\n{more}',
    )


def rows(*arguments, **options):
    return wabah.compare(*arguments, **options).to_pandas().set_index(["scenario", "output"])


def fallen(hazard):
    return 1000 * -np.expm1(-hazard)


@pytest.mark.parametrize(
    ("scenario", "total"),
    [
        ({"set": {"rate": 0.1}}, fallen(1)),
        ({"rate": "rate / 2"}, fallen(1)),
        ({"set": {"X": 500}}, fallen(2) / 2),
        ({"at": 4, "set": {"rate": 0.1}}, fallen(1.4)),
        ({"at": 4, "move": "X -> V @ 0.5"}, fallen(0.8) + math.exp(-0.8) * fallen(1.2) / 2),
        ({"at": 4, "set": {"rate": "rate * (10 - t) / 6"}}, fallen(1.4)),
        ([{"at": 2, "rate": 0}, {"at": 7, "rate": 0.2}], fallen(1)),
        ({"when": "X < 600", "set": {"rate": 0}}, 400),
    ],
)
def test_totals_and_integrals(scenario, total):
    table = rows(decay(), {"a": scenario}, outputs=["fall", "speed", "X"])
    assert table.loc["baseline", "mean"].tolist() == approx([fallen(2), fallen(2), fallen(2) / 0.2])
    assert table.loc[("a", "fall"), "mean"] == approx(total)
    assert table.loc[("a", "speed"), "mean"] == approx(total, rel=1e-4)
    assert table.loc[("a", "fall"), "share_averted"] == approx(1 - total / fallen(2))


def test_the_model_files_scenarios_and_a_past_without_its_event():
    more = """[events]
lockdown = { at = 4, set = { rate = 0.1 } }
[scenarios]
"no lockdown" = { without = "lockdown" }
sooner = { at = 2027-01-01, set = { rate = 0.1 } }
"""
    given = decay(more=more, top="start = 2025-01-01")
    assert rows(given)["mean"].tolist() == approx(fallen(np.array([1.4, 2, 1.2])))
    assert rows(given, ["sooner"])["mean"].tolist() == approx(fallen(np.array([1.4, 1.2])))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("sir", {"engine": engine}) for engine in ("ode", "rk4", "ssa", "tau", "sde", "agents")),
        ("sir", {"engine": "tau", "step": 0.5}),
        ("clocks", {}),
    ],
)
def test_a_scenario_that_changes_nothing_averts_exactly_nothing(name, options):
    if name == "clocks":
        flows = "S -> I @ 0.3 * I / 1000", "I -> R @ 2 * since / period^2"
        top, more = 'infected = ["I"]', "[parameters]\nperiod = 7"
        name = model({"S": 990, "I": 10, "R": 0}, *flows, top=top, more=more)
    scenarios = NOTHING | {"campaign": {"at": 5, "move": "S -> R @ 0.5"}}
    result = wabah.compare(name, scenarios, outputs=["R"], until=150, runs=20, seed=1, **options)
    draws = result.to_xarray()["R"]
    assert (draws.sel(scenario=list(NOTHING)) == draws.sel(scenario="baseline")).all()
    assert (draws.sel(scenario="campaign") != draws.sel(scenario="baseline")).all()


def test_a_beta_prior_goes_through_every_scenario_in_pairs():
    given = decay('{ value = 0.2, prior = "beta(mean = 0.2, sd = 0.05)" }')
    result = wabah.compare(given, {"half": {"rate": "rate / 2"}}, runs=2000, seed=1)
    draws, prior = result.to_xarray(), stats.beta(12.6, 50.4)
    assert (prior.mean(), prior.std()) == approx((0.2, 0.05))
    rates = draws["rate"].values
    assert draws["fall"].values == approx(fallen(np.outer([10, 5], rates)))
    baseline, half = result.to_dict()["rows"]
    assert [baseline["low"], baseline["high"]] == approx(
        fallen(10 * prior.ppf([0.025, 0.975])), 2e-3
    )
    assert half["averted"] == approx(prior.expect(lambda r: fallen(10 * r) - fallen(5 * r)), 1e-3)


def test_random_runs_are_alike_until_the_scenario_begins():
    late = {"late": {"at": 9, "set": {"rate": 0}}}
    result = wabah.compare(decay(), late, engine="ssa", runs=2000, seed=1)
    averted = -result.to_xarray()["fall"].diff("scenario").values.ravel()
    exact = stats.binom(1000, math.exp(-1.8) - math.exp(-2))
    assert (averted.mean(), averted.std()) == approx((exact.mean(), exact.std()), rel=0.05)


def test_groups_and_a_change_to_one_of_them():
    text = """time = "year"
until = 10
[strata]
age = ["child", "adult"]
[compartments]
X = [1000, 2000]
[parameters]
rate = { by = "age", value = [0.2, 0.1] }
loss = { by = "age", value = [60, 20] }
[define]
hazard = "1 * rate"
[flows]
fall = "X -> @ rate"
"""
    scenarios = {"a": {"at": 5, "rate[child]": 0}, "b": {"at": 5, "rate[adult]": 0}}
    options = {"effect": {"fall": "loss"}, "costs": {"fall[adult]": 3}}
    result = wabah.compare(wabah.parse(text), scenarios, outputs=["hazard"], **options).to_dict()
    groups = pd.DataFrame(result["group_rows"]).query("scenario == 'a' and output == 'fall'")
    assert groups["averted"].tolist() == approx([fallen(2) - fallen(1), 0], abs=1e-4)
    hazards = {row["output"]: row["mean"] for row in result["rows"][:2]}
    assert hazards == approx({"hazard[child]": 2, "hazard[adult]": 1})
    baseline = result["economics"][0]
    assert baseline["effect"] == approx(60 * fallen(2) + 40 * fallen(1))
    assert baseline["cost"] == approx(6 * fallen(1))


@pytest.fixture(scope="module")
def arrivals():
    """A fit to 20 days of reports, whose rate has a gamma posterior."""
    more = """[parameters]
rate = { value = 50, range = [1, 500] }
[observe]
cases = "poisson(0.5 * arrival)"
"""
    given = model({"X": 0}, "arrival = -> X : rate", top='time = "day"', more=more)
    counts = np.random.default_rng(1).poisson(20, 20)
    data = pd.DataFrame({"day": range(1, 21), "cases": counts})
    return wabah.fit(given, data, estimate=["rate"], engine="ode", seed=1), counts.sum()


def test_a_fits_uncertainty_in_the_past_and_in_the_future(arrivals):
    fit, total = arrivals
    scenarios = {"past": {"at": 10, "rate": "rate / 2"}, "future": {"at": 25, "rate": "0 * rate"}}
    table = rows(fit, scenarios, outputs=["arrival", "cases"], until=30, seed=1)
    rate = stats.gamma(total, scale=1 / 10).ppf([0.025, 0.975])
    ends = table[["averted_low", "averted_high"]]
    assert ends.loc["past", "arrival"].tolist() == approx(10 * rate, rel=0.025)
    assert ends.loc["future", "cases"].tolist() == approx(0.5 * 5 * rate, rel=0.025)


def test_a_forecast_takes_the_same_scenarios_and_gives_its_draws(arrivals):
    fit, _total = arrivals
    scenarios = {
        "now": {"at": 20, "set": {"rate": "0 * rate"}},
        "soon": {"at": 22, "rate": "0*rate"},
    }
    reports = wabah.forecast(fit, 3, scenarios=scenarios, seed=1).to_xarray()["reports"]
    assert reports.dims == ("scenario", "run", "time", "series")
    has_cases = (reports.mean(["run", "series"]) > 0).values.tolist()
    assert has_cases == [[True] * 3, [False] * 3, [True, True, False]]
    with pytest.raises(wabah.WabahError, match="before the end of the data"):
        wabah.forecast(fit, 3, scenarios={"past": {"at": 5, "rate": "rate / 2"}})


def test_in_a_forecast_too_a_scenario_that_changes_nothing_has_the_same_paths(arrivals):
    scenarios = {"same": {"rate": "rate"}, "later": {"at": 21.5, "rate": "rate / 2"}}
    reports = wabah.forecast(arrivals[0], 3, scenarios=scenarios, seed=1).to_xarray()["reports"]
    assert (reports.sel(scenario="same") == reports.sel(scenario="baseline")).all()
    assert (reports.sel(scenario="later") < reports.sel(scenario="baseline")).any()


def test_the_draws_of_a_tables_forecast_are_those_of_its_total():
    counts = np.random.default_rng(1).poisson(30, (40, 2))
    table = pd.DataFrame(counts, pd.date_range("2024-01-07", periods=40, freq="7D"), ["A", "B"])
    result = wabah.forecast(table.rename_axis("date").reset_index(), column="all", seed=1)
    totals = result.to_xarray()["reports"].sum("series").squeeze()
    medians = [row["value"] for row in result.to_dict()["total_rows"] if row["quantile"] == 0.5]
    assert totals.quantile(0.5, "run", method="inverted_cdf").values.tolist() == medians


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({"at": 3, "set": {"rat": 1}}, {}, r'(?s)in scenario "a".*Did you mean "rate"'),
        ({"rat": 1}, {}, 'Did you mean "rate"'),
        ({"at": 3, "move": "X -> Z @ 1"}, {}, '"Z" is not a compartment'),
        ({"at": 30, "rate": 1}, {}, "after the end"),
        ({"without": "lockdown"}, {}, 'no event "lockdown"'),
        (None, {}, 'no scenario "a"'),
        ({}, {"outputs": ["fal"]}, 'Did you mean "fall"'),
        ({}, {"costs": {"fall": "5/day"}}, "cannot be for a length of time"),
        ({}, {"costs": {"X": "5/bed"}}, "not a parameter"),
        ({}, {"costs": {"X": "15.000"}}, "thousands"),
        ({}, {"willingness": 10}, "what the effect is"),
    ],
)
def test_mistakes(scenario, options, message):
    with pytest.raises(wabah.WabahError, match=message):
        wabah.compare(decay(), {"a": scenario}, **options)


def test_no_default_stands_in_for_the_end_or_for_the_unit_of_time():
    given = model({"X": 10}, "fall = X -> @ 1")
    with pytest.raises(wabah.WabahError, match="how long the model runs"):
        wabah.compare(given, {"a": {"X": 5}})
    with pytest.raises(wabah.WabahError, match="what its time counts"):
        wabah.compare(given, {"a": {"X": 5}}, until=3, costs={"fall": 1}, discount=0.03)


def test_the_command_its_files_and_its_settings(command):
    scenarios = "campaign:at=5,move=S -> R @ 0.5,cost=900", "closure:at=5,R0=1,cost=5;at=30,R0=2"
    status, out, errors = command(
        *("compare", "sir", "--scenario", scenarios[0], "--scenario", scenarios[1]),
        *("--costs", "I=2/day,campaign=1", "--effect", "infection", "--willingness", "9"),
        *("--engine", "tau", "--runs", "50", "--lang", "id", "--json"),
        *("--out", "c.html", "--out", "c.xlsx"),
    )
    assert status == 0, errors
    record = json.loads(out)
    again = wabah.compare("sir", **record["settings"])
    assert again.to_dict()["economics"] == record["economics"]
    assert Path("c.html").read_text(encoding="utf-8").count("<figure") == 4
    assert wabah.plot(again, "averted").axes[0].get_xlabel() == "infection averted"
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:the model fits badly")
def test_the_notebook_on_niamey(real_data, tmp_path, monkeypatch):
    notebook = Path(__file__).parents[3] / "examples" / "niamey.ipynb"
    shutil.copy(real_data / "outbreaks" / "measles_niamey_2003_weekly.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    pyplot.close("all")
    result = names["comparison"].to_dict()
    baseline, early, late = (row for row in result["rows"] if row["output"] == "tot_cases")
    assert baseline["low"] < 10_880 - 213 < baseline["high"]  # those reported after week 8
    assert early["averted"] == approx(9700, rel=0.04)  # as docs/compare.md says
    assert late["averted"] < early["averted_low"]
    assert result["economics"][1]["icer"] == approx(13, abs=1.5)
    pooled = names["pooled"]  # as the notebook says
    assert [pooled.estimates[f"Re[{k}]"] for k in "12"] == approx([1.8, 2.1], abs=0.07)
    assert pooled.intervals["share[3]"][1] < pooled.intervals["share[1]"][0]
