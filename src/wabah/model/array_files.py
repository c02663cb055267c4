"""Values by group from a table. They are matched by label wherever the file has labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wabah.errors import Place
from wabah.locale import _
from wabah.locale.formats import listing
from wabah.model import arrays
from wabah.model.entries import Entry
from wabah.model.named_files import Folder, NamedTable
from wabah.model.strata import Axes, Indices, Strata

_ENDS = (("from", "to"), ("dari", "ke"), ("asal", "tujuan"))


def read_array(keys: Mapping[str, Entry], by: Axes, strata: Strata, folder: Folder) -> Any:
    """A file is long (a column of labels for each axis), wide (labels down and across), or bare."""
    labels = {label for axis in by for label in strata.labels[axis]}
    table, place = folder.table(keys, labels), Place(keys["file"].string())
    if not table.has_headings:
        return _bare(table, by, strata, place)
    if len(by) == 1 and len(table.lines) == 1 and table.headings[0] in strata.labels[by[0]]:
        one_row = dict(zip(table.headings, table.numbers(*table.headings)[0].tolist(), strict=True))
        arrays.refuse_repeats(table.headings, place)
        return arrays.arranged(arrays.nested(one_row, by, strata, float, place), by, strata)
    columns = _label_columns(keys, by, table)
    if columns:
        return _long(keys, columns, by, strata, table, place)
    if len(by) == 1:
        return _bare(table, by, strata, place)
    if len(by) > 2:
        raise keys["file"].error(
            _("the file needs a column of labels for each of {axes}", axes=listing(by)),
            _('Head them with the names of the axes, or list them with labels = ["...", "..."].'),
        )
    return _wide(by, strata, table, place)


def _label_columns(keys: Mapping[str, Entry], by: Axes, table: NamedTable) -> list[str]:
    if "labels" in keys:
        columns = [item.string() for item in keys["labels"].items()]
        if len(columns) != len(by):
            raise keys["labels"].error(
                _("the file needs a column of labels for each of {axes}", axes=listing(by)),
                _(
                    'Head them with the names of the axes, or list them with labels = ["...", '
                    '"..."].'
                ),
            )
        return columns
    headings = {heading.casefold() for heading in table.headings}
    for columns in _ENDS if arrays.is_matrix(by) else (by,):  # type: ignore[assignment]
        if headings >= {column.casefold() for column in columns}:
            return list(columns)
    return [table.headings[0]] if len(by) == 1 and len(headings) > 1 else []


def _long(
    keys: Mapping[str, Entry],
    columns: list[str],
    by: Axes,
    strata: Strata,
    table: NamedTable,
    place: Place,
) -> Any:
    others = [h for h in table.headings if h.casefold() not in {c.casefold() for c in columns}]
    if "column" not in keys and len(others) != 1:
        raise keys["file"].error(
            _("it is not clear which column holds the values: {names}", names=listing(others)),
            _('Name it with column = "...".'),
        )
    values = table.numbers(keys["column"].string() if "column" in keys else others[0])[:, 0]
    labels, lines = [table.texts(column) for column in columns], table.lines
    places: list[Indices] = [
        arrays.label_places(texts, axis, strata, place, each_once=False, lines=lines)
        for texts, axis in zip(labels, by, strict=True)
    ]
    arrays.refuse_repeats([", ".join(row) for row in zip(*labels, strict=True)], place, lines)
    if arrays.is_matrix(by):  # a list of links names only those that exist
        return arrays.Entries(by[0], places[0], places[1], values)
    array = np.full(strata.shape(by), np.nan)
    array[tuple(places)] = values
    if np.isnan(array).any():
        raise arrays.no_value_for(
            np.array(strata.names(by))[np.isnan(array).ravel()].tolist(), place
        )
    return arrays.arranged(array, by, strata)


def _wide(by: Axes, strata: Strata, table: NamedTable, place: Place) -> Any:
    """A matrix with labels across but none down has its rows in the same order as its columns."""
    headings = [h for h in table.headings if h in strata.labels[by[1]] or not table.is_total(h)]
    square = (
        arrays.is_matrix(by)
        and len(headings) == len(table.lines)
        and headings[0] in strata.labels[by[0]]
    )
    across = headings[0 if square else 1 :]
    down = across if square else table.texts(headings[0])
    places = np.ix_(
        arrays.label_places(down, by[0], strata, place, lines=() if square else table.lines),
        arrays.label_places(across, by[1], strata, place),
    )
    array = np.empty(strata.shape(by))
    array[places] = table.numbers(*across)
    return arrays.arranged(array, by, strata)


def _bare(table: NamedTable, by: Axes, strata: Strata, place: Place) -> Any:
    """Numbers with no labels at all can only be taken in order."""
    array = table.numbers(*table.headings)
    array = array.ravel() if len(by) == 1 and 1 in array.shape else array
    for axis, count in zip(
        by, array.shape if array.ndim == len(by) else [array.size] * len(by), strict=True
    ):
        if count != strata.size(axis) or array.ndim != len(by):
            raise arrays.wrong_count(count, axis, strata, place)
    return arrays.arranged(array, by, strata)
