"""Simulation-based calibration of NUTS: python -m benchmarks.calibration [hierarchy|walk]

Values are drawn from the priors and data from those, by NumPy and SciPy alone. If the posterior is
right, the rank of each true value among its draws is uniform (Talts and others, 2018).
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

import wabah

PEOPLE, WEEKS, PLACES = 20_000, 12, "abcdef"
COMMON = f"""
time = "week"
infected = ["I"]
[compartments]
S = {PEOPLE - 20}
I = 20
R = 0
[flows]
infection = "S -> I @ beta * I / {PEOPLE}"
recovery = "I -> R @ 1"
[observe]
cases = "negbin(mean = rho * infection, size = 10)"
[parameters]
rho = {{ value = 0.1, prior = "beta(mean = 0.1, sd = 0.03)" }}
"""
MODELS = {
    "hierarchy": COMMON
    + f"""
mu = {{ value = 1.4, prior = "lognormal(mean = 1.4, sd = 0.2)" }}
tau = {{ value = 0.1, prior = "exponential(mean = 0.15)" }}
beta = {{ by = ["place"], value = 1.4, range = [0.8, 3], prior = "lognormal(mean = mu, sd = tau)" }}
[strata]
place = {list(PLACES)}
""",
    "walk": COMMON
    + """
sigma = { value = 0.1, prior = "exponential(mean = 0.1)" }
[series.beta]
every = 1
value = 1.5
shape = "linear"
prior = "lognormal(mean = 1.5, sd = 0.2)"
walk = "sigma"
""",
}


def _lognormal(mean: float, sd: float):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _reports(knots: np.ndarray, rho: float, rng: np.random.Generator) -> np.ndarray:
    def slopes(state, time):
        new = np.interp(time, range(len(knots)), knots) * state[0] * state[1] / PEOPLE
        return -new, new - state[1]

    path = integrate.odeint(slopes, [PEOPLE - 20, 20], range(WEEKS + 1), rtol=1e-10, hmax=0.5)
    return rng.negative_binomial(10, 10 / (10 + rho * np.maximum(-np.diff(path[:, 0]), 0)))


def simulated(kind: str, rng: np.random.Generator) -> tuple[dict[str, float], pd.DataFrame]:
    truth, weeks = {"rho": rng.beta(9.9, 89.1)}, np.arange(1, WEEKS + 1)
    if kind == "walk":
        truth["sigma"] = rng.exponential(0.1)
        steps = np.append(0, rng.normal(0, truth["sigma"], WEEKS))
        knots = _lognormal(1.5, 0.2).rvs(random_state=rng) * np.exp(steps.cumsum())
        truth |= {f"beta({week})": knots[week] for week in (0, WEEKS // 2, WEEKS)}
        return truth, pd.DataFrame({"week": weeks, "cases": _reports(knots, truth["rho"], rng)})
    truth |= {"mu": _lognormal(1.4, 0.2).rvs(random_state=rng), "tau": rng.exponential(0.15)}
    law = _lognormal(truth["mu"], truth["tau"])
    betas = law.ppf(rng.uniform(*law.cdf([0.8, 3]), len(PLACES)))
    truth |= {"beta[a]": betas[0], "beta[b]": betas[1]}
    tables = (
        pd.DataFrame({"week": weeks, "place": place, "cases": _reports([beta], truth["rho"], rng)})
        for place, beta in zip(PLACES, betas, strict=True)
    )
    return truth, pd.concat(tables)


def ranks(kind: str, sets: int) -> tuple[pd.DataFrame, int]:
    """The share of draws below each true value, in every fit; and how many gave no interval."""
    model, rows, withheld = wabah.parse(MODELS[kind]), [], 0
    for seed in range(sets):
        truth, table = simulated(kind, np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore", category=wabah.WabahWarning):
            record = wabah.fit(
                model, table, ["rho", "beta"], seed=seed, draws=250, workers=1
            ).to_dict()
        draws = record["posterior"]["draws"]
        rows.append({name: np.mean(np.array(draws[name]) < value) for name, value in truth.items()})
        withheld += record["intervals"]["rho"] is None
    return pd.DataFrame(rows), withheld


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=MODELS)
    parser.add_argument("--sets", type=int, default=100)
    asked = parser.parse_args()
    shares, without = ranks(asked.kind, asked.sets)
    chances = {name: stats.kstest(column, "uniform").pvalue for name, column in shares.items()}
    for name, column in shares.items():
        held = np.abs(column - 0.5)
        print(
            f"{name}: KS p = {chances[name]:.2f}; 50% held "
            f"{np.mean(held < 0.25):.0%}, 95% {np.mean(held < 0.475):.0%}"
        )
    print(f"{without} of {asked.sets} fits gave no interval")
    sys.exit(int(min(chances.values()) < 0.01 / len(chances)))
