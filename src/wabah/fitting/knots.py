"""Make estimated series last as long as the data, and continue random walks beyond them."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wabah.errors import Doubt
from wabah.fitting.data.observed import Observed
from wabah.fitting.fitted import Fitted
from wabah.fitting.priors import JointPrior, priors_of
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.limits import KNOTS
from wabah.model.model import Model
from wabah.model.rewriting import with_knots
from wabah.model.series import LINEAR, SPLINE, STEP, Series
from wabah.model.start import starter_for
from wabah.model.varied import name_of

_BEYOND = {STEP: -1, LINEAR: 0, SPLINE: 1}  # knots after the first that a time has not passed


def _needed(series: Series, time: float) -> int:
    """How many knots decide the series up to a time, if it goes on at its usual gap."""
    later = (time - series.times[series.listed - 1]) / series.gap
    return series.listed + max(0, math.ceil(min(later, KNOTS) - 1e-9) + _BEYOND[series.shape])


def _with_counts(model: Model, counts: dict[str, int]) -> Model:
    changed = {n: count for n, count in counts.items() if count != len(model.series[n].knots)}
    return with_knots(model, changed) if changed else model


def _reached(series: Series, data: Observed) -> int:
    """How many of the knots of a series bear on the data."""
    return max(series.weights(float(data.ends[-1]) * (1 - 1e-9))) + 1


def with_knots_for(data: Observed, names: Collection[str], given: Collection[str]) -> Observed:
    """The data, with a model in which these estimated series end with them.

    A later knot would put its first guess into a forecast. It stays if a random walk leads to it,
    or if it or a later one is among the `given` values.
    """
    counts, doubts = dict[str, int](), list(data.doubts)
    for name, series in data.model.series.items():
        if name not in names or not series.knots:
            continue
        is_even = series.listed < len(series.knots)
        counts[name] = len(series.knots) if series.walk else _reached(series, data)
        if series.gap and (series.walk or (is_even and counts[name] >= series.listed)):
            counts[name] = _needed(series, float(data.ends[-1]))
        for count, knot in enumerate(series.knots[: series.listed], 1):
            counts[name] = max(counts[name], count if knot in given else 0)
        if dropped := series.knots[counts[name] : series.listed]:
            cause = _("the data end before {names}", names=listing(dropped, 5))
            remedy = _(
                "{name} keeps its last estimate instead. For a change to come, give its value with "
                "‹set›, or use a scenario.",
                name=name,
            )
            doubts.append(Doubt(cause, remedy, series.place, "knot-after-data"))
    return replace(data, model=_with_counts(data.model, counts), doubts=tuple(doubts))


def is_reached(model: Model, key: str, data: Observed) -> bool:
    """Whether these data can estimate a value of a model: a knot beyond them needs a walk."""
    if (name := model.knots.get(name_of(key))) is None:
        return True
    series = data.model.series[name]
    return name_of(key) in (series.knots if series.walk else series.knots[: _reached(series, data)])


def _walks(fitted: Fitted) -> dict[str, Series]:
    """The series that a fit has sampled as random walks."""
    model = fitted.model
    pooled = {model.knots.get(name_of(fitted.names[k])) for k in fitted.pooled}
    return {name: series for name, series in model.series.items() if name in pooled and series.walk}


def stopped_walks(fitted: Fitted, until: float) -> list[Doubt]:
    """A doubt for each random walk of a fit whose knots end before a run does."""
    return [
        Doubt(
            _(
                "the random walk of {name} stops at t = {time}, so the ranges leave out its later "
                "changes",
                name=name,
                time=number(series.times[-1], 6),
            ),
            _("Give the last time that counts, with ‹until›."),
            code="walk-stopped",
        )
        for name, series in _walks(fitted).items()
        if _needed(series, until) > len(series.knots)
    ]


def continued(fitted: Fitted, until: float, seed: int) -> Fitted:
    """The fit with each estimated random walk continued up to a time, at random in each draw."""
    model, chains = fitted.model, fitted.chains
    counts = {
        name: max(len(series.knots), _needed(series, until))
        for name, series in _walks(fitted).items()
    }
    if chains is None or (longer := _with_counts(model, counts)) is model:
        return fitted
    sources, added = list(range(len(fitted.unknowns))), []
    estimated = set(map(name_of, fitted.names))
    for name in counts:
        last = max(estimated & {*model.series[name].knots}, key=model.series[name].knots.index)
        ends = [k for k, key in enumerate(fitted.names) if name_of(key) == last]
        for knot in longer.series[name].knots[len(model.series[name].knots) :]:
            sources += ends
            added += [
                replace(fitted.unknowns[k], name=fitted.names[k].replace(last, knot, 1))
                for k in ends
            ]
    unknowns = (*fitted.unknowns, *added)
    priors = priors_of(starter_for(longer).start(fitted.overrides), unknowns)
    prior, rng = JointPrior(priors, unknowns), np.random.default_rng([seed, 5])
    draws = chains.draws[:, :, sources]
    for k in range(len(fitted.unknowns), len(unknowns)):
        draws[:, :, k] = prior.quantile(k, rng.random(draws.shape[:2]), draws)
    return replace(
        fitted,
        data=replace(fitted.data, model=longer),
        unknowns=unknowns,
        estimates=fitted.estimates[sources],
        intervals=tuple(fitted.intervals[k] for k in sources),
        priors=tuple(priors),
        chains=replace(chains, draws=draws, rhat=chains.rhat[sources], ess=chains.ess[sources]),
    )
