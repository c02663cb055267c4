"""A bifurcation diagram: every branch of equilibria over a range, or a seasonal model's cycles."""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import interpolate

from wabah.analysis.bifurcations import continuation
from wabah.analysis.bifurcations.attractors import Attractor, attractor
from wabah.analysis.bifurcations.continuation import Curve
from wabah.analysis.bifurcations.family import SPAN, Family
from wabah.analysis.bifurcations.special_points import (
    BRANCH_POINT,
    SpecialPoint,
    with_special_points,
)
from wabah.analysis.stability import Equilibrium, describe
from wabah.analysis.structure import NotApplicableError, Values
from wabah.analysis.study import MOST_COMPARTMENTS_FOR_EQUILIBRIA, timing_note
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.start_values import Start

MOST_BRANCHES = 24
_SEARCHED = (0.382, 0.707, 0.003, 0.053, 0.191, 0.541, 0.853, 0.997)  # shares of the range
_MOST_SEARCHES = 24
_BESIDE = 0.004  # the share of the range from a branch point at which new branches are sought


@dataclass(frozen=True)
class Branch:
    """A stretch of equilibria that all have the same stability, but for its two ends."""

    curve: int
    """The number of the connected curve of which it is a part."""
    endemic: bool
    stable: bool | None
    values: Values
    states: Values


@dataclass(frozen=True)
class Diagram:
    """Branches with their special points, or for a model whose rates repeat, attractors."""

    family: Family
    branches: Sequence[Branch] = ()
    special_points: Sequence[SpecialPoint] = ()
    attractors: Sequence[Attractor] = ()
    period: float | None = None
    """The period of the rates, if they repeat."""
    notes: list[str] = field(default_factory=list)
    """What the diagram leaves out or cannot decide."""
    in_shares: bool = False
    """Whether its states are shares of a population that grows or shrinks."""

    @cached_property
    def numbers(self) -> interpolate.PchipInterpolator | None:
        """The reproduction number by value; None unless it rises or falls all the way."""
        family = self.family
        values = [p.value for p in self.special_points] + [a.value for a in self.attractors]
        if not self.attractors:
            values += np.linspace(family.low, family.high, 9).tolist()
        known = {value: _number(family, value) for value in values}
        for _round in range(8):
            values = sorted(known)
            values = [
                v for v, w in itertools.pairwise([*values, math.inf]) if not math.isclose(v, w)
            ]
            numbers = np.array([known[value] for value in values])
            if not (np.all(np.diff(numbers) > 1e-12) or np.all(np.diff(numbers) < -1e-12)):
                return None
            curve = interpolate.PchipInterpolator(values, numbers)
            middles = np.convolve(values, [0.5, 0.5], "valid")
            bends = np.abs(curve(middles) - np.convolve(numbers, [0.5, 0.5], "valid"))
            rough = middles[bends > 1e-3 * np.ptp(numbers)].tolist()
            if not rough or self.attractors:
                break
            known |= {value: _number(family, value) for value in rough}
        return curve


def _number(family: Family, value: float) -> float:
    with suppress(WabahError):
        if (reproduction_number := family.study_at(value).reproduction_number) is not None:
            return reproduction_number
    return math.nan


def diagram(base: Start, name: str, values: Sequence[float]) -> Diagram:
    """The diagram from the least to the greatest of the values of a parameter or initial value.

    A seasonal model is run at each of the values.
    """
    values = sorted(set(values))
    family = Family(base, name, values[0], values[-1])
    study, place = family.typical[0], Place(base.model.name)
    study.system.require_means()
    if study.course.drifts:
        raise NotApplicableError(
            _("some rates change in time with no period, so there is no bifurcation diagram"),
            _("Make those rates constant or periodic."),
            place,
        )
    if study.course.periodicity:
        return _of_seasons(family, values, study.course.periodicity.period)
    if study.lacks_equilibria or len(base.state) > MOST_COMPARTMENTS_FOR_EQUILIBRIA:
        raise NotApplicableError(
            _(
                "a bifurcation diagram needs all equilibria, which are sought in up to {limit} "
                "compartments over all groups",
                limit=MOST_COMPARTMENTS_FOR_EQUILIBRIA,
            ),
            _("Analyse a version with fewer groups."),
            place,
        )
    result = _unjoined(family, values) if study.has_clocks else _continued(family)
    if not study.field.in_shares:
        return result
    branches = [replace(item, states=_shares(item.states)) for item in result.branches]
    specials = [replace(item, state=_shares(item.state)) for item in result.special_points]
    return replace(result, branches=branches, special_points=specials, in_shares=True)


def _shares(states: Values) -> Values:
    return np.asarray(states / states.sum(axis=-1, keepdims=True))


def _of_seasons(family: Family, values: Sequence[float], period: float) -> Diagram:
    study = family.typical[0]
    if study.has_clocks or (study.disease_free and study.disease_free.in_shares):
        raise NotApplicableError(
            _(
                "the cycles of a seasonal model are not sought with the time since entry, or in a "
                "population that grows or shrinks"
            ),
            _("Run the model to see what it does."),
            Place(study.model.name),
        )
    other = family.typical[1].course.periodicity
    if other is None or not math.isclose(other.period, period):
        raise NotApplicableError(
            _(
                "{name} changes the period of the rates, so samples cannot be compared",
                name=family.name,
            ),
            _("Vary another parameter."),
            Place(study.model.name),
        )
    attractors, notes = [], []
    for value in values:
        try:
            attractors.append(attractor(family.study_at(value), value, period))
        except WabahError:
            notes.append(
                _("The long run fails at {name} = {value}.", name=family.name, value=number(value))
            )
    return Diagram(family, attractors=attractors, period=period, notes=notes)


