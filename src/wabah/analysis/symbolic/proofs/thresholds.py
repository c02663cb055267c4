"""The reproduction number at each disease-free state, and the invasion numbers of strains."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wabah.analysis.stability import Equilibrium
from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import THRESHOLD, DoesNotApplyError, star
from wabah.analysis.symbolic.exact.ratios import Ratio
from wabah.analysis.symbolic.formulas import Formulas
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Step
from wabah.analysis.symbolic.proofs.setting import DISAGREES, Generations, Setting, numbers
from wabah.analysis.symbolic.proofs.writing import LONGEST
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number, names_in, substitute, walk
from wabah.model.expressions.text import as_text

_LARGEST_MATRIX = 6


def disease_free_states(setting: Setting, formulas: Formulas) -> Proof:
    """Each disease-free state with its reproduction number. The figures are their formulas."""
    study, equations = setting.study, setting.equations
    settled = setting.disease_free
    steps = [
        Step(
            N_(
                "At a disease-free state, F holds the new infections and V the other changes of "
                "{names}. The reproduction number is the spectral radius of F times the inverse "
                "of V. Above 1 the state is unstable. Below 1 a few cases die out, if the state is "
                "stable without infection (van den Driessche and Watmough, 2002)."
            ),
            values={"names": ", ".join(equations.infected)},
        )
    ]
    texts = []
    for index, item in enumerate((e for e in study.equilibria if not e.endemic), 1):
        setting.space.start_result()
        point, values, number = setting.point(item), setting.values_at(item), study.number_at(item)
        forms = _closed_forms(setting, point, values)
        lines: list[Line] = []
        for name in map(star, equations.healthy):
            form = forms.get(name)
            is_short = form and len(list(walk(form))) <= LONGEST
            lines.append((Name(name), *([form] if form and is_short else []), float(values[name])))
        formula = None
        if number is not None and item.state.any():
            generations = setting.generations(point)
            radius = setting.radius(generations, values)
            lines += _matrices(setting, generations) if index == 1 or radius is None else []
            value = generations.number(values)
            lines.append((Name(THRESHOLD), *([radius] if radius else []), value))
            if equations.in_shares:  # growth dilutes the share of the cases, but not their number
                generations = _undiluted(setting, generations, point)
                radius = setting.radius(generations, values)
            require(np.isclose(generations.number(values), number, 1e-5, 1e-12), DISAGREES)
            formula = formulas.number if item is settled else None
            formula = formula or (radius and _in_parameters(setting, radius, forms, values))
        steps.append(Step(N_("Disease-free state {index}:"), lines, {"index": index}))
        texts.append(as_text(formula) if formula else None)
    return Proof("disease_free_states", PROVED, steps, figures=texts)


def _closed_forms(
    setting: Setting, point: Mapping[str, Ratio], values: Mapping[str, Any]
) -> dict[str, Expression]:
    """The formula of each x* of a disease-free state that has one."""
    unknown = [star(name) for name, value in point.items() if value.uses([star(name)])]
    forms = {star(n): setting.write(value) for n, value in point.items() if star(n) not in unknown}
    try:
        balances = [ratio.at(point) for ratio in (*setting.slopes.values(), *setting.totals)]
    except ZeroDivisionError:  # a whole population is absent, and a rate divides by it
        return forms
    return forms | setting.write.solution([*filter(None, balances)], unknown, values)


def _undiluted(
    setting: Setting, generations: Generations, point: Mapping[str, Ratio]
) -> Generations:
    growth = setting.equations.growth.at(point)
    rest = [
        [
            (entry - growth).at(setting.equations.exits) if i == j else entry
            for j, entry in enumerate(row)
        ]
        for i, row in enumerate(generations.V)
    ]
    return Generations(generations.F, rest)


def _matrices(setting: Setting, generations: Generations) -> list[Line]:
    if not 1 < len(generations.F) <= _LARGEST_MATRIX:
        return []
    return [
        (Name("F"), setting.write.matrix(generations.F)),
        (Name("V"), setting.write.matrix(generations.V)),
    ]


def _in_parameters(
    setting: Setting,
    formula: Expression,
    forms: Mapping[str, Expression],
    values: Mapping[str, Any],
) -> Expression:
    """A formula in the model's parameters alone. What has no closed form is given as a number."""
    equations, model = setting.equations, setting.equations.model

    def meaning(used: Name) -> Expression:
        if used.name in forms:
            return substitute(forms[used.name], meaning)
        if used.name in equations.exits:
            return substitute(setting.write(equations.exits[used.name], False), meaning)
        if used.name in model.definitions and used.name not in equations.totals.values():
            return substitute(model.definitions[used.name].expression, meaning)
        is_known = used.name in values and used.name not in model.parameters
        return Number(float(values[used.name])) if is_known else used

    return substitute(formula, meaning)


def invasion_numbers(setting: Setting) -> Proof:
    """The reproduction number of the absent strains at each equilibrium of the others."""
    figures, steps = (
        [],
        [
            Step(
                N_(
                    "An invasion number is the reproduction number of the absent infected at an "
                    "equilibrium of the others. Above 1, they invade it."
                )
            )
        ],
    )
    for item, absent in _boundaries(setting):
        point, values = setting.point(item), setting.values_at(item)
        generations = setting.generations(point, absent)
        if not numbers(generations.F, values).any():
            continue
        places = [setting.equations.states.index(name) for name in absent]
        numerical = setting.study.field.evaluate(item.state)[1][np.ix_(places, places)]
        growth = numbers(generations.F, values) - numbers(generations.V, values)
        require(np.allclose(growth, numerical, 1e-5, 1e-9 * np.abs(numerical).max()), DISAGREES)
        radius, value = setting.radius(generations, values), generations.number(values)
        used = {name.name for name in names_in(radius)} if radius else set()
        lines: list[Line] = [
            (Name(name), float(values[name])) for name in values if name in used and "*" in name
        ]
        lines.append((Name("\u211b_inv"), *([radius] if radius else []), value))
        present = [name for name in setting.equations.infected if name not in absent]
        names = {"absent": ", ".join(absent), "present": ", ".join(present)}
        steps.append(Step(N_("For {absent}, at the equilibrium with {present}:"), lines, names))
        unstarred = {star(name): Name(name) for name in setting.equations.states}
        formula = radius and _in_parameters(setting, radius, unstarred, values)
        figures.append(
            {
                "invader": absent,
                "resident": present,
                "state": setting.study.shown(item.state),
                "invasion_number": value,
                "formula": formula and as_text(formula),
            }
        )
    if not figures:
        raise DoesNotApplyError(N_("No equilibrium was found that lacks only some of the strains."))
    return Proof("invasion_numbers", PROVED, steps, figures=figures)


def _boundaries(setting: Setting) -> Iterator[tuple[Equilibrium, list[str]]]:
    """Each endemic state that lacks some infected, which stay absent whatever the others do."""
    for item in setting.study.equilibria:
        values = setting.values_at(item)
        absent = [name for name in setting.equations.infected if not values[star(name)]]
        for _ in list(absent):  # a second infection by the resident strain is no invader
            absent = [n for n in absent if not setting.slopes[n].at(dict.fromkeys(absent, 0))]
        if item.endemic and absent:
            yield item, absent
