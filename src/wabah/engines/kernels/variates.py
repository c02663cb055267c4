"""Exact normal, Poisson and binomial draws. Counts are returned as floats."""

import math

import numpy as np

from wabah.codegen.jit import kernel, small_kernel
from wabah.codegen.records import Bits
from wabah.engines.kernels.streams import exponential, uniform

_INVERSION_BELOW = 10.0  # the mean under which a search from 0 is the quicker method
_NEAR_MODE = 16  # within this many, a product is quicker than the logs of factorials
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(2000)])


@kernel
def normal(stream: Bits) -> float:
    """A standard normal draw, by rejection from the exponential (von Neumann)."""
    while True:
        size = exponential(stream)
        if 2 * exponential(stream) > (size - 1) ** 2:
            return math.copysign(size, uniform(stream) - 0.5)


@kernel
def _log_factorial_ratio(top: float, bottom: float) -> float:
    """log(top! / bottom!), without the cancellation of two large lgamma values."""
    if max(top, bottom) < len(_LOG_FACTORIALS):
        return float(_LOG_FACTORIALS[int(top)] - _LOG_FACTORIALS[int(bottom)])
    if min(top, bottom) < 1000:
        return math.lgamma(top + 1) - math.lgamma(bottom + 1)
    gap = top - bottom
    stirling = (top + 0.5) * math.log1p(gap / bottom) + gap * (math.log(bottom) - 1)
    return stirling + (1 / top - 1 / bottom) / 12


@kernel
def poisson(stream: Bits, mean: float) -> float:
    """Hormann, "The transformed rejection method for generating Poisson random variables"."""
    if mean < _INVERSION_BELOW:
        count, chance, rest = 0.0, math.exp(-mean), uniform(stream)
        while rest >= chance > 0:
            rest -= chance
            count += 1
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = float(np.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count < 0 or (edge < 0.013 and v >= edge):
            continue
        mode = np.floor(mean)
        at_mode = -0.5 * math.log(2 * math.pi * mode) - 1 / (12 * mode) + 1 / (360 * mode**3)
        at_mode += mode * math.log1p((mean - mode) / mode) - (mean - mode) - 1 / (1260 * mode**5)
        log_chance = at_mode + (count - mode) * math.log(mean) - _log_factorial_ratio(count, mode)
        if v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b) <= math.exp(log_chance):
            return count


@small_kernel
def binomial(stream: Bits, trials: float, chance: float) -> float:
    """The number of successes."""
    if chance > 0.5:
        return trials - _binomial_of_rare(stream, trials, max(0.0, 1 - chance))
    return _binomial_of_rare(stream, trials, chance)


@kernel
def _binomial_of_rare(stream: Bits, trials: float, chance: float) -> float:
    """Algorithm BTRS of Hormann, "The generation of binomial random variates" (1993)."""
    if trials <= 0 or chance <= 0:
        return 0.0
    if trials * chance < _INVERSION_BELOW:
        rest = uniform(stream)
        if rest < 1 - trials * chance:  # a bound under the chance of none
            return 0.0
        count, mass = 0.0, math.exp(trials * math.log1p(-chance))
        odds = chance / (1 - chance)
        while rest >= mass > 0 and count < trials:
            rest -= mass
            mass *= odds * (trials - count) / (count + 1)
            count += 1
        return count
    spread = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = float(np.floor((2 * a / edge + b) * u + trials * chance + 0.5))
        if not 0 <= count <= trials:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        if v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b) <= _over_mode(trials, chance, count):
            return count


@small_kernel
def _over_mode(trials: float, chance: float, count: float) -> float:
    """The binomial chance of a count, over that of the likeliest one."""
    mode, odds = np.floor((trials + 1) * chance), chance / (1 - chance)
    if abs(count - mode) <= _NEAR_MODE:
        lowest, top, bottom = min(count, mode), 1.0, 1.0
        for k in range(int(abs(count - mode))):
            top *= odds * (trials - lowest - k)
            bottom *= lowest + k + 1
        return top / bottom if count > mode else bottom / top
    log_ratio = (count - mode) * math.log(odds) - _log_factorial_ratio(count, mode)
    return math.exp(log_ratio - _log_factorial_ratio(trials - count, trials - mode))
