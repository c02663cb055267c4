"""When, and in which groups, to vaccinate under a limit on capacity.

The doses of each period and group are the unknowns, and are given in the middle of the period.
The solver of optimal control finds them, and the ordinary engine then counts their cases.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wabah.analysis.outbreaks.ending import has_final_size
from wabah.analysis.structure import Values
from wabah.errors import Doubt, WabahError
from wabah.locale import _
from wabah.model.rewriting import free_names, with_entries
from wabah.model.start_values import Start
from wabah.planning.control.problem import require_equations
from wabah.planning.strategies.costs import Costs, Tally, end_for, still_rising, tally
from wabah.planning.strategies.vaccination import Vaccination, refuse_clocks

_MOST_UNKNOWNS = 400
_MOST_HORIZONS, _UNCOUNTED = 3, 1e-3  # the share of the cases that a search may leave out
_OUTPUTS = 6  # output times in a period


class Limits(NamedTuple):
    """The limits on a schedule. `capacity` is in doses a unit of time, and `stock` in doses."""

    until: float
    periods: int
    capacity: float
    stock: float | None
    coverage: float


class Outcome(NamedTuple):
    """The doses, cases, deaths and cost of one schedule. Doses are by period and group."""

    doses: Values
    curve: Values
    cases: float
    deaths: float
    cost: float


@dataclass(frozen=True)
class Schedule:
    """The best schedule beside plain ones: `outcomes` has "best", "early", "even" and "none"."""

    vaccination: Vaccination
    costs: Costs
    limits: Limits
    once: bool
    """Whether nobody gets two doses."""
    times: Values
    outcomes: Mapping[str, Outcome]
    doubts: tuple[Doubt, ...]


class _Schedules:
    """Runs schedules: the people who are reached, by period and group."""

    def __init__(self, vaccination: Vaccination, costs: Costs, limits: Limits) -> None:
        base, axes, count = vaccination.base, vaccination.axes, limits.periods
        self._vaccination, self._costs, self._limits = vaccination, costs, limits
        names = free_names(
            base.model, [f"{word}{k}" for word in ("share", "round") for k in range(count)]
        )
        self._names, self.middles = names[:count], (np.arange(count) + 0.5) * limits.until / count
        zeros = np.zeros(base.model.strata.shape(axes)).tolist()
        events = {
            event: {"at": time, "move": f"{vaccination.move} @ {name}"}
            for event, name, time in zip(
                names[count:], self._names, self.middles.tolist(), strict=True
            )
        }
        entry = {"by": list(axes), "value": zeros} if axes else 0.0
        model = with_entries(base.model, dict.fromkeys(self._names, entry), events)
        self._start, self._shape = (
            vaccination.moved_to(model, base, {}),
            model.strata.full_shape(axes),
        )
        self.people, self.once = vaccination.people(base.state), has_final_size(vaccination.system)
        self.horizon = limits.until
        """The time up to which cases are counted."""

    def starts(self, schedules: Values) -> list[Start]:
        """The start of a run for each schedule."""
        protected = self._vaccination.efficacy * schedules / np.maximum(self.people, 1e-300)
        before = (protected.cumsum(axis=1) - protected) * self.once
        chances = np.clip(protected / np.maximum(1 - before, 1e-12), 0, 1)
        return [
            self._start._replace(
                values={
                    **self._start.values,
                    **{
                        n: row.reshape(self._shape)
                        for n, row in zip(self._names, by_period, strict=True)
                    },
                }
            )
            for by_period in chances
        ]

    def run(self, schedules: Values, judged: bool = False) -> tuple[Tally, Values]:
        """The runs, and the cost of each."""
        steps = _OUTPUTS * self._limits.periods * min(round(self.horizon / self._limits.until), 8)
        runs = tally(self.starts(schedules), self._costs, self.horizon, steps, judged=judged)
        prices = self._costs.price("campaign_dose") * np.exp(-self._costs.rate * self.middles)
        return runs, runs.harm @ runs.weights + schedules.sum(axis=2) @ prices


def best_schedule(
    vaccination: Vaccination,
    costs: Costs,
    limits: Limits,
    to_the_end: bool,
    progress: Callable[[float], object],
) -> Schedule:
    """Search from two plain schedules, and keep the better result. Others may be better still.

    With `to_the_end`, cases are counted past the last period, until each outbreak is over.
    """
    from wabah.planning.strategies.doses import Room, best_doses  # which imports CasADi

    refuse_clocks(vaccination.base.model)
    require_equations(vaccination.base.model)
    if limits.periods * vaccination.model.strata.count(vaccination.axes) > _MOST_UNKNOWNS:
        raise WabahError(
            _("the periods times the groups are more than {limit}", limit=_MOST_UNKNOWNS),
            _("Make ‹periods› smaller, or name fewer groups in ‹move›."),
        )
    runs = _Schedules(vaccination, costs, limits)
    unit = limits.capacity * limits.until / limits.periods * (1 - costs.wastage)
    most, shares = limits.coverage * runs.people, runs.people / runs.people.sum()
    total = min(unit * limits.periods, most.sum() * (1 if runs.once else limits.periods))
    total = total if limits.stock is None else min(total, limits.stock * (1 - costs.wastage))
    unit = min(unit, most.sum())
    early = np.diff(np.minimum(unit * np.arange(limits.periods + 1), total))
    plain = [
        np.outer(early, shares),
        np.outer(np.full(limits.periods, total / limits.periods), shares),
    ]
    if to_the_end:
        runs.horizon = max(runs.horizon, end_for(runs.starts(np.array(plain))))
    room = Room(runs.middles, unit, total, most, runs.people, runs.once)
    for _round in range(_MOST_HORIZONS):
        searched = best_doses(vaccination, costs, room, plain, runs.horizon, progress)
        schedules = np.array([*searched, *plain, 0 * plain[0]])
        counted = runs.run(schedules)[0].cases.sum(axis=1)
        if to_the_end:
            runs.horizon = max(runs.horizon, end_for(runs.starts(schedules)))
        tallied, spent = runs.run(schedules, judged=True)
        if np.all(counted >= (1 - _UNCOUNTED) * tallied.cases.sum(axis=1)):
            break
    outcomes = [
        Outcome(
            schedule / (1 - costs.wastage),
            cases,
            float(cases.sum()),
            float(deaths.sum()),
            float(cost),
        )
        for schedule, cases, deaths, cost in zip(
            schedules, tallied.cases, tallied.deaths, spent, strict=True
        )
    ]
    best = int(np.argmin(spent))
    if tallied.rising[best]:
        raise still_rising(_("the best schedule"), runs.horizon)
    named = dict(
        zip(("best", "early", "even", "none"), [outcomes[best], *outcomes[-3:]], strict=True)
    )
    doubts = [*_doubts(outcomes[best], runs.once), *tallied.doubts]
    return Schedule(vaccination, costs, limits, runs.once, tallied.times, named, tuple(doubts))


def _doubts(best: Outcome, once: bool) -> list[Doubt]:
    doubts = []
    late = best.curve[-len(best.curve) // 10 :].sum()
    if late > 0.03 * best.cases:
        doubts.append(
            Doubt(
                _("cases go on past the end, where they cost nothing"),
                _("Give a later ‹until›.")
                if once
                else _("Do not trust the last periods of the schedule."),
                code="unfinished",
            )
        )
    return doubts
