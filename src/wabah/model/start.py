"""Work out the numbers that a run starts from, given a user's overrides."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.expressions.evaluate import evaluator
from wabah.model.expressions.expression import TIME, Call, names_in
from wabah.model.expressions.tokens import not_finite
from wabah.model.individuals.laws import check_laws, settled_formulas
from wabah.model.model import Model
from wabah.model.overrides import (
    as_number,
    as_plain,
    check_settable,
    is_like_thousands,
    overridden,
    two_readings,
)
from wabah.model.parts import Formula, Parameter
from wabah.model.reading.names import in_order
from wabah.model.start_values import Start, value_on_axes
from wabah.model.strata.axes import Axes
from wabah.model.strata.reciprocity import made_reciprocal


def repeated_times(start: Start) -> list[Doubt]:
    """A doubt about each event that is given the same time twice."""
    doubts = []
    for name, event in start.model.events.items():
        kept = set(map(id, start.distinct_times(event) if event.at[1:] else event.at))
        if twice := [time for time in event.at if id(time) not in kept]:
            cause = _(
                'event "{name}" is given the time {time} twice, and fires only once then',
                name=name,
                time=number(start.value_of(twice[0])),
            )
            doubts.append(Doubt(cause, _("To fire twice, write two events."), twice[0].place))
    return doubts


def described(values: Mapping[str, Any]) -> str:
    """Values as a text such as "R0 = 2; v = 0.5"."""
    return "; ".join(f"{name} = {_given(value)}" for name, value in values.items())


def _given(value: Any) -> str:
    """A number, or the beginning of a list or of a table by label."""
    if isinstance(value, dict):
        items = [f"{label}: {_given(item)}" for label, item in value.items()]
    elif isinstance(value, list):
        items = [_given(item) for item in value]
    else:
        return number(value, 6)
    return f"[{'; '.join(items if len(items) <= 6 else [*items[:4], '...'])}]"


class Starter:
    """Works out starts for one model, having done once what they all share."""

    def __init__(self, model: Model) -> None:
        self._model = model
        formulas = {name: item.initial for name, item in model.compartments.items()}
        times = [t for event in model.events.values() for t in (*event.at, event.every) if t]
        times += [model.calibration.R0] if model.calibration else []
        self._laws = settled_formulas(model)
        early = (*formulas.values(), *times, *self._laws)
        needed = model.definitions_for(formula.expression for formula in early)
        formulas |= {name: model.definitions[name] for name in needed}
        self._formulas = [
            (name, formulas[name], self._evaluator(name, formulas[name]))
            for name in in_order(formulas)
        ]
        self._shaping = {used.name for f in formulas.values() for used in names_in(f.expression)}
        self._shaping.update(knot for knot, name in model.knots.items() if name in self._shaping)
        self._reciprocal = [name for name, item in model.parameters.items() if item.reciprocal]
        self._shaping.update(model.compartments, self._reciprocal)
        self._last: tuple[object, dict[str, Any]] = (None, {})
        """The last overrides among `_shaping`, and the values that were worked out from them."""
        self._given = {name: item.value * item.scale for name, item in model.parameters.items()}
        self._given |= {name: item.at(0.0, self._given) for name, item in model.series.items()}
        self._given[TIME] = 0.0
        self._doubts = {
            name: self._check_parameter(name, item.value, item.place)
            for name, item in model.parameters.items()
        }

    def _evaluator(self, name: str, formula: Formula) -> Any:
        model = self._model
        if name in model.compartments and (given := model.compartments[name].values) is not None:
            return lambda _values: given
        if model.strata:
            return functools.partial(value_on_axes, model, model.axes[name], formula.expression)
        return evaluator(formula.expression)

    def start(self, overrides: Mapping[str, object]) -> Start:
        """The start with some parameters and initial values replaced, in whole or by label."""
        model = self._model
        chosen: dict[str, Any] = {}
        keys: dict[str, list[str]] = {}
        for key, given in overrides.items():
            name = key
            if key not in model.parameters:
                name = str(key).partition("[")[0] if model.strata else key
                check_settable(model, name)
            chosen[key] = self._checked(key, model.axes[name] if name == key else None, given)
            keys.setdefault(name, []).insert(0 if name == key else len(overrides), key)
        values, doubts = dict(self._given), dict(self._doubts)
        for name in keys:
            if parameter := model.parameters.get(name):
                value = self._overridden(keys[name], chosen, parameter.value)
                doubts[name] = self._check_parameter(name, value, None)
                values[name] = value * parameter.scale
        for name in {model.knots[knot] for knot in keys if knot in model.knots}:
            values[name] = model.series[name].at(0.0, values)
        shaping = [
            (key, chosen[key]) for name in keys if name in self._shaping for key in keys[name]
        ]
        before, worked_out = self._last
        if shaping != before:
            worked_out = self._work_out(values, keys, chosen)
            self._last = shaping, worked_out
        values |= worked_out
        start = Start(model, chosen, values, tuple(filter(None, doubts.values())))
        if repeated := repeated_times(start):
            start = start._replace(doubts=(*start.doubts, *repeated))
        return start._replace(doubts=(*start.doubts, *check_laws(start))) if self._laws else start

    def _checked(self, key: str, axes: Axes | None, given: object) -> Any:
        if is_like_thousands(given) and self._is_large(key.partition("[")[0]):
            raise two_readings(str(given), key)
        if axes == ():
            return as_number(given, key)
        if (
            axes
            and isinstance(given, np.ndarray)
            and given.shape == self._model.strata.full_shape(axes)
        ):
            given = self._model.strata.plain(given, axes)
        return as_plain(given, key)

    def _is_large(self, name: str) -> bool:
        """Whether this name is as likely to be in the thousands as to have three decimals."""
        model = self._model
        if name in model.compartments:
            return not model.in_shares
        return bool(np.max(np.abs(model.parameters[name].value)) >= 500)

    def _overridden(self, keys: list[str], chosen: Mapping[str, Any], value: Any) -> Any:
        for key in keys:
            plain = self._model.axes.get(key) == ()
            value = chosen[key] if plain else overridden(self._model, key, chosen[key], value)
        return value

    def _work_out(
        self, values: dict[str, Any], keys: Mapping[str, list[str]], chosen: Mapping[str, Any]
    ) -> dict[str, Any]:
        model = self._model
        for name, formula, value_from in self._formulas:
            values[name] = self._overridden(keys.get(name, []), chosen, value_from(values))
            if name in model.compartments:
                values[name] = _checked_initial(
                    model, name, values, None if name in keys else formula
                )
        for name in self._reciprocal:
            values[name] = made_reciprocal(model, values, name)
        return {name: values[name] for name in (*self._reciprocal, *(f[0] for f in self._formulas))}

    def _check_parameter(self, name: str, value: Any, place: Place | None) -> Doubt | None:
        if self._model.axes[name]:
            lowest, highest = (
                self._check_number(name, float(end), place) for end in (value.min(), value.max())
            )
            return lowest or highest
        return self._check_number(name, value, place)

    def _check_number(self, name: str, value: float, place: Place | None) -> Doubt | None:
        parameter = self._model.parameters[name]
        if not math.isfinite(value * parameter.scale):
            raise not_finite(name, place)
        return out_of_range(name, parameter, value, place)


def out_of_range(
    name: str, parameter: Parameter, value: float, place: Place | None = None
) -> Doubt | None:
    """The doubt about a value that lies outside its parameter's range, if it does."""
    if parameter.range is None or parameter.range[0] <= value <= parameter.range[1]:
        return None
    low, high = parameter.range
    return Doubt(
        _(
            "{name} = {value} lies outside its range, {low} to {high}",
            name=name,
            value=number(value),
            low=number(low),
            high=number(high),
        ),
        _("It is used as given; check the value and its unit."),
        place,
    )


