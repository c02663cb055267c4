"""A CSV file with a header row, as columns of numbers or dates."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]+)?")


@dataclass(frozen=True)
class Cell:
    """The trimmed text of a cell, and the line that it stands on."""

    text: str
    place: Place


@dataclass(frozen=True)
class Table:
    """Columns of cells under their headings."""

    file: str
    separator: str
    headings: tuple[str, ...]
    columns: tuple[tuple[Cell, ...], ...]
    has_headings: bool = True
    """If not, the columns are headed by their numbers."""

    def texts(self, heading: str) -> list[str]:
        """A column as it is written."""
        return [cell.text for cell in self._column(heading)]

    def numbers(self, heading: str) -> list[float]:
        """A column of numbers, with a decimal point or a decimal comma."""
        return self._numbers(heading, self._column(heading))

    def all_numbers(self, first: int) -> list[tuple[float, ...]]:
        """The rows of numbers from one column on. All of them show which decimal mark is meant."""
        marks = _decimal_marks(cell for column in self.columns[first:] for cell in column)
        named = zip(self.headings[first:], self.columns[first:], strict=True)
        return list(zip(*(self._numbers(name, cells, marks) for name, cells in named), strict=True))

    def _numbers(
        self, heading: str, cells: tuple[Cell, ...], marks: set[str] | None = None
    ) -> list[float]:
        for cell in cells:
            if not _NUMBER.fullmatch(cell.text) or not math.isfinite(_value(cell)):
                raise WabahError(
                    _(
                        'column "{name}" holds "{text}" where a number should be',
                        name=heading,
                        text=cell.text[:40],
                    ),
                    _(
                        "Write a plain number such as 1250.5, or a date as 2025-01-31 in a column "
                        "of times. A missing value is not taken for zero: fill it in or remove "
                        "its row."
                    ),
                    cell.place,
                )
        self._refuse_doubtful_separators(heading, cells, marks or _decimal_marks(cells))
        return [_value(cell) for cell in cells]

    def times(self, heading: str) -> list[float] | list[datetime.datetime]:
        """A column of numbers, or of ISO dates."""
        cells = self._column(heading)
        if not _ISO_DATE.fullmatch(cells[0].text):
            return self.numbers(heading)
        return [_date(heading, cell) for cell in cells]

    def _column(self, heading: str) -> tuple[Cell, ...]:
        found = [
            column
            for name, column in zip(self.headings, self.columns, strict=True)
            if name.casefold() == heading.strip().casefold()
        ]
        if not found:
            raise WabahError(
                _('there is no column "{name}"', name=heading),
                suggestion(heading, self.headings),
                Place(self.file),
            )
        if len(found) > 1:
            raise WabahError(
                _('two columns are called "{name}"', name=heading),
                _("Give each column its own heading."),
                Place(self.file),
            )
        return found[0]

    def _refuse_doubtful_separators(
        self, heading: str, cells: tuple[Cell, ...], decimal_marks: set[str]
    ) -> None:
        """1.234 may be a little over one or over a thousand: the column or the file must say."""
        if not decimal_marks and self.separator == ",":
            decimal_marks = {"."}
        for cell in cells:
            if any(mark in cell.text and decimal_marks != {mark} for mark in ".,"):
                raise WabahError(
                    _(
                        '"{text}" in column "{name}" may have a decimal or a thousands separator',
                        text=cell.text,
                        name=heading,
                    ),
                    _(
                        "Leave out thousands separators, use one decimal mark throughout, and "
                        "give a number with three decimals a fourth."
                    ),
                    cell.place,
                )


def _decimal_marks(cells: Iterable[Cell]) -> set[str]:
    sure = (cell.text for cell in cells if not _MAY_BE_THOUSANDS.fullmatch(cell.text))
    return {mark for text in sure for mark in ".," if mark in text}


def read_table(text: str, file: str, any_shape: bool = False) -> Table:
    """Split text at commas, semicolons or tabs. Empty rows and title rows are passed over.

    With `any_shape` it may have one column, no headings, or an empty first heading.
    """
    lines = text.split("\n")
    separator = _separator(lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[Cell]] = []
    try:
        for row in reader:
            place = Place(file, reader.line_num, lines[reader.line_num - 1])
            cells = [Cell(cell.strip(), place) for cell in row]
            if _filled(cells) and not place.text.startswith("sep="):
                rows.append(cells)
    except csv.Error:
        rows = []
    wide = (index for index, cells in enumerate(rows) if _filled(cells) > 1)
    rows = rows[next(wide, 0 if any_shape else len(rows)) :]
    first = rows[0][: _filled(rows[0])] if rows else []
    bare = any_shape and bool(rows) and all(_NUMBER.fullmatch(cell.text) for cell in first)
    if bare:
        rows.insert(0, [Cell(str(k + 1), cell.place) for k, cell in enumerate(first)])
    if len(rows) < 2:
        raise WabahError(
            _("this is not a table with a row of headings and rows of values"),
            _("Save it as CSV, with labels in one column and values in another.")
            if any_shape
            else _("Save it as CSV, with times in one column and values in another."),
            Place(file),
        )
    header, *body = rows
    for cells in body:
        if any(cell.text for cell in cells[len(header) :]):
            raise WabahError(
                _("this row has more values than there are headings"),
                _("If its numbers have a decimal comma, write a decimal point instead."),
                cells[0].place,
            )
        cells += [Cell("", cells[0].place)] * (len(header) - len(cells))
    corner = any_shape and any(cells[0].text for cells in body)
    named = [index for index, cell in enumerate(header) if cell.text or (corner and index == 0)]
    return Table(
        file,
        separator,
        tuple(header[index].text for index in named),
        tuple(tuple(cells[index] for cells in body) for index in named),
        not bare,
    )


def _filled(cells: list[Cell]) -> int:
    return sum(bool(cell.text) for cell in cells)


def _separator(lines: list[str]) -> str:
    """A comma comes last, since it may be a decimal comma between the other separators."""
    sample = [line for line in lines[:200] if line.strip()]
    for separator in "\t;|":
        if sum(separator in line for line in sample) > len(sample) / 2:
            return separator
    return ","


def _value(cell: Cell) -> float:
    return float(cell.text.replace(",", "."))


def _date(heading: str, cell: Cell) -> datetime.datetime:
    try:
        if _ISO_DATE.fullmatch(cell.text):
            return datetime.datetime.fromisoformat(cell.text)
    except ValueError:
        pass
    raise WabahError(
        _('column "{name}" holds "{text}" where a date should be', name=heading, text=cell.text),
        _("Write dates as year-month-day, such as 2025-01-31."),
        cell.place,
    )
