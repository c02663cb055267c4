"""Solve polynomial equations in closed form, for the one solution whose numbers are known.

Knowing the numbers tells which factor of an equation is the one that vanishes, and which root
of a quadratic is meant. That makes plain elimination far quicker than a general solver.
"""

from collections.abc import Sequence
from typing import Any

import sympy

from wabah.analysis.symbolic.algebra import Algebra


def eliminate(algebra: Algebra, equations: Sequence[Any], unknown: Sequence[Any]) -> dict[Any, Any]:
    """The unknowns that could be solved for. `algebra` stands at the solution."""
    solved: dict[Any, Any] = {}
    waiting = list(equations)
    while left := [s for s in unknown if s not in solved]:
        waiting = [f for e in waiting if (f := _vanishing_factor(algebra, e, left)) is not None]
        options = [
            (polynomial.degree(), polynomial.LC().has(*left), sympy.count_ops(equation), k, index)
            for index, equation in enumerate(waiting)
            for k, s in enumerate(left)
            if equation.has(s) and equation.is_polynomial(s)
            if (polynomial := sympy.Poly(equation, s)).degree() <= (2 if len(left) == 1 else 1)
            if _relative_size(algebra, polynomial.LC()) > 1e-9
        ]
        if not options:
            break
        *_, k, index = min(options)
        value = _root(algebra, sympy.Poly(waiting.pop(index), left[k]))
        waiting = [equation.xreplace({left[k]: value}) for equation in waiting]
        solved = {s: other.xreplace({left[k]: value}) for s, other in solved.items()}
        solved[left[k]] = value
    return solved


def _vanishing_factor(algebra: Algebra, equation: Any, unknown: Sequence[Any]) -> Any:
    top = sympy.factor(sympy.together(equation).as_numer_denom()[0])
    factors = [f.as_base_exp()[0] for f in sympy.Mul.make_args(top) if f.has(*unknown)]
    return min(factors, key=lambda factor: _relative_size(algebra, factor), default=None)


def _relative_size(algebra: Algebra, expression: Any) -> float:
    """Its value beside the sizes of its terms: about 0 if they cancel, or are all nothing."""
    terms = [algebra.number(term) for term in sympy.Add.make_args(expression)]
    size = sum(map(abs, terms))
    return abs(sum(terms)) / size if size > 1e-30 else 0.0


def _root(algebra: Algebra, polynomial: Any) -> Any:
    if polynomial.degree() == 1:
        a, b = polynomial.all_coeffs()
        return -b / a
    a, b, c = map(sympy.factor, polynomial.all_coeffs())
    factors = [f.as_base_exp() for f in sympy.Mul.make_args(sympy.factor(b**2 - 4 * a * c))]
    squares = [(base, power // 2) for base, power in factors if power.is_Integer]
    outside = sympy.Mul(*(base**power for base, power in squares))  # either sign is tried below
    radical = outside * sympy.sqrt(
        sympy.Mul(*(base**power for base, power in factors)) / outside**2
    )
    roots = [sympy.factor_terms(-b + sign * radical) / (2 * a) for sign in (1, -1)]
    return min(roots, key=lambda root: abs(algebra.number(root - polynomial.gen)))
