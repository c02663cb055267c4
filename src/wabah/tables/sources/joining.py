"""Join the tidy tables of several files or sheets into one, cell by cell."""

import datetime
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.tables.layout.roles import MOST_VALUES, too_many_values, with_zeros
from wabah.tables.series import Labels, labels_of
from wabah.tables.sources.parts import Part
from wabah.tables.tidy import Change, Series, Tidy
from wabah.tables.times.calendar import written
from wabah.tables.times.unreported import ends_with_a_year
from wabah.tables.triangle import Triangle, on_axis

_MANY_CELLS, _MOST_CHANGED = 12, 0.75  # beyond these, a table is no correction of another


def reach(tidy: Tidy) -> float:
    """The last period that a table reports. A year's form reports only up to its last case."""
    is_reported = ~np.isnan(tidy.values).all(axis=0)
    if tidy.times[1:] and ends_with_a_year(tidy) and np.nan_to_num(tidy.values).any():
        is_reported = np.nan_to_num(tidy.values).any(axis=0)
    return float(np.nan_to_num(on_axis(tidy.times)[is_reported]).max(initial=0))


def by_precedence(parts: Sequence[Part], as_of: datetime.date | float | None) -> list[Part]:
    """The parts from the one that reaches furthest. Those that reach past `as_of` come later.

    A table that wabah saved gives way to all that it may have been made from. Of those in the
    app's workspace, the one that was added last comes first.
    """
    now = np.inf if as_of is None else on_axis([as_of])[0]

    def rank(part: Part) -> tuple[bool, int, bool, float]:
        last = reach(part.tidy)
        return not part.reading, -part.tidy.addition, last > now, last if last > now else -last

    return sorted(parts, key=rank)


def joined(parts: Sequence[Part], series: Sequence[Series], checks_changes: bool = True) -> Tidy:
    """One table with these rows, from parts of one kind in the order of their precedence.

    Single cases and reports are added up. Of two counts for one cell, the first is kept.
    """
    first = parts[0].tidy
    times: list[Any] = sorted({t for part in parts for t in part.tidy.times}, key=lambda t: t or 0)
    if len(series) * len(times) > MOST_VALUES:
        raise too_many_values(len(series), Place(parts[0].name))
    rows, columns = ({key: k for k, key in enumerate(items)} for items in (series, times))
    values = np.full((len(series), len(times)), np.nan)
    present, owners = np.zeros(values.shape, bool), np.zeros(values.shape, np.int32)
    changes: dict[tuple[Series, Any], Change] = {}
    adds_up = all(part.is_of_cases for part in parts)

    @functools.cache
    def rows_of(labels: Labels) -> list[int]:
        return [rows[each] for each in labels.series]

    for place, part in enumerate(parts):
        tidy = part.tidy
        cells = np.ix_(
            rows_of(tidy.labels or labels_of(tidy.series)), [columns[t] for t in tidy.times]
        )
        kept, is_free = values[cells], np.isnan(values[cells])
        if adds_up:
            values[cells] = np.nan_to_num(kept) + np.nan_to_num(tidy.values)
        else:
            for change in _changes(part, kept, owners[cells], parts) if checks_changes else ():
                changes.setdefault((change.series, change.time), change)
            values[cells] = np.where(is_free, tidy.values, kept)
            owners[cells] = np.where(is_free, place, owners[cells])
        present[cells] |= tidy.present
    labels = labels_of(series)
    tidy = replace(
        first,
        times=tuple(times),
        groups=labels.groups,
        labels=labels,
        values=values,
        present=present,
        triangle=_joined_triangles(parts, rows, labels.groups),
        people={area: n for part in reversed(parts) for area, n in part.tidy.people.items()},
        whereabouts={a: w for part in reversed(parts) for a, w in part.tidy.whereabouts.items()},
        changes=tuple(sorted(changes.values(), key=lambda change: change.time or 0)),
    )
    return with_zeros(tidy) if first.layout == "line list" else tidy


