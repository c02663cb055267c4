"""What cutting a conditional prior to its bounds adds to the log posterior.

The share of the prior that is kept depends on the prior's arguments. Its derivatives are central
differences, since SciPy has none of the incomplete gamma and beta functions.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from wabah.engines.kernels.gradients.priors import BETA, GAMMA, LOG_WALK, LOGNORMAL, NORMAL, Priors
from wabah.numerics.space import Floats, Unknown

_NUDGE = 1e-5  # of the sd
_NUDGES = _NUDGE * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., np.newaxis]


def _share_below(family: int, ends: Floats, mean: Floats, sd: Floats) -> Floats:
    if family == GAMMA:
        return np.asarray(special.gammainc((mean / sd) ** 2, np.maximum(ends, 0) * mean / sd**2))
    if family == BETA:
        size = mean * (1 - mean) / sd**2 - 1
        return np.asarray(special.betainc(mean * size, (1 - mean) * size, np.clip(ends, 0, 1)))
    if family == NORMAL:
        return np.asarray(special.ndtr((ends - mean) / sd))
    gap = np.log(np.maximum(ends, 0) / mean)
    if family == LOGNORMAL:
        sd = np.sqrt(np.log1p((sd / mean) ** 2))
    return np.asarray(special.ndtr(gap / sd + (0 if family == LOG_WALK else sd / 2)))


class Truncation:
    """The terms of the priors that have an unknown argument, and that their bounds cut."""

    def __init__(self, priors: Priors, unknowns: Sequence[Unknown]) -> None:
        self._priors, count = priors, len(unknowns)
        ends = np.array([(unknown.low, unknown.high) for unknown in unknowns]).T
        is_cut = ends[0] > np.where(priors.family == NORMAL, -np.inf, 0)
        is_cut |= ends[1] < np.where(priors.family == BETA, 1, np.inf)
        is_cut &= np.minimum(priors.mean_of, priors.sd_of) < count
        self._groups = [
            (int(family), priors.mean_of[k], priors.sd_of[k], priors.stretches[k], ends[:, None, k])
            for family in np.unique(priors.family[is_cut])
            for k in [np.flatnonzero(is_cut & (priors.family == family))]
        ]

    def __bool__(self) -> bool:
        return bool(self._groups)

    def add_adjoints(self) -> float:
        """Add the derivatives of the terms to the adjoints of the values, and return their sum."""
        values, adjoints, total = self._priors.values, self._priors.adjoints, 0.0
        for family, mean_of, sd_of, stretches, ends in self._groups:
            sd = values[sd_of] * stretches
            with np.errstate(all="ignore"):
                below = _share_below(
                    family, ends, values[mean_of] + sd * _NUDGES[0], sd * (1 + _NUDGES[1])
                )
                terms = -np.log(below[1] - below[0])
                by_mean, by_sd = (terms[1::2] - terms[2::2]) / (2 * _NUDGE * sd)
            np.add.at(adjoints, mean_of, by_mean)
            np.add.at(adjoints, sd_of, by_sd * stretches)
            total += float(terms[0].sum())
        return total
