"""The model's time, and calendar dates."""

import datetime
import re
from dataclasses import dataclass

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.model.units import SECONDS

_LOOKS_LIKE_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([T ].*)?|\d\d?([-/])\d\d?\2\d{4}|\d{4}/\d\d/\d\d")


@dataclass(frozen=True)
class Calendar:
    """The unit of t, and the date at t = 0 if the model has one."""

    unit: str = "day"
    start: datetime.datetime | None = None

    def time_of(self, moment: datetime.datetime, place: Place | None) -> float:
        """The value of t at a date."""
        if self.start is None:
            raise WabahError(
                _("a date is used, but the model does not say on which date it starts"),
                _("Add a line such as start = 2025-01-01 at the top of the model file."),
                place,
            )
        return (moment - self.start).total_seconds() / SECONDS[self.unit]

    def date_of(self, time: float) -> datetime.datetime | None:
        """The date at a value of t; None without a start, or past the year 9999."""
        if self.start is None:
            return None
        try:
            return self.start + datetime.timedelta(seconds=round(time * SECONDS[self.unit]))
        except OverflowError:
            return None


def as_date(value: object, place: Place | None) -> datetime.datetime | None:
    """The date that a value is or spells, or None if it is something else."""
    if isinstance(value, str) and _LOOKS_LIKE_DATE.fullmatch(value.strip()):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise WabahError(
                _('"{text}" is not a date that can be read', text=value),
                _("Write dates as year-month-day, such as 2025-01-31."),
                place,
            ) from None
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    return None
