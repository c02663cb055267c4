"""Follow a branch of equilibria by pseudo-arclength continuation (Keller 1977)."""

import itertools
from dataclasses import dataclass

import numpy as np

from wabah.analysis.bifurcations.family import SPAN, Family, Point
from wabah.analysis.structure import Mask, Values
from wabah.errors import WabahError

STEPS_ACROSS = 50
"""The least number of steps in which a branch crosses the range."""

_MOST_STEPS = 1_500
_SHORTEST, _LONGEST = 1e-7, 1.5
_LEAST_COSINE = 0.985  # of the turn in one step
_VANISHED = 1e-6  # of a cell's largest value on the branch


@dataclass(frozen=True)
class Curve:
    """The points of a branch, in their order along it."""

    family: Family
    support: Mask | None
    """The cells that hold people. None on the branch of states at which the start settles."""
    points: list[Point]
    stalls: tuple[float, ...] = ()
    """The values inside the range beyond which it could not be followed."""

    def between(self, first: Point, second: Point, share: float) -> Point | None:
        """The point of the branch at a share of the way between two that are near each other."""
        chord = second.coordinates - first.coordinates
        guess = first.coordinates + share * chord
        if self.support is None:
            return _settled_point(self.family, guess[-1])
        return self.family.corrected(self.support, guess, chord / (np.linalg.norm(chord) or 1))

    def passes(self, point: Point) -> bool:
        """Whether an equilibrium lies on this branch."""
        if self.support is None or not np.array_equal(self.support, point.equilibrium.state > 0):
            return False
        for index, (first, second) in enumerate(itertools.pairwise(self.points)):
            chord = second.coordinates - first.coordinates
            offset = point.coordinates - first.coordinates
            share = float(offset @ chord / (chord @ chord))
            is_beside = (share > -0.1 or index == 0) and (
                share < 1.1 or index == len(self.points) - 2
            )
            if is_beside and np.linalg.norm(offset - share * chord) < 0.2 * np.linalg.norm(chord):
                if np.allclose(offset, share * chord, 0, 1e-5):
                    return True
                same = self.between(first, second, share)
                if same and np.allclose(same.coordinates, point.coordinates, 0, 1e-5):
                    return True
        return False


def seed_at(family: Family, value: float, state: Values) -> Point | None:
    """An equilibrium as the first point of a branch; None if Newton's method does not keep it."""
    guess = np.r_[np.log(state[state > 0]), family.position_of(value)]
    return family.corrected(state > 0, guess, np.eye(len(guess))[-1])


def follow(family: Family, seed: Point) -> Curve:
    """The whole branch through an equilibrium, in both directions."""
    support = seed.equilibrium.state > 0
    ahead, stalls_ahead = _march(family, support, seed)
    behind, stalls_behind = [seed], False
    if len(ahead) == 1 or ahead[-1] is not seed:
        behind, stalls_behind = _march(family, support, _turned(seed))
    ends = ((behind[-1], stalls_behind), (ahead[-1], stalls_ahead))
    stalls = tuple(end.value for end, stalled in ends if stalled)
    return Curve(family, support, [*map(_turned, behind[:0:-1]), *ahead], stalls)


def _turned(point: Point) -> Point:
    return Point(point.value, point.equilibrium, point.coordinates, -point.tangent)


def _march(family: Family, support: Mask, seed: Point) -> tuple[list[Point], bool]:
    """The points in the direction of the seed's tangent, and whether the steps failed.

    A branch ends at an end of the range, where a cell vanishes, or back at its seed.
    """
    points, length, highest = [seed], 0.02, seed.coordinates[:-1]
    limit = np.log(1e9 * family.field_at(seed.value).system.size)
    while len(points) < _MOST_STEPS and length >= _SHORTEST and highest.max() < limit:
        last = points[-1]
        logs, position, slope = last.coordinates[:-1], last.coordinates[-1], last.tangent[-1]
        room = SPAN - position if slope > 0 else position
        if room < 1e-9 or np.any(logs - highest < np.log(_VANISHED)):
            return points, False
        # Steps are also short enough to draw: in the value, and in each cell as a plain number.
        speed = np.max(np.abs(last.tangent[:-1]) * np.exp(logs - highest))
        length = min(length, 1 / max(abs(slope) * STEPS_ACROSS / SPAN, 8 * speed, 1 / _LONGEST))
        normal = last.tangent
        if length * abs(slope) >= room:
            length, normal = room / abs(slope), np.sign(slope) * np.eye(len(normal))[-1]
        guess = last.coordinates + length * last.tangent
        point = family.corrected(support, guess, normal)
        if point is None or not _continues(last, point, guess, length):
            length /= 2
            continue
        if len(points) > 4 and Curve(family, support, [last, point]).passes(seed):
            chord = point.coordinates - last.coordinates
            if 0 < (seed.coordinates - last.coordinates) @ chord <= chord @ chord:
                return [*points, seed], False
        points.append(point)
        length, highest = 1.6 * length, np.maximum(highest, point.coordinates[:-1])
    return points, True


def _continues(last: Point, point: Point, guess: Values, length: float) -> bool:
    """Whether a step stayed on its branch. A very short one may turn a corner of min or max."""
    miss = np.linalg.norm(point.coordinates - guess)
    if length < 100 * _SHORTEST:
        return bool(miss < 1e-3)
    return bool(miss < 0.15 * length and point.tangent @ last.tangent > _LEAST_COSINE)


def vanishing_end(curve: Curve, last: Point, before: Point) -> tuple[float, Values] | None:
    """The value and state at which a branch meets a face of empty cells, if it ends at one."""
    if curve.support is None:
        return None
    state, earlier = last.equilibrium.state, before.equilibrium.state
    highest = np.max([point.equilibrium.state for point in curve.points], axis=0)
    vanishing = (state < _VANISHED * highest) & (state < earlier)
    if not vanishing.any() or last.value in (curve.family.low, curve.family.high):
        return None
    reach = np.min(state[vanishing] / (earlier - state)[vanishing])
    end = state + reach * (state - earlier)
    value = last.value + reach * (last.value - before.value)
    end[end < 0.05 * state] = 0
    return float(np.clip(value, curve.family.low, curve.family.high)), end


def settled_curve(family: Family) -> Curve:
    """The states at which the start settles without infection: one choice from a continuum."""
    points = (_settled_point(family, at) for at in np.linspace(0, SPAN, STEPS_ACROSS + 1))
    return Curve(family, None, [point for point in points if point])


def _settled_point(family: Family, position: float) -> Point | None:
    value = family.value_at(position)
    try:
        settled = family.study_at(value).settled
    except WabahError:
        return None
    return family.point(value, settled.state, np.array([position]), np.ones(1)) if settled else None
