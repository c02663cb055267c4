"""The times at which a run must stop for the data, and the rows of the data among them."""

from typing import NamedTuple

import numpy as np

from wabah.engines.measurements import Bounds, Measurements, history_of, longest_delays
from wabah.fitting.data.observed import Observed, Places
from wabah.fitting.data.times import Values
from wabah.model.expressions.expression import TIME
from wabah.model.expressions.units import SECONDS
from wabah.model.model import Model
from wabah.model.start_values import Start

_NODES = 3  # of the Gauss-Legendre rule, in each year of age
_MOST_PIECES, _MOST_IN_A_GAP = 14, 5000  # into which a delay cuts a period, and a longer gap
_LONGEST_MONTH = 31 / 28


class Grid(NamedTuple):
    """Output times. Counts restart at each, and a row has those from `first` to `last`."""

    times: Values
    first: Places
    last: Places
    begins: Values
    quadrature: Values
    """The weight of each time in an integral over ages."""


def grid_of(data: Observed) -> Grid:
    """The ends of all periods, with more times for delays and for bands of ages."""
    is_summed, is_band = np.zeros((2, len(data.ends)), bool)
    for part in data.parts:
        is_summed[part.rows], is_band[part.rows] = part.data.has_counts, part.data.is_by_age
    times = np.union1d(data.ends, data.begins[(data.begins > 0) & (is_summed | is_band)])
    times = _cut_for_delays(data, np.union1d(times, data.continued(data.ends[-1]).ends))
    nodes, weights = _nodes(data, data.begins[is_band], data.ends[is_band])
    times = np.union1d(times, nodes)
    quadrature = np.zeros(len(times))
    quadrature[np.searchsorted(times, nodes)] = weights
    last = np.searchsorted(times, data.ends).astype(np.int64)
    first = np.where(data.begins > 0, np.searchsorted(times, data.begins, "right"), 0)
    reaches_back = is_band | (is_summed & _has_windows(data) & (data.begins >= 0))
    # A dated row ends just before midnight: what is dated the next day is in the next row.
    is_dated = any(table.step.is_dated for table in data.tables)
    factor = 1 - 1e-12 if is_dated and _has_dates(data.model) else 1.0
    first = np.where(reaches_back, first, last)
    return Grid(times * factor, first, last, data.begins * factor, quadrature)


def _has_windows(data: Observed) -> bool:
    """Whether a count may rest on more than one output time."""
    return len(data.tables) > 1 or any(item.delay for item in data.model.observations.values())


def _has_dates(model: Model) -> bool:
    """Whether anything in the model can happen at the very end of a row."""
    parts = (part for item in model.observations.values() for part in item.arguments)
    return bool(model.events) or any(TIME in model.uses(part.expression) for part in parts)


def _cut_for_delays(data: Observed, times: Values) -> Values:
    """The times with others between, so that a delayed count is known by the day, or nearly."""
    model, unit, pieces = data.model, SECONDS[data.model.calendar.unit], []
    for table in data.tables:
        if any(model.observations[key].delay for key in table.keys):
            seconds = table.step.length * (SECONDS[table.step.unit] if table.step.unit else unit)
            pieces.append(
                seconds / unit / np.clip(round(seconds / SECONDS["day"]), 1, _MOST_PIECES)
            )
    if not pieces:
        return times
    edges = np.union1d(0.0, times)
    counts = np.clip(np.ceil(np.diff(edges) / min(pieces) - 0.05), 1, _MOST_IN_A_GAP).astype(int)
    between = (each[1:-1] for each in map(np.linspace, edges[:-1], edges[1:], counts + 1))
    return np.union1d(times, np.concatenate(list(between)))


def _nodes(data: Observed, begins: Values, ends: Values) -> tuple[Values, Values]:
    """The nodes and weights for integrals over these bands. No rule spans a birthday."""
    if not len(ends):
        return np.zeros(0), np.zeros(0)
    year = data.model.calendar.length_of("year", None)
    birthdays = year * np.arange(np.ceil(begins.min() / year), ends.max() / year)
    edges = np.unique(np.concatenate([begins, ends, birthdays]))
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, np.newaxis] / 2
    is_wide = halves[:, 0] > 1e-9 * year
    nodes = edges[:-1, np.newaxis] + halves * (1 + points)
    return nodes[is_wide].ravel(), (halves * weights)[is_wide].ravel()


def measurements_of(data: Observed, start: Start, bounds: Bounds) -> Measurements:
    """The data as the engines weigh them. `bounds` are those of the values that may vary."""
    grid, delays, reaches = grid_of(data), longest_delays(start, bounds), {}
    values, is_band = data.values.copy(), np.zeros(len(data.ends), np.int64)
    shares, share_variances = np.ones(values.shape), np.zeros(values.shape)
    for part in data.parts:
        is_band[part.rows], step = part.data.is_by_age, part.data.step
        period = float((part.data.ends - part.data.begins).max())
        period *= (
            1 if step.unit != "month" and start.model.calendar.unit == "day" else _LONGEST_MONTH
        )
        for key in part.data.tables[0].keys if _has_windows(data) else ():
            reaches[key] = period + delays.get(key, 0.0)
        rows = dict(zip(part.data.times, part.rows, strict=True))
        for time, series, *figures in part.data.late:
            if time in rows and not np.isnan(values[place := (rows[time], part.series[series])]):
                values[place], shares[place], share_variances[place] = figures
    return Measurements(
        grid.times,
        values,
        np.ascontiguousarray(data.tested),
        shares,
        share_variances,
        grid.begins,
        grid.first,
        grid.last,
        is_band,
        grid.quadrature,
        data.table_of_row,
        data.table_of_series,
        delays,
        history_of(start.model, grid.times, reaches),
    )
