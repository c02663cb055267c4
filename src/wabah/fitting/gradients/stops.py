"""The stops of a solution whose times depend on the unknowns: events, and jumps of a rate."""

from typing import NamedTuple

import numpy as np

from wabah.codegen.switches import Switches
from wabah.model.expressions.derivatives import Dual, differentiate
from wabah.model.expressions.expression import COMPARISONS, TIME, Call, Expression, Name, call
from wabah.model.model import Model
from wabah.model.start_values import Start
from wabah.model.varied import Varied, mask_of, name_of
from wabah.numerics.space import Floats

_SAME_TIME = 1e-9  # of the run


class Crossing(NamedTuple):
    """A stop comes where an expression in the time and the parameters passes a level."""

    expression: Expression
    at_whole_numbers: bool
    """Whether every whole number is such a level, and not only 0."""


def crossings(model: Model) -> list[Crossing]:
    """What decides the time of each timed event, and of each jump or corner in time."""
    listed = []
    for event in model.events.values():
        for at in event.at:
            since = _minus(Name(TIME), at.expression)
            cycles = call("/", since, event.every.expression) if event.every else since
            listed.append(Crossing(cycles, bool(event.every)))
    for switch in Switches(model).in_time:
        match switch:
            case Call(operator, (left, right)) if operator in (*COMPARISONS, "side"):
                listed.append(Crossing(_minus(left, right), False))
            case Call("quotient", pair):
                listed.append(Crossing(Call("/", pair), True))
            case Call("floor", (value,)):
                listed.append(Crossing(value, True))
    return listed


def _minus(left: Expression, right: Expression) -> Expression:
    return call("+", left, call("neg", right))


class MovingStops:
    """Passes the derivatives by the times of stops on to the unknowns.

    At a crossing g(t, unknowns) = level, the time moves by minus g's gradient over its slope in t.
    """

    def __init__(self, varied: Varied, moving: list[Crossing]) -> None:
        model = self._model = varied.model
        self._crossings, self._count = moving, len(varied.keys)
        self._definitions = model.definitions_for(crossing.expression for crossing in moving)
        used = {name for crossing in moving for name in model.uses(crossing.expression)}
        self._seeds = {
            name: np.zeros((*model.strata.full_shape(model.axes[name]), self._count + 1))
            for name in used & model.parameters.keys()
        }
        """The derivative of each parameter by each unknown, and last by the time."""
        for k, (key, scale) in enumerate(zip(varied.keys, varied.scales, strict=True)):
            if name_of(key) in self._seeds:
                seeds = self._seeds[name_of(key)].reshape(-1, self._count + 1)
                seeds[mask_of(model, key), k] = scale

    def gradient(self, start: Start, times: Floats, by_time: Floats) -> Floats:
        """What the stops at these times add to the gradient."""
        model, width = self._model, self._count + 1
        known = {name: Dual(np.asarray(start.values[name]), s) for name, s in self._seeds.items()}
        known[TIME] = Dual(times.reshape(-1, *model.strata.full_shape(())), np.eye(width)[-1])
        total, is_open = np.zeros(self._count), (times > 0) & (times < times[-1])
        with np.errstate(all="ignore"):
            for name in self._definitions:
                known[name] = differentiate(model.definitions[name].expression, known, model.strata)
            for crossing in self._crossings:
                value, gradient = differentiate(crossing.expression, known, model.strata)
                gradient = np.broadcast_to(gradient, (*value.shape, width))
                value, gradient = (
                    value.reshape(len(times), -1),
                    gradient.reshape(len(times), -1, width),
                )
                miss = value - np.round(value) if crossing.at_whole_numbers else value
                is_here = np.abs(miss) < _SAME_TIME * times[-1] * np.abs(gradient[..., -1])
                stops = np.flatnonzero(is_open & is_here.any(axis=1))
                slopes = gradient[stops, is_here[stops].argmax(axis=1)]
                total -= by_time[stops] @ (slopes[:, :-1] / slopes[:, -1:])
                is_open[stops] = False
        return total
