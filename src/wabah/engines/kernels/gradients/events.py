"""The reverse pass through the timed events of one stop."""

from wabah.codegen.runtime.jit import kernel
from wabah.engines.kernels.events import act, first_setting
from wabah.engines.kernels.flows import apply_within_means, clear, copy
from wabah.engines.kernels.gradients.tape import FIRST_EVENT, TIME, Tape
from wabah.engines.kernels.job import MOVE_CHANCE, MOVE_NUMBER, OK, SET_CONSTANT, SET_STATE


@kernel
def reverse_events(tape: Tape, index: int) -> int:
    """Pass back through each part of each event: its settings, and then its moves.

    The state before a part is found by doing the earlier parts again. The constants are left as
    they were before the stop.
    """
    job, events, run = tape.job, tape.job.events, tape.job.run
    first = int(tape.entries[index, FIRST_EVENT])
    run.time = tape.entries[index, TIME]
    for part in range(2 * int(tape.entries[index + 1, FIRST_EVENT]) - 1, 2 * first - 1, -1):
        copy(tape.states[index], run.state)
        for action in range(len(events.kind)):
            if events.kind[action] == SET_CONSTANT:
                run.constants[events.target[action]] = tape.settings[first, action]
        for earlier in range(2 * first, part):
            start, end = _actions(tape, earlier)
            act(job, start, end)
        start, end = _actions(tape, part)
        clear(tape.seeds)
        if start < end and events.kind[start] <= MOVE_NUMBER:
            _reverse_moves(tape, start, end)
        else:
            _reverse_settings(tape, start, end)
        tape.amounts_adjoint(
            run.time, run.state, run.constants, tape.seeds,
            tape.adjoints, tape.constant_adjoints, tape.time_adjoint,
        )  # fmt: skip
    return OK


@kernel
def _actions(tape: Tape, part: int) -> tuple[int, int]:
    """The actions of a part. Scheduled event k has the parts 2 k and 2 k + 1."""
    events = tape.job.events
    event = events.scheduled[part // 2]
    settings = first_setting(tape.job, event)
    if part % 2:
        return settings, events.first_action[event + 1]
    return events.first_action[event], settings


@kernel
def _reverse_settings(tape: Tape, start: int, end: int) -> None:
    events = tape.job.events
    for action in range(end - 1, start - 1, -1):
        adjoints = tape.adjoints if events.kind[action] == SET_STATE else tape.constant_adjoints
        tape.seeds[action] = adjoints[events.target[action]]
        adjoints[events.target[action]] = 0.0


@kernel
def _reverse_moves(tape: Tape, start: int, end: int) -> None:
    """A move that empties its source depends on that source, and not on its amount."""
    events, run, state = tape.job.events, tape.job.run, tape.job.scratch.other_state
    moves, amounts, adjoints = events.moves, events.amounts, tape.adjoints
    tape.job.functions.amounts(run.time, run.state, run.constants, amounts)
    copy(run.state, state)
    for action in range(start, end):
        move, wanted, tape.limits[action] = events.target[action], amounts[action], -1
        if events.kind[action] == MOVE_CHANCE:
            wanted *= run.state[moves.compartment[moves.start[move]]]
        if apply_within_means(moves, move, wanted, state) < wanted:
            for k in range(moves.start[move], moves.start[move + 1]):
                if moves.change[k] < 0 and state[moves.compartment[k]] <= 0:
                    tape.limits[action] = k
    for action in range(end - 1, start - 1, -1):
        move, limit = events.target[action], tape.limits[action]
        moved = adjoints[events.counter[action]]
        for k in range(moves.start[move], moves.start[move + 1]):
            moved += moves.change[k] * adjoints[moves.compartment[k]]
        if limit < 0:
            tape.seeds[action] = moved
        else:
            adjoints[moves.compartment[limit]] -= moved / moves.change[limit]
    for action in range(start, end):
        if events.kind[action] == MOVE_CHANCE:
            source = moves.compartment[moves.start[events.target[action]]]
            adjoints[source] += tape.seeds[action] * amounts[action]
            tape.seeds[action] *= run.state[source]
