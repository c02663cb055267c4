"""The direction of the bifurcation at the threshold (Castillo-Chavez and Song, 2004)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import DoesNotApplyError, NotShownError, star
from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, TooLargeError, characteristic, dot
from wabah.analysis.symbolic.proofs import linear
from wabah.analysis.symbolic.proofs.hurwitz import (
    reduced_derivative,
    reduced_jacobian,
    reduced_slopes,
)
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Step
from wabah.analysis.symbolic.proofs.setting import Setting, numbers
from wabah.locale import N_
from wabah.model.expressions.expression import Name, call
from wabah.model.expressions.text import as_text

_NOT_SIMPLE = N_(
    "At the threshold, 0 is not a simple eigenvalue with all the others stable, so the theorem "
    "of Castillo-Chavez and Song does not apply."
)


@dataclass(frozen=True)
class _Coefficients:
    """The null vectors v and w at the threshold, with v w = 1, and the coefficients a and b."""

    left: Mapping[str, Ratio]
    right: Mapping[str, Ratio]
    a: Ratio
    b: Ratio


def bifurcation(setting: Setting) -> Proof:
    """The coefficients a and b at the disease-free state, and the condition for a backward one."""
    write, item = setting.write, setting.disease_free
    names, jacobian = reduced_jacobian(setting, item)
    values = setting.values_at(item)
    parameter, critical = _parameter(setting, names, jacobian, values)
    values = values | {parameter: critical.value(values)}
    roots = np.linalg.eigvals(numbers(jacobian, values))
    zero = 1e-9 * max(np.abs(roots).max(), 1e-300) if len(roots) > 1 else np.inf
    if np.sum(np.abs(roots) <= zero) != 1 or np.sum(roots.real >= -zero) != 1:
        raise DoesNotApplyError(_NOT_SIMPLE)
    fixed = {name: setting.space.number(value) for name, value in values.items()}
    in_numbers = _coefficients(setting, parameter, fixed, values)
    a, b = (float(ratio.value({})) for ratio in (in_numbers.a, in_numbers.b))
    require(a and b > 0, N_("The coefficient a is 0, or b is not positive."))
    setting.space.start_result()
    try:
        symbolic = _coefficients(setting, parameter, {parameter: critical}, values)
        vectors: list[Line] = [
            (call("tagged", Name(letter), Name(name)), *form)
            for letter, vector in (("w", symbolic.right), ("v", symbolic.left))
            for name, entry in vector.items()
            if (form := write.if_short(entry))
        ]
        forms = [write.if_short(symbolic.a), write.if_short(symbolic.b)]
        conditions = list(_condition(setting, symbolic.a, critical, values))
    except TooLargeError:
        vectors, forms, conditions = [], [(), ()], []
    setting.space.start_result()
    if a > 0:
        statement = N_(
            "The bifurcation at the threshold is backward: unstable endemic states branch off "
            "where the reproduction number is just below 1."
        )
    else:
        statement = N_(
            "The bifurcation at the threshold is forward: stable endemic states branch off where "
            "the reproduction number is just above 1."
        )
    steps = [
        Step(statement),
        Step(
            N_(
                "Take {name} as the parameter. At the value below, the Jacobian at the "
                "disease-free state has a simple eigenvalue 0. With the other parameters as in "
                "the model, its other eigenvalues have negative real parts. Its right and left "
                "null vectors are w and v, scaled so that their product is 1."
            ),
            [
                (Name(star(parameter)), *write.if_short(critical), float(values[parameter])),
                *vectors,
            ],
            {"name": as_text(Name(parameter), pretty=True)},
        ),
        Step(
            N_(
                "The coefficient a is v times the second derivative of the equations along w, and "
                "b is v times their derivative along w and by the parameter. With b > 0, the "
                "bifurcation is backward if a > 0 and forward if a < 0 (Castillo-Chavez and Song, "
                "2004)."
            ),
            [(Name("a"), *forms[0], a), (Name("b"), *forms[1], b)],
        ),
        *(step for step, _text in conditions),
    ]
    figures = {
        "parameter": parameter,
        "critical_value": float(values[parameter]) / _scale(setting, parameter),
        "a": a,
        "b": b,
        "direction": "backward" if a > 0 else "forward",
        "backward_if": conditions[0][1] if conditions else None,
    }
    return Proof("bifurcation", PROVED, steps, figures=figures)


def _scale(setting: Setting, name: str) -> float:
    parameter = setting.equations.model.parameters.get(name)
    return parameter.scale if parameter else 1.0


def _parameter(
    setting: Setting, names: Sequence[str], jacobian: Matrix, values: Mapping[str, Any]
) -> tuple[str, Ratio]:
    """A constant of the new infections alone, and the one value of it at the threshold."""
    equations = setting.equations
    places = [k for k, name in enumerate(names) if name in equations.infected]
    require(len(places) == len(equations.infected), _NOT_SIMPLE)
    determinant = characteristic([[jacobian[i][j] for j in places] for i in places])[-1]
    generations = setting.generations(setting.point(setting.disease_free))
    elsewhere = [entry for row in generations.V for entry in row] + list(setting.held.values())
    elsewhere += [slope.at(equations.no_infection) for slope in setting.slopes.values()]
    elsewhere += equations.exits.values()
    entries = [entry for row in generations.F for entry in row if entry]

    def scaled(name: str) -> int:
        return sum(not (entry / setting.space[name]).uses([name]) for entry in entries)

    for name in sorted(equations.constants, key=scaled, reverse=True):
        if any(ratio.uses([name]) for ratio in elsewhere) or not equations.is_independent(name):
            continue
        slope = determinant.derivative(name)
        if not slope.uses([name]) and slope.value(values):
            critical = -determinant.at({name: 0}) / slope
            if critical.value(values) > 0:
                return name, critical
    raise NotShownError(
        N_(
            "No parameter of the new infections alone brings one eigenvalue through 0 at a single "
            "value. That is so if strains share their threshold."
        )
    )


def _coefficients(
    setting: Setting, parameter: str, fixed: Mapping[str, Ratio], values: Mapping[str, Any]
) -> _Coefficients:
    space, infected, item = setting.space, setting.equations.infected, setting.disease_free
    names, jacobian = reduced_jacobian(setting, item)
    point = {name: value.at(fixed) for name, value in setting.point(item).items()}
    matrix = {
        name: {other: entry.at(fixed) for other, entry in zip(names, row, strict=True)}
        for name, row in zip(names, jacobian, strict=True)
    }
    across = [{name: matrix[name][other] for name in infected} for other in infected]
    right = _null_vector(setting, list(matrix.values()), names, values)
    left = _null_vector(setting, across, infected, values)
    product = dot(list(left.values()), [right[name] for name in left])
    require(
        product.value(values) and all(right[n].value(values) >= 0 for n in infected), _NOT_SIMPLE
    )
    a, b, slopes = space.number(0), space.number(0), reduced_slopes(setting)
    for name, weight in left.items():
        for first in names:
            slope = reduced_derivative(setting, slopes[name], first)
            if not (slope and weight and right[first]):
                continue
            b += weight * right[first] * slope.derivative(parameter).at(point).at(fixed)
            seconds = [reduced_derivative(setting, slope, n).at(point).at(fixed) for n in names]
            a += weight * right[first] * dot(seconds, list(right.values()))
    return _Coefficients({n: v / product for n, v in left.items()}, right, a / product, b / product)


def _null_vector(
    setting: Setting, rows: Sequence[linear.Row], names: Sequence[str], values: Mapping[str, Any]
) -> dict[str, Ratio]:
    """The solution of the rows whose last possible infected entry is 1."""
    for name in reversed(setting.equations.infected):
        given = [
            {("" if key == name else key): entry for key, entry in row.items()} for row in rows
        ]
        vector = linear.solve(setting.space, given, lambda entry: entry.value(values))
        vector[name] = setting.space.number(1)
        if len(vector) == len(names) and not any(
            dot(list(row.values()), [vector[key] for key in row]) for row in rows
        ):
            return {key: vector[key] for key in names}
    raise DoesNotApplyError(_NOT_SIMPLE)


def _condition(
    setting: Setting, a: Ratio, critical: Ratio, values: Mapping[str, Any]
) -> Iterator[tuple[Step, str | None]]:
    """When a is positive, as a step and as text; nothing if that is too long to say."""
    space, always, write = setting.space, setting.always, setting.write
    if always.sign(a) < 0:
        yield Step(N_("At all values a < 0, so this bifurcation is never backward.")), None
        return
    factors = [Ratio(space, factor) for factor in space.factors(a.top)[1]]
    deciding = [factor for factor in factors if not always.sign(factor)]
    if len(deciding) != 1 or not (sign := always.sign(a / deciding[0])):
        return
    factor = deciding[0] * sign
    hidden = [*setting.equations.exits.values(), critical]
    hidden += [slope.at(setting.equations.no_infection) for slope in setting.slopes.values()]
    for name in setting.equations.constants:
        slope = factor.derivative(name)
        if slope.uses([name]) or always.sign(slope) <= 0 or any(r.uses([name]) for r in hidden):
            continue
        limit = -factor.at({name: 0}) / slope
        if setting.equations.is_independent(name) and write.if_short(limit):
            lines: list[Line] = [(Name(star(name)), write(limit), float(limit.value(values)))]
            message = N_("So the bifurcation is backward just if {name} exceeds this value:")
            text = call(">", Name(name), write(limit.at(setting.equations.exits), False))
            yield Step(message, lines, {"name": as_text(Name(name), pretty=True)}), as_text(text)
            return
    if form := write.if_short(factor):
        lines = [(Name("Psi"), *form, float(factor.value(values)))]
        comparison = write.comparison(factor.at(setting.equations.exits).top, True)
        is_plain = not factor.at(setting.equations.exits).bottom
        yield (
            Step(N_("So the bifurcation is backward just if Ψ is positive:"), lines),
            as_text(comparison) if is_plain else None,
        )
