"""What the three leaping methods share: where a leap ends, how long it may be, and its rates."""

import numpy as np

from wabah.codegen.jit import kernel
from wabah.codegen.records import Floats
from wabah.engines.kernels.events import conditions_changed
from wabah.engines.kernels.flows import blame, checked_rates, net_change, spend
from wabah.engines.kernels.job import CHANGED, EXPLODED, LARGEST_COUNT, OK, STEP_WORK, Job
from wabah.engines.kernels.output import next_output_time, note_cases, record_through

ACCURACY = 0.03  # the share by which a compartment or a rate may change in one leap


@kernel
def grid_point(job: Job, limit: float) -> float:
    """The next multiple of the fixed step, or `limit` if that comes first or is the same moment."""
    step = job.fixed_step
    point: float = (np.floor(job.run.time / step + 1e-9) + 1) * step
    return limit if point > limit - 1e-9 * step else point


@kernel
def furthest_end(job: Job, stop: float) -> float:
    """A leap passes no stop, no output time, and no multiple of a fixed step."""
    limit = min(stop, next_output_time(job))
    return grid_point(job, limit) if job.fixed_step else limit


@kernel
def midpoint_rates(job: Job, length: float, driving: Floats, rates: Floats) -> int:
    """The rates halfway through a leap, if the state moved at the `driving` rates till then.

    Using them makes the mean of a large population second order (Gillespie, 2001).
    """
    state, halfway = job.run.state, job.scratch.state
    net_change(job.reactions, driving, halfway)
    for index in range(len(state)):
        halfway[index] = max(0.0, state[index] + halfway[index] * length / 2)
    return checked_rates(job, job.run.time + length / 2, halfway, rates)


@kernel
def steady_length(job: Job, length: float, driving: Floats, rates: Floats) -> float:
    """Halve a leap until no rate changes much in it, and leave its midpoint rates in `rates`."""
    first = job.scratch.rates
    if job.functions.rates_drift:
        length = job.without_surprises(job, length)
    for _ in range(40):
        steady = midpoint_rates(job, length, driving, rates) == OK
        for j in range(len(rates)):
            steady &= abs(rates[j] - first[j]) <= ACCURACY * (2 * first[j] + 1 / length)
        if steady:
            return length
        length /= 2
    for j in range(len(rates)):
        rates[j] = first[j]
    return length


@kernel
def land(job: Job, end: float, stop: float) -> int:
    """Finish a leap whose people have been moved."""
    run = job.run
    run.time = end
    spend(job, STEP_WORK)
    for index in range(len(run.state)):
        if not run.state[index] < LARGEST_COUNT:
            blame(job, index, end, run.state[index])
            return EXPLODED
    note_cases(job, end)
    if conditions_changed(job):
        return CHANGED
    if end < stop:
        record_through(job, end)
    return OK
