"""Draws from a posterior whose likelihood can only be estimated, as by a particle filter.

A chain keeps the estimate with which it reached its point, and so its target is exact (Andrieu
and Roberts, 2009). Proposals adapt in warm-up (Haario et al., 2001) and are then frozen.
"""

import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from wabah.numerics.chains import (
    CHAINS,
    PARTICLE_MCMC,
    Block,
    Chains,
    Plan,
    possible_starts,
    run_chains,
)
from wabah.numerics.mixture import Jumps
from wabah.numerics.space import Floats, Objective, Space
from wabah.numerics.work import Work

_STEPS = 80
_FIRST_SPREAD = 0.1


def sample_noisy(
    estimate: Callable[[Floats, int], float],
    log_prior: Objective,
    space: Space,
    around: Floats,
    seed: int,
    work: Work,
    draws: int | None = None,
) -> Chains:
    """Sample from starts near the points `around`.

    `estimate(values, seed)` is the log of an unbiased estimate of the likelihood, and is called
    from several threads at once. The prior is called from one at a time.
    """
    sampler = _Metropolis(estimate, log_prior, space, work)
    points = work.step("starts", partial(sampler.starts, np.atleast_2d(around), seed))
    plan = Plan(max(8, 2 * len(space)), 125, _STEPS, thinning=1, rhat=1.03, ess=200)
    return run_chains(sampler, plan, space, points, seed, work, draws)


class _Metropolis:
    name = PARTICLE_MCMC

    def __init__(
        self,
        estimate: Callable[[Floats, int], float],
        log_prior: Objective,
        space: Space,
        work: Work,
    ) -> None:
        self.estimate, self.prior = estimate, space.freed(log_prior)
        self.space, self.work = space, work
        self.lock = threading.Lock()
        self.covariance = _FIRST_SPREAD**2 * np.eye(len(space))
        self.jumps: Jumps | None = None
        self.tunings = 0

    def _log_density(self, point: Floats, rng: np.random.Generator) -> float:
        self.work.check()
        if not self.space.holds(point):
            return -math.inf
        with self.lock:
            log_density = float(self.prior(point[None])[0] + self.space.log_jacobian(point))
        if log_density > -math.inf:
            log_density += self.estimate(self.space.to_values(point), int(rng.integers(2**31)))
        return log_density if math.isfinite(log_density) else -math.inf

    def starts(self, around: Floats, seed: int) -> Floats:
        """A possible point for each chain, near the best of those given."""
        rng, space = np.random.default_rng(seed), self.space
        modes = space.to_free(around)
        for spread in _FIRST_SPREAD * np.repeat([1, 0.1, 0.01, 1, 3, 10], 3):
            centres = np.resize(modes, (max(len(modes), CHAINS), len(space)))
            points = space.fold(centres + spread * rng.standard_normal(centres.shape))
            log_densities = np.array([self._log_density(point, rng) for point in points])
            if np.isfinite(log_densities).any():
                break
        return np.resize(possible_starts(points, log_densities), (CHAINS, 1, len(space)))

    def tune(self, past: Block, rng: np.random.Generator) -> None:
        points = past.points[:, :, 0]
        gaps = (points - points.mean(axis=1, keepdims=True)).reshape(-1, points.shape[2])
        # The share of the old one shrinks the steps of chains that have not moved.
        self.covariance = gaps.T @ gaps / len(gaps) + 0.05 * self.covariance
        self.covariance += np.diag(1e-9 * self.covariance.diagonal())
        self.tunings += 1
        if self.tunings >= 3:
            self.jumps = Jumps(self.space, points.reshape(gaps.shape), rng)

    def advance(self, points: Floats, log_densities: Floats, seed: list[int], work: Work) -> Block:
        def run(chain: int) -> tuple[Floats, Floats, float]:
            return self._run(points[chain, 0], float(log_densities[chain, 0]), [*seed, chain])

        runs = work.map("chain", run, range(CHAINS))
        trace, levels, accepted = map(np.array, zip(*runs, strict=True))
        return Block(trace[:, :, None], levels[:, :, None], float(accepted.mean()))

    def _run(
        self, point: Floats, log_density: float, seed: list[int]
    ) -> tuple[Floats, Floats, float]:
        rng = np.random.default_rng(seed)
        root = np.linalg.cholesky(self.covariance) * 2.38 / math.sqrt(len(point))
        if math.isnan(log_density):
            log_density = self._log_density(point, rng)
        points, log_densities, accepted = np.empty((_STEPS, len(point))), np.empty(_STEPS), 0
        for step in range(_STEPS):
            if self.jumps and rng.random() < 0.7:
                (proposed,), (odds,) = self.jumps.propose(point[None], rng)
            else:
                stride = rng.choice([0.3, 1.0, 1.0])
                proposed, odds = point + stride * root @ rng.standard_normal(len(point)), 0.0
            reached = self._log_density(proposed, rng)
            if reached + odds > log_density - rng.exponential():
                point, log_density, accepted = proposed, reached, accepted + 1
            points[step], log_densities[step] = point, log_density
        return points, log_densities, accepted / _STEPS
