"""The one way from a user's files to a tidy table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from wabah.locale import _
from wabah.locale.spelling import fold
from wabah.mentions import mention
from wabah.tables import notes as table_notes
from wabah.tables.context import Spelling
from wabah.tables.formats.files import Book, open_book
from wabah.tables.layout import copies, labels, line_lists, saved
from wabah.tables.layout.roles import Reading, with_zeros
from wabah.tables.layout.table import Kind, Table
from wabah.tables.layout.worksheets import table_in, tables_in
from wabah.tables.options import ReadingOptions
from wabah.tables.privacy import person_rows
from wabah.tables.privacy.judgement import judged
from wabah.tables.sources.files import OpenFiles, is_several, open_files, plain_name
from wabah.tables.sources.parts import Reader
from wabah.tables.sources.whole import Whole
from wabah.tables.tidy import Tidy
from wabah.tables.times.as_of import known_at
from wabah.tables.times.captions import are_named_by_week
from wabah.tables.times.periods import regrouped
from wabah.tables.times.unreported import without_unreported_end
from wabah.tables.values.parsing import Parsing


def read_tidy(source: Any, options: ReadingOptions) -> Tidy:
    """Read a file, a folder, a list of files, `OpenFiles` or a pandas table as a tidy table."""
    return Opened(source, options).tidy(options)


class Opened:
    """Files that are opened once, and may then be read with several sets of options."""

    def __init__(self, source: Any, options: ReadingOptions, beside: Sequence[str] = ()) -> None:
        """Open the source. `beside` are the headings of columns that will each be read in turn."""
        self._requested, self._beside, self._notes = options, beside, list[str]()
        self._source = Path(source) if isinstance(source, str | os.PathLike) else source
        self._are_several = isinstance(source, OpenFiles) or is_several(source)
        is_json = isinstance(self._source, Path) and self._source.suffix.lower() == ".json"
        self._book = None if is_json or self._are_several else open_book(self._source)

    def tidy(self, requested: ReadingOptions) -> Tidy:
        """Read the files with these options."""
        if not (self._book or self._are_several):
            return saved.from_json(self._source, requested)
        if self._book and (saved_tidy := saved.from_book(self._book, requested)):
            return saved_tidy
        whole = Whole(self._files, Reader(self._reading, self._beside), requested)
        tidy, remarks = known_at(whole.tidy, requested.as_of), whole.remarks
        remarks.notes[:0] = self._notes
        remarks.notes += tidy.notes
        tidy = without_unreported_end(remarks, tidy)
        if requested.choices.get("missing") == "zero" and tidy.layout != "line list":
            remarks.notes.append(_("Missing values are taken as 0, as asked."))
            tidy = with_zeros(tidy)
        tidy = whole.with_unread_periods(tidy)
        if (period := requested.choices.get("by")) not in (None, tidy.period):
            finer, tidy = tidy, regrouped(tidy, period or "")
            table_notes.regrouping(remarks, finer, tidy)
        table_notes.outcome(remarks, tidy)
        is_frame = self._book and not isinstance(self._source, Path)
        return replace(
            tidy,
            notes=tuple(dict.fromkeys(remarks.notes)),
            doubts=tuple(dict.fromkeys(remarks.doubts)),
            spellings=labels.spellings_in(self._source, tidy.series) if is_frame else {},
        )

    def has_column(self, heading: str) -> bool:
        """Whether a column of any kind has this heading."""
        return self.is_foreign and bool(self._tables[0].matches(heading))

    def has_values(self, heading: str) -> bool:
        """Whether values stand under this heading, down or across. In a line list none do."""
        if not self.is_foreign:
            return False
        reading = self._reading(self._tables[0], self._requested)
        if self.has_column(heading):
            is_list = self._requested.choices.get("layout") == "list" or self._is_of_people
            return not (is_list and line_lists.is_line_list(reading))
        return any(fold(heading) == fold(measure.name) != "" for measure in reading.measures)

    def has_label(self, text: str) -> bool:
        """Whether some row of a table of counts has this label."""
        columns = (item for item in self._tables[0].fields if item.kind == Kind.TEXT)
        keys = (labels.label_key(cell) for item in columns for cell in item.cells())
        return not self._is_of_people and labels.label_key(text) in keys

    def numeric_headings(self) -> list[str]:
        """The headings of the columns of numbers; none if the rows are people."""
        if not self.is_foreign or self._is_of_people:
            return []
        return [item.heading for item in self._tables[0].fields if item.kind == Kind.NUMBER]

    @cached_property
    def is_foreign(self) -> bool:
        """Whether the source is anything but tidy tables that wabah wrote."""
        if self._are_several:
            return bool(self._tables)
        return self._book is not None and saved.from_book(self._book, self._requested) is None

    @cached_property
    def _is_of_people(self) -> bool:
        return person_rows.are_people(self._tables[0])

    @property
    def _tables(self) -> list[Table]:
        return self._files.tables

    @cached_property
    def _files(self) -> OpenFiles:
        if isinstance(self._source, OpenFiles):
            return self._source
        if self._book is None:
            return open_files(self._source, self._requested, self._tables_of)
        files, is_named = OpenFiles(), isinstance(self._source, Path)
        names = plain_name(self._source.stem) if is_named and self._requested.is_for_alerts else ()
        files.add(self._book, self._tables_of(self._book), names)
        return files

    def _tables_of(self, book: Book) -> list[Table]:
        named = _headings_named(self._requested) or [*self._beside]
        sheets = [] if self._are_several and book.names == [""] else self._requested.sheets
        tables = tables_in(book, sheets, named, mention, self._notes)
        for table in tables:
            person_rows.refuse_names_as_headings(table)
            person_rows.refuse_words_only(table)
        return tables

    def _reading(self, table: Table, requested: ReadingOptions) -> Reading:
        if self._are_named_by_week and not requested.time:
            requested = replace(requested, time="week")
        return Reading(parsing_of(table, requested))

    @cached_property
    def _are_named_by_week(self) -> bool:
        return are_named_by_week(name for table in self._tables for name in table.names[:1])


def parsing_of(
    table: Table, requested: ReadingOptions, spell: Spelling = mention, of_people: bool = False
) -> Parsing:
    """The start of every reading of a table. `of_people` says that each row is a person."""
    of_people = of_people or requested.choices.get("layout") == "list"
    privacy = judged(table, requested.not_personal, of_people)
    parsing = Parsing(privacy.table, privacy, requested, spell)
    table_notes.header(parsing)
    return parsing


def open_table(
    source: Any, requested: ReadingOptions, headings: list[str], of_people: bool = False
) -> Parsing:
    """A table that is not one of cases in time: its rows that pass the user's filter."""
    book = open_book(Path(source) if isinstance(source, str | os.PathLike) else source)
    notes: list[str] = []
    sheets = requested.sheets or (book.names[:1] if book.may_be_saved_table else [])
    table = table_in(book, sheets, headings, mention, notes)
    parsing = filtered_table(table, requested, of_people)
    parsing.notes[:0], parsing.doubts[:0] = notes, book.doubts
    return parsing


def filtered_table(table: Table, requested: ReadingOptions, of_people: bool = False) -> Parsing:
    """The rows of a table that pass the user's filter, without copies if that is asked."""
    parsing = parsing_of(table, requested, of_people=of_people)
    kept = copies.without_copies(parsing, labels.kept_by(parsing, of_people))
    if not requested.choices.get("repeats") and copies.is_doubled(parsing, kept):
        raise parsing.error(
            _("every row of this table comes twice"),
            _("To leave copies out, give {option}.", option=parsing.spell("repeats", "drop")),
        )
    parsing.table = parsing.table.take(kept)
    return parsing


def _headings_named(requested: ReadingOptions) -> list[str]:
    named = [
        *requested.columns,
        *(requested.groups or []),
        *requested.where,
        requested.time or "day",
        requested.report_date or "none",
    ]
    return [name for name in named if fold(name) not in ("all", "none", "day", "week", "month")]
