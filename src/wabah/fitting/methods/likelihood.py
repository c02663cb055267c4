"""A model, its unknowns and its data; and the likelihood that the equations give."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wabah.analysis.thresholds.calibration import calibrated
from wabah.engines.linear_noise import LinearNoiseObserver
from wabah.engines.measurements import Measurements
from wabah.engines.observer import ClockedObserver, Observer, Schedule, as_particles
from wabah.engines.settings import Settings
from wabah.errors import WabahError
from wabah.fitting.data.observed import Observed
from wabah.fitting.gradients.likelihood import GradientPlan, LikelihoodGradient, plan_for
from wabah.model.start_values import Start
from wabah.model.varied import Varied
from wabah.numerics.space import Floats, Objective, Smooth, Space

Places = NDArray[np.int64]

_SEARCH_RTOL = 1e-7
_TRIED = 20  # points, if the gradient fails at the first guess


@dataclass(frozen=True, eq=False)
class Problem:
    """A start, its unknowns and its data. `settings` have the data's grid as output times."""

    base: Start
    space: Space
    data: Observed
    settings: Settings
    measurements: Measurements
    """The data as the engines weigh them."""
    has_linear_noise: bool = False
    """Whether the equations are those of the mean, with the process noise around it."""

    def as_sent(self) -> tuple[Callable[..., "Problem"], tuple[Any, ...]]:
        """What a worker is sent: the problem for one thread."""
        return Problem, (
            self.base,
            self.space,
            self.data,
            self.settings._replace(workers=1),
            self.measurements,
            self.has_linear_noise,
        )

    @cached_property
    def varied(self) -> Varied:
        """The starts at values of the unknowns."""
        return Varied(self.base, self.space.names, calibrated)

    @cached_property
    def schedule(self) -> Schedule:
        """The timed events, where no unknown moves them."""
        return self.base.schedule(self.settings.until)

    @cached_property
    def gradient_plan(self) -> GradientPlan | None:
        """How to differentiate the likelihood; None if it has no gradient."""
        return plan_for(self)

    @cached_property
    def has_gradient(self) -> bool:
        """Whether the gradient exists and can be computed, which it cannot for stiff equations.

        It is tried at the first guess, and then at the likeliest of some scattered points.
        """
        if self.gradient_plan is None:
            return False
        likelihood, first = Likelihood(self), self.space.values
        if likelihood.gradient(first)[0] > -np.inf:
            return True
        points = np.vstack([first, self.space.scatter(_TRIED, np.random.default_rng(0))])
        logliks = likelihood(points)
        return bool(
            logliks.max() == -np.inf or likelihood.gradient(points[logliks.argmax()])[0] > -np.inf
        )

    def starts(self, values: Floats) -> Iterator[tuple[int, Start]]:
        """The start of each row of values that is possible, with the number of its row."""
        for k, row in enumerate(values):
            with suppress(WabahError):
                start = self.varied.start(row)
                start.schedule(0.0)
                yield k, start

    def batches(self, values: Floats) -> Iterator[tuple[Places, Floats, Schedule]]:
        """The possible rows of values, as particles at t = 0, in groups that share their events."""
        model = self.base.model
        if self.varied.is_plain:
            rows, possible = self.varied.rows(values)
            places = np.flatnonzero(possible)
            yield places, as_particles(model, rows[places], self.measurements), self.schedule
            return
        for k, start in self.starts(values):
            with suppress(WabahError):
                schedule = start.schedule(self.settings.until)
                particles = as_particles(model, start.row[np.newaxis], self.measurements)
                yield np.array([k]), particles, schedule

    def observer(self, check: Callable[[], object]) -> Observer:
        """An observer for one thread, and a model without clocks."""
        settings = self.settings._replace(workers=1)
        if self.has_linear_noise:
            return LinearNoiseObserver(self.base, settings, self.measurements, check)
        return Observer(self.base.model, settings, self.measurements, check)

    def by_row(self, arguments: Floats) -> Floats:
        """Arguments by particle and row, as (particle, row, argument, series)."""
        return arguments.reshape(-1, len(self.data.times), 2, len(self.data.series))


class Likelihood:
    """The log-likelihood of rows of values; -inf if one is impossible or its solution fails."""

    def __init__(self, problem: Problem, check: Callable[[], object] = lambda: None) -> None:
        self.problem, model, self._check = problem, problem.base.model, check
        self._observer: Observer | ClockedObserver
        if model.persons:
            first = problem.varied.start(problem.space.values)
            self._observer = ClockedObserver(first, problem.settings, problem.measurements)
        else:
            self._observer = problem.observer(check)

    def as_sent(self) -> tuple[Callable[..., "Likelihood"], tuple[Any, ...]]:
        """What a worker is sent, from which it compiles a likelihood of its own."""
        return Likelihood, (self.problem, self._check)

    def __call__(self, values: Floats) -> Floats:
        """The log-likelihood of each row."""
        return self.solve(values)[0]

    @property
    def objective(self) -> Objective:
        """The likelihood for a search: with its gradient, if it has one."""
        return Smooth(self, self.gradient) if self.problem.has_gradient else self

    def gradient(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood of one set of values, and its gradient."""
        return self._gradient(values)

    @cached_property
    def _gradient(self) -> LikelihoodGradient:
        return LikelihoodGradient(self.problem, _SEARCH_RTOL)

    def at(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood of one set of values, and the arguments by row. Failures raise."""
        self.problem.varied.start(values).schedule(self.problem.settings.until)
        logliks, arguments = self.solve(values[np.newaxis], keep=True, strict=True)
        return float(logliks[0]), arguments

    def arguments_at(self, values: Floats) -> Floats:
        """The arguments of the observations at each row of values; NaN where a solution fails."""
        return self.solve(values, keep=True, unsolved=np.nan)[1]

    def solve(
        self, values: Floats, keep: bool = False, strict: bool = False, unsolved: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The log-likelihoods, and with `keep` the arguments of the observations."""
        problem, observer = self.problem, self._observer
        logliks, size = np.full(len(values), -np.inf), len(problem.data.times) if keep else 0
        arguments = np.full((len(values), size, 2 * len(problem.data.series)), unsolved)
        if isinstance(observer, ClockedObserver):
            for k, start in problem.starts(values):
                self._check()
                logliks[k] = observer.follow(start, arguments[k], strict)
        else:
            for places, particles, schedule in problem.batches(values):
                batch_arguments = np.full((len(places) * size, arguments.shape[2]), unsolved)
                observer.prepare(schedule, strict=strict)
                rtol = problem.settings.rtol if strict else _SEARCH_RTOL
                logliks[places] = observer.weigh(particles, batch_arguments, rtol)
                if keep:
                    arguments[places] = batch_arguments.reshape(
                        len(places), size, arguments.shape[2]
                    )
        return logliks, problem.by_row(arguments) if keep else arguments
