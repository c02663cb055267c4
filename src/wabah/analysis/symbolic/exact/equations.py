"""A model's differential equations as exact ratios, in its parameters and compartments."""

import functools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from wabah.analysis.study import Study
from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, Space, dot
from wabah.locale import N_, _
from wabah.model.expressions.evaluate import evaluate
from wabah.model.expressions.expression import Call, Expression, Name, Number, call, names_in, walk
from wabah.model.expressions.text import as_text

Members = tuple[str, ...]
THRESHOLD = "\u211b0"
"""The name of the reproduction number. Its script R tells it from a parameter called R0."""
_HIGHEST_POWER = 6


class NotShownError(Exception):
    """An argument does not go through. `message` says why, and is translated when it is shown."""

    def __init__(self, message: str, **values: object) -> None:
        super().__init__(message)
        self.message, self.values = message, values

    def sentence(self) -> str:
        """The reason, in the reader's language."""
        return _(self.message, **self.values)


class DoesNotApplyError(NotShownError):
    """A claim has no meaning for this model, or at these values."""


def rational(value: float) -> Any:
    """A number as the fraction that its first 15 digits spell."""
    return sympy.QQ.from_sympy(sympy.Rational(f"{value:.15g}"))


def star(name: str) -> str:
    """The name of a compartment's value at an equilibrium."""
    return name + "*"


def slack(name: str) -> str:
    """The name of what a compartment, a total or a share lacks to reach its bound."""
    return name + "~"


