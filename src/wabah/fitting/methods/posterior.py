"""Draws of the unknowns, by a sampler for a computed likelihood or for an estimated one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wabah.fitting.fit_options import MOST_UNKNOWNS
from wabah.fitting.methods import hamiltonian
from wabah.fitting.methods.filtering import Filter
from wabah.fitting.methods.likelihood import Likelihood, Problem
from wabah.fitting.priors import Conditional, JointPrior, Prior
from wabah.model.reading.names import only_observing
from wabah.model.varied import name_of
from wabah.numerics import nuts
from wabah.numerics.chains import Chains
from wabah.numerics.space import Floats
from wabah.numerics.work import Work

_FEWEST_PARTICLES, _MOST_PARTICLES = 100, 20_000
_BEST_NOISE = 1.1  # the sd of the log-likelihood at which chains are quickest (Doucet et al., 2015)


def uses_nuts(problem: Problem) -> bool:
    """Whether the posterior of a problem is sampled by NUTS."""
    return nuts.is_available() and problem.has_gradient


def sample_exactly(
    likelihood: Likelihood,
    priors: Sequence[Prior],
    widening: float,
    around: Floats,
    seed: int,
    work: Work,
    draws: int | None = None,
    tuned: hamiltonian.Tuned | None = None,
) -> Chains:
    """Sample the posterior of a computed likelihood, whose log is divided by `widening`.

    NUTS diverges where the likelihood has a cliff. Ensembles, which do not mind that, then take
    over if the unknowns are few and not pooled.
    """
    from wabah.numerics.ensemble import sample

    problem, space = likelihood.problem, likelihood.problem.space
    prior = JointPrior(priors, space.unknowns)
    if uses_nuts(problem):
        tuned = tuned or hamiltonian.tuned(problem, prior, widening, around, work)
        chains = hamiltonian.sample(
            problem, prior, widening, tuned, seed, work.part("nuts", 0, 1), draws
        )
        is_pooled = any(isinstance(item.law, Conditional) for item in priors)
        if not chains.divergences or is_pooled or len(space) > MOST_UNKNOWNS:
            return chains

    def density(values: Floats) -> Floats:
        return likelihood(values) / widening + prior(values)

    return sample(density, space, around, seed, work, draws)


def widened(chains: Chains, problem: Problem, factor: float) -> Chains:
    """The draws with `factor` times the variance, except in what only the reports use."""
    if factor == 1:
        return chains
    space, reporting = problem.space, only_observing(problem.base.model)
    free = space.to_free(chains.draws)
    centre = np.median(free, axis=(0, 1))
    stretch = np.sqrt([1.0 if name_of(name) in reporting else factor for name in space.names])
    return replace(chains, draws=space.to_values(space.fold(centre + stretch * (free - centre))))


def sample_by_filter(
    particle_filter: Filter,
    priors: Sequence[Prior],
    particles: int,
    around: Floats,
    seed: int,
    work: Work,
    draws: int | None = None,
) -> Chains:
    """Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010)."""
    from wabah.numerics.pseudo_marginal import sample_noisy

    def estimate(values: Floats, filter_seed: int) -> float:
        return particle_filter.estimate(values, particles, filter_seed)

    space = particle_filter.problem.space
    return sample_noisy(
        estimate, JointPrior(priors, space.unknowns), space, around, seed, work, draws
    )


def particles_for_chains(particle_filter: Filter, values: Floats, seed: int, work: Work) -> int:
    """The fewest particles that keep the noise of the log-likelihood near its best."""
    count, seeds = 2 * _FEWEST_PARTICLES, seeds_from(seed, 24)
    while True:
        logliks = np.array(work.map("noise", _estimator(particle_filter, values, count), seeds))
        is_finite = np.isfinite(logliks).all()
        factor = float(logliks.var(ddof=1)) / _BEST_NOISE**2 if is_finite else math.inf
        if factor < 2 or count == _MOST_PARTICLES:
            return int(min(max(round(1.3 * factor * count, -1), count / 2), _MOST_PARTICLES)
                       if is_finite else count)  # fmt: skip
        count = min(int(count * min(factor, 4)), _MOST_PARTICLES)


def _estimator(particle_filter: Filter, values: Floats, count: int) -> Callable[[int], float]:
    return lambda seed: particle_filter.estimate(values, count, seed)


def seeds_from(seed: int, count: int, purpose: int = 0) -> list[int]:
    """Seeds for separate pieces of work."""
    return [
        int(drawn) for drawn in np.random.default_rng([seed, purpose]).integers(2**62, size=count)
    ]


def central_values(chains: Chains, loglik: Callable[[Floats], float]) -> Floats:
    """The medians, unless they lie off a curved ridge; then the draw that is nearest to them."""
    draws = chains.draws.reshape(-1, chains.draws.shape[2])
    medians, ranks = np.median(draws, axis=0), draws.argsort(axis=0).argsort(axis=0)
    nearest = draws[((ranks - len(draws) / 2) ** 2).sum(axis=1).argmin()]
    return np.asarray(medians if loglik(medians) > loglik(nearest) - 1 else nearest)
