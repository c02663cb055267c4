"""Choose among thousands of reactions in a time that does not depend on their number.

Each reaction holds enough tickets to cover its rate, and every ticket is drawn at the same rate,
the `worth`. A draw counts with the chance (true rate) / (worth of the reaction's tickets), which is
exact thinning. A rate that rises is given more tickets at once. One that falls gives them up as
they are drawn, so no ticket is ever searched for.
"""

import numpy as np

from wabah.codegen.jit import kernel, rarely, small_kernel
from wabah.codegen.records import Bits, Floats
from wabah.engines.kernels.job import Raffle
from wabah.engines.kernels.streams import below, exponential, uniform

TICKETS = 32  # the room for each reaction
_DEALT = 8  # for each reaction whose rate is not 0, on average
_CREDIT = 0.5  # the wasted draws and new tickets that an event pays for


@kernel
def deal(raffle: Raffle, rates: Floats) -> None:
    """Begin afresh. That is due again once it has wasted as much work as this costs."""
    total, active = 0.0, 0
    for rate in rates:
        total, active = total + rate, active + (rate > 0)
    raffle.worth, raffle.count = max(total / (_DEALT * max(active, 1)), 1e-300), 0
    for j in range(len(rates)):
        raffle.held[j] = 0
        _hand_out(raffle, j, rates[j])
    raffle.credit = 100.0 + len(rates)


@small_kernel
def cover(raffle: Raffle, reaction: int, rate: float) -> None:
    """Take note of a new rate. A faulty one, or one that there is no room for, ends the credit."""
    if rarely(not 0 <= rate <= raffle.held[reaction] * raffle.worth):
        if 0 <= rate < (len(raffle.tickets) - raffle.count - 1) * raffle.worth:
            _hand_out(raffle, reaction, rate)
        else:
            raffle.credit = -np.inf


@small_kernel
def _hand_out(raffle: Raffle, reaction: int, rate: float) -> None:
    while raffle.held[reaction] * raffle.worth < rate:
        raffle.tickets[raffle.count] = reaction
        raffle.count += 1
        raffle.held[reaction] += 1
        raffle.credit -= 0.25


@small_kernel
def wait(raffle: Raffle, stream: Bits) -> float:
    """The time to the next draw."""
    return exponential(stream) / (raffle.count * raffle.worth) if raffle.count else np.inf


@small_kernel
def draw(raffle: Raffle, stream: Bits, rates: Floats) -> tuple[int, float]:
    """A reaction and a uniform point under its rate; -1 for a draw that does not count."""
    ticket = below(stream, raffle.count)
    reaction = int(raffle.tickets[ticket])
    held = raffle.held[reaction]
    point = uniform(stream) * held * raffle.worth
    if point < rates[reaction]:
        raffle.credit = min(raffle.credit + _CREDIT, 100.0 + len(rates))
        return reaction, point
    raffle.credit -= 1
    if (held - 1) * raffle.worth >= rates[reaction]:
        raffle.count -= 1
        raffle.tickets[ticket], raffle.held[reaction] = raffle.tickets[raffle.count], held - 1
    return -1, point
