"""Hill climbing from one point in a box to the nearest local maximum.

L-BFGS-B covers the distance. Newton steps finish, and say how much is left to gain. Where the
surface is too rough for either, Nelder-Mead takes over. Derivatives are by differences,
except on a `Smooth` surface.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from wabah.numerics.space import Floats, Objective, Smooth

TOLERANCE = 1e-4  # of a log-likelihood

_STEP = 1e-4  # for differences: far above the noise of an ODE solver, and below most curvature
_SECOND_DIFFERENCE = 2e-3  # the second difference that Newton's steps aim at
_STRIDES = np.array([0.03, 0.2, 0.5, 1.0, 2.5])  # multiples of a Newton step, all tried at once
_PROBES = np.array([-4.0, -1.0, -0.1, 0.1, 1.0, 4.0])  # long steps; on a log scale 4 is a factor 55
_MOST_ROUNDS = 12  # of all methods in turn, before a climb counts as not converged
_MOST_NEWTON_STEPS = 15  # in one round; near a smooth top, three or four do
_MOST_PROBES = 4  # in a row, along a plateau that rises by less than the tolerance
_FIRST_STEP = 0.3  # of L-BFGS-B; a longer one often lands where the solver fails
_SIMPLEX = 0.05  # the edge of Nelder-Mead's first simplex: 5% of a value on a log scale


class LocalMaximum(NamedTuple):
    """Where a climb ended, in free coordinates."""

    point: Floats
    loglik: float
    converged: bool


def climb(
    surface: Objective, start: Floats, lower: Floats, upper: Floats, near: bool = False
) -> LocalMaximum:
    """Climb from a start, which may be known to be `near` the maximum."""
    climber = _Climber(surface, start, lower, upper)
    if not math.isfinite(climber.loglik) and len(start):
        climber.probe()
    if not math.isfinite(climber.loglik) or not len(start):
        return LocalMaximum(climber.point, climber.loglik, math.isfinite(climber.loglik))
    for attempt in range(_MOST_ROUNDS):
        before = climber.loglik
        if attempt or not near:
            climber.quasi_newton()
        settled = climber.newton()
        if not settled and attempt and climber.loglik - before < 1.0:
            climber.nelder_mead()
            settled = climber.loglik - before < TOLERANCE
        if settled and climber.probe() < TOLERANCE:
            return LocalMaximum(climber.point, climber.loglik, True)
    return LocalMaximum(climber.point, climber.loglik, False)


def approach(surface: Objective, start: Floats, within: float) -> LocalMaximum:
    """Climb without bounds by L-BFGS-B alone, until a round gains less than `within`."""
    endless = np.full(len(start), np.inf)
    climber = _Climber(surface, start, -endless, endless)
    for _round in range(_MOST_ROUNDS if math.isfinite(climber.loglik) else 0):
        before = climber.loglik
        climber.quasi_newton()
        if climber.loglik - before < within:
            return LocalMaximum(climber.point, climber.loglik, True)
    return LocalMaximum(climber.point, climber.loglik, False)


def natural_axes(surface: Objective, point: Floats, lower: Floats, upper: Floats) -> Floats:
    """Columns along which the surface changes by about 1 from a point, none longer than 1."""
    if (model := _Climber(surface, point, lower, upper).quadratic()) is None:
        return np.diag(reaches(surface, point, lower, upper))
    curvatures, directions = np.linalg.eigh(model[2] + np.outer(model[1], model[1]) / 4)
    return np.asarray(directions / np.sqrt(np.maximum(np.abs(curvatures), 1.0)))


def reaches(surface: Objective, point: Floats, lower: Floats, upper: Floats) -> Floats:
    """About how far each coordinate alone can move, up to 1, before the surface falls by 2."""
    lengths = 3.0 ** np.arange(-12, 1)
    moves = np.multiply.outer(np.outer(lengths, [-1, 1]), np.eye(len(point)))
    points = np.vstack([point, (point + moves).reshape(-1, len(point))])
    logliks = surface(np.clip(points, lower, upper))
    fine = (logliks > logliks[0] - 2) & np.all((points >= lower) & (points <= upper), axis=1)
    either_way = fine[1:].reshape(len(lengths), 2, -1).any(axis=1)
    return np.asarray(np.where(either_way, lengths[:, None], lengths[0]).max(axis=0))


@cache
def _stencil(size: int) -> tuple[Floats, tuple[np.ndarray, ...]]:
    """The centre, then each axis and each pair of axes forwards, then the same backwards."""
    axes, pairs = np.eye(size), np.triu_indices(size, 1)
    forwards = np.vstack([axes, axes[pairs[0]] + axes[pairs[1]]])
    return np.vstack([np.zeros(size), forwards, -forwards]), pairs


class _Climber:
    """The best point so far, and ways to better it."""

    def __init__(self, surface: Objective, start: Floats, lower: Floats, upper: Floats) -> None:
        self.surface, self.lower, self.upper = surface, lower, upper
        self.point = self._inside(start)
        self.loglik = float(surface(self.point[None])[0])
        self.axes = np.eye(len(start))
        self.directions = self.axes[:0]  # the flattest one at the last Newton step
        self.steps = np.full(len(start), 10 * _STEP)

    def _inside(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def _visit(self, points: Floats) -> Floats:
        """The log-likelihoods of points in the box, of which the best is kept."""
        logliks = self.surface(points)
        best = logliks.argmax()
        if logliks[best] > self.loglik:
            self.point, self.loglik = points[best], float(logliks[best])
        return logliks

    def _slope(self, point: Floats) -> tuple[float, Floats]:
        """The value and gradient. Differences are one-sided beside a bound or the impossible."""
        if isinstance(self.surface, Smooth):
            point = self._inside(point)
            loglik, slope = self.surface.gradient(point)
            if loglik > self.loglik:
                self.point, self.loglik = point, loglik
            if math.isfinite(loglik + slope.sum()):
                return loglik, slope
            if self.surface(point[None])[0] == -np.inf:
                return -math.inf, np.zeros(len(point))
        offsets = np.zeros((2 * len(point) + 1, len(point)))
        offsets[1::2], offsets[2::2] = _STEP * self.axes, -_STEP * self.axes
        points = self._inside(point + offsets)
        logliks = self._visit(points)
        if (lowest := logliks.min()) == -np.inf and logliks[0] == lowest:
            return -math.inf, np.zeros(len(point))
        if lowest == -np.inf:
            lost = logliks == lowest
            points = np.where(lost[:, None], points[0], points)
            logliks = np.where(lost, logliks[0], logliks)
        spans = (points[1::2] - points[2::2]).diagonal()
        return float(logliks[0]), (logliks[1::2] - logliks[2::2]) / np.maximum(spans, 1e-12)

    def quasi_newton(self) -> None:
        """L-BFGS-B, on a surface whose depths are flattened so that line searches survive them."""
        from scipy.optimize import Bounds, minimize

        origin = self.point
        level, slope = first = self._slope(origin)
        # The first step of L-BFGS-B is as long as the gradient. This unit shortens it.
        unit = math.sqrt(_FIRST_STEP / max(np.abs(slope).max(), _FIRST_STEP))
        depth = 1 + _FIRST_STEP / unit**2

        def cost(scaled: Floats) -> tuple[float, Floats]:
            loglik, slope = self._slope(origin + unit * scaled) if scaled.any() else first
            if loglik >= level:
                return -loglik, -unit * slope
            fall = min((level - loglik) / depth, 1e6)
            return depth * math.log1p(fall) - level, -unit * slope / (1 + fall) * (fall < 1e6)

        minimize(
            cost,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds((self.lower - origin) / unit, (self.upper - origin) / unit),
            options={"ftol": 1e-7, "gtol": 1e-4 * unit, "maxfun": 100 + 20 * len(origin)},
        )

    def quadratic(self) -> tuple[Floats, Floats, Floats] | None:
        """The best point, with the gradient and minus the Hessian there."""
        for steps in self.steps, self.steps / 100:
            centre = np.minimum(np.maximum(self.point, self.lower + steps), self.upper - steps)
            if model := self._from_gradients(centre, steps) or self._from_heights(centre, steps):
                break
        else:
            return None
        slope, curvature = model
        along_axes = np.abs(curvature.diagonal()) * steps**2
        self.steps = np.clip(steps * (_SECOND_DIFFERENCE / (along_axes + 1e-12)) ** 0.5, 1e-7, 0.01)
        return self.point, slope - curvature @ (self.point - centre), curvature

    def _from_gradients(self, centre: Floats, steps: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and minus the Hessian, by differences of gradients."""
        if not isinstance(self.surface, Smooth):
            return None
        points = self._inside(centre + np.vstack([0 * steps, np.diag(-steps), np.diag(steps)]))
        logliks, slopes = map(np.array, zip(*map(self.surface.gradient, points), strict=True))
        if not np.isfinite(logliks.sum() + slopes.sum()):
            return None
        behind, ahead = slopes[1:].reshape(2, len(steps), -1)
        curvature = (behind - ahead) / (2 * steps[:, None])
        return slopes[0], (curvature + curvature.T) / 2

    def _from_heights(self, centre: Floats, steps: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and minus the Hessian, by differences of log-likelihoods."""
        size = len(centre)
        stencil, pairs = _stencil(size)
        logliks = self.surface(self._inside(centre + steps * stencil))
        if not logliks.min() > -1e100:
            return None
        forwards, backwards = logliks[1:].reshape(2, -1)
        curvatures = 2 * logliks[0] - forwards - backwards
        along_axes = curvatures[:size]
        curvature = np.diag(along_axes)
        curvature[pairs] = curvature[pairs[::-1]] = (
            curvatures[size:] - along_axes[pairs[0]] - along_axes[pairs[1]]
        ) / 2
        return (forwards - backwards)[:size] / (2 * steps), curvature / np.outer(steps, steps)

    def newton(self) -> bool:
        """Newton steps. True if the last one neither promised nor gained anything."""
        for _turn in range(_MOST_NEWTON_STEPS):
            before, steps = self.loglik, self.steps
            if (model := self.quadratic()) is None:
                return False
            point, slope, curvature = model
            low, high = point <= self.lower, point >= self.upper
            loose = ~(low & (slope < 0) | high & (slope > 0))
            step = np.zeros(len(point))
            while loose.any():
                curvatures, directions = np.linalg.eigh(curvature[loose][:, loose])
                along = slope[loose] @ directions
                step[loose] = directions @ (
                    along / np.maximum(np.abs(curvatures), np.abs(along) + 1e-9)
                )
                self.directions = np.zeros((1, len(point)))
                self.directions[0, loose] = directions[:, 0]
                if not (blocked := low & (step < 0) | high & (step > 0)).any():
                    break
                loose &= ~blocked
                step[:] = 0
            if not step.any():
                return True
            room = np.where(step > 0, self.upper - point, point - self.lower)
            reach = (room / (np.abs(step) + 1e-100)).min() * (1 + 1e-9)
            strides = _STRIDES if reach > _STRIDES[-1] else np.append(_STRIDES, reach)
            self._visit(self._inside(point + strides[:, None] * step))
            if self.loglik - before < TOLERANCE / 10:
                if (self.steps < steps / 4).any():  # the differences were too coarse to trust
                    continue
                return bool(slope @ step < 2 * TOLERANCE)
        return False

    def probe(self) -> float:
        """The gain from long steps, which get off saddles and plateaus, and on to bounds."""
        before = self.loglik
        moves = _PROBES[:, None, None] * np.vstack([self.axes, self.directions])
        for _turn in range(_MOST_PROBES):
            last = self.loglik
            self._visit(self._inside(self.point + moves.reshape(-1, len(self.point))))
            if not 0 < self.loglik - before < TOLERANCE or self.loglik == last:
                break
        return self.loglik - before

    def nelder_mead(self) -> None:
        """Nelder-Mead, which needs no gradient."""
        from scipy.optimize import minimize

        def cost(point: Floats) -> float:
            inside = self._inside(point)  # SciPy's own bounds would flatten the simplex
            return float(min(-self._visit(inside[None])[0], 1e300) + np.abs(point - inside).sum())

        inwards = np.where(self.upper - self.point > self.point - self.lower, _SIMPLEX, -_SIMPLEX)
        options = {
            "initial_simplex": np.vstack([self.point, self.point + inwards * self.axes]),
            "fatol": TOLERANCE / 4,
            "xatol": 1e-3,
            "maxfev": 150 * len(inwards),
            "adaptive": len(inwards) > 2,
        }
        minimize(cost, self.point, method="Nelder-Mead", options=options)
