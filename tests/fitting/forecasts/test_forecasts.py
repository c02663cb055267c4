"""Forecasts against their closed forms, and backtests. All data here are made up."""

import numpy as np
import pandas as pd
import pytest
from oracles import model
from scipy import stats

import wabah
from wabah.forecasting.scores import LEVELS, weighted_interval_score

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")

RATE = '[parameters]\nrate = { value = 90, range = [1, 500], prior = "gamma(mean = 100, sd = 50)" }'
THREE = pd.DataFrame({"time": [1, 2, 3], "y": [95, 108, 102]})
MIDDLE = [0.025, 0.25, 0.5, 0.75, 0.975]


def arrivals(observation):
    return model({"X": 0}, "arrival = -> X : rate", more=f'{RATE}\n[observe]\ny = "{observation}"')


def quantiles(forecast, time, scenario="baseline"):
    rows = [r for r in forecast.to_dict()["rows"] if (r["time"], r["scenario"]) == (time, scenario)]
    return [row["value"] for row in rows if row["quantile"] in MIDDLE]


@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_the_estimate_and_the_reports_both_widen_it(method):
    fit = wabah.fit(arrivals("poisson(arrival)"), THREE, ["rate"], method, seed=1)
    forecast = wabah.forecast(fit, 1, engine="ode", runs=20_000, seed=1)
    predictive = stats.nbinom(4 + 305, 3.04 / 4.04)
    assert quantiles(forecast, 4) == pytest.approx(predictive.ppf(MIDDLE), abs=1.1)
    assert np.ptp(predictive.interval(0.95)) > np.ptp(stats.poisson(101.6).interval(0.95)) + 4


def test_chance_in_the_process_widens_it_too_and_a_scenario_changes_only_the_future():
    fit = wabah.fit(arrivals("binomial(arrival, 1)"), THREE.assign(y=90), [])
    scenarios = {"half": {"rate": "rate / 2"}}
    forecast = wabah.forecast(fit, 2, scenarios=scenarios, runs=20_000, seed=1)
    assert quantiles(forecast, 5) == pytest.approx(stats.poisson(90).ppf(MIDDLE), abs=1.1)
    assert quantiles(forecast, 4, "half") == pytest.approx(stats.poisson(45).ppf(MIDDLE), abs=1.1)


def test_a_filter_goes_on_from_what_the_data_showed():
    given = model({"X": 200}, "X -> @ 0.1", more='[observe]\ny = "binomial(X, 1)"')
    data = pd.DataFrame({"time": [1, 2], "y": [174, 150]})
    fit = wabah.fit(given, data, [], engine="ssa", particles=20_000, seed=1)
    forecast = wabah.forecast(fit, 3, runs=4000, seed=1)
    expected = stats.binom(150, np.exp(-0.3)).ppf(MIDDLE)
    assert quantiles(forecast, 5) == pytest.approx(expected, abs=1.1)


def test_a_campaign_moves_people_once():
    given = model({"X": 200, "Y": 0}, "X -> @ 0.1", more='[observe]\ny = "normal(mean=X, sd=0.1)"')
    fit = wabah.fit(given, pd.DataFrame({"time": [1, 2], "y": [181, 163.7]}), [])
    scenarios = {"campaign": {"move": "X -> Y @ 0.25"}}
    forecast = wabah.forecast(fit, 2, scenarios=scenarios, engine="ode", seed=1)
    assert quantiles(forecast, 4, "campaign")[2] == pytest.approx(150 * np.exp(-0.4), abs=0.02)


@pytest.mark.parametrize("truth", [-3.0, 0.2, 1.7])
def test_the_weighted_interval_score_is_that_of_its_definition(truth):
    total = abs(truth) / 2
    for alpha in 2 * np.array(LEVELS[:11]):
        low, high = stats.norm.interval(1 - alpha)
        total += alpha / 2 * (high - low + 2 / alpha * max(low - truth, truth - high, 0))
    found = weighted_interval_score(stats.norm.ppf(LEVELS), np.array(truth))
    assert found == pytest.approx(total / 11.5)


