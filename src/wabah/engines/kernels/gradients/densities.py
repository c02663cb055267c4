"""The derivatives of the log density of an observed value by its arguments."""

import math

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.engines.kernels.filtering.densities import BINOMIAL, NEGBIN, NORMAL, POISSON
from wabah.engines.kernels.filtering.observing import log_chance_so_far
from wabah.engines.kernels.gradients.special import digamma, lognormal_slopes
from wabah.engines.kernels.gradients.tape import Tape

_NUDGE = 1e-5  # of an argument


@kernel
def add_row_adjoint(tape: Tape, row: int) -> None:
    """Add the derivatives of a period's log density to the adjoints of the output and constants."""
    observations, seeds = tape.observations, tape.seeds
    arguments, count = observations.last_arguments, len(observations.family)
    time, output = observations.times[row], observations.table[row]
    observations.observe(time, output, observations.constants, arguments)
    for series in range(count):
        family, value = observations.family[series], observations.data[row, series]
        first = second = 0.0
        if observations.shares[row, series] < 1:
            first = _slope_so_far(tape, row, series, series)
            second = _slope_so_far(tape, row, series, count + series)
        elif not math.isnan(value):
            first, second = slopes(family, value, arguments[series], arguments[count + series])
        seeds[series], seeds[count + series] = first, second
    tape.observe_adjoint(
        time, output, observations.constants, seeds,
        tape.table_adjoints[row], tape.constant_adjoints, tape.time_adjoint,
    )  # fmt: skip


@small_kernel
def slopes(family: int, value: float, first: float, second: float) -> tuple[float, float]:
    """The derivatives of `log_density` by its two arguments."""
    if family > NEGBIN:
        return _other_slopes(family, value, first, second)
    mean = max(first, 0.0)
    ratio = value / mean if value else 0.0
    if family == POISSON:
        return ratio - 1, 0.0
    rising = digamma(value + second) - digamma(second) if value else 0.0
    by_size = rising - math.log1p(mean / second) + (mean - value) / (second + mean)
    return ratio - (value + second) / (second + mean), by_size


@kernel
def _other_slopes(family: int, value: float, first: float, second: float) -> tuple[float, float]:
    if family == BINOMIAL:
        failures = max(first - value, 0.0)
        by_trials = digamma(failures + value + 1) - digamma(failures + 1)
        by_trials += math.log1p(-second) if second < 1 else 0.0
        by_chance = value / second if value else 0.0
        return by_trials, by_chance - (failures / (1 - second) if failures else 0.0)
    if second == 0:
        return 0.0, 0.0
    if family == NORMAL:
        distance = (value - first) / second
        return distance / second, (distance * distance - 1) / second
    return lognormal_slopes(value, first, second)[1:]


@kernel
def _slope_so_far(tape: Tape, row: int, series: int, argument: int) -> float:
    """The derivative of a count whose reports are not all in, by a central difference."""
    observations, arguments = tape.observations, tape.observations.last_arguments
    given = arguments[argument]
    if math.isnan(observations.data[row, series]) or given == 0:
        return 0.0
    arguments[argument] = given * (1 + _NUDGE)
    rise = log_chance_so_far(observations, row, series)
    arguments[argument] = given * (1 - _NUDGE)
    rise -= log_chance_so_far(observations, row, series)
    arguments[argument] = given
    return float(rise / (2 * _NUDGE * given))
