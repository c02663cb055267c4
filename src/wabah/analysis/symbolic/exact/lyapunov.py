"""Check a Lyapunov function of an endemic state, whose values x* are positive but unknown.

Each check raises NotShownError at the first step that fails.
"""

import functools
import operator
from collections.abc import Mapping, Sequence

import sympy

from wabah.analysis.symbolic.exact.certificates import is_decaying, require
from wabah.analysis.symbolic.exact.equations import Equations
from wabah.analysis.symbolic.exact.ratios import Ratio
from wabah.analysis.symbolic.exact.signs import Signs
from wabah.locale import N_

Powers = tuple[int, ...]
NO_FUNCTION = N_(
    "Neither a Goh-Volterra function nor one with squares was found whose slope has one sign."
)


class Variables:
    """What a slope is written in: each x / x*, and then g / g* for each g = x / (c + d x) in it."""

    def __init__(
        self, equations: Equations, slopes: Mapping[str, Ratio], names: Sequence[str]
    ) -> None:
        self.equations, self.slopes, self.names = equations, slopes, list(names)
        self.divisors: dict[str, Ratio] = {}
        """The c + d x by which a term saturates, for some infected x."""
        bottom = functools.reduce(operator.or_, (slopes[name].bottom for name in names))
        for factor, power in bottom.items():
            divisor = Ratio(equations.space, factor)
            used = [name for name in divisor.names if name in equations.states]
            is_infected = len(used) == 1 and used[0] in set(names) & set(equations.infected)
            if is_infected and power == 1 and divisor.is_affine(used):
                self.divisors[used[0]] = divisor
        self.saturating = {
            self.powers(len(names) + place): name for place, name in enumerate(self.divisors)
        }
        """The x of each g, by the powers that stand for g / g* alone."""

    def powers(self, place: int) -> Powers:
        """The powers that stand for one variable alone."""
        return tuple(int(k == place) for k in range(len(self.names) + len(self.divisors)))

    def product(self, powers: Powers) -> Ratio:
        """The product of these powers of the variables."""
        space = self.equations.space
        parts = [space[n] for n in self.names] + [space[n] / d for n, d in self.divisors.items()]
        product = space.number(1)
        for part, power in zip(parts, powers, strict=True):
            product *= (part / part.at(self.equations.stars)) ** power
        return product

    def slope_terms(self, name: str) -> dict[Powers, Ratio]:
        """A slope by the powers of the variables. An infected one loses f(x*) x / x*, or 0."""
        space, stars, rest = self.equations.space, self.equations.stars, self.slopes[name]
        if name in self.equations.infected:
            rest -= rest.at(stars) * space[name] / stars[name]
        parts = {}
        for powers, other in self.saturating.items():  # the factor of g is read off at its pole
            divisor = self.divisors[other]
            saturated = space[other] / divisor
            factor = (rest / saturated).at(
                {other: -divisor.at({other: 0}) / divisor.derivative(other)}
            )
            parts[powers[len(self.names) :]] = factor * saturated.at(stars)
            rest -= factor * saturated
        parts[(0,) * len(self.divisors)] = rest
        terms: dict[Powers, Ratio] = {}
        for last, part in parts.items():
            scaled = part.at({n: space[n] * stars[n] for n in self.names}).terms(self.names)
            require(scaled is not None, NO_FUNCTION)
            terms |= {first + last: term for first, term in (scaled or {}).items()}
        return terms

    def volterra_terms(self, name: str) -> dict[Powers, Ratio]:
        """The slope of x - x* - x* log(x / x*) for one compartment, by the powers of the variables.

        With y = x / x*, a lone z = g / g* is written as 1 + y - y / z - (y / z - 1) (z - 1). The
        powers of z then stand for that last product. Terms without a variable are left out.
        """
        terms: dict[Powers, Ratio] = {}
        own_powers = self.powers(self.names.index(name))
        for powers, coefficient in self.slope_terms(name).items():
            for key, part in ((powers, coefficient), (_over(powers, own_powers), -coefficient)):
                pieces = [(key, part)]
                if key in self.saturating:
                    y = self.powers(self.names.index(self.saturating[key]))
                    pieces = [(y, part), (_over(y, key), -part), (key, -part)]
                for each, piece in pieces:
                    terms[each] = piece + terms.get(each, 0)
        return {powers: term for powers, term in terms.items() if any(powers)}


def _over(first: Powers, second: Powers) -> Powers:
    return tuple(a - b for a, b in zip(first, second, strict=True))


