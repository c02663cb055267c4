"""Put the workers to a program's runs, and hold the runs whole or summarise them as they go."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wabah.engines.crew import Crew, Outfit, Progress
from wabah.engines.failures import doubtful_flows, run_doubts
from wabah.engines.jobs import borrow_jobs, return_jobs
from wabah.engines.kernels.job import Job
from wabah.engines.program import Program
from wabah.engines.result import Accuracy, Cases, Ensemble, Outcomes, Values, added_up
from wabah.engines.settings import Settings, columns_of
from wabah.engines.sketch import Sketch
from wabah.errors import Doubt
from wabah.locale import _
from wabah.model.expression import Call, walk

SAMPLE_PATHS = 20
_BLOCK_VALUES = 2_000_000


class Found(NamedTuple):
    """What the runs gave."""

    groups: Ensemble
    outcomes: Values
    sketch: Sketch | None
    doubts: list[Doubt]
    doubtful_flows: tuple[str, ...]
    jobs: list[Job]
    """Those that were given an outfit, as they ended."""
    accuracy: Accuracy | None = None
    cases: Cases | None = None


def run_jobs(
    program: Program,
    settings: Settings,
    initial: Values,
    schedule: list[tuple[float, int]],
    progress: Progress | None,
    outfit: Outfit | None = None,
) -> Found:
    """All runs, from one row of initial values or from one for each."""
    outcomes = np.empty((settings.runs, len(Outcomes._fields)))
    columns = columns_of(program.model, settings.keep)
    shape = (len(settings.times), columns[settings.keep[-1]].stop)
    jobs = borrow_jobs(program, settings, initial, schedule)
    with Crew(program, settings, jobs, progress, outfit) as crew:
        if settings.summarize:
            groups, sketch = _summarised(crew, shape, columns, outcomes)
        else:
            groups, sketch = Ensemble(_block(crew, shape, 0, outcomes)), None
    doubtful = doubtful_flows(jobs, program)
    doubts = run_doubts(doubtful, jobs, program, settings)
    if not outfit:  # with one, a job may hold gigabytes
        return_jobs(program, settings, jobs)
    if program.layout.triggers and settings.engine not in ("ssa", "agents"):
        doubts += _equality_doubts(program, settings)
    return Found(groups, outcomes, sketch, doubts, tuple(doubtful), jobs if outfit else [])


def _block(crew: Crew, shape: tuple[int, int], first_run: int, outcomes: Values) -> Values:
    paths = np.empty((len(outcomes), *shape))
    crew.run(first_run, paths.reshape(-1, shape[1]), outcomes)
    return paths


def _summarised(
    crew: Crew, shape: tuple[int, int], columns: Mapping[str, slice], outcomes: Values
) -> tuple[Ensemble, Sketch]:
    """The groups, and the sketch of their totals.

    Blocks do not depend on the workers, so even the rounding of the sums is always the same.
    """
    cells = shape[0] * shape[1]
    sketch, size = Sketch(cells), max(SAMPLE_PATHS, _BLOCK_VALUES // cells)
    totals = sketch if shape[1] == len(columns) else Sketch(shape[0] * len(columns))
    for first_run in range(0, len(outcomes), size):
        block = _block(crew, shape, first_run, outcomes[first_run : first_run + size])
        sketch.add(block.reshape(len(block), cells))
        if totals is not sketch:
            totals.add(added_up(block, columns).reshape(len(block), -1))
        if first_run == 0:
            samples = block[:SAMPLE_PATHS].copy()
    return Ensemble(samples, sketch), totals


def _equality_doubts(program: Program, settings: Settings) -> list[Doubt]:
    model = program.model
    return [
        Doubt(
            _(
                'event "{name}" waits for an exact value, which engine {engine} may pass by',
                name=name,
                engine=settings.engine,
            ),
            _("Use >= or <= in place of ==."),
            condition.place,
        )
        for name, condition in program.layout.triggers.items()
        if any(
            isinstance(node, Call)
            and node.operator == "=="
            and not model.uses(node).isdisjoint(model.compartments)
            for node in walk(condition.expression)
        )
    ]
