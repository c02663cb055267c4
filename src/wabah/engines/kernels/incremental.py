"""The direct method for many groups: an event recomputes only the rates that depend on it.

The next reaction is found through sums over blocks of 16 and of 256 rates, which each update
corrects by its difference. They are added up afresh before their rounding can matter.
"""

import numpy as np

from wabah.codegen.jit import kernel, rarely, small_kernel
from wabah.codegen.records import Floats
from wabah.engines.kernels.events import conditions_changed
from wabah.engines.kernels.flows import apply, checked_rates, clear, dot, spend
from wabah.engines.kernels.job import CHANGED, OK, PAUSED, Job
from wabah.engines.kernels.output import next_output_time, note_cases, record_before
from wabah.engines.kernels.streams import exponential, uniform

_BITS = 4  # a block holds 2 ** _BITS items
BLOCK = 1 << _BITS
_SHRINKAGE = 1e-5  # of the highest total since the sums were last added up


@kernel
def method(job: Job, stop: float) -> int:
    """Draw one event after another."""
    run, sums, reactions = job.run, job.sums, job.reactions
    cases, carriers = dot(job.output.is_case, run.state), dot(job.output.is_carrier, run.state)
    status, attention = OK, min(stop, next_output_time(job))
    while status == OK:
        if job.budget <= 0:
            return PAUSED
        if rarely(sums.updates_left <= 0 or sums.total < _SHRINKAGE * sums.highest):
            status = _add_up(job)
            if status != OK:
                return status
        time = run.time + exponential(run.stream) / sums.total
        if rarely(not time <= attention):
            time = min(time, stop) if sums.total > 0 else stop
            record_before(job, time)
            attention = min(stop, next_output_time(job))
        run.time = time
        if time == stop:
            return OK
        reaction = _choose(job)
        if reaction < 0:
            sums.updates_left = 0  # the point fell in what rounding had added to a sum
            continue
        apply(reactions, reaction, 1.0, run.state)
        run.counts[reaction] += 1
        was_low = min(cases, carriers) < 1
        cases, carriers = (
            cases + reactions.new_cases[reaction],
            carriers + sums.new_carriers[reaction],
        )
        if cases > run.peak:
            run.peak, run.peak_time = cases, time
        moved = reactions.new_cases[reaction] != 0 or sums.new_carriers[reaction] != 0
        if rarely(moved and (was_low or cases < 1)):
            note_cases(job, time)
        _update(job, reaction)
        if len(job.events.truths) and conditions_changed(job):
            status = CHANGED
    return status


@kernel
def _add_up(job: Job) -> int:
    """Work out every rate and every sum."""
    sums, rates = job.sums, job.scratch.rates
    status = checked_rates(job, job.run.time, job.run.state, rates)
    clear(sums.small)
    clear(sums.large)
    total = 0.0
    for j in range(len(rates)):
        sums.small[j >> _BITS] += rates[j]
        sums.large[j >> 2 * _BITS] += rates[j]
        total += rates[j]
    sums.total = sums.highest = total
    sums.updates_left = 1000 + 20 * len(rates)
    job.budget -= 1
    return status


@small_kernel
def _descend(values: Floats, first: int, last: int, point: float) -> tuple[int, float]:
    """The item in whose share the point falls, and how far into it; -1 if in none."""
    for index in range(max(first, 0), min(last, len(values))):
        if point < values[index]:
            return index, point
        point -= values[index]
    return -1, 0.0


@small_kernel
def _choose(job: Job) -> int:
    sums = job.sums
    block, point = _descend(sums.large, 0, len(sums.large), uniform(job.run.stream) * sums.total)
    block, point = _descend(sums.small, block * BLOCK, (block + 1) * BLOCK, point)
    return _descend(job.scratch.rates, block * BLOCK, (block + 1) * BLOCK, point)[0]


@small_kernel
def _update(job: Job, reaction: int) -> None:
    run, sums = job.run, job.sums
    spend(job, 1)
    if len(sums.start) == 0:  # everything depends on everything
        sums.updates_left = 0
        return
    cells = sums.cells[sums.start[reaction] : sums.start[reaction + 1]]
    rates, fresh, small, large = job.scratch.rates, job.scratch.other_rates, sums.small, sums.large
    job.functions.refresh(
        min(run.time, run.latest), run.state, run.constants, cells, len(cells), fresh
    )
    total, valid = sums.total, True
    for k in range(len(cells) - 1, -1, -1):
        j = np.uint64(cells[k] - sums.stages)
        if cells[k] < sums.stages:
            break
        change, rates[j] = fresh[j] - rates[j], fresh[j]
        small[j >> np.uint64(_BITS)] += change
        large[j >> np.uint64(2 * _BITS)] += change
        total += change
        valid &= fresh[j] >= 0
    sums.total, sums.highest = total, max(sums.highest, total)
    sums.updates_left = sums.updates_left - 1 if valid and total < np.inf else 0