def _changes(
    part: Part, kept: np.ndarray, owners: np.ndarray, parts: Sequence[Part]
) -> list[Change]:
    """The values of a part that others have replaced. It is refused if they reach no further."""
    tidy = part.tidy
    differs = np.abs(tidy.values - kept) > 0
    if not differs.any():
        return []
    last = reach(tidy)
    differs &= ~(on_axis(tidy.times) > last)  # the zeros of a form's periods that were to come
    changes = []
    for owner in np.unique(owners[differs]).tolist():
        other, is_theirs = parts[owner], (owners == owner) & (np.fmax(kept, tidy.values) > 0)
        own = [
            Change(
                tidy.series[row],
                tidy.times[k],
                tidy.values[row, k],
                kept[row, k],
                part.name,
                other.name,
            )
            for row, k in np.argwhere(differs & (owners == owner)).tolist()
        ]
        shared = int(np.sum(is_theirs & ~np.isnan(kept + tidy.values)))
        is_unrelated = tidy.areas == [None] and _MOST_CHANGED * shared < len(own) >= _MANY_CELLS
        is_tied = reach(other.tidy) == last and other.tidy.addition == tidy.addition
        if (is_tied and (part.reading or not other.reading)) or is_unrelated:
            has_periods = len(tidy.times) > 1 or tidy.period not in (None, "year")
            raise conflict(own[0], is_unrelated, has_periods)
        changes += own
    return changes


def conflict(change: Change, is_unrelated: bool = False, has_periods: bool = True) -> WabahError:
    """The error for two values of one cell, of which neither is known to be the newer."""
    where = filter(None, [*change.series, change.time and written(change.time)])
    cause = _(
        'it has {value} where "{name}" has {other} ({where})',
        value=number(change.before, 10),
        name=change.later_file,
        other=number(change.after, 10),
        where=", ".join(map(str, where)),
    )
    reason = (
        _("They differ nearly everywhere, so one is no correction of the other.")
        if is_unrelated
        else _("Both end in the same period, so nothing shows which is the newer.")
    )
    remedy = _(
        "Remove the one that is out of date. If they are of different years, areas or diseases, "
        "say which in a column or in their titles."
    )
    if not has_periods:
        reason = _(
            'If they are for different weeks, put that in their names, as in "Minggu 12 2025".'
        )
        remedy = _("If one is a copy of the other, keep only the newer.")
    return WabahError(cause, f"{reason} {remedy}", Place(change.earlier_file))


def _joined_triangles(
    parts: Sequence[Part], rows: dict[Series, int], labels: tuple[str | None, ...]
) -> Triangle | None:
    """One triangle for all parts, whose series have these rows and labels."""
    tidies = [part.tidy for part in parts if part.tidy.triangle]
    triangles = [tidy.triangle for tidy in tidies if tidy.triangle]
    if not triangles:
        return None
    groups = [
        np.array([rows[each] for each in tidy.series])[triangle.cells(tidy.groups, tidy.times)[0]]
        for tidy, triangle in zip(tidies, triangles, strict=True)
    ]
    return Triangle(
        labels,
        np.concatenate(groups),
        np.concatenate([triangle.onsets for triangle in triangles]),
        np.concatenate([triangle.reports for triangle in triangles]),
        np.concatenate([triangle.cases for triangle in triangles]),
        max(triangle.now for triangle in triangles),
    ).merged()


def without_areas(tidy: Tidy) -> Tidy:
    """The areas of each disease added up. A sum with a missing part is missing."""
    series = [Series(None, disease) for disease in tidy.diseases]
    places = tidy.disease_places
    rows = [places == place for place in range(len(series))]
    labels = labels_of(series)
    triangle = tidy.triangle and replace(
        tidy.triangle,
        labels=labels.groups,
        groups=places[tidy.triangle.cells(tidy.groups, tidy.times)[0]],
    )
    return replace(
        tidy,
        groups=labels.groups,
        labels=labels,
        values=np.array([tidy.values[each].sum(axis=0) for each in rows]),
        present=np.array([tidy.present[each].any(axis=0) for each in rows]),
        triangle=triangle and triangle.merged(),
        deaths=tidy.deaths and without_areas(tidy.deaths),
        people={},
        whereabouts={},
    )
