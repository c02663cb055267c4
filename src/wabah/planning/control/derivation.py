"""Pontryagin's conditions in symbols, with the model's definitions kept by name.

Each derivative of the Hamiltonian is a list of terms. A term is a coefficient times a sum of
adjoints, as papers write beta I (lambda_S - lambda_E) / N.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from wabah.analysis.structure import NotApplicableError
from wabah.analysis.symbolic.algebra import Algebra, symbol
from wabah.locale import _
from wabah.model.expressions.evaluate import evaluate
from wabah.model.expressions.expression import TIME, Call, Expression, Name, is_truth, walk
from wabah.planning.control.problem import Problem

_MOST_COMPARTMENTS, _MOST_NODES = 20, 1500
_WITH_CORNERS = ("if", "min", "max", "abs", "floor", "mod")

Weights = tuple[tuple[str | int, int], ...]
"""The factor of each adjoint, by its compartment; a number stands for a budget's multiplier."""
_Sum = dict[Weights, Any]


class Term(NamedTuple):
    """A coefficient times a sum of adjoints. Without weights it is the coefficient alone."""

    coefficient: Expression
    weights: Weights


class Characterisation(NamedTuple):
    """The derivative of the Hamiltonian by a control, and its root where that is the minimum."""

    gradient: Sequence[Term]
    is_linear: bool
    root: tuple[Sequence[Term], Expression] | None
    """The numerator and the denominator."""


@dataclass(frozen=True)
class Derivation:
    """The Hamiltonian, and by compartment each adjoint's slope and its value at the end."""

    hamiltonian: Sequence[Term]
    adjoints: Mapping[str, Sequence[Term]]
    ends: Mapping[str, Expression]
    controls: Mapping[str, Characterisation]


def derive(problem: Problem) -> Derivation:
    """The conditions of a problem, or NotApplicableError if they cannot be written out."""
    symbols = _Symbols(problem)
    hamiltonian: _Sum = {(): symbols.read(problem.expression(problem.running))}
    by_compartment: _Sum = {}
    for _name, flow, reaction in problem.model.reactions():
        rate = symbols.read(flow.total_rate(reaction))
        changes = [(name, change) for name, change in reaction.changes.items() if change]
        for name, change in changes:
            by_compartment[((name, 1),)] = by_compartment.get(((name, 1),), 0) + change * rate
        if changes:
            changes.sort(key=lambda item: symbols.compartments.index(item[0]))
            sign = 1 if changes[0][1] > 0 else -1
            weights = tuple((name, sign * change) for name, change in changes)
            hamiltonian[weights] = hamiltonian.get(weights, 0) + sign * rate
    budgets: _Sum = {
        ((index, 1),): symbols.read(problem.expression(budget.name))
        for index, budget in enumerate(problem.budgets)
    }
    hamiltonian |= budgets
    slopes: _Sum = {((n, 1),): by_compartment.get(((n, 1),), 0) for n in symbols.compartments}
    final = symbols.read(problem.expression(problem.final))
    return Derivation(
        [Term(problem.expression(problem.running), ()), *symbols.terms({**slopes, **budgets})],
        {
            name: symbols.terms({w: -symbols.derivative(c, name) for w, c in hamiltonian.items()})
            for name in symbols.compartments
        },
        {name: symbols.written(symbols.derivative(final, name)) for name in symbols.compartments},
        {c.name: _characterised(symbols, hamiltonian, c.name) for c in problem.controls},
    )


def _characterised(symbols: "_Symbols", hamiltonian: _Sum, name: str) -> Characterisation:
    control = symbol(name)
    gradient = {w: symbols.opened(c, name).diff(control) for w, c in hamiltonian.items()}
    curvatures = {w: bend for w, c in gradient.items() if (bend := c.diff(control)) != 0}
    root = None
    if list(curvatures) == [()] and symbols.is_positive(curvatures[()]):
        at_zero = {weights: -c.subs(control, 0) for weights, c in gradient.items()}
        root = symbols.terms(at_zero), symbols.written(curvatures[()])
    return Characterisation(symbols.terms(gradient), not curvatures, root)


