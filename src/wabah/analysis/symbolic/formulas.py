"""Closed forms. Each is kept only if it gives the number that was found without it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy
from sympy.core.cache import clear_cache

from wabah.analysis.stability import Equilibrium, hurwitz_blocks
from wabah.analysis.structure import Values
from wabah.analysis.study import Study
from wabah.analysis.symbolic.algebra import Algebra, exact, symbol
from wabah.analysis.symbolic.elimination import eliminate
from wabah.analysis.symbolic.integrals import Stay
from wabah.analysis.symbolic.work_limit import within
from wabah.analysis.thresholds.disease_free import returns
from wabah.model.expressions.expression import Expression

MOST_CALLS = 8_000_000  # of Python functions, for all forms together; some seconds
MOST_COMPARTMENTS = 12

Matrix = list[list[Expression]]


@dataclass
class EquilibriumForms:
    """The closed forms of one equilibrium; None for those that were not derived."""

    state: dict[str, Expression] | None = None
    polynomial: list[Expression] | None = None
    hurwitz: list[Expression] | None = None
    eigenvalues: list[Expression] | None = None


@dataclass
class Formulas:
    """The closed forms of a model; None for those that were not derived in time."""

    F: Matrix | None = None
    V: Matrix | None = None
    at_state: Expression | None = None
    """The reproduction number in terms of the disease-free state and the definitions."""
    number: Expression | None = None
    """The reproduction number in terms of the parameters alone."""
    jacobian: Matrix | None = None
    equilibria: list[EquilibriumForms] = field(default_factory=list)
    complete: bool = True


def derive(study: Study, most_calls: int = MOST_CALLS) -> Formulas:
    """Work through the forms, the most wanted first. No single one may take all the work."""
    formulas = Formulas(equilibria=[EquilibriumForms() for _ in study.equilibria])
    if study.model.strata or len(study.system.initial) > MOST_COMPARTMENTS:
        formulas.complete = False
        return formulas
    if study.course:
        return formulas
    work = _Derivation(study, formulas)
    steps: list[Callable[[], object]] = (
        [work.reproduction_number] if study.reproduction_number is not None else []
    )
    states = [functools.partial(work.state, index) for index in range(len(study.equilibria))]
    if study.has_clocks or study.model.persons.individual:
        steps += states
    else:
        steps += [work.jacobian, *states]
        steps += [functools.partial(work.stability, index) for index in range(len(states))]
    clear_cache()  # or the count would depend on what was derived before
    left = most_calls
    for step in steps:
        is_done, calls = within(min(left, int(0.45 * most_calls)), step)
        formulas.complete &= is_done
        left -= calls
    return formulas


class _Derivation:
    def __init__(self, study: Study, formulas: Formulas) -> None:
        self._study, self._formulas = study, formulas
        self._system, self._structure = study.system, study.system.structure
        self._symbols = [symbol(name) for name in self._structure.names]
        self._solved: dict[int, dict[Any, Any]] = {}
        self._stays: dict[str, Stay] = {}

    def _near(self, state: Values) -> tuple[Algebra, Any]:
        """The algebra at a state, and the rates in it."""
        few = self._system.with_few_cases(state, 1e-40)
        values = dict(zip(self._structure.names, few.tolist(), strict=True))
        system = self._study.field.system
        algebra = Algebra(system.model, system.constants | values)
        self._stays = {name: Stay(algebra, system, name, state) for name in system.ordinary.timed}
        means = {key: form for stay in self._stays.values() for key, form in stay.means().items()}
        rates = [algebra.to_sympy(rate).xreplace(means) for rate in self._structure.rates]
        return algebra, sympy.Matrix(len(rates), 1, rates)

    def reproduction_number(self) -> None:
        study, formulas = self._study, self._formulas
        assert study.settled
        assert study.reproduction_number is not None
        algebra, rates = self._near(study.settled.state)
        infected = [
            s for s, sick in zip(self._symbols, self._structure.infected, strict=True) if sick
        ]
        per_case = sympy.Matrix([[algebra.derivative(rate, s) for s in infected] for rate in rates])
        per_case = per_case.xreplace(dict.fromkeys(infected, sympy.S.Zero))
        parts = (self._structure.new_infections, self._structure.transitions)
        new, rest = (_exact_matrix(part.toarray()) * per_case for part in parts)
        for row, name in enumerate(self._structure.infected_names):
            if name in self._stays:  # the ways out add up to this, and without any it cancels
                stay = self._stays[name]
                rest[row, row] = sympy.factor(rest[row, row]) - int(stay.has_no_exit) / stay.length
        if study.at_rest and study.at_rest.has_rates:
            formulas.F, formulas.V = _tidy_matrix(algebra, new), _tidy_matrix(algebra, -rest)
        radius = spectral_radius(new, -rest)
        if radius is None or not _agrees(algebra.number(radius), study.reproduction_number):
            return
        formulas.at_state = algebra.tidy(radius)
        state = self._solve(algebra, rates, study.settled.state)
        if state is None:
            state = {
                s: exact(float(v)) for s, v in zip(self._symbols, study.settled.state, strict=True)
            }
            if radius.xreplace(algebra.meanings).free_symbols & set(state):
                return  # a formula with the state's digits in it would mislead
        whole = simplified(
            radius.xreplace(algebra.meanings).xreplace(state).xreplace(algebra.meanings)
        )
        if _agrees(algebra.number(whole), study.reproduction_number):
            formulas.number = algebra.tidy(whole)

    def jacobian(self) -> None:
        algebra, rates = self._near(self._system.samples[0])
        self._formulas.jacobian = _tidy_matrix(algebra, self._reduced_jacobian(algebra, rates))

    def _slopes(self, rates: Any) -> Any:
        slopes = _exact_matrix(self._structure.change) * rates
        if not self._study.field.in_shares:
            return slopes
        return slopes - sympy.Matrix(self._symbols) * sum(slopes) / sum(self._symbols)

    def _reduced_jacobian(self, algebra: Algebra, rates: Any) -> Any:
        field, slopes = self._study.field, self._slopes(rates)
        totals, replaced = field.conserved
        full = sympy.Matrix(
            [[algebra.derivative(slopes[row], s) for s in self._symbols] for row in field.kept]
        )
        reduced = full[:, field.kept]
        if replaced:
            reduced -= full[:, replaced] * _exact_matrix(totals[:, field.kept])
        sums = {meaning: total for total, meaning in algebra.totals.items()}
        return reduced.applyfunc(
            lambda entry: sympy.factor(entry.xreplace(algebra.totals)).xreplace(sums)
        )

    def state(self, index: int) -> None:
        equilibrium = self._study.equilibria[index]
        algebra, rates = self._near(equilibrium.state)
        if equilibrium.endemic and not all(stay.is_steady for stay in self._stays.values()):
            return
        if (state := self._solve(algebra, rates, equilibrium.state)) is None:
            return
        self._solved[index] = state
        whole = sum(state.values()) if self._study.settled and self._study.settled.in_shares else 1
        forms = {s.name: algebra.tidy(value / whole) for s, value in state.items()}
        self._formulas.equilibria[index].state = _complete(forms)

    def stability(self, index: int) -> None:
        equilibrium, forms = self._study.equilibria[index], self._formulas.equilibria[index]
        if (
            index not in self._solved
            or not equilibrium.polynomial
            or len(equilibrium.polynomial) > 4
        ):
            return
        state = sympy.Tuple(*self._solved[index].values())
        if _has_roots(state) or sympy.count_ops(state) > 80:
            return  # the coefficients would fill pages
        algebra, rates = self._near(equilibrium.state)
        jacobian = (
            self._reduced_jacobian(algebra, rates)
            .xreplace(algebra.totals)
            .xreplace(self._solved[index])
        )
        variable = sympy.Dummy()
        polynomial = [
            sympy.factor(c)
            for c in jacobian.applyfunc(sympy.cancel).charpoly(variable).all_coeffs()
        ]
        scale = float(np.abs(equilibrium.eigenvalues).max())
        if not all(
            _agrees(algebra.number(c), value, scale**k)
            for k, (c, value) in enumerate(zip(polynomial, equilibrium.polynomial, strict=True))
        ):
            return
        forms.polynomial = _tidy_all(algebra, polynomial)
        forms.eigenvalues = _eigenvalues(algebra, sympy.Poly(polynomial, variable), equilibrium)
        forms.hurwitz = _tidy_all(
            algebra, [sympy.Matrix(block).det() for block in hurwitz_blocks(polynomial)]
        )

    def _solve(self, algebra: Algebra, rates: Any, state: Values) -> dict[Any, Any] | None:
        """The first candidate that has the numbers of the state."""
        for candidate in self._candidates(algebra, rates.xreplace(algebra.totals), state):
            values = [sympy.sympify(candidate.get(s, s)) for s in self._symbols]
            free = any(value.has(*self._symbols) for value in values)
            if not free and all(
                _agrees(algebra.number(v), x, self._system.size * 1e-4)
                for v, x in zip(values, state, strict=True)
            ):
                return {
                    s: simplified(value) for s, value in zip(self._symbols, values, strict=True)
                }
        return None

    def _candidates(self, algebra: Algebra, rates: Any, state: Values) -> Iterator[dict[Any, Any]]:
        infected, symbols = self._structure.infected, self._symbols
        absent = {
            s: sympy.S.Zero
            for s, sick, x in zip(symbols, infected, state, strict=True)
            if sick and not x
        }
        unknown = [s for s in symbols if s not in absent]
        first = self._first_state(algebra)
        slopes = (_exact_matrix(self._structure.change) * rates).xreplace(absent)
        if not state[infected].any():
            equations = [slope for slope, sick in zip(slopes, infected, strict=True) if not sick]
            if all(
                sympy.cancel(slope).is_polynomial(*unknown)
                and sympy.Poly(slope, *unknown).total_degree() <= 1
                for slope in equations
            ):
                matrix, constants = sympy.linear_eq_to_matrix(
                    [sympy.expand(sympy.cancel(e)) for e in equations], unknown
                )
                kept = [
                    row.dot([s - first[s] for s in unknown])
                    for row in matrix.row_join(constants).T.nullspace()
                ]
                yield absent | eliminate(algebra, equations + kept, unknown)
        totals = self._study.field.conserved[0]
        kept = [
            _exact_matrix(row[None]).dot([s - first[s] for s in symbols]).xreplace(absent)
            for row in totals
        ]
        slopes = self._slopes(rates).xreplace(absent)
        yield absent | eliminate(
            algebra, kept + [slopes[row] for row in self._study.field.kept], unknown
        )

    def _first_state(self, algebra: Algebra) -> dict[Any, Any]:
        """The start without its first cases, in terms of the parameters."""
        model, start = self._system.model, self._system.start
        at_start = Algebra(model, {**self._system.constants, **start.values})
        state = {
            s: exact(start.values[s.name])
            if s.name in start.overrides
            else at_start.to_sympy(model.compartments[s.name].initial.expression).xreplace(
                at_start.totals
            )
            for s in self._symbols
        }
        for _ in self._symbols:
            state = {s: value.xreplace(state) for s, value in state.items()}
        for infected, sources in returns(self._system):
            cases = sum(state[symbol(name)] for name in infected)
            sizes = {symbol(name): state[symbol(name)] for name in sources}
            state |= {
                s: sympy.cancel(size + cases * size / sum(sizes.values()))
                for s, size in sizes.items()
            }
            state |= {symbol(name): sympy.S.Zero for name in infected}
        return state


def spectral_radius(new: Any, rest: Any) -> Any:
    """The largest root of each factor of the characteristic polynomial, if all are simple."""
    # Each total rate of leaving stands in as one symbol, which keeps (gamma + mu) in one piece.
    leaving = {rate: sympy.Dummy() for rate in rest.diagonal() if rate.is_Add}
    back = {stand_in: rate for rate, stand_in in leaving.items()}
    rest = (
        rest
        - sympy.diag(*rest.diagonal())
        + sympy.diag(*(leaving.get(r, r) for r in rest.diagonal()))
    )
    rows = [row for row in range(new.rows) if any(new[row, :])]
    matrix = (
        rest.T.LUsolve(new[rows, :].T).T[:, rows].applyfunc(sympy.factor)
        if rows
        else sympy.zeros(1)
    )
    radii = []
    for group in matrix.strongly_connected_components():
        block = matrix.extract(group, group)
        _, *coefficients = block.charpoly(sympy.Dummy(), simplify=sympy.factor).all_coeffs()
        terms = {power: -c for power, c in enumerate(coefficients, 1) if c != 0}
        if set(terms) == {1}:
            radii.append(block.trace())
        elif len(terms) == 1:
            radii += [
                sympy.Pow(term, sympy.Rational(1, power), evaluate=False)
                for power, term in terms.items()
            ]
        elif set(terms) == {1, 2}:
            gap = (
                (block[0, 0] - block[1, 1]) ** 2 + 4 * block[0, 1] * block[1, 0]
                if len(group) == 2
                else terms[1] ** 2 + 4 * terms[2]
            )
            radii.append((terms[1] + sympy.sqrt(gap)) / 2)
        elif terms:
            return None
    radii = list(dict.fromkeys(radius.xreplace(back) for radius in radii))
    return sympy.Max(*radii, evaluate=False) if len(radii) > 1 else next(iter(radii), sympy.S.Zero)


def simplified(expression: Any) -> Any:
    """Factor inside each root and maximum, where SymPy's own factor does not reach."""
    if isinstance(expression, sympy.Max):
        return sympy.Max(*map(simplified, expression.args), evaluate=False)
    inside = expression.replace(
        lambda e: e.is_Pow and not e.exp.is_Integer,
        lambda e: sympy.Pow(
            min(sympy.factor(e.base), e.base, key=sympy.count_ops), e.exp, evaluate=False
        ),
    )
    return inside if _has_roots(inside) else min(sympy.factor(inside), inside, key=sympy.count_ops)


