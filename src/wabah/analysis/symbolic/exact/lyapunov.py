"""Check a Lyapunov function of an endemic state, whose values x* are positive but unknown.

Each check raises NotShownError at the first step that fails.
"""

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


def volterra_terms(
    equations: Equations, slopes: Mapping[str, Ratio], name: str, names: Sequence[str]
) -> dict[Powers, Ratio]:
    """The slope of x - x* - x* log(x / x*) for one compartment, by the powers of each x / x*."""
    terms: dict[Powers, Ratio] = {}
    for powers, coefficient in _scaled_terms(equations, slopes, name, names).items():
        lowered = tuple(power - (n == name) for n, power in zip(names, powers, strict=True))
        for key, part in ((powers, coefficient), (lowered, -coefficient)):
            terms[key] = part + terms.get(key, 0)
    return terms


def _scaled_terms(
    equations: Equations, slopes: Mapping[str, Ratio], name: str, names: Sequence[str]
) -> dict[Powers, Ratio]:
    """A slope by the powers of each x / x*. An infected one loses f(x*) x / x*, which is 0."""
    space, slope = equations.space, slopes[name]
    if name in equations.infected:
        slope -= slope.at(equations.stars) * space[name] / equations.stars[name]
    terms = slope.at({n: space[n] * equations.stars[n] for n in names}).terms(names)
    require(terms is not None, NO_FUNCTION)
    return terms or {}


def check_volterra(
    equations: Equations, signs: Signs, slopes: Mapping[str, Ratio], weights: Mapping[str, Ratio]
) -> dict[Powers, Ratio]:
    """Check a Goh-Volterra function, and give the a_m >= 0 of its slope, -sum a_m (m - 1 - log m).

    The slope is a constant less the sum of a_m m, over products m of powers of each x / x*. It is
    0 at x* and so is its gradient. So the constant is the sum of the a_m, and the product of the
    m^(a_m) is 1: the inequality of the arithmetic and geometric means.
    """
    names = list(weights)
    _check_weights(equations, signs, weights)
    _check_followers(equations, signs, slopes, names)
    sums: dict[Powers, Ratio] = {}
    for name in names:
        for powers, part in volterra_terms(equations, slopes, name, names).items():
            sums[powers] = -weights[name] * part + sums.get(powers, 0)
    sums = {m: a for m, a in sums.items() if any(m) and a.at(equations.exits)}
    require(all(map(signs.is_nonnegative, sums.values())), NO_FUNCTION)
    ones = [powers for powers, a in sums.items() if signs.is_positive(a)]
    for _ in names:
        for name in names:
            if _is_one(ones, tuple(int(n == name) for n in names)):
                ones += _forced_to_one(signs, ones, _scaled_terms(equations, slopes, name, names))
    require(
        _rank(ones) == len(names),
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
    quotients = (tuple(a - b for a, b in zip(m, others[0], strict=True)) for m in others)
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
