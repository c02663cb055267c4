"""How the reproduction number depends on one value: its elasticity, and where it passes 1."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from wabah.analysis.study import Study
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.model.reading.names import only_observing
from wabah.model.strata.axes import is_pair

_NUDGE = 1e-5
_WIDE_NUDGE = 1e-3  # for a number that rests on a run, or on steps through a season


@dataclass(frozen=True)
class Critical:
    """The values at which the reproduction number is 1, the nearest to the present one first."""

    values: list[float]
    searched: tuple[float, float]
    safe_above: bool = False
    """Whether the reproduction number is below 1 just above the first value."""
    endemic_beyond: bool = False
    """Whether an endemic state lasts on the side where the reproduction number is below 1."""
    endemic_until: float | None = None
    """The value at which the endemic state disappears, if it does within the search."""


def _number(study: Study, name: str, value: Any) -> float:
    """The reproduction number at a value; NaN if the value is impossible or gives none."""
    try:
        number = study.changed({name: value}).reproduction_number
    except WabahError:
        return math.nan
    return math.nan if number is None else number


def elasticities(study: Study) -> dict[str, float | None]:
    """The percent by which the reproduction number changes if a parameter rises by one percent.

    A parameter with axes rises in every group at once.
    """
    number, by_parameter = study.reproduction_number, dict[str, float | None]()
    if not number:
        return by_parameter
    idle = only_observing(study.model) | study.model.knots.keys()
    is_exact = study.disease_free is None or study.disease_free.is_exact
    nudge, digits = (_NUDGE, 7) if is_exact and not study.course else (_WIDE_NUDGE, 4)
    for name in (name for name in study.model.parameters if name not in idle):
        value = study.value_of(name)
        below, above = (_number(study, name, value * (1 + k * nudge)) for k in (-1, 1))
        sides = [side for side in (number - below, above - number) if not math.isnan(side)]
        by_parameter[name] = (
            round(sum(sides) / len(sides) / nudge / number, digits) + 0.0 if sides else None
        )
    return by_parameter


def critical(study: Study, name: str) -> Critical:
    """The critical values, and what lies on the safe side of the first."""
    roots, valid = critical_values(study, name)
    searched = (min(valid), max(valid))
    if not roots:
        return Critical([], searched)
    step = 1e-3 * (abs(roots[0]) or searched[1] * 1e-3)
    safe_above = (
        _number(study, name, roots[0] + step) < 1 or _number(study, name, roots[0] - step) > 1
    )
    side = 1 if safe_above else -1
    beyond = [point for point in valid[::side] if (point - roots[0]) * side > step]
    return Critical(
        roots, searched, safe_above, *_endemic_reach(study, name, [roots[0] + side * step, *beyond])
    )


def critical_values(study: Study, name: str) -> tuple[list[float], list[float]]:
    """The values that make the reproduction number 1, nearest first, and the possible ones tried.

    The search covers a parameter's range, or else twelve orders of magnitude around its value.
    """
    value, parameter = _one_value(study, name), study.model.parameters.get(name)
    if parameter and parameter.range:
        low, high = parameter.range
        grid = np.r_[np.linspace(low, high, 25), low + (high - low) * np.geomspace(1e-6, 0.02, 6)]
    else:
        grid = np.r_[0, (abs(value) or 1) * np.geomspace(1e-6, 1e6, 61)]
        grid = np.r_[grid, -grid] if value < 0 else grid
    grid = np.unique(np.r_[grid, np.clip(value, grid.min(), grid.max())])

    def excess(point: float) -> float:
        return _number(study, name, point) - 1

    samples = _with_edges([(point, excess(point)) for point in grid.tolist()], excess)
    roots = [point for point, over in samples if over == 0]
    for (left, before), (right, after) in itertools.pairwise(samples):
        if before * after < 0:
            root = optimize.brentq(
                lambda p: np.nan_to_num(excess(p)), left, right, xtol=1e-300, rtol=1e-13, disp=False
            )
            roots += [root] if abs(excess(root)) < 1e-6 else []  # not a jump across 1
    valid = [point for point, over in samples if not math.isnan(over)] or grid.tolist()
    always = len(roots) > len(grid) / 2
    return [] if always else sorted(roots, key=lambda root: abs(root - value)), valid


def _one_value(study: Study, name: str) -> float:
    """The value that a name has in every group. A critical value is one number for them all."""
    values = np.ravel(study.value_of(name))
    if np.ptp(values) > 0 or any(map(is_pair, study.model.axes[name])):
        raise WabahError(
            _('"{name}" differs between groups, so it has no single critical value', name=name),
            _("Multiply it by a new parameter of value 1, and ask for that."),
            Place(study.model.name),
        )
    return float(values[0])


def _with_edges(
    samples: list[tuple[float, float]], excess: Callable[[float], float]
) -> list[tuple[float, float]]:
    """Add the last possible value before each stretch of impossible ones."""
    edges = []
    for pair in itertools.pairwise(samples):
        (good, over), (bad, other) = sorted(pair, key=lambda sample: math.isnan(sample[1]))
        if math.isnan(other) and not math.isnan(over):
            for _step in range(12):
                middle = (good + bad) / 2
                if math.isnan(middle_excess := excess(middle)):
                    bad = middle
                else:
                    good, over = middle, middle_excess
            edges.append((good, over))
    return sorted(dict(samples + edges).items())


def _endemic_reach(study: Study, name: str, path: list[float]) -> tuple[bool, float | None]:
    """Follow the safe side of the threshold for as long as an endemic state lasts."""

    def lasts(value: float) -> bool:
        try:
            return bool(study.changed({name: value}).endemic_states())
        except WabahError:
            return False

    if not _number(study, name, path[0]) < 1 or not lasts(path[0]):
        return False, None
    if lasts(path[-1]):
        return True, None
    last, gone = path[0], next(point for point in path if not lasts(point))
    for _step in range(14):
        middle = (last + gone) / 2
        last, gone = (middle, gone) if lasts(middle) else (last, middle)
    return True, gone
