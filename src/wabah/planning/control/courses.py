"""Controls that are linear between nodes, and the search for the best of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from wabah.analysis.structure import Mask, Values
from wabah.planning.control.collocation import (
    JUST_BEFORE,
    Optimum,
    Terms,
    first_times,
    minimum,
    simulated,
)
from wabah.planning.control.radau import Course, Stepper

_INTERVALS, _LEVELS = 100, (0.02, 0.4, 0.9)
_BEND, _SHARP_BEND, _FINEST = 5e-4, 1e-2, 2e-4
_SMOOTHING = 1e-6


@dataclass(frozen=True)
class Courses:
    """The unknowns are the free controls at each time, as shares of the way between their bounds.

    Each array has a value for each control and group, in the model's units.
    """

    low: Values
    high: Values
    off: Values
    is_free: Mask
    is_linear: Mask

    def terms(self, unknowns: Any, times: Values) -> Terms:
        """A control that enters linearly pays a little for each change, or it would chatter."""
        shares = casadi.reshape(unknowns, -1, len(times))
        spread = casadi.sparsify(casadi.DM(np.diag(self.high - self.low)[:, self.is_free]))
        base = np.where(self.is_free, self.low, self.off)
        changes = casadi.diff(shares, 1, 1)
        weights = _SMOOTHING * self.is_linear[self.is_free]
        penalty = casadi.dot(casadi.DM(weights), casadi.sum2(changes**2))
        return Terms(np.tile(base[:, None], len(times)) + spread @ shares, penalty=penalty)

    def carried(self, unknowns: Values, old: Values, new: Values) -> Values:
        """The same lines, at other times."""
        return Course(old, unknowns.reshape(len(old), -1).T).at(new).T.ravel()

    def refined(self, unknowns: Values, times: Values) -> Values:
        """Divide the intervals on both sides of each node at which a control bends."""
        shares, lengths = unknowns.reshape(len(times), -1), np.diff(times)
        weights = (lengths[:-1] / (lengths[:-1] + lengths[1:]))[:, None]
        straight = (1 - weights) * shares[:-2] + weights * shares[2:]
        bends = (np.abs(shares[1:-1] - straight) / np.maximum(shares.max(axis=0), 0.01)).max(axis=1)
        bends[np.minimum(lengths[:-1], lengths[1:]) < 2 * JUST_BEFORE * times[-1]] = 0  # a jump
        bends = np.maximum(np.append(bends, 0), np.append(0, bends))
        parts = np.select(
            [lengths < _FINEST * times[-1], bends > _SHARP_BEND, bends > _BEND], [1, 4, 2], 1
        )
        pieces = zip(times, lengths, parts, strict=False)
        inner = [time + length * np.arange(count) / count for time, length, count in pieces]
        return np.concatenate([*inner, times[-1:]])

    def unknowns_of(self, course: Course) -> Values:
        """The unknowns that give a course."""
        shares = (course.values.T - self.low) / (self.high - self.low)
        return np.asarray(shares[:, self.is_free].ravel())


def best_course(
    stepper: Stepper,
    courses: Courses,
    rivals: Sequence[Optimum],
    refinements: int,
    check: Callable[[], object],
) -> Optimum:
    """Search from the best of a few constant controls, and again from a rival that is better."""
    times, free = first_times(stepper.dynamics, _INTERVALS), int(courses.is_free.sum())
    guesses = [
        simulated(stepper, courses, np.full(free * len(times), level), times) for level in _LEVELS
    ]
    limits = np.array([most for _used, most in stepper.dynamics.objective.budgets])

    def rank(guess: Optimum) -> tuple[bool, float]:
        return bool(
            np.any(guess.path.last[len(guess.path.last) - len(limits) :] > limits)
        ), guess.cost

    sizes = [abs(guess.cost) for guess in guesses if guess.cost]
    size = min(sizes, default=1.0)
    best = minimum(stepper, courses, min(guesses, key=rank), size, refinements, check)
    rival = min(rivals, key=lambda each: each.cost, default=best)
    if rival.cost < best.cost - 1e-4 * abs(best.cost):
        again = rival._replace(unknowns=courses.unknowns_of(rival.path.course))
        other = minimum(stepper, courses, again, size, refinements, check)
        return min(best, other, key=lambda each: each.cost)
    return best
