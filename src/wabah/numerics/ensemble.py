"""Draws from a posterior whose density can be computed, by independent ensembles of walkers.

The moves are emcee's (Foreman-Mackey et al., 2013): differential evolution (ter Braak, 2006), and
jumps to points from a mixture that is fitted in warm-up.
"""

from functools import partial

import numpy as np

from wabah.numerics.chains import CHAINS, ENSEMBLE, Block, Chains, Plan, possible_starts, run_chains
from wabah.numerics.climbing import reaches
from wabah.numerics.maximum import surface_of
from wabah.numerics.mixture import Jumps
from wabah.numerics.space import Floats, Objective, Space
from wabah.numerics.work import Work

_STEPS = 40


def sample(
    log_density: Objective,
    space: Space,
    around: Floats,
    seed: int,
    work: Work,
    draws: int | None = None,
) -> Chains:
    """Sample from starts near the points `around`. The density is that of the natural values."""
    surface = surface_of(log_density, space, work)

    def density(free: Floats) -> Floats:
        log_densities = np.full(len(free), -np.inf)
        if (inside := space.holds(free)).any():
            log_densities[inside] = surface(free[inside]) + space.log_jacobian(free[inside])
        return log_densities

    points = work.step("starts", partial(_starts, density, space, np.atleast_2d(around), seed))
    plan = Plan(max(4, len(space)), 100, _STEPS, thinning=10, rhat=1.01, ess=400)
    return run_chains(_Ensembles(density, space), plan, space, points, seed, work, draws)


def _starts(density: Objective, space: Space, around: Floats, seed: int) -> Floats:
    """Walkers by ensemble. Ensembles begin at different modes, so that R-hat can compare them."""
    rng = np.random.default_rng(seed)
    size, walkers = len(space), max(16, 4 * len(space))
    # A mode on a bound may be one at which the prior's density is 0 or infinite.
    modes = np.clip(space.to_free(around), space.lower + 1e-6, space.upper - 1e-6)
    if not np.isfinite(density(modes)).any():
        modes = space.to_free(space.scatter(200 * size, rng))
    modes = possible_starts(modes, density(modes))[: 2 * CHAINS]
    widths = np.array([reaches(density, mode, space.lower, space.upper) for mode in modes])
    points = np.empty((CHAINS, walkers, size))
    for chain in range(CHAINS):
        mode_of = np.resize(np.arange(chain % len(modes), len(modes), CHAINS), walkers)
        offsets = rng.standard_normal(size) + rng.standard_normal((walkers, size))
        lost = np.ones(walkers, bool)
        for shrink in 0.5 ** np.arange(30):
            points[chain, lost] = space.fold(modes[mode_of] + shrink * widths[mode_of] * offsets)[
                lost
            ]
            lost = np.isinf(density(points[chain]))
            if not lost.any():
                break
            offsets = rng.standard_normal((walkers, size))
        points[chain, lost] = modes[mode_of][lost]
    return points


class _Ensembles:
    name = ENSEMBLE

    def __init__(self, density: Objective, space: Space) -> None:
        self.density, self.space = density, space
        self.jumps: Jumps | None = None

    def tune(self, past: Block, rng: np.random.Generator) -> None:
        recent = past.points[:, past.points.shape[1] // 3 :]
        self.jumps = Jumps(self.space, recent.reshape(-1, recent.shape[-1]), rng)

    def advance(self, points: Floats, log_densities: Floats, seed: list[int], work: Work) -> Block:
        starts = [(points[chain], [*seed, chain]) for chain in range(CHAINS)]
        runs = work.map("ensemble", lambda start: self._run(*start), starts, threads=False)
        points, log_densities, accepted = map(np.array, zip(*runs, strict=True))
        return Block(points, log_densities, float(accepted.mean()))

    def _run(self, start: Floats, seed: list[int]) -> tuple[Floats, Floats, float]:
        # The moves are driven from here, since emcee's own loop prints a traceback on Ctrl-C.
        from emcee import State, moves
        from emcee.model import Model

        rng = np.random.default_rng(seed)
        legacy = np.random.RandomState(rng.integers(2**32, size=4))
        model = Model(None, lambda rows: (self.density(rows), None), map, legacy)
        usual = 2.38 / np.sqrt(2 * start.shape[1])
        cycle = [moves.DEMove(sigma=0.2, gamma0=gamma) for gamma in (usual, usual / 3, usual)]
        if jumps := self.jumps:
            jump = moves.MHMove(lambda rows, _random: jumps.propose(rows, rng))
            cycle = [move for local in cycle for move in (local, jump)]
        state = State(start, log_prob=self.density(start), copy=True)
        points, log_densities = np.empty((_STEPS, *start.shape)), np.empty((_STEPS, len(start)))
        accepted = 0.0
        for step in range(_STEPS):
            state, moved = cycle[step % len(cycle)].propose(model, state)
            points[step], log_densities[step] = state.coords, state.log_prob
            accepted += moved.mean()
        return points, log_densities, accepted / _STEPS
