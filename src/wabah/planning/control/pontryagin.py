"""Test controls against Pontryagin's conditions, along the ordinary engine's run of them.

The Hamiltonian is the running cost plus each adjoint times the slope of its compartment. The
adjoint equations are solved backwards from their end conditions, without the solver's own
multipliers, apart from the one number for each budget.
"""

from typing import NamedTuple

import casadi
import numpy as np

from wabah.analysis.structure import Values
from wabah.planning.control.collocation import Optimum
from wabah.planning.control.courses import Courses
from wabah.planning.control.dynamics import Dynamics
from wabah.planning.control.radau import TABLEAU
from wabah.planning.control.replay import Replay


class Conditions(NamedTuple):
    """The adjoints by node and cell, and how far the controls are from minimising H."""

    adjoints: Values
    residual: float
    """The mean over time of the projected gradient of H, for the worst control.

    The gradient is a share of the mean size of its terms, and a control is a share of its range.
    """


def states_inside(optimum: Optimum, replay: Replay) -> Values:
    """The whole state by step and point: the engine's cells, and the parameters that events set."""
    rest = optimum.path.stages[:, ::-1, replay.inside.shape[2] :]
    return np.concatenate([replay.inside, rest], axis=2)


def conditions(
    dynamics: Dynamics, courses: Courses, optimum: Optimum, replay: Replay
) -> Conditions:
    """Solve the adjoint equations, and measure the residual of the condition on the controls."""
    course, inside = optimum.path.course, states_inside(optimum, replay)
    times, count, cells = course.times, len(dynamics.initial), replay.states.shape[1]
    state, control = dynamics.state, dynamics.control
    slopes, cost = dynamics.rates(state, control, dynamics.inputs)
    outputs = (casadi.jacobian(each, by) for by in (state, control) for each in (slopes, cost))
    derivatives = dynamics.function(*outputs).map(3)
    last = np.append(replay.states[-1], optimum.path.last[cells:])
    adjoint = _by_state(dynamics, dynamics.final, last, optimum, -1)[0]
    adjoint[count - len(optimum.multipliers) :] = optimum.multipliers
    adjoints, gradients, sizes = [adjoint], [], []
    for step in reversed(range(len(times) - 1)):
        if jump := dynamics.jumps.get(times[step + 1]):
            adjoint = adjoint @ _by_state(dynamics, jump, inside[step, 0], optimum, step + 1)
        points, length = replay.points[step], times[step + 1] - times[step]
        by_state, cost_by_state, by_control, cost_by_control = (
            each.full().reshape(each.size1(), 3, -1).transpose(1, 2, 0)
            for each in derivatives(inside[step].T, course.at(points), dynamics.inputs_at(points))
        )
        coupling = np.einsum("ij,jab->iajb", TABLEAU, by_state).reshape(3 * count, -1)
        forcing = adjoint + length * TABLEAU @ cost_by_state[..., 0]
        stages = np.linalg.solve(np.eye(3 * count) - length * coupling, forcing.ravel())
        terms = np.concatenate([by_control * stages.reshape(3, 1, -1), cost_by_control], axis=2)
        adjoints.append(adjoint := stages[-count:])
        gradients.append(terms.sum(axis=2))
        sizes.append(np.abs(terms).sum(axis=2))
    weights = np.outer(np.diff(times), TABLEAU[-1]).ravel() / times[-1]
    gradient, size = (np.concatenate(each[::-1]) for each in (gradients, sizes))
    shares = (course.at(replay.points.ravel()).T - courses.low) / (courses.high - courses.low)
    moved = np.clip(shares - gradient / np.maximum(weights @ size, 1e-300), 0, 1)
    residual = (weights @ np.abs(moved - shares))[courses.is_free].max()
    return Conditions(np.array(adjoints[::-1])[:, :cells] + 0.0, float(residual))


def _by_state(
    dynamics: Dynamics, function: casadi.Function, state: Values, optimum: Optimum, node: int
) -> Values:
    """The derivative of a function's first output by the state, at a node."""
    output = function.call([dynamics.state, dynamics.control, dynamics.inputs])[0]
    course, derivative = (
        optimum.path.course,
        dynamics.function(casadi.jacobian(output, dynamics.state)),
    )
    inputs = dynamics.inputs_at(course.times[[node]])
    return np.asarray(derivative(state, course.values[:, node], inputs).full())
