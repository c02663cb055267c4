"""Decide the sign of a ratio for all values at once, by expanding it into terms of one sign.

Each constant is taken to keep the sign that it has in the model, and a share to stay within 1.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from wabah.analysis.symbolic.exact.equations import Equations, Members, slack, star
from wabah.analysis.symbolic.exact.ratios import Polynomial, Ratio

MOST_CONDITIONS = 4
_LONGEST_CONDITION = 12  # terms


@dataclass(frozen=True)
class Bound:
    """A sum of compartments that is at most `limit`, or equal to it."""

    members: Members
    limit: Ratio
    is_equal: bool = False


class Signs:
    """Signs, with the conditions on the parameters that they have needed so far.

    A condition is a short polynomial of the parameters whose terms differ in sign. It is taken
    only if it holds at the model's values, in exact arithmetic.
    """

    def __init__(self, equations: Equations, may_assume: bool = True) -> None:
        self._equations, self._space, self._may_assume = equations, equations.space, may_assume
        self.conditions: dict[Polynomial, bool] = {}
        """Each polynomial that must not be negative, and whether it must be positive."""
        states = equations.states
        slacks = map(slack, [*states, *equations.totals.values()])
        self._variables = [*states, *map(star, states), *slacks, *equations.forces]

    def is_nonnegative(self, ratio: Ratio, bounds: Sequence[Bound] = ()) -> bool:
        """Whether a ratio is never negative where the compartments are within the bounds."""
        ratio = ratio.at(self._equations.exits)
        if Signs(self._equations, False)._holds(ratio, (), False):
            return True
        return self._holds(ratio, bounds, False)

    def is_positive(self, ratio: Ratio) -> bool:
        """Whether a ratio is positive wherever all compartments are."""
        return self._holds(ratio.at(self._equations.exits), (), True)

    def sign(self, ratio: Ratio) -> int:
        """1 or -1 if the ratio has that sign wherever all compartments are positive, or else 0."""
        return 1 if self.is_positive(ratio) else -1 if self.is_positive(-ratio) else 0

    def _holds(self, ratio: Ratio, bounds: Sequence[Bound], strictly: bool) -> bool:
        if not ratio:
            return not strictly
        before = dict(self.conditions)
        members = [name for bound in bounds for name in bound.members]
        assert len(members) == len(set(members)), "bounds must not overlap"
        expanded = Ratio(self._space, ratio.top)
        for bound in bounds:
            expanded = self.homogeneous(expanded, bound)
        sign = 1
        for factor, power in (ratio.bottom + expanded.bottom).items():
            sign *= self._strict_sign(factor) ** power
        if sign and self._has_no_negative_term(expanded.top * sign, strictly):
            return True
        self.conditions = before
        return False

    def _strict_sign(self, polynomial: Polynomial) -> int:
        for sign in (1, -1):
            before = dict(self.conditions)
            if self._has_no_negative_term(polynomial * sign, True):
                return sign
            self.conditions = before
        return 0

    def homogeneous(self, ratio: Ratio, bound: Bound) -> Ratio:
        """The same values within a bound, with every term of one degree in its members.

        Lower terms are multiplied by (members + slack) / limit, which is 1.
        """
        space, whole = self._space, self._equations.sum_of(bound.members)
        if not bound.is_equal:
            whole += space[slack(bound.members[0])]
        by_degree: dict[int, Polynomial] = defaultdict(lambda: space.ring.zero.copy())
        places = [space.place[name] for name in bound.members]
        for monomial, coefficient in ratio.top.items():
            by_degree[sum(monomial[place] for place in places)][monomial] = coefficient
        total = space.number(0)
        if not bound.limit:
            return ratio.at(dict.fromkeys(bound.members, 0))
        one = whole / bound.limit.at(self._equations.exits)
        for degree in range(min(by_degree, default=0), max(by_degree, default=0) + 1):
            total = total * one + Ratio(space, by_degree[degree], ratio.bottom)
        return total

    def _has_no_negative_term(self, polynomial: Polynomial, strictly: bool) -> bool:
        coefficients = sorted(self._space.collect(polynomial, self._variables).values(), key=len)
        if not all(self._constant_holds(part, False) for part in coefficients):
            return False
        return not strictly or any(self._constant_holds(part, True) for part in coefficients)

    def _constant_holds(self, polynomial: Polynomial, strictly: bool) -> bool:
        value = self._space.value(polynomial, self._equations.values)
        if value < 0 or (strictly and value == 0):
            return False
        if self._expansion_sign(polynomial) == 1:
            return True
        number, factors = self._space.factors(polynomial)
        sign, needed = 1 if number > 0 else -1, dict(self.conditions)
        for factor, power in factors.items():
            if not (factor_sign := self._expansion_sign(factor)):
                if not self._may_assume or len(factor) > _LONGEST_CONDITION:
                    return False
                factor_sign = -1 if self._space.value(factor, self._equations.values) < 0 else 1
                condition = factor * factor_sign
                needed[condition] = strictly or needed.get(condition, False)
            sign *= factor_sign**power
        if sign < 0 or len(needed) > MOST_CONDITIONS:
            return False
        self.conditions = needed
        return True

    def _expansion_sign(self, polynomial: Polynomial) -> int:
        """The one sign of all terms, with 1 - p as a name for each share p; or else 0.

        If it is not 0 at the model's values, one of its terms has only names that are not 0
        there. The hypotheses keep those from 0, so the polynomial is never 0 either.
        """
        space, ratio = self._space, Ratio(self._space, polynomial)
        for name in self._equations.shares:
            ratio = self.homogeneous(ratio, Bound((name,), space.number(1)))
        negative = [space.place[n] for n, value in self._equations.values.items() if value < 0]
        signs = {
            (1 if coefficient > 0 else -1) * (-1) ** sum(monomial[place] for place in negative)
            for monomial, coefficient in ratio.top.items()
        }
        return int(signs.pop()) if len(signs) == 1 else 0
