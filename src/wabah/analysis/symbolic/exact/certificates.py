"""Check the certificates of an invariant region and of a disease-free state's global stability.

Each check works from the equations alone, trusts nothing that it is given, and raises
NotShownError at the first step that fails. `signs` gathers the conditions that the steps need.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from wabah.analysis.symbolic.exact.equations import Equations, Members, NotShownError
from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, characteristic, dot
from wabah.analysis.symbolic.exact.signs import Bound, Signs
from wabah.locale import N_


def require(holds: object, message: str, **values: object) -> None:
    """Stop an argument whose step does not hold."""
    if not holds:
        raise NotShownError(message, **values)


def check_positivity(equations: Equations, signs: Signs, bounds: Sequence[Bound]) -> None:
    """Check that, within the bounds, no compartment falls when it is 0 (Nagumo's condition)."""
    for name, slope in equations.slopes.items():
        face = [replace(b, members=tuple(n for n in b.members if n != name)) for b in bounds]
        require(
            signs.is_nonnegative(slope.at({name: 0}), [bound for bound in face if bound.members]),
            N_("The slope of {name} is not shown to be at least 0 where {name} is 0."),
            name=name,
        )


def check_region(equations: Equations, signs: Signs, bounds: Sequence[Bound]) -> None:
    """Check that the bounds hold every compartment, and that no solution leaves them."""
    free = set(equations.states).difference(*(bound.members for bound in bounds))
    unbounded = N_("No bound was found for {names}.")
    require(not free, unbounded, names=", ".join(sorted(free)))
    check_positivity(equations, signs, bounds)
    for bound in bounds:
        slope = equations.sum_of(bound.members, equations.slopes)
        face = [replace(b, is_equal=True) if b is bound else b for b in bounds]
        stays = not slope if bound.is_equal else signs.is_nonnegative(-slope, face)
        is_constant = not bound.limit.uses(equations.states) and signs.is_positive(bound.limit)
        require(stays and is_constant, unbounded, names=" + ".join(bound.members))


def limiting(equations: Equations, signs: Signs, bounds: Sequence[Bound]) -> list[Bound]:
    """The bounds, with an equality for each total N whose slope is m (limit - N), with m > 0."""

    def is_reached(bound: Bound) -> bool:
        slope = equations.sum_of(bound.members, equations.slopes)
        rate = slope / (bound.limit - equations.sum_of(bound.members))
        return not rate.uses(equations.states) and signs.is_positive(rate)

    return [replace(bound, is_equal=bound.is_equal or is_reached(bound)) for bound in bounds]


def held(bounds: Sequence[Bound]) -> dict[Members, Ratio]:
    """The value of each total that is fixed."""
    return {bound.members: bound.limit for bound in bounds if bound.is_equal}


def check_smooth(equations: Equations, signs: Signs, bounds: Sequence[Bound]) -> None:
    """Check that no denominator comes near 0 along a solution in the region."""
    space, nobody = equations.space, dict.fromkeys(equations.states, 0)

    def never_empties(bound: Bound) -> bool:
        slope = equations.sum_of(bound.members, equations.slopes)
        return bound.is_equal or (
            slope.is_affine(equations.states)
            and not (inflow := slope.at(dict.fromkeys(bound.members, 0))).uses(equations.states)
            and signs.is_positive(inflow)
        )

    for factor in dict.fromkeys(f for rate in equations.rates for f in rate.bottom):
        divisor = Ratio(space, factor)
        divisor *= signs.sign(divisor)
        corners = [[nobody]] + [
            [nobody | {name: 1} for name in bound.members]
            for bound in bounds
            if never_empties(bound)
        ]
        require(
            any(all(signs.is_positive(divisor.at(c)) for c in group) for group in corners),
            N_("A rate divides by a sum of compartments that is not shown to stay above 0."),
        )


def is_decaying(signs: Signs, matrix: Matrix) -> bool:
    """Whether a constant matrix has no negative entry off its diagonal, and is stable.

    Such a matrix is stable just if all leading minors of its negative are positive.
    """
    places = range(len(matrix))
    return all(
        signs.is_nonnegative(matrix[i][j]) for i in places for j in places if i != j
    ) and all(
        signs.is_positive(characteristic([row[: k + 1] for row in matrix[: k + 1]])[-1])
        for k in places
    )


@dataclass(frozen=True)
class Extinction:
    """A certificate that the infected x die out, because x' is at most (F - V) x."""

    F: Matrix
    V: Matrix
    ceilings: Mapping[str, Ratio]
    """Values that some healthy compartments do not exceed in the long run."""
    weights: Sequence[Ratio] | None = None
    """Those of a linear Lyapunov function. Without them, each compartment is compared alone."""


def check_extinction(
    equations: Equations, signs: Signs, bounds: Sequence[Bound], certificate: Extinction
) -> list[Ratio]:
    """Check that the infected tend to 0 if the spectral radius of F / V is below 1.

    Every limit set lies within the bounds and the ceilings, so the inequalities need hold only
    there. The result is what (F - V) x exceeds x' by: for each compartment, or in the weighted sum.
    """
    space, new, rest = equations.space, certificate.F, certificate.V
    slopes, cases = equations.slopes_with(held(bounds)), [space[n] for n in equations.infected]
    entries = [entry for row in (*new, *rest) for entry in row]
    require(
        not any(entry.uses(equations.states) for entry in entries)
        and all(signs.is_nonnegative(entry) for row in new for entry in row)
        and is_decaying(signs, [[-entry for entry in row] for row in rest]),
        N_("F has a negative entry, or V is not shown to be a non-singular M-matrix."),
    )
    growth = [[f - v for f, v in zip(*rows, strict=True)] for rows in zip(new, rest, strict=True)]
    at_values = [[space.number(e.value(equations.values)) for e in row] for row in growth]
    require(is_decaying(signs, at_values), N_("The reproduction number is not below 1."))
    if certificate.ceilings:
        _check_ceilings(equations, signs, bounds, certificate.ceilings)
        bounds = [Bound((name,), limit) for name, limit in certificate.ceilings.items()]
    gaps = [dot(row, cases) - slopes[n] for row, n in zip(growth, equations.infected, strict=True)]
    failure = N_(
        "The infected are not shown to grow at most as fast as they do near the disease-free state."
    )
    if weights := certificate.weights:
        _check_linear_function(equations, signs, bounds, certificate, slopes)
        gaps = [dot(weights, gaps)]
    require(all(signs.is_nonnegative(gap, bounds) for gap in gaps), failure)
    return gaps


def _check_ceilings(
    equations: Equations, signs: Signs, bounds: Sequence[Bound], ceilings: Mapping[str, Ratio]
) -> None:
    """Check y' <= M (y - ceilings) for a decaying M, so that y ends at or below the ceilings."""
    names, slopes = list(ceilings), equations.slopes_with(held(bounds))
    matrix = equations.jacobian({n: slopes[n].at(equations.no_infection) for n in names}, names)
    excess = [equations.space[name] - ceilings[name] for name in names]
    constants = [*ceilings.values(), *(entry for row in matrix for entry in row)]
    require(
        not any(constant.uses(equations.states) for constant in constants)
        and is_decaying(signs, matrix)
        and all(
            signs.is_nonnegative(dot(row, excess) - slopes[name], bounds)
            for name, row in zip(names, matrix, strict=True)
        ),
        N_("{names} are not shown to end at or below their disease-free values."),
        names=", ".join(names),
    )


def _check_linear_function(
    equations: Equations,
    signs: Signs,
    bounds: Sequence[Bound],
    certificate: Extinction,
    slopes: Mapping[str, Ratio],
) -> None:
    """Check w F = R u for u = w V >= 0 and R = trace(F / V), and that x' <= -V x where u x = 0."""
    names, weights = equations.infected, certificate.weights or ()
    cases = [equations.space[name] for name in names]
    leaving, arriving = (
        [dot(weights, column) for column in zip(*matrix, strict=True)]
        for matrix in (certificate.V, certificate.F)
    )
    infectious = {name: 0 for name, u in zip(names, leaving, strict=True) if signs.is_positive(u)}
    failure = N_("No linear Lyapunov function was found.")
    require(infectious and not any(w.uses(equations.states) for w in weights), failure)
    # R is then an eigenvalue of F / V, so it is below 1 if the spectral radius is.
    eigenvalue = next(a / u for a, u in zip(arriving, leaving, strict=True) if u)
    require(
        all(map(signs.is_nonnegative, (*weights, *leaving)))
        and not any(a - eigenvalue * u for a, u in zip(arriving, leaving, strict=True))
        and all(
            signs.is_nonnegative((-dot(row, cases) - slopes[name]).at(infectious), bounds)
            for name, row in zip(names, certificate.V, strict=True)
        ),
        failure,
    )


def settles_without_infection(equations: Equations, signs: Signs, bounds: Sequence[Bound]) -> bool:
    """Whether the healthy follow stable linear equations once the infection is gone.

    A fixed total stands in for the first of its healthy compartments, if that is needed.
    """
    slopes = equations.slopes_with(held(bounds))
    slopes = {name: slopes[name].at(equations.no_infection) for name in equations.healthy}
    totals = {}
    for members, limit in held(bounds).items():
        if healthy := [name for name in members if name in slopes]:
            totals[healthy[0]] = limit - equations.sum_of(healthy[1:])
    reduced = {name: slope.at(totals) for name, slope in slopes.items() if name not in totals}
    return any(
        all(slope.is_affine(equations.states) for slope in choice.values())
        and is_decaying(signs, equations.jacobian(choice, list(choice)))
        for choice in (slopes, reduced)
    )