class _Symbols:
    """A problem's expressions in SymPy, where a definition is a symbol with a known meaning."""

    def __init__(self, problem: Problem) -> None:
        model = self._model = problem.model
        self.compartments = list(model.compartments)
        self._varying = {*model.compartments, *(control.name for control in problem.controls)}
        trees = [flow.total_rate(reaction) for _name, flow, reaction in model.reactions()]
        trees += map(problem.expression, [problem.running, problem.final])
        trees += (problem.expression(budget.name) for budget in problem.budgets)
        defined = {name: problem.expression(name) for name in model.definitions_for(trees)}
        nodes = sum(1 for tree in (*trees, *defined.values()) for _node in walk(tree))
        if model.strata or len(self.compartments) > _MOST_COMPARTMENTS or nodes > _MOST_NODES:
            raise NotApplicableError(
                _(
                    "the model is too large for symbols: the conditions are written out for up to "
                    "{limit} compartments and {nodes} terms, without groups",
                    limit=_MOST_COMPARTMENTS,
                    nodes=_MOST_NODES,
                ),
                _("The controls and the adjoints are still found as numbers."),
                None,
                "too-large",
            )
        values = {TIME: 0.0, **problem.start.values}
        for name, tree in defined.items():
            values[name] = evaluate(tree, values)
        self._algebra = Algebra(replace(model, definitions={}, definition_order=()), values)
        self._meanings = {
            symbol(name): self.read(tree)
            for name, tree in defined.items()
            if model.uses(tree) & self._varying
        }
        self._changing = {c.name for event in model.events.values() for c in event.set} | {TIME}
        self._slope = functools.cache(lambda name, by: self.derivative(self._meanings[name], by))

    def read(self, tree: Expression) -> Any:
        """An expression in SymPy."""
        return self._algebra.to_sympy(self._smooth(tree))

    def _smooth(self, tree: Expression) -> Expression:
        """The expression with a symbol for each part that has corners, such as an if."""
        if not isinstance(tree, Call):
            return tree
        is_power_of_numbers = tree.operator == "^" and not self._model.uses(tree)
        if tree.operator not in _WITH_CORNERS and not is_truth(tree) and not is_power_of_numbers:
            return replace(tree, arguments=tuple(map(self._smooth, tree.arguments)))
        if used := self._model.uses(tree) & self._varying:
            raise NotApplicableError(
                _('"{name}" stands in a function with a corner, such as if or min', name=min(used)),
                _("The controls and the adjoints are still found as numbers."),
                None,
                "not-smooth",
            )
        return Name(self._algebra.stand_in(tree, evaluate(tree, self._algebra.values)).name)

    def derivative(self, expression: Any, by: str) -> Any:
        """The derivative by a compartment, also through the definitions."""
        named = sorted(expression.free_symbols & self._meanings.keys(), key=str)
        through = (expression.diff(each) * self._slope(each, by) for each in named)
        return sympy.Add(expression.diff(symbol(by)), *through)

    def opened(self, expression: Any, control: str) -> Any:
        """The expression with each definition that rests on a control written out."""
        for name, meaning in reversed(self._meanings.items()):
            if control in self._model.uses(Name(name.name)):
                expression = expression.xreplace({name: meaning})
        return expression

    def is_positive(self, expression: Any) -> bool:
        """Whether it is a positive constant, times any powers of compartments."""
        constant, rest = sympy.factor(expression).as_independent(
            *map(symbol, self.compartments), as_Add=False
        )
        used = self._model.uses(self.written(constant))
        bases = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(rest) if factor != 1)
        return (
            used.isdisjoint(self._varying | self._changing)
            and all(base.is_Symbol for base in bases)
            and self._algebra.number(constant).real > 0
        )

    def written(self, expression: Any) -> Expression:
        """The expression as a tree, with its common factors taken out if that is shorter."""
        plain = sympy.sympify(expression)
        return self._algebra.from_sympy(min(plain, sympy.factor_terms(plain), key=sympy.count_ops))

    def terms(self, total: _Sum) -> list[Term]:
        """The terms of a sum that are not zero."""
        return [Term(self.written(c), weights) for weights, c in total.items() if c != 0]
