"""A CSV file with a header row, as columns of numbers or dates."""

import csv
import datetime
import io
import math
import re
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

    def numbers(self, heading: str) -> list[float]:
        """A column of numbers, with a decimal point or a decimal comma."""
        cells = self._column(heading)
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
        self._refuse_doubtful_separators(heading, cells)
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

    def _refuse_doubtful_separators(self, heading: str, cells: tuple[Cell, ...]) -> None:
        """1.234 may be a little over one or over a thousand: the column or the file must say."""
        decimal_marks = {
            mark
            for cell in cells
            for mark in ".,"
            if mark in cell.text and not _MAY_BE_THOUSANDS.fullmatch(cell.text)
        }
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


def read_table(text: str, file: str) -> Table:
    """Split text at commas, semicolons or tabs. Empty rows and title rows are passed over."""
    lines = text.split("\n")
    separator = _separator(lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[Cell]] = []
    try:
        for row in reader:
            place = Place(file, reader.line_num, lines[reader.line_num - 1])
            cells = [Cell(cell.strip(), place) for cell in row]
            filled = sum(bool(cell.text) for cell in cells)
            if filled > 1 or (filled and rows):
                rows.append(cells)
            if rows and lines[reader.line_num - 1].startswith("sep="):
                rows.pop()
    except csv.Error:
        rows = []
    if len(rows) < 2:
        raise WabahError(
            _("this is not a table with a row of headings and rows of values"),
            _("Save it as CSV, with times in one column and values in another."),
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
    named = [index for index, cell in enumerate(header) if cell.text]
    return Table(
        file,
        separator,
        tuple(header[index].text for index in named),
        tuple(tuple(cells[index] for cells in body) for index in named),
    )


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
