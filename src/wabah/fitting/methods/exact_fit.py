"""Fit by the equations, with or without linear noise, whose likelihood can be computed."""

import math
from dataclasses import replace

import numpy as np

from wabah.fitting.derived import figures_of
from wabah.fitting.fit_doubts import nothing_is_possible
from wabah.fitting.fit_options import BOOTSTRAP
from wabah.fitting.fitted import Choices, Derived, Fitted
from wabah.fitting.goodness import goodness
from wabah.fitting.methods import hamiltonian, posterior
from wabah.fitting.methods.likelihood import Likelihood, Problem
from wabah.fitting.methods.posterior_summaries import with_posterior
from wabah.fitting.priors import JointPrior, priors_of
from wabah.numerics.identifiability import identify
from wabah.numerics.maximum import Maximum, maximize
from wabah.numerics.profiles import DROP, profiles
from wabah.numerics.space import Floats
from wabah.numerics.work import Work


def fit_exactly(problem: Problem, choices: Choices, work: Work) -> Fitted:
    """Fit by maximum likelihood or by MCMC, as was chosen."""
    likelihood, space = Likelihood(problem, work.check), problem.space
    if not len(space):
        return _at(likelihood, choices, space.values)
    if choices.method == "mcmc":
        return _sampled(likelihood, choices, work)
    search = work.part("search", 0, 0.3 if choices.intervals else 1)
    best = maximize(likelihood.objective, space, choices.starts, choices.seed, search)
    if best.agreeing == 1 and choices.starts > 2:  # so a better maximum may well exist
        more = maximize(
            likelihood.objective,
            space,
            3 * choices.starts,
            choices.seed + 1,
            search.part("more", 1, 1),
        )
        best = best.joined(more)
    if best.loglik == -math.inf:
        raise nothing_is_possible(_at(likelihood, choices, space.values))
    fitted = _at_maximum(likelihood, choices, best)
    if not choices.intervals:
        return fitted
    fitted = _profiled(likelihood, fitted, best, work)
    return _with_process_noise(likelihood, fitted, work.part("chance", 0.85, 1))


def _with_process_noise(likelihood: Likelihood, fitted: Fitted, work: Work) -> Fitted:
    if fitted.choices.engine != BOOTSTRAP or fitted.failed:
        return fitted
    from wabah.fitting.methods.bootstrap import with_process_noise

    return with_process_noise(likelihood, fitted, work)


def _at(likelihood: Likelihood, choices: Choices, values: Floats) -> Fitted:
    problem = likelihood.problem
    loglik, arguments = likelihood.at(values)
    checked = goodness(problem.data, arguments, len(values), problem.has_linear_noise)
    unknowns, overrides = problem.space.unknowns, problem.base.overrides
    return Fitted(
        problem.data, overrides, unknowns, choices, values, loglik, checked,
        (None,) * len(values), {}, widening=checked.widening,
    )  # fmt: skip


def _at_maximum(likelihood: Likelihood, choices: Choices, best: Maximum) -> Fitted:
    return replace(
        _at(likelihood, choices, best.values),
        failed=not best.converged,
        agreeing=max(1, best.agreeing),
        identified=identify(likelihood.problem.space, best, []),
    )


def _profiled(likelihood: Likelihood, fitted: Fitted, best: Maximum, work: Work) -> Fitted:
    """The fit with profile intervals. It is judged again if a profile finds a better maximum."""
    from wabah.numerics.derived import derived_interval

    problem, space = likelihood.problem, likelihood.problem.space
    for attempt in range(3):
        widening, part = fitted.widening, work.part(f"profiles {attempt}", 0.3, 0.85)
        best, all_profiles = profiles(likelihood.objective, space, best, part, DROP * widening)
        fitted = _at_maximum(likelihood, fitted.choices, best)
        if math.isclose(fitted.widening, widening, rel_tol=0.05):
            break
    derived = {}
    for name, (figure, _movers) in figures_of(problem, best.values).items():
        ends = derived_interval(
            likelihood.objective, space, best, all_profiles, figure, DROP * widening
        )
        derived[name] = Derived(figure(best.values), None if np.isnan(ends).any() else ends)
    return replace(
        fitted,
        intervals=tuple((profile.low, profile.high) for profile in all_profiles),
        derived=derived,
        widening=widening,
        profiles=tuple(all_profiles),
        identified=identify(space, best, all_profiles),
    )


def _modes(
    likelihood: Likelihood, prior: JointPrior, choices: Choices, work: Work
) -> tuple[Floats, Floats]:
    """Where climbs of the posterior ended, best first, and how far each is below the best."""
    problem, space = likelihood.problem, likelihood.problem.space
    if posterior.uses_nuts(problem):
        ends = hamiltonian.search(problem, prior, choices.starts, choices.seed, work)
        return ends, np.zeros(len(ends))

    def density(values: Floats) -> Floats:
        return likelihood(values) + prior(values) + space.log_jacobian(space.to_free(values))

    best = maximize(density, space, choices.starts, choices.seed, work)
    if best.loglik == -math.inf:
        raise nothing_is_possible(_at(likelihood, choices, space.values))
    order = np.argsort(-best.end_logliks, kind="stable")
    return best.ends[order], best.loglik - best.end_logliks[order]


def _sampled(likelihood: Likelihood, choices: Choices, work: Work) -> Fitted:
    problem, space = likelihood.problem, likelihood.problem.space
    priors = priors_of(problem.base, space.unknowns)
    prior, tuned = JointPrior(priors, space.unknowns), None
    ends, depths = _modes(likelihood, prior, choices, work.part("modes", 0, 0.1))
    if posterior.uses_nuts(problem):
        tuned = hamiltonian.tuned(problem, prior, 1.0, ends, work)
    at_mode = _at(likelihood, choices, tuned.modes[0] if tuned else ends[0])
    widening = at_mode.widening
    around = ends[depths < hamiltonian.RIVAL * widening]
    chains = posterior.sample_exactly(
        likelihood, priors, widening, around, choices.seed, work.part("chains", 0.1, 0.9),
        choices.draws, tuned if widening == 1 else None,
    )  # fmt: skip
    values = posterior.central_values(chains, lambda at: likelihood(at[np.newaxis])[0] / widening)
    fitted = _at(likelihood, choices, values)
    checked = at_mode.goodness
    checked = replace(fitted.goodness, scatter=checked.scatter, correlation=checked.correlation)
    fitted = replace(fitted, widening=widening, goodness=checked)
    fitted = _with_process_noise(likelihood, fitted, work.part("chance", 0.9, 0.9))
    chains = posterior.widened(chains, problem, fitted.process_noise_factor)
    return with_posterior(fitted, problem, chains, priors, work)
