"""Priors in words."""

from collections.abc import Sequence

from wabah.fitting.fit_doubts import prior_words
from wabah.fitting.priors import Conditional, Prior
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.expressions.distributions import LOG_WALK, WALK
from wabah.model.model import Model
from wabah.model.varied import name_of
from wabah.numerics.space import Unknown
from wabah.report.core import wording


def described(model: Model, unknown: Unknown, prior: Prior) -> str:
    """The prior of one unknown."""
    law = prior.law
    if isinstance(law, Conditional) and law.family in (WALK, LOG_WALK):
        gap = model.series[model.knots[name_of(unknown.name)]].gap
        facts = {
            "sd": law.written.sd if isinstance(law.written.sd, str) else number(law.written.sd),
            "gap": f"{number(gap)} {wording.time_unit(model)}",
        }
        if law.family == WALK:
            return _("a random walk, with sd {sd} for each step of {gap}", **facts)
        return _("a random walk of the logarithm, with sd {sd} for each step of {gap}", **facts)
    words = prior_words(prior, unknown)
    if not isinstance(law, Conditional) and law.family == "uniform":
        low, high = max(law.arguments[0], unknown.low), min(law.arguments[1], unknown.high)
        words = _("uniform from {low} to {high}", low=number(low), high=number(high))
    return words + " " + _("(chosen by wabah)") if prior.is_wide else words


def priors_in_words(model: Model, unknowns: Sequence[Unknown], priors: Sequence[Prior]) -> str:
    """A sentence that gives each prior. The groups or knots that share one are named together."""
    sharing: dict[tuple[str, str], list[str]] = {}
    for unknown, prior in zip(unknowns, priors, strict=True):
        name = model.knots.get(name_of(unknown.name), name_of(unknown.name))
        sharing.setdefault((name, described(model, unknown, prior)), []).append(unknown.name)
    descriptions = []
    for (name, words), keys in sharing.items():
        names = {name_of(key) for key in keys}
        label = keys[0] if len(keys) == 1 else name_of(keys[0]) if len(names) == 1 else name
        descriptions.append(f"{label}: {words}")
    return _("Priors, each cut to its bounds: {values}.", values="; ".join(descriptions))
