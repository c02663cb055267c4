"""The one way from a user's file to a tidy table."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.tables import line_lists, reported, saved, telling
from wabah.tables.files import Book, open_book
from wabah.tables.headers import find_table
from wabah.tables.layout import Reading
from wabah.tables.options import Wishes, checked
from wabah.tables.periods import regrouped
from wabah.tables.privacy import refuse_names_as_headings
from wabah.tables.table import Kind, Table, quoted
from wabah.tables.tidy import Options, Tidy
from wabah.tables.values import Parsing, Spelling, as_option
from wabah.tables.words import fold


def read_tidy(source: Any, options: Options) -> Tidy:
    """From a path or a pandas table."""
    wishes = checked(options)
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(source, Path) and source.suffix.lower() == ".json":
        return saved.from_json(source, wishes)
    book = open_book(source)
    if own := saved.from_book(book, wishes):
        return own
    notes: list[str] = []
    table = table_in(book, wishes.sheet, _headings_named(wishes), as_option, notes)
    if not len(table.lines):
        raise WabahError(
            _("this is not a table with a row of headings and rows of values"),
            _("Check that it is the right file, and that it has been filled in."),
            table.place(),
        )
    refuse_names_as_headings(table)
    parsing = Parsing(table, wishes.choices["decimal"], wishes.choices["dates"], notes=notes)
    telling.header(parsing)
    reading = Reading(parsing, wishes)
    tidy = (line_lists.counted if line_lists.is_line_list(reading) else reported.gathered)(reading)
    telling.personal(parsing, reading.personal)
    if (period := wishes.choices["by"]) not in (None, tidy.period):
        finer, tidy = tidy, regrouped(tidy, period or "")
        telling.regrouping(parsing, finer, tidy)
    telling.outcome(parsing, tidy)
    return replace(
        tidy,
        notes=tuple(dict.fromkeys(parsing.notes)),
        doubts=tuple(dict.fromkeys([*book.doubts, *parsing.doubts])),
    )


def _headings_named(wishes: Wishes) -> list[str]:
    named = [*wishes.columns, *(wishes.groups or []), *wishes.where, wishes.time or "day"]
    return [name for name in named if fold(name) not in ("all", "none", "day", "week", "month")]


def table_in(
    book: Book,
    sheet: str | None,
    headings: list[str],
    spell: Spelling,
    notes: list[str],
    needs_headings: bool = False,
) -> Table:
    """That of the named sheet, or of the only sheet that has one with these headings."""
    if sheet is not None or len(book.names) == 1:
        return find_table(book.sheet(_sheet_name(book, sheet)), needs_headings)
    tables = [find_table(book.sheet(name), needs_headings) for name in book.names]
    found = [table for table in tables if len(table.lines)] or tables[:1]
    for test in (
        lambda table: any(item.kind in (Kind.NUMBER, Kind.TIME) for item in table.fields),
        lambda table: all(map(table.matches, headings)),
        lambda table: re.fullmatch(
            r"(?:list|daftar) kasus|line ?list|case list", fold(table.sheet)
        ),
    ):
        found = list(filter(test, found)) or found
    if len(found) > 1:
        raise WabahError(
            _("several sheets hold a table: {names}", names=quoted(table.sheet for table in found)),
            _("Name one, as in {option}.", option=spell("sheet", found[0].sheet)),
            Place(book.file),
        )
    if others := [table.sheet for table in tables if len(table.lines) and table is not found[0]]:
        notes.append(_("These other sheets are not read: {names}.", names=quoted(others)))
    return found[0]


def _sheet_name(book: Book, wanted: str | None) -> str:
    if wanted is None:
        return book.names[0]
    known = [*book.names, *book.hidden]
    for name in known:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if (
        wanted.isascii()
        and wanted.isdigit()
        and len(wanted) < 4
        and 1 <= int(wanted) <= len(book.names)
    ):
        return book.names[int(wanted) - 1]
    raise WabahError(
        _('there is no sheet "{name}"', name=wanted),
        suggestion(wanted, filter(None, known))
        or _("This file has no sheets: leave the option out."),
        Place(book.file),
    )
