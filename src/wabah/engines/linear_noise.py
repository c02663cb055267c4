"""The differential equations with process noise around them, held to data by a Kalman filter."""

import math
from collections.abc import Callable

import numpy as np

from wabah.codegen.runtime.records import Floats, Ints, Table, padded
from wabah.engines.kernels.filtering.kalman import filter_rows
from wabah.engines.kernels.filtering.linear_noise import Noise
from wabah.engines.measurements import Measurements
from wabah.engines.observer import Observer
from wabah.engines.people import counted_names
from wabah.engines.settings import Settings
from wabah.engines.workers import wiring
from wabah.engines.workers.program import by_pointer
from wabah.model.start_values import Start

MOST_CELLS = 100
MOST_HISTORY = 1000  # earlier counts on which later data rest; each is a variable

_STRETCHES, _FEWEST_IN_A_PERIOD, _MOST_IN_A_GAP = 90, 2, 400


class LinearNoiseObserver(Observer):
    """Weighs solutions by the data with a Kalman filter on the linear noise approximation.

    The arguments that it gives for a count are its mean and variance, given the periods before.
    `first` shows which compartments count individuals.
    """

    def __init__(
        self,
        first: Start,
        settings: Settings,
        data: Measurements,
        check: Callable[[], object],
    ) -> None:
        super().__init__(model := first.model, settings, data, check)
        (task,), layout, cells = self._tasks, self._program.layout, model.cells.count
        job, column = task.job, wiring.ints([*range(cells), *data.history])
        variable = np.full(len(job.run.values), -1, np.int64)
        for k, place in enumerate(column):
            variable[job.output.parts[job.output.start[place] : job.output.start[place + 1]]] = k
        counted, size = set(counted_names(model, first.state)), len(column)
        moves = (not counted.isdisjoint(item.changes) for _name, _flow, item in layout.reactions)
        total = size + data.history_size
        rows = ("before", "after", "slopes", "other_slopes")
        task.noise = Noise(
            **{name: np.zeros((size, size)) for name in ("jacobian", "diffusion")},
            **{name: np.zeros((size, total)) for name in ("term", "product")},
            **{name: padded(total) for name in ("gradient", "along", "shift")},
            covariance=np.zeros((total, total)),
            **{name: padded(len(variable)) for name in rows},
            variable=variable,
            column=column,
            is_random=wiring.by_channel(layout, moves),
            stops=_stops(settings.times),
            sensitivities=np.zeros((layout.channels, cells)),
            gradients=np.zeros((data.values.shape[1], size)),
            parameters=padded(task.parameters),
            was_true=padded(len(job.events.was_true)),
            fired=padded(len(job.events.fired), np.int64),
        )
        task.filter_rows, task.has_noise = by_pointer(filter_rows), True
        self._carried, newest = list(range(cells)), len(data.times) - 1
        for kept in data.history.values():
            self._carried += [size + (newest - lag) % kept for lag in range(kept)]
            size += kept

    @property
    def _acting(self) -> Ints:
        """No columns: no solution serves twice, since the reports correct it."""
        return wiring.ints([])

    @property
    def covariance(self) -> Table:
        """The covariance of the last particle's cells and history, after the last period."""
        return np.array(self._tasks[0].noise.covariance[np.ix_(self._carried, self._carried)])


def _stops(times: Floats) -> Floats:
    """The ends of the stretches. They rest on the data alone, so the likelihood is smooth."""
    edges = np.union1d(0.0, times)
    gaps = np.diff(edges)
    length = np.median(gaps) / max(_FEWEST_IN_A_PERIOD, math.ceil(_STRETCHES / len(gaps)))
    counts = np.clip(np.round(gaps / length), 1, _MOST_IN_A_GAP).astype(int)
    parts = map(np.linspace, edges[:-1], edges[1:], counts + 1)
    return np.unique(np.concatenate(list(parts)))
