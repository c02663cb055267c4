"""The nonlinear program of direct collocation, with derivatives that are put together by step.

CasADi could differentiate the whole program, but each evaluation then takes several times as long.
"""

import functools
from typing import Any, NamedTuple

import casadi

from wabah.analysis.structure import Values
from wabah.planning.control.radau import Stepper


class Program(NamedTuple):
    """The variables, cost and constraints, and the options that give IPOPT their derivatives."""

    functions: dict[str, Any]
    derivatives: dict[str, Any]


@functools.lru_cache(maxsize=1)
def _step_functions(stepper: Stepper) -> tuple[Any, Any, Any]:
    """A step's defects and cost, the Jacobian of the defects, and the Lagrangian's derivatives.

    A stage is its scale times the unknown, or times its exponential. A defect is a share of it.
    """
    _stages, first, ends, inputs, length = stepper.equations.sx_in()
    scaled, scales, is_log = (casadi.SX.sym(name, first.numel(), 3) for name in "ysl")
    sizes = scales * casadi.exp(is_log * scaled)
    stages = sizes * (is_log + (1 - is_log) * scaled)
    defects, cost = stepper.equations(stages, first, ends, inputs, length)
    defects = casadi.vec(defects / sizes)
    given = [casadi.veccat(scaled, first, ends), casadi.veccat(scales, is_log, inputs, length)]
    weight, multipliers = casadi.SX.sym("w"), casadi.SX.sym("m", defects.numel())
    lagrangian = weight * cost + casadi.dot(multipliers, defects)
    curvature, slope = casadi.hessian(lagrangian, given[0])
    shared = {"cse": True}
    return (
        casadi.Function("step", given, [defects, cost], shared),
        casadi.Function("jacobian", given, [casadi.jacobian(defects, given[0])], shared),
        casadi.Function("hessian", [*given, weight, multipliers], [curvature, slope], shared),
    )


def program_of(
    stepper: Stepper,
    variables: Any,
    by_step: Any,
    known: Values,
    weight: float,
    other_cost: Any,
    other_constraints: Any,
) -> Program:
    """The program whose cost is that of the steps times `weight`, plus the other cost.

    A column of `by_step` holds a step's scaled stages, first state and controls. One of `known`
    holds their scales, which of them are logarithms, the inputs and the length.
    """
    steps, column, nothing = known.shape[1], casadi.vec(by_step), casadi.MX.sym("p", 0)
    step, jacobian, hessian = (function.map(steps) for function in _step_functions(stepper))
    defects, costs = step(by_step, known)
    constraints = casadi.vertcat(casadi.vec(defects), other_constraints)
    chain = casadi.jacobian(column, variables)
    by_variable = casadi.vertcat(
        _on_diagonal(jacobian(by_step, known), steps) @ chain,
        casadi.jacobian(other_constraints, variables),
    )
    of_cost, multipliers = casadi.MX.sym("w"), casadi.MX.sym("m", constraints.numel())
    of_defects, of_others = casadi.vertsplit(multipliers, [0, defects.numel(), constraints.numel()])
    curvatures, slopes = hessian(
        by_step, known, weight * of_cost, casadi.reshape(of_defects, -1, steps)
    )
    held = casadi.MX.sym("s", column.numel())
    rest = (
        casadi.dot(held, column) + of_cost * other_cost + casadi.dot(of_others, other_constraints)
    )
    arguments = [variables, nothing, of_cost, multipliers]
    outer = casadi.Function("outer", [*arguments, held], [casadi.hessian(rest, variables)[0]])
    whole = chain.T @ _on_diagonal(curvatures, steps) @ chain + outer(
        *arguments, casadi.vec(slopes)
    )
    return Program(
        {"x": variables, "f": weight * casadi.sum2(costs) + other_cost, "g": constraints},
        {
            "jac_g": casadi.Function("jac_g", arguments[:2], [constraints, by_variable]),
            "hess_lag": casadi.Function("hess_lag", arguments, [casadi.triu(whole)]),
        },
    )


def _on_diagonal(blocks: Any, count: int) -> Any:
    """The matrix with these blocks, which stand side by side, on its diagonal."""
    one = casadi.horzsplit(blocks.sparsity(), blocks.size2() // count)[0]
    return casadi.sparsity_cast(blocks, casadi.diagcat(*[one] * count))
