"""What a fit estimates: the names, their bounds and their first guesses."""

import functools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from wabah.errors import Doubt, Place, WabahError, suggestion
from wabah.fitting.data.observed import Observed
from wabah.fitting.knots import is_reached
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.expressions.distributions import WALK
from wabah.model.model import Model
from wabah.model.overrides import as_number, check_settable
from wabah.model.reading.names import formulas_of, only_observing
from wabah.model.start_values import Start
from wabah.model.strata.axes import is_pair
from wabah.model.varied import mask_of, name_of
from wabah.numerics.space import Unknown

Bounds = tuple[float, float]

_SUPPORTS = {"normal": (-math.inf, math.inf), WALK: (-math.inf, math.inf), "beta": (0.0, 1.0)}


def choose(
    start: Start,
    data: Observed,
    estimate: Mapping[str, object] | None,
    method: str | None,
    notes: list[str],
    doubts: list[Doubt],
) -> tuple[Unknown, ...]:
    """The unknowns of a fit. `estimate` maps keys, as `set` takes them, or series to any bounds.

    Unless the method is mle, the parameters that their priors use are among them.
    """
    model = start.model
    asked = (
        dict.fromkeys(usual_unknowns(start, data.default or ()))
        if estimate is None
        else _asked(estimate)
    )
    if method == "mle":
        _refuse_hyperparameters(model, asked)
    else:
        for name in _hyperparameters(start, asked):
            asked.setdefault(name, None)
    if estimate is None:
        notes.append(
            _(
                "You named nothing to estimate, so these are estimated: {names}. Choose with "
                "‹estimate›.",
                names=listing(asked),
            )
        )
    for name in data.default if asked and data.default else ():  # nobody has said what they are
        if name not in start.overrides:
            asked.setdefault(name, None)
    unknowns = [
        _unknown(start, group_key, bounds, doubts)
        for key, bounds in asked.items()
        for name in _parameters(start, data, key)
        for group_key in _keys(model, name)
    ]
    _refuse_overlaps(model, [unknown.name for unknown in unknowns])
    return tuple(unknowns)


def unknowns_of(start: Start, name: str) -> list[Unknown]:
    """A parameter in each of its groups, with its usual bounds."""
    return [_unknown(start, key, None, []) for key in _group_keys(start.model, name)]


def _hyperparameters(start: Start, keys: Iterable[str]) -> list[str]:
    """The parameters that the priors of these rest on, unless they are set or fixed."""
    model = start.model
    waiting = [
        k
        for key in map(name_of, keys)
        for k in (model.series[key].knots if key in model.series else [key])
    ]
    parents = dict[str, None]()
    for name in waiting:
        prior = name in model.parameters and model.parameters[name].conditional_prior
        for parent in prior.parents if prior else ():
            if not (_is_fixed(start, parent) or parent in model.knots or parent in parents):
                parents[parent] = None
                waiting.append(parent)
    return [name for name in parents if name not in set(map(name_of, keys))]


def _refuse_hyperparameters(model: Model, keys: Iterable[str]) -> None:
    for name in sorted(set(map(name_of, keys)) & model.hyperparameters - _used(model)):
        raise WabahError(
            _('only priors use "{name}", and maximum likelihood ignores priors', name=name),
            _("Leave ‹method› out, or do not estimate it."),
            model.parameters[name].place,
        )


def _parameters(start: Start, data: Observed, key: str) -> list[str]:
    """The keys that one stands for: a series gives its free knots, as far as the data reach."""
    name, bracket, labels = key.partition("[")
    if (series := start.model.series.get(name)) is None:
        return [key]
    reached = (knot for knot in series.knots if is_reached(start.model, knot, data))
    return [knot + bracket + labels for knot in reached if not _is_fixed(start, knot)]


def _is_fixed(start: Start, name: str) -> bool:
    """Whether a parameter is set as a whole, or has a fixed prior."""
    return name in start.overrides or _has_fixed_prior(start.model, name)


def _has_fixed_prior(model: Model, name: str) -> bool:
    prior = model.parameters[name].prior
    return bool(prior and prior.family == "fixed")


def _asked(estimate: Mapping[str, object]) -> dict[str, Bounds | None]:
    """The bounds that were given for each name. The name "none" alone asks for no estimate."""
    if dict(estimate) == {"none": None}:
        return {}
    return {name: _bounds(name, given) for name, given in estimate.items()}


def _bounds(key: str, given: object) -> Bounds | None:
    if given is None:
        return None
    ends = given.split(":") if isinstance(given, str) else given
    numbers = [as_number(end, key) for end in ends] if isinstance(ends, Iterable) else []
    if len(numbers) != 2 or numbers[0] >= numbers[1]:
        raise WabahError(
            _('the bounds of "{name}" must be two numbers, the lower one first', name=key),
            _('Write them as in ‹estimate={{"R0": "1:20"}}›.'),
        )
    return numbers[0], numbers[1]


def usual_unknowns(start: Start, of_default_reports: Collection[str] = ()) -> list[str]:
    """The default unknowns: those with a prior, or transmission, first cases and reporting."""
    model = start.model
    reporting = only_observing(model)
    used = _used(model)  # and not just by a scenario
    names = [n for n, p in model.parameters.items() if p.has_prior and n in used - {*model.knots}]
    names = [
        name
        for name in names
        if name not in of_default_reports and not _has_fixed_prior(model, name)
    ]
    curves = [name for name, series in model.series.items() if series.knots and name in used]
    if not (set(names) - reporting if curves else names):
        names += curves or _transmission(model)
        first = [n for n in model.infected if not model.axes[n] and start.values[n] > 0]
        names += first if names and len(first) == 1 else []
    names += curves
    if not names:
        raise WabahError(
            _("the fit needs to know what to estimate"),
            _('Name it, as in ‹estimate=["R0"]›.')
            + " "
            + suggestion("", [*model.parameters, *model.compartments]),
            Place(model.name),
        )
    names += [
        n
        for n, p in model.parameters.items()
        if n in reporting and p.range and n not in model.knots
    ]
    return [name for name in dict.fromkeys(names) if name not in start.overrides] or names[:1]


