"""The one solver of controls: direct collocation, with IPOPT and exact sparse derivatives.

The states at the stages of all steps are unknowns beside the controls, and the equations are
constraints (Biegler, Nonlinear Programming, 2010, chapter 10). The infected are solved for in
logarithms: they span many orders of magnitude, and must not vanish within a tolerance.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import casadi
import numpy as np

from wabah.analysis.structure import Values
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.planning.control.dynamics import Dynamics
from wabah.planning.control.plugins import load_plugin
from wabah.planning.control.program import program_of
from wabah.planning.control.radau import FEWEST_INFECTED, INSIDE, Course, Path, Stepper

JUST_BEFORE = 1e-7
"""The share of the whole time by which a node precedes each jump, so that controls can jump too."""

_MOST_PASSES, _MOST_FAILURES, _MOST_ITERATIONS = 10, 4, 80
_AGREEMENT, _NEARLY = 1e-5, 1e-3
_WEIGHT = 100.0  # of the scaled cost, so that its gradient by one of about 100 nodes is about 1
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        "tol": 1e-9,
        "acceptable_tol": 1e-6,
        "acceptable_iter": 8,
        "mu_init": 1e-3,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "bound_relax_factor": 0.0,
        "mumps_pivot_order": 6,
        "mumps_permuting_scaling": 0,
    },
}


class Terms(NamedTuple):
    """What follows from the unknowns, as CasADi's expressions."""

    controls: Any
    """The controls by row, with a column for each time."""
    cost: Any = 0.0
    """A cost beside that of the dynamics."""
    penalty: Any = 0.0
    """What is added to the search alone, as a share of the cost."""
    constraints: Any = casadi.MX(0, 1)
    """Values that must not exceed 0."""


class Unknowns(Protocol):
    """How controls are made from unknowns, each of which lies between 0 and 1."""

    def terms(self, unknowns: Any, times: Values) -> Terms:
        """The controls at these times, and what else the unknowns decide."""

    def carried(self, unknowns: Values, old: Values, new: Values) -> Values:
        """The unknowns for other times."""

    def refined(self, unknowns: Values, times: Values) -> Values:
        """The times, with more where the controls need them."""


class Optimum(NamedTuple):
    """A local minimum, with the path that it gives."""

    unknowns: Values
    path: Path
    cost: float
    multipliers: Values
    """By budget, how much the cost would fall for one more unit of it."""


class NotConvergedError(WabahError):
    """The solver reached no optimum."""


def first_times(dynamics: Dynamics, intervals: int) -> Values:
    """Even times, with a pair of times at each jump."""
    until, breaks = dynamics.until, np.array(dynamics.breaks())
    even = np.linspace(0, until, intervals + 1)[1:-1]
    gaps = np.abs(even[:, None] - breaks).min(axis=1, initial=np.inf)
    before = np.maximum(breaks - JUST_BEFORE * until, 0)
    return np.unique([0.0, *even[gaps > 0.2 * until / intervals], *breaks, *before, until])


def simulated(stepper: Stepper, kind: Unknowns, unknowns: Values, times: Values) -> Optimum:
    """What some unknowns give, on times that are close enough to solve the equations."""
    terms = kind.terms(casadi.DM(unknowns), times)
    path = stepper.path(Course(times, casadi.DM(terms.controls).full()))
    carried = kind.carried(unknowns, times, path.course.times)
    return Optimum(carried, path, path.cost + float(terms.cost), np.empty(0))


def minimum(
    stepper: Stepper,
    kind: Unknowns,
    guess: Optimum,
    size: float,
    refinements: int,
    check: Callable[[], object],
    first_iterations: int | None = None,
) -> Optimum:
    """The local minimum near a guess. `size` is a typical cost, and `check` may end the work.

    Each pass ends with a run of its controls, which must give the cost that the pass found.
    One that fails is continued from that run. If it had strayed from the equations, the infected
    are taken out of logarithms, or put back in. `first_iterations` limits the first pass.
    """
    failures, status, in_logs = 0, "", True
    for index in range(_MOST_PASSES):
        check()
        iterations = first_iterations if first_iterations and not index else _MOST_ITERATIONS
        times, scale = guess.path.course.times, max(abs(guess.cost), 1e-4 * size)
        unknowns, cost, multipliers, status = _solved(
            stepper, kind, guess, scale, in_logs, iterations
        )
        guess = simulated(stepper, kind, unknowns, times)._replace(multipliers=multipliers)
        if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            if (failures := failures + 1) == _MOST_FAILURES:
                break
            is_feasible = abs(guess.cost - cost) <= _NEARLY * scale
            in_logs = in_logs if is_feasible else not in_logs
            continue
        times = guess.path.course.times
        finer = kind.refined(guess.unknowns, times) if refinements else times
        if len(finer) > len(times):
            guess = simulated(stepper, kind, kind.carried(guess.unknowns, times, finer), finer)
            refinements -= 1
        elif abs(guess.cost - cost) <= _AGREEMENT * max(abs(cost), 1e-4 * size):
            return guess
    place, budgets = Place(stepper.dynamics.start.model.name), stepper.dynamics.objective.budgets
    if budgets and status == "Infeasible_Problem_Detected":
        raise NotConvergedError(
            _("no controls were found that stay within the budget"),
            _("Raise the budget, or widen the bounds."),
            place,
        )
    raise NotConvergedError(
        _("the search for the best controls did not converge, so there is no answer"),
        _(
            "Make ‹until› smaller or the bounds narrower. Replace any if, min or max of a "
            "compartment or a control by a smooth function."
        ),
        place,
    )


