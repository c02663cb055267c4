"""Search for bounds on the totals of compartments. The checker decides whether they hold."""

from collections.abc import Sequence

from wabah.analysis.symbolic.exact.equations import Equations, Members, rational
from wabah.analysis.symbolic.exact.ratios import Ratio
from wabah.analysis.symbolic.exact.signs import Bound, Signs


def find_bounds(equations: Equations) -> list[Bound]:
    """Bounds on sums that do not overlap. A total that starts at its bound gets that value."""
    bounds: list[Bound] = []
    groups = [*equations.populations, *sorted(equations.totals, key=len, reverse=True)]
    for members in groups * 2:  # a reservoir's bound needs that of the people who fill it
        is_free = not any(set(members) & set(bound.members) for bound in bounds)
        is_whole = all(
            set(g) <= set(members) or not set(g) & set(members) for g in equations.populations
        )
        if is_free and is_whole and (bound := _bound(equations, members, bounds)):
            bounds.append(bound)
    return bounds


def _bound(equations: Equations, members: Members, others: Sequence[Bound]) -> Bound | None:
    space, slope = equations.space, equations.sum_of(members, equations.slopes)
    if equations.in_shares:
        return Bound(members, space.number(1), True)
    if Signs(equations, may_assume=False).is_nonnegative(-slope):
        names, system = (
            equations.first_totals if slope else equations.totals,
            equations.study.system,
        )
        name = names[members]
        equations.values[name] = rational(system.initial[system.structure.mask(members)].sum())
        return Bound(members, space[name], not slope)
    if slope.is_affine(equations.states):
        return _balance(equations, members, slope, others)
    for rate in equations.rates:  # logistic births stop where a factor such as K - N is 0
        for factor in space.factors(rate.top)[1]:
            room = Ratio(space, factor)
            if (per_head := room.derivative(members[0])) and not per_head.uses(equations.states):
                limit = equations.sum_of(members) - room / per_head
                if not limit.uses(equations.states) and limit.value(equations.values) > 0:
                    return Bound(members, limit)
    return None


def _balance(
    equations: Equations, members: Members, slope: Ratio, others: Sequence[Bound]
) -> Bound | None:
    """The largest inflow over the smallest rate of loss."""

    def value(ratio: Ratio) -> float:
        return float(ratio.value(equations.values))

    inflow = slope.at(dict.fromkeys(equations.states, 0))
    for other in others:
        gain = max((slope.derivative(name) for name in other.members), key=value)
        inflow += gain * other.limit * int(value(gain) > 0)
    bounded = {name for other in others for name in other.members} | set(members)
    loss = min((-slope.derivative(name) for name in members), key=lambda r: (value(r), r.size))
    if value(loss) <= 0 or value(inflow) <= 0 or slope.uses(set(equations.states) - bounded):
        return None
    return Bound(members, inflow / loss)
