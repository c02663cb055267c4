"""A series: an input that changes in time, through values at given times."""

import bisect
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wabah.errors import Place
from wabah.model.expressions.expression import Call, Expression, Name, Number, call
from wabah.model.expressions.units import Unit
from wabah.model.parts import Text

STEP, LINEAR, SPLINE = SHAPES = ("step", "linear", "spline")


@dataclass(frozen=True)
class Series:
    """An input that changes in time. Its values are in the model's unit of time.

    A spline is the cubic Hermite curve whose slope at a knot is that of the parabola through it
    and its two neighbours.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    """The values that the file gives. With `knots`, those parameters stand in their place."""
    shape: str
    unit: Unit | None
    about: Text
    place: Place
    gap: float
    """The usual time from one knot to the next, for which the sd of a random walk is stated."""
    listed: int
    """How many of its first times the file lists. The others follow from `every`."""
    is_positive: bool = False
    """Whether it cannot be negative. Its spline and its random walk are then of its logarithm."""
    knots: tuple[str, ...] = ()
    """The parameter that holds the value at each time, if the values can be estimated."""
    walk: float | str | None = None
    """The sd of a step of its random walk, or the parameter that holds it."""

    @property
    def is_logged(self) -> bool:
        """Whether it is the logarithms of the values that are interpolated."""
        return self.shape == SPLINE and self.is_positive

    def weights(self, time: float) -> dict[int, float]:
        """The weight of each knot, by its index, in the value at a time."""
        times = self.times
        passed = bisect.bisect_right(times, time)
        if self.shape == STEP or passed in (0, len(times)):
            return {max(0, passed - 1): 1.0}
        near = range(max(0, passed - 2), min(len(times), passed + 2))
        length = times[passed] - times[passed - 1]
        share, unit = (time - times[passed - 1]) / length, np.eye(len(near))
        before, after = passed - 1 - near.start, passed - near.start
        if self.shape == LINEAR:
            return {passed - 1: 1 - share, passed: share}
        slopes = length * np.array(np.gradient(unit, times[near.start : near.stop], axis=0))
        rise = share**2 * (3 - 2 * share)
        weights = (1 - rise) * unit[before] + rise * unit[after]
        weights += share * (1 - share) * ((1 - share) * slopes[before] - share * slopes[after])
        return dict(zip(near, weights.tolist(), strict=True))

    def at(self, time: float, parameters: Mapping[str, Any]) -> Any:
        """The value at a time. It is an array if the parameters of its knots are."""
        weights = self.weights(time)
        values = [parameters[self.knots[k]] if self.knots else self.values[k] for k in weights]
        if len(values) == 1:
            return values[0]
        pairs = zip(values, weights.values(), strict=True)
        if self.is_logged:
            with np.errstate(all="ignore"):
                return math.prod(np.power(value, weight) for value, weight in pairs)
        return values[0] + sum((value - values[0]) * weight for value, weight in pairs)

    def expression_at(self, time: float) -> Expression:
        """The value at a time, as a number or as a formula in the parameters of its knots."""
        if not self.knots:
            return Number(float(self.at(time, {})))
        terms = [
            call("^" if self.is_logged else "*", Name(self.knots[k]), Number(weight))
            for k, weight in self.weights(time).items()
        ]
        if self.is_logged:
            return functools.reduce(lambda left, right: call("*", left, right), terms)
        return Call("+", tuple(terms)) if terms[1:] else terms[0]
