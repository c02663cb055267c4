"""The unknowns of a fit, and free coordinates in which 0.01 is a small step on every axis."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Objective = Callable[[Floats], Floats]
"""Rows of values to their log-likelihoods, with -inf for the impossible."""

Gradient = Callable[[Floats], tuple[float, Floats]]
"""One point to its log-likelihood and the gradient there; -inf where that cannot be had."""

_FAR = 1e6  # an infinite end becomes a wall at this many times the unknown's own size
_NEAR_ZERO = 1e-4  # below this share of its own size the scale is linear, so that 0 can be reached


@dataclass(frozen=True)
class Smooth:
    """An objective that also has an exact gradient."""

    heights: Objective
    gradient: Gradient

    def __call__(self, points: Floats) -> Floats:
        """The log-likelihood of each row."""
        return self.heights(points)


def changed_variables(
    objective: Objective,
    points_of: Callable[[Floats], Floats],
    pulled_back: Callable[[Floats, Floats], Floats],
) -> Objective:
    """The objective of `points_of(rows)`. What is not finite is impossible.

    It keeps any gradient: `pulled_back(row, gradient)` turns that into the gradient by the row.
    """

    def heights(rows: Floats) -> Floats:
        logliks = objective(points_of(rows))
        return np.where(np.isfinite(logliks), logliks, -np.inf)

    if not isinstance(objective, Smooth):
        return heights

    def gradient(row: Floats) -> tuple[float, Floats]:
        loglik, slope = objective.gradient(points_of(row[np.newaxis])[0])
        return loglik, pulled_back(row, slope)

    return Smooth(heights, gradient)


@dataclass(frozen=True)
class Unknown:
    """A quantity to estimate, with a first guess and bounds that may be infinite."""

    name: str
    value: float
    low: float = -math.inf
    high: float = math.inf


def _axis(unknown: Unknown) -> tuple[float, float, float, float]:
    """The origin and unit of the free coordinate, and the least and greatest value on it."""
    low, high = unknown.low, unknown.high
    if not low < high:
        raise ValueError(f"{unknown.name} has no room between its bounds")
    value = min(max(unknown.value, low), high)
    size = abs(value) or min(high - low, 1.0)
    if low >= 0:
        origin, unit = low, max(low, 1e-12 * size) if low else _NEAR_ZERO * size
    else:
        origin, unit = value, size
    return (
        origin,
        min(unit, (high - low) / 2),
        low if math.isfinite(low) else value - _FAR * size,
        high if math.isfinite(high) else value + _FAR * size,
    )


class Space:
    """A box of unknowns.

    A quantity that cannot be negative is on a shifted log scale. Any other is on an arcsinh
    scale, which is linear near its first guess.
    """

    def __init__(self, unknowns: Iterable[Unknown]) -> None:
        self.unknowns = tuple(unknowns)
        self.names = tuple(unknown.name for unknown in self.unknowns)
        self.low = np.array([unknown.low for unknown in self.unknowns], float)
        self.high = np.array([unknown.high for unknown in self.unknowns], float)
        axes = np.array([_axis(unknown) for unknown in self.unknowns], float).reshape(-1, 4)
        self._origin, self._unit, self._least, self._greatest = axes.T.copy()
        self._logged = self.low >= 0
        self.lower, self.upper = self.to_free(self._least), self.to_free(self._greatest)
        self.values = self._inside(np.array([unknown.value for unknown in self.unknowns], float))

    def __len__(self) -> int:
        return len(self.unknowns)

    def _inside(self, values: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(values, self._least), self._greatest))

    def to_free(self, values: ArrayLike) -> Floats:
        """Free coordinates of values. One beyond the box goes to its edge."""
        scaled = (self._inside(np.asarray(values, float)) - self._origin) / self._unit
        return np.asarray(np.where(self._logged, np.log1p(np.abs(scaled)), np.arcsinh(scaled)))

    def to_values(self, free: ArrayLike) -> Floats:
        """Values at free coordinates. An edge of the box gives exactly the bound."""
        at = np.minimum(np.maximum(np.asarray(free, float), self.lower), self.upper)
        values = self._origin + self._unit * np.where(self._logged, np.expm1(at), np.sinh(at))
        np.copyto(values, self._least, where=at == self.lower)
        np.copyto(values, self._greatest, where=at == self.upper)
        return self._inside(values)

    def log_jacobian(self, free: ArrayLike) -> Floats:
        """The term that turns a log density of values into one of free coordinates."""
        at = np.asarray(free, float)
        slopes = np.where(self._logged, at, np.logaddexp(at, -at) - math.log(2))
        return np.asarray((slopes + np.log(self._unit)).sum(axis=-1))

    def holds(self, free: Floats) -> NDArray[np.bool_]:
        """Which points lie in the box."""
        return np.asarray(((free >= self.lower) & (free <= self.upper)).all(axis=-1))

    def fold(self, free: Floats) -> Floats:
        """Free coordinates mirrored back into the box."""
        width = self.upper - self.lower
        return np.asarray(self.upper - np.abs((free - self.lower) % (2 * width) - width))

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Values near and far from the first guess, and anywhere between finite bounds."""
        shape = count, len(self)
        reach = rng.uniform(0.3, 3.0, (count, 1))
        guess = self.to_free(self.values)
        guess = np.where(self._logged & (self.values == 0), -math.log(_NEAR_ZERO), guess)
        around = self.to_values(self.fold(guess + reach * rng.standard_normal(shape)))
        shares = rng.random(shape)
        anywhere = np.where(
            rng.random(shape) < 0.5,
            self._least + shares * (self._greatest - self._least),
            self.to_values(self.lower + shares * (self.upper - self.lower)),
        )
        bounded = np.isfinite(self.high - self.low)
        return np.where(bounded & (rng.random(shape) < 0.5), anywhere, around)

    def freed(self, objective: Objective, check: Callable[[], object] = lambda: None) -> Objective:
        """The objective as a function of free coordinates, which calls `check` each time."""

        def values_of(free: Floats) -> Floats:
            check()
            return self.to_values(free)

        def pulled_back(free: Floats, gradient: Floats) -> Floats:
            stretches = self._unit * np.where(self._logged, np.exp(free), np.cosh(free))
            return np.asarray(gradient * stretches)

        return changed_variables(objective, values_of, pulled_back)