def _scales(dynamics: Dynamics, stages: Values) -> tuple[Values, Values]:
    """The size of each value of a path, and whether it is of the infected and above 0."""
    largest = np.abs(stages).max(axis=(0, 1))
    cells, budgets = dynamics.start.model.cells.count, dynamics.objective.budgets
    largest[:cells] = np.maximum(largest[:cells], 1e-3 * dynamics.size)
    for index, (_used, most) in enumerate(budgets, -len(budgets)):
        largest[index] = abs(most) or largest[index]
    is_log = np.zeros(stages.shape, bool)
    infected = np.setdiff1d(dynamics.infected, dynamics.exhaustible)
    is_log[..., infected] = stages[..., infected] > FEWEST_INFECTED * dynamics.size
    largest[infected] = 1e-6 * dynamics.size
    return np.where(is_log, stages, largest + (largest == 0)), is_log.astype(float)


def _solved(
    stepper: Stepper, kind: Unknowns, guess: Optimum, scale: float, in_logs: bool, iterations: int
) -> tuple[Values, float, Values, str]:
    """One pass on the times of a guess: the unknowns, their cost, the multipliers and a status."""
    dynamics, times, stages = stepper.dynamics, guess.path.course.times, guess.path.stages
    steps, _three, cells = stages.shape
    scales, is_positive = _scales(dynamics, stages)
    is_log = is_positive * in_logs
    unknowns, scaled = casadi.MX.sym("z", len(guess.unknowns)), casadi.MX.sym("y", cells, 3 * steps)
    terms, ends, logs = kind.terms(unknowns, times), scaled[:, 2::3], casadi.DM(is_log[:, 2].T)
    ends = casadi.DM(scales[:, 2].T) * (logs * casadi.exp(logs * ends) + (1 - logs) * ends)
    states = casadi.horzcat(dynamics.initial, ends)
    states, cost = _after_events(dynamics, times, states, terms.controls)
    pairs = terms.controls[:, np.repeat(np.arange(steps + 1), 2)[1:-1].tolist()]
    lengths = np.diff(times)
    inputs = dynamics.inputs_at((times[:-1, None] + lengths[:, None] * INSIDE).ravel())
    known = [scales, is_log, inputs.T, lengths]
    cost += terms.cost
    cost += dynamics.final(states[:, -1], terms.controls[:, -1], dynamics.inputs_at(times[-1:]))
    variables = casadi.vertcat(casadi.vec(scaled), unknowns)
    by_step = casadi.vertcat(
        *(casadi.reshape(m, -1, steps) for m in (scaled, states[:, :-1], pairs))
    )
    program = program_of(
        stepper,
        variables,
        by_step,
        np.hstack([each.reshape(steps, -1) for each in known]).T,
        _WEIGHT / scale,
        _WEIGHT * (cost / scale + terms.penalty),
        terms.constraints,
    )
    lowest, highest = np.full(stages.shape, -np.inf), np.full(stages.shape, np.inf)
    filled = [cell for cell in dynamics.exhaustible if stages[..., cell].any()]
    lowest[:, 2, filled] = -1e-9
    lowest[is_positive > is_log] = 0.0
    model = dynamics.start.model
    susceptible = model.cells.mask(model.roles.susceptible)  # below 0, they would undo infections
    never_empty = np.min(stages[..., : len(susceptible)], axis=(0, 1)) > 0
    lowest[..., np.flatnonzero(susceptible & never_empty)] = -1e-6
    limits = [most for _used, most in dynamics.objective.budgets]
    budgets = slice(cells - len(limits), cells)
    highest[-1, 2, budgets] = limits / scales[-1, 2, budgets] + 1e-10
    options = _OPTIONS | program.derivatives | {"ipopt.max_iter": iterations}
    load_plugin("nlpsol_ipopt")
    solver = casadi.nlpsol("control", "ipopt", program.functions, options)
    answer = solver(
        x0=np.append(stages / scales * (1 - is_log), guess.unknowns),
        lbx=np.append(lowest, np.zeros(unknowns.numel())),
        ubx=np.append(highest, np.ones(unknowns.numel())),
        lbg=np.append(np.zeros(stages.size), np.full(terms.constraints.numel(), -np.inf)),
        ubg=0,
    )
    penalty = casadi.Function("penalty", [variables], [_WEIGHT * terms.penalty])
    of_bounds = answer["lam_x"].full().ravel()[: stages.size].reshape(stages.shape)
    return (
        _on_bounds(answer["x"].full().ravel()[stages.size :]),
        (float(answer["f"]) - float(penalty(answer["x"]))) * scale / _WEIGHT,
        (of_bounds / scales)[-1, 2, budgets] * scale / _WEIGHT,
        solver.stats()["return_status"],
    )


def _on_bounds(unknowns: Values) -> Values:
    """An interior-point method stops just short of a bound."""
    return np.where(unknowns < 1e-8, 0.0, np.where(unknowns > 1 - 1e-8, 1.0, unknowns))


def _after_events(dynamics: Dynamics, times: Values, states: Any, controls: Any) -> Sequence[Any]:
    """The state at each time after its events, and the cost of those events."""
    columns, done, cost = [], 0, casadi.MX(0)
    for time, jump in dynamics.jumps.items():
        node = int(np.searchsorted(times, time))
        after, paid = jump(states[:, node], controls[:, node], dynamics.inputs_at(times[[node]]))
        columns += [states[:, done:node], after] if node > done else [after]
        done, cost = node + 1, cost + paid
    return casadi.horzcat(*columns, *([states[:, done:]] if done < len(times) else [])), cost
