"""A model's equations as one value goes over a range, and Newton's method on their zeros."""

import functools
from dataclasses import dataclass

import numpy as np

from wabah.analysis.equilibria import Field
from wabah.analysis.stability import Equilibrium, describe
from wabah.analysis.structure import Mask, Values
from wabah.analysis.study import Study
from wabah.analysis.system import System
from wabah.analysis.thresholds.calibration import changed
from wabah.errors import WabahError
from wabah.model.start_values import Start

SPAN = 4.0
"""The length of the whole range, in coordinates in which a cell is its logarithm."""

_NUDGE = 1e-6
_ITERATIONS = 9


@dataclass(frozen=True)
class Point:
    """An equilibrium at one value."""

    value: float
    equilibrium: Equilibrium
    coordinates: Values
    """The logarithm of each cell that is not empty, and then the position in the range."""
    tangent: Values
    """The direction of its branch in those coordinates, of length 1."""

    @property
    def growths(self) -> Values:
        """The real parts of the eigenvalues, from the largest."""
        return self.equilibrium.eigenvalues.real


class Family:
    """The equations of a start, with a parameter or initial value anywhere from low to high."""

    def __init__(self, base: Start, name: str, low: float, high: float) -> None:
        self.base, self.name, self.low, self.high = base, name, low, high
        self.study_at = functools.lru_cache(maxsize=256)(self._study_at)
        self.field_at = functools.lru_cache(maxsize=16)(self._field_at)

    def value_at(self, position: float) -> float:
        """The value at a position from 0 to SPAN."""
        share = min(max(float(position) / SPAN, 0.0), 1.0)
        return (1 - share) * self.low + share * self.high

    def position_of(self, value: float) -> float:
        """The position of a value, from 0 to SPAN."""
        return SPAN * (value - self.low) / (self.high - self.low)

    def is_inside(self, value: float) -> bool:
        """Whether a value is clear of both ends of the range."""
        return 1e-6 < self.position_of(value) / SPAN < 1 - 1e-6

    def _study_at(self, value: float) -> Study:
        return Study(changed(self.base, {self.name: value}))

    @functools.cached_property
    def typical(self) -> tuple[Study, Study]:
        """The model at two values that are not round, so that no flow is off by chance."""
        return self.study_at(self.value_at(0.382 * SPAN)), self.study_at(
            self.value_at(0.707 * SPAN)
        )

    @functools.cached_property
    def _has_fixed_totals(self) -> bool:
        first, second = (study.field.conserved[0] for study in self.typical)
        return first.shape == second.shape and np.allclose(first, second, 1e-9, 1e-12)

    def _field_at(self, value: float) -> Field:
        typical = self.typical[0].field
        field = Field(System(changed(self.base, {self.name: value})), typical.in_shares)
        if self._has_fixed_totals:
            field.conserved = typical.conserved
        return field

    def point(self, value: float, state: Values, coordinates: Values, tangent: Values) -> Point:
        """An equilibrium at a value, with its stability."""
        return Point(value, describe(self.field_at(value), state), coordinates, tangent)

    def corrected(self, support: Mask, guess: Values, normal: Values) -> Point | None:
        """The equilibrium on the plane through `guess` that is perpendicular to `normal`.

        Only the cells of `support` hold people. In logarithms they cannot become negative, and
        the search cannot fall onto a branch on which some of them are empty.
        """
        coordinates, state = guess.copy(), np.zeros(len(support))
        with np.errstate(all="ignore"):
            for _iteration in range(_ITERATIONS):
                state[support] = np.exp(coordinates[:-1])
                try:
                    residual, jacobian = self._linearised(state, coordinates[-1], support)
                except WabahError:  # the model refuses this value
                    return None
                if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
                    return None
                matrix = np.vstack([jacobian, normal])
                step = np.linalg.lstsq(matrix, np.r_[-residual, 0], rcond=1e-13)[0]
                error, length = np.abs(residual).max(), np.abs(step).max()
                if error < 1e-14 or (error < 1e-11 and length < 1e-9):
                    tangent = np.linalg.svd(jacobian)[2][-1]
                    tangent = tangent if tangent @ normal >= 0 else -tangent
                    return self.point(self.value_at(coordinates[-1]), state, coordinates, tangent)
                coordinates = coordinates + step
                if length > 3 or not -1e-12 <= coordinates[-1] <= SPAN + 1e-12:
                    return None
        return None

    def _linearised(self, state: Values, position: float, support: Mask) -> tuple[Values, Values]:
        """The net changes and the errors of the totals, each relative, and their Jacobian."""
        field = self.field_at(self.value_at(position))
        residual, sizes = _imbalance(field, state)
        by_cell = np.vstack([field.evaluate(state)[1], field.conserved[0]])[:, support]
        nudge = _NUDGE if position < SPAN / 2 else -_NUDGE
        nudged = _imbalance(self.field_at(self.value_at(position + nudge)), state)[0]
        if len(nudged) != len(residual):
            return residual, np.full(1, np.nan)
        jacobian = np.c_[by_cell * state[support], (nudged - residual) / nudge]
        sizes[sizes == 0] = np.inf  # a cell that no flow touches gives no equation
        return residual / sizes, jacobian / sizes[:, None]


def _imbalance(field: Field, state: Values) -> tuple[Values, Values]:
    """The net change of each cell and the error of each total, and the sizes of their terms."""
    system, totals = field.system, field.conserved[0]
    net, gross = field.balance(state, system.rates(state))
    return np.r_[net, totals @ (state - system.initial)], np.r_[gross, np.abs(totals) @ state]
