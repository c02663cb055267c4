"""The polynomial whose positive roots give the endemic states, and Descartes' rule of signs.

Once the forces of infection are given, the equations of an equilibrium are linear.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import THRESHOLD, NotShownError, star
from wabah.analysis.symbolic.exact.ratios import Polynomial, Ratio, characteristic, dot
from wabah.analysis.symbolic.proofs import linear
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Step
from wabah.analysis.symbolic.proofs.setting import DISAGREES, Setting
from wabah.analysis.symbolic.proofs.writing import added, less, times
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number, call
from wabah.model.expressions.text import as_text

_NOT_REDUCED = N_("The equations of an equilibrium were not reduced to one polynomial.")


def endemic_polynomial(setting: Setting) -> Proof:
    """The polynomial in the force of infection, with the signs of its coefficients."""
    equations, write, space = setting.equations, setting.write, setting.space
    forces, slopes = _with_forces(setting)
    rows = linear.rows_of([*slopes, *setting.totals], equations.states)
    state = linear.solve(space, rows, setting.always.sign)
    require(len(state) == len(equations.states), _NOT_REDUCED)
    name, *others = forces
    left = {n: (force.at(state) - space[n]) for n, force in forces.items()}
    for other in others:  # such as the force on the vectors, which that on people fixes
        balance = Ratio(space, left[other].top)
        require(balance.is_affine([other]), _NOT_REDUCED)
        solved = linear.solve(space, linear.rows_of([balance], [other]), setting.always.sign)
        require(solved, _NOT_REDUCED)
        left[name] = left[name].at(solved)
        state = {n: value.at(solved) for n, value in state.items()}
    coefficients = _coefficients(setting, left[name], name)
    values = [coefficient.value(equations.values) for coefficient in coefficients]
    roots = _checked_roots(setting, [float(value) for value in values], forces[name])
    degree, letter = len(values) - 1, equations.fresh("A", "B", "C").partition("_")[0]
    labels = [Name(f"{letter}_{degree - k}") for k in range(degree + 1)]
    powers = (times(label, _power(name, degree - k)) for k, label in enumerate(labels[:-1]))
    forms = [write.if_short(coefficient) for coefficient in coefficients]
    forms[-1] = _by_threshold(setting, coefficients[-1]) or forms[-1]
    shown: list[Line] = [(Name(n), write(force.at(equations.stars))) for n, force in forces.items()]
    shown += [
        (Name(star(n)), *form) for n, value in state.items() if (form := write.if_short(value))
    ]
    signs = [value > 0 for value in values if value]
    changes = sum(a != b for a, b in itertools.pairwise(signs))
    steps = [
        Step(
            N_(
                "At an endemic state, the force of infection is a positive root of this polynomial:"
            ),
            [
                (call("of", Name("P"), Name(name)), added([*powers, labels[-1]])),
                *((a, *form, float(v)) for a, form, v in zip(labels, forms, values, strict=True)),
            ],
        ),
        Step(
            N_(
                "To derive it, hold the force of infection fixed. The equations of an equilibrium "
                "are then linear. Put their solution into the definition of the force, and divide "
                "by the factors that cannot be 0."
            ),
            shown,
        ),
    ]
    if fixed := [
        a.name for a, c in zip(labels, coefficients, strict=True) if setting.always.sign(c) > 0
    ]:
        steps.append(
            Step(N_("Positive at all values: {names}."), values={"names": ", ".join(fixed)})
        )
    steps.append(
        Step(
            N_(
                "Changes of sign among the coefficients, at the model's values: {changes}. By "
                "Descartes' rule, the positive roots are that many, or fewer by an even number. "
                "Positive roots found: {count}."
            ),
            [(Name(name), root) for root in roots],
            {"changes": changes, "count": len(roots)},
        )
    )
    figures = {
        "variable": as_text(write(forces[name], False)),
        "coefficients": [float(value) for value in values],
        "formulas": [as_text(write(c.at(equations.exits), False)) for c in coefficients],
        "sign_changes": changes,
        "positive_roots": roots,
    }
    return Proof("endemic_polynomial", PROVED, steps, figures=figures)


def _power(name: str, power: int) -> Expression:
    return Name(name) if power == 1 else call("^", Name(name), Number(float(power)))


def _with_forces(setting: Setting) -> tuple[dict[str, Ratio], list[Ratio]]:
    """The forces of infection, and the slopes with a name in the place of each."""
    equations, space, structure = setting.equations, setting.space, setting.study.system.structure
    forces: dict[str, Ratio] = {}
    excess = []
    for rate, (_flow, _item, reaction) in zip(setting.rates, structure.reactions, strict=True):
        if rate.is_affine(equations.states):
            excess.append(rate * 0)
            continue
        require(len(reaction.losers) == 1, _NOT_REDUCED)
        source = space[reaction.losers[0]]
        force = rate / source
        require(
            setting.always.sign(force) > 0 and not force.at(equations.no_infection), _NOT_REDUCED
        )
        name = next((n for n, f in forces.items() if not (force / f).uses(equations.states)), None)
        if name is None:
            require(len(forces) < len(equations.forces), _NOT_REDUCED)
            name = equations.forces[len(forces)]
            forces[name] = force
        excess.append(force / forces[name] * space[name] * source - rate)
    slopes = [
        setting.short[name] + dot([space.number(step) for step in row], excess)
        for name, row in zip(equations.states, structure.change.astype(int).tolist(), strict=True)
    ]
    require(forces and all(slope.is_affine(equations.states) for slope in slopes), _NOT_REDUCED)
    return forces, slopes


def _coefficients(setting: Setting, balance: Ratio, name: str) -> list[Ratio]:
    """The coefficients, from the highest power, without the factors that cannot vanish."""
    space, values = setting.space, setting.equations.values
    kept = Counter[Polynomial]()
    for factor in space.factors(balance.top)[1]:
        if not setting.always.sign(Ratio(space, factor)):
            kept[factor] = 1
    terms = Ratio(space, space.product(space.ring.one, kept)).terms([name]) or {}
    degree = max(terms, default=(0,))[0]
    require(degree, N_("Apart from 0, the force of infection has no value at an equilibrium."))
    coefficients = [terms.get((power,), space.number(0)) for power in range(degree, -1, -1)]
    first = next((value for c in coefficients if (value := c.value(values))), 0)
    require(first, _NOT_REDUCED)
    return coefficients if first > 0 else [-coefficient for coefficient in coefficients]


def _checked_roots(setting: Setting, coefficients: Sequence[float], force: Ratio) -> list[float]:
    """The positive roots. Each endemic state that was found numerically must be at one."""
    roots = sorted(
        float(r.real) for r in np.roots(coefficients) if r.real > 0 and abs(r.imag) < 1e-7 * r.real
    )
    at_rest = force.at(setting.equations.stars)
    for item in setting.study.equilibria:
        if item.endemic:
            value = float(at_rest.value(setting.values_at(item)))
            require(np.isclose(roots, value, 1e-4, 0).any(), DISAGREES)
    return roots


def _by_threshold(setting: Setting, constant: Ratio) -> tuple[Expression, ...]:
    """The constant term as a multiple of 1 - R0, or of 1 - R0^2, if it is one."""
    try:
        generations = setting.generations(setting.point(setting.disease_free))
    except NotShownError:
        return ()
    stars: Mapping[str, Ratio] = setting.equations.stars
    if any(entry.uses([star(name) for name in stars]) for row in generations.F for entry in row):
        return ()
    across = linear.transposed(generations.V)
    places = [k for k, row in enumerate(generations.F) if any(row)]
    rows = [linear.solve_matrix(across, generations.F[k], setting.is_not_0) for k in places]
    if not places or None in rows:
        return ()
    matrix = [[row[k] for k in places] for row in rows if row]
    terms = {power: term for power, term in enumerate(characteristic(matrix), 1) if term}
    if len(terms) != 1:
        return ()
    ((power, term),) = terms.items()
    if not term + 1 or not setting.always.sign(multiple := constant / (term + 1)):
        return ()
    if setting.always.sign(term) >= 0 or not multiple.size < constant.size + term.size:
        return ()
    gap = less(Number(1.0), _power(THRESHOLD, power))
    return tuple(times(form, gap) for form in setting.write.if_short(multiple))
