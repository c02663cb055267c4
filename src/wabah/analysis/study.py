"""The figures of one model at one set of values. Each is worked out when it is first asked for."""

import functools
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from wabah.analysis import disease_free, generations
from wabah.analysis.disease_free import Settled
from wabah.analysis.equilibria import Field, field_for, find_equilibria
from wabah.analysis.extinction import extinction_chances
from wabah.analysis.final_size import final_size
from wabah.analysis.generations import Generations, generations_at
from wabah.analysis.herd import Herd, herd, infections_of_people
from wabah.analysis.stability import Equilibrium, describe
from wabah.analysis.system import NotApplicableError, System, Values
from wabah.engines.result import is_in_shares
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.model.model import Model
from wabah.model.start import Start, starter_for

Figure = TypeVar("Figure")

MOST_COMPARTMENTS_FOR_EQUILIBRIA = 200


def _where_it_applies(work: Callable[["Study"], Figure]) -> "cached_property[Figure | None]":
    """A figure that is None where it has no meaning. The study keeps the reason."""

    @functools.wraps(work)
    def attempt(study: "Study") -> Figure | None:
        try:
            return work(study)
        except NotApplicableError as reason:
            study.reasons.setdefault(reason.doubt.cause, reason)
            return None

    return cached_property(attempt)


def require_infected(model: Model) -> None:
    """Refuse a model that does not say who is infected."""
    if not model.infected:
        raise WabahError(
            _("the model does not say who is infected"), infected_remedy(model), Place(model.name)
        )


def infected_remedy(model: Model) -> str:
    """The line to add, as far as the flows show it."""
    names = ", ".join(f'"{name}"' for name in model.roles.proposed_infected())
    if names:
        return _(
            "The flows suggest this line, at the top of the file: infected = [{names}]", names=names
        )
    return _('Add a line such as infected = ["I"] at the top of the file.')


