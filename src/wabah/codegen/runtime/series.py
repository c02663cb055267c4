"""A series in compiled code: its value at a time, its range over a stretch, and its adjoint.

A series is found by a `Place`: where its count of knots stands among the constants, with the times
after it; where its first value stands; the distance from one value to the next; and its shape.
"""

import math

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats

STEP, LINEAR, SPLINE, LOG_SPLINE = range(4)

Place = tuple[int, int, int, int]


@kernel
def knots_passed(constants: Floats, start: int, time: float) -> int:
    """How many times of a series are not after `time`."""
    low, high = 0, int(constants[start])
    while low < high:
        middle = (low + high) // 2
        if constants[start + 1 + middle] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def value(constants: Floats, place: Place, time: float) -> float:
    """The value of a series at a time."""
    start, first, stride, shape = place
    passed = knots_passed(constants, start, time)
    knot = max(passed, 1) - 1
    before: float = constants[first + knot * stride]
    if shape == STEP or passed == 0 or passed == int(constants[start]):
        return before
    if shape != LINEAR:
        level = _spline(constants, place, knot, _share(constants, start, knot, time))
        return math.exp(level) if shape == LOG_SPLINE else level
    after: float = constants[first + passed * stride]
    return before + (after - before) * _share(constants, start, knot, time)


@small_kernel
def _share(constants: Floats, start: int, knot: int, time: float) -> float:
    """How far a time is from a knot to the next."""
    before = constants[start + 1 + knot]
    return float((time - before) / (constants[start + 2 + knot] - before))


@small_kernel
def _spline_weights(
    constants: Floats, start: int, knot: int, share: float
) -> tuple[float, float, float, float]:
    """The weights of the knots from `knot` - 1 to `knot` + 2. One that is absent has 0."""
    at = start + 1 + knot
    length = constants[at + 1] - constants[at]
    leaving, arriving = share * (1 - share) ** 2, -share * share * (1 - share)
    earlier = later = 0.0
    rise = share * share * (3 - 2 * share) + leaving + arriving
    if knot > 0:
        gap = constants[at] - constants[at - 1]
        part = leaving * length / (length + gap)
        earlier, rise = part * length / gap, rise - part
    if knot + 2 < int(constants[start]):
        gap = constants[at + 2] - constants[at + 1]
        part = arriving * length / (length + gap)
        later, rise = part * length / gap, rise - part
    return -earlier, 1 - rise + earlier, rise - later, later


@kernel
def _spline(constants: Floats, place: Place, knot: int, share: float) -> float:
    """The cubic between a knot and the next, of the values or of their logarithms."""
    start, first, stride, shape = place
    weights, level = _spline_weights(constants, start, knot, share), 0.0
    for k in range(4):
        if weights[k] != 0:
            given = constants[first + (knot + k - 1) * stride]
            level += weights[k] * (math.log(given) if shape == LOG_SPLINE else given)
    return level


@kernel
def extent(constants: Floats, place: Place, early: float, late: float) -> tuple[float, float]:
    """The lowest and the highest value of a series over a stretch of time.

    A cubic lies between the least and the greatest of its Bezier points.
    """
    start, first, stride, shape = place
    ends = value(constants, place, early), value(constants, place, late)
    low, high = min(ends), max(ends)
    passed, last = knots_passed(constants, start, early), knots_passed(constants, start, late)
    for knot in range(passed, last):
        low = min(low, constants[first + knot * stride])
        high = max(high, constants[first + knot * stride])
    if shape < SPLINE or early == late:
        return low, high
    for knot in range(max(passed, 1) - 1, min(last, int(constants[start]) - 1)):
        left = max(0.0, _share(constants, start, knot, early))
        right = min(1.0, _share(constants, start, knot, late))
        a, d = _spline(constants, place, knot, left), _spline(constants, place, knot, right)
        b = _spline(constants, place, knot, (2 * left + right) / 3)
        c = _spline(constants, place, knot, (left + 2 * right) / 3)
        for point in ((18 * b - 9 * c - 5 * a + 2 * d) / 6, (18 * c - 9 * b - 5 * d + 2 * a) / 6):
            level = math.exp(point) if shape == LOG_SPLINE else point
            low, high = min(low, level), max(high, level)
    return low, high


@kernel
def add_adjoint(
    constants: Floats, place: Place, time: float, seed: float, adjoints: Floats
) -> None:
    """Add `seed` times the derivative of the value by each knot to that knot's adjoint."""
    start, first, stride, shape = place
    passed = knots_passed(constants, start, time)
    knot = max(passed, 1) - 1
    if shape == STEP or passed == 0 or passed == int(constants[start]):
        adjoints[first + knot * stride] += seed
        return
    share = _share(constants, start, knot, time)
    if shape == LINEAR:
        adjoints[first + knot * stride] += seed * (1 - share)
        adjoints[first + passed * stride] += seed * share
        return
    weights = _spline_weights(constants, start, knot, share)
    if shape == LOG_SPLINE:
        seed *= math.exp(_spline(constants, place, knot, share))
    for k in range(4):
        if weights[k] != 0:
            at = first + (knot + k - 1) * stride
            adjoints[at] += seed * weights[k] / (constants[at] if shape == LOG_SPLINE else 1.0)
