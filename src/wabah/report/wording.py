"""Times, amounts and names of a model in the reader's words."""

from pathlib import PurePath

from wabah.locale import _
from wabah.locale.formats import date, listing, number
from wabah.model.model import Model
from wabah.model.start import Start, described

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
    if moment is None:
        return ""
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


def cases(model: Model) -> str:
    """The compartments of infected people, as a sum."""
    names = model.roles.cases
    return " + ".join(names if len(names) <= 6 else [*names[:2], "...", names[-1]])


def label(model: Model, name: str) -> str:
    """A compartment's name, with what it holds if the model says so."""
    about = str(model.compartments[name].about)
    return f"{name}: {about}" if about else name


def counted(model: Model, name: str) -> str:
    """What a compartment's values count, for an axis."""
    if model.in_shares:
        return _("share of the population")
    return _("people") if name in model.roles.people else _("number")


def vector_note(model: Model) -> str:
    """Says which compartments were taken for vectors though the model does not say so."""
    if not (vectors := model.roles.presumed_vectors):
        return ""
    return _(
        "{names} behave as vectors do, and are not counted as people. If they are people, give "
        'them unit = "person".',
        names=listing(vectors),
    )


def overrides_note(start: Start) -> str:
    """Says which values a user has set."""
    return (
        _("Set for this run: {values}.", values=described(start.overrides))
        if start.overrides
        else ""
    )
