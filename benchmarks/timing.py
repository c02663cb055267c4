"""Time two sides in turn, so that a slow spell of the machine hits both."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

ROUNDS = 11


@dataclass(frozen=True)
class Workload:
    title: str
    package: str
    peer: Callable[[], object]
    wabah: Callable[[], object]
    check: str
    work: float = 1.0
    """How much wabah does for each unit that the peer does, where chance makes the two differ."""


def compare(
    peer: Callable[[], object], ours: Callable[[], object]
) -> tuple[float, float, list[float]]:
    """The median seconds of each side, and the ratio in each round. Both are warmed up first."""
    for _ in range(2):
        peer(), ours()
    rounds = [(_seconds(peer), _seconds(ours)) for _ in range(ROUNDS)]
    peers, mine = zip(*rounds, strict=True)
    return statistics.median(peers), statistics.median(mine), [a / b for a, b in rounds]


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
