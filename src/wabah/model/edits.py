"""The small edits of a model's text. tomlkit keeps its layout, and is imported only for them."""

import re
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np

from wabah.model.model import Model
from wabah.model.reading.reader import SECTIONS
from wabah.model.reading.series import FILE_SERIES_KEYS
from wabah.model.reading.values import SOURCES
from wabah.model.strata import countries
from wabah.model.strata.axes import base_axis, is_pair


def parsed(model: Model) -> Any:
    """The text as a document that remembers its layout."""
    import tomlkit

    return tomlkit.parse(model.text if model.text.endswith("\n") else model.text + "\n")


def as_written(text: str) -> Any:
    """A value that is written as this text."""
    import tomlkit

    return tomlkit.value(text)


def inline(keys: Mapping[str, Any]) -> Any:
    """A TOML table with these keys, written on one line."""
    import tomlkit

    pairs = (
        f"{tomlkit.key(k).as_string()} = {tomlkit.item(v).as_string()}" for k, v in keys.items()
    )
    return as_written(f"{{ {', '.join(pairs)} }}")


def is_inline(item: object) -> bool:
    """Whether an item is a TOML table on one line."""
    from tomlkit.items import InlineTable

    return isinstance(item, InlineTable)


def section(document: Any, name: str) -> Any:
    """The section of this name, which is added at the end if there is none."""
    if name not in document:
        document[name] = {}
    return document[name]


def tables(document: Any) -> Iterator[tuple[str, MutableMapping[str, Any]]]:
    """The entries that are tables of keys, by name."""
    for section_name in SECTIONS:
        entries = document.get(section_name, {}).items()
        yield from ((name, entry) for name, entry in entries if isinstance(entry, MutableMapping))


def unused_name(document: Any, name: str) -> str:
    """The name, with _ after it if it is taken."""
    while any(name in document.get(section_name, {}) for section_name in SECTIONS):
        name += "_"
    return name


def write_value(document: Any, model: Model, name: str, value: Any) -> None:
    """Make a parameter or an initial value a literal, and keep its other keys."""
    axes, section_name = (
        model.axes[name],
        "parameters" if name in model.parameters else "compartments",
    )
    literal = as_written(_literal(np.asarray(model.strata.plain(value, axes)).tolist()))
    if name not in document.get(section_name, {}):  # the R0 that calibrate makes
        document["calibrate"]["R0"] = literal
        return
    entry, several = document[section_name][name], bool(axes) and len(model.strata.labels) > 1
    labels = {label for axis_labels in model.strata.labels.values() for label in axis_labels}
    source = next((k for k in SOURCES if isinstance(entry, Mapping) and k in entry), None)
    keys = {"value": literal}
    if several or (axes and source and "by" in entry):
        keys["by"] = [
            base_axis(axis) for axis in axes for _side in range(2 if is_pair(axis) else 1)
        ]
    if source is None or labels.issuperset(entry):
        document[section_name][name] = inline(keys) if several else literal
        return
    if source == "data" and (unit := countries.UNITS.get(entry["data"])):
        keys["unit"] = unit
    gone = {source, *SOURCES[source]} - {"value"}
    if gone and is_inline(entry):  # deleting from one leaves gaps
        kept = {key: item for key, item in entry.items() if key not in gone | keys.keys()}
        document[section_name][name] = inline(keys | kept)
        return
    entry.update(keys)
    for key in gone & set(entry):
        del document[section_name][name][key]


def write_series(document: Any, model: Model, name: str, values: Sequence[Any]) -> None:
    """Give an estimated series these values. Any beyond its knots get knots at its usual gap."""
    series, entry = model.series[name], document["series"][name]
    plain = [
        np.asarray(model.strata.plain(v, model.axes[series.knots[0]])).tolist() for v in values
    ]
    keys = {key: item for key, item in entry.items() if key not in ("until", *FILE_SERIES_KEYS)}
    if "file" in entry or len(values) < series.listed:
        moments = (knot[len(name) + 1 : -1] for knot in series.knots[: len(values)])
        keys["at"] = as_written(f"[{', '.join(moments)}]")
    if len(values) > len(series.knots):
        keys.setdefault("every", series.gap)
    if "by" in entry:
        keys["by"] = list(model.axes[series.knots[0]])
    document["series"][name] = inline(keys | {"value": as_written(_literal(plain))})


def _literal(value: Any) -> str:
    """A value as TOML, with all its digits.

    A further 0 keeps 12.345 from being doubted as thousands.
    """
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return re.sub(r"^\d{1,3}\.\d{3}$", r"\g<0>0", repr(float(value)).removesuffix(".0"))
