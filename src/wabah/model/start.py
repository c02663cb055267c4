"""The numbers that a run starts from: parameters, initial values and event times."""

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

from wabah.errors import Doubt, Place, WabahError, suggestion
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model import limits
from wabah.model.evaluate import evaluate, evaluator
from wabah.model.expression import TIME, Call, names_in
from wabah.model.grammar import parse_expression
from wabah.model.model import Event, Formula, Model
from wabah.model.names import in_order
from wabah.model.tokens import not_finite

_NUMBERS: Any = (int, float, numbers.Real)


class Start(NamedTuple):
    """A model at t = 0, after a user's overrides."""

    model: Model
    overrides: Mapping[str, float]
    """As the user gave them, in declared units."""
    values: Mapping[str, float]
    """In the model's unit of time: every parameter, compartment and series, and the definitions
    that initial values and the times of events need."""
    doubts: tuple[Doubt, ...]

    def schedule(self, until: float) -> list[tuple[float, int]]:
        """Each time up to `until` at which a timed event happens, with its place in the file."""
        found: set[tuple[float, int]] = set()
        for index, (name, event) in enumerate(self.model.events.items()):
            room = limits.SCHEDULED_EVENTS - len(found)
            found.update((time, index) for time in self._times(name, event, until, room))
        return sorted(found)

    def first_event_times(self) -> list[float]:
        """The times at which timed events first happen."""
        return [
            evaluate(at.expression, self.values) for e in self.model.events.values() for at in e.at
        ]

    def _times(self, name: str, event: Event, until: float, room: int) -> list[float]:
        every = evaluate(event.every.expression, self.values) if event.every else None
        if event.every and not (every and 0 < every < math.inf):
            raise WabahError(
                _('"{name}" must be more than 0', name="every"),
                _("Give a positive number."),
                event.every.place,
            )
        times: list[float] = []
        for formula in event.at:
            first = evaluate(formula.expression, self.values)
            if not 0 <= first < math.inf:
                raise WabahError(
                    _(
                        'event "{name}" is at t = {time}, which no run reaches',
                        name=name,
                        time=number(first),
                    ),
                    _("Give a time of 0 or more, or a date from the model's start on."),
                    formula.place,
                )
            repeats = max(0.0, until - first) / every if every else 0.0
            if len(times) + repeats > room:
                raise WabahError(
                    _(
                        "events would happen more than {limit} times",
                        limit=number(limits.SCHEDULED_EVENTS),
                    ),
                    _('Make "every" longer, or write this event as a flow.'),
                    event.place,
                )
            times += (first + k * (every or 0) for k in range(int(repeats) + 2))
        return [time for time in map(tidy_time, times) if time <= until]


def described(values: Mapping[str, float]) -> str:
    """Values as "R0 = 2; v = 0.5"."""
    return "; ".join(f"{name} = {number(value, 6)}" for name, value in values.items())


def tidy_time(time: float) -> float:
    """A time without the last digits of rounding, so that 3 * 0.7 is the same moment as 2.1."""
    return float(f"{time:.14g}")


class Starter:
    """Works out starts for one model, having done once what they all share."""

    def __init__(self, model: Model) -> None:
        self._model = model
        formulas = {name: item.initial for name, item in model.compartments.items()}
        times = [t for event in model.events.values() for t in (*event.at, event.every) if t]
        needed = model.definitions_for(f.expression for f in (*formulas.values(), *times))
        formulas |= {name: model.definitions[name] for name in needed}
        self._formulas = [
            (name, formulas[name], evaluator(formulas[name].expression))
            for name in in_order(formulas)
        ]
        self._given = {name: item.value * item.scale for name, item in model.parameters.items()}
        self._given |= {name: series.at(0.0) for name, series in model.series.items()}
        self._given[TIME] = 0.0
        self._doubts = {
            name: self._check_parameter(name, item.value, item.place)
            for name, item in model.parameters.items()
        }

    def start(self, overrides: Mapping[str, object]) -> Start:
        """The start with some parameters and initial values replaced."""
        model = self._model
        chosen = {}
        for name, given in overrides.items():
            if name not in model.parameters:
                check_settable(model, name)
            chosen[name] = as_number(given, name)
        values, doubts = dict(self._given), dict(self._doubts)
        for name, value in chosen.items():
            if parameter := model.parameters.get(name):
                doubts[name] = self._check_parameter(name, value, None)
                value *= parameter.scale
            values[name] = value
        for name, formula, value_from in self._formulas:
            if name not in chosen:
                values[name] = value_from(values)
            if name in model.compartments and not 0 <= values[name] < math.inf:
                values[name] = _refuse_initial(name, values, None if name in chosen else formula)
        return Start(model, chosen, values, tuple(filter(None, doubts.values())))

    def _check_parameter(self, name: str, value: float, place: Place | None) -> Doubt | None:
        parameter = self._model.parameters[name]
        if not math.isfinite(value * parameter.scale):
            raise not_finite(name, place)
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


starter_for = functools.lru_cache(maxsize=32)(Starter)


def check_settable(model: Model, name: str) -> None:
    """Refuse a name that is not a parameter or a compartment."""
    if name in model.definitions:
        inputs = model.uses(model.definitions[name].expression) & model.parameters.keys()
        raise WabahError(
            _('"{name}" is a definition, so it cannot be set', name=name),
            _("Set a parameter or an initial value instead.")
            + " "
            + suggestion("", sorted(inputs) or [*model.parameters, *model.compartments]),
            model.definitions[name].place,
        )
    if name not in model.parameters and name not in model.compartments:
        raise WabahError(
            _('"{name}" is not a parameter or a compartment, so it cannot be set', name=name),
            suggestion(str(name), [*model.parameters, *model.compartments]),
            Place(model.name),
        )


def as_number(value: object, name: str) -> float:
    """A finite number that a user passed for `name`, perhaps as text such as "1/7"."""
    if type(value) is float and math.isfinite(value):
        return value
    found: Any = value
    if isinstance(value, str):
        place = Place(f"{name}={value[:60]}")
        expression = parse_expression(value, lambda _offset, _width: place)
        found = None if names_in(expression) else evaluate(expression, {})
    if isinstance(found, bool) or not isinstance(found, _NUMBERS):
        raise WabahError(
            _("{name} must be a number, not {text}", name=name, text=repr(value)[:60]),
            _("Write a number such as 12, 0.5 or 1/7."),
        )
    if not abs(found) < 1e308:
        raise not_finite(f"{name} = {value if isinstance(value, str | float) else '...'}", None)
    return float(found)


def _refuse_initial(name: str, values: Mapping[str, float], formula: Formula | None) -> float:
    """Refuse an initial value, unless it is the rounding left by something like 1 - 0.9 - 0.1."""
    value, place = values[name], formula.place if formula else None
    if not math.isfinite(value):
        raise not_finite(_('the initial value of "{name}"', name=name), place)
    used = [item.name for item in names_in(formula.expression)] if formula else []
    calculated = (
        formula and isinstance(formula.expression, Call) and formula.expression.operator == "+"
    )
    if calculated and -value < 1e-14 * max([1.0, *(abs(values[other]) for other in used)]):
        return 0.0
    remedy = _("A compartment must start at 0 or more.")
    if used:
        inputs = "; ".join(f"{other} = {number(values[other])}" for other in dict.fromkeys(used))
        remedy += " " + _("It was worked out from {values}.", values=inputs)
    raise WabahError(
        _('the initial value of "{name}" is negative: {value}', name=name, value=number(value)),
        remedy,
        place,
    )
