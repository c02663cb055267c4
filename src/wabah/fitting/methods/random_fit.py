"""Fit by a random engine, whose likelihood a particle filter estimates."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from wabah.errors import Doubt, Place, WabahError
from wabah.fitting import fit_doubts
from wabah.fitting.derived import figures_of
from wabah.fitting.fit_request import PARTICLES
from wabah.fitting.fitted import Choices, Derived, Fitted
from wabah.fitting.goodness import goodness
from wabah.fitting.methods import posterior
from wabah.fitting.methods.filtering import Filter
from wabah.fitting.methods.iterated_filtering import Cooling, iterate
from wabah.fitting.methods.likelihood import Problem
from wabah.fitting.methods.posterior import seeds_from
from wabah.fitting.methods.posterior_summaries import figure_interval, with_posterior
from wabah.fitting.priors import JointPrior, priors_of
from wabah.locale import _
from wabah.numerics.identifiability import identify
from wabah.numerics.maximum import Maximum
from wabah.numerics.noisy_profiles import log_mean_exp, noisy_profiles
from wabah.numerics.profiles import Profile
from wabah.numerics.space import Floats
from wabah.numerics.work import Work

_REPEATS, _FEW_REPEATS = 10, 4  # filters for one estimate of the likelihood
_SCREENED, _SCREENING_PARTICLES = 25, 200  # points for each unknown, from which starts are chosen
_WIDE_STEP, _NEAR_STEP, _LAST_STEP = 0.5, 0.15, 0.02
_NOISY = 1.0  # a standard error at which the likelihood decides nothing


def fit_by_filter(problem: Problem, choices: Choices, work: Work) -> Fitted:
    """Fit by iterated filtering or by particle MCMC, as was chosen."""
    space, given = problem.space, choices.particles
    choices = choices._replace(particles=given or PARTICLES)
    particle_filter = Filter(problem, work.check)
    if not len(space):
        return _at(particle_filter, choices, space.values, work)
    if choices.method == "mcmc":
        return _sampled(particle_filter, choices, given, work)
    _require_plain_unknowns(problem)
    end = 0.3 if choices.intervals else 0.95
    best, climbs = _search(particle_filter, choices, work.part("search", 0, end))
    fitted = _at(particle_filter, choices, best.values, work.part("likelihood", end, end + 0.02))
    if fitted.loglik == -math.inf:
        raise fit_doubts.nothing_is_possible(fitted)
    fitted = replace(fitted, identified=identify(space, best, []), failed=_is_noisy(fitted))
    if choices.intervals and not fitted.failed:
        fitted = _profiled(particle_filter, fitted, best, work)
    slack = 1 + 2 * (fitted.loglik_error or 0)
    agreeing = max(1, int((best.end_logliks > fitted.loglik - slack).sum()))
    return replace(fitted, climbs=climbs, agreeing=agreeing)


def _is_noisy(fitted: Fitted) -> bool:
    return (fitted.loglik_error or 0) > _NOISY


def _require_plain_unknowns(problem: Problem) -> None:
    if not problem.varied.is_plain:
        raise WabahError(
            _(
                "iterated filtering cannot follow a calibration, a reciprocal matrix or the time "
                "of an event as the estimates change"
            ),
            _('Use ‹method="mcmc"› or ‹engine="ode"›.'),
            Place(problem.base.model.name),
        )


def _at(particle_filter: Filter, choices: Choices, values: Floats, work: Work) -> Fitted:
    """The fit at these values. Workers share the first pass, and then take a pass each."""
    problem, count = particle_filter.problem, choices.particles or PARTICLES
    first, *others = seeds_from(choices.seed, _REPEATS, 1)
    with ThreadPoolExecutor(work.workers, "wabah") as threads:
        filtered = Filter(problem, work.check, threads).run(values, count, first, keep=True)
    logliks = work.map(
        "repeat", lambda seed: particle_filter.run(values, count, seed).loglik, others
    )
    loglik, error = log_mean_exp([filtered.loglik, *logliks])
    checked = goodness(problem.data, filtered.arguments, len(values))
    doubts: Sequence[Doubt] = fit_doubts.of_filter(problem.data, filtered, count, loglik, error)
    return Fitted(
        problem.data, problem.base.overrides, problem.space.unknowns, choices, values, loglik,
        checked, (None,) * len(values), {}, error, doubts=tuple(doubts),
    )  # fmt: skip


def _loglik(particle_filter: Filter, values: Floats, count: int, seed: int) -> tuple[float, float]:
    seeds = seeds_from(seed, _FEW_REPEATS, 2)
    return log_mean_exp(
        [particle_filter.estimate(values, count, repeat_seed) for repeat_seed in seeds]
    )


def _screened(particle_filter: Filter, seed: int, work: Work) -> tuple[Floats, Floats]:
    """Scattered values, the best by a small filter first, with their scores."""
    space = particle_filter.problem.space
    points = space.scatter(_SCREENED * len(space), np.random.default_rng(seed))

    def score(values: Floats) -> float:
        try:
            return particle_filter.run(values, _SCREENING_PARTICLES, seed).score
        except WabahError:
            return -math.inf

    scores = np.array(work.map("screen", score, points))
    order = np.argsort(-scores, kind="stable")
    return points[order], scores[order]


def _search(
    particle_filter: Filter, choices: Choices, work: Work
) -> tuple[Maximum, tuple[Floats, ...]]:
    """Iterated filtering from the unknowns' own values, and from the best of scattered ones."""
    space, count = particle_filter.problem.space, choices.particles or PARTICLES
    starts = [space.values]
    if choices.starts > 1:
        starts += list(_screened(particle_filter, choices.seed, work.part("starts", 0, 0.1))[0])
    cooling = Cooling(_WIDE_STEP, _LAST_STEP, choices.iterations or 0)

    def climb(job: tuple[Floats, int]) -> tuple[Floats, Floats, float]:
        values, scores = iterate(particle_filter, job[0], count, cooling, job[1])
        return values, scores, _loglik(particle_filter, values, count, job[1])[0]

    jobs = zip(starts, seeds_from(choices.seed, choices.starts, 3), strict=False)
    ends, climbs, logliks = zip(*work.part("climbs", 0.1, 1).map("climb", climb, jobs), strict=True)
    top = int(np.argmax(logliks))
    return Maximum(ends[top], logliks[top], True, np.array(ends), np.array(logliks)), climbs


