"""A forecast and its backtest, as plain values and as tables."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wabah.errors import WabahError
from wabah.fitting.data.observed import Observed, Series
from wabah.fitting.data.times import Moment
from wabah.fitting.forecasts.forecasting import Forecast
from wabah.fitting.predictive import COUNTS
from wabah.fitting.saved_fit import plain
from wabah.forecasting.backtest import Backtest
from wabah.forecasting.scores import LEVELS
from wabah.locale import _
from wabah.mentions import spelled
from wabah.numerics.space import Floats
from wabah.report.fitting.timeline import Timeline, plain_times
from wabah.report.forecasting import skill
from wabah.report.forecasting.hub_format import Target, hub_table, quantile_rows
from wabah.tables.tidy import Tidy

if TYPE_CHECKING:
    import pandas as pd

ByTable = Sequence[tuple[Forecast, Backtest | None]]
"""The forecast of each table, and its backtest."""

_ENDS = {"median": 0.5, "low_50": 0.25, "high_50": 0.75, "low_95": 0.025, "high_95": 0.975}


def no_backtest() -> WabahError:
    """The error for a table or figure that needs a backtest, when the forecast has none."""
    return WabahError(
        _("this forecast has no backtest"), _("Make the forecast with ‹backtest=true›.")
    )


def _targets(forecast: Forecast) -> list[Target]:
    return [Target(item.key, item.group, item.label) for item in forecast.future.series]


def _by_scenario(forecast: Forecast) -> dict[str, Floats]:
    return dict(zip(forecast.scenarios, forecast.quantiles().swapaxes(0, 1), strict=True))


def _totals(forecast: Forecast) -> tuple[dict[str, Floats], list[Target]]:
    """The quantiles of each observation over all its groups. Only counts are added up."""
    series = forecast.future.series
    keys = list(dict.fromkeys(s.key for s in series if s.family in COUNTS or s.group is None))
    parts = np.array([[item.key == key for key in keys] for item in series], float)
    quantiles = np.quantile(forecast.reports @ parts, LEVELS, axis=1, method="inverted_cdf")
    by_scenario = dict(zip(forecast.scenarios, quantiles.swapaxes(0, 1), strict=True))
    return by_scenario, [Target(key, None, key) for key in keys]


def rows(forecast: Forecast) -> list[dict[str, Any]]:
    """The quantiles of each scenario, series and period."""
    return quantile_rows(_by_scenario(forecast), _targets(forecast), forecast.future.times)


def total_rows(forecast: Forecast) -> list[dict[str, Any]]:
    """The quantiles of each scenario, observation and period, over all groups together."""
    return quantile_rows(*_totals(forecast), forecast.future.times)


def counts_table(data: Observed) -> Tidy | None:
    """A fit's first observation as a tidy table, with its groups; None unless it is of counts."""
    series = [item for item in data.series if item.key == data.series[0].key]
    if series[0].family not in COUNTS:
        return None
    line, values = Timeline(data), data.values[:, : len(series)].T
    return replace(
        line.periods,
        column=series[0].key,
        times=data.times,
        step=line.periods.step if line.is_dated else line.gap,
        groups=tuple(item.group for item in series),
        values=values,
        present=~np.isnan(values),
    )


def _by_series(tables: ByTable) -> list[tuple[Series, Backtest, int]]:
    """Each series that was tested, with its backtest and its place in that."""
    return [
        (series, backtest, k)
        for forecast, backtest in tables
        if backtest
        for k, series in enumerate(forecast.future.series)
    ]


def skill_record(tables: ByTable) -> dict[str, Any]:
    """The record of a fit's forecast, in the form that a table's has. The first table leads it."""
    if (backtest := tables[0][1]) is None:
        return skill.untested() | {"sentence": _("This model has not been tested on the past.")}
    span = _("In {count} past refit(s)", count=len(backtest.origins))
    by_series = [(item, each.scores(series=k)) for item, each, k in _by_series(tables)]
    return skill.figures(*backtest.scores()) | {
        "sentence": skill.sentence(*backtest.scores(), span),
        "by_horizon": skill.by_horizon(backtest),
        "by_group": [
            {
                "group": item.group,
                "series": item.label,
                **skill.figures(*scores),
                "sentence": skill.sentence(*scores, span),
            }
            for item, scores in by_series
        ],
    }


def times_after(data: Observed, origin: int, count: int) -> tuple[Moment, ...]:
    """The times of the periods that a forecast from a past period covers."""
    return data.head(origin + 1).following(count).times


def backtest_record(tables: ByTable) -> dict[str, Any] | None:
    """The scores and each past forecast, as plain values. A score of no forecasts is None."""
    forecast, backtest = tables[0]
    if backtest is None:
        return None
    times = plain_times(forecast.fitted.data.times)
    return {
        "origins": [times[origin] for origin in backtest.origins],
        "skipped": [
            {"origin": times[row], "cause": spelled(cause)} for row, cause in backtest.skipped
        ],
        **skill.figures(*backtest.scores()),
        "by_horizon": skill.by_horizon(backtest),
        "by_series": [
            {"series": series.label, **skill.figures(*each.scores(series=k))}
            for series, each, k in _by_series(tables)
        ],
        "forecasts": [row for f, each in tables if each for row in _past_rows(f.fitted.data, each)],
    }


def _past_rows(data: Observed, backtest: Backtest) -> list[dict[str, Any]]:
    times, horizon = plain_times(data.times), backtest.truth.shape[1]
    return [
        {
            "origin": times[origin],
            "time": time,
            "horizon": ahead + 1,
            "series": series.label,
            "truth": plain(backtest.truth[index, ahead, k]),
            **{
                name: plain(backtest.quantiles[LEVELS.index(level), index, ahead, k])
                for name, level in _ENDS.items()
            },
        }
        for index, origin in enumerate(backtest.origins)
        for ahead, time in enumerate(plain_times(times_after(data, origin, horizon)))
        for k, series in enumerate(data.series)
    ]


def table(tables: ByTable, kind: str | None) -> "pd.DataFrame":
    """The quantiles, or the backtest's scores for each series and horizon."""
    import pandas as pd

    if kind != "scores":
        now = max(_last_days(forecast.fitted.data)[-1] for forecast, _backtest in tables)
        frames = [
            hub_table(
                *(_totals(each) if kind == "total" else (_by_scenario(each), _targets(each))),
                [now, *_last_days(each.future)],
            )
            for each, _backtest in tables
        ]
        return pd.concat(frames, ignore_index=True)
    if tables[0][1] is None:
        raise no_backtest()
    return pd.DataFrame(
        {"series": series.label, "horizon": ahead + 1, **skill.figures(*backtest.scores(ahead, k))}
        for series, backtest, k in _by_series(tables)
        for ahead in range(backtest.truth.shape[1])
    )


def _last_days(data: Observed) -> list[Moment]:
    """The last day of each period. A numbered period is named by its end already."""
    if not data.step.is_dated:
        return list(data.times)
    ends = (data.model.calendar.date_of(end) or datetime.datetime.max for end in data.ends)
    return [(end - datetime.timedelta(minutes=1)).date() for end in ends]
