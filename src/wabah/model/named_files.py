"""The tables that a model names. They go through the same reader as every other table."""

import csv
import datetime
import decimal
import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.model import limits
from wabah.model.entries import Entry
from wabah.tables import numerals, totals
from wabah.tables.dates import When, number_as_date
from wabah.tables.files import open_book, sheet_of_text
from wabah.tables.headers import find_table
from wabah.tables.options import CHOICES
from wabah.tables.privacy import is_about_people, personal_fields
from wabah.tables.reading import table_in
from wabah.tables.sheet import Cell
from wabah.tables.table import Field, Kind, Table, as_text, names, quoted
from wabah.tables.timing import Timing, time_fields
from wabah.tables.values import Parsing
from wabah.tables.words import Role

FILE_KEYS = ("sheet", "decimal", "dates")
"""Those that may stand beside any `file`."""


def _as_key(name: str, value: str) -> str:
    return f'{name} = "{value}"'


class NamedTable:
    """Its columns by heading. Every value must be there, and rows of totals are left out."""

    def __init__(self, parsing: Parsing, labels: Collection[str] | None) -> None:
        """`labels` are the model's own, which never mark a total. With None, nothing does."""
        self._parsing, table = parsing, parsing.table
        self.has_headings = bool(table.header_lines)
        """If not, the columns are headed by their numbers."""
        self._fields = [
            f for f in table.fields if f.parts or f is table.fields[0] or not self.has_headings
        ]
        self._keys = [
            item for item in self._fields[:3] if item.kind == Kind.TEXT or item is self._fields[0]
        ]
        self._data = np.ones(len(table.lines), bool)
        if labels is not None and self.has_headings:
            self._data = ~_total_rows(table, self._keys, labels)
        self.headings = tuple(
            f.heading if self.has_headings else str(f.index + 1) for f in self._fields
        )
        self.lines = [table.place(int(row)) for row in np.flatnonzero(self._data)]

    def _field(self, heading: str) -> Field:
        if heading in self.headings and (not self.has_headings or not heading):
            return self._fields[self.headings.index(heading)]
        return self._parsing.table.find(heading)

    def is_total(self, heading: str) -> bool:
        """Whether a column is headed as one of totals."""
        return self._field(heading).role == Role.TOTAL

    def texts(self, heading: str) -> list[str]:
        """A column as it is written."""
        return list(self._field(heading).mapped(as_text, object)[self._data])

    def numbers(self, *headings: str) -> np.ndarray:
        """By row and column."""
        parsing, fields = self._parsing, [self._field(heading) for heading in headings]
        values = parsing.numbers(fields)
        for row, k in np.argwhere(np.isnan(values) & self._data[:, np.newaxis])[:1]:
            raise parsing.error(
                _('column "{name}" has no value here', name=fields[k].name),
                _("A missing value is not taken for zero: fill it in or remove its row."),
                row,
            )
        if not self._data.all() and not (np.nan_to_num(values) % 1).any():
            totals.check_rows(parsing, self._keys, values, ~self._data, self._data)
        return values[self._data]

    def times(self, heading: str) -> list[float] | list[datetime.datetime]:
        """A column of numbers, or of dates, or the starts of months or weeks that name a year."""
        parsing = replace(self._parsing, table=self._parsing.table.take(self._data))
        item = parsing.table.at(self._field(heading).index)
        are_serials = item.role == Role.DATE and all(map(number_as_date, item.cells()))
        if item.kind == Kind.NUMBER and not are_serials:
            return [float(value) for value in NamedTable(parsing, None).numbers(heading)[:, 0]]
        found = Timing(parsing, None, "mmwr").of(
            time_fields(parsing, heading, parsing.table.fields, False), None
        )
        whens, dates = parsing.whens(item.cells(), item.name, item.role), []
        for row in range(len(parsing.table.lines)):
            place = found.places[row, 0]
            if place < 0 or not isinstance(day := found.times[place], datetime.date):
                raise parsing.error(
                    _(
                        'column "{name}" holds "{text}" where a date should be',
                        name=heading,
                        text=parsing.shown(item.column[row]),
                    ),
                    _("Write dates as year-month-day, such as 2025-01-31."),
                    row,
                )
            seconds = whens.get(item.column[row], When()).seconds
            dates.append(
                datetime.datetime(day.year, day.month, day.day) + datetime.timedelta(0, seconds)
            )
        return dates


