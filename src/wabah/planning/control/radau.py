"""Solve the equations for known controls, by the steps that the direct method also takes.

They are those of Radau IIA with three stages: order 5, and stable however stiff the model is
(Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5).
"""

from typing import NamedTuple

import casadi
import numpy as np

from wabah.analysis.structure import Values
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.planning.control.dynamics import Dynamics
from wabah.planning.control.plugins import load_plugin

POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = np.vander(POINTS, increasing=True)
TABLEAU = (_POWERS * POINTS[:, None] / [1, 2, 3]) @ np.linalg.inv(_POWERS)
INSIDE = np.minimum(POINTS, 1 - 1e-6)
"""Where a step reads its inputs: the last is just before its end, at which they may jump."""
FEWEST_INFECTED = 1e-13
"""The share of all people down to which the infected are followed to a relative error."""

_TOLERANCE, _SHORTEST = 2e-6, 1e-9
_MOST_VALUES, _MOST_STEPS = 40_000, 4_000


class Course(NamedTuple):
    """Controls that are linear between some times. `values` is by control and time."""

    times: Values
    values: Values

    def at(self, times: Values) -> Values:
        """The controls at other times."""
        return np.array([np.interp(times, self.times, row) for row in self.values])


class Path(NamedTuple):
    """The solution for a course, whose times are now those of the steps."""

    course: Course
    stages: Values
    """The state by step, stage and cell."""
    last: Values
    """The state at the end, after any events there."""
    cost: float


class Stepper:
    """Takes steps, and halves each one until its error is small."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, count = dynamics, len(dynamics.initial)
        first, stages = casadi.SX.sym("x", count), casadi.SX.sym("X", count, 3)
        ends = casadi.SX.sym("u", dynamics.control.numel(), 2)
        inputs, length = casadi.SX.sym("w", dynamics.inputs.numel(), 3), casadi.SX.sym("h")
        slopes, costs = dynamics.rates.map(3)(stages, ends @ np.array([1 - POINTS, POINTS]), inputs)
        defects = stages - casadi.repmat(first, 1, 3) - length * slopes @ TABLEAU.T
        given, cost = [first, ends, inputs, length], length * costs @ TABLEAU[-1]
        self.equations = casadi.Function("step", [stages, *given], [defects, cost])
        """The defects of a step's stages, and its cost."""
        slope = casadi.jacobian(casadi.vec(defects), casadi.vec(stages))
        linearised = casadi.Function("newton", [stages, *given], [casadi.vec(defects), slope])
        known = [casadi.MX.sym("given", each.sparsity()) for each in given]
        guess = casadi.repmat(known[0], 1, 3)
        load_plugin("linsol_qr")
        for _iteration in range(4):  # if these are too few, the test of the error halves the step
            left, matrix = linearised(guess, *known)
            guess -= casadi.reshape(casadi.solve(matrix, left, "qr"), count, 3)
        self._step = casadi.Function("solved", known, [guess, self.equations(guess, *known)[1]])
        self._floors = np.full(count, 1e-5 * dynamics.size)
        self._floors[dynamics.infected] = FEWEST_INFECTED * dynamics.size
        self._floors[dynamics.start.model.cells.count :] = np.inf
        self._most = min(_MOST_STEPS, _MOST_VALUES // count)

    def path(self, course: Course) -> Path:
        """The solution, with a step that ends at each time of the course."""
        dynamics, waiting = self.dynamics, course.times[:0:-1].tolist()
        times, steps, spent = [0.0], list[Values](), 0.0
        state, cost = self._after_events(0.0, dynamics.initial, course)
        while waiting:
            now, end = times[-1], waiting[-1]
            middle = (now + end) / 2
            stages, whole = self._taken(state, now, end, course)
            half, early = self._taken(state, now, middle, course)
            halves, late = self._taken(half[-1], middle, end, course)
            with np.errstate(invalid="ignore", over="ignore"):
                errors = np.abs(halves[-1] - stages[-1]) / (
                    np.abs(state) + np.abs(halves[-1]) + self._floors
                )
                is_good = errors.max() <= _TOLERANCE
            is_short = end - now < _SHORTEST * dynamics.until
            is_cost_good = abs(early + late - whole) <= _TOLERANCE * (spent + abs(whole))
            is_good &= is_cost_good or end - now < 1e-4 * dynamics.until
            if len(steps) > self._most or (is_short and not np.isfinite(stages + whole).all()):
                raise self._failure(now, is_short)
            if not (is_good or is_short) or not np.isfinite(stages + whole).all():
                waiting.append(middle)
                continue
            times.append(waiting.pop())
            steps.append(stages)
            state, of_events = self._after_events(end, stages[-1], course)
            cost, spent = cost + whole + of_events, spent + abs(whole)
        mesh = np.array(times)
        cost += float(dynamics.final(state, course.values[:, -1], dynamics.inputs_at(mesh[-1:])))
        return Path(Course(mesh, course.at(mesh)), np.array(steps), state, cost)

    def _taken(self, state: Values, now: float, end: float, course: Course) -> tuple[Values, float]:
        inputs = self.dynamics.inputs_at(now + (end - now) * INSIDE)
        try:
            stages, cost = self._step(state, course.at(np.array([now, end])), inputs, end - now)
        except RuntimeError:  # a singular matrix, which a shorter step does not have
            return np.full((3, len(state)), np.nan), np.nan
        return stages.full().T, float(cost)

    def _after_events(self, time: float, state: Values, course: Course) -> tuple[Values, float]:
        if time not in self.dynamics.jumps:
            return state, 0.0
        moment = np.array([time])
        after, cost = self.dynamics.jumps[time](
            state, course.at(moment), self.dynamics.inputs_at(moment)
        )
        return after.full().ravel(), float(cost)

    def _failure(self, time: float, is_undefined: bool) -> WabahError:
        place = Place(self.dynamics.start.model.name)
        if is_undefined:
            return WabahError(
                _("a rate or the cost is infinite or undefined at t = {time}", time=number(time)),
                _("Check that both are defined for all values between the bounds."),
                place,
            )
        return WabahError(
            _(
                "the solver of controls would need more than {limit} steps to get past t = {time}",
                limit=number(self._most),
                time=number(time),
            ),
            _("Make ‹until› smaller."),
            place,
        )
