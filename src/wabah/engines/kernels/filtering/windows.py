"""The output times that each row of the data rests on, and the arguments that they give it.

A row's *window* is the output times in its period. The count of a flow is summed over them, and
the arguments of a survey by age are averaged over them. With a delay the window reaches further
back, and each count is weighed by the chance that it is reported in the period.
"""

import math

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats, Ints, Record, Table
from wabah.engines.kernels.flows import clear, copy
from wabah.engines.kernels.job import Values
from wabah.engines.kernels.sampling import laws

NO_DELAY = -1
CACHES = 5  # for each delay: one for its weights, and four for their derivatives

_SAME_TIME = 1e-9  # of a period


class Windows(Record):
    """Where the rows of the data lie among the output times, and how they are read from them."""

    observe: Values  # from a row of output to the arguments of series and delays
    table: Table  # of output
    times: Floats
    row_starts: Ints  # by output time, the first row that ends there or later; then the last + 1
    first: Ints  # by row, the first output time in its period
    last: Ints
    begins: Floats  # by row
    is_band: Ints  # by row: whether it is a band of ages
    quadrature: Floats  # by output time, its weight in an integral over ages
    table_of_row: Ints  # which of the user's tables it is from
    table_of_series: Ints
    delay_of_series: Ints  # NO_DELAY, or a place in the next two
    delay_families: Ints
    longest_delays: Floats
    cached_laws: Table  # the arguments and the length of period that the next two are for
    cached_lags: Table  # by output times before a period's end, the time until that end
    cached_integrals: Table
    counts: Ints  # the columns of output that hold observed counts
    history_starts: Ints  # where the latest values of each stand in a history; then its length
    weights: Floats  # of the last window, from its end backwards
    row: Floats  # of output, with the counts of the last window
    arguments: Floats  # what `observe` wrote for it


@small_kernel
def read_arguments(windows: Windows, row: int, constants: Floats, arguments: Floats) -> None:
    """Fill in the two arguments of each series that a row of the data has."""
    last = windows.last[row]
    if windows.is_band[row]:
        _average_over_band(windows, row, constants, arguments)
    elif windows.first[row] < last or len(windows.delay_families):
        _observe_windows(windows, row, constants, arguments)
    else:
        windows.observe(windows.times[last], windows.table[last], constants, arguments)


@kernel
def _average_over_band(windows: Windows, row: int, constants: Floats, arguments: Floats) -> None:
    width = windows.times[windows.last[row]] - windows.begins[row]
    clear(arguments)
    for node in range(windows.first[row], windows.last[row]):
        if windows.quadrature[node] > 0:
            windows.observe(windows.times[node], windows.table[node], constants, windows.arguments)
            for k in range(len(arguments)):
                arguments[k] += windows.quadrature[node] / width * windows.arguments[k]


@kernel
def _observe_windows(windows: Windows, row: int, constants: Floats, arguments: Floats) -> None:
    count, delay = len(windows.table_of_series), NO_DELAY - 1
    for series in range(count):
        if windows.table_of_series[series] != windows.table_of_row[row]:
            continue
        if windows.delay_of_series[series] != delay:
            delay = windows.delay_of_series[series]
            gather_window(windows, row, delay, constants)
        arguments[series] = windows.arguments[series]
        arguments[count + series] = windows.arguments[count + series]


@kernel
def gather_window(windows: Windows, row: int, delay: int, constants: Floats) -> int:
    """Fill `weights`, `row` and `arguments` for one window. Returns how many times it has."""
    last, at = windows.last[row], 2 * (len(windows.table_of_series) + delay)
    if delay == NO_DELAY:
        length = last - windows.first[row] + 1
        for lag in range(length):
            windows.weights[lag] = 1.0
    else:
        windows.observe(windows.times[last], windows.table[last], constants, windows.arguments)
        length = weigh_delay(
            windows, row, CACHES * delay, windows.arguments[at], windows.arguments[at + 1]
        )
    copy(windows.table[last], windows.row)
    for column in windows.counts:
        total = 0.0
        for lag in range(length):
            total += windows.weights[lag] * windows.table[last - lag, column]
        windows.row[column] = total
    windows.observe(windows.times[last], windows.row, constants, windows.arguments)
    return int(length)


@kernel
def weigh_delay(windows: Windows, row: int, cache: int, first: float, second: float) -> int:
    """Weigh each count by its chance to be reported in a row's period. Returns how many there are.

    What is counted between two output times is taken to happen evenly between them.
    """
    delay = cache // CACHES
    family, times, last = windows.delay_families[delay], windows.times, windows.last[row]
    end, period = times[last], times[last] - windows.begins[row]
    if not laws.is_stay(family, first, second):
        windows.weights[0] = math.nan
        return 1
    law, lags = windows.cached_laws[cache], windows.cached_lags[cache]
    if law[0] != first or law[1] != second or abs(law[2] - period) > _SAME_TIME * period:
        law[0], law[1], law[2] = first, second, period
        clear(lags)
    integrals, later_lag, later_integral = windows.cached_integrals[cache], 0.0, -period
    for k in range(last + 1):
        lag = end - (times[last - k - 1] if k < last else 0.0)
        if abs(lags[k] - lag) > _SAME_TIME * period:
            lags[k], integrals[k] = lag, _excess(family, first, second, lag)
            integrals[k] -= _excess(family, first, second, lag - period)
        gap = lag - later_lag
        windows.weights[k] = max(0.0, integrals[k] - later_integral) / gap if gap > 0 else 0.0
        if lag >= period + windows.longest_delays[delay]:
            return k + 1
        later_lag, later_integral = lag, integrals[k]
    return int(last + 1)


@kernel
def _excess(family: int, first: float, second: float, time: float) -> float:
    """The mean of what a delay exceeds a time by: the integral of its survival from there on."""
    mean = (first + second) / 2 if family == laws.UNIFORM else first
    if time <= (first if family in (laws.FIXED, laws.UNIFORM) else 0.0):
        return mean - time
    a, b = laws.natural(family, first, second)
    survival = math.exp(laws.log_survival(family, a, b, time))
    if family == laws.UNIFORM:
        return survival * (b - time) / 2
    if family == laws.WEIBULL:
        return mean * math.exp(laws.log_survival(laws.GAMMA, 1 / a, 1.0, (time / b) ** a))
    if family in (laws.GAMMA, laws.LOGNORMAL):  # weighed by its length, a delay keeps its family
        weighed = a + 1 if family == laws.GAMMA else a + b * b
        return mean * math.exp(laws.log_survival(family, weighed, b, time)) - time * survival
    return mean * survival


@small_kernel
def restore_history(windows: Windows, history: Floats, end: int) -> None:
    """Write a particle's latest counts into the table, before the output time `end`."""
    for k in range(len(windows.counts)):
        start = windows.history_starts[k]
        for lag in range(min(end, windows.history_starts[k + 1] - start)):
            windows.table[end - 1 - lag, windows.counts[k]] = history[start + lag]


@small_kernel
def keep_history(windows: Windows, history: Floats, end: int) -> None:
    """Give a particle the latest counts in the table, before the output time `end`."""
    for k in range(len(windows.counts)):
        start = windows.history_starts[k]
        for lag in range(min(end, windows.history_starts[k + 1] - start)):
            history[start + lag] = windows.table[end - 1 - lag, windows.counts[k]]
