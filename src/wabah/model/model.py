"""The Model: what a model file says, checked and immutable."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from wabah.model.contents import ModelContents
from wabah.model.expressions.expression import TIME, Call, Expression, Name, Number, names_in
from wabah.model.individuals.persons import Persons
from wabah.model.parts import (
    Flow,
    Formula,
    Observation,
)
from wabah.model.roles import Roles
from wabah.model.strata.axes import Axes
from wabah.model.strata.cells import Cells

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Model(ModelContents):
    """A whole model: its contents, with the roles, cells and dependencies that follow from them."""

    def as_sent(self) -> tuple[Callable[..., "Model"], tuple[Any, ...]]:
        """What a worker of a cluster is sent: the model without the text of its files."""
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        parts |= {"files": {}, "doubts": ()}
        return Model, tuple(parts.values())

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether any rate, weight or stay depends on the time."""
        return any(TIME in self.uses(flow.rate.expression) for flow in self.flows.values())

    def sets_calibration(self, keys: Iterable[str]) -> bool:
        """Whether overrides with these keys change the R0 that a calibration is to give."""
        inputs = self.uses(self.calibration.R0.expression) if self.calibration else frozenset()
        return any(str(key).partition("[")[0] in inputs for key in keys)

    def counts_in(self, observation: Observation) -> bool:
        """Whether an observation uses the count of a flow or an event, and so covers a period."""
        used = (n.name for part in observation.arguments for n in names_in(part.expression))
        return any(name in self.flows or name in self.events for name in used)

    @cached_property
    def persons(self) -> Persons:
        """What differs from person to person."""
        return Persons(self)

    def before_the_start(self) -> list[Formula]:
        """The formulas from which the first people and their networks are made."""
        clocks = (compartment.since for compartment in self.compartments.values())
        degrees = (network.degree for network in self.networks.values())
        return [*filter(None, clocks), *self.traits.values(), *filter(None, degrees)]

    def axes_moved_along(self, name: str) -> Axes:
        """The axes on which people change their label while they stay in a compartment."""
        axes = set[str]()
        for move in self.roles.moves:
            if move.keeps_clock and name in move.sources:
                leaving, arriving = move.source_labels[name], move.target_labels[name]
                axes.update(axis for axis in arriving if arriving[axis] != leaving.get(axis))
                axes.update(move.shift[1:] if move.shift else ())
        return self.strata.ordered(axes)

    @cached_property
    def cells(self) -> Cells:
        """The compartments and reactions, spread over the groups."""
        return Cells(self)

    def shared_axes(self, names: Collection[str]) -> Axes:
        """The axes that all of these compartments have."""
        return tuple(a for a in self.strata.labels if all(a in self.axes[n] for n in names))

    @cached_property
    def case_axes(self) -> Axes:
        """The axes that all compartments of infected people have."""
        return self.shared_axes(self.roles.cases) if self.roles.cases else ()

    def axes_of(self, expression: Expression) -> Axes:
        """The axes along which an expression varies."""
        return self.strata.axes_of(expression, self.axes)

    @cached_property
    def roles(self) -> Roles:
        """What the compartments and flows are for."""
        return Roles(self)

    def uses(self, expression: Expression) -> frozenset[str]:
        """The names that an expression rests on, through definitions, and through series to `t`."""
        return _through(expression, self._rests_on)

    @cached_property
    def _rests_on(self) -> dict[str, frozenset[str]]:
        known = {name: frozenset({name, TIME, *item.knots}) for name, item in self.series.items()}
        for name in self.definition_order:
            known[name] = _through(self.definitions[name].expression, known)
        return known

    def is_proportional(self, flow: Flow, source: str) -> bool:
        """Whether the flow's rate has its source as a factor, unlike a fixed supply."""
        return flow.per_person or source in _factors(flow.rate.expression, self._factors)

    @cached_property
    def _factors(self) -> dict[str, frozenset[str]]:
        known: dict[str, frozenset[str]] = {}
        for name in self.definition_order:
            known[name] = _factors(self.definitions[name].expression, known)
        return known


def _through(expression: Expression, known: Mapping[str, frozenset[str]]) -> frozenset[str]:
    return frozenset().union(*(known.get(n.name, {n.name}) for n in names_in(expression)))


def _factors(expression: Expression, known: Mapping[str, frozenset[str]]) -> frozenset[str]:
    match expression:
        case Name(name):
            return known.get(name, frozenset({name}))
        case Call("*", (left, right)):
            return _factors(left, known) | _factors(right, known)
        case Call("/" | "neg" | "pick" | "origin", (first, *_)):
            return _factors(first, known)
        case Call("^", (base, Number(power))) if power >= 1:
            return _factors(base, known)
        case Call("+", terms):
            return frozenset.intersection(*(_factors(term, known) for term in terms))
        case Call("if", (_, then, otherwise)):
            branches = [branch for branch in (then, otherwise) if branch != Number(0.0)]
            return frozenset.intersection(*(_factors(b, known) for b in branches or [then]))
    return frozenset()
