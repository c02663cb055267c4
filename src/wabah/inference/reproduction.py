"""The reproduction number through time, for every group at once.

Cori, Ferguson, Fraser and Cauchemez (2013), "A new framework and software to estimate time-varying
reproduction numbers during epidemics". A row's count is Poisson, with the mean R times the
infectiousness of the rows before it. With R constant in a window, a gamma prior stays gamma.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wabah.inference.serial_interval import Values

Mask = NDArray[np.bool_]

PRIOR_SHAPE, PRIOR_SCALE = 1.0, 5.0
ENOUGH_CASES = 12  # for a coefficient of variation of 0.3, whatever the prior
_LEAST_INFECTIOUSNESS = 1 / PRIOR_SCALE  # with less, the prior outweighs the counts
_NEGLIGIBLE = 1e-4  # of the interval; a gamma tail would let one gap spoil all later windows
_COVERED = 0.95  # of the interval, by the rows since the first case


@dataclass(frozen=True, eq=False)
class Windows:
    """Arrays by group and window. Where there is no estimate, its figures are NaN."""

    cases: Values
    mean: Values
    sd: Values
    low: Values
    median: Values
    high: Values
    chance_above_1: Values
    missing: Mask
    """It depends on a missing count."""
    sourceless: Mask
    """Nobody, or next to nobody, was infectious."""
    few: Mask
    early: Mask
    """Part of the interval reaches back before the first case."""


def estimate(counts: Values, weights: Values, window: int) -> Windows:
    """`counts` are by group and row, and `weights` by lag. The first window starts at row 1."""
    from scipy.special import gammaincc, gammaincinv

    def total(values: Values) -> Values:
        return np.asarray(sliding_window_view(values[:, 1:], window, axis=1).sum(axis=2))

    gaps = np.isnan(counts)
    cases, infectiousness = total(counts), total(_lagged(_bridged(counts), weights))
    spoilt = gaps | (_lagged(gaps.astype(float), weights) > _NEGLIGIBLE)
    missing = total(spoilt.astype(float)) > 0
    # Many cases from less than one source say that a source was missed, not that R is huge.
    least = np.where(cases < ENOUGH_CASES, _LEAST_INFECTIOUSNESS, 1.0)
    sourceless = ~missing & (infectiousness < least)
    known = ~(missing | sourceless)
    begun = np.logical_or.accumulate(counts != 0, axis=1)

    shape = PRIOR_SHAPE + np.where(known, cases, 0)
    scale = np.where(known, 1 / (1 / PRIOR_SCALE + infectiousness), np.nan)
    shapes, places = np.unique(shape, return_inverse=True)  # quantiles are slow, and counts repeat
    low, median, high = (
        gammaincinv(shapes, chance)[places.reshape(shape.shape)] * scale
        for chance in (0.025, 0.5, 0.975)
    )
    return Windows(
        cases=cases,
        mean=shape * scale,
        sd=np.sqrt(shape) * scale,
        low=low,
        median=median,
        high=high,
        chance_above_1=gammaincc(shape, 1 / scale),
        missing=missing,
        sourceless=sourceless,
        few=known & (cases < ENOUGH_CASES),
        early=known & (total(_lagged(begun.astype(float), weights)) < _COVERED * window),
    )


def _lagged(values: Values, weights: Values) -> Values:
    """For each row, the weighted sum of the rows before it."""
    sums = np.zeros(values.shape)
    for lag in np.flatnonzero(weights[: values.shape[1]]):
        sums[:, lag:] += weights[lag] * values[:, :-lag]
    return sums


def _bridged(counts: Values) -> Values:
    """A gap takes the level of its neighbours, for the windows that give it next to no weight."""
    bridged, rows = np.nan_to_num(counts), np.arange(counts.shape[1])
    for group, known in zip(bridged, ~np.isnan(counts), strict=True):
        if known.any() and not known.all():
            group[:] = np.interp(rows, rows[known], group[known])
    return bridged


def growth_rates(numbers: Values, weights: Values) -> Values:
    """For each R, the rate r per row that solves 1 = R sum(w[k] exp(-r k)); NaN stays NaN.

    Wallinga and Lipsitch (2007). R is explicit in r, so a fine table of it is read backwards.
    """
    from scipy.interpolate import CubicHermiteSpline

    lags, logs = np.flatnonzero(weights), np.log(numbers)
    reach = (1 + np.abs(np.nan_to_num(logs)).max(initial=0)) / lags[0]
    fineness = 0.1 / lags[-1]
    rates = fineness * np.sinh(np.linspace(-1, 1, 2001) * math.asinh(reach / fineness))
    exponents = np.log(weights[lags]) - np.outer(rates, lags)
    largest = exponents.max(axis=1)
    terms = np.exp(exponents - largest[:, np.newaxis])
    sums = terms.sum(axis=1)
    table = CubicHermiteSpline(-largest - np.log(sums), rates, sums / (terms @ lags))
    return np.asarray(table(logs))
