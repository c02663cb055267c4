"""A schedule of doses as a problem for the solver of optimal control."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from wabah.analysis.structure import Values
from wabah.model.expressions.expression import TIME, Expression, Name, Number, call
from wabah.model.rewriting import free_names, with_entries
from wabah.model.start_values import tidy_time
from wabah.planning.control import collocation
from wabah.planning.control.dynamics import Dynamics, Objective
from wabah.planning.control.problem import total_rate
from wabah.planning.control.radau import Stepper
from wabah.planning.strategies.costs import PRICED, Costs
from wabah.planning.strategies.vaccination import Vaccination

_INTERVALS = 20
_FIRST_ITERATIONS = 40  # a first pass that needs more has mostly strayed, and is better begun again


class Room(NamedTuple):
    """When people are reached, and the most in a period, in all, and in each group."""

    times: Values
    in_period: float
    in_all: float
    in_group: Values
    people: Values
    once: bool
    """Whether nobody gets two doses, so that a group's limit holds for all periods together."""

    @property
    def most(self) -> Values:
        """The most people of each group who can be reached in one period."""
        return np.minimum(self.in_group, self.in_period)


@dataclass(frozen=True)
class _Doses:
    """The unknowns are the people who are reached in each period and group, as shares of the most.

    The control is the chance that a person is protected, and only the campaigns read it.
    """

    room: Room
    efficacy: float
    prices: Values

    def terms(self, unknowns: Any, times: Values) -> collocation.Terms:
        room, periods = self.room, len(self.room.times)
        reached = casadi.diag(casadi.DM(room.most)) @ casadi.reshape(unknowns, -1, periods)
        per_person = self.efficacy / np.where(room.people > 0, room.people, 1)
        protected = casadi.diag(casadi.DM(per_person)) @ reached
        before = protected @ casadi.sparsify(
            casadi.DM(np.triu(np.full((periods, periods), float(room.once)), 1))
        )
        chances = protected / casadi.fmax(1 - before, 1e-9)
        nodes = np.searchsorted(times, [tidy_time(time) for time in room.times.tolist()])
        at_nodes = casadi.DM.triplet(
            list(range(periods)), nodes.tolist(), np.ones(periods), periods, len(times)
        )
        by_period = casadi.sum1(reached).T
        excess = [by_period / room.in_period - 1, casadi.sum1(by_period) / room.in_all - 1]
        if room.once:
            excess.append(casadi.sum2(reached) / np.where(room.in_group > 0, room.in_group, 1) - 1)
        cost = casadi.dot(by_period, casadi.DM(self.prices))
        controls = casadi.densify(chances @ at_nodes)
        return collocation.Terms(controls, cost, constraints=casadi.vertcat(*excess))

    def carried(self, unknowns: Values, old: Values, new: Values) -> Values:
        return unknowns

    def refined(self, unknowns: Values, times: Values) -> Values:
        return times


def best_doses(
    vaccination: Vaccination,
    costs: Costs,
    room: Room,
    guesses: Sequence[Values],
    horizon: float,
    progress: Callable[[float], object],
) -> list[Values]:
    """The local optimum from each guess that leads to one, as people by period and group."""
    stepper = Stepper(_dynamics(vaccination, costs, room.times, horizon))
    prices = costs.price("campaign_dose") * np.exp(-costs.rate * room.times)
    doses, most = _Doses(room, vaccination.efficacy, prices), np.maximum(room.most, 1e-300)
    times, optima = collocation.first_times(stepper.dynamics, _INTERVALS), list[Values]()
    for index, first in enumerate(guesses):
        guess = collocation.simulated(stepper, doses, (first / most).ravel(), times)
        try:
            optimum = collocation.minimum(
                stepper,
                doses,
                guess,
                abs(guess.cost) or 1.0,
                0,
                lambda: progress(index / len(guesses)),  # noqa: B023
                _FIRST_ITERATIONS,
            )
        except collocation.NotConvergedError:
            if not optima and index == len(guesses) - 1:
                raise
            continue
        shares = np.where(optimum.unknowns > 1e-6, optimum.unknowns, 0.0)
        optima.append(shares.reshape(first.shape) * room.most)
    return optima


def _dynamics(vaccination: Vaccination, costs: Costs, times: Values, horizon: float) -> Dynamics:
    """The model with a campaign at each time, and the discounted cost of what it counts."""
    base, axes = vaccination.base, vaccination.axes
    share, campaign = free_names(base.model, ["share", "campaign"])
    zeros = np.zeros(base.model.strata.shape(axes)).tolist()
    model = with_entries(
        base.model,
        {share: {"by": list(axes), "value": zeros} if axes else 0.0},
        {campaign: {"at": times.tolist(), "move": f"{vaccination.move} @ {share}"}},
    )
    fatal = costs.deaths if isinstance(costs.deaths, float) else 0.0
    counted = [
        (n, costs.price("case") + fatal * costs.price("death")) for n in model.roles.infections
    ]
    counted += [(costs.deaths, costs.price("death"))] if isinstance(costs.deaths, str) else []
    counted += [(name, costs.price(name)) for name in costs.prices if name not in PRICED]
    discount = call("exp", call("*", Number(-costs.rate), Name(TIME)))
    prices: dict[str, Expression] = {
        name: call("*", Number(math.fsum(p for other, p in counted if other == name)), discount)
        for name, _price in counted
    }
    terms: list[Expression] = [Number(0.0)]
    terms += [call("*", p, total_rate(model, [n])) for n, p in prices.items() if n in model.flows]
    start = vaccination.moved_to(model, base, {})
    return Dynamics(start, [share], Objective(terms, prices=prices), horizon)