def test_a_backtest_sees_nothing_of_the_later_data_and_a_wrong_model_loses():
    def tested(counts):
        data = pd.DataFrame({"time": range(1, 11), "y": counts})
        fit = wabah.fit(arrivals("poisson(arrival)"), data, ["rate"], intervals=False)
        return wabah.forecast(fit, 2, [6, 8], engine="ode", runs=400, seed=1)

    level = np.array([95, 108, 102, 88, 110, 99, 104, 93, 101, 97])
    steady, jump = tested(level), tested(level + 300 * (np.arange(10) >= 6))
    assert np.array_equal(steady._tables[0][1].quantiles[:, 0], jump._tables[0][1].quantiles[:, 0])
    own, naive = steady._tables[0][1].scores()
    assert (own.forecasts, own.coverage_95) == (4, 1)
    assert own.wis < naive.wis
    assert "worse than repeating the last value" in jump.to_dict()["warnings"][0]


def sir(first, people, *flows, top="", mean="infection"):
    state = {"S": people - first, "I": first, "R": 0} | ({"W": 0} if flows else {})
    flows = flows or [f"infection = S -> I @ 0.5 * I / {people}"]
    given = model(state, *flows, "I -> R @ 0.2", top=top, more=f'[observe]\ny = "poisson({mean})"')
    return wabah.fit(given, THREE.assign(y=1), [])


def test_a_concentration_is_not_rounded_to_whole_people():
    flows = "infection = S -> I @ 0.5 * W", "-> W : 0.5 * I / 10000", "W -> @ 0.5"
    fit = sir(100, 10_000, *flows, top='infected = ["I", "W"]')
    assert wabah.forecast(fit, seed=1).to_dict()["engine"] == "ode"


def test_percentages_are_doubted_and_shares_are_refused_a_random_engine():
    percentages = wabah.forecast(sir(0.1, 100, mean="100 * infection"), 20, seed=1)
    assert "process noise (the luck in who infects whom) moves the median total" in str(
        percentages.to_dict()["warnings"]
    )
    with pytest.raises(wabah.WabahError, match="in shares of 1"):
        wabah.forecast(sir(0.001, 1, mean="1000 * infection"), engine="tau")


def test_an_estimate_of_zero_gives_a_forecast_that_no_first_guess_decides():
    more = '[parameters]\nextra = 1\n[observe]\ny = "poisson(arrival)"'
    given = model({"X": 0}, "arrival = -> X : 110 + extra", more=more)
    rates = np.linspace(110, 150, 2000)
    expected = np.average(rates, weights=stats.poisson.pmf(305, 3 * rates))
    for guess in 0.5, 50:
        fit = wabah.fit(given, THREE, ["extra"], set={"extra": guess}, intervals=False)
        reports = wabah.forecast(fit, 1, engine="ode", runs=20_000, seed=1)._made.reports
        assert reports.mean() == pytest.approx(expected, abs=0.5)


def test_doubts_about_a_scenario():
    fit = wabah.fit(arrivals("poisson(arrival)"), THREE, ["rate"])
    found = wabah.forecast(fit, 1, scenarios={"a": {"rate": 900}}, engine="ode").to_dict()
    assert "drops its uncertainty" in found["warnings"][0]
    assert "rate = 900 lies outside its range" in found["warnings"][1]


def test_a_scenario_names_a_group_as_set_does():
    given = wabah.parse(
        '[strata]\nplace = ["a", "b"]\n[compartments]\nX = 0\n[parameters]\n'
        'rate = { a = 9, b = 9 }\n[flows]\narrival = "-> X : rate"\n'
        '[observe]\ny = "poisson(arrival)"'
    )
    fit = wabah.fit(given, pd.concat([THREE.assign(place=p, y=9) for p in "ab"]), [])
    made = wabah.forecast(fit, 1, scenarios={"shut": {"rate[b]": 0}}, engine="ode", seed=1)._made
    assert made.reports[1].mean(axis=(0, 1)) == pytest.approx([9, 0], abs=0.3)
