"""A forecast and its backtest, as a summary and as a report."""

import functools

import numpy as np

from wabah.errors import Doubt, WabahError
from wabah.fitting.data.observed import series_of
from wabah.fitting.forecasts.forecasting import Forecast
from wabah.fitting.predictive import COUNTS
from wabah.forecasting.backtest import Backtest
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.model.scenarios import BASELINE
from wabah.numerics.space import Floats
from wabah.report.core import wording
from wabah.report.core.document import (
    Bars,
    Block,
    Document,
    Draw,
    Heading,
    Paragraph,
    Picture,
    Table,
)
from wabah.report.core.time_labels import capital
from wabah.report.fitting import fit_pages, fit_summary
from wabah.report.fitting.timeline import Timeline
from wabah.report.forecasting import skill
from wabah.report.forecasting.model_forecast_tables import ByTable, no_backtest
from wabah.report.forecasting.table_forecast import TableForecast
from wabah.report.forecasting.table_forecast_pages import total_of
from wabah.report.forecasting.table_forecast_tables import ENDS
from wabah.report.models.model_pages import warning_blocks

_MOST_IN_LEAD, _SHORT_TABLE, _LONG_TABLE = 3, 12, 120
_TURN = 0.85  # of the peak; a smaller fall is no turn
_LEVELS = (0.5, 0.25, 0.75, 0.025, 0.975)


def title(forecast: Forecast) -> str:
    """The title, which names the model."""
    return _("Forecast: {name}", name=wording.title(forecast.fitted.model))


def doubts_of(tables: ByTable) -> tuple[Doubt, ...]:
    """The doubts of the backtests, and then those of the forecast."""
    of_backtests = (doubt for _each, backtest in tables if backtest for doubt in backtest.doubts)
    return tuple(dict.fromkeys([*of_backtests, *tables[0][0].doubts]))


def summary(forecast: Forecast, tables: ByTable, statistical: TableForecast | None) -> Document:
    """The answer, how well such answers did in the past, and what it rests on."""
    blocks = [*(b for pair in tables for b in _lead(*pair)), *_beside(tables[0][0], statistical)]
    for each, backtest in tables:
        blocks += [*_scenario_blocks(each), *_table_blocks(each, _SHORT_TABLE), _chart(each)]
        if backtest:
            blocks += [_backtest_heading(each, tables), *_score_blocks(backtest, _SHORT_TABLE)]
    blocks += [Paragraph(text, "note") for text in _assumptions(forecast, tables[0][1])]
    return Document(title(forecast), _subtitle(forecast), blocks)


def report(forecast: Forecast, tables: ByTable, statistical: TableForecast | None) -> Document:
    """The summary with the warnings, the figures, the fit and the model."""
    fitted = forecast.fitted
    caption = _(
        "The latest data, the fit, and the forecast of what will be reported. The bands hold 50%, "
        "80% and 95% of the simulated paths."
    )
    blocks = [
        *(block for pair in tables for block in _lead(*pair)),
        *_beside(tables[0][0], statistical),
        *warning_blocks(doubts_of(tables)),
        Picture(drawing(tables, statistical, None), caption),
    ]
    for each, _backtest in tables:
        blocks += [*_scenario_blocks(each), *_table_blocks(each, _LONG_TABLE)]
    blocks += [
        Heading(_("How far to trust it")),
        *map(Paragraph, _assumptions(forecast, tables[0][1])),
    ]
    for each, backtest in tables:
        if backtest:
            blocks += [_backtest_heading(each, tables), *_backtest_blocks(each, backtest)]
    blocks += [
        Heading(_("The fit")),
        Paragraph(fit_summary.lead(fitted).text),
        *warning_blocks(fitted.doubts),
        *fit_summary.table_blocks(fitted),
        *fit_pages.source_blocks(fitted),
    ]
    return Document(title(forecast), _subtitle(forecast), blocks)


