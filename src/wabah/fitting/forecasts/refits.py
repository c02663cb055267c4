"""The backtest of a fit: fit again to the data up to each of some past periods, and forecast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wabah.errors import Doubt, Place, WabahError
from wabah.fitting.curves import estimated_series
from wabah.fitting.data.observed import Observed
from wabah.fitting.fit_request import problem_for
from wabah.fitting.fitted import Fitted
from wabah.fitting.fitting import fit_problem
from wabah.fitting.forecasts.forecasting import forecast_from
from wabah.fitting.knots import is_reached, with_knots_for
from wabah.fitting.predictive import COUNTS
from wabah.forecasting.backtest import Backtest, PastForecast, backtest_of
from wabah.forecasting.baselines import last_value_quantiles
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.model.start import starter_for
from wabah.model.varied import name_of
from wabah.numerics.space import Floats
from wabah.numerics.work import Work
from wabah.tables.times.calendar import written

ORIGINS = 8


def spread_origins(fitted: Fitted, count: int, horizon: int) -> list[int]:
    """Origins spread evenly over the later two thirds, with a whole horizon after if possible.

    An origin is a row of the first table.
    """
    rows = len(fitted.data.parts[0].rows)
    first = max(len(fitted.unknowns) - len(fitted.pooled) + 2, rows // 3) - 1
    last = rows - 1 - horizon if rows - horizon - first >= count else rows - 2
    if last < first:
        raise WabahError(
            _("{count} periods are too few for a backtest", count=rows),
            _("Wait for more data, or estimate fewer values."),
            Place(fitted.data.file),
        )
    return sorted({round(row) for row in np.linspace(last, first, count)})


def refitted_backtest(
    fitted: Fitted,
    origins: Sequence[int],
    horizon: int,
    engine: str | None,
    paths: int,
    seed: int,
    work: Work,
) -> list[Backtest | None]:
    """Refit and forecast at each origin, from the first guesses so that no later data leak in.

    Gives a backtest for each table with periods; None for a further one with nothing to score.
    """
    data, choices = fitted.data, fitted.choices._replace(intervals=False)
    tables = [part.data for part in data.parts if not part.data.is_survey]
    curves = estimated_series(data.model, fitted.names)

    def forecast_at(k: int) -> list[tuple[int, int, Floats, Floats]] | str:
        """For each table its number and origin, the quantiles and what followed; or why not."""
        part = work.part(f"origin {origins[k]}", k / len(origins), (k + 1) / len(origins))
        known = data.head(int(np.sum(data.ends <= tables[0].ends[origins[k]])))
        try:
            early = with_knots_for(known, curves, ())
            dropped = data.model.knots.keys() - early.model.knots.keys()
            base = starter_for(early.model).start(
                {key: v for key, v in fitted.overrides.items() if name_of(key) not in dropped}
            )
            unknowns = tuple(u for u in fitted.unknowns if is_reached(data.model, u.name, early))
            problem = problem_for(base, unknowns, early, choices, work.workers)
            refit = fit_problem(problem, choices, part.part("fit", 0, 0.4))
            if refit.failed:
                raise WabahError(refit.doubts[0].cause)
            forecast = forecast_from(
                refit, horizon, (), engine, paths, seed, part.part("on", 0.4, 1)
            )
        except WabahError as error:
            return error.as_doubt().cause
        pairs = list(zip(known.parts, forecast.future.parts, strict=False))
        return [
            (
                (place := [each.series for each in tables].index(past.data.series)),
                len(past.rows) - 1,
                ahead.of(forecast.quantiles()[:, 0]),
                _truth(tables[place], ahead.data),
            )
            for past, ahead in pairs
            if ahead.data.begins[0] == past.data.ends[-1]
        ]

    forecasts = work.map("refit", forecast_at, range(len(origins)), threads=False)
    failures = {
        o: cause for o, cause in zip(origins, forecasts, strict=True) if isinstance(cause, str)
    }
    made = [each for forecast in forecasts if not isinstance(forecast, str) for each in forecast]
    backtests: list[Backtest | None] = []
    for k, table in enumerate(tables):
        of_table = [each[1:] for each in made if each[0] == k]
        depth = min((len(truth) for _origin, _quantiles, truth in of_table), default=0)
        past = {
            origin: _with_baseline(table, origin, quantiles[:, :depth], truth[:depth])
            for origin, quantiles, truth in of_table
        }
        try:
            backtest = backtest_of(past if k else {**past, **failures})
        except WabahError:
            if not k:
                raise
            backtests.append(None)
        else:
            backtests.append(replace(backtest, doubts=tuple(_doubts(backtest, table))))
    return backtests


def _with_baseline(data: Observed, origin: int, quantiles: Floats, truth: Floats) -> PastForecast:
    baseline = np.full(quantiles.shape, np.nan)
    for k, series in enumerate(data.series):
        known = np.flatnonzero(~np.isnan(data.values[: origin + 1, k]))
        for ahead in range(len(truth) if len(known) > 1 else 0):
            past, is_count = data.values[: known[-1] + 1, [k]], series.family in COUNTS
            plain = last_value_quantiles(past, origin - known[-1] + ahead + 1, is_count)[0]
            is_positive = is_count or series.family == "lognormal"
            baseline[:, ahead, k] = np.maximum(plain, 0) if is_positive else plain
    return PastForecast(quantiles, baseline, truth)


def _truth(data: Observed, future: Observed) -> Floats:
    rows = np.minimum(np.searchsorted(data.ends, future.ends * (1 - 1e-9)), len(data.ends) - 1)
    exists = np.isclose(data.ends[rows], future.ends, rtol=1e-9)
    return np.where(exists[:, np.newaxis], data.values[rows], np.nan)


def _doubts(result: Backtest, data: Observed) -> list[Doubt]:
    scores, naive = result.scores()
    doubts = [
        Doubt(
            _("the refit at {time} failed: {text}", time=written(data.times[origin]), text=cause),
            _("That date is left out of both scores, which may flatter the model."),
            code="refit-failed",
        )
        for origin, cause in result.skipped
    ]
    if scores.wis > naive.wis:
        doubts.append(
            Doubt(
                _(
                    "in the backtest the model did worse than repeating the last value: a score of "
                    "{score} against {naive}",
                    score=number(scores.wis, 3),
                    naive=number(naive.wis, 3),
                ),
                _("Do not rely on its forecast."),
                code="worse-than-naive",
            )
        )
    if scores.coverage_95 < 0.8:
        doubts.append(
            Doubt(
                _(
                    "in the backtest the 95% ranges held only {share} of the values",
                    share=percent(scores.coverage_95, 2),
                ),
                _("Take the ranges of this forecast as too narrow."),
                code="too-narrow",
            )
        )
    return doubts
