"""Take the particles of a binomial chain through a stretch without stops, a block at a time.

Each step of one particle waits for the one before it, at a division, a root or an exponential.
With the particles of a block in the chain's lanes, the processor works on others meanwhile.
"""

from wabah.codegen.runtime.jit import kernel, small_kernel
from wabah.engines.kernels.filtering.observing import FilterTask, history_start, weigh_times
from wabah.engines.kernels.filtering.windows import keep_history, restore_history
from wabah.engines.kernels.flows import clear, copy, copy_all
from wabah.engines.kernels.job import OBSERVATION_IMPOSSIBLE, OK, PAUSED
from wabah.engines.kernels.output import write_row
from wabah.engines.kernels.sampling.streams import start_stream

_ENDLESS = 2**60


@kernel
def follow_in_lanes(task: FilterTask) -> int:
    """Advance and weigh the particles in blocks. At a fault it stops before the faulty block."""
    job, observations, lanes = task.job, task.observations, task.job.lanes
    while observations.particle < task.end:
        if job.budget <= 0:
            return PAUSED
        lanes.count = min(len(lanes.values), task.end - observations.particle)
        budget, job.budget = job.budget, _ENDLESS
        status = _follow_block(task)
        job.budget = budget - (_ENDLESS - job.budget) * lanes.count
        if status != OK:
            return status
        observations.particle += lanes.count
    return OK


@small_kernel
def _follow_block(task: FilterTask) -> int:
    job, observations, run, lanes = task.job, task.observations, task.job.run, task.job.lanes
    cells, at, first = len(run.state), len(run.state) + task.parameters, observations.particle
    for lane in range(lanes.count):
        particle = task.target[first + lane]
        copy(task.source[task.parents[first + lane]], particle)
        copy_all(particle[:cells], lanes.values[lane])
        copy_all(particle[cells:at], lanes.constants[lane])
        observations.logliks[first + lane] = 0.0
    start_stream(run.stream, job.seed, observations.first * len(task.parents) + first)
    windows = observations.windows
    run.time = windows.times[observations.first - 1] if observations.first else 0.0
    for row in range(observations.first, observations.last):
        for lane in range(lanes.count):
            clear(lanes.values[lane, cells:])
        run.next_output, run.latest = row, windows.times[row]
        status = job.method(job, windows.times[row])
        if status != OK:
            return status
        for lane in range(lanes.count):
            history = task.target[first + lane, history_start(task) :]
            restore_history(windows, history, row)
            write_row(job.output, lanes.values[lane], windows.table[row])
            if not weigh_times(observations, first + lane, row, row + 1, lanes.constants[lane]):
                return OBSERVATION_IMPOSSIBLE
            keep_history(windows, history, row + 1)
    for lane in range(lanes.count):
        copy(lanes.values[lane], task.target[first + lane, :cells])
    return OK
