"""Draw the values of a fit, and take each to the last row of its data."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wabah.engines.linear_noise import LinearNoiseObserver
from wabah.engines.observer import history_columns
from wabah.errors import Place, WabahError
from wabah.fitting import predictive
from wabah.fitting.fit_options import RANDOM
from wabah.fitting.fit_request import PARTICLES, problem_for
from wabah.fitting.fitted import Fitted
from wabah.fitting.methods import posterior
from wabah.fitting.methods.filtering import Filter
from wabah.fitting.methods.likelihood import Likelihood, Problem
from wabah.fitting.methods.random_fit import with_chains
from wabah.fitting.priors import priors_of
from wabah.locale import _
from wabah.model.model import Model
from wabah.model.start import starter_for
from wabah.numerics.space import Floats
from wabah.numerics.work import Work

_FILTERS = 100  # draws of the unknowns that are filtered; each gives many paths
_SLOW_DRAWS = 250  # where each needs a start or a solution of its own


class Origin(NamedTuple):
    """Each path's values, and its particle at the last row. With clocks there are none."""

    values: Floats
    particles: Floats


def fitted_problem(fitted: Fitted, workers: int = 1) -> Problem:
    """The problem that a fit solved."""
    base = starter_for(fitted.model).start(fitted.overrides)
    return problem_for(base, fitted.unknowns, fitted.data, fitted.choices, workers)


def with_draws(fitted: Fitted, problem: Problem, work: Work) -> Fitted:
    """The fit with draws of its unknowns, which a maximum alone lacks."""
    if not fitted.unknowns:
        return fitted
    if fitted.chains is None and fitted.choices.engine in RANDOM:
        fitted = with_chains(Filter(problem, work.check), fitted, work)
    elif fitted.chains is None:
        priors = priors_of(problem.base, fitted.unknowns, fitted.centres)
        known = [p.points[p.logliks >= p.cutoff] for p in fitted.profiles]
        around = np.vstack(
            [fitted.estimates, *(points[[0, -1]] for points in known if len(points))]
        )
        likelihood, seed = Likelihood(problem, work.check), fitted.choices.seed
        chains = posterior.sample_exactly(likelihood, priors, fitted.widening, around, seed, work)
        chains = posterior.widened(chains, problem, fitted.process_noise_factor)
        fitted = replace(fitted, chains=chains, priors=tuple(priors))
    return fitted


def origin_of(fitted: Fitted, problem: Problem, paths: int, seed: int, work: Work) -> Origin:
    """Where each of so many paths stands at the last row of a fit's data."""
    rng, model, is_filtered = np.random.default_rng(seed), fitted.model, problem.settings.is_random
    draws = fitted.estimates[np.newaxis]
    if fitted.chains:
        has_history = problem.has_linear_noise and problem.measurements.history_size
        is_quick = problem.varied.is_plain and not has_history
        most = _FILTERS if is_filtered else paths if is_quick else _SLOW_DRAWS
        draws = rng.permutation(fitted.chains.draws.reshape(-1, len(fitted.unknowns)))[:most]
    if model.persons:
        return Origin(np.resize(draws, (paths, draws.shape[1])), np.zeros((paths, 0)))
    if is_filtered:
        values, particles = _filtered(fitted, problem, draws, paths, seed, work)
    elif problem.has_linear_noise:
        values, particles = _drawn_around(problem, draws, paths, rng, work)
    else:
        values, particles = solved_to_the_end(problem, draws, work)
    again = np.resize(np.arange(len(values)), paths)
    return Origin(values[again], particles[again])


def in_whole_people(origin: Origin, model: Model, seed: int) -> Origin:
    """The origin rounded at random: a fraction is the chance of one more person."""
    particles = origin.particles.copy()
    state = particles[:, : model.cells.count]
    state[:] = np.floor(np.maximum(state, 0) + np.random.default_rng([seed, 3]).random(state.shape))
    return origin._replace(particles=particles)


def solved_to_the_end(problem: Problem, draws: Floats, work: Work) -> tuple[Floats, Floats]:
    """Some draws, and the particle that the equations give each at the last row."""
    observer, values, end_particles = problem.observer(work.check), [], []
    for places, particles, schedule in problem.batches(draws):
        work.check()
        observer.prepare(schedule, strict=True)
        every, times = np.arange(len(places)), range(len(problem.settings.times))
        observer.follow(particles, every, particles, np.empty(len(places)), times)
        values.append(draws[places])
        end_particles.append(particles)
    return np.vstack(values), np.vstack(end_particles)


def _drawn_around(
    problem: Problem, draws: Floats, paths: int, rng: np.random.Generator, work: Work
) -> tuple[Floats, Floats]:
    """States with the mean and the covariance that the Kalman filter has at the last row."""
    observer, per_draw = problem.observer(work.check), math.ceil(paths / len(draws))
    assert isinstance(observer, LinearNoiseObserver)
    values, end_particles, cells = [], [], problem.base.model.cells.count
    for places, particles, schedule in problem.batches(draws):
        observer.prepare(schedule, strict=True)
        history = history_columns(problem.measurements, particles.shape[1]).values()
        carried = [*range(cells), *(column for columns in history for column in columns)]
        for place, particle in zip(places, particles[:, np.newaxis], strict=True):
            observer.follow(
                particle, np.arange(1), particle, np.empty(1), range(len(problem.settings.times))
            )
            end_particles.append(np.repeat(particle, per_draw, axis=0))
            end_particles[-1][:, carried] = predictive.states(
                particle[0, carried], observer.covariance, per_draw, rng
            )
            values += [draws[place]] * per_draw
    order = rng.permutation(len(values))
    return np.array(values)[order], np.vstack(end_particles)[order]


def _filtered(
    fitted: Fitted, problem: Problem, draws: Floats, paths: int, seed: int, work: Work
) -> tuple[Floats, Floats]:
    particle_filter, per_draw = Filter(problem, work.check), math.ceil(paths / len(draws))
    count = max(fitted.choices.particles or PARTICLES, 5 * per_draw, 1000)

    def last_particles(job: tuple[Floats, int]) -> Floats:
        filtered = particle_filter.run(job[0], count, job[1])
        chosen = np.random.default_rng(job[1]).choice(
            count, 0 if filtered.failed else per_draw, False
        )
        return np.asarray(filtered.particles[chosen])

    jobs = zip(draws, posterior.seeds_from(seed, len(draws)), strict=True)
    by_draw = work.map("filter", last_particles, jobs)
    if sum(map(len, by_draw)) < paths / 2:
        raise WabahError(
            _("the particles cannot follow the data to their last period"),
            _("Fit again, and make ‹particles› larger."),
            Place(fitted.data.file),
        )
    return np.repeat(draws, list(map(len, by_draw)), axis=0), np.vstack(by_draw)
