"""The course of an outbreak in a few figures, over one run or many."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wabah.engines.result import LEVELS, Outcomes, Result, Values, is_in_shares

_NORMAL_95 = 1.959963984540054


@dataclass(frozen=True)
class Course:
    """Each outcome at each of LEVELS. None means that it is not reached within the run."""

    quantiles: dict[str, list[float | None]]
    early_limit: int
    """A run died out early if it ended with at most this many new infections."""
    died_out: NDArray[np.bool_]
    ended: NDArray[np.bool_]
    took_off: dict[str, list[float | None]] | None
    """The quantiles over the other runs, if there are runs of both kinds."""

    def median(self, outcome: str) -> float | None:
        """The middle value, which for one run is its value."""
        return self.quantiles[outcome][LEVELS.index(0.5)]

    def died_out_interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the chance of dying out early."""
        runs, share, z = len(self.died_out), float(self.died_out.mean()), _NORMAL_95
        middle = (share + z**2 / (2 * runs)) / (1 + z**2 / runs)
        half = z * math.sqrt(share * (1 - share) / runs + z**2 / (4 * runs**2)) / (1 + z**2 / runs)
        return (middle - half if share else 0.0), (middle + half if share < 1 else 1.0)


def course_of(result: Result) -> Course | None:
    """The course of a result; None if the model does not say who is infected."""
    model, outcomes = result.model, result.outcomes
    if not model.cases:
        return None
    first_cases = sum(result.initial[name] for name in model.cases)
    if is_in_shares(model, result.initial):
        never = np.full_like(outcomes.peak, np.nan)  # "fewer than one" means nothing in shares
        outcomes = outcomes._replace(below_one_time=never, end_time=never)
    if set(result.backwards) & set(model.infections):
        outcomes = outcomes._replace(total_infected=np.full_like(outcomes.peak, np.nan))
    # Among n susceptible people, an outbreak at the threshold reaches about n^(2/3) of them
    # (Martin-Lof, 1998). Those that take off are larger, and those that fail are smaller.
    susceptible = sum(result.initial[name] for name in model.susceptible)
    limit = math.floor(susceptible ** (2 / 3) + 1e-9)
    ended = ~np.isnan(outcomes.end_time)
    died_out = ended & (outcomes.total_infected - first_cases <= limit)
    mixed = died_out.any() and not died_out.all()
    took_off = _quantiles(Outcomes(*(values[~died_out] for values in outcomes))) if mixed else None
    return Course(_quantiles(outcomes), limit, died_out, ended, took_off)


def _quantiles(outcomes: Outcomes) -> dict[str, list[float | None]]:
    def levels(values: Values) -> list[float | None]:
        # What has not happened yet happens later than all that has, so it is not left out.
        found = np.quantile(np.nan_to_num(values, nan=np.inf), LEVELS, method="inverted_cdf")
        return [float(value) if value < np.inf else None for value in found]

    return {name: levels(values) for name, values in outcomes._asdict().items()}
