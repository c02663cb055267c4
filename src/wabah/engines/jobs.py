"""Build a worker's job: lay a model out in arrays, and load it with a start and settings."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from wabah.codegen.layout import Action, Layout
from wabah.codegen.records import Floats, Ints, Table, padded
from wabah.engines.kernels import chain, events, jumps, ode, rosenbrock, runge_kutta, sde, tau
from wabah.engines.kernels import job as kinds
from wabah.engines.kernels.job import Events, Job, Output, Reactions, Run, Scratch, Solver
from wabah.engines.program import Program, by_pointer
from wabah.engines.settings import Settings
from wabah.model.model import Flow, Reaction

_PER_REACTION = ("rates", "other_rates", "midpoint_rates", "driving", "owed", "wanted")
_PER_COMPARTMENT = ("state", "other_state", "inflow", "outflow", "shares")
_DEFAULT_ATOL = 1e-10  # of one person, or of the largest initial value if that is less


def borrow_jobs(
    program: Program, settings: Settings, initial: Table, schedule: list[tuple[float, int]]
) -> list[Job]:
    """A job for each worker, ready but for its runs and the tables that they write to."""
    idle, jobs = program.idle_jobs.setdefault(_shape(settings), []), []
    for _worker in range(settings.workers):
        jobs.append(_take(idle) or _build(program, settings))
        _load(jobs[-1], program, settings, initial, schedule)
    return jobs


def return_jobs(program: Program, settings: Settings, jobs: list[Job]) -> None:
    """Keep jobs that finished well, to be used again."""
    for job in jobs:
        job.output.forget("table", "outcomes")
    program.idle_jobs[_shape(settings)] += jobs


def _shape(settings: Settings) -> object:
    """The settings that a job is built for."""
    return settings.engine, settings.keep, settings.atol is None


def _take(idle: list[Job]) -> Job | None:
    try:
        return idle.pop()  # in one step, since other threads may be borrowing too
    except IndexError:
        return None


def _load(
    job: Job,
    program: Program,
    settings: Settings,
    initial: Table,
    schedule: list[tuple[float, int]],
) -> None:
    job.initial, job.stride = initial, settings.workers
    job.doubt_times.fill(math.nan)
    job.until, job.fixed_step = settings.until, settings.step or 0.0
    if job.output.times is not settings.times:
        job.output.times = settings.times
    if schedule or len(job.events.times):
        job.events.times = _floats(time for time, _event in schedule)
        job.events.scheduled = _ints(event for _time, event in schedule)
    if settings.seed is not None:
        job.seed = settings.seed
        choose_random_method(job, program, settings)
        return
    solver = job.solver
    solver.first_attempt = by_pointer(
        runge_kutta.classic if settings.step else runge_kutta.dormand_prince
    )
    solver.chatter_time = math.nan
    solver.rtol = settings.rtol or 1e-8
    largest = max(initial[0, : len(program.layout.state)].tolist())
    solver.atol = settings.atol or _DEFAULT_ATOL * min(1.0, largest or 1.0)


def choose_random_method(job: Job, program: Program, settings: Settings) -> None:
    """Point the job at its method. This may be done again between two pauses."""
    if settings.engine == "ssa":
        job.method = program.exact_method()
    elif settings.engine == "sde":
        job.method = by_pointer(sde.method)
    elif settings.step:
        job.method = by_pointer(chain.method)
    else:
        job.method, job.exact_method = by_pointer(tau.method), program.exact_method()


def switch_to_stiff_solver(job: Job) -> None:
    """Go on with the Rosenbrock method, which alone needs matrices."""
    size, solver = len(job.run.state), job.solver
    solver.jacobian = np.zeros((size + 1, len(solver.slope)))
    solver.matrix, solver.pivots = np.zeros((size, size)), padded(size, np.int64)
    solver.attempt = by_pointer(rosenbrock.rodas)


def _build(program: Program, settings: Settings) -> Job:
    layout, model = program.layout, program.model
    compartments, reactions = len(layout.state), len(layout.reactions)
    values = padded(compartments + reactions + len(model.events))
    constants = padded(len(model.parameters) + len(layout.series_values))
    constants[len(model.parameters) :] = layout.series_values
    switches = 2 * max(len(program.switches.in_time), len(program.switches.in_state))
    names = [*layout.state, *(name for name, _, _ in layout.reactions), *model.events]
    first = {name: index for index, name in reversed(list(enumerate(names)))}
    last = {name: index for index, name in enumerate(names)}
    job = Job(
        functions=program.functions,
        reactions=_reactions(layout, [(flow, item) for _, flow, item in layout.reactions]),
        events=_events(layout),
        output=Output(
            first=_ints(first[name] for name in settings.keep),
            last=_ints(last[name] for name in settings.keep),
            infects=_floats(
                max(0, item.gain(model.roles.cases)) for _, _, item in layout.reactions
            ),
            has_cases=bool(model.roles.cases),
            is_case=_floats(name in model.roles.cases for name in layout.state),
            is_carrier=_floats(name in model.infected for name in layout.state),
        ),
        run=Run(
            values=values,
            state=values[:compartments],
            counts=values[compartments : compartments + reactions],
            constants=constants,
            stream=padded(4, np.uint64),
        ),
        scratch=Scratch(
            **{name: padded(reactions) for name in _PER_REACTION},
            **{name: padded(compartments) for name in _PER_COMPARTMENT},
            bounds=padded(2 * reactions),
            critical=padded(reactions, np.int64),
            switches=padded(switches),
            first_switches=padded(switches),
        ),
        solver=Solver() if settings.is_random else _solver(layout, settings.atol is None),
        is_random=settings.is_random,
        whole_people=settings.whole_people,
        doubt_times=padded(reactions),
    )
    if not settings.is_random:
        job.method = by_pointer(ode.method)
    if model.events:
        job.apply_events = by_pointer(events.apply_events)
    if switches:
        job.first_change = by_pointer(jumps.first_change)
    if program.switches.rates_drift and not settings.is_random:
        job.without_surprises = by_pointer(jumps.without_surprises)
    return job


def _solver(layout: Layout, strict: bool) -> Solver:
    reactions = len(layout.reactions)
    size = len(layout.state) + reactions
    delicate = layout.model.infected or layout.state
    stages = np.zeros((7, size))
    return Solver(
        curve=np.zeros((5, size)),
        stages=stages,
        slope=stages[0],
        error=padded(size),
        **{name: padded(reactions) for name in ("totals", "highest_rates")},
        is_strict=_ints(strict and name in delicate for name in layout.state),
        is_empty=padded(len(layout.state), np.int64),
    )


def _reactions(layout: Layout, reactions: Sequence[tuple[Flow, Reaction]]) -> Reactions:
    model = layout.model
    touched = [(reaction, name) for _, reaction in reactions for name in reaction.changes]
    return Reactions(
        start=_ints(itertools.accumulate((len(r.changes) for _, r in reactions), initial=0)),
        compartment=_ints(layout.state[name] for _, name in touched),
        takes=_floats(reaction.sources.get(name, 0) for reaction, name in touched),
        change=_floats(reaction.changes[name] for reaction, name in touched),
        changes=np.array(
            [[r.changes.get(n, 0.0) for _, r in reactions] for n in layout.state], float
        ),
        new_cases=_floats(reaction.gain(model.roles.cases) for _, reaction in reactions),
        is_supply=_ints(
            not all(model.is_proportional(flow, source) for source in reaction.sources)
            for flow, reaction in reactions
        ),
    )


def _events(layout: Layout) -> Events:
    model, actions = layout.model, layout.actions
    moves = [
        (action.move, action.reaction) for action in actions if action.move and action.reaction
    ]
    conditions = {name: index for index, name in enumerate(layout.triggers)}
    move_number = itertools.count()

    def kind_and_target(action: Action) -> tuple[int, int]:
        if action.move:
            kind = kinds.MOVE_CHANCE if action.move.per_person else kinds.MOVE_NUMBER
            return kind, next(move_number)
        if action.target in layout.state:
            return kinds.SET_STATE, layout.state[action.target]
        return kinds.SET_CONSTANT, layout.constants[action.target]

    described = [kind_and_target(action) for action in actions]
    sizes = (len(list(group)) for _, group in itertools.groupby(actions, lambda item: item.event))
    return Events(
        times=_floats([]),
        condition=_ints(conditions.get(name, -1) for name in model.events),
        once=_ints(event.once for event in model.events.values()),
        first_action=_ints(itertools.accumulate(sizes, initial=0)),
        kind=_ints(kind for kind, _ in described),
        target=_ints(target for _, target in described),
        moves=_reactions(layout, moves),
        amounts=padded(len(actions)),
        truths=padded(len(conditions)),
        was_true=padded(len(conditions)),
        fired=padded(len(model.events), np.int64),
        due=padded(len(model.events), np.int64),
    )


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