def _backtest_heading(forecast: Forecast, tables: ByTable) -> Heading:
    keys = ", ".join(forecast.future.tables[0].keys)
    return Heading(_("Backtest") + (f": {keys}" if tables[1:] else ""))


def drawing(tables: ByTable, statistical: TableForecast | None, kind: str | None) -> Draw:
    """The drawing of one of the figures, by default the fan of the forecast."""
    from wabah.report.forecasting import fans, model_forecast_figures

    if kind in (None, "forecast", "total"):
        forecasts = [forecast for forecast, _backtest in tables]
        return functools.partial(
            model_forecast_figures.draw_forecasts, forecasts=forecasts, statistical=statistical
        )
    if kind == "map":
        raise WabahError(_("the forecast of a fit has no map"), _("Forecast the table itself."))
    if (backtest := tables[0][1]) is None:
        raise no_backtest()
    if kind == "scores":
        return functools.partial(fans.draw_scores, backtest=backtest)
    return functools.partial(model_forecast_figures.draw_backtests, tables=tables)


def _subtitle(forecast: Forecast) -> str:
    return _(
        "From {data}. {count} simulated paths by engine {engine}, seed {seed}.",
        data=fit_pages.data_words(forecast.fitted.data),
        count=number(forecast.reports.shape[1]),
        engine=forecast.engine,
        seed=forecast.seed,
    )


def _outcomes(forecast: Forecast) -> dict[str, tuple[bool, Floats]]:
    """Each observation's total count, or else its last value, by scenario and path.

    Groups are added up, unless their values are not counts; then each stands alone.
    """
    outcomes: dict[str, tuple[bool, Floats]] = {}
    for series, paths in zip(
        forecast.future.series, np.moveaxis(forecast.reports, 3, 0), strict=True
    ):
        adds_up = series.family in COUNTS
        name, is_total = (
            series.key if adds_up else series.label,
            adds_up and series.is_count_of_flow,
        )
        values = paths.sum(axis=2) if is_total else paths[:, :, -1]
        outcomes[name] = is_total, values + outcomes.get(name, (False, 0.0))[1]
    return outcomes


def _figures(paths: Floats) -> list[str]:
    """The median, and the 50% and 95% ranges."""
    middle, *ends = (number(v, 3) for v in np.quantile(paths, _LEVELS, method="inverted_cdf"))
    return [middle, *(_("{low} to {high}", low=ends[k], high=ends[k + 1]) for k in (0, 2))]


def _lead(forecast: Forecast, backtest: Backtest | None) -> list[Block]:
    codes = {doubt.code for doubt in (*forecast.doubts, *(backtest.doubts if backtest else ()))}
    sentences, times, line = [], forecast.future.times, Timeline(forecast.future)
    if "worse-than-naive" in codes:
        sentences.append(_("Do not rely on this forecast: in the past, a naive one did better."))
    elif "poor-fit" in codes:
        sentences.append(_("Take this forecast with care: the model fits the past badly."))
    elif codes & {"too-narrow", "not-mixed"}:
        sentences.append(_("The ranges of this forecast are probably too narrow."))
    outcomes = list(_outcomes(forecast).items())[:_MOST_IN_LEAD]
    for name, (is_total, paths) in outcomes:
        middle, _half, ends = _figures(paths[0])
        facts = {"name": name, "value": middle, "range": ends}
        sentences.append(
            _(
                'For {time}, expect "{name}" to total about {value} (95% range {range}).',
                time=line.span(times),
                **facts,
            )
            if is_total
            else _(
                'For {time}, expect "{name}" to be about {value} (95% range {range}).',
                time=line.label(times[-1]),
                **facts,
            )
        )
    sentences += _unseen_turn(forecast)
    paths = outcomes[0][1][1]
    for name, scenario_paths in list(zip(forecast.scenarios, paths, strict=True))[
        1 : 1 + _MOST_IN_LEAD
    ]:
        middle, _half, ends = _figures(scenario_paths)
        text = _(
            'In scenario {scenario}, "{name}" is about {value} ({range}): {change}.',
            scenario=name,
            name=outcomes[0][0],
            value=middle,
            range=ends,
            change=_change(scenario_paths, paths[0]),
        )
        sentences.append(text)
    return [Paragraph(" ".join(sentences), "lead")]


