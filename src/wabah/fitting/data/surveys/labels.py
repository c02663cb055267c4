"""The age, the time, the group and the cluster of each row of a survey's table."""

import datetime
import math
import re

import numpy as np

from wabah.errors import WabahError
from wabah.fitting.data.observed import NO_CLUSTER, Places
from wabah.fitting.data.surveys.headings import AGE, CLUSTERS, headed, only_one
from wabah.fitting.data.times import Moment, Values
from wabah.locale import _
from wabah.locale.spelling import fold
from wabah.model.model import Model
from wabah.model.strata.axes import Axes
from wabah.tables.formats.sheet import Cell
from wabah.tables.layout.labels import BLANK, as_read_down, groups_of, places_among
from wabah.tables.layout.table import Field, Kind, as_text, quoted
from wabah.tables.values.age_bands import MONTHS, band_of, bands_of
from wabah.tables.values.parsing import Parsing
from wabah.tables.words import Role, period_named

_LOWEST, _HIGHEST = (
    r"min\w*|from|dari|lower|low|start|awal",
    r"max\w*|maks\w*|to|sampai|upper|high|end|akhir",
)


def age_columns(parsing: Parsing, heading: str | None) -> list[Field]:
    """The column of ages, or those of the lowest and the highest age; none if there is none."""
    table = parsing.table
    if heading:
        return [table.find(heading)]
    fields = headed(table, AGE)
    ends = [[f for f in headed(table, words) if f in fields] for words in (_LOWEST, _HIGHEST)]
    if all(len(each) == 1 for each in ends):
        return [each[0] for each in ends]
    of_others = headed(table, r"ibu|mother\w*|ayah|father|mean|median|rata|mid\w*")
    fields = [item for item in fields if item not in of_others] or fields
    fields = [item for item in fields if not _is_in_months(item)] or fields
    return [max(fields, key=lambda item: len(item.used))] if fields else []


def _is_in_months(item: Field) -> bool:
    return bool(re.search(rf"\b(?:{MONTHS})\b", fold(f"{item.heading} {item.unit}")))


def read_ages(parsing: Parsing, fields: list[Field], are_people: bool) -> Values:
    """The ages in years at which each row's band begins and ends; NaN if it has none."""
    fields = [parsing.readable(f if are_people else as_read_down(f)) for f in fields]
    cells: list[Cell] = [fields[0].column[row] for row in range(len(parsing.table.lines))]
    if fields[1:]:
        highest = (fields[1].column[row] for row in range(len(cells)))
        cells = [
            low if low == "" else as_text(low) + ("+" if high == "" else f"-{as_text(high)}")
            for low, high in zip(cells, highest, strict=True)
        ]
    known = [cell for cell in dict.fromkeys(cells) if not parsing.is_missing(cell)]
    bands = bands_of(known, _is_in_months(fields[0]))
    for cell in (cell for cell, band in bands.items() if band is None):
        raise parsing.error(
            _('this cell of "{name}" is not an age or a band of ages', name=fields[0].name),
            _(
                'Write it as in 7, "1-4", "<1", "60+" or "9-11 months". In a spreadsheet, format '
                "the column as text, so that no band becomes a date."
            ),
            cells.index(cell),
        )
    dated = {band for cell, band in bands.items() if band and not band_of(cell)}
    if dated:
        parsing.notes.append(
            _(
                "A spreadsheet has turned some bands of ages into dates. They are read as {names}.",
                names=quoted(f"{band.low:g}-{band.named_end:g}" for band in sorted(dated)),
            )
        )
    ages = {cell: (band.low, band.high) for cell, band in bands.items() if band}
    return np.array([ages.get(cell, (math.nan, math.nan)) for cell in cells]).reshape(-1, 2)


