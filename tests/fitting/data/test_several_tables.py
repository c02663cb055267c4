"""Tables of several kinds, and delayed reports. The data are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from differences import assert_exact_gradient, problem_of
from scipy import integrate, linalg, stats

import wabah
from wabah.api.fitting.fit_result import as_fit
from wabah.fitting.methods.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")

MODEL = """
time = "day"
infected = ["I"]
[strata]
age = ["0-14", "15+"]
[compartments]
S = [8000, 12000]
I = 20
R = 0
[parameters]
beta = { value = 0.35, range = [0.1, 1] }
lag = { value = 6, range = [2, 9] }
alike = 0.02
[flows]
infection = "S -> I @ beta * sum(I) / 20040"
recovery = "I -> R @ 0.2"
[observe]
cases = "poisson(0.2 * infection)"
deaths = { value = "poisson(0.03 * sum(infection))", delay = "gamma(mean = lag, sd = 3)" }
igg = "betabinomial(n = tested, p = R / (S + I + R), correlation = alike)"
"""
DAYS = pd.date_range("2025-01-06", periods=45)


def slopes(_t, y):
    infection = 0.35 * y[:2] * y[2:4].sum() / 20040
    return np.r_[-infection, infection - 0.2 * y[2:4], 0.2 * y[2:4]]


SOLVED = integrate.solve_ivp(
    slopes, (0, 70), [8000, 12000, 20, 20, 0, 0], dense_output=True, rtol=1e-11, atol=1e-9
).sol


def delayed(law, days=45):
    """The infections that are reported on each day, by a fine convolution."""
    edges = np.linspace(0, days, 200 * days + 1)
    infections, middles = -np.diff(SOLVED(edges)[:2].sum(0)), (edges[1:] + edges[:-1]) / 2
    return np.diff([infections @ law.cdf(day - middles) for day in range(days + 1)])


WEEKLY = -0.2 * np.diff(SOLVED(np.arange(0, 43, 7))[:2])
DAILY = 0.03 * delayed(stats.gamma(4, scale=1.5))
IMMUNE = SOLVED(38)[4:] / [8020, 12020]
RNG = np.random.default_rng(1)
CASES = pd.DataFrame(
    {
        "week": np.tile(DAYS[:42:7], 2),
        "age": np.repeat(["0-14", "15+"], 6),
        "cases": RNG.poisson(WEEKLY).ravel(),
    }
)
DEATHS = pd.DataFrame({"date": DAYS, "deaths": RNG.poisson(DAILY)})
SURVEY = pd.DataFrame(
    {
        "date": DAYS[37],
        "umur": ["1-4", "5-14", "15-39", "40+"],
        "diperiksa": [80, 120, 150, 100],
        "positif": [30, 41, 60, 35],
    }
)
TABLES = [SURVEY, DEATHS, CASES]


def fit(data=TABLES, estimate=(), model=MODEL, **options):
    return wabah.fit(wabah.parse(model), data, list(estimate), workers=1, **options)


def test_the_likelihood_is_that_of_each_table_over_its_own_periods():
    size = 1 / 0.02 - 1
    expected = (
        stats.poisson(WEEKLY.ravel()).logpmf(CASES["cases"]).sum()
        + stats.poisson(DAILY).logpmf(DEATHS["deaths"]).sum()
        + stats.betabinom([200, 250], IMMUNE * size, (1 - IMMUNE) * size).logpmf([71, 95]).sum()
    )
    assert fit(engine="ode").loglik == pytest.approx(expected, abs=0.03)


LOGNORMAL = stats.lognorm(np.log(1.25) ** 0.5, scale=6 / 1.25**0.5)


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ("gamma(mean = lag, sd = 3)", stats.gamma(4, scale=1.5)),
        ("lognormal(mean = lag, sd = 3)", LOGNORMAL),
        ("weibull(mean = lag, sd = 3)", stats.weibull_min(2.1013491, scale=6.7743803)),
        ("exponential(mean = lag)", stats.expon(scale=6)),
        ("uniform(low = lag, high = 9.5)", stats.uniform(6, 3.5)),
        ("fixed(lag)", stats.norm(6, 1e-6)),
    ],
)
def test_a_delay_is_a_convolution(delay, law):
    problem = problem_of(MODEL.replace("gamma(mean = lag, sd = 3)", delay), TABLES, ["lag"])
    means = Likelihood(problem).at(np.array([6.0]))[1][0, :, 0]
    expected = 0.03 * delayed(law)
    assert problem.data.parts[1].of(means)[:, 0] == pytest.approx(expected, rel=3e-3, abs=3e-3)


def test_the_gradient_is_exact():
    assert_exact_gradient(problem_of(MODEL, TABLES, ["beta", "lag", "alike", "I"]))


DECAY = """
time = "day"
[compartments]
X = 3000
[flows]
exit = "X -> @ 0.05"
[observe]
weekly = "normal(mean = exit, sd = 15)"
daily = { value = "normal(mean = exit, sd = 4)", delay = "uniform(low = 0, high = 4)" }
"""


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"engine": "lna"}, 0.05), ({"engine": "tau", "step": 1}, 0.5), ({"engine": "ssa"}, 0.8)],
)
def test_filters_know_that_the_tables_count_the_same_people(options, tolerance):
    """The exits by day are multinomial, and so nearly normal. Each value is a sum of them."""
    chances = -np.diff(np.exp(-0.05 * np.arange(15)))
    weights = linalg.toeplitz([1, 2, 2, 2, 1, *[0] * 9], np.eye(14)[0]) / 8
    sums = np.vstack([np.kron(np.eye(2), np.ones(7)), weights])
    exits = 3000 * (np.diag(chances) - np.outer(chances, chances))
    noise = np.diag([15**2] * 2 + [4**2] * 14)
    law = stats.multivariate_normal(3000 * sums @ chances, sums @ exits @ sums.T + noise)
    values = law.rvs(random_state=3)
    tables = [
        pd.DataFrame({"day": [7, 14], "weekly": values[:2]}),
        pd.DataFrame({"day": np.arange(1, 15), "daily": values[2:]}),
    ]
    particles = {} if options["engine"] == "lna" else {"particles": 1000}
    found = fit(tables, model=DECAY, seed=1, **particles, **options)
    assert found.loglik == pytest.approx(law.logpdf(values), abs=tolerance)
    ahead = wabah.forecast(found, horizon=1, engine="ode", runs=400, seed=1)
    assert ahead.time == list(range(15, 22))
    later = 3000 * -np.diff(np.exp(-0.05 * np.arange(10, 16))) @ [1, 2, 2, 2, 1] / 8
    assert ahead.quantile(0.5)[0, 1] == pytest.approx(later, rel=0.12)


def test_tables_may_be_named_read_or_split_into_files(tmp_path, command):
    loglik = fit(engine="ode").loglik
    plain = DEATHS.rename(columns={"deaths": "jumlah"})
    assert (
        fit({"cases": CASES, "deaths": wabah.read(plain), "igg": SURVEY}, engine="ode").loglik
        == loglik
    )
    parts = {"a": DEATHS[:20], "b": CASES, "c": SURVEY, "d": DEATHS[20:]}
    for name, table in parts.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "m.toml").write_text(MODEL, encoding="utf-8")
    files = [str(tmp_path / f"{name}.csv") for name in parts]
    named = [
        f"{key}={file}"
        for key, file in zip(["deaths", "cases", "igg", "deaths"], files, strict=True)
    ]
    for words in files, named:
        flags = "--estimate", "none", "--engine", "ode", "--json"
        printed = command("fit", str(tmp_path / "m.toml"), *words, *flags)[1]
        assert json.loads(printed)["loglik"] == loglik


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([CASES, SURVEY], 'no table has a column for "deaths"'),
        ([*TABLES, DEATHS.rename(columns={"deaths": "rain"})], "no column for any observation"),
        ({"case": CASES}, 'no observation "case"'),
        (
            [CASES, SURVEY, DEATHS.assign(date=range(1, 46)).rename(columns={"date": "day"})],
            "one table has dates",
        ),
        ([CASES, DEATHS, SURVEY.assign(umur=["1-4", "5-19", "20-39", "40+"])], "do not lie within"),
        ([CASES, DEATHS, SURVEY.drop(columns="date")], "does not say when"),
    ],
)
def test_tables_that_do_not_match_are_refused(data, message):
    with pytest.raises(wabah.WabahError, match=message):
        fit(data)


def test_a_default_fit_goes_on_to_forecasts_and_reports(tmp_path):
    found = fit(estimate=["beta", "lag"], starts=2)
    assert found.to_dict()["engine"] == "lna"
    assert found.intervals["beta"][0] < 0.35 < found.intervals["beta"][1]
    assert found.intervals["lag"][0] < 6 < found.intervals["lag"][1]
    wabah.save(found, tmp_path / "fit.json")
    assert str(as_fit(tmp_path / "fit.json")) == str(found)


def test_a_saved_fit_is_forecast_and_tested_table_by_table(tmp_path):
    saved = as_fit(Path(__file__).parents[1] / "saved" / "fit-format-3.json")
    assert saved.loglik == pytest.approx(fit(engine="ode").loglik)
    ahead = wabah.forecast(saved, horizon=2, engine="ode", backtest=["2025-01-27"], seed=1)
    paths = ahead.to_xarray()["reports"].mean(["scenario", "run"]).to_pandas()
    weekly = -0.2 * np.diff(SOLVED([42, 49, 56])[0])
    assert paths["cases[0-14]"].dropna().to_numpy() == pytest.approx(weekly, rel=0.02)
    daily = 0.03 * delayed(stats.gamma(4, scale=1.5), 56)[45:]
    assert paths["deaths"].dropna().to_numpy() == pytest.approx(daily, rel=0.04)
    past = pd.DataFrame(ahead.to_dict()["backtest"]["forecasts"])
    assert list(past[past["series"] == "deaths"]["truth"]) == list(DEATHS["deaths"][28:42])
    wabah.save(ahead, tmp_path / "forecast.html")
    wabah.save(saved, tmp_path / "fit.html")


def test_compare_delays_the_reports():
    scenarios = {"fewer": {"beta": 0.3}}
    compared = wabah.compare(wabah.parse(MODEL), scenarios, outputs=["deaths"], until=45)
    row = next(row for row in compared.to_dict()["rows"] if row["scenario"] != "fewer")
    assert row["mean"] == pytest.approx(DAILY.sum(), rel=2e-3)


def test_a_fit_of_format_2_opens_as_one_table():
    path = Path(__file__).parents[1] / "saved" / "fit-format-2.json"
    saved, opened = json.loads(path.read_text(encoding="utf-8")), as_fit(path).to_dict()
    assert (saved["format"], opened["format"]) == (2, 3)
    assert opened["predicted"] == saved["predicted"]
    assert opened["data"].items() >= saved["data"].items()


def test_arviz_gets_the_log_likelihood_of_each_value():
    pytest.importorskip("arviz")
    found = fit(estimate=["beta"], method="mcmc", engine="ode", draws=100, starts=1, seed=1)
    exported = found.to_arviz()
    pointwise = exported["log_likelihood"].isel(chain=0, draw=0)
    beta = float(exported["posterior"]["beta"][0, 0])
    total = sum(float(pointwise[key].sum()) for key in ("cases", "deaths", "igg"))
    assert total == pytest.approx(fit(engine="ode", set={"beta": beta}).loglik, abs=0.01)
    drawn = exported["posterior_predictive"]["igg"].mean(["chain", "draw"])
    assert drawn.to_numpy() == pytest.approx(IMMUNE * [200, 250], rel=0.05)
