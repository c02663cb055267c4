"""Turn the cells of columns into numbers and dates, or say which option settles a doubt."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wabah.errors import Doubt, WabahError
from wabah.locale import _
from wabah.tables import numerals
from wabah.tables.dates import When, full_year, number_as_date, when_of
from wabah.tables.privacy import is_about_people
from wabah.tables.sheet import Cell
from wabah.tables.table import Field, Kind, Table, as_text, kind_of
from wabah.tables.words import TIME_ROLES, VALUE_ROLES, Role, means_nil

Spelling = Callable[[str, str], str]
"""How to give an option its value, in the place where the user can."""


def as_option(name: str, value: str) -> str:
    """For a verb."""
    return _('--{name} "{value}" (in Python: {name}="{value}")', name=name, value=value)


@dataclass
class Parsing:
    """How the cells of one table are to be read, and what was noticed in doing so."""

    table: Table
    decimal: str | None = None
    dates: str | None = None
    spell: Spelling = as_option
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def error(self, cause: str, remedy: str, row: int | None = None) -> WabahError:
        """At the table, or at one of its rows."""
        return WabahError(cause, remedy, self.table.place(row))

    def doubt(self, cause: str, remedy: str, row: int | None = None) -> None:
        """Note a doubt."""
        self.doubts.append(Doubt(cause, remedy, self.table.place(row)))

    def shown(self, cell: Cell) -> str:
        """A cell for a message. Among people, a stray cell could be anyone's name."""
        return "..." if is_about_people(self.table) else as_text(cell)[:40]

    def numbers(self, fields: Sequence[Field], whole: bool | None = False) -> NDArray[np.float64]:
        """By row and field; NaN where a value is missing. `whole` is None if they may be counts."""
        found = {cell: numerals.readings(cell) for item in fields for cell in item.cells()}
        mark = self.decimal or self._mark(fields, found, whole)

        def value(cell: Cell) -> float:
            possible = [reading for reading in found[cell] if reading is not None]
            if possible and (self.decimal or numerals.is_doubtful(found[cell])):
                chosen = found[cell][numerals.MARKS.index(mark)]
                return np.inf if chosen is None else chosen
            if possible:
                return possible[0]
            if isinstance(cell, str) and means_nil(cell):
                return 0.0
            return np.nan if kind_of(cell) in (Kind.BLANK, Kind.MISSING) else np.inf

        values = np.stack([item.mapped(value, float) for item in fields], axis=1)
        for row, k in np.argwhere(np.isinf(values))[:1]:
            raise self.not_a_number(fields[k], row)
        if any(isinstance(cell, str) and means_nil(cell) for cell in found):
            self.notes.append(_('"Nihil" is taken for a report of 0.'))
        if any(
            isinstance(cell, str) and "*" in cell and found[cell] != (None, None) for cell in found
        ):
            self.notes.append(
                _("Numbers marked with * are used as they are; they may be provisional.")
            )
        return values

    def not_a_number(self, item: Field, row: int) -> WabahError:
        """The error for a cell."""
        return self.error(
            _(
                'column "{name}" holds "{text}" where a number should be',
                name=item.name,
                text=self.shown(item.column[row]),
            ),
            _('Correct it. A value that is not known can be left blank, or written "-" or "n/a".'),
            row,
        )

    def _mark(
        self, fields: Sequence[Field], found: dict[Cell, numerals.Readings], whole: bool | None
    ) -> str:
        """The decimal mark for numbers such as 1.234: by their column, and else by their file."""
        doubtful = [as_text(cell) for cell, pair in found.items() if numerals.is_doubtful(pair)]
        if not doubtful:
            return "."
        written = {mark for mark in numerals.MARKS if any(mark in text for text in doubtful)}
        marks, commas = numerals.marks_shown(found.values()), self.table.separator == ","
        plain = [a for a, b in found.values() if a is not None and a == b]
        beside_whole = bool(plain) and all(value.is_integer() and value < 1000 for value in plain)
        many = whole is None and len(plain) >= len(doubtful)
        if not marks and len(written) == 1 and beside_whole and (whole or (many and not commas)):
            marks = set(numerals.MARKS) - written
            self.notes.append(
                _(
                    "{text} is read as a whole number, like the others in its column.",
                    text=doubtful[0],
                )
            )
        if not marks:
            marks = self._marks_elsewhere(fields) or (
                {"."} & written if commas and not many else set()
            )
            marks = set() if whole and marks & written else marks  # that would split a person
        if len(marks) == 1 and (len(written) == 1 or numerals.marks_shown(found.values())):
            return marks.pop()
        item, row = _first(fields, lambda cell: numerals.is_doubtful(found[cell]))
        raise self.error(
            _(
                '"{text}" in column "{name}" may have a decimal or a thousands separator',
                text=as_text(item.column[row]),
                name=item.name,
            ),
            _(
                'Say which mark stands before decimals, "," or ".", as in {option}.',
                option=self.spell("decimal", ","),
            ),
            row,
        )

    def _marks_elsewhere(self, fields: Sequence[Field]) -> set[str]:
        own = {item.index for item in fields}
        others = (
            item
            for item in self.table.fields
            if item.index not in own
            and item.kind == Kind.NUMBER
            and item.role in {*VALUE_ROLES, Role.UNKNOWN}
        )
        cells = (cell for item in others for cell in item.cells()[:5000])
        return numerals.marks_shown(map(numerals.readings, cells))

    def whens(self, cells: Sequence[Cell], name: str, role: Role) -> dict[Cell, When]:
        """What each of these cells, which are in file order, says of a time, if anything."""
        found = {cell: when for cell in cells if (when := when_of(cell))}
        if role == Role.DATE or any(when.is_date for when in found.values()):
            found |= {cell: when for cell in cells if (when := number_as_date(cell))}
        either = [when for when in found.values() if when.doubt == "order"]
        if either and self._is_month_first(either, found, name):
            found |= {c: when.swapped() for c, when in found.items() if when.doubt == "order"}
        units = {cell: when for cell, when in found.items() if when.doubt == "unit"}
        if role == Role.WEEK or any(when.month > 12 for when in units.values()):
            found |= {cell: When(when.year, week=when.month) for cell, when in units.items()}
        short = {cell: when for cell, when in found.items() if when.doubt == "year"}
        changes = [a.month != b.month for a, b in itertools.pairwise(short.values())]
        if role == Role.MONTH or sum(changes) > len(changes) / 2:  # Jan-25, Feb-25
            found |= {cell: When(full_year(when.day), when.month) for cell, when in short.items()}
        self._doubt_swapped_dates(found, name)
        return found

    def _is_month_first(self, either: list[When], found: dict[Cell, When], name: str) -> bool:
        if self.dates or all(when.day == when.month for when in either):
            return self.dates == "mdy"
        orders = _orders_shown(either)
        if not orders:
            others = (
                item
                for item in self.table.fields
                if item.kind == Kind.TIME or item.role in TIME_ROLES
            )
            whens = (when_of(cell) for item in others for cell in item.cells()[:20_000])
            orders = _orders_shown([when for when in whens if when and when.doubt == "order"])
        if len(orders) == 1:
            return orders == {"mdy"}
        example = next(
            c for c, when in found.items() if when.doubt == "order" and when.day != when.month
        )
        raise self.error(
            _('in "{name}", some dates have the day first and others the month', name=name)
            if orders
            else _(
                'in "{name}", a date such as {text} may have the day or the month first',
                name=name,
                text=self.shown(example),
            ),
            _(
                'For the day first give {option}, and for the month first "mdy".',
                option=self.spell("dates", "dmy"),
            ),
        )

    def _doubt_swapped_dates(self, found: dict[Cell, When], name: str) -> None:
        """A spreadsheet set to the other order makes dates of what it can, and leaves the rest."""
        typed = [when.day for cell, when in found.items() if not isinstance(cell, str)]
        left = [when.day for when in found.values() if when.doubt == "order"]
        if len(typed) >= 3 and len(left) >= 3 and max(typed) <= 12 < min(left):
            self.doubt(
                _(
                    'in "{name}", the spreadsheet may have swapped day and month: only days after '
                    "the 12th are text",
                    name=name,
                ),
                _("Check the dates of days 1 to 12 against the original reports."),
            )


def _orders_shown(whens: Sequence[When]) -> set[str]:
    """One slip of the pen among many dates does not make two orders."""
    day_first = sum(when.month <= 12 < when.day for when in whens)
    month_first = sum(when.day <= 12 < when.month for when in whens)
    counts = {"dmy": day_first, "mdy": month_first}
    return {order for order, count in counts.items() if 20 * count > max(counts.values())}


def _first(fields: Sequence[Field], test: Callable[[Cell], bool]) -> tuple[Field, int]:
    hits = ((item, item.mapped(test, bool)) for item in fields)
    return next((item, int(np.argmax(rows))) for item, rows in hits if rows.any())