class Equations:
    """The slopes of a model without strata, clocks or events, whose rates are rational.

    If only shares have an equilibrium, each compartment stands for its share of the whole.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.model, system = study, study.model, study.system
        self.states, self.infected = list(system.structure.names), system.structure.infected_names
        self.healthy = [name for name in self.states if name not in self.infected]
        self.in_shares = study.field.in_shares
        self._taken = {*self.states, *self.model.parameters, *self.model.definitions}
        infections = (self.model.flows.get(name) for name in self.model.roles.infections)
        self._in_infections = {n.name for f in infections if f for n in names_in(f.rate.expression)}
        self.constants: dict[str, Expression] = {}
        """The expression that each constant stands for, such as a parameter or exp(-mu * tau)."""
        self._numbers = {name: float(value) for name, value in system.constants.items()}
        for name in self.model.definitions_for(system.structure.rates):
            if self._is_constant(tree := self.model.definitions[name].expression):
                self._numbers[name] = evaluate(tree, self._numbers)
        for rate in system.structure.rates:
            self._find_constants(rate)
        self.totals = self._named_totals()
        """The name of each population's total, and of each sum that the model defines."""
        self.first_totals = {group: self.fresh(f"{n}_0") for group, n in self.totals.items()}
        """The name of each total's value at the start."""
        exits = [self.fresh(f"k_{number + 1}") for number in range(len(self.states))]
        self.forces = [self.fresh("lambda"), self.fresh("lambda_2")]
        bounded = [*self.constants, *self.totals.values(), *self.states]
        extra = [
            *self.first_totals.values(),
            *exits,
            *self.forces,
            THRESHOLD,
            *map(star, self.states),
            *map(slack, bounded),
        ]
        self.space = space = Space([*bounded, *extra])
        self.values = {
            name: rational(evaluate(tree, self._numbers)) for name, tree in self.constants.items()
        }
        self.rates = self.rates_with({})
        self._require_rates_that_stop()
        self.slopes = self.slopes_with({})
        self.stars = {name: space[star(name)] for name in self.states}
        self.no_infection = dict.fromkeys(self.infected, 0)
        self.exits: dict[str, Ratio] = {}
        """What each name k stands for: the sum of the constant rates of leaving a compartment."""
        self._exit_of: dict[str, str] = {}
        self._name_exits(exits)

    def fresh(self, *wishes: str) -> str:
        """The first of some names that the model does not use, or else a numbered one."""
        letter = wishes[0].partition("_")[0]
        choices = [*wishes, *(f"{letter}_{number}" for number in range(1, len(self._taken) + 2))]
        name = next(n for n in choices if self._taken.isdisjoint({n, n.replace("_", "")}))
        self._taken.add(name)
        return name

    def _is_constant(self, tree: Expression) -> bool:
        return self.model.uses(tree).isdisjoint(self.states)

    def _inner(self, tree: Name) -> Expression | None:
        """What a definition stands for, unless it stays a name.

        A difference, 1 - p, does not. Nor does beta / 2 beside beta in the infections.
        """
        if (definition := self.model.definitions.get(tree.name)) is None:
            return None
        inner = definition.expression
        is_sum = isinstance(inner, Call) and inner.operator == "+"
        is_difference = is_sum and any(getattr(n, "operator", "") == "neg" for n in walk(inner))
        is_tied = not self._in_infections.isdisjoint(self.model.uses(inner))
        return inner if is_difference or is_tied or not self._is_constant(inner) else None

    @staticmethod
    def _is_rational(tree: Call) -> bool:
        if tree.operator != "^":
            return tree.operator in ("+", "neg", "*", "/")
        power = tree.arguments[1]
        return isinstance(power, Number) and power.value in range(_HIGHEST_POWER + 1)

    def _find_constants(self, tree: Expression) -> None:
        if isinstance(tree, Name) and (inner := self._inner(tree)):
            self._find_constants(inner)
        elif isinstance(tree, Call) and self._is_rational(tree):
            for argument in tree.arguments:
                self._find_constants(argument)
        elif isinstance(tree, Call) and not self._is_constant(tree):
            raise NotShownError(
                N_("A rate holds {part}, which is no ratio of polynomials in the compartments."),
                part=as_text(tree),
            )
        elif not isinstance(tree, Number) and self._is_constant(tree):
            if not math.isfinite(evaluate(tree, self._numbers)):
                raise NotShownError(N_("{part} is not a finite number."), part=as_text(tree))
            self.constants[as_text(tree)] = tree

    def _named_totals(self) -> dict[Members, str]:
        def members(tree: Expression) -> list[str]:
            if isinstance(tree, Name):
                inner = self._inner(tree)
                return members(inner) if inner else [tree.name]
            is_sum = isinstance(tree, Call) and tree.operator == "+"
            return (
                [n for t in getattr(tree, "arguments", ()) for n in members(t)] if is_sum else [""]
            )

        totals: dict[Members, str] = {}
        for name in self.model.definitions:
            parts = members(Name(name))
            if 1 < len(parts) == len(set(parts) & set(self.states)):
                totals.setdefault(tuple(n for n in self.states if n in parts), name)
        for group in self.populations:
            if group not in totals:
                totals[group] = self.fresh("N")
        return totals

    @property
    def populations(self) -> list[Members]:
        """The groups of compartments that the same individuals pass through."""
        return [tuple(self.states)] if self.in_shares else self.model.roles.populations

    def sum_of(self, members: Iterable[str], parts: Mapping[str, Ratio] | None = None) -> Ratio:
        """The sum of some compartments, or of their entries in `parts`."""
        return self.space.total((parts or self.space)[name] for name in members)

    def _ratio(self, tree: Expression, held: Mapping[Members, Ratio]) -> Ratio:
        if isinstance(tree, Number):
            return self.space.number(rational(tree.value))
        if isinstance(tree, Name) and (inner := self._inner(tree)):
            return self._ratio(inner, held)
        if isinstance(tree, Name) or not self._is_rational(tree):
            return self.space[as_text(tree)]
        parts = [self._ratio(argument, held) for argument in tree.arguments]
        if tree.operator == "+":
            total = self.space.total(parts)
            return next((v for group, v in held.items() if not total - self.sum_of(group)), total)
        if tree.operator == "neg":
            return -parts[0]
        if tree.operator == "^":
            return parts[0] ** int(parts[1].value({}))
        return functools.reduce(operator.mul if tree.operator == "*" else operator.truediv, parts)

    def rates_with(self, held: Mapping[Members, Ratio]) -> list[Ratio]:
        """The rate of each reaction, where some sums of compartments have given values."""
        return [self._ratio(rate, held) for rate in self.study.system.structure.rates]

    def _net(self, rates: Sequence[Ratio]) -> dict[str, Ratio]:
        change = self.study.system.structure.change.astype(int).tolist()
        rows = ([self.space.number(entry) for entry in row] for row in change)
        return {name: dot(row, rates) for name, row in zip(self.states, rows, strict=True)}

    @functools.cached_property
    def growth(self) -> Ratio:
        """The rate at which the whole grows if the equations are in shares, and otherwise 0."""
        if not self.in_shares:
            return self.space.number(0)
        for rate in self.rates:  # Euler's identity for a homogeneous function of degree 1
            if rate - self.space.total(rate.derivative(n) * self.space[n] for n in self.states):
                raise NotShownError(N_("The population changes, and the rates depend on its size."))
        return self.sum_of(self.states, self._net(self.rates)) / self.sum_of(self.states)

    def slopes_with(self, held: Mapping[Members, Ratio]) -> dict[str, Ratio]:
        """The slope of each compartment, where some sums of compartments have given values."""
        growth = self.growth
        if held and self.in_shares and growth.uses(self.states):
            growth = growth * self.sum_of(self.states) / held[tuple(self.states)]
        slopes = self._net(self.rates_with(held))
        return {name: slope - growth * self.space[name] for name, slope in slopes.items()}

    def _require_rates_that_stop(self) -> None:
        structure = self.study.system.structure
        for index, sources in structure.supplies:
            source = self.states[sources[0]]
            if self.space.quotient(self.rates[index].top, self.space[source].top) is None:
                raise NotShownError(
                    N_(
                        'Flow "{flow}" stops abruptly when {source} is empty, so the equations '
                        "are not smooth."
                    ),
                    flow=structure.reactions[index][0],
                    source=source,
                )

    def _name_exits(self, names: Sequence[str]) -> None:
        change = self.study.system.structure.change
        for state in (*self.infected, *self.healthy):
            row = zip(change[self.states.index(state)].tolist(), self.rates, strict=True)
            each = [rate * -int(step) / self.space[state] for step, rate in row if step < 0]
            rate = self.space.total(r for r in [*each, self.growth] if not r.uses(self.states))
            if len(rate.top) > 1:
                known = (name for name, other in self.exits.items() if not other - rate)
                name = self._exit_of[state] = next(known, names[len(self.exits)])
                self.exits[name], self.values[name] = rate, rate.value(self.values)

    def shortened(self, slopes: Mapping[str, Ratio]) -> dict[str, Ratio]:
        """The slopes with the name k in the place of each sum of rates of leaving."""
        return dict(slopes) | {
            state: slopes[state] + (self.exits[name] - self.space[name]) * self.space[state]
            for state, name in self._exit_of.items()
        }

    @functools.cached_property
    def shares(self) -> list[str]:
        """The constants from 0 to 1 that a rate subtracts from 1."""
        trees = [*self.study.system.structure.rates]
        trees += [self.model.definitions[n].expression for n in self.model.definitions_for(trees)]
        subtracted = {
            node
            for tree in trees
            for total in walk(tree)
            if isinstance(total, Call) and total.operator == "+" and Number(1.0) in total.arguments
            for node in total.arguments
        }
        return [
            name
            for name, tree in self.constants.items()
            if call("neg", tree) in subtracted and 0 <= self.values[name] <= 1
        ]

    def is_independent(self, name: str) -> bool:
        """Whether a constant has a name, and can change while all the others stay as they are."""
        return name.isidentifier() and not any(
            name in self.model.uses(tree) for other, tree in self.constants.items() if other != name
        )

    def jacobian(self, slopes: Mapping[str, Ratio], names: Sequence[str]) -> Matrix:
        """The derivatives of the slopes of some compartments by those compartments."""
        return [[slopes[row].derivative(column) for column in names] for row in names]
