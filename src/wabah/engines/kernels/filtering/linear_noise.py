"""The linear noise approximation: the covariance of the Markov chain around a solution.

Its variables are the cells, and then the counts that are observed. Their covariance C follows
C' = J C + C J^T + D, where J is the Jacobian and D adds up the noise of each reaction
(van Kampen, Stochastic Processes in Physics and Chemistry, chapter X).
After these *active* variables come the counts of earlier output times on which later data rest.
They stand still, so only the active rows of C are carried over a stretch.
"""

import math

import numpy as np

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.codegen.runtime.records import Floats, Ints, Record, Table
from wabah.engines.kernels.events import conditions_changed
from wabah.engines.kernels.flows import clear, copy, copy_all
from wabah.engines.kernels.job import OK, Job

NUDGE = 1e-6  # of a variable, or of one person if that is more

_FASTEST = 400.0  # a rate times a stretch; a reaction beyond it is slowed, with its noise
_TERMS, _SMALL_TERM = 60, 1e-9  # of a Taylor series


class Noise(Record):
    """The covariance, and what is needed to carry it over a stretch of time."""

    covariance: Table
    jacobian: Table
    diffusion: Table
    term: Table
    product: Table
    variable: Ints  # that which each place of Run.values adds to; -1 if none
    column: Ints  # of each active variable in a row of output
    is_random: Floats  # 1 for a reaction that moves whole individuals, and 0 otherwise
    stops: Floats  # the ends of the stretches, among them all output times
    next_stop: int
    time: float  # at which this stretch began
    before: Floats  # Run.values then
    after: Floats
    slopes: Floats
    other_slopes: Floats
    sensitivities: Table  # by reaction and cell
    gradients: Table  # of the mean of each series, by active variable of its window
    gradient: Floats  # of the mean of one series, by variable
    along: Floats  # the covariance of that mean with each variable
    shift: Floats  # of each variable, by the data of this period
    parameters: Floats  # this and the next two hold what events change, while they are tried
    was_true: Floats
    fired: Ints


@kernel
def carry_over_stretch(job: Job, noise: Noise) -> None:
    """Take the covariance to the run's time, with the Jacobian of the middle of the stretch."""
    length = job.run.time - noise.time
    if length <= 0:
        return
    _differentiate_rates(job, noise)
    _fill_matrices(job, noise, length)
    jacobian, speed = noise.jacobian, 0.0
    for i in range(len(job.run.state)):  # about the largest eigenvalue, in any units of the cells
        total = 0.0
        for k in range(len(job.run.state)):
            total += abs(jacobian[i, k] * jacobian[k, i])
        speed = max(speed, math.sqrt(total))
    steps = 1 + int(min(speed / 2, 10 * _FASTEST))
    for _step in range(steps):
        _taylor_step(noise, len(job.run.state), 1 / steps)
    job.budget -= steps * len(jacobian)


@small_kernel
def _differentiate_rates(job: Job, noise: Noise) -> None:
    run, middle, cells = job.run, job.scratch.state, len(job.run.state)
    time = (noise.time + run.time) / 2
    for i in range(cells):
        middle[i] = max(0.0, (noise.before[i] + run.state[i]) / 2)
    job.functions.slopes(time, middle, run.constants, noise.slopes)
    for i in range(cells):
        held, nudge = middle[i], NUDGE * max(middle[i], 1.0)
        middle[i] = held + nudge
        job.functions.slopes(time, middle, run.constants, noise.other_slopes)
        middle[i] = held
        for j in range(len(run.counts)):
            slope = (noise.other_slopes[cells + j] - noise.slopes[cells + j]) / nudge
            noise.sensitivities[j, i] = slope if abs(slope) < np.inf else 0.0


@small_kernel
def _fill_matrices(job: Job, noise: Noise, length: float) -> None:
    """Fill the Jacobian and the diffusion matrix, both times the length of the stretch."""
    run, reactions, cells = job.run, job.reactions, len(job.run.state)
    jacobian, diffusion = noise.jacobian, noise.diffusion
    for i in range(len(jacobian)):
        clear(jacobian[i])
        clear(diffusion[i])
    for j in range(len(run.counts)):
        first, last, slopes = reactions.start[j], reactions.start[j + 1], noise.sensitivities[j]
        fastest = _FASTEST
        for k in range(first, last):
            fastest = max(fastest, abs(slopes[reactions.compartment[k]]) * length)
        share, counter = _FASTEST / fastest, noise.variable[cells + j]
        variance = abs(run.counts[j] - noise.before[cells + j]) * noise.is_random[j] * share
        end = last + (counter >= 0)  # its count is one more thing that it changes
        for k in range(first, end):
            row = reactions.compartment[k] if k < last else counter
            change = reactions.change[k] if k < last else 1.0
            for i in range(cells):
                jacobian[row, i] += change * share * length * slopes[i]
            for other in range(first, last):
                diffusion[row, reactions.compartment[other]] += (
                    change * reactions.change[other] * variance
                )
            if counter >= 0:
                diffusion[row, counter] += change * variance


