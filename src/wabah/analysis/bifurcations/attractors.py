"""What a seasonal model settles into, from its state once in each period of its rates."""

from dataclasses import dataclass

import numpy as np

from wabah.analysis.structure import Values
from wabah.analysis.study import Study
from wabah.engines.settings import Request, resolve
from wabah.engines.simulate import simulate

LONGEST_CYCLE = 16
RUN_LENGTHS = (256, 1_024, 4_096)
"""The numbers of periods that are run, each if the one before has not settled."""

_REPEATS_WITHIN = 1e-5
_NEGLIGIBLE = 1e-9  # of the population
_RESOLVED = 1e-40  # of the population; the troughs between epidemics are very deep
_IRREGULAR_SAMPLES = 64


@dataclass(frozen=True)
class Attractor:
    """The long run at one value."""

    value: float
    cycle: int | None
    """After how many periods of the rates the state repeats; None if it was not seen to."""
    states: Values
    """The state at the start of each period of the cycle, or else of the last periods."""


def attractor(study: Study, value: float, period: float) -> Attractor:
    """Run the equations from their start until they repeat, or for the longest of RUN_LENGTHS."""
    system, start = study.system, study.system.start
    for length in RUN_LENGTHS:
        request = Request(
            until=length * period,
            every=period,
            keep=list(start.model.compartments),
            rtol=1e-8,
            atol=_RESOLVED * system.size,
        )
        samples = simulate(start, resolve(start.model, request)[0]).groups.paths[0, :length]
        last = samples[-length // 4 :]
        has_died_out = last[:, system.structure.infected].max() < _NEGLIGIBLE * system.size
        if has_died_out and (study.reproduction_number or 0) > 1:
            continue  # a trough, which the infection will leave
        if cycle := cycle_length(last, system.size):
            return Attractor(value, cycle, np.maximum(last[-cycle:], 0))
    return Attractor(value, None, np.maximum(last[-_IRREGULAR_SAMPLES:], 0))


def cycle_length(samples: Values, size: float) -> int | None:
    """The least lag at which all samples repeat; None if there is none, or they are still changing.

    An oscillation that fades slowly almost repeats too. So the differences at each shorter lag
    must be as large at the end as at the beginning.
    """
    early, late = np.array_split(samples, 2)
    if np.any(late.max(axis=0) > 2 * early.max(axis=0) + 1e6 * _RESOLVED * size):
        return None  # something is growing, though it may still be negligible
    scaled = samples / (np.abs(samples).max(axis=0) + _NEGLIGIBLE * size)
    gaps = [np.abs(scaled[k:] - scaled[:-k]).max(axis=1) for k in range(1, LONGEST_CYCLE + 1)]
    for lag, gap in enumerate(gaps, 1):
        if gap.max() < _REPEATS_WITHIN:
            lasts = all(
                abs(shorter[-lag:].max() / shorter[:lag].max() - 1) < 1e-3
                and shorter.max() > 100 * _REPEATS_WITHIN
                for shorter in gaps[: lag - 1]
            )
            return lag if lasts else None
    return None
