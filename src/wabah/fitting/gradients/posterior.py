"""The log posterior in a sampler's coordinates, with its gradient, and the tuning of those."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wabah.fitting.gradients.coordinates import Coordinates
from wabah.fitting.gradients.likelihood import LikelihoodGradient
from wabah.fitting.gradients.truncation import Truncation
from wabah.fitting.methods.likelihood import Problem
from wabah.fitting.priors import JointPrior
from wabah.numerics.climbing import approach
from wabah.numerics.space import Floats, Smooth
from wabah.numerics.whitening import Whitening, positive_definite, whitening_at

RTOL = 1e-6

_STEP = 0.01  # for differences of the gradient, in a coordinate
_WEAKEST = 1e-4  # a curvature that every unknown is given, in its unit: an sd of 10 on a log scale
_NEAR_ENOUGH = 0.01  # to a mode, in log density


class Tuning(NamedTuple):
    """Coordinates, as plain arrays that a journal can hold."""

    precisions: Floats
    pulls: Floats
    couplings: Floats
    axes: Floats
    bends: Floats


class Posterior:
    """A posterior for one thread. The log-likelihood is divided by `widening`."""

    def __init__(
        self, problem: Problem, prior: JointPrior, widening: float, check: Callable[[], object]
    ) -> None:
        self._arguments, self.widening, self._check = (problem, prior), widening, check
        self._likelihood = LikelihoodGradient(problem, RTOL)
        coordinates = self._coordinates = Coordinates(prior)
        self._truncation = Truncation(coordinates.priors, prior.unknowns)
        self._record, count = coordinates.record, len(prior.unknowns)
        self._values, self._adjoints = (
            coordinates.priors.values[:count],
            coordinates.priors.adjoints[:count],
        )
        self._point, self._gradient = self._record.point, self._record.gradient
        self.values_at, self.order = coordinates.values_at, coordinates.order
        self.tuning = self.plain_tuning(problem.space.values)
        self.use(self.tuning)

    def as_sent(self) -> tuple[Callable[..., "Posterior"], tuple[Any, ...]]:
        """What a worker is sent, from which it makes a posterior in the plain coordinates."""
        return Posterior, (*self._arguments, self.widening, self._check)

    @np.errstate(all="ignore")
    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density without its constant, and its gradient; -inf where it is impossible."""
        record, coordinates = self._record, self._coordinates
        self._point[:] = point
        coordinates.forward(record)
        log_density = float(record.log_prior + record.log_jacobian)
        if math.isfinite(log_density):
            loglik, slope = self._likelihood(self._values)
            self._adjoints += slope if self.widening == 1 else slope / self.widening
            log_density += loglik / self.widening
            log_density += self._truncation.add_adjoints() if self._truncation else 0.0
            coordinates.reverse(record)
        if math.isfinite(log_density + self._gradient.sum()):
            return log_density, self._gradient.copy()
        return -math.inf, np.zeros(len(point))

    def draw_at(self, point: Floats) -> Floats:
        """The values at a point, and last the log Jacobian there."""
        return np.append(self.values_at(point), self._record.log_jacobian)

    def use(self, tuning: Tuning) -> None:
        """Take points in these coordinates from now on."""
        self.tuning = tuning
        self._coordinates.whiten(Whitening(*tuning[:-1]), tuning.bends)

    def plain_tuning(self, values: Floats) -> Tuning:
        """Coordinates around some values that rest on the priors alone.

        Pooled values are non-centred, until their spread nears the width of their bounds.
        """
        coordinates, is_pooled = self._coordinates, self._coordinates.is_pooled
        units, _poolings, bends = coordinates.local_form(values)
        centre = np.where(is_pooled, 0.0, coordinates.deviations_of(values))
        precisions = np.where(is_pooled, (units / self._record.softnesses[self.order]) ** 2, 1.0)
        return Tuning(*Whitening.plain(centre, units, precisions), bends)

    def point_of(self, values: Floats) -> Floats:
        """The point that gives these values, or nearly those if they lie on a bound."""
        deviations = self._coordinates.deviations_of(values)
        return Whitening(*self.tuning[:-1]).coordinates_of(deviations, self._poolings(values))

    def _poolings(self, values: Floats) -> Floats:
        bends, scales = self.tuning.bends, self._record.scale_of
        poolings = np.where(
            scales >= 0, bends**2 / np.log1p((bends * values[scales]) ** 2 + 1e-300), 0.0
        )
        return np.repeat(poolings, np.diff(self._coordinates.starts))

    def mode_from(self, values: Floats) -> tuple[Floats, float]:
        """The values at the nearest mode in the present coordinates, and the log density there."""

        def checked(point: Floats) -> tuple[float, Floats]:
            self._check()
            return self(point)

        surface = Smooth(lambda points: np.array([checked(p)[0] for p in points]), checked)
        top = approach(surface, self.point_of(values), _NEAR_ENOUGH)
        return self.values_at(top.point), top.loglik

    def tuning_at(self, values: Floats) -> Tuning:
        """Coordinates that suit the posterior near a mode; the present ones if it fails there."""
        coordinates, first = self._coordinates, self._coordinates.starts[1]
        point, present = self.point_of(values), Whitening(*self.tuning[:-1])
        inverse = np.linalg.inv(present.spreads(self._poolings(values))[first:, first:])
        rows = []
        for step in _STEP * np.eye(len(point))[first:]:
            self._check()
            sides = [
                side for side in (self(point - step), self(point + step)) if side[0] > -math.inf
            ]
            if len(sides) < 2:
                return self.tuning
            rows.append((sides[0][1] - sides[1][1])[first:] / (2 * _STEP))
        units, poolings, bends = coordinates.local_form(values)
        curvature = inverse.T @ positive_definite(np.reshape(rows, inverse.shape)) @ inverse
        curvature += np.diag(np.where(poolings > 0, 0.0, _WEAKEST / units**2)[first:])
        mode = coordinates.deviations_of(values)
        units[:first] *= 3
        return Tuning(*whitening_at(mode, curvature, coordinates.starts, units, poolings), bends)
