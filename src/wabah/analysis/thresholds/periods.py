"""How the rates of a model change in time: not at all, with a period, or with none."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from wabah.analysis.structure import Values
from wabah.analysis.system import System
from wabah.analysis.thresholds.firing import needs_individuals
from wabah.model.expressions.expression import (
    COMPARISONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    substitute,
    walk,
)
from wabah.model.model import Model
from wabah.model.parts import Event, Formula

_WAVES = ("sin", "cos", "mod")
_MOST_CYCLES = 400  # of the shortest period, in the period that all share
_FAR = 1e12  # a time at which a slope no longer shows the steps of a floor
_TRIALS = 48


@dataclass(frozen=True)
class Periodicity:
    """A model that repeats. Of its events it has only those that repeat with it."""

    model: Model
    period: float
    shortest: float
    """The period of the model's quickest part."""


@dataclass(frozen=True)
class TimeCourse:
    """How rates change in time: they may repeat, drift, or both.

    If both, the `periodicity` has the drift held as at the start.
    """

    periodicity: Periodicity | None = None
    drifts: bool = False
    """Whether rates change with no period."""

    def __bool__(self) -> bool:
        return self.drifts or self.periodicity is not None


def time_course(system: System) -> TimeCourse:
    """Find how the rates change. The formulas suggest periods, which are tested on the rates."""
    model = system.start.model
    events = tuple(name for name, event in model.events.items() if _repeats(model, event))
    gaps = [system.start.value_of(e.every) for n in events if (e := model.events[n]).every]
    if not (events or system.start.model.varies_in_time):
        return TimeCourse()
    times = _trial_times(system)
    whole, waves = _repeating(model, events, False), list(_periods(system, _WAVES))
    if _is_alike(system, times, np.zeros_like(times)):
        return TimeCourse(_common(whole, gaps))
    for periods in waves, [*waves, *_periods(system, ("floor",))]:
        periodicity = _common(whole, [*periods, *gaps])
        if periodicity and _is_alike(system, times, times + periodicity.period):
            return TimeCourse(periodicity)
    held = _repeating(model, events, True)
    held_system = System(system.start._replace(model=held), events=False).with_constants(
        {name: system.constants[name] for name in model.parameters}
    )
    is_steady = _is_alike(held_system, times, np.zeros_like(times))
    periodicity = _common(held, gaps if is_steady else [*waves, *gaps])
    return TimeCourse(
        periodicity
        if periodicity and _is_alike(held_system, times, times + periodicity.period)
        else None,
        True,
    )


def _repeats(model: Model, event: Event) -> bool:
    """Whether an event does the same each time, and brings in no cases."""
    changing = {TIME} | {item.name for other in model.events.values() for item in other.set}
    sets = {name for item in event.set for name in model.uses(item.value.expression)}
    moves = event.move.reactions if event.move else ()
    return bool(
        event.every
        and not needs_individuals(model, event)
        and sets.isdisjoint(changing | model.compartments.keys())
        and not (event.move and TIME in model.uses(event.move.rate.expression))
        and not any(item.name in model.infected for item in event.set)
        and not any(move.gain(model.infected) > 0 for move in moves)
    )


def timed_nodes(model: Model, operators: Iterable[str]) -> list[Call]:
    """The calls of these operators in the rates that depend on the time, and not on the state."""
    rates, wanted = [flow.rate.expression for flow in model.flows.values()], set(operators)
    trees = [*rates, *(model.definitions[name].expression for name in model.definitions_for(rates))]
    calls = (
        n for tree in trees for n in walk(tree) if isinstance(n, Call) and n.operator in wanted
    )
    return [node for node in dict.fromkeys(calls) if _is_of_time_alone(model, node)]


def _is_of_time_alone(model: Model, node: Expression) -> bool:
    used = model.uses(node)
    return TIME in used and used <= {TIME, *model.parameters, *model.series}


