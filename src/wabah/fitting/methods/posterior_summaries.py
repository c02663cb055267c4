"""Estimates and intervals from the draws of a posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wabah.fitting.derived import Figure, figures_of
from wabah.fitting.fitted import Derived, Fitted, Interval
from wabah.fitting.methods.likelihood import Problem
from wabah.fitting.priors import Conditional, JointPrior, Prior
from wabah.numerics.chains import Chains
from wabah.numerics.identifiability import identify_draws
from wabah.numerics.space import Floats, Space
from wabah.numerics.work import Work

_DERIVED_DRAWS = 1000


def with_posterior(
    fitted: Fitted, problem: Problem, chains: Chains, priors: Sequence[Prior], work: Work
) -> Fitted:
    """The fit with its chains, and intervals that hold the middle 95% of the draws."""
    space = problem.space
    draws, prior = chains.draws.reshape(-1, len(space)), JointPrior(priors, space.unknowns)
    identified = None
    if chains.mixed:  # a pooled value is settled by the others, and a knot by its neighbours
        pooled = {
            a.unknown for law, _wide in priors if isinstance(law, Conditional) for a in law[1:]
        }
        plain = [
            k
            for k, (law, _wide) in enumerate(priors)
            if not isinstance(law, Conditional) and k not in pooled
        ]
        prior_draws = prior.draws(4000, np.random.default_rng(0))[:, plain]
        if plain:
            identified = identify_draws(
                Space(space.unknowns[k] for k in plain), draws[:, plain], prior_draws
            )
    figures = figures_of(problem, fitted.estimates) if fitted.choices.intervals else {}
    return replace(
        fitted,
        intervals=tuple(map(_middle, draws.T)),
        derived={
            name: Derived(figure(fitted.estimates), figure_interval(figure, movers, chains, work))
            for name, (figure, movers) in figures.items()
        },
        failed=not chains.mixed,
        chains=chains,
        priors=tuple(priors),
        identified=identified,
    )


def figure_interval(
    figure: Figure, movers: Sequence[int], chains: Chains, work: Work
) -> Interval | None:
    """The middle 95% of a figure over the draws; None if it does not apply at some of them."""
    draws = chains.draws.reshape(-1, chains.draws.shape[2])
    # Taken in the order of what moves it most plainly, fewer draws give nearly the same quantiles.
    draws = draws[np.argsort(draws[:, movers[0]], kind="stable")]
    values = []
    for place in np.linspace(0, len(draws) - 1, min(len(draws), _DERIVED_DRAWS)).round():
        work.check()
        values.append(figure(draws[int(place)]))
    return None if np.isnan(values).mean() > 0.005 else _middle(np.array(values))


def _middle(values: Floats) -> Interval:
    low, high = np.nanquantile(values, [0.025, 0.975])
    return float(low), float(high)
