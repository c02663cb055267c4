"""The log density of the priors, without its constant, and its derivatives."""

import math

import numpy as np

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats, Ints, Record
from wabah.engines.kernels.gradients.special import digamma, lognormal_slopes

FAMILIES = ("uniform", "normal", "log-walk", "lognormal", "gamma", "beta", "weibull")
UNIFORM, NORMAL, LOG_WALK, LOGNORMAL, GAMMA, BETA, WEIBULL = range(len(FAMILIES))

Slopes = tuple[float, float, float, float]
"""A log density, and its derivatives by the value, the mean and the sd."""


class Priors(Record):
    """The prior of each unknown. A Weibull has its scale and shape in place of a mean and an sd."""

    values: Floats  # the unknowns, and then the constant arguments
    adjoints: Floats
    family: Ints
    mean_of: Ints  # a place in `values`
    sd_of: Ints
    stretches: Floats  # of the sd


@kernel
def add_log_prior(priors: Priors) -> float:
    """Add the derivatives of the log density to the adjoints, and return it."""
    total, values, adjoints = 0.0, priors.values, priors.adjoints
    for k in range(len(priors.family)):
        if priors.family[k] != UNIFORM:
            mean_at, sd_at, stretch = priors.mean_of[k], priors.sd_of[k], priors.stretches[k]
            term = _density(priors.family[k], values[k], values[mean_at], values[sd_at] * stretch)
            total += term[0]
            adjoints[k] += term[1]
            adjoints[mean_at] += term[2]
            adjoints[sd_at] += term[3] * stretch
    return total


@small_kernel
def _density(family: int, value: float, mean: float, sd: float) -> Slopes:
    if not (sd > 0 and (family == NORMAL or mean > 0)):
        return -np.inf, 0.0, 0.0, 0.0
    if family <= LOG_WALK:
        distance = (value - mean if family == NORMAL else math.log(value / mean)) / sd
        height, pull = -distance * distance / 2 - math.log(sd), distance / sd
        by_sd = (distance * distance - 1) / sd
        if family == NORMAL:
            return height, -pull, pull, by_sd
        return height - math.log(value), -(pull + 1) / value, pull / mean, by_sd
    if family == LOGNORMAL:
        variance = math.log1p((sd / mean) ** 2)
        gap = math.log(value / mean) + variance / 2
        by_value, by_mean, by_sd = lognormal_slopes(value, mean, sd)
        return (
            -(gap * gap / variance + math.log(variance)) / 2 - math.log(value),
            by_value,
            by_mean,
            by_sd,
        )
    if family == WEIBULL:
        power = (value / mean) ** sd
        return (sd - 1) * math.log(value) - power, (sd - 1 - sd * power) / value, 0.0, 0.0
    return _gamma(value, mean, sd) if family == GAMMA else _beta(value, mean, sd)


@small_kernel
def _gamma(value: float, mean: float, sd: float) -> Slopes:
    shape, rate = (mean / sd) ** 2, mean / sd**2
    height = shape * math.log(rate * value) - math.lgamma(shape) - rate * value - math.log(value)
    by_log_shape = shape * (math.log(rate * value) - digamma(shape))
    by_log_rate = shape - rate * value
    by_mean, by_sd = (2 * by_log_shape + by_log_rate) / mean, -2 * (by_log_shape + by_log_rate) / sd
    return height, (shape - 1) / value - rate, by_mean, by_sd


@small_kernel
def _beta(value: float, mean: float, sd: float) -> Slopes:
    size = mean * (1 - mean) / sd**2 - 1
    if not size > 0:
        return -np.inf, 0.0, 0.0, 0.0
    a, b, log_value, log_rest = mean * size, (1 - mean) * size, math.log(value), math.log1p(-value)
    height = (a - 1) * log_value + (b - 1) * log_rest
    height += math.lgamma(size) - math.lgamma(a) - math.lgamma(b)
    by_a, by_b = log_value - digamma(a), log_rest - digamma(b)
    by_size = mean * by_a + (1 - mean) * by_b + digamma(size)
    by_mean = size * (by_a - by_b) + by_size * (1 - 2 * mean) / sd**2
    return height, (a - 1) / value - (b - 1) / (1 - value), by_mean, -2 * by_size * (size + 1) / sd
