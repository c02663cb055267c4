"""How well a model fits: randomised quantile residuals (Dunn and Smyth, 1996), and their tests."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wabah.fitting import predictive
from wabah.fitting.data.observed import Observed
from wabah.numerics.space import Floats

_RARE = 0.002  # the chance of a false alarm, in each test
_FEWEST_IN_A_RUN = 8
_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Goodness:
    """A fit's predictions and residuals by row and series, and the tests of them.

    Under a filter, each row is predicted from the rows before it.
    """

    data: Observed
    arguments: Floats
    """The observations' arguments, by particle or solution, row, argument and series."""
    mean: Floats
    residuals: Floats
    """Quantile residuals: independent and standard normal for a right model; NaN if missing."""
    scatter: float
    """The factor by which the variance of the data is too large; 1 unless that is clear."""
    correlation: float
    """The correlation of each residual with the next; 0 unless it is clear."""
    astray: tuple[str, ...]
    """The series that a level line would follow far more closely."""
    saved_band: tuple[Floats, Floats] | None = None
    """The 95% band of a fit that was read from a file, which has it in place of the arguments."""
    families: tuple[str, ...] = ()
    """The distribution that the arguments of each series are for."""

    @property
    def widening(self) -> float:
        """How many rows say as much as one would if the model were right."""
        return self.scatter * (1 + self.correlation) / (1 - self.correlation)

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Where the model puts 95% of the values, by drawing them."""
        if self.saved_band:
            return self.saved_band
        rng, ends = np.random.default_rng(0), []
        chosen = np.resize(np.arange(len(self.arguments)), _DRAWS)
        for k, family in enumerate(self.families):
            first, second = np.moveaxis(self.arguments[..., k][chosen], 2, 0)
            values = predictive.draw(family, first, second, rng)
            ends.append(np.quantile(values, [0.025, 0.975], axis=0, method="inverted_cdf"))
        low, high = np.moveaxis(np.array(ends), 0, 2)
        return low, high


def goodness(data: Observed, arguments: Floats, unknowns: int, matched: bool = False) -> Goodness:
    """Work out the residuals and test them, allowing for `unknowns` estimated values.

    If `matched`, the arguments of a count are its mean and its variance.
    """
    families = predictive.families_of(data.series, matched)
    rng = np.random.default_rng(zlib.crc32(np.nan_to_num(data.values).tobytes()))
    mean = np.empty(data.values.shape)
    residuals, weights = np.empty_like(mean), np.empty_like(mean)
    arguments = _valid_arguments(data, arguments)
    with np.errstate(all="ignore"):
        for k, family in enumerate(families):
            first, second, values = arguments[:, :, 0, k], arguments[:, :, 1, k], data.values[:, k]
            means, variances = predictive.moments(family, first, second)
            mean[:, k], variance = means.mean(0), variances.mean(0) + means.var(0)
            rough = (values - mean[:, k]) / np.sqrt(variance + 1e-12)
            quantile_residuals = _residuals(family, values, first, second, rng)
            beyond = np.sign(quantile_residuals) * np.clip(
                np.abs(rough), 37.0, 1e4
            )  # where tails underflow
            residuals[:, k] = np.where(np.isinf(quantile_residuals), beyond, quantile_residuals)
            is_count = family in predictive.COUNTS
            weights[:, k] = np.nan_to_num(mean[:, k] ** 2 / variance) if is_count else 1.0
    seen = ~np.isnan(data.values)
    residuals[~seen] = np.nan
    counts = np.array([series.family in predictive.COUNTS for series in data.series])
    informative = seen & ~(counts & (mean < 0.5) & (data.values == 0))
    errors = np.nansum((data.values - mean) ** 2, axis=0)
    astray = tuple(
        series.label
        for series, values, error in zip(data.series, data.values.T, errors, strict=True)
        if len(known_values := values[~np.isnan(values)]) >= _FEWEST_IN_A_RUN
        and error
        > 2 * len(known_values) * known_values.var()
        + np.abs(known_values).sum()
        + len(known_values)
    )
    scatter = _scatter(residuals[seen], np.minimum(weights[seen], 1e12), unknowns)
    return Goodness(
        data,
        arguments,
        mean,
        residuals,
        scatter,
        _correlation(residuals, informative),
        astray,
        None,
        families,
    )


def _valid_arguments(data: Observed, arguments: Floats) -> Floats:
    """The arguments made finite and valid: where a value is missing, nothing has checked them."""
    has_no_size = np.array([series.family == "negbin" for series in data.series])
    valid = np.nan_to_num(arguments, posinf=0.0, neginf=0.0)
    valid[:, :, 1] = np.maximum(valid[:, :, 1], 1e-300 * has_no_size)
    return valid


def _residuals(
    family: str, values: Floats, first: Floats, second: Floats, rng: np.random.Generator
) -> Floats:
    lower, upper = (tail.mean(0) for tail in predictive.tails(family, values, first, second))
    if family in predictive.COUNTS:
        under, over = (tail.mean(0) for tail in predictive.tails(family, values - 1, first, second))
        share = rng.uniform(1e-9, 1, len(values))
        lower, upper = under + share * (lower - under), over + share * (upper - over)
    return np.asarray(np.where(lower < upper, special.ndtri(lower), -special.ndtri(upper)))


def _scatter(residuals: Floats, weights: Floats, unknowns: int) -> float:
    """The excess variance, over all counts and over the large ones, which decide the estimates."""
    squares, factors = residuals**2, [1.0]
    for weighting in np.ones(len(squares)), weights:
        if (total := weighting.sum()) > 0:
            count = total**2 / (weighting**2).sum()
            free = max(count - unknowns, count / 2)
            factor = float(weighting @ squares / total * count / free)
            if special.chdtrc(free, factor * free) < _RARE and weighting @ squares > 1.2 * total:
                factors.append(factor)
    return max(factors)


def _correlation(residuals: Floats, informative: np.ndarray) -> float:
    """The residuals' correlation at lag 1, without zeros where nothing is expected: pure chance."""
    runs = [
        column[kept]
        for column, kept in zip(residuals.T, informative.T, strict=True)
        if kept.sum() > 1
    ]
    pairs = sum(len(run) - 1 for run in runs)
    if pairs < _FEWEST_IN_A_RUN:
        return 0.0
    correlation = sum(run[1:] @ run[:-1] for run in runs) / (
        sum(run @ run for run in runs) + 1e-300
    )
    is_clear = correlation > 0.2 and special.ndtr(-correlation * math.sqrt(pairs)) < 5 * _RARE
    correlation, size = min(correlation, 0.95), np.mean(np.concatenate(runs) ** 2)
    matters = (
        size * (1 + correlation) > 1 - correlation
    )  # a smooth series may lie just beside the curve
    return float(correlation) if is_clear and matters else 0.0
