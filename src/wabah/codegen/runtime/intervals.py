"""Interval arithmetic: the lowest and highest value of each operator over ranges of inputs.

Each function takes and returns (low, high) pairs. The true values always lie between the two,
and equal inputs give exactly the value of the plain operator. After Moore, Interval Analysis.
"""

import math

import numpy as np

from wabah.codegen.runtime.jit import kernel

Range = tuple[float, float]


@kernel
def _hull(a: float, b: float, c: float, d: float) -> Range:
    if math.isnan(a + b + c + d):
        return -np.inf, np.inf
    return min(a, b, c, d), max(a, b, c, d)


@kernel
def multiply(a: Range, b: Range) -> Range:
    """The range of a * b."""
    if a[0] == a[1] and b[0] == b[1]:
        return a[0] * b[0], a[0] * b[0]
    if a[0] == a[1] == 0 or b[0] == b[1] == 0:
        return 0.0, 0.0
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


@kernel
def divide(a: Range, b: Range) -> Range:
    """The range of a / b, where 0 / 0 is 0."""
    if a[0] == a[1] == 0:
        return 0.0, 0.0
    if b[0] < b[1] and b[0] <= 0 <= b[1]:
        return (0.0 if a[0] >= 0 and b[0] == 0 else -np.inf), np.inf
    return _hull(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])


@kernel
def power(a: Range, b: Range) -> Range:
    """The range of a ^ b."""
    if a[0] == a[1] and b[0] == b[1]:
        return a[0] ** b[0], a[0] ** b[0]
    low, high = _hull(a[0] ** b[0], a[0] ** b[1], a[1] ** b[0], a[1] ** b[1])
    if a[0] < 0 and b[0] < b[1]:
        return -np.inf, np.inf
    if a[0] < 0 <= a[1]:
        return (min(low, 0.0), high) if b[0] >= 0 else (-np.inf, np.inf)
    return low, high


@kernel
def square_root(a: Range) -> Range:
    """The range of sqrt(a), with no lower bound if it may be undefined."""
    return (-np.inf if a[0] < 0 <= a[1] else np.sqrt(a[0])), np.sqrt(a[1])


@kernel
def logarithm(a: Range) -> Range:
    """The range of log(a), with no lower bound if it may be undefined."""
    return (-np.inf if a[0] < 0 <= a[1] else np.log(a[0])), np.log(a[1])


@kernel
def absolute(a: Range) -> Range:
    """The range of abs(a)."""
    if a[0] < 0 < a[1]:
        return 0.0, max(-a[0], a[1])
    return min(abs(a[0]), abs(a[1])), max(abs(a[0]), abs(a[1]))


@kernel
def quotient(a: Range, b: Range) -> Range:
    """The range of the whole number of times that b goes into a. Where it steps, mod jumps."""
    if b[0] <= 0 <= b[1]:
        return -np.inf, np.inf
    return _hull(a[0] // b[0], a[0] // b[1], a[1] // b[0], a[1] // b[1])


@kernel
def remainder(a: Range, b: Range) -> Range:
    """The range of mod(a, b)."""
    fewest, most = quotient(a, b)
    if fewest == most:
        return _hull(a[0] % b[0], a[0] % b[1], a[1] % b[0], a[1] % b[1])
    return (np.nan, np.nan) if b[0] == b[1] == 0 else (min(b[0], 0.0), max(b[1], 0.0))


@kernel
def _wave(a: Range, first: float, last: float, crest: float) -> Range:
    low, high = min(first, last), max(first, last)
    if a[0] != a[1]:
        start, end = (a[0] - crest) / (2 * np.pi), (a[1] - crest) / (2 * np.pi)
        if np.floor(start) != np.floor(end):
            high = 1.0
        if np.floor(start - 0.5) != np.floor(end - 0.5):
            low = -1.0
    return low, high


@kernel
def sine(a: Range) -> Range:
    """The range of sin(a)."""
    return _wave(a, np.sin(a[0]), np.sin(a[1]), np.pi / 2)


@kernel
def cosine(a: Range) -> Range:
    """The range of cos(a)."""
    return _wave(a, np.cos(a[0]), np.cos(a[1]), 0.0)


@kernel
def side(a: Range, b: Range) -> Range:
    """The range of the sign of a - b. Every comparison follows from it."""
    if math.isnan(a[0]) or math.isnan(a[1]) or math.isnan(b[0]) or math.isnan(b[1]):
        return np.nan, np.nan
    return 1.0 * (a[0] > b[1]) - (a[0] < b[1]), 1.0 * (a[1] > b[0]) - (a[1] < b[0])


@kernel
def choose(condition: Range, then: Range, otherwise: Range) -> Range:
    """The range of if(condition, then, otherwise)."""
    if condition[0] == 1:
        return then
    if condition[1] == 0:
        return otherwise
    if math.isnan(condition[0]):
        return condition
    return _hull(then[0], then[1], otherwise[0], otherwise[1])
