"""The binomial chain in discrete time: rates from the start of each step, and competing exits."""

import math

from wabah.codegen.jit import kernel
from wabah.engines.kernels.flows import apply, checked_rates, clear, copy, whole_times
from wabah.engines.kernels.job import OK, PAUSED, Job
from wabah.engines.kernels.leaps import furthest_end, land
from wabah.engines.kernels.variates import binomial, poisson

_NEARLY_ALL_LEAVE = 3.0  # rate times step


@kernel
def method(job: Job, stop: float) -> int:
    """Take steps until the stop."""
    run = job.run
    while run.time < stop:
        if job.budget <= 0:
            return PAUSED
        end = furthest_end(job, stop)
        status = checked_rates(job, run.time, run.state, job.scratch.rates)
        if status == OK:
            _step(job, end - run.time)
            status = land(job, end, stop)
        if status != OK:
            return status
    return OK


@kernel
def _step(job: Job, length: float) -> None:
    """Draw who leaves each source, then share them among its exits by their rates.

    A reaction without a single source happens a Poisson number of times, as far as those who
    have not left allow.
    """
    run, reactions, scratch = job.run, job.reactions, job.scratch
    rates, exit_rate, leaving, staying = (
        scratch.rates,
        scratch.outflow,
        scratch.inflow,
        scratch.state,
    )
    last_exit = scratch.other_state
    clear(exit_rate)
    for j in range(len(rates)):
        source = reactions.source[j]
        if source >= 0 and rates[j] > 0:
            exit_rate[source] += rates[j]
            last_exit[source] = j
            too_fast = rates[j] * length > _NEARLY_ALL_LEAVE * run.state[source]
            if too_fast and not reactions.is_supply[j] and math.isnan(job.doubt_times[j]):
                job.doubt_times[j] = run.time
    copy(run.state, staying)
    for source in range(len(staying)):
        if exit_rate[source] > 0:
            chance = -math.expm1(-exit_rate[source] / staying[source] * length)
            leaving[source] = binomial(run.stream, staying[source], chance)
            staying[source] -= leaving[source]
    for j in range(len(rates)):
        if rates[j] == 0:
            continue
        source = reactions.source[j]
        if source >= 0:
            count = leaving[source]
            if last_exit[source] != j:
                count = binomial(run.stream, count, rates[j] / max(rates[j], exit_rate[source]))
            leaving[source] -= count
            exit_rate[source] -= rates[j]
        else:
            count = _general_count(job, j, length)
        apply(reactions, j, count, run.state)
        run.counts[j] += count


@kernel
def _general_count(job: Job, reaction: int, length: float) -> float:
    reactions, staying = job.reactions, job.scratch.state
    count = poisson(job.run.stream, min(job.scratch.rates[reaction] * length, 1e18))
    for k in range(reactions.start[reaction], reactions.start[reaction + 1]):
        if reactions.change[k] < 0:
            count = min(count, whole_times(reactions, reaction, staying))
    for k in range(reactions.start[reaction], reactions.start[reaction + 1]):
        staying[reactions.compartment[k]] += count * min(0.0, reactions.change[k])
    return count
