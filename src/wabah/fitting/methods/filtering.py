"""The likelihood under a random engine, by the bootstrap particle filter (Gordon et al., 1993)."""

import itertools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wabah.codegen.runtime.records import padded
from wabah.engines.kernels.filtering.resampling import Selection, resample
from wabah.engines.observer import Observer, Schedule, as_particles
from wabah.engines.people import rounded_rows, whole_people
from wabah.engines.workers.program import by_pointer
from wabah.errors import WabahError
from wabah.fitting.methods.likelihood import Places, Problem
from wabah.numerics.space import Floats

if TYPE_CHECKING:
    from concurrent.futures import Executor

Between = Callable[[Floats, Places], None]
"""A function of the particles after a row, and the parents that were chosen among them."""

_PENALTY = -50.0  # for a row that no particle explains, so that a search still has a slope
_KEPT = 400  # particles whose predictions are kept


class Filtered(NamedTuple):
    """One pass through the data."""

    score: float
    """The log-likelihood, with a penalty in place of each row that failed."""
    failed: list[int]
    """The rows that no particle could explain."""
    fewest: tuple[float, int]
    """The least effective number of particles, and its row."""
    particles: Floats
    """The particles after the last row, with equal weights."""
    arguments: Floats
    """What some particles predicted for each row from those before it, if that was asked for."""

    @property
    def loglik(self) -> float:
        """The log of an unbiased estimate of the likelihood."""
        return -math.inf if self.failed else self.score


class Filter:
    """A particle filter that many threads may use at once. `threads` share each single pass."""

    def __init__(
        self,
        problem: Problem,
        check: Callable[[], object] = lambda: None,
        threads: "Executor | None" = None,
    ) -> None:
        self.problem, self._check, self._threads = problem, check, threads
        self._per_thread, self._resample = threading.local(), by_pointer(resample)
        data = problem.measurements
        ends = 1 + data.last[~np.isnan(data.values).all(axis=1)]
        ends = np.union1d(ends, [0, len(data.times)]).tolist()
        self.stretches = [range(*pair) for pair in itertools.pairwise(ends)]
        """The output times up to each that has data."""
        self._observer()  # so that any compiling is done here, and once

    def as_sent(self) -> tuple[Callable[..., "Filter"], tuple[Any, ...]]:
        """What a worker is sent, from which it compiles a filter of its own."""
        return Filter, (self.problem, self._check)

    def _observer(self) -> Observer:
        if not hasattr(self._per_thread, "observer"):
            problem, settings = self.problem, self.problem.settings
            settings = settings if self._threads else settings._replace(workers=1)
            self._per_thread.observer = Observer(
                problem.base.model, settings, problem.measurements, self._check, self._threads
            )
        observer: Observer = self._per_thread.observer
        return observer

    def run(self, values: Floats, count: int, seed: int, keep: bool = False) -> Filtered:
        """Filter with `count` particles, at one set of values. A run that fails is an error."""
        model, start = self.problem.base.model, self.problem.varied.start(values)
        row = start.row
        row[: model.cells.count] = whole_people(model, start.state)[0]
        first = as_particles(model, row[np.newaxis], self.problem.measurements)
        particles = np.repeat(first, count, axis=0)
        schedule = start.schedule(self.problem.settings.until)
        return self.sweep(particles, schedule, seed, keep=keep)

    def estimate(self, values: Floats, count: int, seed: int) -> float:
        """The log-likelihood for a search, in which values that fail are merely impossible."""
        try:
            return self.run(values, count, seed).loglik
        except WabahError:
            return -math.inf

    def first_particles(self, values: Floats) -> tuple[Floats, Places]:
        """A particle for each row of values that is possible, and which rows those are."""
        places, particles, _schedule = next(self.problem.batches(values))
        model = self.problem.base.model
        state = particles[:, : model.cells.count]
        state[:] = rounded_rows(model, state)
        return particles, places

    def sweep(
        self,
        particles: Floats,
        schedule: Schedule,
        seed: int,
        between: Between | None = None,
        keep: bool = False,
    ) -> Filtered:
        """Take these particles through all rows. With `between`, one that fails just dies."""
        observer, problem, count = self._observer(), self.problem, len(particles)
        observer.prepare(schedule, seed, strict=between is None)
        logliks, parents, spare = np.empty(count), np.arange(count), np.empty_like(particles)
        stream = padded(4, np.uint64)
        stream[:] = np.random.SeedSequence(seed).generate_state(4, np.uint64)
        selection = Selection(logliks=logliks, weights=np.empty(count), parents=parents)
        selection.stream, width = stream, 2 * len(problem.data.series)
        score, failed, fewest, kept = 0.0, [], (math.inf, 0), []
        for times in self.stretches:
            rows = problem.measurements.rows_in(times)
            arguments = np.zeros((count * len(rows) if keep else 0, width))
            observer.follow(particles, parents, spare, logliks, times, arguments)
            particles, spare = spare, particles
            self._resample(selection)
            row = rows[-1]
            fewest = min(fewest, (float(selection.effective), row))
            score += float(selection.loglik) if selection.effective else _PENALTY
            failed += [] if selection.effective else [row]
            if keep:
                kept.append(arguments.reshape(count, -1, width)[:: math.ceil(count / _KEPT)])
            if between:
                between(particles, parents)
        predicted = problem.by_row(np.concatenate(kept, axis=1)) if keep else np.zeros(0)
        return Filtered(score, failed, fewest, particles[parents], predicted)
