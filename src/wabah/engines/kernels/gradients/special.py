"""Functions that the derivatives of observations and of priors share."""

import math

from wabah.codegen.runtime.jit import kernel

_SERIES_FROM = 8.0  # beyond it, the error of the series is below 1e-13


@kernel
def digamma(x: float) -> float:
    """The derivative of the log of the gamma function, for x > 0, by its asymptotic series."""
    below = 0.0
    while x < _SERIES_FROM:
        below, x = below + 1 / x, x + 1
    y = 1 / (x * x)
    tail = 1 / 240 - y * (1 / 132 - y * 691 / 32760)
    return math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * tail))) - below


@kernel
def lognormal_slopes(value: float, mean: float, sd: float) -> tuple[float, float, float]:
    """The derivatives of a lognormal log density by the value, the mean and the sd."""
    variance = math.log1p((sd / mean) ** 2)
    pull = (math.log(value / mean) + variance / 2) / variance
    by_variance = (pull * pull - pull - 1 / variance) / 2
    by_log_sd = by_variance * 2 * sd * sd / (mean * mean + sd * sd)
    return -(pull + 1) / value, (pull - by_log_sd) / mean, by_log_sd / sd