def check_volterra(
    equations: Equations, signs: Signs, slopes: Mapping[str, Ratio], weights: Mapping[str, Ratio]
) -> dict[Powers, Ratio]:
    """Check a Goh-Volterra function, and give the a_m >= 0 of its slope, -sum a_m (m - 1 - log m).

    The slope is a constant less the sum of a_m m, over products m of powers of each x / x*. It is
    0 at x* and so is its gradient. So the constant is the sum of the a_m, and the product of the
    m^(a_m) is 1: the inequality of the arithmetic and geometric means.

    A saturating z adds a term -a_z (y / z - 1) (z - 1), which is flat at x*. It is not positive,
    since z lies between 1 and y. The gradient says nothing of the powers of z, so they are checked.
    """
    names = list(weights)
    variables = Variables(equations, slopes, names)
    _check_weights(equations, signs, weights)
    _check_followers(equations, signs, slopes, names)
    sums: dict[Powers, Ratio] = {}
    for name in names:
        for powers, part in variables.volterra_terms(name).items():
            sums[powers] = -weights[name] * part + sums.get(powers, 0)
    sums = {m: a for m, a in sums.items() if a.at(equations.exits)}
    require(all(map(signs.is_nonnegative, sums.values())), NO_FUNCTION)
    means = {m: a for m, a in sums.items() if m not in variables.saturating}
    for place, (name, divisor) in enumerate(variables.divisors.items(), len(names)):
        require(
            signs.is_positive(divisor.at({name: 0}))
            and signs.is_nonnegative(divisor.derivative(name))
            and not equations.space.total(a * m[place] for m, a in means.items()).at(
                equations.exits
            ),
            NO_FUNCTION,
        )
    ones = [powers for powers, a in means.items() if signs.is_positive(a)]
    alone = {name: variables.powers(place) for place, name in enumerate(names)}
    for _ in names:
        for name in names:
            if _is_one(ones, alone[name]):
                ones += _forced_to_one(signs, ones, variables.slope_terms(name))
    require(
        all(_is_one(ones, powers) for powers in alone.values()),
        N_("The slope of the Lyapunov function may stay 0 away from the endemic state."),
    )
    return sums


def _rank(rows: Sequence[Powers]) -> int:
    return int(sympy.Matrix(rows).to_DM().rank()) if rows else 0


def _is_one(ones: Sequence[Powers], powers: Powers) -> bool:
    """Whether a product of powers is 1 wherever the products `ones` are."""
    return _rank([*ones, powers]) == _rank(ones)


def _forced_to_one(
    signs: Signs, ones: Sequence[Powers], slope: Mapping[Powers, Ratio]
) -> list[Powers]:
    """The product m, if a slope that stays 0 is a (m - 1) with a not 0 where `ones` are 1."""
    others = [powers for powers in slope if not _is_one(ones, powers)]
    if not others:
        return []
    quotients = (_over(powers, others[0]) for powers in others)
    coefficient = slope[others[0]].space.total(slope[powers] for powers in others)
    are_equal = all(_is_one(ones, quotient) for quotient in quotients)
    return others[:1] if are_equal and signs.sign(coefficient) else []


def check_squares(
    equations: Equations, signs: Signs, slopes: Mapping[str, Ratio], weights: Mapping[str, Ratio]
) -> dict[str, Ratio]:
    """Check a function with Volterra's term for the infected and half a square for the others.

    The result holds the a_x > 0 of its slope, -sum a_x (x - x*)^2.
    """
    names = list(weights)
    _check_weights(equations, signs, weights)
    _check_followers(equations, signs, slopes, names)
    rows = linear_parts(equations, slopes, names)
    for i, first in enumerate(names):
        for j, second in enumerate(names[:i]):
            cross = weights[first] * rows[i][j] + weights[second] * rows[j][i]
            require(not cross.at(equations.exits), NO_FUNCTION)
    squares = {name: -weights[name] * rows[k][k] for k, name in enumerate(names)}
    require(all(map(signs.is_positive, squares.values())), NO_FUNCTION)
    return squares


def linear_parts(
    equations: Equations, slopes: Mapping[str, Ratio], names: Sequence[str]
) -> list[list[Ratio]]:
    """The matrix of the slopes, per head for the infected. They must be affine in the names."""
    parts = {n: slopes[n] / (equations.space[n] if n in equations.infected else 1) for n in names}
    require(all(part.is_affine(names) for part in parts.values()), NO_FUNCTION)
    return equations.jacobian(parts, names)


def _check_weights(equations: Equations, signs: Signs, weights: Mapping[str, Ratio]) -> None:
    are_constant = not any(weight.uses(equations.states) for weight in weights.values())
    require(are_constant and all(map(signs.is_positive, weights.values())), NO_FUNCTION)


def _check_followers(
    equations: Equations, signs: Signs, slopes: Mapping[str, Ratio], names: Sequence[str]
) -> None:
    """Check that the other compartments do not act on these, and settle once these have."""
    others = [name for name in slopes if name not in names]
    matrix = equations.jacobian(slopes, others)
    require(
        not any(slopes[name].uses(others) for name in names)
        and not any(entry.uses(list(slopes)) for row in matrix for entry in row)
        and all(slopes[name].terms(list(slopes)) is not None for name in others)
        and is_decaying(signs, matrix),
        NO_FUNCTION,
    )
