"""Derive all the standard results of a model, each with its status."""

import functools
from collections.abc import Callable, Iterator

from wabah.analysis.study import Study
from wabah.analysis.symbolic.exact.equations import DoesNotApplyError, NotShownError
from wabah.analysis.symbolic.exact.ratios import Ratio, TooLargeError
from wabah.analysis.symbolic.formulas import MOST_COMPARTMENTS, Formulas
from wabah.analysis.symbolic.proofs import region, thresholds
from wabah.analysis.symbolic.proofs.bifurcation import bifurcation
from wabah.analysis.symbolic.proofs.extinction import disease_free_global
from wabah.analysis.symbolic.proofs.hurwitz import routh_hurwitz
from wabah.analysis.symbolic.proofs.persistence import endemic_global
from wabah.analysis.symbolic.proofs.polynomial import endemic_polynomial
from wabah.analysis.symbolic.proofs.results import (
    DOES_NOT_APPLY,
    NOT_SHOWN,
    Line,
    Proof,
    Results,
    Step,
)
from wabah.analysis.symbolic.proofs.setting import Setting
from wabah.analysis.symbolic.proofs.writing import added
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number, call
from wabah.model.expressions.text import as_text

_TOO_LARGE = N_(
    "The formulas grow too large for symbols. Try a model with fewer compartments or parameters."
)


def standard_results(study: Study, formulas: Formulas) -> Results:
    """Try each claim. One that fails says why, and does not stop the others."""
    claims: dict[str, Callable[[Setting], Proof]] = {
        "positivity": region.positivity,
        "invariant_region": region.invariant_region,
        "disease_free_states": functools.partial(thresholds.disease_free_states, formulas=formulas),
        "invasion_numbers": thresholds.invasion_numbers,
        "endemic_polynomial": endemic_polynomial,
        "routh_hurwitz": routh_hurwitz,
        "bifurcation": bifurcation,
        "disease_free_global": disease_free_global,
        "endemic_global": endemic_global,
    }
    try:
        _require_ordinary(study)
        setting = Setting(study)
        notation, signs = list(_notation(setting)), list(_signs(setting, _kept_at_zero(setting)))
    except (NotShownError, TooLargeError, ZeroDivisionError) as reason:
        proofs = [_failed(claim, reason) for claim in claims]
        return Results(_states(study, formulas, None), proofs, obstacle=proofs[0].steps[0])
    attempts = {}
    for claim, derive in claims.items():
        setting.space.start_result()
        try:
            attempts[claim] = derive(setting)
        except (NotShownError, TooLargeError, ZeroDivisionError) as reason:
            attempts[claim] = _failed(claim, reason)
    states = _states(study, formulas, attempts["disease_free_states"].figures)
    return Results(states, list(attempts.values()), notation, signs)


def _failed(claim: str, reason: Exception) -> Proof:
    if isinstance(reason, NotShownError):
        status = DOES_NOT_APPLY if isinstance(reason, DoesNotApplyError) else NOT_SHOWN
        return Proof(claim, status, [Step(reason.message, values=reason.values)])
    if isinstance(reason, TooLargeError):
        return Proof(claim, NOT_SHOWN, [Step(_TOO_LARGE)])
    return Proof(claim, NOT_SHOWN, [Step(N_("A formula divides by 0 at the model's values."))])


def _require_ordinary(study: Study) -> None:
    model = study.model
    if model.persons:
        raise DoesNotApplyError(
            N_(
                "The proofs are for ordinary differential equations, and this model has a time "
                "since entry, traits or networks."
            )
        )
    if model.strata or len(model.compartments) > MOST_COMPARTMENTS:
        raise NotShownError(
            N_(
                "The model is too large for symbols: proofs need at most {limit} compartments and "
                "no strata, and it has {count} over all groups. Analyse a smaller version for them."
            ),
            limit=MOST_COMPARTMENTS,
            count=len(study.system.initial),
        )
    if model.varies_in_time or model.events:
        raise DoesNotApplyError(
            N_(
                "The proofs are for equations that do not change in time, and this model has "
                "events, or rates that do. Analyse a copy without them."
            )
        )


def _states(
    study: Study, formulas: Formulas, texts: list[str | None] | None
) -> list[dict[str, object]]:
    items = [item for item in study.equilibria if not item.endemic]
    if texts is None:
        known, settled = as_text(formulas.number) if formulas.number else None, study.settled
        texts = [known if settled and item.state is settled.state else None for item in items]
    return [
        {
            "state": study.shown(item.state),
            "reproduction_number": study.number_at(item),
            "formula": text,
            "stable": item.stable,
        }
        for item, text in zip(items, texts, strict=True)
    ]


def _notation(setting: Setting) -> Iterator[Step]:
    equations, write = setting.equations, setting.write
    if equations.in_shares:
        yield Step(
            N_(
                "The population grows or shrinks, so each compartment stands here for its share "
                "of the whole. The claims and the reproduction number in them are about those "
                "shares, not the numbers of people."
            ),
            [(Name(name + "'"), write(slope)) for name, slope in setting.slopes.items()],
        )
    lines: list[Line] = [(Name(n), write(rate, False)) for n, rate in equations.exits.items()]
    lines += [
        (Name(name), added(map(Name, group)))
        for group, name in equations.totals.items()
        if len(group) > 1
    ]
    yield Step(N_("A star marks a value at an equilibrium, and a prime a slope in time."), lines)
    if started := [
        name
        for name in (*equations.totals.values(), *equations.first_totals.values())
        if name in equations.values
    ]:
        yield Step(
            N_("A total that never rises stands for its value at the start: {names}."),
            values={"names": ", ".join(started)},
        )
    if tended := [
        equations.totals[b.members]
        for b, old in zip(setting.limits, setting.bounds, strict=True)
        if b.is_equal > old.is_equal
    ]:
        yield Step(
            N_("At an equilibrium, these totals are at their bounds in Ω: {names}."),
            values={"names": ", ".join(tended)},
        )


def _kept_at_zero(setting: Setting) -> set[str]:
    """The constants at 0 that would otherwise fill a compartment that an equilibrium has empty."""
    equations, names = setting.equations, set[str]()
    for item in setting.study.equilibria if 0 in equations.values.values() else ():
        empty = {name: 0 for name, value in setting.point(item).items() if not value}
        for name in empty:
            names.update(Ratio(setting.space, setting.slopes[name].top).at(empty).names)
    return {name for name in names if equations.values.get(name) == 0}


def _signs(setting: Setting, kept_at_zero: set[str]) -> Iterator[Expression]:
    equations = setting.equations
    for name, tree in equations.constants.items():
        value, at_zero = equations.values[name], "==" if name in kept_at_zero else ">="
        yield call(">" if value > 0 else "<" if value < 0 else at_zero, tree, Number(0.0))
    for name in equations.shares:
        yield call(
            "<" if equations.values[name] < 1 else "<=", equations.constants[name], Number(1.0)
        )
