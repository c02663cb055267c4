"""Data laid against a model's observations: a row for each period, a column for each series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wabah.errors import Doubt
from wabah.fitting.data.late_counts import LateCount
from wabah.fitting.data.times import Moment, Period, Values
from wabah.model.expressions.distributions import SURVEY
from wabah.model.model import Model

Places = NDArray[np.int64]

NO_CLUSTER = -1
_BY_ROW = ("ends", "begins", "values", "tested", "table_of_row", "clusters")


@dataclass(frozen=True)
class Series:
    """One observation in one of its groups."""

    key: str
    group: str | None
    family: str
    is_count_of_flow: bool

    @property
    def label(self) -> str:
        """The name of the series, such as "cases" or "cases[child]"."""
        return self.key if self.group is None else f"{self.key}[{self.group}]"


def series_of(model: Model, keys: Sequence[str] = ()) -> tuple[Series, ...]:
    """All observations, or those with these keys, in the order of the file and in each group."""
    return tuple(
        Series(key, group if item.axes else None, item.family, model.counts_in(item))
        for key, item in model.observations.items()
        for group in model.strata.names(item.axes)
        if key in keys or not keys
    )


class DataTable(NamedTuple):
    """One of the user's tables: its file, the observations that it has, and its period."""

    file: str
    keys: tuple[str, ...]
    step: Period


class Part(NamedTuple):
    """The data of one table alone, and the places of its rows and series among all the data."""

    data: "Observed"
    rows: Places
    series: Places

    def of(self, values: Values) -> Values:
        """Its share of an array whose last axes are the rows and the series of all the data."""
        return values[..., self.rows[:, np.newaxis], self.series]


