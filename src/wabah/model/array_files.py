"""Values by group from a CSV file. They are matched by label wherever the file has labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wabah.errors import Place
from wabah.locale import _
from wabah.locale.formats import listing
from wabah.model import arrays
from wabah.model.entries import Entry
from wabah.model.series import Folder
from wabah.model.strata import Axes, Indices, Strata
from wabah.tables.delimited import Table

_ENDS = (("from", "to"), ("dari", "ke"), ("asal", "tujuan"))


def read_array(keys: Mapping[str, Entry], by: Axes, strata: Strata, folder: Folder) -> Any:
    """A file is long (a column of labels for each axis), wide (labels down and across), or bare."""
    table, place = folder.table(keys["file"], any_shape=True), Place(keys["file"].string())
    if not table.has_headings:
        return _bare(table, by, strata, place)
    if len(by) == 1 and len(table.columns[0]) == 1 and table.headings[0] in strata.labels[by[0]]:
        one_row = dict(zip(table.headings, table.all_numbers(0)[0], strict=True))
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


def _label_columns(keys: Mapping[str, Entry], by: Axes, table: Table) -> list[str]:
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
    table: Table,
    place: Place,
) -> Any:
    others = [h for h in table.headings if h.casefold() not in {c.casefold() for c in columns}]
    if "column" not in keys and len(others) != 1:
        raise keys["file"].error(
            _("it is not clear which column holds the values: {names}", names=listing(others)),
            _('Name it with column = "...".'),
        )
    values = np.array(table.numbers(keys["column"].string() if "column" in keys else others[0]))
    labels, lines = [table.texts(column) for column in columns], _lines(table)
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


def _wide(by: Axes, strata: Strata, table: Table, place: Place) -> Any:
    """A matrix with labels across but none down has its rows in the same order as its columns."""
    square = (
        arrays.is_matrix(by)
        and len(table.headings) == len(table.columns[0])
        and table.headings[0] in strata.labels[by[0]]
    )
    across = table.headings[0 if square else 1 :]
    down = across if square else [cell.text for cell in table.columns[0]]
    places = np.ix_(
        arrays.label_places(down, by[0], strata, place, lines=() if square else _lines(table)),
        arrays.label_places(across, by[1], strata, place),
    )
    array = np.empty(strata.shape(by))
    array[places] = table.all_numbers(0 if square else 1)
    return arrays.arranged(array, by, strata)


def _lines(table: Table) -> list[Place]:
    return [cell.place for cell in table.columns[0]]


def _bare(table: Table, by: Axes, strata: Strata, place: Place) -> Any:
    """Numbers with no labels at all can only be taken in order."""
    array = np.array(table.all_numbers(0))
    array = array.ravel() if len(by) == 1 and 1 in array.shape else array
    for axis, count in zip(
        by, array.shape if array.ndim == len(by) else [array.size] * len(by), strict=True
    ):
        if count != strata.size(axis) or array.ndim != len(by):
            raise arrays.wrong_count(count, axis, strata, place)
    return arrays.arranged(array, by, strata)