def _has_roots(expression: Any) -> bool:
    return any(not power.exp.is_Integer for power in expression.atoms(sympy.Pow))


def _eigenvalues(
    algebra: Algebra, polynomial: Any, equilibrium: Equilibrium
) -> list[Expression] | None:
    """The roots in the order of the numbers, if no factor is more than quadratic."""
    roots = []
    for factor, times in sympy.factor_list(
        sympy.together(polynomial.as_expr()).as_numer_denom()[0], polynomial.gen
    )[1]:
        lead, *others = sympy.Poly(factor, polynomial.gen).all_coeffs()
        a, b = [sympy.factor(c / lead) for c in [*others, 0, 0][:2]]
        if len(others) > 2:
            return None
        roots += times * (
            [-a]
            if len(others) == 1
            else [(-a + sign * sympy.sqrt(a**2 - 4 * b)) / 2 for sign in (1, -1)][: len(others)]
        )
    ordered = [
        min(roots, key=lambda root: abs(algebra.number(root) - value))
        for value in equilibrium.eigenvalues
    ]
    forms = [algebra.from_sympy(root) if sympy.count_ops(root) <= 80 else None for root in ordered]
    return None if None in forms else [form for form in forms if form]


def _agrees(formula: complex, number: float, scale: float = 0.0) -> bool:
    return abs(formula - number) <= 1e-6 * abs(number) + 1e-9 * scale + 1e-30


def _exact_matrix(values: Values) -> Any:
    return sympy.Matrix(*values.shape, [exact(float(value)) for value in values.ravel()])


def _tidy_all(algebra: Algebra, expressions: Any) -> list[Expression] | None:
    forms = [algebra.tidy(expression) for expression in expressions]
    return None if None in forms else [form for form in forms if form]


def _tidy_matrix(algebra: Algebra, matrix: Any) -> Matrix | None:
    rows = [_tidy_all(algebra, row) for row in matrix.tolist()]
    return None if None in rows else [row for row in rows if row]


def _complete(forms: dict[str, Expression | None]) -> dict[str, Expression] | None:
    return None if None in forms.values() else {name: form for name, form in forms.items() if form}
