"""Summaries, pages, figures and tables of fits and forecasts. All data here are made up."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from oracles import ARRIVALS
from scipy import stats

import wabah
from wabah.api.fitting.fit_result import Fit, as_fit
from wabah.api.forecasting.of_model import ModelForecast
from wabah.errors import Doubt
from wabah.fitting.priors import priors_of
from wabah.locale import using_language
from wabah.model.start import starter_for
from wabah.numerics.chains import Chains
from wabah.numerics.identifiability import Identified
from wabah.report.fitting.estimates import Estimate
from wabah.report.fitting.timeline import Timeline

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")

PLACES = '[strata]\nplace = ["north", "south"]\n' + ARRIVALS
COUNTS = [19, 25, 17, 22, 28, 20, 16, 23, 21, 19]  # 3 a day
WEEKS = pd.DataFrame({"date": pd.date_range("2025-01-05", periods=10, freq="7D"), "cases": COUNTS})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    return wabah.fit(wabah.parse(ARRIVALS), WEEKS, ["rate"])


@pytest.fixture(scope="module")
def sampled(fit):
    """With draws from the exact posterior."""
    fitted = fit._fitted
    draws = np.random.default_rng(1).gamma(211, 1 / 70, (4, 100, 1))
    chains = Chains(
        draws, np.zeros((4, 100)), np.array([1.004]), np.array([387.2]), True, 0.5, "ensemble"
    )
    return Fit(
        replace(
            fitted,
            choices=fitted.choices._replace(method="mcmc"),
            chains=chains,
            priors=tuple(priors_of(starter_for(fitted.model).start({}), fitted.unknowns)),
            profiles=(),
        )
    )


@pytest.fixture(scope="module")
def forecast(sampled):
    scenarios = {"half": {"rate": "rate / 2"}, "same": {"rate": "rate"}}
    return wabah.forecast(sampled, 3, scenarios=scenarios, engine="ode", runs=400, seed=1)


@pytest.fixture(scope="module")
def tested(fit):
    return wabah.forecast(fit, 3, ["2025-02-16", "2025-02-23"], engine="ode", runs=200, seed=1)


def flat(answer):
    return " ".join(str(answer).split())


def saved(answer, path, **options):
    wabah.save(answer, path, **options)
    return pd.read_csv(path) if path.suffix == ".csv" else path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("value", "interval", "words"),
    [
        (1.006812, (1.004234, 1.011321), "1.0068 (95% interval 1.0042 to 1.0113)"),
        (2.21987, (0.51234, 33.333), "2.22 (95% interval 0.512 to 33.3)"),
        (40.0, (12.345, math.inf), "40 (95% interval 12.3 or more)"),
        (-4.0, (-math.inf, 0.0), "-4 (95% interval 0 or less)"),
        (1.23456, None, "1.23"),
    ],
)
def test_digits_suit_the_interval(value, interval, words):
    assert Estimate("x", "x", value, interval).in_words() == words


def test_summary_leads_with_the_estimate(fit):
    text, loglik = flat(fit), stats.poisson(21).logpmf(COUNTS).sum()
    assert "rate is estimated at 3 1/day (95% interval 2.61 to 3.42)." in text
    assert f"log-likelihood is {loglik:.2f}. AIC is {2 - 2 * loglik:.2f}" in text
    assert "weeks 2-11 of 2025" in text
    assert 'wabah.forecast("fit.json")' in text
    with using_language("id"):
        assert "(selang 95% 2,61 sampai 3,42)" in flat(fit)


def test_a_failed_fit_says_so_wherever_it_is_shown(fit, tmp_path):
    doubts = (Doubt("the search was lost", "Look again.", code="not-converged"),)
    failed = Fit(replace(fit._fitted, failed=True, intervals=(None,), doubts=doubts))
    assert failed._summary().blocks[0].text.startswith("This fit failed")
    assert "withheld" in flat(failed)
    assert "forecast" not in flat(failed)
    assert "Look again" not in flat(failed)
    comment = saved(failed, tmp_path / "m.toml")
    assert "This fit failed" in comment.splitlines()[0]
    assert "the search was lost" in comment
    assert saved(failed, tmp_path / "t.csv")["caution"].tolist() == ["fit-failed"]
    assert wabah.plot(failed).get_suptitle().startswith("Failed fit")


def test_an_estimate_that_is_not_identified_is_not_the_answer(fit):
    vague = Fit(replace(fit._fitted, identified=Identified({}, ["rate"], [])))
    assert vague._summary().blocks[0].text == "The data do not settle rate."
    assert "not identified" in flat(vague)


def test_bounds_and_absent_intervals_are_marked():
    model = wabah.parse(ARRIVALS)
    assert "on its bound" in flat(wabah.fit(model, WEEKS, {"rate": (1, 2.9)}))
    assert "interval reaches a bound" in flat(wabah.fit(model, WEEKS, {"rate": (1, 3.1)}))
    assert "not asked for" in flat(wabah.fit(model, WEEKS, ["rate"], intervals=False))


def test_page_of_the_likelihood_alone(tmp_path):
    alone = wabah.fit(wabah.parse(ARRIVALS), WEEKS, [], set={"rate": 3})
    page = saved(alone, tmp_path / "a.html")
    assert "Nothing was estimated" in page
    assert "Taken as known exactly: rate = 3 (1/day)" in page
    assert alone.to_pandas().empty


def test_a_saved_fit_is_shown_as_it_was(sampled, tmp_path):
    wabah.save(sampled, tmp_path / "fit.json")
    again = as_fit(tmp_path / "fit.json")
    assert str(again) == str(sampled)
    assert "1.004 387" in flat(again)
    page = saved(again, tmp_path / "fit.html")
    assert "rate: uniform from 0.1 to 50" in page
    assert "arrivals (estimated)" in page
    assert page.count("<figure>") == 5  # fit, residuals, posterior, traces and the diagram


def test_tables_of_a_fit(fit, sampled, tmp_path):
    rows = saved(fit, tmp_path / "p.csv", table="predicted")
    assert rows["time"][1] == "2025-01-12"
    assert rows["observed"].tolist() == COUNTS
    np.testing.assert_allclose(rows["mean"], 21, rtol=1e-4)
    np.testing.assert_allclose(rows[["low", "high"]], [stats.poisson(21).interval(0.95)] * 10, 0, 1)
    draws = saved(sampled, tmp_path / "d.csv", table="draws").set_index([".chain", ".draw"])
    assert draws["rate"][2, 7] == pytest.approx(sampled._fitted.chains.draws[1, 6, 0])


@pytest.mark.parametrize(("kind", "words"), [("traces", "no chains"), ("climbs", "no climbs")])
def test_a_figure_that_does_not_apply_is_refused(fit, kind, words):
    with pytest.raises(wabah.WabahError, match=words):
        wabah.plot(fit, kind)


def test_profile_is_drawn_from_the_top_with_its_cutoff(fit):
    curve, cutoff = wabah.plot(fit, "profiles").axes[0].lines[:2]
    rates = curve.get_xdata()
    np.testing.assert_allclose(
        curve.get_ydata(), 210 * np.log(rates / 3) - 70 * (rates - 3), atol=1e-3
    )
    assert cutoff.get_ydata()[0] == pytest.approx(-stats.chi2(1).ppf(0.95) / 2)


def test_prior_is_on_the_scale_of_the_histogram(sampled):
    prior = wabah.plot(sampled, "posterior").axes[0].lines[0]
    np.testing.assert_allclose(prior.get_ydata(), np.diff(prior.get_xdata())[0] / 49.9)
    assert len(wabah.plot(sampled, "pairs").axes) == 1


def test_a_filter_has_climbs_and_a_monte_carlo_error(fit):
    noisy = Fit(replace(fit._fitted, loglik_error=0.123, climbs=(np.array([-np.inf, -900, -27]),)))
    assert "(Monte Carlo standard error 0.12)" in flat(noisy)
    assert any(
        "periods before it" in getattr(part, "caption", "") for part in noisy._report().blocks
    )
    assert wabah.plot(noisy, "climbs").axes[0].lines[1].get_ydata()[0] == fit.loglik


def test_absent_rows_keep_their_room():
    data = wabah.fit(wabah.parse(ARRIVALS), WEEKS.drop([3, 4]), [])._fitted.data
    times = [time for time, value in zip(data.times, data.values, strict=True) if value[0] > 0]
    assert Timeline(data).places(times).tolist() == [0, 1, 2, 5, 6, 7, 8, 9]


def test_forecast_leads_with_the_total_of_the_paths(forecast):
    totals = np.sort(forecast._made.reports.sum(axis=(2, 3)), axis=1)
    low, middle, high = totals[0, [9, 199, 389]].astype(int)
    text, fall = flat(forecast), 1 - totals[1, 199] / middle
    assert (
        f'weeks 12-14 of 2025, expect "cases" to total about {middle} (95% range {low} to' in text
    )
    assert f"to {high})" in text
    assert fall == pytest.approx(0.5, abs=0.05)
    assert f"{fall:.0%} lower" in text
    assert "no clear change" in text


def test_hub_layout(forecast):
    table, rows = forecast.to_pandas(), pd.DataFrame(forecast.to_dict()["rows"])
    assert " ".join(table) == (
        "reference_date target horizon target_end_date location scenario_id output_type "
        "output_type_id value"
    )
    assert set(table["reference_date"]) == {pd.Timestamp("2025-03-15")}  # a Saturday
    days = (table["target_end_date"] - table["reference_date"]).dt.days
    assert (days == 7 * table["horizon"]).all()
    assert rows.loc[0, ["time", "scenario", "horizon"]].tolist() == ["2025-03-16", "baseline", 1]
    assert rows["value"].tolist() == table["value"].tolist()
    found = table.query("scenario_id == 'half' and horizon == 2 and output_type_id == 0.75")
    assert found["value"].item() == np.sort(forecast._made.reports[1, :, 1, 0])[299]


def test_groups_of_numbered_rows():
    data = pd.DataFrame({"day": [1, 2, 3] * 2, "place": ["north"] * 3 + ["south"] * 3, "cases": 2})
    fit = wabah.fit(wabah.parse(PLACES), data, [], set={"rate": 2})
    ahead = wabah.forecast(fit, 1, engine="ode", runs=100, seed=1)
    keys = ahead.to_pandas()[["reference_time", "target_end_time", "location"]].drop_duplicates()
    assert keys.to_numpy().tolist() == [[3, 4, "north"], [3, 4, "south"]]
    titles = [axes.get_title("left") for axes in wabah.plot(ahead).axes]
    assert titles == ["cases[north]", "cases[south]"]


def test_backtest_record_agrees_with_its_own_forecasts(tested, tmp_path):
    record = json.loads(saved(tested, tmp_path / "f.json"))["backtest"]
    past = pd.DataFrame(record["forecasts"])
    assert record["origins"] == ["2025-02-16", "2025-02-23"]
    assert past["truth"].fillna(-1).tolist() == [23, 21, 19, 21, 19, -1]
    assert past["time"][5] == "2025-03-16"
    past = past.dropna()
    assert record["coverage_50"] == past["truth"].between(past["low_50"], past["high_50"]).mean()
    assert record["relative_wis"] == pytest.approx(record["wis"] / record["baseline_wis"])
    assert [row["count"] for row in record["by_horizon"]] == [2, 2, 1]
    scores = saved(tested, tmp_path / "s.csv", table="scores")
    assert np.average(scores["wis"], weights=scores["count"]) == pytest.approx(record["wis"])


def test_page_of_a_forecast_leads_with_a_failed_backtest(tested, tmp_path):
    doubts = (Doubt("it lost", "Do not.", code="worse-than-naive"),)
    lost = ModelForecast(tested._made, [replace(tested._tables[0][1], doubts=doubts)], None)
    page = saved(lost, tmp_path / "f.html")
    assert '<p class="lead">Do not rely on this forecast' in page
    assert page.index("it lost") < page.index("<figure>")
    assert page.count("<figure>") == 4


def test_scenarios_stand_side_by_side_on_one_scale(forecast):
    panels = wabah.plot(forecast).axes
    assert [axes.get_title("left") for axes in panels] == ["no change", "half", "same"]
    assert len({axes.get_ylim() for axes in panels}) == 1
    assert panels[0].get_ylim()[1] >= forecast._made.quantiles((0.975,)).max()
    with pytest.raises(wabah.WabahError, match="no backtest"):
        wabah.plot(forecast, "scores")
