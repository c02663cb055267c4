"""Global sensitivity: which parameters matter when all of them vary over their ranges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from wabah.engines.results.result import Values

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Index:
    """One measure of one parameter's effect on one output, with its 95% interval."""

    output: str
    parameter: str
    measure: str
    """The name of the measure: "prcc", "first_order" or "total"."""
    value: float
    low: float
    high: float
    p_value: float | None = None
    """For PRCC: the chance of so large a value, of either sign, if there were no effect."""


def sample(method: str, ranges: Ranges, samples: int, seed: int) -> Values:
    """A row of values for each run: a Latin hypercube, or Saltelli's design for a power of 2."""
    if method == "sobol":
        from SALib.sample import sobol

        base = 2 ** math.ceil(math.log2(samples))
        return np.asarray(sobol.sample(_problem(ranges), base, calc_second_order=False, seed=seed))
    low, high = np.array(list(ranges.values())).T
    return np.asarray(
        low + stats.qmc.LatinHypercube(len(ranges), seed=seed).random(samples) * (high - low)
    )


def indices(
    method: str, ranges: Ranges, inputs: Values, output: str, values: Values, seed: int
) -> list[Index]:
    """The sensitivity of one output to each parameter."""
    if method == "prcc":
        return [
            Index(output, name, "prcc", *_partial_rank_correlation(inputs, values, k))
            for k, name in enumerate(ranges)
        ]
    from SALib.analyze import sobol

    sobol_indices = sobol.analyze(
        _problem(ranges), values, calc_second_order=False, seed=seed % 2**32 or 1
    )
    return [
        Index(
            output,
            name,
            measure,
            *(
                float(sobol_indices[key][k] + side * sobol_indices[f"{key}_conf"][k])
                for side in (0, -1, 1)
            ),
        )
        for k, name in enumerate(ranges)
        for measure, key in (("first_order", "S1"), ("total", "ST"))
    ]


def _problem(ranges: Ranges) -> dict[str, Any]:
    return {
        "num_vars": len(ranges),
        "names": list(ranges),
        "bounds": [list(r) for r in ranges.values()],
    }


def _partial_rank_correlation(
    inputs: Values, values: Values, column: int
) -> tuple[float, float, float, float]:
    """The correlation of ranks that is left once the other inputs are regressed out.

    After Marino and others (2008), with Fisher's interval and the p-value of Student's t.
    """
    ranks = stats.rankdata(np.c_[inputs, values], axis=0)
    others = np.c_[np.ones(len(ranks)), np.delete(ranks[:, :-1], column, axis=1)]
    pair = ranks[:, [column, -1]]
    rest = pair - others @ np.linalg.lstsq(others, pair)[0]
    if rest[:, 1].std() < 1e-9:  # the others explain all of it
        return 0.0, 0.0, 0.0, 1.0
    value = float(np.corrcoef(rest.T)[0, 1])
    middle = math.atanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
    half = stats.norm.ppf(0.975) / math.sqrt(len(ranks) - 2 - inputs.shape[1])
    freedom = len(ranks) - 1 - inputs.shape[1]
    p_value = 2 * stats.t.sf(abs(math.sinh(middle)) * math.sqrt(freedom), freedom)
    return value, math.tanh(middle - half), math.tanh(middle + half), float(p_value)
