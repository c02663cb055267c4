"""Adaptive leaps, after Cao, Gillespie and Petzold (2006), with the rates of the midpoint.

Reactions that change a small compartment are critical: they happen one at a time, and end the
leap. Where a leap would hold only a few events, the exact method takes over for a while.
"""

import numpy as np

from wabah.codegen.jit import kernel
from wabah.engines.kernels.flows import apply, checked_rates, pick, turnover, whole_times
from wabah.engines.kernels.job import OK, PAUSED, Job
from wabah.engines.kernels.leaps import (
    ACCURACY,
    calm_length,
    furthest_end,
    land,
    midpoint_rates,
    steady_length,
)
from wabah.engines.kernels.output import record_through
from wabah.engines.kernels.streams import exponential, uniform
from wabah.engines.kernels.variates import poisson

_FEWEST_EVENTS = 5  # for each reaction, for a leap to be quicker than exact events
_EXACT_EVENTS = 100  # before leaps are tried again
_EXACT_WINDOWS = 16  # the same in calm stretches of time, since rates may rise meanwhile


@kernel
def method(job: Job, stop: float) -> int:
    """Leap, or hand over to the exact method, until the stop."""
    run = job.run
    while run.time < stop:
        if job.budget <= 0:
            return PAUSED
        if run.time < run.exact_until:
            status = job.exact_method(job, min(stop, run.exact_until))
            if status == OK and run.time < stop:
                record_through(job, run.time)
        else:
            status = checked_rates(job, run.time, run.state, job.scratch.rates) or _leap(job, stop)
        if status != OK:
            return status
    return OK


@kernel
def _leap(job: Job, stop: float) -> int:
    run, scratch = job.run, job.scratch
    driving, rates = scratch.driving, scratch.midpoint_rates
    end = furthest_end(job, stop)
    common, critical = _split_rates(job)
    calm = calm_length(job, end - run.time)
    length = min(calm, _safe_length(job), 2 / critical)
    if common * length < _FEWEST_EVENTS * len(rates) or common == 0:
        ahead = run.time + min(_EXACT_EVENTS / (common + critical), _EXACT_WINDOWS * calm)
        run.exact_until = min(end, max(ahead, np.nextafter(run.time, np.inf)))
        return OK
    length = steady_length(job, length, driving, rates)
    critical = 0.0
    for j in range(len(rates)):
        rates[j] *= scratch.critical[j]
        critical += rates[j]
    wait = exponential(run.stream) / critical
    single = pick(rates, uniform(run.stream) * critical) if wait < length else len(rates)
    length = wait if wait < length else length
    status = midpoint_rates(job, length, driving, rates)
    if status != OK:
        return status
    for j in range(len(rates)):
        count = (
            1.0 * (j == single) if scratch.critical[j] else poisson(run.stream, rates[j] * length)
        )
        count = min(count, whole_times(job.reactions, j, run.state))
        apply(job.reactions, j, count, run.state)
        run.counts[j] += count
    return land(job, end if length >= end - run.time else run.time + length, stop)


@kernel
def _split_rates(job: Job) -> tuple[float, float]:
    """Mark the critical reactions. Returns the total rate of the others, and their own."""
    reactions, scratch = job.reactions, job.scratch
    common = critical = 0.0
    for j in range(len(scratch.rates)):
        scratch.critical[j] = False
        for k in range(reactions.start[j], reactions.start[j + 1]):
            if job.run.state[reactions.compartment[k]] * ACCURACY < abs(reactions.change[k]):
                scratch.critical[j] = True
        scratch.driving[j] = 0.0 if scratch.critical[j] else scratch.rates[j]
        common += scratch.driving[j]
        critical += scratch.rates[j] - scratch.driving[j]
    return common, critical


@kernel
def _safe_length(job: Job) -> float:
    """The time in which a small share of some compartment enters or leaves it."""
    scratch, length = job.scratch, np.inf
    turnover(job, scratch.driving)
    for index in range(len(scratch.inflow)):
        speed = max(scratch.inflow[index], scratch.outflow[index])
        if speed > 0:
            length = min(length, ACCURACY * job.run.state[index] / speed)
    return length
