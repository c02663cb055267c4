"""A model with controls and costs, as functions that CasADi can differentiate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from wabah.analysis.structure import Values, structure_of
from wabah.model.expressions.expression import (
    COMPARISONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    walk,
)
from wabah.model.parts import Event
from wabah.model.series import STEP
from wabah.model.start_values import Start, tidy_time
from wabah.model.strata.cells import spans
from wabah.planning.control.graphs import Graph, added_up, constant, graph_of


class Objective(NamedTuple):
    """What is minimised, and the integrals that have an upper limit."""

    terms: Sequence[Expression]
    """The terms of the running cost."""
    final: Expression = Number(0.0)
    budgets: Sequence[tuple[Expression, float]] = ()
    prices: Mapping[str, Expression] = {}
    """The cost of each person whom an event moves, by the name of the event."""


class Dynamics:
    """The equations and events of a model, in its own units.

    The state holds the cells, the parameters that events set, and what is used of each budget.
    Each function takes a state, the controls by group, and the inputs: the time and each series.
    """

    def __init__(
        self, start: Start, controls: Sequence[str], objective: Objective, until: float
    ) -> None:
        model, strata = start.model, start.model.strata
        self.start, self.objective, self.until = start, objective, until
        changed = dict.fromkeys(c.name for event in model.events.values() for c in event.set)
        held = [*model.compartments, *(name for name in changed if name in model.parameters)]
        self._spans, self.controls, self._inputs = (
            spans((name, strata.count(model.axes.get(name, ()))) for name in names)
            for names in (held, controls, [TIME, *model.series])
        )
        first = [strata.flat(start.values[name], model.axes[name]) for name in held]
        self.initial = np.concatenate([*first, np.zeros(len(objective.budgets))]).astype(float)
        self.size = float(np.abs(start.state).sum()) or 1.0
        self.state = casadi.SX.sym("x", len(self.initial))
        self.control = casadi.SX.sym("u", self.controls[controls[-1]].stop)
        self.inputs = casadi.SX.sym("w", max(span.stop for span in self._inputs.values()))
        structure, known = structure_of(model, ()), self._known(self.state)
        self.infected = np.flatnonzero(structure.infected)
        self.exhaustible = sorted({int(c) for _flow, cells in structure.supplies for c in cells})
        """The cells that a flow takes from at a rate that does not vanish when they are empty."""
        slopes = casadi.SX.zeros(len(self.initial))
        for _name, flow, reaction in model.reactions():
            rate = self._column(flow.total_rate(reaction), known, reaction.axes)
            for cells, _takes, change in model.cells.terms(reaction):
                slopes += change * added_up(rate, cells, len(self.initial))
        for index, (used, _most) in enumerate(objective.budgets, -len(objective.budgets)):
            slopes[index] = self._column(used, known)
        terms = casadi.vertcat(*(self._column(term, known) for term in objective.terms))
        self.rates = self.function(slopes, casadi.sum1(terms))
        """The slope of the state, and the running cost."""
        self.terms = self.function(terms)
        self.final = self.function(self._column(objective.final, known))
        events, fired = list(model.events.items()), defaultdict(list)
        for time, index in start.schedule(until):
            fired[time].append(index)
        by_events = {
            key: self._jump([events[k] for k in key]) for key in {*map(tuple, fired.values())}
        }
        self.jumps = {time: by_events[tuple(indices)] for time, indices in fired.items()}
        """By time, the function for the state after the events, and for their cost."""

    def function(self, *outputs: Any) -> Any:
        """A function of the state, the controls and the inputs."""
        return casadi.Function("f", [self.state, self.control, self.inputs], list(outputs))

    def inputs_at(self, times: Values) -> Values:
        """The inputs, with a column for each time."""
        model, rows = self.start.model, [np.atleast_2d(times)]
        for name, series in model.series.items():
            course = [series.at(time, self.start.values) for time in times.tolist()]
            rows.append(
                np.array([model.strata.flat(v, model.axes.get(name, ())) for v in course]).T
            )
        return np.vstack(rows)

    def breaks(self) -> list[float]:
        """The times at which the state or a rate is known to jump."""
        model, times = self.start.model, set(self.jumps)
        times.update(
            t for series in model.series.values() if series.shape == STEP for t in series.times
        )
        trees = [flow.rate.expression for flow in model.flows.values()] + [*self.objective.terms]
        trees += [model.definitions[name].expression for name in model.definitions_for(trees)]
        known = self._known(self.state)
        for node in (node for tree in trees for node in walk(tree)):
            if isinstance(node, Call) and node.operator in COMPARISONS:
                sides = (graph_of(side, known, model.strata).column for side in node.arguments)
                fixed = [side for side in sides if side.is_constant()]
                if fixed and Name(TIME) in node.arguments:
                    times.update(map(tidy_time, casadi.evalf(fixed[0]).nonzeros()))
        return sorted(time for time in times if 0 < time <= self.until)

    def is_linear(self) -> list[bool]:
        """For each control and group, whether the Hamiltonian is linear in it."""
        outputs = casadi.vertcat(*self.rates(self.state, self.control, self.inputs))
        return [bool(casadi.is_linear(outputs, each)) for each in casadi.vertsplit(self.control)]

    def _known(self, state: Any) -> dict[str, Graph]:
        model = self.start.model
        known = {name: constant(self.start.values[name]) for name in model.parameters}
        columns = (state, self._spans), (self.control, self.controls), (self.inputs, self._inputs)
        for column, by_name in columns:
            for name, span in by_name.items():
                known[name] = Graph(column[span], model.strata.full_shape(model.axes.get(name, ())))
        for name in model.definition_order:
            known[name] = graph_of(model.definitions[name].expression, known, model.strata)
        return known

    def _column(
        self, expression: Expression, known: Mapping[str, Graph], axes: tuple[str, ...] = ()
    ) -> Any:
        strata = self.start.model.strata
        return graph_of(expression, known, strata).spread(strata.full_shape(axes)).column

    def _jump(self, events: Sequence[tuple[str, Event]]) -> Any:
        """Events that happen at one time. Each moves people, and then sets values."""
        model, state, cost = self.start.model, casadi.SX(self.state), casadi.SX(0)
        for name, event in events:
            before = self._known(state)
            price = self._column(self.objective.prices.get(name, Number(0.0)), before)
            for reaction in event.move.reactions if event.move else ():
                assert event.move
                moved = self._column(event.move.total_rate(reaction), before, reaction.axes)
                terms = model.cells.terms(reaction)
                for cells, takes, _change in terms:
                    held = casadi.vec(state[cells.tolist()])
                    moved = (
                        casadi.if_else(takes * moved > held, held / takes, moved)
                        if takes
                        else moved
                    )
                for cells, _takes, change in terms:
                    state = state + change * added_up(moved, cells, len(self.initial))
                cost += price * casadi.sum1(moved)
            before, state = self._known(state), casadi.SX(state)
            for item in event.set:
                axes, first = model.axes[item.name], self._spans[item.name].start
                labels = tuple(item.labels.get(axis, slice(None)) for axis in model.strata.labels)
                value = self._column(item.value.expression, before, axes)
                for place in np.ravel(before[item.name].places[labels]).tolist():
                    state[first + place] = value[place]
        return self.function(state, cost)