def _transmission(model: Model) -> list[str]:
    """The one bounded parameter that only infections use, or that a calibration aims at."""
    if model.calibration:
        candidates = set(model.uses(model.calibration.R0.expression))
    else:
        uses = {name: model.uses(flow.rate.expression) for name, flow in model.flows.items()}
        others = [used for name, used in uses.items() if name not in model.roles.infections]
        others += [model.uses(item.initial.expression) for item in model.compartments.values()]
        candidates = (
            set().union(*(uses[name] for name in model.roles.infections)).difference(*others)
        )
    names = [n for n, item in model.parameters.items() if n in candidates and not model.axes[n]]
    return names if len(names) == 1 else [name for name in names if name == "R0"]


@functools.lru_cache(maxsize=8)
def _used(model: Model) -> set[str]:
    idle = {id(formula) for formula in model.definitions.values()}
    formulas = (formula for _owner, formula in formulas_of(model) if id(formula) not in idle)
    return {name for formula in formulas for name in model.uses(formula.expression)}


def _keys(model: Model, key: str) -> list[str]:
    """The keys that one stands for: a name with axes gives one for each of its groups."""
    name = name_of(key) if model.strata else key
    check_settable(model, name)
    axes = model.axes[name]
    if any(map(is_pair, axes)):
        raise WabahError(
            _('"{name}" is a matrix, which cannot be estimated', name=name),
            _("Multiply it by a parameter, and estimate that."),
        )
    if model.calibration and name == model.calibration.parameter:
        raise WabahError(
            _('"{name}" is calibrated, so it cannot be estimated', name=name),
            _("Estimate R0 instead, or remove calibrate."),
            model.calibration.R0.place,
        )
    if name in model.parameters and name not in _used(model) | model.hyperparameters:
        raise WabahError(
            _('nothing in the model uses "{name}", so it cannot be estimated', name=name),
            _("Check the name, or use it in a flow, an initial value or an observation."),
            model.parameters[name].place,
        )
    if key != name and not axes:
        raise WabahError(_('"{name}" has no groups', name=name), _("Leave the label out."))
    return [key] if key != name else list(_group_keys(model, name))


def _group_keys(model: Model, name: str) -> Iterator[str]:
    if not (axes := model.axes[name]):
        yield name
        return
    labels, grid = model.strata.labels, model.strata.grid(axes)
    every = [label for axis in axes for label in labels[axis]]
    for group in range(model.strata.count(axes)):
        group_labels = [(axis, labels[axis][grid[axis][group]]) for axis in axes]
        parts = (
            label if every.count(label) == 1 else f"{axis}={label}" for axis, label in group_labels
        )
        yield f"{name}[{', '.join(parts)}]"


def _refuse_overlaps(model: Model, keys: list[str]) -> None:
    taken: dict[str, np.ndarray] = {}
    for key in keys:
        mask, before = mask_of(model, key), taken.get(name_of(key), np.False_)
        if (mask & before).any():
            raise WabahError(
                _('"{name}" is to be estimated twice', name=key), _("Name each value once.")
            )
        taken[name_of(key)] = mask | before


def _unknown(start: Start, key: str, bounds: Bounds | None, doubts: list[Doubt]) -> Unknown:
    model, name = start.model, name_of(key)
    value = float(np.ravel(start.declared(name))[mask_of(model, key)].mean())
    value = float(f"{value:.14g}")  # as it was written, before its unit was converted
    low, high = bounds or _default_bounds(start, name, value)
    if name in model.compartments and low < 0:
        raise WabahError(
            _('the bounds of "{name}" reach below 0', name=key),
            _("A compartment must start at 0 or more."),
        )
    if not low <= value <= high:
        value = min(max(value, low), high)
        if bounds is None:
            cause = _("the search for {name} stays within its range", name=key)
            remedy = _("It starts at {value}.", value=number(value))
            doubts.append(Doubt(cause, remedy, model.parameters[name].place))
    return Unknown(key, value, low, high)


def _default_bounds(start: Start, name: str, value: float) -> Bounds:
    """The bounds from a range or a prior. Without those, what starts at 0 or more stays so."""
    parameter = start.model.parameters.get(name)
    if parameter is None:
        return 0.0, math.inf
    prior = parameter.prior
    if prior and prior.family == "fixed":
        raise WabahError(
            _('"{name}" has a fixed prior, so it cannot be estimated', name=name),
            _("Give it another prior, or leave it out of the fit."),
            parameter.place,
        )
    if parameter.range:
        return parameter.range
    if prior:
        low, high = prior.frozen().support()
        return float(low), float(high)
    if series := start.model.series.get(start.model.knots.get(name, "")):
        if series.is_positive:
            return 0.0, math.inf
        if not parameter.conditional_prior:
            return -math.inf, math.inf
    if pooled := parameter.conditional_prior:
        return _SUPPORTS.get(pooled.family, (0.0, math.inf))
    if name in _means_of_normals(start.model):
        return -math.inf, math.inf
    return (0.0 if value >= 0 else -math.inf), math.inf


def _means_of_normals(model: Model) -> set[float | str]:
    priors = (item.conditional_prior for item in model.parameters.values())
    return {prior.mean for prior in priors if prior and prior.family == "normal"}
