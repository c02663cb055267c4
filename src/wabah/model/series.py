"""Read the entries of [series], written in the model file or kept in a table beside it."""

import datetime
import itertools
import math
from collections.abc import Callable

from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.calendar import Calendar
from wabah.model.entries import Entry
from wabah.model.model import Series, Text
from wabah.model.named_files import FILE_KEYS, Folder, NamedTable
from wabah.model.tokens import not_finite
from wabah.model.units import SECONDS, Unit, standard_name

_WORDS_FOR_TIME = ("t", "time", "date", "waktu", "tanggal", "tgl")
_SHARED_KEYS = ("shape", "unit", "about")


def read_series(
    entry: Entry, calendar: Calendar, folder: Folder, read_unit: Callable[[Entry], Unit]
) -> Series:
    """One series."""
    if isinstance(entry.value, dict) and "file" in entry.value:
        keys = entry.table(
            ("file", "column", "time", *FILE_KEYS, *_SHARED_KEYS), required=["column"]
        )
        table = folder.table(keys, labels=())
        moments = table.times(
            keys["time"].string()
            if "time" in keys
            else _time_heading(entry, table, keys["column"].string())
        )
        values = table.numbers(keys["column"].string())[:, 0].tolist()
    else:
        keys = entry.table(("at", "value", "file", *_SHARED_KEYS), required=["at", "value"])
        moments = [item.date() or item.number() for item in keys["at"].items()]  # type: ignore[assignment]
        values = [item.number() for item in keys["value"].items()]
    times = [
        calendar.time_of(moment, entry.place) if isinstance(moment, datetime.datetime) else moment
        for moment in moments
    ]
    _check_times(entry, times, len(values))
    unit = read_unit(keys["unit"]) if "unit" in keys else None
    converted = tuple(value * (unit.scale if unit else 1) for value in values)
    if not all(map(math.isfinite, converted)):
        raise not_finite(entry.name, entry.place)
    return Series(
        times=tuple(times),
        values=converted,
        linear="shape" in keys and keys["shape"].choice(("step", "linear")) == "linear",
        unit=unit,
        about=keys["about"].text() if "about" in keys else Text(),
        place=entry.key_place,
    )


def _time_heading(entry: Entry, table: NamedTable, values: str) -> str:
    """The one heading that is a word for time, or else the only other column."""
    others = [name for name in table.headings if name.casefold() != values.strip().casefold()]
    timely = [name for name in others if standard_name(name) in (*SECONDS, *_WORDS_FOR_TIME)]
    if len(timely or others) != 1 or (timely or others)[0].lower().rstrip(".") in ("no", "nomor"):
        raise entry.error(
            _("it is not clear which column holds the times: {names}", names=listing(others)),
            _('Name the column of times with time = "...".'),
        )
    return (timely or others)[0]


def _check_times(entry: Entry, times: list[float], values: int) -> None:
    if not times or len(times) != values:
        raise entry.error(
            _(
                'series "{name}" has {times} time(s) and {values} value(s)',
                name=entry.name,
                times=len(times),
                values=values,
            ),
            _("Give one value for each time, and write decimals with a point, not a comma."),
        )
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise entry.error(
                _(
                    'in series "{name}", time {later} comes after {earlier}',
                    name=entry.name,
                    later=number(later),
                    earlier=number(earlier),
                ),
                _("Put the times in rising order, each once."),
            )