def _unseen_turn(forecast: Forecast) -> list[str]:
    """A sentence if the forecast turns down though the data have not, and else none."""
    data = forecast.fitted.data
    first = [k for k, item in enumerate(data.series) if item.key == data.series[0].key]
    seen = data.values[:, first].sum(axis=1)
    seen, ahead = (
        seen[~np.isnan(seen)],
        np.median(forecast.reports[0][..., first].sum(axis=2), axis=0),
    )
    if len(seen) < 3:
        return []
    width = int(np.clip(len(seen) // 4, 1, 7))  # one low count is no turn
    smooth = np.convolve(seen, np.ones(width) / width, "valid")
    recent = smooth[-max(3, len(smooth) // 3) :]
    is_rising = recent[-1] >= _TURN * recent.max() and recent[-1] * _TURN > recent[0]
    course = np.append(np.nan_to_num(forecast.fitted.goodness.mean[-1, first]).sum(), ahead)
    if not is_rising or course[-1] >= _TURN * course.max():
        return []
    time = Timeline(forecast.future).label(
        (data.times[-1], *forecast.future.times)[course.argmax()]
    )
    return [
        _(
            "The fall after {time} is assumed, and not yet seen in the data: it follows from the "
            "model, such as from the number who can be infected.",
            time=time,
        )
    ]


def _beside(forecast: Forecast, statistical: TableForecast | None) -> list[Block]:
    """What the counts alone forecast, without the model, and how well that has done."""
    if statistical is None:
        return []
    facts = {"name": statistical.tidy.column}
    if forecast.future.series[0].is_count_of_flow:
        middle, low, high = total_of(statistical)
    else:
        middle, low, high = statistical.panel.total_quantiles[list(ENDS), -1]
    text = _(
        'From the counts alone, without the model, "{name}" is about {value} (95% range {low} to '
        "{high}).",
        **facts,
        value=number(middle),
        low=number(low),
        high=number(high),
    )
    return [Paragraph(f"{text} {skill.of_table(statistical)}")]


def _change(paths: Floats, baseline: Floats) -> str:
    """The change of the median in words. One that sampling error could explain is not claimed."""
    margin = min(0.5, 1 / np.sqrt(len(paths)))  # two standard errors of a median's rank
    (low, median, high), (baseline_low, baseline_median, baseline_high) = np.quantile(
        [paths, baseline], [0.5 - margin, 0.5, 0.5 + margin], axis=1, method="inverted_cdf"
    ).T
    if low <= baseline_high and baseline_low <= high:
        return _("no clear change")
    size = (
        percent(abs(median / baseline_median - 1), 2)
        if baseline_median > 0
        else number(abs(median - baseline_median), 3)
    )
    return (
        _("{size} lower", size=size) if median < baseline_median else _("{size} higher", size=size)
    )


def _scenario_blocks(forecast: Forecast) -> list[Block]:
    if len(forecast.scenarios) == 1:
        return []
    rows, last = [], Timeline(forecast.future).label(forecast.future.times[-1])
    for name, (is_total, paths) in _outcomes(forecast).items():
        what = _("{name}, in all", name=name) if is_total else f"{name}, {last}"
        for scenario_paths, scenario in zip(paths, forecast.scenarios, strict=True):
            middle, _half, ends = _figures(scenario_paths)
            change = "" if scenario == BASELINE else _change(scenario_paths, paths[0])
            rows.append([what, scenario if change else _("no change"), middle, ends, change])
    headings = [_("Series"), _("Scenario"), _("Median"), _("95% range"), _("Change of the median")]
    return [Table(headings, rows, [2, 3])]


def _table_blocks(forecast: Forecast, most: int) -> list[Block]:
    """The table of the baseline. If it is too long, each series keeps a sample of its periods."""
    future, line = forecast.future, Timeline(forecast.future)
    count, many = len(future.times), len(series_of(future.model)) > 1
    per_series = min(count, max(1, most // len(future.series)))
    periods = sorted({round(k) for k in np.linspace(count - 1, 0, per_series)})
    rows = [
        [
            *([series.label] if many else []),
            capital(line.label(future.times[ahead])),
            *_figures(forecast.reports[0, :, ahead, k]),
        ]
        for k, series in enumerate(future.series[:most])
        for ahead in periods
    ]
    when = _("Time, with no change") if len(forecast.scenarios) > 1 else _("Time")
    headings = [when, _("Median"), _("50% range"), _("95% range")]
    if many:
        headings.insert(0, _("Series"))
    blocks: list[Block] = [Table(headings, rows, range(len(headings))[-3:])]
    if len(rows) < count * len(future.series):
        blocks.append(Paragraph(_("The other rows are in the .csv file."), "note"))
    return blocks


def _chart(forecast: Forecast) -> Bars:
    """The bars of the largest series: its latest data, and then the forecast's median."""
    data, ahead = forecast.fitted.data, len(forecast.future.times)
    k, recent = int(np.argmax(np.nansum(data.values, axis=0))), max(16, 2 * ahead)
    values = np.append(data.values[-recent:, k], forecast.quantiles((0.5,))[0, 0, :, k])
    line, gaps = Timeline(data), np.isnan(values)
    return Bars(
        data.series[k].label,
        np.nan_to_num(values).tolist(),
        gaps.tolist(),
        [False] * (len(values) - ahead) + [True] * ahead,
        (line.label(data.times[-recent:][0]), line.label(forecast.future.times[-1])),
        _("! the forecast's median") + ("   " + _("? missing") if gaps.any() else ""),
    )


def _assumptions(forecast: Forecast, backtest: Backtest | None) -> list[str]:
    notes = [
        wording.scenario(each, _("just after the last period"))
        for each in list(forecast.scenarios.values())[1:]
    ]
    notes += [" ".join(forecast.notes), fit_summary.fixed_values(forecast.fitted)]
    if forecast.fitted.priors:
        notes.append(fit_summary.priors(forecast.fitted))
    if backtest is None:
        notes.append(
            _("To see how such forecasts would have done in the past, use ‹backtest=true›.")
        )
    return list(filter(None, notes))


def _score_blocks(backtest: Backtest, most: int) -> list[Block]:
    score, naive = backtest.scores()
    text = _(
        "Refitted at {count} past time(s), the model scored {score}, against {naive} for a naive "
        "forecast that repeats the last value (weighted interval score; lower is better). Its 50% "
        "ranges held {half} of the {total} values that followed, and its 95% ranges {most}.",
        count=len(backtest.origins),
        score=number(score.wis, 3),
        naive=number(naive.wis, 3),
        half=percent(score.coverage_50, 2),
        most=percent(score.coverage_95, 2),
        total=number(score.forecasts),
    )
    return [Paragraph(text), skill.horizon_table(backtest, most)]


def _backtest_blocks(forecast: Forecast, backtest: Backtest) -> list[Block]:
    blocks, series = _score_blocks(backtest, _LONG_TABLE), forecast.future.series
    if len(series) > 1:
        rows = [(item.label, backtest.scores(series=k)) for k, item in enumerate(series)]
        blocks.append(skill.score_table(_("Series"), rows))
    fans = _(
        "Each past forecast was fitted only to the data up to its triangle. A band that is far too "
        "high is cut off."
    )
    captions = {"backtest": fans, "scores": skill.about_the_score()}
    pictures = (
        Picture(drawing([(forecast, backtest)], None, k), text) for k, text in captions.items()
    )
    return [*blocks, *pictures]
