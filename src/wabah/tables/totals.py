"""Find the rows and columns that hold totals, and check the data against them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from wabah.locale import _
from wabah.locale.formats import number
from wabah.tables.labels import groups_of
from wabah.tables.sheet import Cell
from wabah.tables.table import Field, Kind, Mask, Table, as_text, kind_of, line_numbers
from wabah.tables.values import Parsing
from wabah.tables.words import TIME_ROLES, Role, fold, is_footnote, names_a_total, names_an_average

Values = NDArray[np.float64]

_WHOLE_COUNTRY = ("indonesia", "nasional", "national")
_FEWEST_PARTS, _SMALLEST_SUM = 3, 30  # or a row could equal the sum of the others by chance


def _any_cell(fields: Sequence[Field], test: Callable[[str], bool], rows: int) -> Mask:
    found = np.zeros(rows, bool)
    for item in fields:
        found |= item.mapped(lambda cell: isinstance(cell, str) and test(cell), bool)
    return found


def worded_rows(table: Table, keys: Sequence[Field], valued: Mask) -> tuple[Mask, Mask]:
    """The rows that say that they are totals, and those that are averages or notes.

    Where all rows say so, as a column of sexes may, they are the data.
    """
    rows = len(table.lines)
    varied = [item for item in keys if len(item.used) > 1]
    totals = _any_cell(varied, names_a_total, rows)
    averages = _any_cell(varied, names_an_average, rows)
    others = (averages & (2 * averages.sum() < rows)) | (
        _any_cell(keys, is_footnote, rows) & ~valued
    )
    return totals & ~others & (not totals.all()), others


def national_rows(keys: Sequence[Field], data: Mask) -> Mask:
    """The rows for all Indonesia: among provinces, or before or after other areas."""
    found, rows = np.zeros(len(data), bool), np.flatnonzero(data)
    for item in (item for item in keys if item.kind == Kind.TEXT and len(rows)):
        nation = item.mapped(lambda cell: fold(as_text(cell)) in _WHOLE_COUNTRY, bool) & data
        at_an_end = item.role in (Role.AREA, Role.UNKNOWN) and (nation[rows[-1]] or nation[rows[0]])
        of_countries = {"negara", "country"} & set(fold(item.heading).split())
        of_provinces = "prov" in fold(item.heading) or (at_an_end and not of_countries)
        if of_provinces and 0 < 3 * nation.sum() <= len(rows):
            found |= nation
    return found


def unworded_total(parsing: Parsing, keys: Sequence[Field], values: Values, data: Mask) -> Mask:
    """A first or last row that is the sum of the others, where that cannot be chance.

    A row with a time of its own is never one, since counts may double from row to row.
    """
    found, rows = np.zeros(len(data), bool), np.flatnonzero(data)
    for row in (rows[-1], rows[0]) if keys and len(rows) > 2 else ():
        own, rest = np.nan_to_num(values[row]), np.nan_to_num(values[rows[rows != row]])
        parts = int(np.sum(rest.sum(axis=1) > 0))
        if any(_is_time(item, item.column[row]) for item in keys) or not np.allclose(
            own, rest.sum(axis=0)
        ):
            continue
        words = fold(" ".join(as_text(item.column[row]) for item in keys))
        large = own.sum() >= _SMALLEST_SUM or np.count_nonzero(own) >= _FEWEST_PARTS
        if not words or words.startswith(("jumlah", "total")) or (large and parts >= _FEWEST_PARTS):
            found[row] = True
            break
        if parts > 1 and (row == rows[-1] or np.count_nonzero(own) > 1):
            parsing.doubt(
                _("this row equals the sum of the others, so it may be their total"),
                _('It is read as a row of its own. If it is a total, call it "Total".'),
                row,
            )
    return found


def _is_time(item: Field, cell: Cell) -> bool:
    return kind_of(cell) == Kind.TIME or (item.role in TIME_ROLES and cell != "")


def check_rows(
    parsing: Parsing, keys: Sequence[Field], values: Values, totals: Mask, data: Mask
) -> None:
    """A total may be of all rows, of the block before or after it, or of those with its label."""
    counted = np.nan_to_num(values) * data[:, np.newaxis]
    running = np.vstack([np.zeros(values.shape[1]), np.cumsum(counted, axis=0)])
    rows = np.flatnonzero(totals)
    bounds = np.r_[-1, rows, len(data)]
    sums = [
        np.tile(running[-1], (len(rows), 1)),
        running[rows] - running[bounds[:-2] + 1],
        running[bounds[2:]] - running[rows + 1],
    ]
    for item in (item for item in keys if len(item.used) < len(data)):
        places = groups_of([item], len(data)).places
        by_label = np.zeros((places.max() + 1, values.shape[1]))
        np.add.at(by_label, places, counted)
        sums.append(by_label[places[rows]])
    gaps = np.abs(np.nan_to_num(np.array(sums) - values[rows]))
    nearest = np.array(sums)[gaps.sum(axis=2).argmin(axis=0), np.arange(len(rows))]
    _compare(parsing, rows, values[rows], nearest, _("The rows add up to their totals."))


def check_column(parsing: Parsing, name: str, totals: Values, sums: Values, data: Mask) -> None:
    """`totals` and `sums` are by row, and by time if there is a total for each."""
    agreed = _('Each row adds up to its total in "{name}", which is left out.', name=name)
    _compare(parsing, np.flatnonzero(data), totals[data], sums[data], agreed)


def _compare(
    parsing: Parsing, rows: NDArray[np.intp], stated: Values, found: Values, agreed: str
) -> None:
    differs = ~np.isclose(stated, found, rtol=1e-9, atol=1e-6) & ~np.isnan(stated)
    if not differs.any():
        parsing.notes += [agreed] * bool(np.any(~np.isnan(stated)))
        return
    (row, column), wrong = np.argwhere(differs)[0], rows[differs.any(axis=1)]
    cause = _(
        "a total here is {stated}, but its values add up to {found}",
        stated=number(stated[row, column], 10),
        found=number(found[row, column], 10),
    )
    remedy = _("The values are used, not the total. Check the file for a slip or a missing row.")
    if len(wrong) > 1:
        remedy += " " + _(
            "Totals also differ on lines {lines}.",
            lines=line_numbers(parsing.table.lines[wrong[1:]]),
        )
    parsing.doubt(cause, remedy, rows[row])
