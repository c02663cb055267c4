"""Profile likelihoods, and the intervals that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wabah.numerics.climbing import LocalMaximum, climb, reaches
from wabah.numerics.maximum import SAME_LOGLIK, Maximum, surface_of
from wabah.numerics.space import Floats, Objective, Space, changed_variables
from wabah.numerics.work import Work

DROP = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom

_ROOT_STEP = 0.55  # between points, in standard deviations
_ROOT_TOLERANCE = 0.004
_RESTARTS = 8


@dataclass(frozen=True)
class Profile:
    """The best log-likelihood at each of rising values of one unknown, and where it is reached.

    An end is open if the likelihood stays above `cutoff` all the way to the bound, which is then
    the end. If not `sure`, some inner fit failed, and the interval may be wider than need be.
    A noisy profile has a smoothed `curve` of values and log-likelihoods.
    """

    name: str
    values: Floats
    logliks: Floats
    points: Floats
    low: float
    high: float
    low_open: bool
    high_open: bool
    cutoff: float = -math.inf
    sure: bool = True
    curve: tuple[Floats, Floats] | None = None


class _Side(NamedTuple):
    """One half of a profile in free coordinates. The end is infinite if it is open."""

    points: Floats
    logliks: Floats
    end: float
    sure: bool


def profiles(
    objective: Objective,
    space: Space,
    maximum: Maximum,
    work: Work,
    drop: float = DROP,
    only: Sequence[int] | None = None,
) -> tuple[Maximum, list[Profile]]:
    """The profile of each unknown or `only` of some, and the maximum, which they may improve.

    There are none if nothing is possible.
    """
    if not math.isfinite(maximum.loglik) or not len(space):
        return maximum, []
    surface, indices = surface_of(objective, space, work), only or range(len(space))
    for restart in range(_RESTARTS + 1):
        ceiling = maximum.loglik + SAME_LOGLIK / 2 if restart < _RESTARTS else math.inf
        sides = _sides(surface, space, maximum, indices, drop, ceiling, work)
        best = max(sides.values(), key=lambda side: side.logliks.max())
        if best.logliks.max() <= ceiling:
            break
        start = best.points[best.logliks.argmax()]
        point, loglik, converged = work.step(
            "better", partial(climb, surface, start, space.lower, space.upper)
        )
        maximum = replace(maximum, values=space.to_values(point), loglik=loglik)
        maximum = replace(maximum, converged=converged and restart < _RESTARTS - 1)
    work.report(1.0)
    return maximum, [
        _join(space, index, sides[index, -1], sides[index, 1], maximum.loglik - drop)
        for index in indices
    ]


def _sides(
    surface: Objective,
    space: Space,
    maximum: Maximum,
    indices: Sequence[int],
    drop: float,
    ceiling: float,
    work: Work,
) -> dict[tuple[int, int], _Side]:
    """Both sides of each profile, cut short if one of them passes the ceiling.

    Any point within the drop, whoever found it, must lie in every interval. A side that leaves
    one out is walked again.
    """
    top = LocalMaximum(space.to_free(maximum.values), maximum.loglik, True)
    ends, cutoff = space.to_free(maximum.ends), maximum.loglik - drop
    order = np.argsort(-maximum.end_logliks, kind="stable")
    logliks = maximum.end_logliks[order]
    distinct = logliks < np.append(maximum.loglik, logliks[:-1]) - SAME_LOGLIK
    rivals = ends[order][distinct & (logliks > cutoff - 50)][:2]
    known = np.vstack([top.point, ends[maximum.end_logliks >= cutoff]])
    strides = reaches(surface, top.point, space.lower, space.upper)
    sides: dict[tuple[int, int], _Side] = {}
    for _sweep in range(3):
        for index, sign in ((index, sign) for index in indices for sign in (-1, 1)):
            furthest = known[(sign * known[:, index]).argmax()]
            if (old := sides.get((index, sign))) and sign * (furthest[index] - old.end) <= 0:
                continue
            walk = _Walk(surface, space, top, index, sign, drop, ceiling)
            side = _Side(*work.step("side", partial(walk.run, strides[index], furthest, rivals)))
            sides[index, sign] = side
            if side.logliks.max() > ceiling:
                return sides
            known = np.vstack([known, side.points[side.logliks > cutoff + SAME_LOGLIK]])
            work.report(0.95 * len(sides) / (2 * len(indices)))
    return sides


def _join(space: Space, index: int, down: _Side, up: _Side, cutoff: float) -> Profile:
    points = space.to_values(np.vstack([down.points[:0:-1], up.points]))
    logliks = np.concatenate([down.logliks[:0:-1], up.logliks])
    low, high = space.to_values([[down.end], [up.end]])[:, index]
    low_open, high_open = math.isinf(down.end), math.isinf(up.end)
    shown = np.isfinite(logliks)
    return Profile(
        space.names[index],
        points[shown, index],
        logliks[shown],
        points[shown],
        float(space.low[index] if low_open else low),
        float(space.high[index] if high_open else high),
        low_open,
        high_open,
        cutoff,
        down.sure and up.sure,
    )


class _Walk:
    """Follows a profile away from the top. Its tops are kept by their distance from there.

    Steps are planned on the root of twice the fall, which is linear for a normal likelihood.
    """

    def __init__(
        self,
        surface: Objective,
        space: Space,
        top: LocalMaximum,
        index: int,
        sign: int,
        drop: float,
        ceiling: float,
    ) -> None:
        self.surface, self.space, self.top, self.ceiling = surface, space, top, ceiling
        self.index, self.sign, self.goal = index, sign, math.sqrt(2 * drop)
        self.others = np.arange(len(space)) != index
        self.edge = (space.upper if sign > 0 else space.lower)[index]
        self.room = self._distance_of(space.upper if sign > 0 else space.lower)
        self.tops = {0.0: top}

    def run(self, stride: float, furthest: Floats, rivals: Floats) -> _Side:
        """Walk to the end, on from the `furthest` point known, and try `rivals` for a way on."""
        end = self._find_end(stride)
        if self._distance_of(furthest) > end:
            self._fit(self._distance_of(furthest), furthest)
            end = self._find_end(stride)
        for rival in rivals:
            if math.isfinite(end) and self._fit(end, rival) < self.goal - 2 * _ROOT_TOLERANCE:
                end = self._find_end(stride)
        if self._is_maximum_unbeaten():
            self._fill(end)
        tops = [self.tops[distance] for distance in sorted(self.tops)]
        failed = [at for at in self.tops if at <= end and not self._inside(at) and self._failed(at)]
        if math.isfinite(end) and self._is_held_by_limit(end):
            end = math.inf
        return _Side(
            np.array([top.point for top in tops]),
            np.array([top.loglik for top in tops]),
            self.top.point[self.index] + self.sign * end,
            not failed,
        )

    def _distance_of(self, point: Floats) -> float:
        return float(self.sign * (point[self.index] - self.top.point[self.index]))

    def _root(self, distance: float) -> float:
        return math.sqrt(2 * max(self.top.loglik - self.tops[distance].loglik, 0.0))

    def _inside(self, distance: float) -> bool:
        return self._root(distance) <= self.goal

    def _failed(self, distance: float) -> bool:
        top = self.tops[distance]
        return not top.converged and top.loglik > -math.inf

    def _is_maximum_unbeaten(self) -> bool:
        """Whether the maximum is still the best point known."""
        return all(top.loglik <= self.ceiling for top in self.tops.values())

    def _find_end(self, stride: float) -> float:
        """The distance at which the profile last falls through the cutoff, or infinity."""
        for turn in range(80):
            distances = sorted(self.tops)
            inner = max(filter(self._inside, distances))
            # A fit that failed may be too low, so it never counts as the fall.
            passed = [at for at in distances if at <= inner or self._failed(at)]
            outer = next((at for at in distances if at not in passed), None)
            if not self._is_maximum_unbeaten() or (outer is None and distances[-1] >= self.room):
                return math.inf
            if outer is None:
                self._fit(min(self._next(distances, stride), self.room))
                continue
            low, high = self._root(inner), self._root(outer)
            share = (self.goal - low) / (high - low)
            if any(inner < at < outer for at in passed):
                inner = max(at for at in passed if at < outer)
                if outer - inner < 0.1 * outer:
                    return outer
                share = 0.5
            elif min(self.goal - low, high - self.goal) < _ROOT_TOLERANCE and share:
                return inner + share * (outer - inner)
            elif outer - inner < 1e-4 * min(outer, 1.0) + 1e-12:  # a cliff, or a poor start
                if self._fit(outer, self.tops[inner].point) > self.goal:
                    return outer if outer < self.room else math.inf
                continue
            elif high > 2 * self.goal or turn % 4 == 3:
                share = min(max(share, 0.3), 0.7)
            self._fit(inner + share * (outer - inner))
        return math.inf

    def _next(self, distances: list[float], stride: float) -> float:
        if len(distances) == 1:
            return stride / 2
        before, last = distances[-2:]
        rise = (self._root(last) - self._root(before)) / (last - before)
        step = min(_ROOT_STEP / max(rise, 1e-9), 4 * last, 0.5 + last / 2)
        return last + max(step, last / 10)

    def _fill(self, end: float) -> None:
        """Add points for the drawing: one beyond the end, and some in wide gaps."""
        if end < self.room and max(self.tops) < 1.1 * end:
            self._fit(min(1.2 * end, self.room))
        for _point in range(4):
            distances = np.array([at for at in sorted(self.tops) if at <= 1.01 * end])
            gaps = np.diff(distances)
            if not len(gaps) or gaps.max() < 0.36 * distances[-1]:
                break
            self._fit(float(distances[gaps.argmax()] + gaps.max() / 2))

    def _is_held_by_limit(self, end: float) -> bool:
        """Whether the fall is only due to a wall that stands for another unknown's infinity."""
        space = self.space
        top = self.tops[min((at for at in self.tops if at >= end), default=max(self.tops))]
        inwards = 1.0 * (np.isinf(space.low) & (top.point < space.lower + 1e-3))
        inwards -= np.isinf(space.high) & (top.point > space.upper - 1e-3)
        inwards[self.index] = 0
        if not inwards.any():
            return False
        return bool(self.surface(top.point[None] + 0.1 * inwards)[0] < top.loglik - 0.05)

    def _guesses(self, distance: float) -> Floats:
        """Starts in line with the nearest good tops, for ridges of sums, products and others."""
        good = [at for at in self.tops if self._root(at) < 2 * self.goal]
        near = sorted(good, key=lambda at: abs(at - distance))[:2]
        free = np.array([self.tops[at].point for at in near])
        if len(near) == 1:
            return free
        space = self.space
        values = space.to_values(np.vstack([free, self._placed(free[:1], distance)]))

        def in_line(rows: Floats) -> Floats:
            first, second, wanted = rows[:, self.index]
            return np.asarray(rows[0] + (rows[1] - rows[0]) * (wanted - first) / (second - first))

        with np.errstate(all="ignore"):
            lines = np.array([in_line(values), np.exp(in_line(np.log(values)))])
        straight = free[0] + (free[1] - free[0]) * (distance - near[0]) / (near[1] - near[0])
        lines = np.where(np.isfinite(lines), space.to_free(lines), straight)
        return np.vstack([free[0], straight, lines]).clip(space.lower, space.upper)

    def _placed(self, points: Floats, distance: float) -> Floats:
        held = self.top.point[self.index] + self.sign * distance
        return np.where(self.others, points, self.edge if distance >= self.room else held)

    def _fit(self, distance: float, start: Floats | None = None) -> float:
        """Maximise over the other unknowns, keep the result if it is the best, give its root."""
        starts = self._placed(self._guesses(distance) if start is None else start[None], distance)
        point = starts[self.surface(starts).argmax() if len(starts) > 1 else 0]
        others, space = self.others, self.space

        def whole_points(rows: Floats) -> Floats:
            whole = np.empty((len(rows), len(point)))
            whole[:, others], whole[:, self.index] = rows, point[self.index]
            return whole

        section = changed_variables(self.surface, whole_points, lambda _row, slope: slope[others])
        top = climb(section, point[others], space.lower[others], space.upper[others], start is None)
        point[others] = top.point
        if distance not in self.tops or top.loglik > self.tops[distance].loglik:
            self.tops[distance] = top._replace(point=point)
        return self._root(distance)
