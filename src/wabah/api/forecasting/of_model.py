"""The forecast from a fit, and its result."""

import contextlib
import datetime
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wabah.api.core.scheduler import cluster_at
from wabah.api.fitting.fit_result import Fit
from wabah.api.forecasting.preparing import forecast_of_table
from wabah.api.forecasting.result import Forecast
from wabah.engines.settings import cores
from wabah.errors import Doubt, WabahError, warn
from wabah.fitting.data.times import rows_until
from wabah.fitting.fitted import Fitted
from wabah.fitting.fitting import identity, resumable
from wabah.fitting.forecasts import forecasting, refits
from wabah.fitting.forecasts.origins import fitted_problem
from wabah.forecasting.backtest import Backtest
from wabah.locale import _
from wabah.mentions import spelled
from wabah.model.scenarios import BASELINE
from wabah.model.scenarios.scenario import scenarios_of
from wabah.options.common import Progress, seed_or_drawn
from wabah.options.durations import periods_in
from wabah.options.kinds import (
    Whole,
    between,
    one_of,
)
from wabah.report.core.document import Document, Draw
from wabah.report.forecasting import (
    model_forecast_pages,
    model_forecast_tables,
    skill,
    table_forecast_tables,
)
from wabah.report.forecasting.model_forecast_tables import counts_table
from wabah.report.forecasting.table_forecast import TableForecast
from wabah.report.models import model_pages

if TYPE_CHECKING:
    import pandas as pd

_HORIZON = 4
_MOST_VALUES = 50_000_000


class ModelForecast(Forecast):
    """The forecast from a fit, with the statistical forecast of its data beside it."""

    def __init__(
        self,
        _made: forecasting.Forecast,
        _backtests: Sequence[Backtest | None],
        _statistical: TableForecast | None,
    ) -> None:
        self._made, self._statistical = _made, _statistical
        self._tables = list(itertools.zip_longest(_made.by_table, _backtests))

    @property
    def skill(self) -> dict[str, Any]:
        return model_forecast_tables.skill_record(self._tables)

    @property
    def time(self) -> list[datetime.date | float]:
        """The periods that are forecast: the date on which each starts, or its number."""
        return sorted(set(self._made.future.times))

    @property
    def series(self) -> list[str]:
        """What is forecast, such as "cases" or "cases[child]"."""
        return [item.label for each in self._made.by_table for item in each.future.series]

    def quantile(self, level: float, scenario: str = BASELINE) -> NDArray[np.float64]:
        """A quantile by period and series, such as 0.5 for the median.

        It is NaN where a series has no period that starts then, as with tables of weeks and days.
        """
        names, reports = self._draws()
        paths = reports[names.index(one_of(scenario, names, "scenario"))]
        level = between(level, "level", 0, 1)
        return np.asarray(np.quantile(paths, level, axis=0, method="inverted_cdf"))

    def _draws(self) -> tuple[list[str], NDArray[np.float64]]:
        rows, blocks = {time: row for row, time in enumerate(self.time)}, []
        for each in self._made.by_table:
            blocks.append(
                np.full((*each.reports.shape[:2], len(rows), len(each.future.series)), np.nan)
            )
            blocks[-1][:, :, [rows[time] for time in each.future.times]] = each.reports
        return list(self._made.scenarios), np.concatenate(blocks, axis=3)

    def to_dict(self) -> dict[str, Any]:
        """A row for each scenario, period, series and quantile, and the backtest's scores."""
        made = self._made
        return {
            "rows": [row for each in made.by_table for row in model_forecast_tables.rows(each)],
            "total_rows": [
                row for each in made.by_table for row in model_forecast_tables.total_rows(each)
            ],
            "skill": self.skill,
            "statistical": self._statistical
            and {
                "rows": table_forecast_tables.rows(self._statistical),
                "total_rows": table_forecast_tables.total_rows(self._statistical),
                "skill": skill.record_of_table(self._statistical),
            },
            "backtest": model_forecast_tables.backtest_record(self._tables),
            "engine": made.engine,
            "seed": made.seed,
            "notes": list(map(spelled, made.notes)),
            "warnings": [doubt.sentence() for doubt in self._warnings()],
            **self._record(),
        }

    def _table(self, kind: str | None, axes: Sequence[str]) -> "pd.DataFrame":
        return model_forecast_tables.table(self._tables, kind)

    def _title(self) -> str:
        return model_forecast_pages.title(self._made)

    def _summary(self) -> Document:
        return model_forecast_pages.summary(self._made, self._tables, self._statistical)

    def _warnings(self) -> Sequence[Doubt]:
        return model_forecast_pages.doubts_of(self._tables)

    def _report(self) -> Document:
        return model_forecast_pages.report(self._made, self._tables, self._statistical)

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return model_forecast_pages.drawing(self._tables, self._statistical, kind)

    def _record(self) -> dict[str, Any]:
        made = self._made
        return super()._record() | {
            "model": model_pages.model_record(made.fitted.model),
            "estimates": Fit(made.fitted).estimates,
        }

    def _settings(self) -> Mapping[str, Any]:
        made = self._made
        return {
            "horizon": len(made.future.parts[0].rows),
            "scenarios": {s.name: s.as_written() for s in list(made.scenarios.values())[1:]},
            "engine": made.engine,
            "runs": made.reports.shape[1],
            "seed": made.seed,
        }