def _profiled(particle_filter: Filter, fitted: Fitted, best: Maximum, work: Work) -> Fitted:
    space, choices = particle_filter.problem.space, fitted.choices
    count = choices.particles or PARTICLES
    cooling = Cooling(_NEAR_STEP, _LAST_STEP, math.ceil((choices.iterations or 0) / 3))

    def refit(index: int, start: Floats, seed: int) -> tuple[Floats, float, float]:
        values = iterate(particle_filter, start, max(2, count // 2), cooling, seed, held=index)[0]
        return values, *_loglik(particle_filter, values, count, seed)

    spread = np.full(len(space), _NEAR_STEP)
    part = work.part("profiles", 0.32, 0.7)
    profiles = noisy_profiles(refit, space, best.values, spread, choices.seed, part)
    fitted = _improved(particle_filter, fitted, profiles, work.part("better", 0.7, 0.72))
    best = replace(best, values=fitted.estimates, loglik=fitted.loglik)
    intervals = tuple(
        (min(profile.low, value), max(profile.high, value))
        for profile, value in zip(profiles, fitted.estimates.tolist(), strict=True)
    )
    fitted = replace(
        fitted,
        intervals=intervals,
        profiles=tuple(profiles),
        identified=identify(space, best, profiles),
    )
    return _with_derived(particle_filter, fitted, work.part("derived", 0.72, 1))


def _improved(
    particle_filter: Filter, fitted: Fitted, profiles: Sequence[Profile], work: Work
) -> Fitted:
    """The fit at the profiles' best point, if new filters confirm it: it is also the luckiest."""
    top = max(profiles, key=lambda profile: profile.logliks.max(initial=-math.inf))
    if not top.logliks.max(initial=-math.inf) > fitted.loglik:
        return fitted
    rival = _at(particle_filter, fitted.choices, top.points[top.logliks.argmax()], work)
    return rival if rival.loglik > fitted.loglik and not _is_noisy(rival) else fitted


def _with_derived(particle_filter: Filter, fitted: Fitted, work: Work) -> Fitted:
    """The fit with its derived figures. One of several unknowns has a posterior's interval."""
    problem, values, derived = particle_filter.problem, fitted.estimates, {}
    for name, (figure, movers) in figures_of(problem, values).items():
        interval, ends = None, fitted.intervals[movers[0]]
        if len(movers) == 1 and ends and np.isfinite(ends).all():
            points = np.tile(values, (9, 1))
            points[:, movers[0]] = np.linspace(*ends, 9)
            there = np.array([figure(point) for point in points])
            interval = None if np.isnan(there).any() else (float(there.min()), float(there.max()))
        if interval is None and fitted.goodness.widening == 1:
            fitted = fitted if fitted.chains else with_chains(particle_filter, fitted, work)
            if fitted.chains and fitted.chains.mixed:
                interval = figure_interval(figure, movers, fitted.chains, work)
        derived[name] = Derived(figure(values), interval)
    return replace(fitted, derived=derived)


def with_chains(particle_filter: Filter, fitted: Fitted, work: Work) -> Fitted:
    """The fit at a maximum, with posterior draws from around it."""
    values, seed = fitted.estimates, fitted.choices.seed
    priors = priors_of(particle_filter.problem.base, fitted.unknowns, fitted.centres)
    count = posterior.particles_for_chains(
        particle_filter, values, seed, work.part("particles", 0, 0.03)
    )
    part = work.part("chains", 0.03, 1)
    chains = posterior.sample_by_filter(
        particle_filter, priors, count, values[np.newaxis], seed, part
    )
    return replace(fitted, chains=chains, priors=tuple(priors))


def _sampled(particle_filter: Filter, choices: Choices, given: int | None, work: Work) -> Fitted:
    """Fit by particle MCMC. Chains start from short searches, where the model allows them."""
    problem, space, seed = particle_filter.problem, particle_filter.problem.space, choices.seed
    priors = priors_of(problem.base, space.unknowns)
    prior = JointPrior(priors, space.unknowns)
    if problem.varied.is_plain:
        brief = choices._replace(particles=min(given or 500, 500), iterations=25)
        best = _search(particle_filter, brief, work.part("search", 0, 0.1))[0]
        points, log_densities = best.ends, best.end_logliks
    else:
        points, log_densities = _screened(particle_filter, seed, work.part("starts", 0, 0.1))
    first_loglik = _loglik(particle_filter, space.values, given or 500, seed)[0]
    points, log_densities = (
        np.vstack([points, space.values]),
        np.append(log_densities, first_loglik),
    )
    log_densities = log_densities + prior(points) + space.log_jacobian(space.to_free(points))
    around = points[np.argsort(-log_densities, kind="stable")][
        : max(1, (log_densities > log_densities.max() - 10).sum())
    ]
    count = given or posterior.particles_for_chains(
        particle_filter, around[0], seed, work.part("particles", 0.1, 0.12)
    )
    part = work.part("chains", 0.12, 0.95)
    chains = posterior.sample_by_filter(
        particle_filter, priors, count, around, seed, part, choices.draws
    )
    judging = max(count, PARTICLES)
    values = posterior.central_values(
        chains, lambda at: _loglik(particle_filter, at, judging, seed)[0]
    )
    fitted = _at(
        particle_filter, choices._replace(particles=judging), values, work.part("fit", 0.95, 0.97)
    )
    if fitted.loglik == -math.inf:
        raise fit_doubts.nothing_is_possible(fitted)
    fitted = replace(fitted, choices=choices._replace(particles=count))
    return with_posterior(fitted, problem, chains, priors, work)
