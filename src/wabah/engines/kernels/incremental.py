"""The direct method for many groups: an event recomputes only the rates that depend on it.

The next reaction is found through sums over blocks of 16 and of 256 rates, which each update
corrects by its difference. They are added up afresh before their rounding can matter.
"""

import numpy as np

from wabah.codegen.jit import kernel, rarely, small_kernel
from wabah.codegen.records import Floats, Ints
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
    run, sums = job.run, job.sums
    cases, carriers = dot(job.output.is_case, run.state), dot(job.output.is_carrier, run.state)
    status, attention = OK, min(stop, next_output_time(job))
    while status == OK:
        if job.budget <= 0:
            return PAUSED
        if rarely(sums.updates_left <= 0 or sums.total < _SHRINKAGE * sums.highest):
            status = checked_rates(job, run.time, run.state, job.scratch.rates)
            if status != OK:
                return status
            _add_up(job)
        time = run.time + exponential(run.stream) / sums.total
        if rarely(not time <= attention):
            time = min(time, stop) if sums.total > 0 else stop
            record_before(job, time)
            attention = min(stop, next_output_time(job))
        run.time = time
        if time == stop:
            return OK
        reaction = _choose(job)[0]
        if reaction < 0:
            sums.updates_left = 0  # the point fell in what rounding had added to a sum
            continue
        cases, carriers = _happen(job, reaction, cases, carriers)
        _update(job, reaction)
        if len(job.events.truths) and conditions_changed(job):
            status = CHANGED
    return status


@kernel
def thin(job: Job, window: float, stop: float) -> int:
    """Draw candidates under each rate's own ceiling, given the scratch bounds over the window.

    One that falls under its rate's floor needs no true rate. The first that does not ends the
    window and halves the next, so a pass over all rates stays rare.
    """
    run, sums, scratch, bounds = job.run, job.sums, job.scratch, job.scratch.bounds
    end = stop if window >= stop - run.time else run.time + window
    first, last = min(run.time, run.latest), min(run.time + window, run.latest)
    cases, carriers = dot(job.output.is_case, run.state), dot(job.output.is_carrier, run.state)
    for j in range(len(scratch.rates)):
        scratch.rates[j] = bounds[2 * j + 1]
    _add_up(job)
    sums.updates_left = 100 + len(scratch.rates)  # this loop does not pause
    while sums.updates_left > 0 and sums.total >= _SHRINKAGE * sums.highest:
        time = min(run.time + exponential(run.stream) / sums.total, end) if sums.total > 0 else end
        if next_output_time(job) < time:
            record_before(job, time)
        run.time = time
        if time == end:
            run.step = max(run.step, 2 * window)
            return OK
        reaction, point = _choose(job)
        if reaction < 0:
            return OK
        if point >= bounds[2 * reaction]:
            run.step, sums.updates_left = window / 2, 0
            status = checked_rates(job, time, run.state, scratch.other_rates)
            if status != OK or point >= scratch.other_rates[reaction]:
                return status
        cases, carriers = _happen(job, reaction, cases, carriers)
        cells = sums.cells[sums.start[reaction] : sums.start[reaction + 1]]
        job.functions.refresh_bounds(
            first, last, run.state, run.constants, cells, len(cells), bounds
        )
        for cell in cells:
            j = cell - sums.stages
            if j >= 0:  # a rate that may turn negative is for the caller
                scratch.other_rates[j] = bounds[2 * j + 1] if bounds[2 * j] >= 0 else -1.0
        _correct_sums(job, cells)
        if len(job.events.truths) and conditions_changed(job):
            return CHANGED
    return OK


@small_kernel
def _happen(job: Job, reaction: int, cases: float, carriers: float) -> tuple[float, float]:
    """Let a reaction happen now. Returns the cases and the carriers after it."""
    run, reactions = job.run, job.reactions
    new_cases, new_carriers = reactions.new_cases[reaction], reactions.new_carriers[reaction]
    apply(reactions, reaction, 1.0, run.state)
    run.counts[reaction] += 1
    spend(job, 1)
    was_low = min(cases, carriers) < 1
    cases, carriers = cases + new_cases, carriers + new_carriers
    if cases > run.peak:
        run.peak, run.peak_time = cases, run.time
    if rarely((new_cases != 0 or new_carriers != 0) and (was_low or cases < 1)):
        note_cases(job, run.time)
    return cases, carriers


@kernel
def _add_up(job: Job) -> None:
    """Work out every sum of the scratch rates."""
    sums, rates = job.sums, job.scratch.rates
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


@small_kernel
def _descend(values: Floats, first: int, last: int, point: float) -> tuple[int, float]:
    """The item in whose share the point falls, and how far into it; -1 if in none."""
    for index in range(max(first, 0), min(last, len(values))):
        if point < values[index]:
            return index, point
        point -= values[index]
    return -1, 0.0


@small_kernel
def _choose(job: Job) -> tuple[int, float]:
    """A reaction by its rate, and a uniform point below that rate."""
    sums = job.sums
    block, point = _descend(sums.large, 0, len(sums.large), uniform(job.run.stream) * sums.total)
    block, point = _descend(sums.small, block * BLOCK, (block + 1) * BLOCK, point)
    return _descend(job.scratch.rates, block * BLOCK, (block + 1) * BLOCK, point)


@small_kernel
def _update(job: Job, reaction: int) -> None:
    run, sums = job.run, job.sums
    if len(sums.start) == 0:  # everything depends on everything
        sums.updates_left = 0
        return
    cells = sums.cells[sums.start[reaction] : sums.start[reaction + 1]]
    time, fresh = min(run.time, run.latest), job.scratch.other_rates
    job.functions.refresh(time, run.state, run.constants, cells, len(cells), fresh)
    _correct_sums(job, cells)


@small_kernel
def _correct_sums(job: Job, cells: Ints) -> None:
    """Take over the listed rates from the scratch other_rates."""
    sums = job.sums
    rates, fresh, small, large = job.scratch.rates, job.scratch.other_rates, sums.small, sums.large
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
