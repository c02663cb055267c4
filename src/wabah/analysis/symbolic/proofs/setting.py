"""What the derivations share: the region, the fixed totals, and the linearised infection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from wabah.analysis.stability import Equilibrium
from wabah.analysis.study import Study
from wabah.analysis.symbolic.exact import certificates
from wabah.analysis.symbolic.exact.equations import (
    THRESHOLD,
    DoesNotApplyError,
    Equations,
    NotShownError,
    rational,
    star,
)
from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, TooLargeError, dot
from wabah.analysis.symbolic.exact.signs import Signs
from wabah.analysis.symbolic.formulas import simplified, spectral_radius
from wabah.analysis.symbolic.proofs import linear
from wabah.analysis.symbolic.proofs.bounds import find_bounds
from wabah.analysis.symbolic.proofs.writing import LONGEST, Writer
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number, call

DISAGREES = N_("The derivation does not agree with the numerical result, so it is not given.")
_MOST_GENERATION_TERMS = 150


@dataclass(frozen=True)
class Generations:
    """The new infections F and the other changes V of some infected compartments."""

    F: Matrix
    V: Matrix

    def number(self, values: Mapping[str, Any]) -> float:
        """The spectral radius of F / V."""
        new, rest = (numbers(matrix, values) for matrix in (self.F, self.V))
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(rest))).max())


def numbers(matrix: Matrix, values: Mapping[str, Any]) -> Any:
    """A matrix in floating-point numbers."""
    return np.array([[float(entry.value(values)) for entry in row] for row in matrix])


class Setting:
    """A model's exact equations, with the totals that are fixed in the long run held."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.equations = equations = Equations(study)
        self.space, self.bounds = equations.space, find_bounds(equations)
        self.always = Signs(equations, may_assume=False)
        """Decides signs that need no condition."""
        self.limits = certificates.limiting(equations, self.always, self.bounds)
        self.held = certificates.held(self.limits)
        self.slopes = equations.slopes_with(self.held)
        self.short = equations.shortened(self.slopes)
        self.rates = equations.rates_with(self.held)
        self.write = Writer(equations)
        self.function = equations.fresh("L", "W", "U")
        """The name of a Lyapunov function."""

    def conditions(self, signs: Signs) -> list[Expression]:
        """The conditions that some signs have needed, as formulas."""
        return [self.write.comparison(*condition) for condition in signs.conditions.items()]

    def values_at(self, item: Equilibrium) -> dict[str, Any]:
        """The model's values, with those of an equilibrium for each x*."""
        state = item.state / (item.state.sum() if self.equations.in_shares else 1)
        state = np.where(state < 1e-13 * state.sum(), 0, state)
        pairs = zip(self.equations.states, state.tolist(), strict=True)
        return self.equations.values | {star(name): rational(value) for name, value in pairs}

    def point(self, item: Equilibrium) -> dict[str, Ratio]:
        """An equilibrium in closed form if it is the only disease-free one, or else as x* and 0."""
        values = self.values_at(item)
        if not item.endemic and self.only_disease_free:
            gaps = (x.value(values) - values[star(n)] for n, x in self.only_disease_free.items())
            if max(map(abs, gaps)) * 10**6 <= sum(values[star(n)] for n in self.equations.states):
                return self.only_disease_free
        point = {n: x * int(values[star(n)] > 0) for n, x in self.equations.stars.items()}
        for members, limit in self.held.items():
            if len(filled := [name for name in members if point[name]]) == 1:
                point[filled[0]] = limit
        return point

    @cached_property
    def totals(self) -> list[Ratio]:
        """For each fixed total, the sum of its compartments less its value."""
        return [self.equations.sum_of(members) - limit for members, limit in self.held.items()]

    @cached_property
    def only_disease_free(self) -> dict[str, Ratio] | None:
        """The disease-free state, if the linear equations of the healthy fix it."""
        equations = self.equations
        slopes = [*(self.slopes[name] for name in equations.healthy), *self.totals]
        slopes = [slope.at(equations.no_infection) for slope in slopes]
        if not all(slope.is_affine(equations.states) for slope in slopes):
            return None
        solved = linear.solve(self.space, linear.rows_of(slopes, equations.healthy), self.is_not_0)
        state = {name: solved.get(name, self.space.number(0)) for name in equations.states}
        is_rest = not any(slope.at(state) for slope in self.slopes.values())
        return state if is_rest and len(solved) == len(equations.healthy) else None

    def is_not_0(self, constant: Ratio) -> bool:
        """Whether a ratio of the parameters is not 0 at the model's values."""
        return bool(constant.value(self.equations.values))

    @property
    def disease_free(self) -> Equilibrium:
        """The disease-free equilibrium at which the model settles."""
        study = self.study
        for item in study.equilibria if study.reproduction_number is not None else ():
            if study.settled and item.state is study.settled.state:
                return item
        raise DoesNotApplyError(
            N_("The model settles at no disease-free state with a reproduction number.")
        )

    def generations(self, point: Mapping[str, Ratio], names: Sequence[str] = ()) -> Generations:
        """F and V at a point where the infected `names`, or else all the infected, are absent."""
        equations, structure = self.equations, self.study.system.structure
        names, gains = names or equations.infected, {}
        is_new = structure.gain(structure.mask(names)) > 0
        for name in names:
            row = np.maximum(structure.change[equations.states.index(name)], 0) * is_new
            gains[name] = dot([self.space.number(int(step)) for step in row], self.rates)
        losses = {name: gains[name] - self.short[name] for name in names}
        new, rest = (
            [[entry.at(point) for entry in row] for row in equations.jacobian(part, names)]
            for part in (gains, losses)
        )
        return Generations(new, rest)

    def radius(self, generations: Generations, values: Mapping[str, Any]) -> Expression | None:
        """The formula of the spectral radius of F / V, if it has one that gives its value."""
        matrices = (generations.F, generations.V)
        if sum(entry.size for m in matrices for row in m for entry in row) > _MOST_GENERATION_TERMS:
            raise TooLargeError
        new, rest = (
            sympy.Matrix([[self.write.symbolic(entry, False) for entry in row] for row in matrix])
            for matrix in matrices
        )
        if (radius := spectral_radius(new, rest)) is None:
            return None
        if not np.isclose(abs(self.write.value(radius, values)), generations.number(values), 1e-7):
            raise NotShownError(DISAGREES)
        return self.write.from_sympy(
            simplified(radius) if sympy.count_ops(radius) <= LONGEST else radius
        )

    @cached_property
    def threshold(self) -> float:
        """The reproduction number that decides the stability of the disease-free state."""
        item = self.disease_free
        return self.generations(self.point(item)).number(self.values_at(item))

    @staticmethod
    def threshold_is(comparison: str) -> Expression:
        """The comparison of the reproduction number with 1."""
        return call(comparison, Name(THRESHOLD), Number(1.0))

    def state_values(self, item: Equilibrium) -> dict[str, float]:
        """An equilibrium by name, in the units of the equations."""
        values = self.values_at(item)
        return {name: float(values[star(name)]) for name in self.equations.states}
