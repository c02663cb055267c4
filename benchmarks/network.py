"""SIR on a random graph, beside starsim. For memory: python -m benchmarks.network [PEOPLE ...]"""

import subprocess
import sys
import time

import numpy as np

import wabah
from benchmarks.timing import Workload

DAYS, DEGREE = 100, 10


def _ours(people: int) -> float:
    """wabah draws its graph within the run."""
    result = wabah.run("sir-network", "agents", until=DAYS, seed=1, set={"population": people})
    return 1 - result["S"][0, -1] / people


def _links(people: int) -> np.ndarray:
    return np.random.default_rng(1).integers(people, size=(2, people * DEGREE // 2))


def _starsim(people: int, links: np.ndarray) -> float:
    """starsim is given its graph, and takes steps of a day."""
    import starsim as ss

    class Lasting(ss.Network):
        def step(self) -> None:
            """Its links never change."""

    network = Lasting(p1=links[0], p2=links[1], beta=np.ones(links.shape[1]), name="street")
    disease = ss.SIR(
        beta=ss.perday(1 / 21), init_prev=0.001, dur_inf=ss.expon(scale=ss.days(7)), p_death=0
    )
    simulation = ss.Sim(
        n_agents=people,
        networks=network,
        diseases=disease,
        dt=ss.days(1),
        dur=ss.days(DAYS),
        verbose=0,
        copy_inputs=False,
    )
    return 1 - simulation.run().results.sir.n_susceptible[-1] / people


def on_a_graph(people: int) -> Workload:
    links = _links(people)
    theirs, mine = _starsim(people, links), _ours(people)
    assert abs(mine - 0.8928) < 0.005
    assert abs(theirs - mine) < 0.03
    return Workload(
        f"SIR on a random graph of {people:,} people",
        "starsim",
        lambda: _starsim(people, links),
        lambda: _ours(people),
        f"{mine:.3f} infected against {theirs:.3f}",
    )


def _measure(side: str, people: int) -> None:
    import resource

    start = time.perf_counter()
    share = _ours(people) if side == "wabah" else _starsim(people, _links(people))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    seconds = time.perf_counter() - start
    print(f"{side}, {people:,} people: {share:.4f} infected, {seconds:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:2] in (["wabah"], ["starsim"]):
        _measure(sys.argv[1], int(sys.argv[2]))
    else:
        _ours(1000)  # so that compiling is not measured
        for size in map(int, sys.argv[1:] or (100_000, 1_000_000, 10_000_000)):
            for name in ("wabah", "starsim")[: 1 + (size <= 1_000_000)]:
                subprocess.run(
                    [sys.executable, "-m", "benchmarks.network", name, str(size)], check=True
                )
