"""What a file offers to choose from, for the menus that settle how it is read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from wabah.errors import WabahError
from wabah.mentions import mention
from wabah.tables.formats.files import open_book
from wabah.tables.layout.table import Kind, as_text
from wabah.tables.layout.worksheets import tables_in
from wabah.tables.privacy.judgement import WITHHELD, judged
from wabah.tables.privacy.person_rows import refuse_names_as_headings

_MOST_HEADINGS, _MOST_LABELS, _MOST_CODES = 100, 600, 12


class Outline(NamedTuple):
    """A file's sheets, headings and labels. It holds nothing that the reader would not show."""

    sheets: list[str]
    headings: list[str]
    labels: dict[str, list[str]]
    """The labels in each column of text, by its heading."""
    unknown: list[str]
    """The headings of the columns that are shown only if the user vouches for them."""
    codes: Mapping[str, list[str]] = {}
    """The values in each column that has only a few, such as 1 and 2, by its heading."""


def outline_of(
    path: Path, sheet: str | None, not_personal: Sequence[str] = (), of_people: bool = False
) -> Outline:
    """As much of a file's outline as can be found. Its faults are left for the reader to report."""
    sheets: list[str] = []
    try:
        book = open_book(path)
        sheets = list(book.names)
        table = tables_in(book, [sheet] if sheet else [], [], mention, [])[0]
        refuse_names_as_headings(table)
        privacy = judged(table, not_personal, of_people)
    except WabahError:
        return Outline(sheets, [], {}, [])
    fields = [item for item in privacy.table.fields if item.index not in privacy.personal]
    fields = [item for item in fields if item.heading][:_MOST_HEADINGS]
    labels = {
        item.name: sorted({as_text(cell) for cell in privacy.masked(item).cells()} - {"", WITHHELD})
        for item in fields
        if item.kind == Kind.TEXT
        and not privacy.is_withheld(item)
        and 1 < len(item.used) <= _MOST_LABELS
    }
    unknown = [item.name for item in fields if item.index in privacy.unknown]
    codes = {
        item.name: sorted({as_text(cell) for cell in privacy.masked(item).cells()} - {"", WITHHELD})
        for item in fields
        if not privacy.is_withheld(item) and len(item.used) <= _MOST_CODES
    }
    return Outline(sheets, [item.name for item in fields], labels, unknown, codes)
