"""Times, amounts and names of a model in the reader's words."""

import datetime
from pathlib import PurePath

from wabah.locale import _
from wabah.locale.formats import date, number, percent
from wabah.model.model import Model
from wabah.model.units import PERSON

_DATE_PATTERNS = {"year": "y", "month": "MMM y", "week": "d MMM y", "day": "d MMM y"}


def title(model: Model) -> str:
    """The model's title, or else the name of its file."""
    return str(model.title) or PurePath(model.name).name


def time_unit(model: Model) -> str:
    """The unit of time, as in "per day"."""
    return {
        "second": _("second"),
        "minute": _("minute"),
        "hour": _("hour"),
        "day": _("day"),
        "week": _("week"),
        "month": _("month"),
        "year": _("year"),
    }[model.calendar.unit]


def calendar_label(model: Model, time: float) -> str:
    """The date of a time, as finely as the model's unit warrants; empty if there is none."""
    moment, unit = model.calendar.date_of(time), model.calendar.unit
    if moment is None or moment.year == datetime.MAXYEAR:
        return ""
    if unit in ("month", "year"):
        # Whole months and years of mean length may fall just short of the calendar's.
        moment += datetime.timedelta(days=2 if time == round(time) else 0)
    return date(moment, _DATE_PATTERNS.get(unit, "d MMM y HH:mm"))


def moment(model: Model, time: float) -> str:
    """A time such as "day 7.8 (8 Jan 2011)"."""
    label = _("{unit} {time}", unit=time_unit(model), time=number(time))
    return f"{label} ({day})" if (day := calendar_label(model, time)) else label


def when(model: Model, time: float) -> str:
    """A time with its preposition, such as "on day 7.8"."""
    if model.calendar.unit == "day":
        return _("on {moment}", moment=moment(model, time))
    if model.calendar.unit in ("week", "month", "year"):
        return _("in {moment}", moment=moment(model, time))
    return _("at {moment}", moment=moment(model, time))


def amount(model: Model, value: float) -> str:
    """A number of people, or a share of them."""
    return percent(value, 4) if model.in_shares else number(value)


def label(model: Model, name: str) -> str:
    """A compartment's name, with what it holds if the model says so."""
    about = str(model.compartments[name].about)
    return f"{name}: {about}" if about else name


def counted(model: Model, name: str) -> str:
    """What a compartment's values count, for an axis."""
    if model.in_shares:
        return _("share of the population")
    return _("people") if model.compartments[name].holds == PERSON else _("number")
