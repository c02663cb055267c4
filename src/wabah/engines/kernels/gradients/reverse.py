"""The reverse pass over a tape: the discrete adjoint of the steps that the solver took.

So the gradient is that of the computed solution, with the lengths of its steps held fixed.
The adjoint of a count is that of the row of output to which it adds at the time.
"""

import math

import numpy as np

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats
from wabah.engines.kernels.flows import clear, copy, dot
from wabah.engines.kernels.gradients.densities import add_output_adjoint
from wabah.engines.kernels.gradients.tape import (
    FIRST_EVENT,
    FIRST_OUTPUT,
    LATEST,
    LENGTH,
    STOP_ADJOINT,
    TIME,
    Tape,
    record,
)
from wabah.engines.kernels.job import OBSERVATION_IMPOSSIBLE, OK
from wabah.engines.kernels.ode.slopes import slopes


@kernel
def loglik_and_gradient(tape: Tape) -> int:
    """Work out the log-likelihood and its gradient at the values. Returns a status."""
    status = record(tape)
    if status != OK:
        return status
    if not math.isfinite(tape.observations.logliks[0]):
        return OBSERVATION_IMPOSSIBLE
    clear(tape.adjoints)
    clear(tape.constant_adjoints)
    for row in range(len(tape.table_adjoints)):
        clear(tape.table_adjoints[row])
    tape.job.solver.has_empty = False
    for index in range(tape.count - 1, -1, -1):
        if tape.entries[index, LENGTH]:
            _reverse_step(tape, index)
        else:
            _reverse_stop(tape, index)
    _reverse_start(tape)
    return OK


@kernel
def _reverse_row(tape: Tape, row: int) -> None:
    """Pass back through a row of output. `seeds` get what that added to each adjoint."""
    output, cells = tape.job.output, len(tape.job.run.state)
    add_output_adjoint(tape, row)
    by_column, adjoints, seeds = tape.table_adjoints[row], tape.adjoints, tape.seeds
    for column in range(len(output.start) - 1):
        for k in range(output.start[column], output.start[column + 1]):
            part = output.parts[k]
            seeds[part] = by_column[column] - (adjoints[part] if part >= cells else 0.0)
            adjoints[part] = by_column[column] + (adjoints[part] if part < cells else 0.0)


@kernel
def _reverse_step(tape: Tape, index: int) -> None:
    """Pass back through a Runge-Kutta step, and the rows that were read from its curve."""
    job, entry, weights = tape.job, tape.entries[index], tape.stage_weights
    time, length, last = entry[TIME], entry[LENGTH], len(tape.stage_times) - 1
    curve, stage_adjoints, adjoints = tape.curve_adjoints, tape.stage_adjoints, tape.adjoints
    cells, size = len(job.run.state), curve.shape[1]
    for i in range(size):
        curve[0, i], curve[1, i], curve[2, i], curve[3, i] = adjoints[i], 0.0, 0.0, 0.0
    first_row, end_row = int(entry[FIRST_OUTPUT]), int(tape.entries[index + 1, FIRST_OUTPUT])
    for row in range(end_row - 1, first_row - 1, -1):
        _reverse_row(tape, row)
        u = (job.output.times[row] - time) / length
        for i in range(size):
            seed = tape.seeds[i] * u
            curve[0, i] += seed
            curve[1, i] += seed * (1 - u)
            curve[2, i] += seed * (1 - u) * u
            curve[3, i] += seed * (1 - u) * u * (1 - u)
    for i in range(size):
        change = curve[0, i] - curve[1, i] + 2 * curve[2, i]
        for stage in range(last):
            weighed = weights[last, stage] * change + tape.curve_weights[stage] * curve[3, i]
            stage_adjoints[stage, i] = length * weighed
        stage_adjoints[0, i] += length * (curve[1, i] - curve[2, i])
        stage_adjoints[last, i] = length * (tape.curve_weights[last] * curve[3, i] - curve[2, i])
    last -= first_row == end_row  # the last stage only shapes the curve
    job.run.latest = entry[LATEST]
    _repeat_stages(tape, index, last)
    by_point = job.scratch.state
    for stage in range(last, -1, -1):
        clear(by_point)
        tape.slopes_adjoint(
            min(time + tape.stage_times[stage] * length, entry[LATEST]),
            tape.points[stage], job.run.constants, stage_adjoints[stage],
            by_point, tape.constant_adjoints, tape.time_adjoint,
        )  # fmt: skip
        for i in range(cells):
            adjoints[i] += by_point[i]
        for earlier in range(stage):
            for i in range(cells):
                stage_adjoints[earlier, i] += length * weights[stage, earlier] * by_point[i]


@small_kernel
def _repeat_stages(tape: Tape, index: int, last: int) -> None:
    """Work out again the points of the stages of a step, up to that of the last."""
    time, length = tape.entries[index, TIME], tape.entries[index, LENGTH]
    for stage in range(last + 1):
        point = tape.points[stage]
        copy(tape.states[index], point)
        for earlier in range(stage):
            weight = length * tape.stage_weights[stage, earlier]
            for i in range(len(point)):
                point[i] += weight * tape.stages[earlier, i]
        if stage < last:
            slopes(tape.job, time + tape.stage_times[stage] * length, point, tape.stages[stage])


@kernel
def _reverse_stop(tape: Tape, index: int) -> None:
    """Pass back through the rows and the events of a stop, and find the adjoint of its time.

    A later stop lengthens the flow before it, and shortens the flow after it.
    """
    entry, following = tape.entries[index], tape.entries[index + 1]
    for row in range(int(following[FIRST_OUTPUT]) - 1, int(entry[FIRST_OUTPUT]) - 1, -1):
        _reverse_row(tape, row)
    time, tape.time_adjoint[0] = entry[TIME], 0.0
    after = _gain_rate(tape, time, tape.states[index + 1])
    if entry[FIRST_EVENT] < following[FIRST_EVENT]:
        tape.reverse_events(tape, index)
    before = _gain_rate(tape, np.nextafter(time, -np.inf), tape.states[index])
    entry[STOP_ADJOINT] = before - after + tape.time_adjoint[0]


@kernel
def _gain_rate(tape: Tape, time: float, state: Floats) -> float:
    """How fast the log-likelihood changes as the state flows on, if any stop can move."""
    if not tape.has_moving_stops:
        return 0.0
    tape.job.run.latest = time
    slopes(tape.job, time, state, tape.stages[0])
    return dot(tape.stages[0], tape.adjoints)


@small_kernel
def _reverse_start(tape: Tape) -> None:
    """Pass back through the formulas of the initial values, and on to the unknowns."""
    state, adjoints, seeds = tape.states[0], tape.adjoints, tape.seeds
    for _pass in range(tape.passes):
        for i in range(len(state)):
            seeds[i] = adjoints[i] if tape.is_worked_out[i] else 0.0
            adjoints[i] -= seeds[i]
        tape.initial_adjoint(
            0.0, state, tape.job.run.constants, seeds,
            adjoints, tape.constant_adjoints, tape.time_adjoint,
        )  # fmt: skip
    clear(tape.gradient)
    for k in range(len(tape.places)):
        place = tape.places[k]
        is_cell = place < len(state)
        adjoint = adjoints[place] if is_cell else tape.constant_adjoints[place - len(state)]
        tape.gradient[tape.unknowns[k]] += tape.scales[k] * adjoint
