"""Keep the workers going in short turns, between which Python shows progress and hears Ctrl-C."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from wabah.codegen.records import Table
from wabah.engines import limits
from wabah.engines.failures import failure, too_much_work
from wabah.engines.jobs import choose_random_method, switch_to_stiff_solver
from wabah.engines.kernels.driver import advance
from wabah.engines.kernels.job import NO_ROOM, OK, PAUSED, STIFF, Job
from wabah.engines.program import Program, by_pointer
from wabah.engines.settings import Settings

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Progress = Callable[[float], object]

_TURN = 12_000_000  # work times the size of the model; some tens of milliseconds
_WORTH_INLINING = 5_000_000  # exact events
_PATIENCE = 50_000_000  # the work after which a run's pace is judged


class Outfit(Protocol):
    """Gives a job the arrays of a method that holds people apart from their totals."""

    def equip(self, job: Job) -> None:
        """Before its first run."""

    def make_room(self, job: Job) -> None:
        """Larger ones, when a run has filled them."""


class Crew:
    """The workers of one ensemble. Use it in a `with` block."""

    def __init__(
        self,
        program: Program,
        settings: Settings,
        jobs: list[Job],
        progress: Progress | None,
        outfit: Outfit | None,
    ) -> None:
        self._program, self._settings, self._jobs = program, settings, jobs
        self._progress, self._outfit = progress, outfit
        if outfit:
            for job in jobs:
                outfit.equip(job)
        self._advance = by_pointer(advance)
        size = program.event_size if settings.engine == "ssa" else program.size
        self._budget = max(100, _TURN // (8 + size))
        self._threads: ThreadPoolExecutor | None = None
        self._spent = 0

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._threads:
            self._threads.shutdown()

    def run(self, first_run: int, table: Table, outcomes: Table) -> None:
        """Fill the tables with the runs from `first_run` on, one for each row of `outcomes`."""
        for worker, job in enumerate(self._jobs):
            job.output.table, job.output.outcomes = table, outcomes
            job.first_run, job.runs, job.run.index = first_run, len(outcomes), worker
        busy = self._jobs
        while busy:
            statuses = self._take_turn(busy)
            busy = [
                job
                for job, status in zip(busy, statuses, strict=True)
                if self._goes_on(job, status)
            ]
            if busy or self._progress:
                done = (first_run + sum(map(self._runs_done, self._jobs))) / self._settings.runs
                if self._progress:
                    self._progress(min(1.0, done))
                if busy and self._settings.engine == "ssa":
                    self._consider_inlining(done)

    def _take_turn(self, busy: list[Job]) -> list[int]:
        for job in busy:
            job.budget, job.turn_start = self._budget, job.run.time
        if len(busy) == 1:
            statuses = [self._advance(busy[0])]
        else:
            from concurrent.futures import ThreadPoolExecutor

            self._threads = self._threads or ThreadPoolExecutor(len(busy), "wabah")
            statuses = list(self._threads.map(self._advance, busy))
        if self._settings.engine == "ssa":
            self._spent = sum(self._budget - job.budget for job in busy)
            self._program.exact_events += self._spent
        return statuses

    def _goes_on(self, job: Job, status: int) -> bool:
        if status == STIFF:
            switch_to_stiff_solver(job)
        elif status == NO_ROOM and self._outfit:
            self._outfit.make_room(job)
            job.run.started = False
        elif status not in (OK, PAUSED):
            raise failure(status, job, self._program, self._settings)
        elif status == PAUSED and _is_hopeless(job, self._budget):
            raise too_much_work(job, self._program, self._settings)
        return status != OK

    def _runs_done(self, job: Job) -> float:
        return job.run.index // job.stride + job.run.started * job.run.time / job.until

    def _consider_inlining(self, done: float) -> None:
        program = self._program
        program.inline(program.exact_events + self._spent / max(done, 1e-9) > _WORTH_INLINING)
        for job in self._jobs:
            choose_random_method(job, program, self._settings)


def _is_hopeless(job: Job, turn: int) -> bool:
    """Whether a run is past the limit on work, or keeps a pace that will take it there.

    One wave of an epidemic is a burst of a few events for each person, and says nothing of what
    follows. People who have each moved a thousand times are going round in a circle.
    """
    run = job.run
    if not run.started or run.work < _PATIENCE:
        return False
    circling = run.work > 1000 * run.state.sum()
    at_mean_pace = run.work * job.until / max(float(run.time), 1e-200)
    at_latest_pace = turn * (job.until - run.time) / max(float(run.time - job.turn_start), 1e-200)
    return bool(max(run.work, circling * at_mean_pace, at_latest_pace / 1e4) > limits.WORK)