@functools.lru_cache(maxsize=32)
def starter_for(model: Model) -> Starter:
    """The starter of a model. Those of the latest models are kept."""
    return Starter(model)


def _checked_initial(
    model: Model, name: str, values: Mapping[str, Any], formula: Formula | None
) -> Any:
    """Refuse an impossible value, but not the rounding left by something like 1 - 0.9 - 0.1."""
    given, axes, place = values[name], model.axes[name], formula.place if formula else None
    if not axes and 0 <= given < math.inf:
        return given
    row = np.ravel(given)
    worst = int(np.argmin(np.where(np.isfinite(row), row, -np.inf)))
    if 0 <= (value := float(row[worst])) < math.inf:
        return given
    shown = f"{name}[{model.strata.names(axes)[worst]}]" if axes else name
    if not math.isfinite(value):
        raise not_finite(_('the initial value of "{name}"', name=shown), place)
    used = [item.name for item in names_in(formula.expression)] if formula else []
    calculated = (
        formula and isinstance(formula.expression, Call) and formula.expression.operator == "+"
    )
    if calculated and -value < 1e-14 * max([1.0, *(np.abs(values[other]).max() for other in used)]):
        return np.maximum(given, 0) if axes else 0.0
    remedy = _("A compartment must start at 0 or more.")
    inputs = [
        f"{other} = {number(model.strata.flat(values[other], axes)[worst])}"
        for other in dict.fromkeys(used)
        if set(model.axes.get(other, ())) <= set(axes)
    ]
    if inputs:
        remedy += " " + _("It was worked out from {values}.", values="; ".join(inputs))
    raise WabahError(
        _('the initial value of "{name}" is negative: {value}', name=shown, value=number(value)),
        remedy,
        place,
    )
