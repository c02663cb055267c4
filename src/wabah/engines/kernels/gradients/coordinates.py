"""From a sampler's coordinates to the values of the unknowns, and gradients back again.

There are three steps. Blocks of coordinates give the unknowns' *deviations*, as a normal
approximation to the posterior would. A deviation is added to the mean of the unknown's prior, if
that is another value. The sum is then squeezed between the bounds, and for most unknowns is a
logarithm. Each step is one to one, and its Jacobian is triangular.

A block of pooled values has the precision `precisions` from the data, and 1 / spread^2 from its
prior. So it is centred where the data are strong, and non-centred where they are weak.
"""

import math

import numpy as np

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats, Ints, Record, Table
from wabah.engines.kernels.flows import clear
from wabah.engines.kernels.gradients.priors import Priors, add_log_prior

NEAREST = 0.05  # to a bound, in softnesses, at which a mean is followed exactly


class Coordinates(Record):
    """A change of variables. What is by position is in the order of the blocks."""

    point: Floats  # by position
    gradient: Floats
    log_jacobian: float
    log_prior: float
    priors: Priors

    starts: Ints  # block b has the positions from starts[b] up to starts[b + 1]
    scale_of: Ints  # the unknown that is the sd of a block's prior, or -1; block 0 holds those
    bends: Floats  # a block's spread is sqrt(log(1 + (bend sd)^2)) / bend
    order: Ints  # the unknown at each position; those of a block are mixed by `axes`
    precisions: Floats
    pulls: Floats  # the precision times the mean, where earlier blocks are 0
    couplings: Table  # with the positions of earlier blocks
    axes: Table
    components: Floats  # along the axes
    component_adjoints: Floats

    sequence: Ints  # the unknowns of block 0, and then the others, each after its mean
    mean_of: Ints  # the place in Priors.values of what a deviation is added to, or -1
    is_logged: Ints
    lows: Floats  # the bounds, or their logarithms
    highs: Floats
    softnesses: Floats  # how far from a bound the squeezing reaches
    deviations: Floats
    deviation_adjoints: Floats
    stretches: Floats  # the derivative of each value by its deviation
    stretch_slopes: Floats  # that of the log of the stretch
    mean_slopes: Floats  # that of the sum by the mean


@kernel
def forward(c: Coordinates) -> int:
    """Work out the values at the point, with the log prior and its adjoints."""
    c.log_jacobian = 0.0
    for block in range(len(c.scale_of)):
        first, end, pooling = c.starts[block], c.starts[block + 1], _pooling(c, block)
        for j in range(first, end):
            precision = c.precisions[j] + pooling
            c.components[j] = _pull(c, j, first) / precision + c.point[j] / math.sqrt(precision)
            c.log_jacobian -= math.log(precision) / 2
        for j in range(first, end):
            deviation = 0.0
            for k in range(first, end):
                deviation += c.axes[j, k] * c.components[k]
            c.deviations[c.order[j]] = deviation
        for position in range(end if block == 0 else 0):
            _place(c, c.sequence[position])
    for position in range(c.starts[1], len(c.sequence)):
        _place(c, c.sequence[position])
    clear(c.priors.adjoints)
    c.log_prior = add_log_prior(c.priors)
    return 0


@kernel
def reverse(c: Coordinates) -> int:
    """Turn the adjoints of the values into the gradient, with that of the log Jacobian."""
    adjoints = c.component_adjoints
    clear(adjoints)
    for position in range(len(c.sequence) - 1, c.starts[1] - 1, -1):
        _reverse_place(c, c.sequence[position])
    for block in range(len(c.scale_of) - 1, -1, -1):
        first, end, pooling = c.starts[block], c.starts[block + 1], _pooling(c, block)
        for position in range(end - 1 if block == 0 else -1, -1, -1):
            _reverse_place(c, c.sequence[position])
        for j in range(first, end):
            seed = c.deviation_adjoints[c.order[j]]
            for k in range(first, end):
                adjoints[k] += c.axes[j, k] * seed
        by_pooling = 0.0
        for j in range(first, end):
            precision = c.precisions[j] + pooling
            c.gradient[j] = adjoints[j] / math.sqrt(precision)
            by_pull = adjoints[j] / precision
            by_pooling += (c.gradient[j] * c.point[j] - 1) / (
                2 * precision
            ) - by_pull * c.components[j]
            for k in range(first):
                adjoints[k] -= c.couplings[j, k] * by_pull
        if c.scale_of[block] >= 0:
            sd = c.priors.values[c.scale_of[block]]
            slope = -2 * pooling * pooling * sd / (1 + (c.bends[block] * sd) ** 2)
            c.priors.adjoints[c.scale_of[block]] += by_pooling * slope
    return 0


@small_kernel
def _pooling(c: Coordinates, block: int) -> float:
    """The precision that a block's prior adds."""
    if c.scale_of[block] < 0:
        return 0.0
    bend = c.bends[block]
    return float(bend * bend / math.log1p((bend * c.priors.values[c.scale_of[block]]) ** 2))


@small_kernel
def _pull(c: Coordinates, j: int, earlier: int) -> float:
    pull: float = c.pulls[j]
    for k in range(earlier):
        pull -= c.couplings[j, k] * c.components[k]
    return pull


@kernel
def _place(c: Coordinates, k: int) -> None:
    """Work out the value of an unknown from its deviation."""
    level, softness = c.deviations[k], c.softnesses[k]
    if c.mean_of[k] >= 0:
        level += _mean_level(c, k)
    below, above = (c.lows[k] - level) / softness, (level - c.highs[k]) / softness
    lift, lift_slope = _softplus(below)
    drop, drop_slope = _softplus(above)
    level = min(max(level + softness * (lift - drop), c.lows[k]), c.highs[k])
    squeeze = (1 - lift_slope) * (1 - drop_slope) * -math.expm1((c.lows[k] - c.highs[k]) / softness)
    value = math.exp(level) if c.is_logged[k] else level
    c.priors.values[k], c.stretches[k] = value, squeeze * (value if c.is_logged[k] else 1.0)
    c.stretch_slopes[k] = (lift_slope - drop_slope) / softness + c.is_logged[k] * squeeze
    c.log_jacobian += math.log(c.stretches[k])


@small_kernel
def _mean_level(c: Coordinates, k: int) -> float:
    """The level that is squeezed to the mean of a prior; near or past a bound, a tangent."""
    mean, softness = c.priors.values[c.mean_of[k]], c.softnesses[k]
    level = math.log(mean) if c.is_logged[k] else mean
    inside = min(max(level, c.lows[k] + NEAREST * softness), c.highs[k] - NEAREST * softness)
    low_gap = -math.expm1((c.lows[k] - inside) / softness)
    high_gap = -math.expm1((inside - c.highs[k]) / softness)
    slope = 1 / low_gap + 1 / high_gap - 1
    c.mean_slopes[k] = slope / mean if c.is_logged[k] else slope
    return float(inside + softness * math.log(low_gap / high_gap) + slope * (level - inside))


@small_kernel
def _reverse_place(c: Coordinates, k: int) -> None:
    adjoint = c.priors.adjoints[k] * c.stretches[k] + c.stretch_slopes[k]
    c.deviation_adjoints[k] = adjoint
    if c.mean_of[k] >= 0:
        c.priors.adjoints[c.mean_of[k]] += adjoint * c.mean_slopes[k]


@small_kernel
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)), and its derivative."""
    if x == -np.inf:
        return 0.0, 0.0
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small)
