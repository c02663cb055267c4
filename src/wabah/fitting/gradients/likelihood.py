"""The gradient of a problem's log-likelihood by its unknowns, where it has one."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wabah.codegen.switches import Switches
from wabah.engines.gradient import GradientObserver, StartMap
from wabah.engines.workers.wiring import ints, is_supply
from wabah.errors import WabahError
from wabah.fitting.gradients.stops import Crossing, MovingStops, crossings
from wabah.model.expressions.expression import names_in
from wabah.model.model import Model
from wabah.model.varied import name_of
from wabah.numerics.space import Floats

if TYPE_CHECKING:
    from wabah.fitting.methods.likelihood import Problem


class GradientPlan(NamedTuple):
    """How the unknowns give the start, and the crossings whose times they move."""

    start: StartMap
    moving: list[Crossing]


def plan_for(problem: "Problem") -> GradientPlan | None:
    """How to differentiate a problem; None if its likelihood has no gradient that wabah can give.

    That needs the plain equations, in which nothing sudden is set off by the state.
    """
    model, is_plain = (
        problem.base.model,
        not (problem.has_linear_noise or problem.settings.is_random),
    )
    if not (is_plain and len(problem.space)) or model.persons or _is_set_off_by_state(model):
        return None
    unknown = {name_of(name) for name in problem.space.names}
    if model.calibration and model.sets_calibration(unknown):
        calibrated = {model.calibration.parameter}
    else:
        calibrated = set()
    set_by_events = {change.name for event in model.events.values() for change in event.set}
    inputs = {crossing: model.uses(crossing.expression) for crossing in crossings(model)}
    moving = [crossing for crossing, used in inputs.items() if used & unknown]
    moving_inputs = set().union(*(inputs[crossing] for crossing in moving))
    if moving:  # what such an event does must not rest on a series, which has no slope in time here
        amounts = (part for event in model.events.values() for part in event.formulas)
        moving_inputs.update(
            n for a in amounts for n in model.uses(a.expression) & model.series.keys()
        )
    if moving_inputs & model.series.keys() or any(
        used & (set_by_events | calibrated) for used in inputs.values()
    ):
        return None
    start = _start_map(problem)
    return start and GradientPlan(start, moving)


def _is_set_off_by_state(model: Model) -> bool:
    """Whether the state decides when an event fires, a rate jumps, or a supply runs out."""
    supplies = (is_supply(model, flow, reaction) for _name, flow, reaction in model.reactions())
    return (
        any(event.when for event in model.events.values())
        or bool(Switches(model).in_state)
        or (model.is_guarded and any(supplies))
    )


def _start_map(problem: "Problem") -> StartMap | None:
    """Where each unknown stands in a start; None if some parameter follows them in another way.

    A calibrated parameter may be in proportion to R0, or constant, and so may a reciprocal matrix.
    """
    varied, model, values = problem.varied, problem.base.model, problem.space.values
    has_formula = (name for name, c in model.compartments.items() if names_in(c.initial.expression))
    is_worked_out = model.cells.mask(has_formula) & ~varied.is_given[: model.cells.count]
    places, scales = (
        list(varied.columns),
        [np.full(len(c), s) for c, s in zip(varied.columns, varied.scales, strict=True)],
    )
    unknowns = [np.full(len(columns), k) for k, columns in enumerate(varied.columns)]
    row = problem.base.row
    if model.calibration or any(item.reciprocal for item in model.parameters.values()):
        inwards = np.where(problem.space.high - values > values - problem.space.low, 1, -1)
        steps = np.random.default_rng(0).uniform(0.02, 0.1, len(values)) * inwards
        other = problem.space.to_values(problem.space.to_free(values) + steps)
        try:
            row, wanted = varied.start(values).row, varied.start(other).row
        except WabahError:
            return None
        targets = [k for k, key in enumerate(varied.keys) if model.sets_calibration([key])]
        if model.calibration and len(targets) == 1 and values[targets[0]]:
            places.append(np.arange(len(row))[varied.spans[model.calibration.parameter]])
            unknowns.append(np.full(len(places[-1]), targets[0]))
            scales.append(row[places[-1]] / values[targets[0]])
        mapped, cells = row.copy(), model.cells.count
        for at, k, scale in zip(places, unknowns, scales, strict=True):
            mapped[at] = other[k] * scale
        if not np.allclose(mapped[cells:], wanted[cells:], rtol=1e-9, atol=0):
            return None
    return StartMap(
        np.array(row, float),
        ints(np.concatenate(places)),
        ints(np.concatenate(unknowns)),
        np.concatenate(scales).astype(float),
        ints(is_worked_out),
    )


class LikelihoodGradient:
    """The log-likelihood of one set of values with its gradient, for one thread."""

    def __init__(self, problem: "Problem", rtol: float) -> None:
        plan, self._problem = problem.gradient_plan, problem
        assert plan
        self._observer = GradientObserver(
            problem.base.model, problem.settings, problem.measurements, rtol, plan.start,
            bool(plan.moving),
        )  # fmt: skip
        self._observer.schedule_events(problem.schedule)
        self._stops = MovingStops(problem.varied, plan.moving) if plan.moving else None

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient; -inf and zeros where the values are impossible."""
        if self._stops is None:
            return self._observer.gradient(values)
        with suppress(WabahError):
            start = self._problem.varied.start(values)
            self._observer.schedule_events(start.schedule(self._problem.settings.until))
            loglik, gradient = self._observer.gradient(values)
            if loglik > -math.inf:
                return loglik, gradient + self._stops.gradient(start, *self._observer.stops())
        return -math.inf, np.zeros(len(values))
