"""The labels of rows: which columns make the groups, and which rows a filter keeps."""

import collections
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wabah.errors import suggestion
from wabah.locale import _
from wabah.locale.formats import number
from wabah.tables.sheet import Cell, Rows
from wabah.tables.table import Field, Kind, Mask, as_text, quoted
from wabah.tables.values import Parsing
from wabah.tables.words import Role

BLANK = "(blank)"
_PREFERRED = (Role.AREA, Role.NAME, Role.LABEL, Role.UNKNOWN, Role.SEX, Role.AGE, Role.CODE)


@dataclass(frozen=True)
class Groups:
    """The labels in the order of the file, and the place among them of each row."""

    labels: list[str | None]
    places: Rows
    respelt: int = 0
    """How many further spellings there were, which differ only in capitals or spaces."""


def _key(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", as_text(cell)).casefold().removesuffix(".")


def groups_of(fields: Sequence[Field], rows: int) -> Groups:
    """Several columns make labels such as "Sleman, Campak"."""
    if not fields:
        return Groups([None], np.zeros(rows, np.int64))
    combined, columns, respelt = np.zeros(rows, np.int64), [], 0
    for item in fields:
        counts, spellings = np.bincount(item.column.codes), dict[str, collections.Counter[str]]()
        for code, cell in zip(item.used, item.cells(), strict=True):
            spellings.setdefault(_key(cell), collections.Counter())[as_text(cell)] += counts[code]
        order = {key: place for place, key in enumerate(spellings)}
        places = item.mapped(lambda cell, order=order: order[_key(cell)], np.int64)  # type: ignore[misc]
        columns.append(
            ([found.most_common(1)[0][0] or BLANK for found in spellings.values()], places)
        )
        combined = np.unique(combined * len(order) + places, return_inverse=True)[1]
        respelt += sum(len(found) - 1 for found in spellings.values())
    firsts = np.sort(np.unique(combined, return_index=True)[1])
    labels: list[str | None] = [
        ", ".join(texts[places[row]] for texts, places in columns) for row in firsts
    ]
    return Groups(labels, np.argsort(combined[firsts])[combined], respelt)


def label_fields(free: Sequence[Field]) -> list[Field]:
    """Those that could name groups, the likeliest first."""
    found = [
        item
        for item in free
        if item.kind != Kind.BLANK
        and (item.kind == Kind.TEXT or item.role in (Role.AREA, Role.AGE, Role.SEX, Role.CODE))
    ]
    order = {role: place for place, role in enumerate(_PREFERRED)}
    return sorted(found, key=lambda item: (item.kind != Kind.TEXT, order.get(item.role, 3)))


def distinct(fields: Sequence[Field], times: Rows) -> int:
    """How many different pairs of a group and a time the rows have."""
    places = groups_of(fields, len(times)).places
    return len(np.unique(places * (times.max(initial=0) + 3) + times + 2))


def telling_apart(candidates: Sequence[Field], times: Rows, has_times: bool) -> list[Field]:
    """The fewest columns that leave one row for each group and time, as far as any do.

    Rows without times are always named, and so are areas that change from row to row.
    """
    most = distinct(candidates, times)
    if has_times and distinct([], times) == most:
        return [item for item in candidates if item.role == Role.AREA and len(item.used) > 1][:1]
    worded = [item for item in candidates if item.kind == Kind.TEXT]
    chosen = list(worded if worded and distinct(worded, times) == most else candidates)
    for item in reversed(chosen[:]):
        rest = [other for other in chosen if other is not item]
        if rest and distinct(rest, times) == most:
            chosen = rest
    return sorted(chosen, key=lambda item: item.index)


def kept_by(parsing: Parsing, where: Mapping[Field, Sequence[str]]) -> Mask:
    """The rows that have one of the wanted values in each of these columns."""
    kept = np.ones(len(parsing.table.lines), bool)
    for item, wanted in where.items():
        known = {_key(cell): as_text(cell) for cell in item.cells()}
        if len(wanted) == 1 and _key(wanted[0]) not in known:
            wanted = wanted[0].split(",")
        keys = {_key(text) for text in wanted}
        for text in (text for text in wanted if _key(text) not in known):
            cause = _('no row has "{text}" in column "{name}"', text=text.strip(), name=item.name)
            common = np.bincount(item.column.codes) > 1  # a cell that stands alone could be a name
            remedy = suggestion(
                text,
                dict.fromkeys(
                    as_text(item.column.values[code]) for code in item.used if code and common[code]
                ),
            )
            if keys.isdisjoint(known):
                raise parsing.error(cause, remedy or _("Give the whole text of a cell."))
            parsing.doubt(cause, remedy)
        rows = item.mapped(lambda cell, keys=keys: _key(cell) in keys, bool)  # type: ignore[misc]
        parsing.notes.append(
            _(
                'Only rows with {values} in "{name}" are used: {count} of {all}.',
                values=quoted(known[key] for key in known if key in keys),
                name=item.name,
                count=number(int((rows & kept).sum())),
                all=number(int(kept.sum())),
            )
        )
        kept &= rows
    return kept