def forecast_of_fit(
    fitted: Fitted,
    horizon: int | str,
    backtest: object,
    scenarios: Mapping[str, Any],
    engine: str | None,
    runs: int,
    seed: int | None,
    workers: int | None,
    scheduler: object,
    progress: Progress | None,
) -> ModelForecast:
    """Run the fitted model on, and with `backtest` refit it at past periods too."""
    forecasting.require_periods(fitted)
    changes = scenarios_of(fitted.model, scenarios)
    most = _MOST_VALUES // (runs * len(fitted.data.series) * (1 + len(changes)))
    ahead = periods_in(horizon, fitted.data.parts[0].data.step.days(fitted.model), "horizon")
    most //= len(fitted.data.following(1).times)
    Whole(1, max(_HORIZON, most)).checked(ahead, "horizon")
    origins = _origins(fitted, backtest, ahead)
    asked = fitted.choices, fitted.estimates.tolist(), ahead, origins, scenarios, engine, runs, seed
    name = identity(fitted_problem(fitted), *asked)
    with (
        cluster_at(scheduler) as cluster,
        resumable(name, workers or cores(), progress or None, cluster) as work,
    ):
        chosen = work.step("seed", lambda: seed_or_drawn(seed))
        share = 1 / (1 + 2 * len(origins))
        part, rest = work.part("ahead", 0, share), work.part("back", share, 1)
        made = forecasting.forecast_from(fitted, ahead, changes, engine, runs, chosen, part)
        tested: list[Backtest | None] = []
        if origins:
            tested = refits.refitted_backtest(fitted, origins, ahead, engine, runs, chosen, rest)
    result = ModelForecast(made, tested, _statistical(fitted, ahead, runs, chosen))
    warn(result._warnings())
    return result


def _statistical(fitted: Fitted, horizon: int, paths: int, seed: int) -> TableForecast | None:
    """The forecast that a fit's first observation gets as a table; None if it can have none."""
    data, future = fitted.data.parts[0].data, fitted.data.following(horizon).parts[0].data
    if (table := counts_table(data)) is None:
        return None
    with contextlib.suppress(WabahError):  # too few periods, or uneven ones
        forecast = forecast_of_table(table, horizon, paths, seed, trusts_zeros=True)
        if list(forecast.times) == list(future.times):
            return forecast
    return None


def _origins(fitted: Fitted, backtest: object, horizon: int) -> list[int]:
    """The periods of the first table at which to refit."""
    data = fitted.data.parts[0].data
    if backtest is None or isinstance(backtest, bool):
        return refits.spread_origins(fitted, refits.ORIGINS, horizon) if backtest else []
    if isinstance(count := backtest, int):
        if count >= len(data.times):
            raise WabahError(
                _("the data have too few periods for {count} refits", count=count),
                _('For one refit at that time, write "{count}," or a list.', count=count),
            )
        return refits.spread_origins(fitted, count, horizon) if count else []
    assert isinstance(backtest, list)
    rows = set()
    for time in backtest:
        rows.add(row := rows_until(time, data.times, data.ends, data.model.calendar) - 1)
        if not 0 <= row < len(data.times) - 1:
            raise WabahError(
                _("a backtest at {time} needs data before it and after it", time=time),
                _("Choose a time within the data, or give the number of refits."),
            )
    return sorted(rows)
