"""Serosurveys by age. The bands are those of Prayitno and others (2017); the rest is simulated."""

import datetime

import numpy as np
import pandas as pd
import pytest
from differences import assert_exact_gradient, problem_of
from scipy import optimize, stats

import wabah
from wabah.tables.values.age_bands import bands_of

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")

AGES, TESTED = ["1-4", "5-9", "10-14", "15-18"], np.array([672, 861, 886, 775])
PERCENT = np.array([33.8, 65.4, 83.1, 89.0])
POSITIVE = np.round(TESTED * PERCENT / 100).astype(int)
BANDS = pd.DataFrame({"age": AGES, "tested": TESTED, "positive": POSITIVE})
CLUSTERED = (
    wabah.load("catalytic")
    .text.replace(
        "binomial(n = tested, p = P / (S + P))",
        "betabinomial(n = tested, p = P / (S + P), correlation = alike)",
    )
    .replace("[flows]", "alike = { value = 0.05, range = [0, 0.9] }\n[flows]")
)


def loglik(force):
    low, high = np.array([1, 5, 10, 15]), np.array([5, 10, 15, 19])
    escaped = (np.exp(-force * low) - np.exp(-force * high)) / (force * (high - low))
    return stats.binom(TESTED, 1 - escaped).logpmf(POSITIVE).sum()


def test_dengue_in_indonesian_children():
    best = optimize.minimize_scalar(lambda force: -loglik(force), bounds=(0.01, 1))
    ends = [optimize.brentq(lambda f: loglik(f) + best.fun + 1.9207, best.x, e) for e in (0.01, 1)]
    fit = wabah.fit("catalytic", BANDS)
    assert fit.estimates == {"foi": pytest.approx(best.x, rel=1e-4)}
    assert fit.intervals["foi"] == pytest.approx(ends, rel=1e-3)
    assert f"each year, {-np.expm1(-best.x):.1%}" in " ".join(str(fit).split())


def people():
    rows = [
        (f"Anak {k}", age, "Positif" if k < positive else "negatif")
        for age, tested, positive in zip(AGES, TESTED, POSITIVE, strict=True)
        for k in range(tested)
    ]
    rows += [("Anak x", "5-9", "ekuivokal"), ("Anak y", "5-9", ""), ("Anak z", "", "positif")]
    return pd.DataFrame(rows, columns=["Nama", "Umur", "Hasil IgG"])


DATES = [
    datetime.datetime(2025, 4, 1),
    datetime.datetime(2025, 9, 5),
    datetime.datetime(2014, 10, 1),
]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(
            {"Kelompok umur": [f"{a} tahun" for a in AGES], "n": TESTED, "% positif": PERCENT}
        ),
        pd.DataFrame({"usia": AGES, "positif": POSITIVE, "negatif": TESTED - POSITIVE}),
        BANDS.assign(tested=TESTED + 3, equivocal=3),
        BANDS.assign(age=[*DATES, "15-18"]),
        BANDS.assign(age=["1-5", "5-10", "10-15", "15-19"]),
        BANDS.drop(columns="age").assign(age_min=[1, 5, 10, 15], age_max=[4, 9, 14, 18]),
        *(
            pd.concat([BANDS, pd.DataFrame([[total, 3194, POSITIVE.sum()]], columns=BANDS.columns)])
            for total in ("Total", "1-18")
        ),
        people(),
        people()[:-3].assign(**{"Hasil IgG": lambda t: 1 * (t["Hasil IgG"] == "Positif")}),
    ],
)
def test_a_survey_as_it_comes(table):
    assert wabah.fit("catalytic", table, []).loglik == pytest.approx(loglik(0.1), rel=1e-7)


def test_equivocal_results_are_said_and_no_name_is_kept():
    fit = wabah.fit("catalytic", people(), [])
    assert "1 equivocal result(s) are left out" in " ".join(str(fit).split())
    assert "Anak" not in str(fit.to_dict())


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        (["<1", "1 s/d 4 th", "5\u201359", "60+"], [0, 1, 1, 5, 5, 60, 60, np.inf]),
        (["9-11 bulan", "51-60", ">60"], [0.75, 1, 51, 61, 61, np.inf]),
        (["50-59", "> 60 tahun", 7.0, "2,5"], [50, 60, 60, np.inf, 7, 8, 2, 3]),
        (["[0,5)", "5-<10", "15 tahun ke atas", "Oct-14"], [0, 5, 5, 10, 15, np.inf, 10, 15]),
    ],
)
def test_bands_of_ages(labels, ages):
    assert [age for band in bands_of(labels).values() for age in band[:2]] == ages


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (BANDS.assign(positive=TESTED + 1), {}, "more results than people"),
        (BANDS.assign(positive=PERCENT), {}, "whole|thousands"),
        (BANDS.drop(columns="tested"), {}, "how many were tested"),
        (BANDS.assign(age=["1-4", "child", "10-14", "15-18"]), {}, "not an age"),
        (BANDS, {"engine": "lna"}, "many cohorts"),
    ],
)
def test_what_cannot_be_read_is_refused(table, options, message):
    with pytest.raises(wabah.WabahError, match=message):
        wabah.fit("catalytic", table, **options)


def villages(seed):
    rng = np.random.default_rng(seed)
    village, age = np.repeat(np.arange(30), 100), rng.uniform(1, 19, 3000)
    is_positive = rng.exponential(1 / (0.14 * rng.lognormal(0, 0.4, 30))[village]) < age
    return pd.DataFrame({"cluster": village, "age": age.astype(int), "igg": 1 * is_positive})


def test_clusters_widen_the_interval_to_the_spread_of_repeated_surveys():
    def estimate(table):
        counts = table.groupby("age")["igg"].agg(["sum", "size"])
        ages = counts.index.to_numpy() + 0.5
        return optimize.minimize_scalar(
            lambda f: (
                -stats.binom.logpmf(counts["sum"], counts["size"], -np.expm1(-f * ages)).sum()
            ),
            bounds=(0.01, 1),
        ).x

    spread = np.std([estimate(villages(seed)) for seed in range(60)])
    fits = [wabah.fit(wabah.parse(CLUSTERED), villages(seed), starts=2) for seed in range(3)]
    width = np.mean([np.ptp(fit.intervals["foi"]) for fit in fits])
    assert width / 3.92 == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize("model", ["catalytic", CLUSTERED], ids=["binomial", "betabinomial"])
def test_the_gradient_is_exact(model):
    names = ["foi", "waning", "alike"][: 2 + (model == CLUSTERED)]
    assert_exact_gradient(problem_of(model, BANDS, names, waning=0.02))
