"""Solve a problem for each combination of its controls, check the answers, and compare them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wabah.analysis.structure import Values
from wabah.engines.settings import Request
from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.expressions.expression import Call, Expression, Name
from wabah.model.scenarios.scenario import Scenario
from wabah.model.start_values import Start
from wabah.numerics.work import Work
from wabah.planning.control import pontryagin
from wabah.planning.control.collocation import NotConvergedError, Optimum, first_times
from wabah.planning.control.courses import Courses, best_course
from wabah.planning.control.dynamics import Dynamics, Objective
from wabah.planning.control.problem import Problem, problem_of
from wabah.planning.control.radau import TABLEAU, Course, Stepper
from wabah.planning.control.replay import Replay, as_scenarios, replayed
from wabah.planning.scenarios.arms import arms_of
from wabah.planning.scenarios.comparison import Comparison, Valuing, compare
from wabah.planning.scenarios.outputs import usual_outputs

MOST_COMBINED = 4
"""With more controls than this, each is tried alone, and all together."""

_AGREEMENT, _LARGE_RESIDUAL = 1e-3, 0.02


class Strategy(NamedTuple):
    """The best use of some controls with the others off, as the ordinary engine runs it."""

    controls: tuple[str, ...]
    times: Values
    courses: Mapping[str, Values]
    """Every control by group and time, in its declared unit."""
    replay: Replay
    cost: float
    """What the controls add to those terms of the running cost that they raise."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`strategies` begins with all controls off, and ends with all of them in use."""

    problem: Problem
    strategies: Sequence[Strategy]
    conditions: pontryagin.Conditions
    multipliers: Values
    """By budget, how much the objective would fall for one more unit of it."""
    discrepancy: float
    """The share by which the solver's own objective differs from the engine's."""
    comparison: Comparison | None
    """The strategies in their order, if the model has infections."""
    doubts: tuple[Doubt, ...]

    @property
    def best(self) -> Strategy:
        """The strategy that uses all controls."""
        return self.strategies[-1]


def solve_written(start: Start) -> Solution:
    """Solve the problem under [control] in the model of a start."""
    with Work(None, None, 1, None) as work:
        return solve(problem_of(start, {}), work)


def solve(problem: Problem, work: Work, combinations: bool = True) -> Solution:
    """The best controls. Without `combinations`, they are compared only with none."""
    dynamics = _dynamics(problem)
    stepper, everything, doubts = Stepper(dynamics), _courses(problem, dynamics), list[Doubt]()
    names, optima = tuple(dynamics.controls), dict[tuple[str, ...], Optimum]()
    sizes = range(1, len(names) if len(names) <= MOST_COMBINED else 2) if combinations else ()
    subsets = [subset for size in sizes for subset in itertools.combinations(names, size)]
    for index, subset in enumerate([*subsets, names]):
        work.report(index / (len(subsets) + 2))
        is_free = np.zeros(len(everything.low), bool)
        for name in subset:
            is_free[dynamics.controls[name]] = True
        rivals = [optimum for other, optimum in optima.items() if {*other} < {*subset}]
        courses, refinements = replace(everything, is_free=is_free), 3 if subset == names else 1
        try:
            optima[subset] = best_course(stepper, courses, rivals, refinements, work.check)
        except NotConvergedError as error:
            if subset == names:
                raise
            cause = _('the strategy "{name}" is left out', name=listing(subset))
            doubts.append(Doubt(f"{cause}: {error.as_doubt().cause}", error.as_doubt().remedy))
    times = first_times(dynamics, 100)
    idle = stepper.path(Course(times, np.tile(everything.off[:, None], len(times))))
    paths = {subset: optimum.path.course for subset, optimum in optima.items()}
    off = _declared_off(problem, dynamics, everything.off)
    base, scenarios = as_scenarios(problem, off, dynamics.controls, paths)
    optima = {(): Optimum(np.empty(0), idle, idle.cost, np.empty(0)), **optima}
    strategies = [
        _strategy(problem, dynamics, everything.off, subset, optima[subset], start)
        for subset, start in zip(optima, arms_of(base, scenarios).starts({}), strict=True)
    ]
    size = 1e-6 * abs(strategies[0].replay.objective) + 1e-12
    discrepancies = [
        _discrepancy(problem, optimum.cost, strategy.replay.objective, size)
        for optimum, strategy in zip(list(optima.values())[1:], strategies[1:], strict=True)
    ]
    best = strategies[-1].replay
    conditions = pontryagin.conditions(dynamics, everything, optima[names], best)
    if not conditions.residual <= _LARGE_RESIDUAL:
        doubts.append(_about_residual(conditions.residual))
    comparison = _compared(problem, base, scenarios, strategies, work.part("compare", 0.9, 1))
    return Solution(
        problem,
        strategies,
        conditions,
        optima[names].multipliers,
        discrepancies[-1],
        comparison,
        (*doubts, *best.doubts),
    )


def _dynamics(problem: Problem) -> Dynamics:
    objective = Objective(
        _cost_terms(problem, problem.expression(problem.running)),
        problem.expression(problem.final),
        [(problem.expression(budget.name), budget.most) for budget in problem.budgets],
    )
    names = [control.name for control in problem.controls]
    return Dynamics(problem.start_of(problem.model, {}), names, objective, problem.until)


