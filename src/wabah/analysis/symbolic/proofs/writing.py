"""Exact ratios as formulas for a paper: in factors, with totals and rates of leaving by name."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from wabah.analysis.symbolic.algebra import Algebra
from wabah.analysis.symbolic.elimination import eliminate
from wabah.analysis.symbolic.exact.equations import Equations, star
from wabah.analysis.symbolic.exact.ratios import Matrix, Polynomial, Ratio
from wabah.model.expressions.expression import Call, Expression, Name, Number, call

LONGEST = 80  # operations; a longer formula would help nobody
_MOST_GATHERED = 80  # terms
_MOST_UNKNOWNS = 4


class Writer:
    """Writes the ratios of some equations."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._space = equations, equations.space
        system = equations.study.system
        sample = dict(zip(equations.states, system.samples[0].tolist(), strict=True))
        self._algebra = algebra = Algebra(equations.model, system.constants | sample)
        self._symbols = {}
        for name in self._space.names:
            tree, value = equations.constants.get(name, Name(name)), equations.values.get(name, 1)
            if name.isidentifier():
                algebra.values[name], self._symbols[name] = float(value), sympy.Symbol(name)
            else:
                self._symbols[name] = algebra.stand_in(tree, float(value))
        self._named: dict[Polynomial, Any] = {}
        for members in sorted(equations.totals, key=len, reverse=True):
            name = equations.totals[members]
            if len(members) > 1:
                self._named[equations.sum_of(members).top] = self._symbols[name]
                starred = algebra.stand_in(Name(star(name)), 1.0)
                self._named[equations.sum_of(members, equations.stars).top] = starred
        for name, rate in equations.exits.items():
            if not rate.bottom:
                self._named[rate.top] = self._symbols[name]

    def symbolic(self, ratio: Ratio, by_name: bool = True) -> Any:
        """A ratio as a SymPy expression. With `by_name`, a sum that has a name is given by it."""
        below = (self._sum(f, by_name) ** -power for f, power in ratio.bottom.items())
        return _product([self._factored(ratio.top, by_name), *below])

    def _factored(self, polynomial: Polynomial, by_name: bool) -> Any:
        number, factors = self._space.factors(polynomial)
        parts = (self._sum(factor, by_name) ** power for factor, power in factors.items())
        return _product([sympy.QQ.to_sympy(number), *parts])

    def _sum(self, polynomial: Polynomial, by_name: bool) -> Any:
        """A sum, with the terms that share its commonest name gathered, and so on in the rest."""
        if by_name and polynomial in self._named:
            return self._named[polynomial]
        space = self._space
        for total, symbol in self._named.items() if by_name else ():  # K - N, not K - S - I
            shares = {polynomial.get(monomial, 0) / size for monomial, size in total.items()}
            if len(shares) == 1 and (share := shares.pop()):
                others = self._factored(polynomial - total * share, by_name)
                return sympy.QQ.to_sympy(share) * symbol + others
        counts = {
            n: sum(m[space.place[n]] > 0 for m in polynomial) for n in space.names_in(polynomial)
        }
        commonest = max(counts, key=counts.__getitem__)
        if not 1 < counts[commonest] < len(polynomial) <= _MOST_GATHERED:
            return polynomial.as_expr(*self._symbols.values())
        rest = space.collect(polynomial, [commonest])[0,]
        return self._factored(polynomial - rest, by_name) + self._factored(rest, by_name)

    def __call__(self, ratio: Ratio, by_name: bool = True) -> Expression:
        """A ratio as a formula: the shortest of a few forms, or without `by_name` as it stands."""
        return self.from_sympy(self._shortest(ratio) if by_name else self.symbolic(ratio, False))

    def _shortest(self, ratio: Ratio) -> Any:
        ratios = [ratio, ratio.at(self._equations.exits)] if ratio.size <= 16 else [ratio]
        forms = [self.symbolic(each) for each in ratios] + [*self._by_terms(ratio)]
        return min(forms, key=sympy.count_ops)

    def _by_terms(self, ratio: Ratio) -> Iterator[Any]:
        """A ratio as a sum over products of compartments, if it is a short polynomial in them."""
        names = [*self._equations.states, *map(star, self._equations.states)]
        terms = ratio.terms(names)
        if terms and 1 < len(terms) <= 8:
            parts = []
            for powers, term in terms.items():
                for name, power in zip(names, powers, strict=True):
                    term *= self._space[name] ** power
                parts.append(self.symbolic(term))
            yield sympy.Add(*parts)

    def solution(
        self, equations: Sequence[Ratio], names: Sequence[str], values: Mapping[str, Any]
    ) -> dict[str, Expression]:
        """Closed forms, with square roots, for the solution of equations that has these values."""
        if len(names) > _MOST_UNKNOWNS or sum(e.size for e in equations) > _MOST_GATHERED:
            return {}
        unknown = [self._symbols[name] for name in names]
        for name, symbol in zip(names, unknown, strict=True):
            self._algebra.values[symbol.name] = float(values[name])
        solved = eliminate(self._algebra, [self.symbolic(e, False) for e in equations], unknown)
        forms = {n: solved.get(s, s) for n, s in zip(names, unknown, strict=True)}
        return {
            name: self.from_sympy(
                min(sympy.factor_terms(sympy.together(form)), form, key=sympy.count_ops)
            )
            for name, form in forms.items()
            if not form.has(*unknown)
            and math.isclose(self.value(form, values), float(values[name]), rel_tol=1e-6)
        }

    def from_sympy(self, expression: Any) -> Expression:
        """An expression in the writer's symbols as a formula."""
        return self._algebra.from_sympy(expression)

    def value(self, expression: Any, values: Mapping[str, Any]) -> float:
        """The value of an expression in the writer's symbols."""
        known = {self._symbols[name]: sympy.Float(float(value)) for name, value in values.items()}
        return complex(sympy.sympify(expression.xreplace(known)).evalf()).real

    def if_short(self, ratio: Ratio) -> tuple[Expression, ...]:
        """The formula alone in a tuple, which is empty if the formula is too long to read."""
        if ratio.size > 2 * LONGEST:
            return ()
        expression = self._shortest(ratio)
        return (self.from_sympy(expression),) if sympy.count_ops(expression) <= LONGEST else ()

    def sum_of(self, parts: Sequence[Ratio]) -> Expression:
        """The sum of some ratios: as one, or part by part if that is shorter."""
        forms = [self._shortest(self._space.total(parts)), sympy.Add(*map(self._shortest, parts))]
        return self.from_sympy(min(forms, key=sympy.count_ops))

    def expanded(self, ratio: Ratio) -> Expression:
        """A ratio with a term for each product of compartments, which shows the sign of each."""
        space, states = self._space, self._equations.states
        terms = Ratio(space, ratio.top).terms(states) or {}
        parts = [
            self._shortest(term)
            * sympy.Mul(*(self._symbols[n] ** k for n, k in zip(states, powers, strict=True)))
            for powers, term in terms.items()
        ]
        below = self.symbolic(Ratio(space, space.ring.one, ratio.bottom))
        return self.from_sympy(sympy.factor_terms(sympy.Add(*parts)) * below)

    def matrix(self, matrix: Matrix) -> list[list[Expression]]:
        """The formulas of a matrix."""
        return [[self(entry) for entry in row] for row in matrix]

    def comparison(self, polynomial: Polynomial, strictly: bool) -> Expression:
        """That a polynomial is not negative, with its negative terms on the left."""
        space = self._space
        right = space.ring.from_dict({m: c for m, c in polynomial.items() if c > 0})
        sides = (self(Ratio(space, side), False) for side in (right - polynomial, right))
        return call("<" if strictly else "<=", *sides)


def _product(factors: Iterable[Any]) -> Any:
    """A product in which a sign is not multiplied into a sum, unless that is the only factor."""
    return sympy.Mul(*(part for factor in factors for part in sympy.Mul.make_args(factor)))


def added(terms: Iterable[Expression]) -> Expression:
    """The sum of some formulas."""
    parts = tuple(terms)
    return Call("+", parts) if len(parts) > 1 else next(iter(parts), Number(0.0))


def times(first: Expression, second: Expression) -> Expression:
    """The product of two formulas, without a factor of 1."""
    return second if first == Number(1.0) else call("*", first, second)


def less(first: Expression, second: Expression) -> Expression:
    """The difference of two formulas."""
    return first if second == Number(0.0) else call("+", first, call("neg", second))
