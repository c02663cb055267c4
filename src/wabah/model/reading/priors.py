"""Read the range and the prior of a value, and check the parameters that priors name."""

import graphlib

import numpy as np

from wabah.errors import WabahError, suggestion
from wabah.locale import _
from wabah.model.expressions.distributions import (
    LOG_WALK,
    PRIORS,
    WALK,
    ConditionalPrior,
    Distribution,
    parse_prior,
)
from wabah.model.model import Model
from wabah.model.reading.entries import Entry


def read_range(entry: Entry) -> tuple[float, float]:
    """Read the two ends of a range."""
    ends = [item.number() for item in entry.items()]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise entry.error(
            _("a range must be two numbers, the lower one first"),
            _("Write, for example, range = [0.5, 20], with a point and not a decimal comma."),
        )
    return ends[0], ends[1]


def read_prior(entry: Entry | None) -> tuple[Distribution | None, ConditionalPrior | None]:
    """Read a prior, as one of the two kinds that a parameter can have."""
    prior = parse_prior(entry.parser()) if entry else None
    return (None, prior) if isinstance(prior, ConditionalPrior) else (prior, None)


def check_conditional_priors(model: Model) -> None:
    """Refuse a prior whose arguments are not parameters that suit it, or that rests on itself."""
    parents = {}
    for name, parameter in model.parameters.items():
        if prior := parameter.conditional_prior:
            parents[name] = prior.parents
            for parent in prior.parents:
                _check_parent(model, name, parent)
            _check_arguments(model, name, prior)
    try:
        graphlib.TopologicalSorter(parents).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise WabahError(
            _("these are defined in a cycle, each by the next: {names}", names=" -> ".join(cycle)),
            _("Give one of them a prior with numbers."),
            model.parameters[cycle[0]].place,
        ) from None


def _check_parent(model: Model, name: str, parent: str) -> None:
    child, shown = model.parameters[name], model.knots.get(name, name)
    if parent not in model.parameters:
        raise WabahError(
            _(
                'the prior of "{name}" uses "{other}", which is not a parameter',
                name=shown,
                other=parent,
            ),
            suggestion(parent, model.parameters.keys() - model.knots.keys() - {name})
            + " "
            + _("Add it under [parameters], with a first guess and a prior."),
            child.place,
        )
    if extra := set(model.axes[parent]) - set(model.axes[name]):
        raise WabahError(
            _(
                '"{other}" varies by {axis}, and "{name}" does not',
                other=parent,
                axis=min(extra),
                name=shown,
            ),
            _('Add by = ["{axis}"] to "{name}".', axis=min(extra), name=shown),
            child.place,
        )
    unit = model.parameters[parent].unit
    if unit and unit.scale != child.scale:
        raise WabahError(
            _(
                '"{other}" is in another unit than "{name}", whose prior uses it',
                other=parent,
                name=shown,
            ),
            _("Give both the same unit."),
            model.parameters[parent].place,
        )


def _check_arguments(model: Model, name: str, prior: ConditionalPrior) -> None:
    """Refuse first guesses of the arguments with which there is no such distribution."""
    mean, sd = (
        model.parameters[a].value if isinstance(a, str) else a for a in (prior.mean, prior.sd)
    )
    family = "normal" if prior.family in (WALK, LOG_WALK) else prior.family
    for pair in np.column_stack([a.ravel() for a in np.broadcast_arrays(mean, sd)]).tolist():
        at_fault = prior.sd if isinstance(prior.sd, str) and pair[1] <= 0 else name
        Distribution(family, tuple(pair[: len(PRIORS[family])])).check(
            model.parameters[at_fault].place
        )
