"""Draws from a posterior that has a gradient, by nutpie's No-U-Turn Sampler.

The method is that of Hoffman and Gelman (2014). Each chain is one step of the work, so a chain that
has finished is kept if the job is stopped.
"""

import contextlib
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from wabah.numerics.chains import CHAINS, KEPT, NUTS, Chains, diagnose, have_mixed, without_notices
from wabah.numerics.space import Floats
from wabah.numerics.work import Work

_RHAT, _ESS = 1.01, 400
_ACCEPTANCES = (0.9, 0.97, 0.995)  # aimed at in turn, while there are divergences
_MOST_THINNING, _MOST_ROUNDS = 9, 4
_CLIFF = 0.1  # so many divergences show a cliff, which no shorter step would cure
_WARM_UP = 400
_POLL = 0.1  # seconds


class Density(Protocol):
    """A log density in coordinates without bounds, for one thread."""

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""

    def draw_at(self, point: Floats) -> Floats:
        """The values at a point, and last the log Jacobian of the coordinates there."""


class _Round(NamedTuple):
    acceptance: float
    thinning: int
    draws: int  # that are kept


def is_available() -> bool:
    """Whether nutpie is installed. It has no build for the very newest Python."""
    return importlib.util.find_spec("nutpie") is not None


def sample(
    new_density: Callable[[], Density], modes: Floats, seed: int, work: Work, draws: int | None
) -> Chains:
    """Sample from around some modes, in coordinates in which the posterior is about standard.

    The chains are run again with shorter steps while they diverge. Unless the number of `draws`
    is given, they are run again for longer until they have mixed.
    """
    strictness, thinning = 0, 1
    for turn in range(_MOST_ROUNDS):
        part = work.part(f"round {turn}", 1 - 0.25**turn, 1 - 0.25 ** (turn + 1))
        plan = _Round(_ACCEPTANCES[strictness], thinning, draws or KEPT)
        chains = _chains(new_density, modes, plan, [seed, turn], part)
        is_enough = draws or (chains.rhat.max() < _RHAT and chains.ess.min() >= _ESS)
        if chains.divergences:
            is_hopeless = chains.divergences > _CLIFF * CHAINS * plan.draws * thinning
            if strictness == len(_ACCEPTANCES) - 1 or is_hopeless:
                break
            strictness += 1
        elif is_enough or thinning >= _MOST_THINNING or (turn and chains.rhat.max() > 1.3):
            break
        else:
            thinning *= 3
    work.report(1.0)
    return chains


def _chains(
    new_density: Callable[[], Density], modes: Floats, plan: _Round, seed: list[int], work: Work
) -> Chains:
    shares = [0.0] * CHAINS

    def chain(number: int) -> tuple[Floats, ...]:
        def report(share: float) -> None:
            shares[number] = share
            work.report(sum(shares) / CHAINS)
            work.check()

        rng = np.random.default_rng([*seed, number])
        return _run(new_density(), modes[number % len(modes)], plan, rng, report)

    draws, log_densities, acceptances, diverging = map(
        np.array, zip(*work.map("chain", chain, range(CHAINS)), strict=True)
    )
    rhat, ess = diagnose(draws)
    mixed = have_mixed(rhat, ess) and not diverging.any()
    return Chains(
        draws, log_densities, rhat, ess, mixed, float(acceptances.mean()), NUTS, diverging
    )


def _run(
    density: Density,
    mode: Floats,
    plan: _Round,
    rng: np.random.Generator,
    report: Callable[[float], object],
) -> tuple[Floats, ...]:
    """One chain: its draws, their log densities, its acceptance, and their divergences."""
    with without_notices():
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    size, steps, done = len(mode), plan.draws * plan.thinning, [0]
    starts = (mode + 0.5**k * rng.standard_normal(size) for k in range(40))
    start = next(
        (point for point in starts if density(point)[0] > density(mode)[0] - 10 - 2 * size), mode
    )

    def expand(point: Floats) -> dict[str, Floats]:
        done[0] += 1
        return {"drawn": density.draw_at(point)}

    model = from_pyfunc(
        size, lambda: density, lambda *_seeds: expand, [np.dtype(float)], [(size + 1,)], ["drawn"],
        make_initial_point_fn=lambda _seed: start,
    )  # fmt: skip
    sampler = nutpie.sample(
        model, draws=steps, tune=_WARM_UP, chains=1, cores=1, seed=int(rng.integers(2**63)),
        target_accept=plan.acceptance, progress_bar=False, save_warmup=False, blocking=False,
    )  # fmt: skip
    trace: Any = None
    try:
        while trace is None:
            with contextlib.suppress(TimeoutError):
                trace = sampler.wait(timeout=_POLL)
            report(done[0] / (_WARM_UP + steps))
    finally:
        if trace is None:
            sampler.cancel()
    kept, statistics = slice(plan.thinning - 1, None, plan.thinning), trace.sample_stats
    drawn = trace.posterior["drawn"].values[0, kept]
    return (
        drawn[:, :-1],
        statistics["logp"].values[0, kept] - drawn[:, -1],
        statistics["mean_tree_accept"].values.mean(),
        statistics["diverging"].values.reshape(plan.draws, -1).sum(axis=1),
    )
