"""The result of a simulation, as plain data."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wabah.engines.settings import Settings
from wabah.engines.sketch import Sketch
from wabah.errors import Doubt
from wabah.model.model import Model
from wabah.model.start import Start

Values = NDArray[np.float64]

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def is_in_shares(model: Model, state: Collection[float]) -> bool:
    """Whether a model says that it is in shares of 1, or its initial state shows it."""
    fractional = any(value % 1 for value in state)
    return model.in_shares or bool(fractional and sum(state) < 2)


class Outcomes(NamedTuple):
    """The course of the outbreak, with one value for each run. NaN marks what never happened."""

    peak: Values
    peak_time: Values
    total_infected: Values
    below_one_time: Values
    end_time: Values
    last_cases: Values


class Result(NamedTuple):
    """The runs of a model. If there is a sketch, `paths` holds only the first few of them."""

    start: Start
    settings: Settings
    initial: dict[str, float]
    """The state as the engine took it, before the events at t = 0."""
    paths: Values
    """By run, output time and kept name."""
    outcome_table: Values
    sketch: Sketch | None
    doubts: tuple[Doubt, ...]
    backwards: tuple[str, ...]
    """The flows whose rate was negative at some time."""

    @property
    def model(self) -> Model:
        """The model that was run."""
        return self.start.model

    @property
    def in_shares(self) -> bool:
        """Whether its values are shares of 1."""
        return is_in_shares(self.model, self.initial.values())

    @property
    def outcomes(self) -> Outcomes:
        """The outcomes of every run."""
        return Outcomes(*self.outcome_table.T)

    def mean(self) -> Values:
        """The mean over all runs, by output time and kept name."""
        if self.settings.runs == 1:
            return np.asarray(self.paths[0])
        mean = self.sketch.mean() if self.sketch else self.paths.mean(axis=0)
        return np.reshape(mean, self.paths.shape[1:])

    def quantiles(self, levels: Sequence[float] = LEVELS) -> Values:
        """Quantiles over all runs, by level, output time and kept name."""
        if self.sketch:
            return self.sketch.quantiles(levels).reshape(len(levels), *self.paths.shape[1:])
        if len(self.paths) == 1:
            return np.repeat(self.paths, len(levels), axis=0)
        names = range(self.paths.shape[2])  # one at a time, since sorting takes a copy
        return np.stack([np.quantile(self.paths[:, :, k], levels, axis=0) for k in names], axis=2)