class Study:
    """Thresholds, equilibria and chances, for the rates at one time."""

    def __init__(self, start: Start, time: float = 0.0) -> None:
        self.system = System(start, time)
        self.model = start.model
        self.reasons: dict[str, NotApplicableError] = {}
        """Why the figures that were asked for and are None do not apply."""

    def changed(self, values: Mapping[str, float]) -> "Study":
        """The study with some more parameters or initial values set."""
        start = starter_for(self.model).start({**self.system.start.overrides, **values})
        return Study(start, self.system.time)

    def value_of(self, name: str) -> float:
        """A parameter in its declared unit, or an initial value."""
        parameter = self.model.parameters.get(name)
        return self.system.start.values[name] / (parameter.scale if parameter else 1)

    @_where_it_applies
    def first_state(self) -> Values:
        """The start without its first cases."""
        generations.check_infection_comes_from_the_infected(self.system)
        return disease_free.without_first_cases(self.system)

    @_where_it_applies
    def settled(self) -> Settled | None:
        """The disease-free state."""
        state = self.first_state
        return None if state is None else disease_free.settle(self.system, state)

    @_where_it_applies
    def at_first(self) -> Generations | None:
        """The infection at the start."""
        return None if self.first_state is None else generations_at(self.system, self.first_state)

    @_where_it_applies
    def at_rest(self) -> Generations | None:
        """The infection at the disease-free state."""
        if self.settled is None or self.settled.state is self.first_state:
            return self.at_first if self.settled else None
        return generations_at(self.system, self.settled.state)

    @_where_it_applies
    def reproduction_number(self) -> float | None:
        """At the disease-free state."""
        return self.at_rest.number if self.at_rest else None

    @_where_it_applies
    def initial_reproduction_number(self) -> float | None:
        """At the start."""
        return self.at_first.number if self.at_first else None

    @cached_property
    def person_to_person_number(self) -> float | None:
        """The people infected by one person, by way of vectors; None if there are none."""
        structure = self.system.structure
        if (
            self.reproduction_number is None
            or not self.at_rest
            or not (structure.infected & ~structure.people).any()
        ):
            return None
        gains = structure.change[structure.infected & structure.people].sum(axis=0) > 0
        return self.at_rest.type_number(gains)

    @cached_property
    def share_reproduction_number(self) -> float | None:
        """The threshold for the share infected; None unless the population grows or shrinks."""
        if self.reproduction_number is None or not (
            self.at_rest and self.settled and self.settled.growth
        ):
            return None
        return self.at_rest.number_in_shares(self.settled.growth)

    @property
    def growth_rate(self) -> float | None:
        """Of few cases at the disease-free state."""
        return self.at_rest.growth_rate if self.at_rest else None

    @property
    def doubling_time(self) -> float | None:
        """None unless cases grow."""
        rate = self.growth_rate
        return math.log(2) / rate if rate and rate > 0 and not self.is_at_threshold else None

    @property
    def is_at_threshold(self) -> bool:
        """Whether the reproduction number is 1, but for rounding."""
        return abs((self.reproduction_number or 0) - 1) < 1e-9

    @_where_it_applies
    def herd(self) -> Herd | None:
        """The figures of a wholly susceptible population."""
        if (
            self.settled is None
            or self.at_rest is None
            or not infections_of_people(self.system).any()
        ):
            return None
        return herd(self.system, self.settled.state)

    @property
    def herd_threshold(self) -> float | None:
        """The share to immunise."""
        return self.herd.threshold if self.herd else None

    @_where_it_applies
    def final_size(self) -> float | None:
        """The share of people who are ever infected."""
        return final_size(self.system)

    @cached_property
    def extinction_by_compartment(self) -> Values | None:
        """For one first case in each infected compartment."""
        return extinction_chances(self.at_first) if self.at_first else None

    @property
    def extinction_probability(self) -> float | None:
        """For all the first cases; None in shares, which do not say how many there are."""
        system, chances = self.system, self.extinction_by_compartment
        if chances is None or is_in_shares(self.model, system.initial):
            return None
        return float(np.prod(chances ** system.initial[system.structure.infected]))

    @cached_property
    def field(self) -> Field:
        """The equations in which equilibria are sought."""
        return field_for(self.system, self.settled)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Those without infection first. In a model too large to search, only the settled one."""
        system, settled = self.system, self.settled
        known = [settled.state] if settled and settled.in_shares <= self.field.in_shares else []
        if len(system.initial) <= MOST_COMPARTMENTS_FOR_EQUILIBRIA:
            known = find_equilibria(self.field, known, system.initial)
        return [describe(self.field, state) for state in known]

    def equilibrium_values(self) -> list[dict[str, Any]]:
        """The equilibria as plain values."""
        return [
            {
                "kind": "endemic" if item.endemic else "disease-free",
                "state": self.shown(item.state),
                "stable": item.stable,
                "eigenvalues": [[root.real, root.imag] for root in item.eigenvalues.tolist()],
                "period": item.period,
                "variables": [self.system.structure.names[index] for index in self.field.kept],
                "jacobian": item.jacobian.tolist(),
                "polynomial": item.polynomial,
                "hurwitz": item.hurwitz,
            }
            for item in self.equilibria
        ]

    def endemic_states(self) -> list[Values]:
        """The endemic equilibria alone, which is quicker."""
        if len(self.system.initial) > MOST_COMPARTMENTS_FOR_EQUILIBRIA:
            return []
        return find_equilibria(self.field, [], self.system.initial, endemic_only=True)

    def shown(self, state: Values) -> dict[str, float]:
        """A state by name: in shares of 1 if only shares have an equilibrium."""
        in_shares = self.settled is not None and self.settled.in_shares
        scale = state.sum() if in_shares and state.any() else 1.0
        state = np.where(state < 1e-13 * self.system.size, 0, state)
        return dict(zip(self.system.structure.names, (state / scale).tolist(), strict=True))
