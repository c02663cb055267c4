"""The effective reproduction number in the course of an outbreak.

It is that of the next-generation matrix at each moment's state and rates: how many people a case
would infect if both stayed as they are.
"""

import numpy as np

from wabah.analysis.structure import Values
from wabah.analysis.system import System
from wabah.analysis.thresholds.generations import FEW
from wabah.model.strata.axes import Axes

MOST_INFECTED = 200  # cells


def effective_numbers(system: System, states: Values, axes: Axes = ()) -> Values:
    """The number by state and by group on `axes`; NaN where there is none.

    The system is at as many times as there are states. A group's number counts the infections
    that its cases cause anywhere. Every infected compartment must have those axes.
    """
    structure, infected = system.structure, system.structure.infected
    few = np.where(infected, FEW * system.size, states)
    background, per_case = system.derivatives(few, False, np.eye(len(infected))[:, infected])
    # Without its cases a population is smaller, and a rate need not be linear in them.
    caused = system.rates(states, guarded=False) - background
    linear = np.einsum("tcj,tj->tc", per_case, states[:, infected])
    is_felt = linear > 1e-6 * np.abs(background)
    per_case *= np.divide(caused, linear, out=np.ones_like(linear), where=is_felt)[..., np.newaxis]
    new = np.array([structure.new_infections @ rates for rates in per_case])
    rest = -np.array([structure.transitions @ rates for rates in per_case])
    is_defined = np.isfinite(new + rest).all(axis=(1, 2))
    is_defined[is_defined] = np.linalg.eigvals(rest[is_defined]).real.min(axis=1) > 0
    matrices = new[is_defined] @ np.linalg.inv(rest[is_defined])
    groups, kinds = _groups_and_kinds(system, axes)
    by_kind = np.eye(kinds.max() + 1)[kinds].T
    numbers = np.full((len(states), groups.max() + 1), np.nan)
    for group in range(numbers.shape[1]):
        members = np.flatnonzero(groups == group)
        folded = by_kind @ matrices[:, :, members[np.argsort(kinds[members])]]
        numbers[is_defined, group] = np.abs(np.linalg.eigvals(folded)).max(axis=1, initial=0.0)
    return numbers


def _groups_and_kinds(system: System, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """For each infected cell: its group on these axes, and its place among that group's cells."""
    model, strata, groups, kinds, first = system.model, system.model.strata, [], [], 0
    for name in (name for name in model.compartments if name in model.infected):
        grid, count = strata.grid(model.axes[name]), strata.count(model.axes[name])
        others = tuple(axis for axis in model.axes[name] if axis not in axes)
        groups.append(strata.position(axes, grid, count))
        kinds.append(first + strata.position(others, grid, count))
        first += strata.count(others)
    return np.concatenate(groups), np.concatenate(kinds)
