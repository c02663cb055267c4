"""Data as the engines weigh them: rows that end at output times, and reach back over others."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wabah.codegen import cache, source
from wabah.codegen.layout import Layout
from wabah.codegen.runtime.records import Compiled, Floats, Ints, Table, padded
from wabah.engines.kernels.filtering.densities import FAMILIES
from wabah.engines.kernels.filtering.observing import Observations
from wabah.engines.kernels.filtering.windows import CACHES, NO_DELAY, Windows
from wabah.engines.kernels.sampling import laws
from wabah.engines.workers.wiring import ints
from wabah.errors import WabahError
from wabah.locale import _
from wabah.model.expressions.distributions import Distribution
from wabah.model.expressions.expression import Call
from wabah.model.individuals.laws import check_law, laws_of
from wabah.model.model import Model
from wabah.model.parts import Formula
from wabah.model.start import starter_for
from wabah.model.start_values import Start

Bounds = Mapping[str, tuple[float, float]]

_CUT = 1e-4  # the share of reports that may come after the longest delay
_POINTS = 5  # at which the range of a delay's parameter is tried


class Measurements(NamedTuple):
    """The rows of the data, in the order of their ends. The tables are by row and series."""

    times: Floats
    """The output times."""
    values: Table
    """NaN where one is missing. A count that is not yet whole is given as it stands so far."""
    tested: Table
    shares: Table
    """The share of each count that is expected to be in; 1 where all is."""
    share_variances: Table
    """The variance of the log of each share."""
    begins: Floats
    first: Ints
    """The first output time that each row rests on, if it has no delay."""
    last: Ints
    is_band: Ints
    quadrature: Floats
    """The weight of each output time in an integral over ages."""
    table_of_row: Ints
    table_of_series: Ints
    longest_delays: Mapping[str, float]
    history: Mapping[int, int]
    """For each column of output with an observed count, how many of its values a particle keeps."""

    @property
    def history_size(self) -> int:
        """How many counts a particle keeps in all."""
        return sum(self.history.values())

    def rows_in(self, times: range) -> range:
        """The rows that end at some output times."""
        return range(*np.searchsorted(self.last, [times.start, times.stop]))


@functools.lru_cache(maxsize=32)
def observing(model: Model) -> tuple[Layout, Compiled]:
    """The layout of a model, and its compiled function `observe`."""
    layout = Layout(model)
    return layout, cache.load(source.module([source.observations(layout)])).observe


def history_of(model: Model, times: Floats, reaches: Mapping[str, float]) -> dict[int, int]:
    """For `Measurements.history`, from how far back in time each observation can reach."""
    columns = model.cells.columns([*model.compartments, *model.flows, *model.events])
    history: dict[int, int] = {}
    for key, item in model.observations.items():
        earliest = np.searchsorted(times, times - reaches.get(key, 0.0), "right")
        kept = int((np.arange(1, len(times) + 1) - earliest).max())
        used = {name for part in item.arguments for name in model.uses(part.expression)}
        for name in used & (model.flows.keys() | model.events.keys()):
            for column in range(columns[name].start, columns[name].stop):
                history[column] = max(kept, history.get(column, 0))
    return dict(sorted(history.items()))


def longest_delays(start: Start, bounds: Bounds) -> dict[str, float]:
    """For each observation with a delay, the longest that matters within these bounds."""
    items = start.model.observations.items()
    return {key: _longest(start, item.delay, bounds) for key, item in items if item.delay}


def _longest(start: Start, delay: Formula, bounds: Bounds) -> float:
    (law,), model = laws_of(start, delay, ()), start.model
    check_law(law, delay.place, True, True)
    used = model.uses(delay.expression)
    changed = {change.name for event in model.events.values() for change in event.set}
    if not used <= model.parameters.keys() - changed:
        raise WabahError(
            _("a delay cannot change in the course of time"),
            _("Let no event and no scenario set its parameters."),
            delay.place,
        )
    varied, tried = sorted(used & bounds.keys()), [law]
    for name in (name for name in varied if not np.isfinite(bounds[name]).all()):
        raise WabahError(
            _('"{name}" sets a delay, so it can be estimated only within a range', name=name),
            _("Give it one, as in range = [1, 30]."),
            model.parameters[name].place,
        )
    for values in itertools.product(*(np.linspace(*bounds[name], _POINTS) for name in varied)):
        try:
            overrides = {**start.overrides, **dict(zip(varied, values, strict=True))}
            (law,) = laws_of(starter_for(model).start(overrides), delay, ())
            check_law(law, delay.place, True, True)
        except WabahError:  # at such values the data are impossible
            continue
        tried.append(law)
    return max(float(delay_quantiles(law, np.array(1 - _CUT))) for law in tried)


def delay_quantiles(law: Distribution, levels: Floats) -> Floats:
    """The quantiles of a delay."""
    is_fixed = law.family == "fixed"
    return np.full(levels.shape, law.mean) if is_fixed else np.asarray(law.frozen().ppf(levels))


def observations_of(
    model: Model, data: Measurements, constants: Floats, table: Table
) -> Observations:
    """The record by which compiled code weighs a table of output."""
    items, times = model.observations, len(data.times)
    keys = [key for key, item in items.items() for _k in range(model.strata.count(item.axes))]
    delays = {key: item.delay.expression for key, item in items.items() if item.delay}
    width = 2 * (len(keys) + len(delays))
    windows = Windows(
        observe=observing(model)[1],
        table=table,
        times=data.times,
        row_starts=np.searchsorted(data.last, np.arange(times + 1)).astype(np.int64),
        first=data.first,
        last=data.last,
        begins=data.begins,
        is_band=data.is_band,
        quadrature=data.quadrature,
        table_of_row=data.table_of_row,
        table_of_series=data.table_of_series,
        delay_of_series=ints(list(delays).index(k) if k in delays else NO_DELAY for k in keys),
        delay_families=ints(
            laws.FAMILIES.index(law.detail[0]) for law in delays.values() if isinstance(law, Call)
        ),
        longest_delays=np.array([data.longest_delays[key] for key in delays], float),
        cached_laws=np.zeros((CACHES * len(delays), 3)),
        cached_lags=np.zeros((CACHES * len(delays), times)),
        cached_integrals=np.zeros((CACHES * len(delays), times)),
        counts=ints(data.history),
        history_starts=ints(itertools.accumulate(data.history.values(), initial=0)),
        weights=padded(times),
        row=padded(table.shape[1]),
        arguments=padded(width),
    )
    return Observations(
        windows=windows,
        constants=constants,
        family=ints(FAMILIES.index(items[key].family) for key in keys),
        data=data.values,
        tested=data.tested,
        shares=data.shares,
        share_variances=data.share_variances,
        sizes=np.full(data.values.shape, np.nan),
        terms=np.zeros(data.values.shape),
        last_arguments=padded(width),
    )
