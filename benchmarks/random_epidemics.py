"""How often default fits and forecasts hold the truth in random epidemics.

Usage: python -m benchmarks.random_epidemics [CASE ...] [--sets N] [--engine NAME] [--method NAME]
[--forecast]

The case gamma-stay takes minutes for each fit, and so is run only if it is named.

Each epidemic is simulated here, person by person, so no part of wabah makes what it then fits.
"""

import argparse
import heapq
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import wabah

GAMMA_STAY = """
time = "day"
infected = ["I"]
[compartments]
S = "population - I"
I = 5
R = 0
[parameters]
population = 1000
R0 = { value = 2, range = [0.5, 20] }
period = 7
[flows]
infection = "S -> I @ R0 / period * I / population"
recovery = "I -> R after gamma(mean = period, sd = period / 2)"
"""
WEEKS_AHEAD = 4


class Case(NamedTuple):
    """An epidemic, and how it is reported. Stays are in days."""

    people: int
    R0: float
    first: int
    weeks: int
    latent: float = 0.0
    period: float = 7.0
    shape: float = 1.0
    """Of the gamma distribution of the time infectious."""
    reported: float = 1.0
    size: float | None = None
    """Of negative-binomial reports; without it, each case is reported or not."""


CASES = {
    "whole": Case(5000, 2.0, 3, 24),
    "early": Case(5000, 2.0, 3, 7),
    "slow": Case(20_000, 1.4, 5, 40, reported=0.3),
    "small": Case(400, 3.0, 1, 12),
    "latent": Case(30_000, 4.0, 2, 14, latent=9, period=5, reported=0.4, size=10),
    "gamma-stay": Case(3000, 2.0, 3, 16, shape=4),
}


def weekly_infections(case: Case, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """Each case meets people at random while it is infectious."""
    contacts, counts, infected = [], np.zeros(weeks, int), case.first

    def spread(onset: float) -> None:
        stay = rng.gamma(case.shape, case.period / case.shape)
        for time in onset + stay * rng.random(rng.poisson(case.R0 / case.period * stay)):
            heapq.heappush(contacts, time)

    for _first in range(case.first):
        spread(0.0)
    while contacts and (time := heapq.heappop(contacts)) < 7 * weeks:
        if rng.random() * case.people >= infected:
            infected, counts[int(time // 7)] = infected + 1, counts[int(time // 7)] + 1
            spread(time + rng.exponential(case.latent))
    return counts


def _reports(case: Case, rng: np.random.Generator) -> np.ndarray:
    """Of an epidemic that has taken off by its last week, and of the weeks after."""
    while (counts := weekly_infections(case, case.weeks + WEEKS_AHEAD, rng))[
        : case.weeks
    ].sum() < case.people / 20:
        pass
    if case.size is None:
        return rng.binomial(counts, case.reported)
    return rng.negative_binomial(case.size, case.size / (case.size + case.reported * counts))


def study(case: Case, sets: int, engine: str | None, forecast: bool, method: str) -> str:
    """The share of intervals for R0 that hold it, their median width, and the same for totals."""
    model = wabah.parse(GAMMA_STAY) if case.shape != 1 else "seir" if case.latent else "sir"
    values = {"population": case.people, "period": case.period}
    values |= {"latency": case.latent} if case.latent else {}
    held, widths, foreseen = 0, [], []
    for seed in range(sets):
        cases = _reports(case, np.random.default_rng(seed))
        data = pd.DataFrame({"day": 7 * np.arange(1, case.weeks + 1), "cases": cases[: case.weeks]})
        found = wabah.fit(
            model,
            data,
            None,
            method,
            set=values,
            engine=engine,
            seed=1,
            counts="new",
            last_zeros="zero",
        )
        if ends := found.intervals["R0"]:
            held += ends[0] <= case.R0 <= ends[1]
            widths.append(ends[1] - ends[0])
        if forecast and ends:
            rows = pd.DataFrame(wabah.forecast(found, WEEKS_AHEAD, seed=seed).to_dict()["rows"])
            low, high = (rows[rows["quantile"] == level]["value"] for level in (0.025, 0.975))
            foreseen += list(
                (low.to_numpy() <= cases[case.weeks :]) & (cases[case.weeks :] <= high)
            )
    text = f"R0 held by {held / sets:.0%} of {sets}, at a median width of {np.median(widths):.2f}"
    return text + (f"; {np.mean(foreseen):.0%} of the next weeks" if forecast else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=[name for name in CASES if CASES[name].shape == 1]
    )
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--engine")
    parser.add_argument("--method", default="mle")
    parser.add_argument("--forecast", action="store_true")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", wabah.WabahWarning)
    for name in asked.cases:
        held = study(CASES[name], asked.sets, asked.engine, asked.forecast, asked.method)
        print(f"{name}: {held}", flush=True)
