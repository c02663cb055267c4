"""Ratios of SymPy's polynomials, with a limit on the work that is counted in terms.

A denominator is kept in factors. That spares the greatest common divisors of SymPy's own
fractions, whose cost cannot be told from the size of their arguments.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.polys.rings import PolyRing

Polynomial = Any
MOST_TERMS = 2_000
MOST_PRODUCTS = 400_000  # of two terms, for one result


class TooLargeError(Exception):
    """A derivation has passed the limit on its size."""


class Space:
    """The polynomials in some names, with the work that may still be done on them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.place = {name: place for place, name in enumerate(names)}
        self.ring = PolyRing([sympy.Symbol(name) for name in names], sympy.QQ)
        self._factors: dict[Polynomial, tuple[Any, Counter[Polynomial]]] = {}
        self._sums: list[Polynomial] = []
        self._work = 0

    def __getitem__(self, name: str) -> "Ratio":
        return Ratio(self, self.ring.gens[self.place[name]])

    def number(self, value: Any) -> "Ratio":
        """A whole or rational number."""
        return Ratio(self, self.ring(value))

    def total(self, parts: Iterable["Ratio"]) -> "Ratio":
        """The sum of some ratios."""
        return sum(parts, self.number(0))

    def start_result(self) -> None:
        """Give the next result the whole allowance of work."""
        self._work = 0

    def spend(self, products: int) -> None:
        """Count work that is about to be done, and refuse it past the limit."""
        self._work += products
        if self._work > MOST_PRODUCTS:
            raise TooLargeError

    def product(self, first: Polynomial, factors: Mapping[Polynomial, int]) -> Polynomial:
        """A polynomial times the powers of others."""
        for factor, power in factors.items():
            for _ in range(power):
                self.spend(len(first) * len(factor))
                first = first * factor
                if len(first) > MOST_TERMS:
                    raise TooLargeError
        return first

    def quotient(self, top: Polynomial, bottom: Polynomial) -> Polynomial | None:
        """The quotient if the division leaves nothing, and otherwise None."""
        divide, lead, quotient = self.ring.monomial_div, max(bottom), self.ring.zero.copy()
        if top and divide(min(top), min(bottom)) is None:
            return None
        while top:
            first = max(top)
            if (monomial := divide(first, lead)) is None:
                return None
            self.spend(len(bottom) + len(top) // 20)
            quotient[monomial] = top[first] / bottom[lead]
            top = top - bottom.mul_term((monomial, quotient[monomial]))
        return quotient

    def factors(self, polynomial: Polynomial) -> tuple[Any, Counter[Polynomial]]:
        """A number and factors whose product is the polynomial. They may not be irreducible.

        A factor that lacks some name divides each coefficient of that name, and is found there.
        """
        if polynomial not in self._factors:
            self._factors[polynomial] = self._factorised(polynomial)
        return self._factors[polynomial]

    def _factorised(self, polynomial: Polynomial) -> tuple[Any, Counter[Polynomial]]:
        if polynomial.is_ground:
            return polynomial.LC, Counter()
        lowest = tuple(map(min, zip(*polynomial, strict=True)))
        if any(lowest):
            number, others = self.factors(polynomial.quo_term((lowest, sympy.QQ.one)))
            return number, others + Counter(dict(zip(self.ring.gens, lowest, strict=True)))
        for candidate in self._possible_factors(polynomial):
            if len(candidate) < len(polynomial) and (rest := self.quotient(polynomial, candidate)):
                number, others = self.factors(rest)
                return number, others + Counter([candidate])
        number, primitive = polynomial.primitive()
        if primitive.LC < 0:
            number, primitive = -number, -primitive
        if len(primitive) <= 12 and primitive not in self._sums:
            self._sums.append(primitive)
        return number, Counter([primitive])

    def _possible_factors(self, polynomial: Polynomial) -> Iterable[Polynomial]:
        if len(polynomial) > 2:
            yield from list(self._sums)
        for name in self.names_in(polynomial) if len(polynomial) > 3 else ():
            self.spend(len(polynomial) // 4)
            shortest = min(self.collect(polynomial, [name]).values(), key=len)
            if 1 < len(shortest) <= 40:
                yield from (factor for factor in self.factors(shortest)[1] if len(factor) > 1)

    def names_in(self, polynomial: Polynomial) -> list[str]:
        """The names that a polynomial uses."""
        columns = zip(*polynomial, strict=True)
        return [name for name, powers in zip(self.names, columns, strict=False) if any(powers)]

    def collect(
        self, polynomial: Polynomial, names: Sequence[str]
    ) -> dict[tuple[int, ...], Polynomial]:
        """The coefficient of each product of powers of some names."""
        places = [self.place[name] for name in names]
        parts: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for monomial, coefficient in polynomial.items():
            rest = list(monomial)
            for place in places:
                rest[place] = 0
            parts[tuple(monomial[place] for place in places)][tuple(rest)] = coefficient
        return {powers: self.ring.from_dict(terms) for powers, terms in parts.items()}

    def value(self, polynomial: Polynomial, values: Mapping[str, Any]) -> Any:
        """The value of a polynomial, which is exact if the values are."""
        total = 0
        for monomial, term in polynomial.items():
            for name, power in zip(self.names, monomial, strict=True):
                if power:
                    term = values[name] ** power * term
            total += term
        return total


class Ratio:
    """A polynomial over a product of powers of polynomials."""

    def __init__(
        self, space: Space, top: Polynomial, bottom: Mapping[Polynomial, int] | None = None
    ) -> None:
        self.space, self.bottom = space, Counter[Polynomial]()
        for factor, power in (bottom or {}).items() if top else ():
            while power and (quotient := space.quotient(top, factor)) is not None:
                top, power = quotient, power - 1
            if power:
                self.bottom[factor] = power
        self.top = top

    def _like(self, other: "Ratio | int") -> "Ratio":
        return other if isinstance(other, Ratio) else self.space.number(other)

    def __bool__(self) -> bool:
        return bool(self.top)

    def __neg__(self) -> "Ratio":
        return self * -1

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other = self._like(other)
        if not (self and other):
            return self or other
        common = self.bottom | other.bottom
        first, second = (self.space.product(r.top, common - r.bottom) for r in (self, other))
        return Ratio(self.space, first + second, common)

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other = self._like(other)
        top = self.space.product(self.top, {other.top: 1})
        return Ratio(self.space, top, self.bottom + other.bottom)

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        return self * self._like(other) ** -1

    def __pow__(self, power: int) -> "Ratio":
        space = self.space
        if power >= 0:
            bottom = {factor: times * power for factor, times in self.bottom.items()}
            return Ratio(space, space.product(space.ring.one, {self.top: power}), bottom)
        if not self:
            raise ZeroDivisionError
        number, factors = space.factors(self.top)
        return Ratio(space, space.product(space.ring(1 / number), self.bottom), factors) ** -power

    @property
    def size(self) -> int:
        """The number of its terms, above and below."""
        return len(self.top) + sum(map(len, self.bottom))

    @property
    def names(self) -> list[str]:
        """The names that it uses."""
        parts = (self.top, *self.bottom)
        return list(dict.fromkeys(name for part in parts for name in self.space.names_in(part)))

    def uses(self, names: Collection[str]) -> bool:
        """Whether it uses any of these names."""
        return any(name in names for name in self.names)

    def terms(self, names: Sequence[str]) -> dict[tuple[int, ...], "Ratio"] | None:
        """Its coefficients by the powers of some names; None if it is no polynomial in them."""
        space = self.space
        if any(name in names for factor in self.bottom for name in space.names_in(factor)):
            return None
        parts = space.collect(self.top, names)
        return {powers: Ratio(space, part, self.bottom) for powers, part in parts.items()}

    def is_affine(self, names: Sequence[str]) -> bool:
        """Whether it is a polynomial of degree 1 or less in some names."""
        terms = self.terms(names)
        return terms is not None and all(sum(powers) <= 1 for powers in terms)

    def derivative(self, name: str) -> "Ratio":
        """The partial derivative by a name."""
        space, by = self.space, self.space[name].top
        slope = Ratio(space, self.top.diff(by), self.bottom)
        for factor, power in self.bottom.items():
            if inner := factor.diff(by):
                slope -= self * Ratio(space, inner * power, {factor: 1})
        return slope

    def at(self, values: Mapping[str, "Ratio | int"]) -> "Ratio":
        """The ratio with others in the place of some names, all at once."""
        space, names = self.space, [name for name in self.names if name in values]

        def replaced(polynomial: Polynomial) -> Ratio:
            total = space.number(0)
            for powers, coefficient in space.collect(polynomial, names).items():
                term = Ratio(space, coefficient)
                for name, power in zip(names, powers, strict=True):
                    if power:
                        term *= self._like(values[name]) ** power
                total += term
            return total

        if not names:
            return self
        ratio = replaced(self.top)
        for factor, power in self.bottom.items():
            ratio *= replaced(factor) ** -power
        return ratio

    def value(self, values: Mapping[str, Any]) -> Any:
        """Its exact value, from those of its names."""
        value = sympy.QQ(1) * self.space.value(self.top, values)
        for factor, power in self.bottom.items():
            value /= self.space.value(factor, values) ** power
        return value


Matrix = list[list[Ratio]]


def characteristic(matrix: Matrix) -> list[Ratio]:
    """The coefficients a_1 to a_n of det(x - matrix), by Berkowitz's method, without division."""
    space = matrix[0][0].space
    coefficients = [space.number(1)]
    for size, row in enumerate(matrix):
        column = [above[size] for above in matrix[:size]]
        steps = [space.number(1), -row[size]]
        for _ in range(size):
            steps.append(-dot(row[:size], column))
            column = [dot(above[:size], column) for above in matrix[:size]]
        coefficients = [
            space.total(steps[k - j] * old for j, old in enumerate(coefficients[: k + 1]))
            for k in range(size + 2)
        ]
    return coefficients[1:]


def dot(first: Sequence[Ratio], second: Sequence[Ratio]) -> Ratio:
    """The sum of the products of two lists, which are not empty."""
    return first[0].space.total(a * b for a, b in zip(first, second, strict=True) if a and b)
