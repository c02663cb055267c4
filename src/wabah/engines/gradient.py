"""The log-likelihood of the equations with its exact gradient, by one solution and its reverse."""

import functools
import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from wabah.codegen import adjoint, cache, source
from wabah.codegen.layout import Layout
from wabah.codegen.runtime.records import Floats, Ints, padded
from wabah.engines.kernels import job as statuses
from wabah.engines.kernels.gradients import tape as columns
from wabah.engines.kernels.gradients.events import reverse_events
from wabah.engines.kernels.gradients.reverse import loglik_and_gradient
from wabah.engines.kernels.gradients.tape import Tape
from wabah.engines.kernels.job import Functions
from wabah.engines.kernels.ode.runge_kutta import TABLEAUS
from wabah.engines.measurements import Measurements
from wabah.engines.observer import Observer
from wabah.engines.settings import Settings
from wabah.engines.workers.program import by_pointer
from wabah.model.model import Model

_FIRST_ENTRIES = 512
_MOST_RECORDED = 50_000_000  # values of the state, on one tape
_MOST_ATTEMPTS, _ATTEMPTS_PER_ROW = 20_000, 50  # at steps, in a search that may try absurd values


class StartMap(NamedTuple):
    """How the values of the unknowns give a start."""

    row: Floats
    """The state and the parameters, where the unknowns leave them alone."""
    places: Ints
    """`row[places[k]]` is `scales[k]` times the unknown `unknowns[k]`."""
    unknowns: Ints
    scales: Floats
    is_worked_out: Ints
    """For each cell, whether it then takes the value of its formula."""


@functools.lru_cache(maxsize=32)
def _adjoints(layout: Layout) -> ModuleType:
    model = layout.model
    initial = [(item.initial.expression, model.axes[n]) for n, item in model.compartments.items()]
    functions = [
        adjoint.slopes(layout),
        adjoint.values(layout, "observe_adjoint", source.observed_arguments(layout)),
        source.values(layout, "initial", initial),
        adjoint.values(layout, "initial_adjoint", initial),
    ]
    if amounts := [(action.expression, action.axes) for action in layout.actions]:
        functions.append(adjoint.values(layout, "amounts_adjoint", amounts))
    return cache.load(source.module(functions))


class GradientObserver(Observer):
    """Weighs one solution at a time, for one thread. Events must be timed, and so must jumps.

    With `has_moving_stops`, the unknowns may change the times of those.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        data: Measurements,
        rtol: float,
        start: StartMap,
        has_moving_stops: bool,
    ) -> None:
        super().__init__(model, settings._replace(workers=1), data)
        (task,), module = self._tasks, _adjoints(self._program.layout)
        job, observations, count = task.job, task.observations, int(start.unknowns.max()) + 1
        cells, size, actions = len(job.run.state), len(job.solver.slope), len(job.events.kind)
        times, weights, curve_weights = TABLEAUS[settings.algorithm.stepper.rpartition(".")[2]]
        job.solver.rtol = rtol
        observations.logliks, observations.arguments = np.zeros(1), np.zeros((0, 0))
        worked_out = (start.is_worked_out[span].any() for span in model.cells.spans.values())
        self._tape = tape = Tape(
            job=job,
            observations=observations,
            **{name: item for name, item in vars(module).items() if name in Tape.__annotations__},
            **start._replace(row=start.row.copy())._asdict(),
            stage_times=times,
            stage_weights=weights,
            curve_weights=curve_weights,
            values=padded(count),
            gradient=padded(count),
            passes=sum(worked_out),
            stops=np.array([math.inf]),
            has_moving_stops=has_moving_stops,
            adjoints=padded(len(job.run.values)),
            constant_adjoints=padded(len(job.run.constants)),
            time_adjoint=padded(1),
            table_adjoints=np.zeros(job.output.table.shape),
            row_adjoints=padded(job.output.table.shape[1]),
            stages=np.zeros((len(times), size)),
            points=np.zeros((len(times), cells)),
            stage_adjoints=np.zeros((len(times), size)),
            curve_adjoints=np.zeros((4, size)),
            seeds=padded(max(len(job.run.values), len(observations.last_arguments), actions)),
            limits=padded(actions, np.int64),
        )
        if model.events:
            tape.reverse_events = by_pointer(reverse_events)
        self._kernel, self._seeks_jumps = by_pointer(loglik_and_gradient).function, True
        self._make_room(_FIRST_ENTRIES)
        self._values, self._gradient, self._logliks = (
            tape.values,
            tape.gradient,
            observations.logliks,
        )
        self.schedule_events([])

    def schedule_events(self, schedule: list[tuple[float, int]]) -> None:
        """Set the times at which events fire, each with the event's place in the file."""
        tape, settings = self._tape, self._settings
        self.prepare(schedule)
        tape.settings = np.zeros((len(schedule) + 1, len(tape.limits)))
        stops = (
            len(settings.times)
            + len(schedule)
            + sum(len(s.times) for s in self._model.series.values())
        )
        fixed_steps = int(settings.until / settings.step) if settings.step else 0
        tape.most_attempts = _MOST_ATTEMPTS + _ATTEMPTS_PER_ROW * stops + fixed_steps

    def gradient(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient; -inf and zeros if the solution fails."""
        tape = self._tape
        self._values[:] = values
        while (status := self._kernel(tape)) == statuses.NO_ROOM:
            if 2 * tape.states.size > _MOST_RECORDED:
                break
            self._make_room(2 * len(tape.entries))
        if status != statuses.OK:
            return -math.inf, np.zeros(len(values))
        if self._seeks_jumps and not tape.has_moving_stops:
            self._remember_jumps()
        return float(self._logliks[0]), self._gradient.copy()

    def stops(self) -> tuple[Floats, Floats]:
        """The times of the last solution's stops, and the log-likelihood's derivative by each."""
        entries = self._tape.entries[: self._tape.count]
        at_stops = entries[entries[:, columns.LENGTH] == 0]
        return at_stops[:, columns.TIME], at_stops[:, columns.STOP_ADJOINT]

    def _make_room(self, entries: int) -> None:
        self._tape.entries = np.zeros((entries, columns.ENTRY_COLUMNS))
        self._tape.states = np.zeros((entries, self._model.cells.count))

    def _remember_jumps(self) -> None:
        """Stop where the last solution did, since finding the jumps can cost more than solving."""
        job, self._seeks_jumps = self._tape.job, False
        self._tape.stops = np.append(self.stops()[0], math.inf)
        names = (name for name in Functions.__annotations__ if hasattr(self._program.module, name))
        job.functions = Functions(
            **{name: getattr(self._program.module, name) for name in names},
            rates_drift=job.functions.rates_drift,
        )