def _total_rows(table: Table, keys: Sequence[Field], labels: Collection[str]) -> np.ndarray:
    rows = len(table.lines)
    found = totals.worded_rows(table, keys, np.ones(rows, bool))[0]
    found |= totals.national_rows([item for item in keys if item.role == Role.AREA], ~found)
    for item in keys:
        found &= ~item.mapped(lambda cell: as_text(cell) in labels, bool)
    if not labels and keys[0].kind == Kind.TEXT:  # a list of labels may have "all" among them
        found[:-1] = False
    return found


@dataclass(frozen=True)
class Folder:
    """Where a model's files are found, and the text of those that it has read."""

    path: Path | None
    files: dict[str, str] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)
    _tables: dict[str, Table] = field(default_factory=dict)

    def table(self, keys: Mapping[str, Entry], labels: Collection[str] | None = ()) -> NamedTable:
        """The table in the file that these keys name."""
        sheet = keys["sheet"].string() if "sheet" in keys else None
        name = keys["file"].string() + (f" [{sheet}]" if sheet else "")
        if name not in self._tables:
            known = name in self.files
            self._tables[name] = (
                self._kept(name) if known else self._read(keys["file"], sheet, name)
            )
        table = self._tables[name]
        if not len(table.lines):
            raise WabahError(
                _("this is not a table with a row of headings and rows of values"),
                _("Check that it is the right file, and that it has been filled in."),
                Place(name),
            )
        mark, order = (
            keys[k].choice(CHOICES[k]) if k in keys else None for k in ("decimal", "dates")
        )
        return NamedTable(Parsing(table, mark, order, _as_key, doubts=self.doubts), labels)

    def _kept(self, name: str) -> Table:
        return find_table(sheet_of_text(self.files[name], name), needs_headings=True)

    def _read(self, entry: Entry, sheet: str | None, name: str) -> Table:
        """The model keeps the text, which its results repeat. So personal columns are cut out."""
        if self.path is None:
            raise entry.error(
                _("this model was given as text, so it may not read files"),
                _("Load it from a file, or pass folder= to wabah.parse."),
            )
        path = self.path / entry.string().replace("\\", "/")
        book = open_book(path, entry.place, limits.TABLE_BYTES)
        table = table_in(book, sheet, [], _as_key, [], needs_headings=True)
        self.doubts.extend(book.doubts)
        personal = (
            personal_fields(table, False) if table.header_lines and is_about_people(table) else []
        )
        if personal:
            entry.doubt(
                _(
                    "columns that are about single people are not read: {names}",
                    names=quoted(names(personal)),
                ),
                _("If they are not personal, give them other headings."),
            )
        whole = book.text is not None and not personal
        self.files[name] = (book.text or "") if whole else _as_csv(table, personal)
        return self._kept(name)


def _as_csv(table: Table, left_out: Sequence[Field]) -> str:
    """Each row stays on its line. A number of a workbook must not be taken to show a mark."""
    fields = [item for item in table.fields if item not in left_out]
    texts = (cell for item in fields for cell in item.cells() if isinstance(cell, str))
    marks_matter = any(numerals.is_doubtful(numerals.readings(text)) for text in texts)

    def written(cell: Cell) -> str:
        text = repr(cell).removesuffix(".0") if isinstance(cell, float) else as_text(cell)
        if isinstance(cell, float) and "." in text and marks_matter:
            sign, digits, exponent = decimal.Decimal(text).as_tuple()
            return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
        return text + "0" * (
            isinstance(cell, float) and numerals.is_doubtful(numerals.readings(text))
        )

    rows = dict(
        zip(
            table.lines.tolist(),
            zip(*(f.mapped(written, object) for f in fields), strict=True),
            strict=False,
        )
    )
    if table.header_lines:
        rows[table.header_lines[-1]] = tuple(item.heading for item in fields)
    out = io.StringIO()
    writer = csv.writer(out, delimiter="," if table.separator == "," else ";", lineterminator="\n")
    writer.writerows(rows.get(line, ()) for line in range(1, max(rows, default=0) + 1))
    return out.getvalue()
