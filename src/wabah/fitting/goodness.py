"""How well a model fits: randomised quantile residuals (Dunn and Smyth, 1996), and their tests."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from wabah.fitting import predictive
from wabah.fitting.data.observed import NO_CLUSTER, Observed, Part
from wabah.model.expressions.distributions import SURVEY
from wabah.numerics.space import Floats

_RARE = 0.002  # the chance of a false alarm, in each test
_FEWEST_IN_A_RUN = 8
_DRAWS = 2000
_ROWS_AT_ONCE = 128  # for which the band is drawn, so that the memory does not grow with the data
_FEWEST_CLUSTERS = 5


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
    design_effect: float = 1.0
    """The factor on the variance because the rows of a survey's cluster are alike; at least 1."""

    @property
    def widening(self) -> float:
        """How many rows say as much as one would if the model were right."""
        misfit = self.scatter * (1 + self.correlation) / (1 - self.correlation)
        return max(misfit, self.design_effect)

    def of_part(self, part: Part) -> "Goodness":
        """The predictions and residuals of one table, with the tests of all the data."""
        low, high = map(part.of, self.band)
        mean, residuals = part.of(self.mean), part.of(self.residuals)
        return replace(self, data=part.data, mean=mean, residuals=residuals, saved_band=(low, high))

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Where the model puts 95% of the values, by drawing them."""
        if self.saved_band:
            return self.saved_band
        rng, ends = np.random.default_rng(0), np.full((2, *self.mean.shape), np.nan)
        chosen = np.resize(np.arange(len(self.arguments)), _DRAWS)
        for k, family in enumerate(self.families):
            own_rows = np.flatnonzero(self.data.applies[:, k])
            for rows in np.split(own_rows, range(_ROWS_AT_ONCE, len(own_rows), _ROWS_AT_ONCE)):
                first, second = np.moveaxis(self.arguments[..., k][:, rows][chosen], 2, 0)
                values = predictive.draw(family, first, second, rng, self.data.tested[rows, k])
                ends[:, rows, k] = np.quantile(values, [0.025, 0.975], 0, method="inverted_cdf")
        return ends[0], ends[1]


def goodness(data: Observed, arguments: Floats, unknowns: int, matched: bool = False) -> Goodness:
    """Work out the residuals and test them, allowing for `unknowns` estimated values.

    If `matched`, the arguments of a count are its mean and its variance.
    """
    families = predictive.families_of(data.series, matched)
    rng = np.random.default_rng(zlib.crc32(np.nan_to_num(data.values).tobytes()))
    mean, variance, residuals, weights = np.full((4, *data.values.shape), np.nan)
    arguments = _valid_arguments(data, arguments)
    with np.errstate(all="ignore"):
        for k, (family, rows) in enumerate(zip(families, data.applies.T, strict=True)):
            first, second = np.moveaxis(arguments[..., k][:, rows], 2, 0)
            values, tested = data.values[rows, k], data.tested[rows, k]
            means, variances = predictive.moments(family, first, second, tested)
            mean[rows, k], variance[rows, k] = means.mean(0), variances.mean(0) + means.var(0)
            rough = (values - mean[rows, k]) / np.sqrt(variance[rows, k] + 1e-12)
            exact = _residuals(family, values, first, second, tested, rng)
            beyond = np.sign(exact) * np.clip(np.abs(rough), 37.0, 1e4)  # where tails underflow
            residuals[rows, k] = np.where(np.isinf(exact), beyond, exact)
            is_count = family in predictive.COUNTS and family != SURVEY
            weights[:, k] = np.nan_to_num(mean[:, k] ** 2 / variance[:, k]) if is_count else 1.0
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
        max(_design_effect(part, mean, variance) for part in data.parts),
    )


def _design_effect(part: Part, mean: Floats, variance: Floats) -> float:
    """The variance of the sums of errors over a survey's clusters, over what the model allows.

    The likelihood takes the ages of a cluster as independent. Where time is not age, other data
    bear the widening too, so it is made only if it is clear.
    """
    data = part.data
    clusters, places = np.unique(data.clusters, return_inverse=True)
    is_split = np.count_nonzero(data.tested > 0) > len(clusters)
    if NO_CLUSTER in clusters or len(clusters) < _FEWEST_CLUSTERS or not is_split:
        return 1.0
    errors = np.bincount(places, np.nansum(data.values - part.of(mean), axis=1))
    variances = np.bincount(places, np.nansum(part.of(variance), axis=1))
    errors -= errors.sum() * variances / max(variances.sum(), 1e-12)
    free = len(clusters) - 1
    factor = float(errors @ errors / max(variances.sum(), 1e-12) * len(clusters) / free)
    return max(1.0, factor) if data.is_by_age or special.chdtrc(free, factor * free) < 0.05 else 1.0


def _valid_arguments(data: Observed, arguments: Floats) -> Floats:
    """The arguments made finite and valid: where a value is missing, nothing has checked them."""
    has_no_size = np.array([series.family == "negbin" for series in data.series])
    valid = np.nan_to_num(arguments, posinf=0.0, neginf=0.0)
    valid[:, :, 1] = np.maximum(valid[:, :, 1], 1e-300 * has_no_size)
    return valid


def _residuals(
    family: str,
    values: Floats,
    first: Floats,
    second: Floats,
    tested: Floats,
    rng: np.random.Generator,
) -> Floats:
    lower, upper = (
        tail.mean(0) for tail in predictive.tails(family, values, first, second, tested)
    )
    if family in predictive.COUNTS:
        under, over = (
            tail.mean(0) for tail in predictive.tails(family, values - 1, first, second, tested)
        )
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
