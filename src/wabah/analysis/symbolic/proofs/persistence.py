"""Global stability of the endemic state, by a Goh-Volterra function or one with squares."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wabah.analysis.equilibria import polished
from wabah.analysis.stability import Equilibrium
from wabah.analysis.symbolic.exact import certificates, lyapunov
from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import (
    DoesNotApplyError,
    Members,
    NotShownError,
    rational,
    star,
)
from wabah.analysis.symbolic.exact.ratios import Ratio
from wabah.analysis.symbolic.exact.signs import Signs
from wabah.analysis.symbolic.proofs import linear
from wabah.analysis.symbolic.proofs.region import comparisons
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Region, Step
from wabah.analysis.symbolic.proofs.setting import Setting
from wabah.analysis.symbolic.proofs.trials import trials
from wabah.analysis.symbolic.proofs.writing import added, less, times
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number, call


@dataclass(frozen=True)
class _Function:
    """A Lyapunov function that the checker has accepted."""

    signs: Signs
    weights: Mapping[str, Ratio]
    has_squares: bool
    is_on_limits: bool
    """Whether it needs the totals to be at the values that they tend to."""
    steps: Sequence[Step]


def endemic_global(setting: Setting) -> Proof:
    """That the endemic state attracts every solution with no empty compartment."""
    endemic = [item for item in setting.study.equilibria if item.endemic]
    if not endemic:
        raise DoesNotApplyError(N_("No endemic equilibrium was found."))
    require(
        not any(item.stable for item in setting.study.equilibria if not item.endemic),
        N_("A disease-free state is stable too, so an endemic state cannot attract all solutions."),
    )
    require(any(item.stable for item in endemic), N_("No endemic state is locally stable."))
    require(len(endemic) == 1, N_("There are several endemic states."))
    region = Signs(setting.equations)
    certificates.check_region(setting.equations, region, setting.bounds)
    certificates.check_smooth(setting.equations, region, setting.limits)
    function = min(_functions(setting, region), key=lambda f: len(f.signs.conditions), default=None)
    if function is None:
        raise NotShownError(lyapunov.NO_FUNCTION)
    state = setting.state_values(endemic[0])
    require(
        all(state[name] > 0 for name in function.weights),
        N_("The endemic state has an empty compartment."),
    )
    _try(setting, function, endemic[0])
    steps = [
        Step(
            N_(
                "Let the starred values be an equilibrium in {region} in which {names} are "
                "positive. It is then the only such one, and is globally asymptotically stable "
                "among the solutions in {region} that start with those positive. At the model's "
                "values, it is found numerically:"
            ),
            [(Name(star(name)), value) for name, value in state.items()],
            {
                "names": ", ".join(function.weights),
                "region": "Ω_1" if function.is_on_limits else "Ω",
            },
        )
    ]
    if function.is_on_limits:
        steps.append(
            Step(
                N_(
                    "The claim is made only in this invariant part of Ω, to which every solution "
                    "tends."
                ),
                [(Name("Omega_1"), Region(comparisons(setting, setting.limits)))],
            )
        )
    steps += function.steps
    if len(function.weights) < len(state):
        steps.append(
            Step(
                N_(
                    "The other compartments follow from a fixed total or from stable linear "
                    "equations, so they tend to their starred values too."
                )
            )
        )
    positive = [call(">", Name(star(name)), Number(0.0)) for name in function.weights]
    return Proof("endemic_global", PROVED, steps, positive + setting.conditions(function.signs))


def _functions(setting: Setting, region: Signs) -> Iterator[_Function]:
    equations, fixed = setting.equations, certificates.held(setting.bounds)
    for held in [fixed, setting.held][: 1 + (len(fixed) < len(setting.held))]:
        slopes = equations.shortened(equations.slopes_with(held))
        for attempt in (_volterra, _squares):
            signs = Signs(equations)
            signs.conditions = dict(region.conditions)
            try:
                weights, steps = attempt(setting, signs, slopes, held)
            except NotShownError:
                continue
            yield _Function(signs, weights, attempt is _squares, held is not fixed, steps)
            if signs.conditions == region.conditions:
                return


def _core(setting: Setting, slopes: Mapping[str, Ratio]) -> list[str]:
    """The compartments that act on the new infections, directly or through others."""
    core = [n for n in setting.equations.infected if not slopes[n].is_affine(list(slopes))]
    for name in core:  # the list grows
        core += [other for other in slopes[name].names if other in slopes and other not in core]
    require(core, lyapunov.NO_FUNCTION)
    return [name for name in slopes if name in core]


def _weights(setting: Setting, rows: Sequence[linear.Row], names: Sequence[str]) -> linear.Row:
    """The weights that set the rows to 0, with the first of them 1."""
    one = setting.space.number(1)
    solved = linear.solve(setting.space, [{names[0]: one, "": -one}, *rows], setting.always.sign)
    return {name: solved.get(name, one) for name in names}


def _volterra(
    setting: Setting, signs: Signs, slopes: Mapping[str, Ratio], _held: Mapping[Members, Ratio]
) -> tuple[linear.Row, list[Step]]:
    equations, write, names = setting.equations, setting.write, _core(setting, slopes)
    variables = lyapunov.Variables(equations, slopes, names)
    is_infected = [name in equations.infected for name in (*names, *variables.divisors)]
    rows: dict[lyapunov.Powers, linear.Row] = {}
    for name in names:  # the terms that grow with the infected must cancel
        for powers, part in variables.volterra_terms(name).items():
            grows = min(powers) >= 0 and any(itertools.compress(powers, is_infected))
            if grows and powers not in variables.saturating:
                rows.setdefault(powers, {})[name] = part
    weights = _weights(setting, list(rows.values()), names)
    terms = lyapunov.check_volterra(equations, signs, slopes, weights)
    products = []
    for powers, coefficient in terms.items():
        product = variables.product(powers)
        size = min(coefficient, coefficient.at(equations.exits), key=lambda ratio: ratio.size)
        if name := variables.saturating.get(powers, ""):
            case, rest = setting.space[name], equations.stars[name]
            size *= (case / rest / product - 1) * (product - 1) / (case - rest) / (case - rest)
            products.append(call("neg", times(write(size), _square(name))))
        else:
            products.append(call("neg", times(write(size), _phi(write(product)))))
    function = added(times(write(weights[name]), _volterra_term(name)) for name in names)
    return weights, [
        Step(
            N_("Take the Goh-Volterra function (Goh, 1977; Korobeinikov, 2004):"),
            [_PHI, (Name(setting.function), function)],
        ),
        Step(
            N_(
                "With the equations of the equilibrium, its slope is the sum below. The "
                "logarithms cancel in it, as in the inequality of the arithmetic and geometric "
                "means."
            ),
            [(Name(setting.function + "'"), added(products))],
        ),
        Step(
            N_(
                "No term is positive, since φ is positive except at 1. On a solution along which "
                "the slope stays 0, the argument of φ is 1 in each term that is present, and the "
                "equations then leave only the starred values. LaSalle's principle (1976) gives "
                "the claim."
            )
        ),
    ]


def _phi(argument: Expression) -> Expression:
    return call("of", Name("varphi"), argument)


_PHI: Line = (
    _phi(Name("z")),
    added([Name("z"), call("neg", Number(1.0)), call("neg", call("log", Name("z")))]),
)


def _volterra_term(name: str) -> Expression:
    return call("*", Name(star(name)), _phi(call("/", Name(name), Name(star(name)))))


def _square(name: str) -> Expression:
    return call("^", less(Name(name), Name(star(name))), Number(2.0))


def _squares(
    setting: Setting, signs: Signs, slopes: Mapping[str, Ratio], held: Mapping[Members, Ratio]
) -> tuple[linear.Row, list[Step]]:
    equations, write = setting.equations, setting.write
    replaced = {}
    for members, limit in held.items():
        for name in [n for n in members if n in equations.model.roles.susceptible][:1]:
            replaced[name] = limit - equations.sum_of(n for n in members if n != name)
    slopes = {name: slope.at(replaced) for name, slope in slopes.items() if name not in replaced}
    names = _core(setting, slopes)
    matrix = lyapunov.linear_parts(equations, slopes, names)
    rows = [
        {names[i]: matrix[i][j], names[j]: matrix[j][i]}
        for i in range(len(names))
        for j in range(i)
    ]
    weights = _weights(setting, rows, names)
    squares = lyapunov.check_squares(equations, signs, slopes, weights)

    def square(coefficient: Ratio, name: str) -> Expression:
        return times(write(coefficient), _square(name))

    function = added(
        times(write(weight), _volterra_term(name))
        if name in equations.infected
        else square(weight / 2, name)
        for name, weight in weights.items()
    )
    slope = added(call("neg", square(a, name)) for name, a in squares.items())
    lines: list[Line] = [(Name(name), write(value)) for name, value in replaced.items()]
    return weights, [
        Step(
            N_("Take Volterra's term for the infected, and squares for the others:"),
            [*lines, _PHI, (Name(setting.function), function)],
        ),
        Step(
            N_(
                "With the equations of the equilibrium, the mixed terms of its slope cancel. The "
                "slope is negative except at the starred values, which gives the claim."
            ),
            [(Name(setting.function + "'"), slope)],
        ),
    ]


def _try(setting: Setting, function: _Function, endemic: Equilibrium) -> None:
    equations = setting.equations
    bounds = setting.limits if function.is_on_limits else setting.bounds
    is_squared = function.has_squares & ~np.isin(equations.states, equations.infected)
    for trial in trials(equations, function.signs):
        if (rest := polished(trial.field, endemic.state)) is None:
            continue
        rest = rest / (rest.sum() if equations.in_shares else 1)
        stars: dict[str, Any] = dict(
            zip(map(star, equations.states), map(rational, rest), strict=True)
        )
        if not all(stars[star(name)] > 0 for name in function.weights):
            continue
        value = functools.partial(Ratio.value, values=trial.values | stars)
        weights = [
            float(value(function.weights[n])) if n in function.weights else 0
            for n in equations.states
        ]
        states = trial.states(bounds)
        gradients = np.where(is_squared, states - rest, 1 - rest / states)
        trial.require_no_rise(states, np.array(weights) * gradients)
