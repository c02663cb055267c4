"""Sample the posterior of the equations by NUTS: find the modes, tune coordinates, run chains."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wabah.fitting.gradients.posterior import Posterior, Tuning
from wabah.fitting.methods.likelihood import Problem
from wabah.fitting.priors import Conditional, JointPrior, parents_first
from wabah.numerics import nuts
from wabah.numerics.chains import CHAINS, Chains, possible_starts
from wabah.numerics.space import Floats
from wabah.numerics.work import Work

RIVAL = 10.0  # a mode this far below the best has no weight

_SCATTERED = 40  # points that are tried for each start of the search
_MOST_TUNINGS, _SETTLED = 8, 0.3  # the latter is how far the mode moves, in about its sd


class Tuned(NamedTuple):
    """The values at the modes that matter, the best first, and coordinates that suit it."""

    modes: Floats
    tuning: Tuning


def search(problem: Problem, prior: JointPrior, starts: int, seed: int, work: Work) -> Floats:
    """The values at the ends of climbs from the first guess and from scattered points, best first.

    Pooled values start at the means of their priors.
    """
    posterior, space = Posterior(problem, prior, 1.0, work.check), problem.space

    def scattered() -> Floats:
        points = space.scatter(_SCATTERED * starts, np.random.default_rng(seed))
        for k in parents_first(prior.priors):
            if isinstance(law := prior.priors[k].law, Conditional):
                if law.sd.unknown is not None and law.family != "exponential":
                    points[:, law.sd.unknown] = law.sd.value
                points[:, k] = np.clip(law.mean.among(points), space.low[k], space.high[k])
        heights = [posterior(posterior.point_of(values))[0] for values in (space.values, *points)]
        best = possible_starts(np.vstack([space.values, points]), np.array(heights))
        return np.vstack([space.values, best[: max(starts - 1, int(heights[0] == -np.inf))]])

    points = work.step("starts", scattered)
    tops = work.map("climb", posterior.mode_from, points, threads=False)
    ends, heights = map(np.array, zip(*tops, strict=True))
    return possible_starts(ends, heights)


def tuned(
    problem: Problem, prior: JointPrior, widening: float, around: Floats, work: Work
) -> Tuned:
    """Coordinates that suit the first of some points, and the modes near those points.

    As the coordinates improve, a scale's mode in them nears that of its marginal posterior.
    """

    def tune() -> tuple[Floats, Tuning]:
        posterior = Posterior(problem, prior, widening, work.check)
        posterior.use(posterior.plain_tuning(around[0]))
        values = posterior.mode_from(around[0])[0]
        for turn in range(_MOST_TUNINGS):
            posterior.use(posterior.tuning_at(values))
            values, height = posterior.mode_from(values)
            if turn and np.abs(posterior.point_of(values)).max() < _SETTLED:
                break
        rivals = [posterior.mode_from(point) for point in around[1 : 2 * CHAINS]]
        ends, heights = map(np.array, zip((values, height), *rivals, strict=True))
        modes = [posterior.point_of(values)]
        for end in possible_starts(
            ends, np.where(heights > heights.max() - RIVAL, heights, -np.inf)
        ):
            if np.abs(posterior.point_of(end) - modes).max(axis=1).min() > 1:
                modes.append(posterior.point_of(end))
        kept = modes if height > heights.max() - RIVAL else modes[1:]
        return np.array([posterior.values_at(point) for point in kept]), posterior.tuning

    modes, tuning = work.step("tuning", tune)
    return Tuned(modes, Tuning(*tuning))


def sample(
    problem: Problem,
    prior: JointPrior,
    widening: float,
    start: Tuned,
    seed: int,
    work: Work,
    draws: int | None,
) -> Chains:
    """The chains. They begin at different modes, so that R-hat can compare those."""
    new_density: Callable[[], Posterior] = functools.partial(
        _in_coordinates, problem, prior, widening, start.tuning
    )
    modes = np.array(list(map(new_density().point_of, start.modes)))
    return nuts.sample(new_density, modes, seed, work, draws)


def _in_coordinates(
    problem: Problem, prior: JointPrior, widening: float, tuning: Tuning
) -> Posterior:
    posterior = Posterior(problem, prior, widening, lambda: None)
    posterior.use(tuning)
    return posterior
