"""Hierarchies and random walks: posteriors in closed form, and what follows a fit."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy import integrate, stats

import wabah
from wabah.fitting.knots import stopped_walks
from wabah.numerics import nuts
from wabah.numerics.chains import arviz_module

pytestmark = pytest.mark.filterwarnings("ignore:.*counts are negative or not whole")

SCHOOLS = """
[strata]
school = 8
[compartments]
X = 0
[parameters]
mu = { value = 0, prior = "normal(mean = 0, sd = 5)" }
tau = { value = 3, prior = "exponential(mean = 5)" }
effect = { by = "school", value = 0, prior = "normal(mean = mu, sd = tau)" }
error = [15, 10, 16, 11, 9, 11, 10, 18]
sharpness = 1
[flows]
idle = "-> X : 0"
[observe]
score = "normal(mean = effect + 0 * X, sd = error / sharpness)"
"""
SCORES, ERRORS = (
    np.array([28, 8, -3, 7, -1, 1, 18, 12.0]),
    np.array([15, 10, 16, 11, 9, 11, 10, 18]),
)
TABLE = pd.DataFrame({"t": 1, "school": [f"{k}" for k in range(1, 9)], "score": SCORES})


def schools(**options):
    return wabah.fit(wabah.parse(SCHOOLS), TABLE, time="t", group="school", seed=1, **options)


TAUS = np.linspace(0, 80, 1601)


def joint(scores, errors):
    """The density of the scores and each tau: all else integrates out (Rubin, 1981)."""
    covariances = (25 + np.diag(errors**2 + tau**2) for tau in TAUS)
    return [stats.multivariate_normal.pdf(scores, cov=c) for c in covariances] * np.exp(-TAUS / 5)


def exact_tau(errors, levels):
    below = integrate.cumulative_trapezoid(joint(SCORES, errors), initial=0)
    return np.interp(levels, below / below[-1], TAUS)


@pytest.fixture(scope="module")
def pooled():
    return schools()


@pytest.mark.parametrize("sharpness", [1, 300])
def test_eight_schools_whether_the_data_are_weak_or_strong(pooled, sharpness):
    """The first needs the non-centred form, and the second the centred one."""
    record = (pooled if sharpness == 1 else schools(set={"sharpness": sharpness})).to_dict()
    assert (record["method"], record["sampler"], record["engine"]) == ("mcmc", "nuts", "ode")
    assert record["diagnostics"]["divergences"] == 0
    assert min(record["diagnostics"]["ess"].values()) > 700
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    taus = np.ravel(record["posterior"]["draws"]["tau"])
    below = [np.mean(taus < tau) for tau in exact_tau(ERRORS / sharpness, levels)]
    assert below == approx(levels, abs=0.035)


def test_arviz_gets_dimensions_pointwise_likelihoods_and_predictions(pooled):
    data = pooled.to_arviz()
    effects = data.posterior["effect"]
    assert effects.dims == ("chain", "draw", "school")
    expected = stats.norm.logpdf(SCORES, effects.values, ERRORS)
    assert data.log_likelihood["score"].values == approx(expected)
    noise = (data.posterior_predictive["score"].values - effects.values) / ERRORS
    assert (noise.mean(), noise.std()) == approx((0, 1), abs=0.03)
    assert data.observed_data["score_group"].values.tolist() == list("12345678")
    with warnings.catch_warnings(action="ignore"):
        loo = arviz_module().loo(data)
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    without = [np.trapezoid(joint(np.delete(SCORES, k), np.delete(ERRORS, k))) for k in range(8)]
    assert elpd == approx(np.log(np.trapezoid(joint(SCORES, ERRORS)) / without).sum(), abs=0.15)


def test_ctrl_c_keeps_the_chains_that_have_finished(monkeypatch):
    whole, run, runs = schools(draws=150, workers=2).to_dict()["posterior"], nuts._run, []

    def interrupted(*arguments):
        runs.append(1)
        if len(runs) == 3:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(nuts, "_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        schools(draws=150, workers=1)
    shares = []
    assert schools(draws=150, workers=1, progress=shares.append).to_dict()["posterior"] == whole
    assert len(runs) % 4 == 1  # only the chain that was stopped ran twice
    assert shares == sorted(shares)


def test_chains_that_diverge_give_no_interval():
    cliff = SCHOOLS.replace("X = 0", 'X = "7 - sum(effect) / 8"')
    with pytest.warns(wabah.WabahWarning, match="trajectories of the sampler diverged"):
        fit = wabah.fit(wabah.parse(cliff), TABLE, time="t", group="school", seed=1, draws=100)
    assert set(fit.intervals.values()) == {None}
    assert fit.to_dict()["diagnostics"]["divergences"] > 0


def test_maximum_likelihood_says_that_it_pools_nothing():
    twice = pd.concat([TABLE.assign(score=SCORES - 9), TABLE.assign(t=2, score=SCORES + 9)])
    with pytest.warns(wabah.WabahWarning, match="ignores priors"):
        fit = wabah.fit(
            wabah.parse(SCHOOLS), twice, "effect", "mle", time="t", group="school", intervals=False
        )
    assert list(fit.estimates.values()) == approx(SCORES, abs=0.05)


def test_compare_draws_from_a_hierarchy():
    model = wabah.parse(SCHOOLS.replace('"-> X : 0"', '"-> X : 100 + effect"'))
    draws = wabah.compare(
        model, {"same": {"sharpness": 1}}, outputs=["idle"], until=1, seed=1, runs=4000
    ).to_xarray()
    totals = draws["idle"].sel(scenario="baseline")
    assert float(totals.var()) == approx(25 + 50, rel=0.12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sd = tau", "sd = 2 * tau", "a number or one parameter"),
        ("sd = tau", "sd = tua", 'uses "tua", which is not a parameter'),
        ("normal(mean = mu, sd = tau)", "uniform(mu, tau)", "cannot be parameters"),
        ("mean = 0, sd = 5", "mean = error, sd = 5", '"error" varies by school, and "mu" does not'),
        ("exponential(mean = 5)", "exponential(mean = tau)", "in a cycle"),
        ("tau = { value = 3", "tau = { value = 0", "there is no distribution"),
    ],
)
def test_mistakes_in_priors_are_named(old, new, words):
    with pytest.raises(wabah.WabahError, match=words):
        wabah.parse(SCHOOLS.replace(old, new))


LEVEL = """
[compartments]
X = 0
[parameters]
sigma = { value = 0.3, prior = "exponential(mean = 0.5)" }
[series]
level = { every = 1, value = -1, shape = "linear", prior = "normal(mean=0, sd=2)", walk = "sigma" }
[flows]
idle = "-> X : 0"
[observe]
y = "normal(mean = level + X, sd = 0.5)"
"""


def test_a_random_walk_and_its_forecast_are_those_of_a_gaussian_process(tmp_path):
    rng, times = np.random.default_rng(3), np.arange(1, 21)
    y = np.cumsum(rng.normal(0, 0.3, 20)) + rng.normal(0, 0.5, 20)
    fit = wabah.fit(
        wabah.parse(LEVEL), pd.DataFrame({"t": times, "y": y}), set={"sigma": 0.3}, seed=1
    )
    every = np.arange(31)
    covariance = 4 + 0.09 * np.minimum.outer(every, every)
    gain = covariance[:, times] @ np.linalg.inv(
        covariance[np.ix_(times, times)] + 0.25 * np.eye(20)
    )
    mean, sd = gain @ y, np.sqrt(np.diag(covariance - gain @ covariance[times]))
    (curve,) = fit.to_dict()["curves"]
    assert list(fit.estimates.values()) == approx(mean[:21], abs=0.04)
    assert np.interp(every[:21], curve["time"], curve["high"]) == approx(
        (mean + 1.96 * sd)[:21], abs=0.1
    )
    assert fit.to_arviz().posterior["level"].sizes["level_time"] == 21
    wabah.save(fit, tmp_path / "fit.json")
    rows = wabah.forecast(tmp_path / "fit.json", horizon=10, seed=1, runs=4000).to_dict()["rows"]
    ends = [row["value"] for row in rows if row["horizon"] == 10 and row["quantile"] in (0.1, 0.9)]
    assert ends == approx(stats.norm.ppf([0.1, 0.9], mean[30], np.hypot(sd[30], 0.5)), abs=0.12)


def test_a_random_walk_goes_on_from_a_last_knot_that_is_set():
    table, given = pd.DataFrame({"t": [1, 2], "y": [0, 0]}), {"sigma": 0.3, "level(2)": 1}
    fit = wabah.fit(wabah.parse(LEVEL), table, "level", set=given, seed=1, draws=300)
    rows = wabah.forecast(fit, horizon=4, seed=1, runs=1200).to_dict()["rows"]
    ends = [row["value"] for row in rows if row["horizon"] == 4 and row["quantile"] in (0.1, 0.9)]
    assert ends == approx(stats.norm.ppf([0.1, 0.9], 1, np.hypot(0.6, 0.5)), abs=0.15)
    assert "level(2) = 1" in " ".join(repr(fit).split())
    assert [len(stopped_walks(fit._fitted, until)) for until in (2, 3)] == [0, 1]


def test_the_sd_of_a_random_walk_cannot_be_zero():
    table = pd.DataFrame({"t": [1, 2], "y": [0, 0]})
    with pytest.raises(wabah.WabahError, match='"sigma" is the sd in the prior of'):
        wabah.fit(wabah.parse(LEVEL), table, "level", set={"sigma": 0})


STEPS = """
infected = ["I"]
[compartments]
S = 9950
I = 50
R = 0
[series]
beta = { at = [0, 15, 90], value = [0.3, 0.3, 0.25] }
[define]
N = "S + I + R"
[flows]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R @ 0.2"
[observe]
cases = "poisson(infection)"
"""


def test_steps_are_estimated_with_the_effective_reproduction_number(tmp_path):
    def slopes(time, state):
        new = (0.5 if time < 15 else 0.22) * state[0] * state[1] / 10_000
        return -new, new - 0.2 * state[1]

    days = np.arange(41)
    left = integrate.solve_ivp(slopes, (0, 40), [9950, 50], t_eval=days, rtol=1e-9).y[0]
    table = pd.DataFrame({"t": days[1:], "cases": np.random.default_rng(1).poisson(-np.diff(left))})
    with pytest.warns(wabah.WabahWarning, match=r"the data end before beta\(90\)"):
        fit = wabah.fit(wabah.parse(STEPS), table, "beta", engine="ode")
    assert fit.estimates == approx({"beta(0)": 0.5, "beta(15)": 0.22}, rel=0.04)
    curve = fit.to_dict()["curves"][-1]
    truth = np.where(days[1:] <= 15, 0.5, 0.22) / 0.2 * left[1:] / 10_000
    assert curve["value"] == approx(truth, rel=0.04)
    assert np.all(
        (np.array(curve["low"]) < curve["value"]) & (np.array(curve["high"]) > curve["value"])
    )
    assert f"the effective reproduction number is {curve['value'][-1]:.2f}"[:-1] in repr(fit)
    for name in ("fit.json", "fit.toml"):
        wabah.save(fit, tmp_path / name)
    assert wabah.load(tmp_path / "fit.toml").parameters == approx(fit.estimates)
    assert json.loads((tmp_path / "fit.json").read_text(encoding="utf-8"))["curves"][-1] == curve
    assert [axes.get_title(loc="left") for axes in wabah.plot(fit, "curves").axes] == [
        "beta",
        "effective reproduction number",
    ]
    pyplot.close("all")


def test_a_series_keeps_its_later_values_if_they_are_given_or_it_is_not_estimated(tmp_path):
    table = pd.DataFrame({"t": [1, 2, 3], "cases": [16, 17, 19]})
    even = STEPS.replace("at = [0, 15, 90]", "every = 45, range = [0, 1]")
    for text, estimate, given in (STEPS, "beta", {"beta(90)": 0.25}), (even, "I", {}):
        fit = wabah.fit(
            wabah.parse(text), table, estimate, set=given, engine="ode", intervals=False
        )
        wabah.save(fit, tmp_path / "fit.toml")
        assert wabah.load(tmp_path / "fit.toml").parameters["beta(90)"] == 0.25


STIFF = """
[compartments]
A = 1000
B = 0
C = 0
[parameters]
rate = { value = 0.3, range = [0.01, 1] }
[flows]
slow = "A -> B @ rate"
fast = "B -> C @ 1e6"
[observe]
y = "poisson(C)"
"""


def test_stiff_equations_are_sampled_without_a_gradient():
    table = pd.DataFrame({"t": [5], "y": [632]})
    fit = wabah.fit(wabah.parse(STIFF), table, "rate", method="mcmc", engine="ode", seed=1)
    rates = np.linspace(0.01, 1, 10_000)
    weights = stats.poisson.pmf(632, -1000 * np.expm1(-5 * rates)).cumsum()
    ends = np.interp([0.025, 0.975], weights / weights[-1], rates)
    assert fit.to_dict()["sampler"] == "ensemble"
    assert fit.intervals["rate"] == approx(ends, rel=0.03)


def test_too_many_unknowns_are_refused_by_the_limit_of_their_method():
    table = pd.DataFrame({"t": np.arange(1, 601), "y": 0.5})
    with pytest.raises(wabah.WabahError, match=r"602 values .* the limit is 500"):
        wabah.fit(wabah.parse(LEVEL), table)
    with pytest.raises(wabah.WabahError, match=r"61 values .* the limit is 40"):
        wabah.fit(wabah.parse(LEVEL), table[:60], "level", "mle")


def test_the_priors_predictions_are_their_marginal_distribution():
    checked = wabah.check_priors(
        wabah.parse(LEVEL),
        pd.DataFrame({"t": [1, 2, 3, 4], "y": 0.5}),
        set={"sigma": 1.5},
        runs=4000,
        seed=1,
    )
    sds = np.sqrt(4 + 1.5**2 * np.arange(1, 5) + 0.25)
    assert checked.to_pandas()["upper_quartile"].tolist() == approx(0.6745 * sds, rel=0.08)
    assert "The priors allow for these data" in repr(checked)
    assert len(wabah.plot(checked).axes) == 1
    pyplot.close("all")


def test_priors_that_rule_out_the_data_are_warned_of():
    with pytest.warns(wabah.WabahWarning, match='all but rule out the total of "y"'):
        checked = wabah.check_priors(
            wabah.parse(LEVEL), pd.DataFrame({"t": [1, 2], "y": 30.5}), seed=1
        )
    assert "do not allow" in repr(checked)
