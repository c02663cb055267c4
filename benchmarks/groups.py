"""The workloads with strata: sixteen ages, and five hundred places."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import wabah
from benchmarks.timing import Workload

AGES = 16
_GAPS = np.abs(np.subtract.outer(range(AGES), range(AGES)))
CONTACTS = 0.3 + 3 * np.exp(-_GAPS / 2)
CONTACTS /= np.linalg.eigvalsh(CONTACTS).max()
PEOPLE = np.round(np.linspace(1.4, 0.6, AGES) * 1e7 / AGES)
START = np.concatenate([PEOPLE - 10, np.zeros(AGES), np.full(AGES, 10), np.zeros(AGES)])
STATE = ["S", "E", "I", "R"]

BY_AGE = f"""
infected = ["E", "I"]
until = 365
[strata]
age = {AGES}
[compartments]
S = {(PEOPLE - 10).tolist()}
E = 0
I = 10
R = 0
[parameters]
R0 = 2.5
contacts = {{ value = {CONTACTS.tolist()}, reciprocal = false }}
[define]
N = "S + E + I + R"
[flows]
infection = "S -> E @ R0 / 7 * mix(contacts, I / N)"
onset = "E -> I @ 1 / 3"
recovery = "I -> R @ 1 / 7"
"""


def ode_by_age() -> Workload:
    import numba
    import numbalsoda

    @numba.njit
    def slopes(_t, y, dy, R0):
        for i in range(AGES):
            dy[3 * AGES + i] = y[2 * AGES + i] / PEOPLE[i]  # borrowed, to divide only once
        for i in range(AGES):
            force = 0.0
            for j in range(AGES):
                force += CONTACTS[i, j] * dy[3 * AGES + j]
            dy[i] = -R0[0] / 7 * force * y[i]
        for i in range(AGES):
            onset, recovery = y[AGES + i] / 3, y[2 * AGES + i] / 7
            dy[AGES + i] = -dy[i] - onset
            dy[2 * AGES + i], dy[3 * AGES + i] = onset - recovery, recovery

    compiled = numba.cfunc(numbalsoda.lsoda_sig)(slopes.py_func)
    model, days, infectious = wabah.parse(BY_AGE), np.arange(366.0), slice(2 * AGES, 3 * AGES)
    values, tolerances = np.linspace(1.5, 3, 64).tolist(), {"rtol": 1e-6, "atol": 1e-6}

    def peer() -> list[np.ndarray]:
        return [
            numbalsoda.lsoda(compiled.address, START, days, np.array([R0]), **tolerances)[0][
                :, infectious
            ]
            for R0 in values
        ]

    def ours() -> np.ndarray:
        return wabah.sweep(model, {"R0": values}, keep=STATE, outputs=[], workers=1, **tolerances)[
            "I"
        ]

    def accurate(R0: float) -> np.ndarray:
        def derivative(t, y):
            slopes(t, y, dy := np.empty(4 * AGES), np.array([R0]))
            return dy

        solution = integrate.solve_ivp(
            derivative, (0, 365), START, "DOP853", days, rtol=1e-12, atol=1e-12
        )
        return solution.y[infectious].T

    truth = np.array([accurate(R0) for R0 in values])
    theirs, mine = (
        np.max(np.abs(side() - truth).max(axis=1) / truth.max(axis=1)) for side in (peer, ours)
    )
    assert mine <= theirs
    check = f"error {mine:.1e} against {theirs:.1e}"
    return Workload("64 solutions of SEIR by 16 ages", "numbalsoda", peer, ours, check)


def chain_by_age() -> Workload:
    model, runs, step = wabah.parse(BY_AGE), 100, 0.25

    def peer() -> np.ndarray:
        random, daily = np.random.default_rng(1), np.empty((366, 4, runs, AGES), np.int64)
        S, E, I, R = daily[0] = np.tile(START.reshape(4, 1, AGES), (1, runs, 1)).astype(np.int64)
        for k in range(1, 365 * 4 + 1):
            force = 2.5 / 7 * (I / PEOPLE) @ CONTACTS.T
            infected = random.binomial(S, -np.expm1(-force * step))
            onset = random.binomial(E, -np.expm1(-step / 3))
            recovered = random.binomial(I, -np.expm1(-step / 7))
            S, E, I, R = S - infected, E + infected - onset, I + onset - recovered, R + recovered
            if k % 4 == 0:
                daily[k // 4] = S, E, I, R
        return daily[80, 3]

    def ours() -> np.ndarray:
        return wabah.run(model, "tau", step=step, runs=runs, seed=1, workers=1, keep=STATE)["R"][
            :, 80
        ]

    chance = stats.ks_2samp(peer().sum(axis=1), ours().sum(axis=1)).pvalue
    assert chance > 1e-3
    check = f"R on day 80: KS p = {chance:.2f}"
    return Workload("100 binomial chains of SEIR by 16 ages", "numpy", peer, ours, check)


BY_PLACE = """
infected = ["I"]
until = 50
[strata]
place = 500
[compartments]
S = "2000 - I"
I = {first_cases}
R = 0
[parameters]
links = {{ file = "links.csv" }}
[define]
N = "S + I + R"
[flows]
infection = "S -> I @ 2 / 7 * mix(links, I / N)"
recovery = "I -> R @ 1 / 7"
"""


def exact_by_place() -> Workload:
    import rebop

    links = [(place, place, 0.9) for place in range(500)]
    for row, column in itertools.product(range(20), range(25)):
        for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, -1), (-1, 1)):
            links.append(
                (25 * row + column, 25 * ((row + down) % 20) + (column + across) % 25, 0.1 / 6)
            )
    first_cases = [10 * (place % 51 == 0) for place in range(500)]
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{a + 1},{b + 1},{share}\n" for a, b, share in links)
        (Path(folder) / "links.csv").write_text("from,to,share\n" + rows, encoding="utf-8")
        model = wabah.parse(BY_PLACE.format(first_cases=first_cases), folder)
    system = rebop.Gillespie()
    for a, b, share in links:
        system.add_reaction(2 / 7 * share / 2000, [f"S{a}", f"I{b}"], [f"I{a}", f"I{b}"])
    for place in range(500):
        system.add_reaction(1 / 7, [f"I{place}"], [f"R{place}"])
    first = {f"S{k}": 2000 - n for k, n in enumerate(first_cases)}
    system.gillespie.set_init(first | {f"I{k}": n for k, n in enumerate(first_cases)})

    def peer() -> int:
        found = system.gillespie.run(50, 50, params={}, seed=1, sparse=True)[1]
        return sum(2000 - found[f"S{k}"][-1] + found[f"R{k}"][-1] for k in range(500)) - 100

    def ours(runs: int = 1) -> np.ndarray:
        found = wabah.run(model, "ssa", runs=runs, seed=1, workers=1, keep=["S", "I", "R"])
        return (2000 - found["S"][:, -1] + found["R"][:, -1]).sum(axis=1) - 100

    theirs, mine = peer(), ours(100)
    assert abs(theirs - mine.mean()) < 3.5 * mine.std()
    check = f"{theirs:,} events against {mine.mean():,.0f} (sd {mine.std():,.0f}); timed per event"
    return Workload("exact SIR in 500 places", "rebop", peer, ours, check, mine[0] / theirs)
