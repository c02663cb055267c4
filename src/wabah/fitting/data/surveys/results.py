"""How many were tested in each row of a survey's table, and how many of them were positive."""

from typing import NamedTuple

import numpy as np

from wabah.fitting.data.surveys import headings
from wabah.fitting.data.surveys.headings import Columns, holds_results, is_share, only_one
from wabah.fitting.data.times import Values
from wabah.locale import _
from wabah.locale.formats import number
from wabah.locale.spelling import fold
from wabah.tables.layout.table import Field, Kind, as_text, names, quoted
from wabah.tables.values.missing_codes import is_declared
from wabah.tables.values.parsing import Parsing, percent_signs


class Results(NamedTuple):
    """The figures of each row; NaN where it has no result. `tested` has no equivocal ones."""

    positive: Values
    tested: Values
    equivocal: Values
    are_people: bool


def read_results(parsing: Parsing, key: str, heading: str | None, tested: str | None) -> Results:
    """Read the results. `heading` and `tested` name their columns, if the user has."""
    table, columns = parsing.table, Columns(parsing.table)
    named = [table.find(heading)] if heading else table.matches(key)
    remedy = _("Name it with ‹column›, or make its heading the key under [observe].")
    sizes = [table.find(tested)] if tested else [f for f in columns.tested if f not in named]
    results = [item for item in named if holds_results(item)] if named else columns.results
    is_listed = any(item.kind != Kind.NUMBER for item in results) and not (
        columns.positives and sizes
    )
    has_sizes = columns.negatives or any(not _numbers_people(item) for item in sizes)
    if (is_listed or not has_sizes) and (result := only_one(table, results, remedy)):
        return _of_people(parsing, parsing.readable(result), columns)
    positives = only_one(table, named or columns.positives or columns.shares, remedy)
    if positives is None or not (sizes or columns.negatives):
        raise parsing.error(
            _("this table does not show how many were tested, and how many were positive"),
            _(
                'Give it the columns "positive" and "tested", or a row for each person with a '
                '"result" such as positive or negative. It has {names}.',
                names=quoted(names(table.fields)),
            ),
        )
    how = _('Name it under [observe], as in {{ value = "...", tested = "HEADING" }}.')
    size = only_one(table, sizes, how)
    return _of_groups(parsing, parsing.readable(positives), size, columns)


def _numbers_people(item: Field) -> bool:
    """Whether a column headed "sample" gives each row a number of its own, and is no count."""
    is_plain = fold(item.heading) in ("sample", "sampel", "specimen", "spesimen", "responden")
    return is_plain and len(item.used) > 0.9 * len(item.column.codes) > 10


def _of_people(parsing: Parsing, item: Field, columns: Columns) -> Results:
    by_cell = {cell: headings.result_of(cell) for cell in item.cells()}
    by_cell |= {cell: headings.NO_RESULT for cell in by_cell if is_declared(parsing, cell)}
    if "+" in by_cell:
        by_cell |= {cell: headings.NEGATIVE for cell in by_cell if as_text(cell) in ("-", "\u2212")}
    results = item.mapped(by_cell.get, np.int64)
    for row in np.flatnonzero(results == headings.UNREADABLE)[:1]:
        raise parsing.error(
            _('this result in "{name}" is not positive, negative or equivocal', name=item.name),
            _("Write one of those words, or 1 or 0, or leave it blank."),
            row,
        )
    if headings.NEGATIVE not in results and headings.NO_RESULT in results:
        raise parsing.error(
            _('"{name}" has blanks, and no negative result', name=item.name),
            _("If the blanks are negative, write that. If not, remove their rows."),
        )
    size = only_one(parsing.table, columns.numbers, _("Keep only one of them."))
    people = parsing.numbers([size], True)[:, 0] if size else np.ones(len(results))
    parsing.notes.append(
        _(
            'The results are those in "{name}", and "{size}" counts them.',
            name=item.name,
            size=size.name,
        )
        if size
        else _('Each row is a person, whose result is in "{name}".', name=item.name)
    )
    people = np.where(results == headings.NO_RESULT, np.nan, people)
    is_equivocal = results == headings.EQUIVOCAL
    positive = np.where(results == headings.POSITIVE, people, 0 * people)
    return Results(positive, people * ~is_equivocal, people * is_equivocal, are_people=True)


def _of_groups(parsing: Parsing, item: Field, size: Field | None, columns: Columns) -> Results:
    table, remedy = parsing.table, _("Keep only one of them.")

    def counts(column: Field | None) -> Values | None:
        return parsing.numbers([parsing.readable(column)], True)[:, 0] if column else None

    tested = counts(size)
    negative = (
        None
        if columns.negatives[1:] and size
        else counts(only_one(table, columns.negatives, remedy))
    )
    equivocal = counts(only_one(table, columns.equivocal, remedy))
    equivocal = np.zeros(len(table.lines)) if equivocal is None else np.nan_to_num(equivocal)
    if not is_share(item):
        positive = parsing.numbers([item], True)[:, 0]
    elif tested is not None:
        positive = np.round(_shares(parsing, item) * tested)
        parsing.notes.append(_("The positives are worked out from their share, and rounded."))
    else:
        raise parsing.error(
            _("a share needs the number tested beside it"), _('Add a column "tested".')
        )
    decided = positive + negative if negative is not None else np.full(len(positive), np.nan)
    if tested is not None:
        is_over = (decided > tested + is_share(item)) | (positive + equivocal > tested)
        for row in np.flatnonzero(is_over & ~(decided == tested))[:1]:
            raise parsing.error(
                _("this row has more results than people tested"), _("Correct it."), row
            )
        decided = np.where(np.isnan(decided), tested - equivocal, decided)
    figures = np.nan_to_num([positive, decided, equivocal])
    for row in np.flatnonzero(((figures < 0) | (figures % 1 > 0)).any(axis=0))[:1]:
        raise parsing.error(
            _("the numbers of a survey must be whole, from 0 up"),
            _("If a column holds percentages, put % in its heading."),
            row,
        )
    parsing.notes.append(
        _(
            'The positives are those in "{name}", out of {names}.',
            name=item.name,
            names=quoted(
                names([size] if size and negative is None else [item, *columns.negatives])
            ),
        )
    )
    return Results(positive, decided + 0 * positive, equivocal, are_people=False)


def _shares(parsing: Parsing, item: Field) -> Values:
    """The shares in a column, which are percentages if it says so or has any above 1."""
    values, signs = parsing.numbers([item])[:, 0], percent_signs([item])[:, 0]
    is_small = not np.any(values > 1) and not signs.any()
    if is_small and headings.headed(parsing.table, r"%|persen\w*|percent\w*|pct").count(item):
        raise parsing.error(
            _('"{name}" may hold percentages or shares of 1, as none is above 1', name=item.name),
            _("Write % after each percentage, or give the numbers of positives."),
        )
    for row in np.flatnonzero(values > 100)[:1]:
        raise parsing.error(
            _("{value} is no percentage", value=number(values[row])), _("Correct it."), row
        )
    return values if is_small else values / 100
