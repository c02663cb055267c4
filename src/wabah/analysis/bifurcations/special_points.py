"""Locate the points of a branch at which an eigenvalue crosses the imaginary axis."""

import bisect
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from wabah.analysis.bifurcations.continuation import Curve
from wabah.analysis.bifurcations.family import Point
from wabah.analysis.structure import Values

FOLD, BRANCH_POINT, HOPF, JUMP = "fold", "branch point", "hopf", "jump"


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation. A JUMP is a change of stability where a rate is not smooth."""

    kind: str
    value: float
    state: Values
    changes_stability: bool
    """Whether its branch is stable on one side of it."""
    period: float | None = None
    """At a Hopf point, the period of the oscillation that is born."""
    reproduction_number: float | None = None


class _Step:
    """The part of a branch between two points. Each new point is sought between its neighbours."""

    def __init__(self, curve: Curve, first: Point, second: Point) -> None:
        self._curve, self._shares, self._points = curve, [0.0, 1.0], [first, second]

    def at(self, share: float) -> Point:
        """The point at a share of the step, or the nearest known one where the branch has a gap."""
        index = bisect.bisect_left(self._shares, share)
        if self._shares[index] != share:
            low, high = self._shares[index - 1 : index + 1]
            first, second = self._points[index - 1 : index + 1]
            part = (share - low) / (high - low)
            point = self._curve.between(first, second, part)
            self._shares.insert(index, share)
            self._points.insert(index, point or (first if part < 0.5 else second))
        return self._points[index]

    def growth(self, share: float, rank: int = 0) -> float:
        """The real part of the eigenvalue of this rank, leaving out those that are 0 throughout."""
        return float(self.eigenvalue(share, rank).real)

    def eigenvalue(self, share: float, rank: int) -> complex:
        """The eigenvalue of this rank, leaving out as many zeros as both ends of the step have."""
        roots = self.at(share).equilibrium.eigenvalues
        zeros = min(np.count_nonzero(self._points[end].growths == 0) for end in (0, -1))
        return complex(np.delete(roots, np.argsort(np.abs(roots.real))[:zeros])[rank])


def with_special_points(curve: Curve) -> tuple[list[Point], list[SpecialPoint]]:
    """The points of a branch with its special points put among them, and those special points."""
    given = _with_narrow_windows(curve)
    points, specials = given[:1], list[SpecialPoint]()
    for first, second in itertools.pairwise(given):
        step, crossings = _Step(curve, first, second), dict[float, SpecialPoint]()
        counts = sorted(int(np.count_nonzero(end.growths > 0)) for end in (first, second))
        for rank in range(*counts):
            share = optimize.brentq(step.growth, 0, 1, args=(rank,), xtol=1e-11, disp=False)
            if all(abs(share - other) > 1e-6 for other in crossings):
                crossings[share] = _classified(step, share, rank)
        shares = sorted(crossings)
        for share, following in itertools.zip_longest(shares, shares[1:]):
            point = step.at(share)
            points.append(replace(point, equilibrium=replace(point.equilibrium, stable=None)))
            if following:
                points.append(step.at((share + following) / 2))
        points.append(second)
        specials += crossings.values()
    return points, specials


def _classified(step: _Step, share: float, rank: int) -> SpecialPoint:
    point, root, period = step.at(share), step.eigenvalue(share, rank), None
    change = abs(step.growth(1, rank) - step.growth(0, rank))
    if abs(root.real) > 1e-3 * change:
        kind = JUMP
    elif abs(root.imag) > 1e-3 * change:
        kind, period = HOPF, 2 * math.pi / abs(root.imag)
    else:
        kind = FOLD if step.at(0).tangent[-1] * step.at(1).tangent[-1] < 0 else BRANCH_POINT
    return SpecialPoint(kind, point.value, point.equilibrium.state, rank == 0, period)


def _with_narrow_windows(curve: Curve) -> list[Point]:
    """The points of a branch, and one in each unstable stretch that lies between stable points.

    Such a stretch is sought wherever the largest real part has a maximum that is near 0.
    """
    points = curve.points[:1]
    highest = np.array([np.max(point.growths, initial=-np.inf) for point in curve.points])
    for index, (first, second) in enumerate(itertools.pairwise(curve.points)):
        near = highest[max(0, index - 1) : index + 3]
        top = highest[index : index + 2].max()
        if -np.inf < top < 0 and top == near.max() and top + np.ptp(near) > 0:
            step = _Step(curve, first, second)
            peak = optimize.minimize_scalar(
                lambda share, step=step: -step.growth(share),
                bounds=(0, 1),
                options={"xatol": 1e-2},
            )
            if peak.fun < 0:
                points.append(step.at(peak.x))
        points.append(second)
    return points