def _unjoined(family: Family, values: Sequence[float]) -> Diagram:
    """The equilibria at each value, each as a branch of one point."""
    pairs = [(value, item) for value in values for item in _equilibria(family, value)]
    branches = [
        Branch(index, item.endemic, item.stable, np.array([value]), item.state[None])
        for index, (value, item) in enumerate(pairs)
    ]
    return Diagram(family, branches, notes=[timing_note()])


def _equilibria(family: Family, value: float) -> list[Equilibrium]:
    """The equilibria at a value, stable ones first; none if the model refuses the value."""
    try:
        return sorted(family.study_at(value).equilibria, key=lambda item: not item.stable)
    except WabahError:
        return []


def _continued(family: Family) -> Diagram:
    """Follow each equilibrium that is found at some values, and beside each branch point."""
    curves, branches, specials = list[Curve](), list[Branch](), list[SpecialPoint]()
    notes, searched = list[str](), list[float]()
    waiting = [family.value_at(share * SPAN) for share in _SEARCHED]

    def add(curve: Curve) -> None:
        points, its_specials = with_special_points(curve)
        rows = [
            (point.value, point.equilibrium.state, point.equilibrium.stable) for point in points
        ]
        if end := continuation.vanishing_end(curve, *curve.points[:2]):
            rows.insert(0, (*end, None))
        if end := continuation.vanishing_end(curve, *curve.points[:-3:-1]):
            rows.append((*end, None))
        endemic = curve.points[0].equilibrium.endemic
        branches.extend(_by_stability(len(curves), endemic, rows))
        curves.append(curve)
        for special in its_specials:
            is_new = not any(_is_same(family, special, other) for other in specials)
            if is_new and family.is_inside(special.value):
                specials.append(special)
                beside = family.position_of(special.value) + np.array([-1, 1]) * _BESIDE * SPAN
                waiting.extend(map(family.value_at, beside) if special.kind == BRANCH_POINT else ())

    continua = [e for study in family.typical for e in study.equilibria if not e.isolated]
    if any(item.endemic for item in continua):
        notes.append(_("Some endemic states form a continuum, and are not shown."))
    if not all(item.endemic for item in continua):
        if len((settled := continuation.settled_curve(family)).points) > 1:
            add(settled)
        notes.append(
            _(
                "The disease-free states form a continuum. The one shown is where the start "
                "settles without infection."
            )
        )
    while waiting and len(searched) < _MOST_SEARCHES:
        value = waiting.pop(0)
        if any(abs(value - other) < _BESIDE / 2 * (family.high - family.low) for other in searched):
            continue
        searched.append(value)
        for item in _equilibria(family, value):
            if not item.isolated or not item.state.any():
                continue
            seed = continuation.seed_at(family, value, item.state)
            if seed and any(curve.passes(seed) for curve in curves):
                continue
            if len(curves) >= MOST_BRANCHES:
                notes.append(_("Only the first {count} branches are shown.", count=MOST_BRANCHES))
            elif seed and len((curve := continuation.follow(family, seed)).points) > 1:
                add(curve)
            elif item.stable is not None:
                curves.append(Curve(family, None, [], (value,)))
    if stalls := sorted(
        {value for curve in curves for value in curve.stalls if family.is_inside(value)}
    ):
        notes.append(
            _(
                "A branch could not be followed beyond {name} = {values}.",
                name=family.name,
                values=listing(dict.fromkeys(map(number, stalls)), 5),
            )
        )
    has_several = len({item.curve for item in branches if not item.endemic}) > 1
    if has_several:
        notes.append(
            _(
                "There are several disease-free states, all at 0 infected. Each has a reproduction "
                "number of its own; an axis shows that of the state at which the start settles."
            )
        )
    numbered = [
        replace(item, reproduction_number=_number_beside(family, item, has_several))
        for item in sorted(specials, key=lambda item: item.value)
    ]
    return Diagram(family, branches, numbered, notes=list(dict.fromkeys(notes)))


def _number_beside(family: Family, point: SpecialPoint, has_several: bool) -> float | None:
    """The reproduction number at a disease-free point, or else at the one disease-free state."""
    study = family.study_at(point.value)
    if point.state[study.system.structure.infected].any():
        return None if has_several else study.reproduction_number
    return study.number_at(describe(study.field, point.state))


def _is_same(family: Family, one: SpecialPoint, other: SpecialPoint) -> bool:
    return (
        one.kind == other.kind
        and abs(one.value - other.value) < 1e-6 * (family.high - family.low)
        and np.allclose(one.state, other.state, 1e-3, 1e-9 * one.state.sum())
    )


def _by_stability(
    curve: int, endemic: bool, rows: Sequence[tuple[float, Values, bool | None]]
) -> Iterable[Branch]:
    """Cut a curve into stretches. A step has the stability on which its decided ends agree."""

    def stability(index: int) -> bool | None:
        verdicts = {row[2] for row in rows[index : index + 2]} - {None}
        return verdicts.pop() if len(verdicts) == 1 else None

    for stable, group in itertools.groupby(range(len(rows) - 1), stability):
        steps = list(group)
        values, states, _verdicts = zip(*rows[steps[0] : steps[-1] + 2], strict=True)
        if stable is not None or np.ptp(values) > 1e-5 * np.abs(values).max():
            yield Branch(curve, endemic, stable, np.array(values), np.array(states))
