"""Run a model: one solution, an ensemble held whole, or one that is summarised as it goes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wabah.engines.crew import Crew, Progress
from wabah.engines.failures import doubtful_flows, run_doubts, step_too_long
from wabah.engines.jobs import borrow_jobs, return_jobs
from wabah.engines.people import whole_people
from wabah.engines.program import Program, program_for
from wabah.engines.result import Ensemble, Outcomes, Result, Values, added_up
from wabah.engines.settings import Settings, columns_of
from wabah.engines.sketch import Sketch
from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.model.expression import Call, walk
from wabah.model.model import Model
from wabah.model.start import Start

SAMPLE_PATHS = 20
_BLOCK_VALUES = 2_000_000
_NOTABLE_STEP_ERROR = 0.01
_RUINOUS_STEP_ERROR = 0.5


def simulate(start: Start, settings: Settings, progress: Progress | None = None) -> Result:
    """The result of a checked request."""
    if settings.engine != "rk4":
        return _simulate(start, settings, progress)
    assert settings.step
    result = _simulate(start, settings, progress and (lambda done: progress(done / 3)))
    finer = settings._replace(step=settings.step / 2)
    check = _simulate(start, finer, progress and (lambda done: progress((1 + 2 * done) / 3)))
    return replace(result, doubts=(*result.doubts, *_step_doubts(result, check)))


def solve_together(
    starts: Sequence[Start], settings: Settings, progress: Progress | None
) -> list[Result]:
    """Solve for many starts in one job, shared among the workers.

    Returns nothing if they must be taken one by one: on another engine than ode, with events at
    different times, or if one of them fails or gives cause for a warning.
    """
    model, schedule = starts[0].model, starts[0].schedule(settings.until)
    if settings.engine != "ode" or len(starts) == 1:
        return []
    if model.events and any(start.schedule(settings.until) != schedule for start in starts):
        return []
    initial = np.array([start.row for start in starts])
    together = settings._replace(runs=len(starts), workers=min(len(starts), settings.workers))
    try:
        found = _run(model, together, initial, schedule, progress)
    except WabahError:
        return []
    if found.doubts:
        return []
    paths, states = found.groups.paths, initial[:, : model.cells.count]
    return [
        Result(
            start,
            settings,
            states[k],
            Ensemble(paths[k : k + 1]),
            found.outcomes[k : k + 1],
            None,
            start.doubts,
            (),
        )
        for k, start in enumerate(starts)
    ]


class _Found(NamedTuple):
    groups: Ensemble
    outcomes: Values
    sketch: Sketch | None
    doubts: list[Doubt]
    doubtful_flows: tuple[str, ...]


def _simulate(start: Start, settings: Settings, progress: Progress | None) -> Result:
    model, initial, rounding = start.model, start.row[np.newaxis], list[Doubt]()
    state = initial[0, : model.cells.count]
    if settings.is_random:
        state[:], rounding = whole_people(model, state)
    found = _run(model, settings, initial, start.schedule(settings.until), progress)
    doubts = (*start.doubts, *rounding, *found.doubts)
    backwards = () if settings.is_random else found.doubtful_flows
    return Result(
        start, settings, state, found.groups, found.outcomes, found.sketch, doubts, backwards
    )


def _run(
    model: Model,
    settings: Settings,
    initial: Values,
    schedule: list[tuple[float, int]],
    progress: Progress | None,
) -> _Found:
    if progress:
        progress(0.0)
    program = program_for(model, settings.is_random, settings.whole_people)
    outcomes = np.empty((settings.runs, len(Outcomes._fields)))
    columns = columns_of(model, settings.keep)
    shape = (len(settings.times), columns[settings.keep[-1]].stop)
    jobs = borrow_jobs(program, settings, initial, schedule)
    with Crew(program, settings, jobs, progress) as crew:
        if settings.summarize:
            groups, sketch = _summarised(crew, shape, columns, outcomes)
        else:
            groups, sketch = Ensemble(_block(crew, shape, 0, outcomes)), None
    doubtful = doubtful_flows(jobs, program)
    doubts = run_doubts(doubtful, jobs, program, settings)
    return_jobs(program, settings, jobs)
    if program.layout.triggers and settings.engine != "ssa":
        doubts += _equality_doubts(program, settings)
    return _Found(groups, outcomes, sketch, doubts, tuple(doubtful))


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


def _step_doubts(result: Result, with_half_step: Result) -> list[Doubt]:
    """A fixed step has no error control, so its result is compared with that of half the step."""
    settings, model = result.settings, result.model
    coarse, fine = result.paths[0], with_half_step.paths[0]
    largest = np.maximum(np.abs(coarse), np.abs(fine)).max(axis=0)
    gaps = np.abs(coarse - fine) / np.where(largest > 1e-12 * largest.max(), largest, np.inf)
    gaps[:, [name in model.events for name in settings.keep]] = 0  # these may move a whole row
    row, column = np.unravel_index(np.argmax(gaps), gaps.shape)
    if gaps[row, column] > _RUINOUS_STEP_ERROR and not model.events:
        raise step_too_long(settings, model.name, settings.times[row])
    if gaps[row, column] <= _NOTABLE_STEP_ERROR:
        return []
    cause = _(
        'a step of {step} is coarse: halving it changes "{name}" by {share} of its largest value',
        step=number(settings.step or 0),
        name=settings.keep[column],
        share=percent(gaps[row, column], 2),
    )
    return [Doubt(cause, _("Use a shorter step, or engine ode."), Place(model.name))]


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