@kernel
def _taylor_step(noise: Noise, cells: int, share: float) -> None:
    """Carry the covariance over a share of the stretch, by a Taylor series.

    No rate depends on a count, so only the cells multiply.
    """
    covariance, term, product = noise.covariance, noise.term, noise.product
    size = len(noise.jacobian)
    for i in range(size):
        copy(covariance[i], term[i])
    for order in range(1, _TERMS):
        _multiply(noise.jacobian, term, product, cells)
        factor, is_small = share / order, order > 2
        for i in range(size):
            for k in range(size):
                added = noise.diffusion[i, k] if order == 1 else 0.0
                term[i, k] = factor * (product[i, k] + product[k, i] + added)
                covariance[i, k] += term[i, k]
            for k in range(size, len(covariance)):
                term[i, k] = factor * product[i, k]
                covariance[i, k] += term[i, k]
            is_small &= abs(term[i, i]) <= _SMALL_TERM * abs(covariance[i, i])
        if is_small:
            return


@small_kernel
def _multiply(left: Table, right: Table, product: Table, inner: int) -> None:
    """A matrix product over the first `inner` columns of `left`, which has many zeros."""
    for i in range(len(left)):
        row = product[i]
        clear(row)
        for j in range(inner):
            factor = left[i, j]
            if factor != 0:
                for k in range(len(row)):
                    row[k] += factor * right[j, k]


@kernel
def carry_through_events(job: Job, noise: Noise) -> None:
    """Take the covariance through the events that are due, which are tried and then undone."""
    run, events, jacobian = job.run, job.events, noise.jacobian
    is_timed = run.next_event < len(events.times) and events.times[run.next_event] <= run.time
    if not (is_timed or conditions_changed(job)):
        return
    copy_all(run.values, noise.before)
    copy(run.constants, noise.parameters)
    copy(events.was_true, noise.was_true)
    copy(events.fired, noise.fired)
    firings = _try_events(job, noise, 0, 0.0, noise.after)
    for i in range(len(jacobian)):
        clear(jacobian[i])
        jacobian[i, i] = 1.0
    for i in range(len(run.state)):
        nudge = NUDGE * max(abs(run.state[i]), 1.0)
        if _try_events(job, noise, i, nudge, noise.other_slopes) != firings:
            continue  # the nudge crossed a threshold
        jacobian[i, i] = 0.0
        for place in range(len(run.values)):
            row = noise.variable[place]
            if row >= 0:
                jacobian[row, i] += (noise.other_slopes[place] - noise.after[place]) / nudge
    _multiply(jacobian, noise.covariance, noise.product, len(jacobian))
    for i in range(len(jacobian)):
        copy(noise.product[i], noise.covariance[i])
        for k in range(len(jacobian)):
            noise.term[i, k] = noise.product[k, i]
    _multiply(jacobian, noise.term, noise.product, len(jacobian))
    for i in range(len(jacobian)):
        copy_all(noise.product[i, : len(jacobian)], noise.covariance[i])


@kernel
def _try_events(job: Job, noise: Noise, cell: int, nudge: float, outcome: Floats) -> int:
    """Try the due events on a nudged state, put the values after them in `outcome`, and undo it.

    Returns how many of them had a condition; -1 if they fail.
    """
    run, events = job.run, job.events
    next_event, firings = run.next_event, run.firings
    run.state[cell] += nudge
    count = run.firings - firings if job.apply_events(job) == OK else -1
    copy_all(run.values, outcome)
    copy(noise.before, run.values)
    copy_all(noise.parameters, run.constants)
    copy(noise.was_true, events.was_true)
    copy(noise.fired, events.fired)
    for event in range(len(events.due)):
        events.due[event] = False
    run.next_event, run.firings = next_event, firings
    return count