def _periods(system: System, operators: Iterable[str]) -> Iterator[float]:
    ends = system.at_times(np.array([0.0, _FAR]))
    for node in timed_nodes(system.model, operators):
        first = ends.evaluated(node.arguments[0])
        slope = np.abs(first[-1] - first[0]) / _FAR if first.ndim else np.zeros(1)
        cycle = np.asarray(2 * math.pi if node.operator in ("sin", "cos") else 1.0)
        cycle = ends.evaluated(node.arguments[1]) if node.operator == "mod" else cycle
        with np.errstate(all="ignore"):
            periods = np.unique(np.abs(cycle / slope))
        yield from (
            float(f"{period:.10g}") for period in periods.tolist() if 0 < period < _FAR / 1e3
        )


def _common(model: Model, periods: list[float]) -> Periodicity | None:
    if not periods or min(periods) <= 0:
        return None
    shortest, cycles = min(periods), 1
    for ratio in (period / shortest for period in periods):
        fraction = Fraction(ratio).limit_denominator(_MOST_CYCLES)
        if not math.isclose(fraction, ratio, rel_tol=1e-8):
            return None
        cycles = math.lcm(cycles, fraction.numerator)
    longest = max(periods)
    period = longest * round(cycles * shortest / longest)
    return Periodicity(model, period, shortest) if cycles <= _MOST_CYCLES else None


def known_times(system: System) -> list[float]:
    """The knots of each series, and the constants that a rate compares t with."""
    model = system.model
    times = [time for series in model.series.values() for time in series.times]
    for node in timed_nodes(system.start.model, COMPARISONS | {"min", "max"}):
        sides = (side for side in node.arguments if TIME not in model.uses(side))
        if Name(TIME) in node.arguments:
            times += (value for side in sides for value in system.evaluated(side).ravel().tolist())
    return [time for time in times if 0 <= time < 1e8]


def _trial_times(system: System) -> Values:
    known = np.unique([0.0, *known_times(system)])
    known = known[np.linspace(0, len(known) - 1, min(len(known), _TRIALS)).astype(int)]
    last = max(system.model.until or 100.0, 2 * known[-1])
    spread = last * np.random.default_rng(0).random(_TRIALS)
    return np.concatenate([known + 1e-5 * math.pi, spread, 10 * spread[:8]])


def _is_alike(system: System, times: Values, others: Values) -> bool:
    state = np.broadcast_to(system.samples[0], (len(times), len(system.initial)))
    rates, again = (system.at_times(moments).rates(state) for moments in (times, others))
    close = np.abs(rates - again) <= 1e-6 * np.abs(np.nan_to_num(rates)).max(axis=0)
    return bool(np.all(close | (np.isnan(rates) & np.isnan(again))))


@functools.lru_cache(maxsize=16)
def _repeating(model: Model, events: tuple[str, ...], holds_drift: bool) -> Model:
    """The model with only these events, from their first cycle on.

    If it `holds_drift`, time stands at 0 everywhere but inside a sine, a cosine or a remainder.
    """
    kept = {}
    for name in events:
        event = model.events[name]
        assert event.every
        at = (
            replace(t, expression=call("mod", t.expression, event.every.expression))
            for t in event.at
        )
        kept[name] = replace(event, at=tuple(at))
    if not holds_drift:
        return model if kept == model.events else replace(model, events=kept, observations={})
    series = {name: curve.expression_at(0.0) for name, curve in model.series.items()}

    def running(name: Name) -> Expression:
        if name.name in model.definitions and TIME in model.uses(name):
            return substitute(model.definitions[name.name].expression, running)
        return series.get(name.name, name)

    def held(node: Expression) -> Expression:
        if isinstance(node, Name):
            return Number(0.0) if node.name == TIME else series.get(node.name, node)
        if not isinstance(node, Call):
            return node
        if node.operator in _WAVES and _is_of_time_alone(model, node):
            return substitute(node, running)
        return replace(node, arguments=tuple(map(held, node.arguments)))

    def of(formula: Formula) -> Formula:
        return replace(formula, expression=held(formula.expression))

    return replace(
        model,
        definitions={name: of(item) for name, item in model.definitions.items()},
        flows={name: replace(flow, rate=of(flow.rate)) for name, flow in model.flows.items()},
        series={},
        events=kept,
        observations={},
    )
