"""Doubt a table that reads well, but shows a slip that offices often make."""

import re
from collections.abc import Sequence

import numpy as np

from wabah.locale import _
from wabah.locale.formats import number
from wabah.tables.labels import groups_of
from wabah.tables.layout import Reading
from wabah.tables.sheet import Rows
from wabah.tables.table import Field, as_text, line_numbers
from wabah.tables.tidy import Tidy
from wabah.tables.timing import is_onset
from wabah.tables.totals import Values
from wabah.tables.values import Parsing
from wabah.tables.words import Role, fold

_MANY = 10  # cases, which are seldom followed by none anywhere


def of_times(reading: Reading, fields: Sequence[Field], role: Role, label: str) -> None:
    """Dates of onset suggest a list of cases, and 2025-W01 is how ISO weeks are written."""
    parsing, wishes = reading.parsing, reading.wishes
    said = wishes.columns or wishes.choices["layout"]
    if any(map(is_onset, fields)) and role == Role.UNKNOWN and not said:
        parsing.doubt(
            _('"{name}" is read as a count of cases, though no heading says so', name=label),
            _("If each row is one case, give {option}.", option=parsing.spell("layout", "list")),
        )
    cells = [as_text(cell) for item in fields for cell in item.sample[:3]]
    cells += [item.heading for item in parsing.table.fields]
    if not wishes.choices["weeks"] and any(re.fullmatch(r"\d{4}-W\d\d", text) for text in cells):
        parsing.doubt(
            _("the weeks are written as ISO weeks are, but are read as beginning on Sunday"),
            _("If they begin on Monday, give {option}.", option=parsing.spell("weeks", "iso")),
        )


def of_labels(parsing: Parsing, keys: Sequence[Field], places: Rows, values: Values) -> None:
    """In a long table, a label whose rows are at every time the sum of the others."""
    for item in (item for item in keys if 2 < len(item.used) <= 1000):
        groups = groups_of([item], len(places))
        sums = np.zeros((len(groups.labels), places.max() + 1))
        np.add.at(sums, (groups.places, places), np.nan_to_num(values))
        whole = sums.sum(axis=0)
        if np.count_nonzero(whole) < 2 or np.count_nonzero(sums.any(axis=1)) < 3:
            continue
        for place in np.flatnonzero(np.isclose(2 * sums, whole).all(axis=1)):
            parsing.doubt(
                _(
                    '"{name}" equals the sum of the others, so its cases may be counted twice',
                    name=groups.labels[place] or "",
                ),
                _('It is read as a row of its own. If it is a total, call it "Total".'),
            )


def of_last_zeros(parsing: Parsing, tidy: Tidy) -> None:
    """The formulas of a form give 0 for the weeks that are still to come."""
    totals = np.nansum(tidy.values, axis=0)[~np.isnan(tidy.values).all(axis=0)]
    before = np.trim_zeros(totals, "b")
    if len(before) and before[-1] >= _MANY and len(totals) - len(before) > 1:
        parsing.doubt(
            _(
                "the counts drop from {last} to 0 for the last {count} periods",
                last=number(before[-1]),
                count=number(len(totals) - len(before)),
            ),
            _("They are read as no cases. If they are not yet reported, empty those cells."),
        )


def of_cases(reading: Reading, rows: Rows, grouping: Sequence[Field]) -> None:
    """Among these rows of a line list: a person twice, a date alone, and ditto marks."""
    parsing, table = reading.parsing, reading.parsing.table
    columns = [item.column.codes[rows] for item in table.fields if item.role != Role.ROW]
    lines, filled = table.lines[rows], np.zeros(len(rows), np.int32)
    keys = np.zeros(len(rows), np.uint64)
    for codes in columns:
        filled += codes != 0
        keys = (keys ^ codes.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    remedy = _("Each is counted as a case. Remove those that are not.")
    if len(rows) and np.median(filled) > 2 and (filled == 1).any():
        alone = line_numbers(lines[filled == 1])
        parsing.doubt(_("line(s) {lines} hold only a date", lines=alone), remedy)
    again = np.zeros(len(rows), bool)
    for item in reading.personal:
        if len(item.used) > len(table.lines) / 2:  # so that it tells people apart
            again |= item.column.codes[rows] != 0
    again[np.unique(keys, return_index=True)[1]] = False
    if again.any():
        copies = line_numbers(lines[again])
        parsing.doubt(_("line(s) {lines} are copies of earlier ones", lines=copies), remedy)
    for item in grouping:
        if any(fold(as_text(cell)) in ("sda", "s d a", "idem", "ditto") for cell in item.cells()):
            parsing.doubt(
                _('column "{name}" has ditto marks, which are read as a group', name=item.name),
                _("Write the name in each row."),
            )