def _cost_terms(problem: Problem, cost: Expression) -> list[Expression]:
    """The terms of a cost, also from within a definition or a common factor such as a discount."""
    controls = {control.name for control in problem.controls}

    def is_controlled(part: Expression) -> bool:
        return not controls.isdisjoint(problem.model.uses(part))

    if isinstance(cost, Name) and cost.name in problem.model.definitions and is_controlled(cost):
        return _cost_terms(problem, problem.expression(cost.name))
    if not isinstance(cost, Call):
        return [cost]
    parts = cost.arguments
    if cost.operator == "+":
        return [term for part in parts for term in _cost_terms(problem, part)]
    places = [place for place, part in enumerate(parts) if is_controlled(part)]
    if len(places) != 1 or not (
        cost.operator in ("*", "neg") or (cost.operator == "/" and places == [0])
    ):
        return [cost]
    (place,) = places
    return [
        replace(cost, arguments=(*parts[:place], term, *parts[place + 1 :]))
        for term in _cost_terms(problem, parts[place])
    ]


def _courses(problem: Problem, dynamics: Dynamics) -> Courses:
    """The bounds, and the value at which each control is off.

    That is the cheapest of its own value, its bounds and 0. Prices are taken with nobody infected,
    so that what a control averts does not make it look cheap. In a tie, its own value is taken if
    that is a bound, and 0 otherwise.
    """
    count = dynamics.control.numel()
    low, high, own = np.zeros((3, count))
    for control in problem.controls:
        rows, scale = dynamics.controls[control.name], problem.model.parameters[control.name].scale
        low[rows], high[rows] = control.low * scale, control.high * scale
        own[rows] = np.ravel(dynamics.start.values[control.name])
    off, healthy = np.clip(own, low, high), dynamics.initial.copy()
    healthy[dynamics.infected] = 0
    inputs, budgets = dynamics.inputs_at(np.zeros(1)), len(problem.budgets)

    def price(row: int, value: float) -> tuple[float, ...]:
        controls = np.where(np.arange(count) == row, value, off)
        slopes, cost = dynamics.rates(healthy, controls, inputs)
        return float(cost), float(slopes.full()[len(healthy) - budgets :].sum())

    for row in range(count):
        zero = [0.0] if low[row] <= 0 <= high[row] else []
        is_inside = low[row] < off[row] < high[row]
        first = [*zero, off[row]] if is_inside else [off[row], *zero]
        off[row] = min([*first, low[row], high[row]], key=lambda value: price(row, value))
    return Courses(low, high, off, np.ones(count, bool), np.array(dynamics.is_linear()))


def _declared_off(problem: Problem, dynamics: Dynamics, off: Values) -> dict[str, Any]:
    model = problem.model
    return {
        name: (off[rows] / model.parameters[name].scale)
        .reshape(model.strata.shape(model.axes[name]))
        .tolist()
        for name, rows in dynamics.controls.items()
    }


def _strategy(
    problem: Problem,
    dynamics: Dynamics,
    off: Values,
    subset: tuple[str, ...],
    optimum: Optimum,
    start: Start,
) -> Strategy:
    course = optimum.path.course
    replay = replayed(problem, start, course.times)
    points, weights = replay.points.ravel(), np.outer(np.diff(course.times), TABLEAU[-1]).ravel()
    states = pontryagin.states_inside(optimum, replay).reshape(len(points), -1).T
    terms, inputs = dynamics.terms.map(len(points)), dynamics.inputs_at(points)
    added = (terms(states, course.at(points), inputs) - terms(states, off, inputs)).full() @ weights
    declared = {
        c.name: np.clip(
            course.values[dynamics.controls[c.name]] / problem.model.parameters[c.name].scale,
            c.low,
            c.high,
        )
        for c in problem.controls
    }
    return Strategy(subset, course.times, declared, replay, float(added[added > 0].sum()))


def _discrepancy(problem: Problem, solved: float, run: float, least: float) -> float:
    """The share by which the solver and the engine differ, or an error if that is large."""
    share = abs(solved - run) / max(abs(run), least)
    if not share <= _AGREEMENT:
        raise WabahError(
            _(
                "the controls that were found cost {solved} in the solver and {run} in a run of "
                "the model, so they are not reported",
                solved=number(solved, 6),
                run=number(run, 6),
            ),
            _("Make ‹until› smaller, and check that no flow takes from an empty compartment."),
            Place(problem.model.name),
        )
    return share


def _about_residual(residual: float) -> Doubt:
    return Doubt(
        _("Pontryagin's conditions hold only roughly, to {residual}", residual=number(residual, 2)),
        _("They do not apply where a compartment runs empty, or where a rate has a corner."),
        code="large-residual",
    )


def _compared(
    problem: Problem,
    base: Start,
    scenarios: Sequence[Scenario],
    strategies: Sequence[Strategy],
    work: Work,
) -> Comparison | None:
    """The infections of each strategy, against what its controls cost."""
    if not base.model.roles.infections:
        return None
    priced = [
        replace(scenario, steps=(replace(scenario.steps[0], cost=strategy.cost),))
        for scenario, strategy in zip(scenarios, strategies[1:], strict=True)
    ]
    valuing = Valuing({}, dict.fromkeys(usual_outputs(base.model), 1.0), "case", 0.0, 0.0, None)
    return compare(base, priced, None, valuing, Request(until=problem.until, seed=0), work)
