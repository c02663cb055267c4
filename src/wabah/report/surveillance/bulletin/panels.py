"""The panel of one disease with an alert: the channel, the trend, and the forecast."""

from dataclasses import dataclass, replace

import numpy as np

from wabah.forecasting.scores import MEDIAN
from wabah.locale import _
from wabah.locale.formats import number
from wabah.numerics.space import Floats
from wabah.report.core.time_labels import span_label
from wabah.report.forecasting import skill
from wabah.report.forecasting.table_forecast import TableForecast
from wabah.report.forecasting.table_forecast_pages import chance_label
from wabah.report.forecasting.table_forecast_tables import ENDS
from wabah.report.surveillance.bulletin import reasons
from wabah.report.surveillance.bulletin.bulletin import Bulletin, Cell
from wabah.surveillance.alerts.verdicts import Priority
from wabah.surveillance.detector import ahead

CHANNEL_YEARS = 5

_OTHER_PLACES = 12  # that the forecast learns from
_FEWEST_CASES = 10  # in the last year, for a forecast to say anything
_CLEAR = 2  # standard deviations


@dataclass(frozen=True, eq=False)
class Panel:
    """One series of a disease: that of its first alert, or the total if its alerts are routine."""

    cell: Cell
    forecast: TableForecast | None
    """Its first place is this series."""

    @property
    def counts(self) -> Floats:
        """The counts so far, up to the period of the alert."""
        return np.asarray(self.cell.verdicts.data.counts[self.cell.row, : self.cell.place + 1])

    @property
    def thresholds(self) -> Floats:
        """The threshold of each period that is forecast."""
        assert self.forecast
        assert self.forecast.thresholds is not None
        return np.asarray(self.forecast.thresholds[:, 0])


def horizon_of(bulletin: Bulletin) -> int:
    """The periods that are forecast, and over which a trend is taken: 4 weeks, or 3 months."""
    return 4 if (bulletin.tidy.period_days or 0) < 20 else 3


def panel_of(bulletin: Bulletin, disease: str | None) -> Panel:
    """The panel of a disease, with or without an alert."""
    alerts = (
        cell for cell in bulletin.by_disease.get(disease, ()) if cell.priority != Priority.ROUTINE
    )
    rows = bulletin.rows_of(disease)
    own = (
        bulletin.total_of(disease)
        if rows[1:]
        else Cell(bulletin.verdicts, rows[0], bulletin.period)
    )
    return panel_at(bulletin, next(alerts, own), horizon_of(bulletin))


def panel_at(bulletin: Bulletin, cell: Cell, horizon: int) -> Panel:
    """The panel of one series, with a forecast for so many periods."""
    rows, data = bulletin.rows_of(cell.series.disease), bulletin.verdicts.data
    history = cell.verdicts.data.whole[cell.row, : cell.place + 1]
    if np.nansum(history[-round(data.year or 52) :]) < _FEWEST_CASES:
        return Panel(cell, None)
    others = data.whole[[row for row in rows if cell.is_total or row != cell.row], : cell.place + 1]
    others = others[np.argsort(-np.nansum(others, axis=1), kind="stable")[:_OTHER_PLACES]]
    end = len(np.trim_zeros(history >= 0, "b"))
    values = np.rint(np.vstack([history, others]))[:, :end]
    labels = tuple(map(str, range(len(values))))
    table = replace(
        data.tidy.head(end),
        groups=labels,
        labels=None,
        values=values,
        present=values >= 0,
        triangle=None,
        layout="long",
        last_day=None,
        reported_until=None,
    )
    thresholds = ahead(values, data.year, horizon).T
    if not cell.is_total and cell.row in bulletin.verdicts.one_is_enough(cell.period):
        thresholds[:, 0] = 0
    return Panel(cell, bulletin.forecast(table, thresholds))


def trend(panel: Panel, periods: int) -> str:
    """The last periods against as many before them, with a test that allows for overdispersion."""
    cell = panel.cell
    whole = cell.verdicts.data.whole[cell.row, : cell.place + 1]
    whole = whole[: len(np.trim_zeros(whole >= 0, "b"))]
    periods = min(periods, len(whole) // 2)
    if not periods or np.isnan(whole[-2 * periods :]).any():
        return _("There are too few reports in a row to show a trend.")
    now, before = whole[-periods:].sum(), whole[-2 * periods : -periods].sum()
    spread = np.sqrt(np.fmax(cell.of(cell.verdicts.detection.dispersion), 1) * max(now + before, 1))
    facts = {
        "now": reasons.cases(now),
        "before": number(before),
        "span": reasons.periods(cell.verdicts.data.tidy, periods),
    }
    if now - before > _CLEAR * spread or (now > 2 * before and cell.of(cell.verdicts.is_unusual)):
        return _(
            "Cases are rising: {now} in the last {span}, against {before} in as long before.",
            **facts,
        )
    if before - now > _CLEAR * spread:
        return _(
            "Cases are falling: {now} in the last {span}, against {before} in as long before.",
            **facts,
        )
    return _(
        "There is no clear trend: {now} in the last {span}, against {before} in as long before.",
        **facts,
    )


def outlook(panel: Panel) -> str:
    """The forecast, its chance of passing the threshold, and its record."""
    forecast = panel.forecast
    if forecast is None or np.isnan(forecast.panel.sums[MEDIAN, 0]):
        return _("There are too few cases or reports for a forecast.")
    middle, low, high = map(number, forecast.panel.sums[list(ENDS), 0])
    time = span_label(forecast.timeline, forecast.times[0], forecast.times[-1])
    sentences = [
        _(
            "For {time}, expect about {value} cases in all (95% range {low} to {high}).",
            time=time,
            value=middle,
            low=low,
            high=high,
        )
    ]
    chances = forecast.panel.chances
    if chances is not None and not np.isnan(chances[-1, 0]):
        chance = chance_label(chances[-1, 0])
        sentences.append(
            _(
                "The chance of passing the threshold of a rise at least once in that time is "
                "{chance}.",
                chance=chance,
            )
            if panel.thresholds.any()
            else _("The chance of a further case in that time is {chance}.", chance=chance)
        )
    latest = panel.counts[-1] * len(forecast.times)
    if panel.cell.of(panel.cell.verdicts.is_unusual) and latest > forecast.panel.sums[MEDIAN, 0]:
        sentences.append(
            _(
                "That is if this rise fades as earlier ones did. At the latest level there would "
                "be {count}, and more if it goes on rising.",
                count=number(latest),
            )
        )
    record = skill.of_place(forecast, 0) if forecast.place_scores else skill.of_table(forecast)
    return " ".join(
        [*sentences, _("How well this forecast has done:"), record[:1].lower() + record[1:]]
    )
