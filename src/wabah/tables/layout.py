"""One reading of one table: what the user asked for, and what each column is free to be."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.tables import labels, measures
from wabah.tables.options import Wishes
from wabah.tables.privacy import personal_fields
from wabah.tables.table import Field, Mask
from wabah.tables.tidy import Tidy
from wabah.tables.timing import Times, Timing, time_fields
from wabah.tables.totals import Values
from wabah.tables.values import Parsing
from wabah.tables.words import fold

MOST_VALUES = 10_000_000  # groups x periods


class Reading:
    """Columns are known by their index, since the table is cut down to its rows of data."""

    def __init__(self, parsing: Parsing, wishes: Wishes) -> None:
        self.parsing, self.wishes = parsing, wishes
        self.timing = Timing(parsing, wishes.year, wishes.weeks)
        table, word = parsing.table, fold(wishes.time or "")
        unit = word if word in ("day", "week", "month") and not table.matches(word) else None
        self._time_heading = None if unit else wishes.time
        self._personal = {item.index for item in personal_fields(table, False)}
        named = [*(wishes.groups or []), *wishes.where, *filter(None, [self._time_heading])]
        left_out = [*self.personal, *(item for name in named for item in table.matches(name))]
        self.measures = measures.measures_of(parsing, unit, left_out)

    def take_as_line_list(self) -> None:
        """No column then holds values, and more of them are personal."""
        self.measures = []
        self._personal = {item.index for item in personal_fields(self.parsing.table, True)}

    @property
    def personal(self) -> list[Field]:
        """The columns that are never read."""
        return [item for item in self.parsing.table.fields if item.index in self._personal]

    def usable(self, item: Field) -> Field:
        """A column that the user has named, unless it is personal."""
        if item.index in self._personal:
            raise self.parsing.error(
                _('column "{name}" is about single people, so it is never used', name=item.name),
                _("Choose another column. If it is not personal, give it another heading."),
            )
        return item

    def free(self, *taken: Sequence[Field]) -> list[Field]:
        """The columns that are not personal, hold no values, and are not among `taken`."""
        groups = (*taken, *(measure.fields for measure in self.measures))
        used = {item.index for items in groups for item in items} | self._personal
        return [item for item in self.parsing.table.fields if item.index not in used]

    def time_fields(self, is_wide: bool) -> list[Field]:
        """Those that give the time of a row."""
        if self._time_heading:
            self.usable(self.parsing.table.find(self._time_heading))
        return time_fields(self.parsing, self._time_heading, self.free(), is_wide)

    def named_groups(self) -> list[Field] | None:
        """None if the user has left them to the file."""
        table, groups = self.parsing.table, self.wishes.groups
        if groups is None:
            return None
        if [fold(name) for name in groups] == ["none"] and not table.matches("none"):
            return []
        return [self.usable(table.find(heading)) for heading in groups]

    def kept(self) -> Mask:
        """The rows that pass the user's filter."""
        table, where = self.parsing.table, self.wishes.where.items()
        return labels.kept_by(self.parsing, {self.usable(table.find(h)): v for h, v in where})

    def no_time(self, item: Field, row: int, shown: str) -> WabahError:
        """The error for a cell that should give a time."""
        return self.parsing.error(
            _('column "{name}" holds "{text}" where a time should be', name=item.name, text=shown),
            _(
                "Write a date as 2025-01-31 or 31 Jan 2025, or name another column with {option}.",
                option=self.parsing.spell("time", "..."),
            ),
            row,
        )

    def check_size(self, groups: int, times: Times) -> None:
        """Every period between the first and the last may have to be held."""
        dates = [time for time in times.times if isinstance(time, datetime.date)]
        periods = (dates[-1] - dates[0]).days / (times.step or 30) if dates else 0
        if groups * max(len(times.times), periods) > MOST_VALUES:
            raise self.parsing.error(
                _(
                    "{groups} groups over these times are more than {limit} values",
                    groups=number(groups),
                    limit=number(MOST_VALUES),
                ),
                _("Take fewer groups, and check the first and last dates for a slip in the year."),
            )

    def tidy(
        self, layout: str, times: Times, groups: Sequence[str | None], values: Values, present: Mask
    ) -> Tidy:
        """Of counts without a heading."""
        table = self.parsing.table
        return Tidy(
            file=table.file,
            sheet=table.sheet,
            layout=layout,
            column="",
            kind="count",
            times=tuple(times.times),
            period=times.period,
            step=times.step,
            weeks=self.wishes.weeks,
            groups=tuple(groups),
            values=values,
            present=present,
        )


def with_zeros(tidy: Tidy) -> Tidy:
    """With 0 for each value that is missing, and in each period that has no row."""
    even = tidy.regular() or tidy
    return replace(even, values=np.nan_to_num(even.values), present=np.ones_like(even.present))