def read_times(
    parsing: Parsing, model: Model, heading: str | None, taken: list[Field]
) -> list[Moment | None]:
    """The date of each row, or its value of t. A month or a year stands for its middle."""
    table = parsing.table
    fields = [f for f in table.fields if f.is_time and f not in taken and f.role != Role.PERSONAL]
    fields = [f for f in fields if f not in headed(table, f"{AGE}|lahir|birth")]
    dates = [f for f in fields if f.kind == Kind.TIME or f.role == Role.DATE]
    remedy = _(
        'Give its date under [observe], as in {{ value = "...", at = 2025-01-31 }}. If the '
        'model\'s time is age, write at = "age".'
    )
    item = table.find(heading) if heading else only_one(table, dates or fields, remedy)
    if item is None:
        raise parsing.error(_("the table does not say when the survey was made"), remedy)
    item = parsing.readable(as_read_down(item) if not parsing.privacy.of_people else item)
    cells = [cell for cell in item.cells() if not parsing.is_missing(cell)]
    whens = parsing.whens(cells, item.name, Role.TIME if item.role == Role.YEAR else item.role)
    if item.kind == Kind.NUMBER and (not whens or model.calendar.start is None):
        unit = period_named(item.heading)
        if item.role in (Role.YEAR, Role.DATE) or (
            model.calendar.start and unit not in (None, model.calendar.unit)
        ):
            raise parsing.error(_("the table does not say when the survey was made"), remedy)
        times = parsing.numbers([item])[:, 0] * model.calendar.length_of(
            unit or model.calendar.unit, table.place()
        )
        return [None if math.isnan(time) else time for time in times.tolist()]
    by_cell: dict[Cell, datetime.date | None] = {}
    for cell in cells:
        when = whens.get(cell)
        if when and when.year and not (when.day or when.week or when.doubt):
            when = when._replace(month=when.month or 7, day=15 if when.month else 1)
            parsing.notes.append(_("A survey in a month or a year is taken to be at its middle."))
        by_cell[cell] = when.date() if when else None
        if by_cell[cell] is None:
            row = int(np.argmax(item.column.codes == item.column.values.index(cell)))
            raise parsing.error(
                _('this cell of "{name}" is not a date', name=item.name), remedy, row
            )
    return list(item.mapped(by_cell.get, object))


def read_clusters(parsing: Parsing, heading: str | None, are_people: bool) -> Places:
    """The number of each row's cluster. Their names are not kept."""
    table = parsing.table
    remedy = _('Name it under [observe], as in {{ value = "...", cluster = "HEADING" }}.')
    fields = next((each for words in CLUSTERS if (each := headed(table, words))), [])
    fields = [table.find(heading)] if heading and fold(heading) != "none" else fields
    if len({tuple(groups_of([f], len(table.lines)).places) for f in fields}) == 1:
        fields = fields[:1]  # a code and its name
    item = None if fold(heading or "") == "none" else only_one(table, fields, remedy)
    if item is None or len(item.used) < 2:
        return np.full(len(table.lines), NO_CLUSTER)
    groups = groups_of([item if are_people else as_read_down(item)], len(table.lines))
    parsing.notes.append(
        _('"{name}" gives {count} clusters.', name=item.name, count=len(groups.labels))
    )
    return groups.places


def read_groups(parsing: Parsing, model: Model, axes: Axes, ages: Values | None) -> Places:
    """The place of each row among the groups on some axes; -1 if it lacks a label."""
    places = np.zeros(len(parsing.table.lines), np.int64)
    for axis in axes:
        labels = model.strata.labels[axis]
        bands = [band for band in bands_of(labels).values() if band]
        is_of_ages = len(bands) == len(labels) and (
            re.search(AGE, fold(axis)) or not all(label.isdigit() for label in labels)
        )
        along = (
            _containing(parsing, labels, np.array([band[:2] for band in bands]), ages)
            if is_of_ages and ages is not None
            else _by_label(parsing, model, axis)
        )
        places = np.where((places < 0) | (along < 0), -1, places * len(labels) + along)
    return places


def _containing(parsing: Parsing, labels: tuple[str, ...], bands: Values, ages: Values) -> Places:
    """The model's band that holds each row's ages."""
    holds = (bands[:, 0] <= ages[:, :1] + 1e-9) & (ages[:, 1:] <= bands[:, 1] + 1e-9)
    for row in np.flatnonzero(~holds.any(axis=1) & ~np.isnan(ages[:, 0]))[:1]:
        raise parsing.error(
            _(
                "the ages of this row do not lie within one of the model's: {names}",
                names=quoted(labels),
            ),
            _("Give the model bands that hold those of the survey, or leave the row out."),
            row,
        )
    return np.where(holds.any(axis=1), holds.argmax(axis=1), -1)


def _by_label(parsing: Parsing, model: Model, axis: str) -> Places:
    table, labels = parsing.table, model.strata.labels[axis]
    fields = table.matches(axis) or [
        item
        for item in table.fields
        if item.kind == Kind.TEXT
        and max(places_among(list(map(as_text, item.cells())), labels)) >= 0
    ]
    remedy = _('Give it a column "{name}", with {names}.', name=axis, names=quoted(labels))
    if (item := only_one(table, fields, remedy)) is None:
        raise WabahError(_("the survey is not by {axes}", axes=axis), remedy, table.place())
    groups = groups_of([parsing.readable(item)], len(table.lines))
    named = [label for label in groups.labels if label and label != BLANK]
    places = dict(zip(named, places_among(named, labels), strict=True))
    for label in (label for label, place in places.items() if place < 0):
        cause = _('this cell of "{name}" is not a label of {axes}', name=item.name, axes=axis)
        raise parsing.error(
            cause, remedy, int(np.argmax(groups.places == groups.labels.index(label)))
        )
    return np.array([places.get(label or "", -1) for label in groups.labels])[groups.places]
