"""Solve the equations with the ordinary driver, and record what the reverse pass needs.

The tape has an entry for each accepted step, and one for each stop, where events may fire.
"""

from collections.abc import Callable

import numpy as np

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats, Ints, Record, Table
from wabah.engines.kernels import driver
from wabah.engines.kernels.filtering.observing import Observations, weigh_rows
from wabah.engines.kernels.flows import copy, copy_all
from wabah.engines.kernels.job import (
    ACTION_IMPOSSIBLE,
    NO_ROOM,
    OBSERVATION_IMPOSSIBLE,
    OK,
    PAUSED,
    SET_CONSTANT,
    STIFF,
    TOO_MUCH_WORK,
    Job,
    Values,
)

Adjoint = Callable[[float, Floats, Floats, Floats, Floats, Floats, Floats], int]

# The columns of Tape.entries. A stop has the length 0.
TIME, LENGTH, LATEST, FIRST_OUTPUT, FIRST_EVENT, STOP_ADJOINT = range(ENTRY_COLUMNS := 6)


class Tape(Record):
    """One solution and its reverse pass. An adjoint is a derivative of the log-likelihood."""

    job: Job
    observations: Observations
    slopes_adjoint: Adjoint
    amounts_adjoint: Adjoint
    observe_adjoint: Adjoint
    initial: Values
    initial_adjoint: Adjoint
    reverse_events: Callable[..., int]  # by pointer, so that only a model with events compiles it
    stage_times: Floats
    stage_weights: Table
    curve_weights: Floats

    values: Floats  # of the unknowns
    gradient: Floats
    row: Floats  # the state and the parameters at the start
    places: Ints  # row[places[k]] is scales[k] times values[unknowns[k]]
    unknowns: Ints
    scales: Floats
    is_worked_out: Ints  # for each cell, whether its formula gives its initial value
    passes: int  # of those formulas, after which each has had its inputs
    stops: Floats  # where rates jump, if that is known beforehand; it ends with infinity
    has_moving_stops: int

    entries: Table
    states: Table  # at the start of each entry
    settings: Table  # before each scheduled event, the constants that actions set
    count: int  # of entries
    most_attempts: int

    adjoints: Floats  # of Run.values
    constant_adjoints: Floats
    time_adjoint: Floats
    table_adjoints: Table
    row_adjoints: Floats  # of Windows.row
    stages: Table
    points: Table
    stage_adjoints: Table
    curve_adjoints: Table
    seeds: Floats
    limits: Ints  # the cell that ran out in each move of an event, or -1


@kernel
def record(tape: Tape) -> int:
    """Solve from the values of the unknowns, and weigh the solution. Returns a status."""
    job, observations, run = tape.job, tape.observations, tape.job.run
    if not _start(tape):
        return ACTION_IMPOSSIBLE
    driver.reset(job)
    end = observations.windows.times[len(observations.windows.times) - 1]
    observations.logliks[0], observations.particle, tape.count = 0.0, 0, 0
    weighed = next_stop = 0
    for _attempt in range(tape.most_attempts):
        if tape.count + 1 >= len(tape.entries):
            return NO_ROOM
        _begin_entry(tape)
        entry, began = tape.entries[tape.count], run.time
        if run.at_stop:
            _keep_settings(tape)
            status = driver.arrive(job)
            while tape.stops[next_stop] <= run.time:
                next_stop += 1
            if status == OK and run.time < end:
                status = driver.choose_stop(job, min(end, tape.stops[next_stop]))
            run.at_stop = False
            tape.count += 1
        else:
            job.budget = 1  # so that it pauses after each attempt at a step
            status = job.method(job, run.stop)
            entry[LENGTH], run.at_stop = run.time - began, run.time >= run.stop
            tape.count += run.time > began
        if status != OK and status != PAUSED and status != STIFF:
            return status
        if weighed < run.next_output and not weigh_rows(observations, weighed, run.next_output):
            return OBSERVATION_IMPOSSIBLE
        weighed = run.next_output
        if weighed == len(observations.windows.times):
            _begin_entry(tape)
            return OK
    return TOO_MUCH_WORK


@small_kernel
def _start(tape: Tape) -> bool:
    """Put the start in the run. Returns whether it is possible."""
    run, row, worked_out = tape.job.run, tape.row, tape.job.scratch.state
    for k in range(len(tape.places)):
        row[tape.places[k]] = tape.scales[k] * tape.values[tape.unknowns[k]]
    copy(row, run.state)
    copy_all(row[len(run.state) :], run.constants)
    for _pass in range(tape.passes):
        tape.initial(0.0, run.state, run.constants, worked_out)
        for i in range(len(run.state)):
            run.state[i] = worked_out[i] if tape.is_worked_out[i] else run.state[i]
    lowest, highest, total = 0.0, 1.0, 0.0
    for i in range(len(run.state)):
        lowest, highest = min(lowest, run.state[i]), max(highest, run.state[i])
        total += run.state[i]
        run.state[i] = max(run.state[i], 0.0)
    return lowest >= -1e-14 * highest and total < np.inf


@small_kernel
def _begin_entry(tape: Tape) -> None:
    run, entry = tape.job.run, tape.entries[tape.count]
    entry[TIME], entry[LENGTH], entry[LATEST] = run.time, 0.0, run.latest
    entry[FIRST_OUTPUT], entry[FIRST_EVENT] = run.next_output, run.next_event
    copy(run.state, tape.states[tape.count])


@small_kernel
def _keep_settings(tape: Tape) -> None:
    events, run = tape.job.events, tape.job.run
    for action in range(len(events.kind)):
        if events.kind[action] == SET_CONSTANT:
            tape.settings[run.next_event, action] = run.constants[events.target[action]]