@dataclass(frozen=True, eq=False)
class Observed:
    """Data matched to a model. A row covers the time from just after `begins` up to `ends`.

    Each row is from one table, and has only the series of that table. Rows are in the order of
    their ends. A survey has a row for each time, or band of ages, in each of its clusters.
    """

    model: Model
    """The model, with the default observation and a start if it lacked them."""
    default: tuple[str, str] | None
    """The names of the share and the size that the default observation added."""
    tables: tuple[DataTable, ...]
    """The tables in the order of [observe], with surveys last."""
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...]
    series: tuple[Series, ...]
    ends: Values
    begins: Values
    """When each period begins; below 0 only in a row that has no count of a flow."""
    values: Values
    """The observed values by row and series; NaN where one is missing."""
    tested: Values
    """How many were tested for each value of a survey; NaN for all others."""
    times: tuple[Moment, ...]
    """The times as the data give them. A date is the start of its period, and so is an age."""
    table_of_row: Places
    clusters: Places
    """The number of each row's cluster within its survey, or NO_CLUSTER."""
    late: tuple[LateCount, ...]
    """The counts so far of those values that are nowcasts."""

    @property
    def file(self) -> str:
        """The name of the file, or those of several."""
        return ", ".join(dict.fromkeys(table.file for table in self.tables))

    @property
    def step(self) -> Period:
        """The period of the first table."""
        return self.tables[0].step

    @property
    def period(self) -> str:
        """Words for what a row of the first table covers, such as "week" or "14 days"."""
        return self.step.words(self.model)

    @property
    def has_counts(self) -> bool:
        """Whether the count of a flow is observed."""
        return any(item.is_count_of_flow for item in self.series)

    @property
    def is_survey(self) -> bool:
        """Whether all the data are from surveys."""
        return all(item.family == SURVEY for item in self.series)

    @property
    def is_by_age(self) -> bool:
        """Whether any rows are bands of ages."""
        surveys = (self.model.observations[item.key].survey for item in self.series)
        return any(survey and survey.is_by_age for survey in surveys)

    @cached_property
    def table_of_series(self) -> Places:
        """The table that has each series."""
        places = {key: k for k, table in enumerate(self.tables) for key in table.keys}
        return np.array([places[item.key] for item in self.series], np.int64)

    @cached_property
    def applies(self) -> NDArray[np.bool_]:
        """Whether each row could have a value of each series, even if that is missing."""
        is_survey = np.array([item.family == SURVEY for item in self.series])
        is_own = self.table_of_row[:, np.newaxis] == self.table_of_series
        return np.asarray(is_own & ~(is_survey & np.isnan(self.tested)))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The data of each table that has any rows."""
        parts = []
        for k in np.unique(self.table_of_row):
            rows = np.flatnonzero(self.table_of_row == k)
            series = np.flatnonzero(self.table_of_series == k)
            taken, places = self.taken(rows), {int(old): new for new, old in enumerate(series)}
            alone = replace(
                taken,
                tables=(self.tables[k],),
                series=tuple(self.series[place] for place in series),
                values=taken.values[:, series],
                tested=taken.tested[:, series],
                table_of_row=np.zeros(len(rows), np.int64),
                late=tuple(
                    c._replace(series=places[c.series]) for c in self.late if c.series in places
                ),
            )
            parts.append(Part(alone, rows, series))
        return tuple(parts)

    def as_sent(self) -> tuple[Callable[..., "Observed"], tuple[Any, ...]]:
        """What a worker is sent: the counts, without what was said of their files."""
        tables = tuple(table._replace(file="") for table in self.tables)
        bare = replace(self, tables=tables, notes=(), doubts=())
        return Observed, tuple(getattr(bare, part.name) for part in fields(bare))

    def head(self, rows: int) -> "Observed":
        """The first rows of the data."""
        return self.taken(np.arange(len(self.ends))[:rows])

    def taken(self, rows: Places) -> "Observed":
        """Some rows of the data."""
        by_row: dict[str, Any] = {name: getattr(self, name)[rows] for name in _BY_ROW}
        return replace(self, times=tuple(self.times[row] for row in rows), **by_row)

    def with_rows(self, others: Sequence["Observed"]) -> "Observed":
        """These data with the rows of others that have the same tables and series."""
        every = [self, *others]
        by_row: dict[str, Any] = {
            n: np.concatenate([getattr(each, n) for each in every]) for n in _BY_ROW
        }
        joined = replace(self, times=tuple(t for each in every for t in each.times), **by_row)
        return joined.taken(np.argsort(joined.ends, kind="stable"))

    def continued(self, until: float) -> "Observed":
        """The empty periods of each table after its last, as far as they end by some time."""
        periods = []
        for part in (part for part in self.parts if not part.data.is_survey):
            last = part.data.ends[-1]
            count = math.ceil(1.2 * max(0, until - last) / (last - part.data.begins[-1]))
            after = self._after(part, count)
            periods.append(after.head(int(np.sum(after.ends <= until))))
        return self.head(0).with_rows(periods)

    def following(self, count: int) -> "Observed":
        """The empty periods that end after the data. Surveys have none.

        The first table has `count`. Each other has those that end by then, or else its next one.
        """
        now, passed = self.ends[-1], self.continued(self.ends[-1])
        periods, until = list[Observed](), now
        for part in (part for part in self.parts if not part.data.is_survey):
            table = self.table_of_row[part.rows[0]]
            first = int(np.sum(passed.table_of_row == table))
            wanted = int(np.sum(self.continued(until).table_of_row == table)) - first
            after = self._after(part, first + (max(1, wanted) if periods else count))
            periods.append(after.taken(np.arange(first, len(after.ends))))
            until = periods[0].ends[-1]
        return self.head(0).with_rows(periods)

    def _after(self, part: Part, count: int) -> "Observed":
        data = part.data
        times, ends = data.step.after(data.times[-1], data.ends[-1], count, self.model.calendar)
        blank = np.full((count, len(self.series)), np.nan)
        return replace(
            self,
            times=times,
            ends=ends,
            begins=np.append(data.ends[-1], ends)[:-1],
            values=blank,
            tested=blank,
            table_of_row=np.full(count, self.table_of_row[part.rows[0]]),
            clusters=np.full(count, NO_CLUSTER),
        )


def joined(model: Model, tables: Sequence[Observed]) -> Observed:
    """The data of several tables together. Each has only its own series."""
    series, widened = series_of(model), []
    for k, data in enumerate(tables):
        places = [series.index(item) for item in data.series]
        values, tested = np.full((2, len(data.times), len(series)), np.nan)
        values[:, places], tested[:, places] = data.values, data.tested
        late = tuple(count._replace(series=places[count.series]) for count in data.late)
        table_of_row = np.full(len(data.times), k)
        widened.append(
            replace(data, values=values, tested=tested, table_of_row=table_of_row, late=late)
        )
    return replace(
        widened[0].with_rows(widened[1:]),
        model=model,
        series=series,
        tables=tuple(data.tables[0] for data in tables),
        late=tuple(count for data in widened for count in data.late),
    )
