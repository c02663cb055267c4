"""Positivity of the solutions, and the bounded region that they do not leave."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wabah.analysis.symbolic.exact import certificates
from wabah.analysis.symbolic.exact.equations import NotShownError
from wabah.analysis.symbolic.exact.signs import Bound, Signs
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Region, Step
from wabah.analysis.symbolic.proofs.setting import Setting
from wabah.analysis.symbolic.proofs.trials import trials
from wabah.analysis.symbolic.proofs.writing import added
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, call


def comparisons(setting: Setting, bounds: Sequence[Bound]) -> list[Expression]:
    """Bounds as formulas."""
    return [
        call("==" if b.is_equal else "<=", added(map(Name, b.members)), setting.write(b.limit))
        for b in bounds
    ]


def positivity(setting: Setting) -> Proof:
    """That no compartment becomes negative: from any start, or else from one in the region."""
    equations, signs, bounds = setting.equations, Signs(setting.equations), list[Bound]()
    statement = N_("A solution that starts with no negative compartment never has one.")
    try:
        certificates.check_positivity(equations, signs, bounds)
    except NotShownError:
        signs, bounds = Signs(equations), setting.bounds
        certificates.check_region(equations, signs, bounds)
        statement = N_("A solution that starts in the region Ω never has a negative compartment.")
    for trial in trials(equations, signs):
        for name, row in zip(equations.states, np.eye(len(equations.states)), strict=True):
            if len(equations.states) > 1:
                trial.require_no_rise(trial.states(bounds, empty=name), -row)
    faces: list[Line] = [
        (Name(name + "'"), setting.write(slope.at({name: 0})))
        for name, slope in equations.slopes.items()
    ]
    argument = N_(
        "The equations are smooth wherever no denominator is 0, so there a solution is unique. "
        "Each slope below is taken where its own compartment is 0. None is negative, so no "
        "solution crosses that face (Nagumo, 1942)."
    )
    steps = [Step(statement), Step(argument, faces)]
    return Proof("positivity", PROVED, steps, setting.conditions(signs))


def invariant_region(setting: Setting) -> Proof:
    """That the bounds on the totals are never passed."""
    equations, signs, bounds = setting.equations, Signs(setting.equations), setting.bounds
    certificates.check_region(equations, signs, bounds)
    for trial in trials(equations, signs):
        for bound in bounds:
            face = [replace(b, is_equal=True) if b is bound else b for b in bounds]
            trial.require_no_rise(
                trial.states(face), np.isin(equations.states, bound.members).astype(float)
            )
    slopes: list[Line] = [
        (added(Name(name + "'") for name in bound.members), _total_slope(setting, bound))
        for bound in bounds
    ]
    steps = [
        Step(
            N_("The region Ω is bounded, and a solution that starts in it stays in it."),
            [(Name("Omega"), Region(comparisons(setting, bounds)))],
        ),
        Step(
            N_(
                "No compartment becomes negative in Ω. Where a total is at its bound, its slope "
                "is not positive, so no solution crosses that face either (Nagumo, 1942)."
            ),
            slopes,
        ),
    ]
    system = setting.study.system
    if not equations.in_shares and any(
        system.initial[system.structure.mask(bound.members)].sum()
        > float(bound.limit.value(equations.values)) * (1 + 1e-9)
        for bound in bounds
    ):
        steps.append(Step(N_("The model's own start lies outside Ω.")))
    return Proof("invariant_region", PROVED, steps, setting.conditions(signs))


def _total_slope(setting: Setting, bound: Bound) -> Expression:
    equations, structure = setting.equations, setting.study.system.structure
    gains = structure.gain(structure.mask(bound.members)).astype(int).tolist()
    parts = [rate * gain for rate, gain in zip(equations.rates, gains, strict=True) if gain]
    linear = [part for part in parts if part.is_affine(equations.states)]
    others = [part for part in parts if not part.is_affine(equations.states)]
    dilution = -equations.growth * equations.sum_of(bound.members)
    return setting.write.sum_of([setting.space.total([*linear, dilution]), *others])
