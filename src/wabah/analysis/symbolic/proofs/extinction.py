"""Global stability of the disease-free state (Shuai and van den Driessche, 2013)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wabah.analysis.symbolic.exact import certificates
from wabah.analysis.symbolic.exact.certificates import Extinction, require
from wabah.analysis.symbolic.exact.equations import THRESHOLD, DoesNotApplyError, NotShownError
from wabah.analysis.symbolic.exact.ratios import Ratio, dot
from wabah.analysis.symbolic.exact.signs import Bound, Signs
from wabah.analysis.symbolic.proofs import linear
from wabah.analysis.symbolic.proofs.region import comparisons
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Region, Step
from wabah.analysis.symbolic.proofs.setting import Generations, Setting, numbers
from wabah.analysis.symbolic.proofs.trials import trials
from wabah.analysis.symbolic.proofs.writing import added, less, times
from wabah.locale import N_
from wabah.model.expressions.expression import Name, Number


def disease_free_global(setting: Setting) -> Proof:
    """That the infection dies out from every start in the region, below the threshold."""
    equations = setting.equations
    if setting.threshold > 1 - 1e-9:
        raise DoesNotApplyError(N_("The reproduction number is not below 1."))
    require(
        not any(item.endemic for item in setting.study.equilibria),
        N_(
            "An endemic state exists although the reproduction number is below 1, so the "
            "infection need not die out."
        ),
    )
    region = Signs(equations)
    certificates.check_region(equations, region, setting.bounds)
    certificates.check_smooth(equations, region, setting.limits)
    point = setting.point(setting.disease_free)
    require(
        not any(value.uses([name + "*" for name in point]) for value in point.values()),
        N_("The equations of the healthy do not fix one disease-free state."),
    )
    checked, reasons = [], []
    for certificate in _certificates(setting, point):
        signs = Signs(equations)
        signs.conditions = dict(region.conditions)
        try:
            gaps = certificates.check_extinction(equations, signs, setting.limits, certificate)
        except NotShownError as reason:
            reasons.append(reason)
            continue
        checked.append((signs, certificate, gaps))
        if signs.conditions == region.conditions:
            break
    if not checked:
        raise reasons[0]
    signs, certificate, gaps = min(checked, key=lambda entry: len(entry[0].conditions))
    settles = certificates.settles_without_infection(equations, signs, setting.limits)
    _try(setting, signs, certificate)
    steps = list(_steps(setting, certificate, gaps, settles))
    threshold = [setting.threshold_is("<")] if any(map(any, certificate.F)) else []
    return Proof("disease_free_global", PROVED, steps, threshold + setting.conditions(signs))


def _certificates(setting: Setting, point: Mapping[str, Ratio]) -> Iterator[Extinction]:
    equations, generations = setting.equations, setting.generations(point)
    new, rest = generations.F, generations.V
    capped = [
        n for n in equations.healthy if any(setting.slopes[i].uses([n]) for i in equations.infected)
    ]
    for name in capped:  # the list grows by those that feed its members
        feeding = setting.slopes[name].at(equations.no_infection).names
        capped += [other for other in feeding if other in equations.healthy and other not in capped]
    for ceilings in ({}, {name: point[name] for name in capped}):
        comparison = Extinction(new, rest, ceilings)
        if len(rows := [row for row in new if any(row)]) and _are_parallel(rows):
            infectivity = [entry / next(filter(None, rows[0])) for entry in rows[0]]
            weights = linear.solve_matrix(linear.transposed(rest), infectivity, setting.is_not_0)
            if weights:
                scale = min(filter(None, weights), key=lambda weight: weight.size)
                yield replace(comparison, weights=[weight / scale for weight in weights])
        yield comparison


def _are_parallel(rows: Sequence[Sequence[Ratio]]) -> bool:
    first, place = rows[0], next(k for k, entry in enumerate(rows[0]) if entry)
    return not any(
        a * first[place] - first[k] * row[place] for row in rows for k, a in enumerate(row)
    )


def _try(setting: Setting, signs: Signs, certificate: Extinction) -> None:
    equations, generations = setting.equations, Generations(certificate.F, certificate.V)
    sick = np.eye(len(equations.states))[np.isin(equations.states, equations.infected)]
    for trial in trials(equations, signs, lambda values: generations.number(values) < 1):
        states = trial.states(setting.limits)
        for name, ceiling in certificate.ceilings.items():  # the excess moves to the infected
            place = equations.states.index(name)
            excess = np.maximum(states[:, place] - float(ceiling.value(trial.values)), 0)
            members = next(bound.members for bound in setting.limits if name in bound.members)
            homes = [n for n in members if n not in certificate.ceilings]
            if homes:
                states[:, place] -= excess
                states[:, equations.states.index(homes[0])] += excess
            else:
                states = states[excess <= 1e-12 * states[:, place]]
        growth = numbers(certificate.F, trial.values) - numbers(certificate.V, trial.values)
        weights = certificate.weights
        for row in numbers([list(weights)], trial.values) if weights else np.eye(len(sick)):
            trial.require_no_rise(states, row @ sick, states @ sick.T @ (row @ growth))


def _steps(
    setting: Setting, certificate: Extinction, gaps: Sequence[Ratio], settles: bool
) -> Iterator[Step]:
    equations, write = setting.equations, setting.write
    if equations.in_shares:
        yield Step(
            N_(
                "The share of the infected tends to 0 from every start in Ω. Their number may "
                "still rise with the population. The reproduction number here is that of the "
                "shares."
            )
        )
    elif settles:
        yield Step(N_("The disease-free state is globally asymptotically stable in Ω."))
    else:
        yield Step(
            N_(
                "The infection dies out from every start in Ω. This is a claim about the set of "
                "disease-free states: no single one is shown to attract all solutions."
            )
        )
    if reached := [
        b
        for b, old in zip(setting.limits, setting.bounds, strict=True)
        if b.is_equal > old.is_equal
    ]:
        yield Step(
            N_(
                "A total whose slope is a positive multiple of its distance from its bound tends "
                "to that bound. So every limit set lies in this set, and the rest of the argument "
                "is made there."
            ),
            [(Name("Omega_1"), Region(comparisons(setting, reached)))],
        )
    if certificate.ceilings:
        ceilings = [Bound((name,), limit) for name, limit in certificate.ceilings.items()]
        yield Step(
            N_(
                "The slopes of {names} are at most those without infection, which form a stable, "
                "cooperative linear system. By comparison every limit set lies in this set, and "
                "the rest of the argument is made there."
            ),
            [(Name("Omega_2"), Region(comparisons(setting, ceilings)))],
            {"names": ", ".join(certificate.ceilings)},
        )
    cases = [setting.space[name] for name in equations.infected]
    for bound in () if certificate.ceilings else setting.limits:
        if bound.is_equal:  # N - S is written as the other compartments, whose sign is plain
            gaps = [
                setting.always.homogeneous(gap, bound) if gap.terms(equations.states) else gap
                for gap in gaps
            ]
    if weights := certificate.weights:
        leaving = [dot(weights, column) for column in linear.transposed(certificate.V)]
        linear_part = times(less(Name(THRESHOLD), Number(1.0)), write(dot(leaving, cases)))
        terms = zip(weights, equations.infected, strict=True)
        yield Step(
            N_(
                "Take the linear Lyapunov function of Shuai and van den Driessche (2013). Its "
                "weights are a left eigenvector of the inverse of V times F."
            ),
            [
                (Name(setting.function), added(times(write(w), Name(n)) for w, n in terms if w)),
                (Name(setting.function + "'"), less(linear_part, Name("Phi"))),
                (Name("Phi"), write.expanded(gaps[0])),
            ],
        )
        yield Step(
            N_(
                "Within the bounds, Φ expands into terms of which none is negative. So the "
                "function falls unless the infectious compartments are empty. While they are, the "
                "infected x obey x' ≤ -V x, and tend to 0. By LaSalle's principle (1976), forwards "
                "and backwards in time within a limit set, no such set holds any infected."
            )
        )
    else:
        lines: list[Line] = [
            (Name("F"), write.matrix(certificate.F)),
            (Name("V"), write.matrix(certificate.V)),
        ]
        lines += [(Name(f"Phi_{k + 1}"), write.expanded(gap)) for k, gap in enumerate(gaps)]
        yield Step(
            N_("The infected x = ({names}) obey x' = (F - V) x - Φ."),
            lines,
            {"names": ", ".join(equations.infected)},
        )
        yield Step(
            N_(
                "Within the bounds, each part of Φ expands into terms of which none is negative. "
                "F - V has no negative entry off its diagonal, and is stable (van den Driessche "
                "and Watmough, 2002). By comparison with x' = (F - V) x, no limit set holds any "
                "infected."
            )
        )
    if settles:
        yield Step(
            N_(
                "Without infection the healthy follow stable linear equations, so each limit set "
                "is the disease-free state. That state is also locally stable, since both blocks "
                "of its Jacobian are."
            )
        )
