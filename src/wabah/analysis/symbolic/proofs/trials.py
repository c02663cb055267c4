"""Try a claim in floating-point numbers, at random parameters and states.

The slopes come from the numerical `System`, which shares no code with the exact equations.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wabah.analysis.equilibria import Field
from wabah.analysis.structure import Values
from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import Equations, rational
from wabah.analysis.symbolic.exact.signs import Bound, Signs
from wabah.locale import N_
from wabah.model.expressions.evaluate import evaluate

PARAMETER_SETS, STATES = 12, 200
FAILED = N_("The claim failed a numerical trial at random values, so it is not given.")


@dataclass(frozen=True)
class Trial:
    """One set of parameters that meets the hypotheses, with its numerical equations."""

    equations: Equations
    values: dict[str, Any]
    field: Field
    rng: np.random.Generator

    def states(self, bounds: Sequence[Bound], empty: str = "") -> Values:
        """Random states within bounds, many of them near the edges, with one compartment empty."""
        names = self.equations.states
        states = self.rng.gamma(0.4, 1, (STATES, len(names))) + 1e-9
        states *= self.field.system.size * (np.array(names) != empty)
        for bound in bounds:
            places = [names.index(name) for name in bound.members]
            filled = 1 if bound.is_equal else self.rng.uniform(0, 1, (STATES, 1)) ** 0.3
            whole = states[:, places].sum(axis=1, keepdims=True) + 1e-300
            states[:, places] *= filled * float(bound.limit.value(self.values)) / whole
        return states

    def require_no_rise(self, states: Values, gradients: Values, allowed: Any = 0.0) -> None:
        """Refuse a claim if a function with these gradients rises faster than is allowed."""
        net, gross = self.field.balance(states, self.field.system.rates(states, guarded=False))
        rise, rounding = (gradients * net).sum(-1), 1e-7 * (np.abs(gradients) * gross).sum(-1)
        require(np.all(rise <= allowed + rounding + 1e-9 * np.abs(allowed)), FAILED)


def trials(
    equations: Equations,
    signs: Signs,
    is_wanted: Callable[[Mapping[str, Any]], bool] = lambda _values: True,
) -> Iterator[Trial]:
    """The model's own values, and then seeded random ones that meet the same hypotheses."""
    rng, system, model = np.random.default_rng(0), equations.study.system, equations.model
    count = 0
    for attempt in range(10 * PARAMETER_SETS):
        spread = rng.uniform(0, 1) if attempt else 0.0
        parameters = {
            name: float(system.constants[name]) * float(np.exp(spread * rng.normal()))
            for name in model.parameters
        }
        values = _values(equations, parameters)
        if values is None or not all(
            equations.space.value(condition, values) > 0 or not attempt
            for condition in signs.conditions
        ):
            continue
        if is_wanted(values):
            field = Field(system.with_constants(parameters), equations.in_shares)
            yield Trial(equations, values, field, rng)
            if (count := count + 1) == PARAMETER_SETS:
                return


def _values(equations: Equations, parameters: Mapping[str, float]) -> dict[str, Any] | None:
    """The exact constants for these parameters; None if a sign changes or a share passes 1."""
    model, known, values = equations.model, dict(parameters), dict(equations.values)
    for name in model.definitions_for(equations.constants.values()):
        known[name] = evaluate(model.definitions[name].expression, known)
    for name, tree in equations.constants.items():
        value = evaluate(tree, known)
        if np.sign(value) != np.sign(float(values[name])) or not np.isfinite(value):
            return None
        if name in equations.shares and value > 1:
            return None
        values[name] = rational(value)
    return values | {name: rate.value(values) for name, rate in equations.exits.items()}
