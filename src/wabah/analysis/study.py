"""The figures of one model at one set of values. Each is worked out when it is first asked for."""

import functools
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from wabah.analysis import averages, disease_free, generations
from wabah.analysis.disease_free import Settled
from wabah.analysis.equilibria import Field, field_for, find_equilibria
from wabah.analysis.extinction import extinction_chances, for_first_cases
from wabah.analysis.final_relation import by_relation
from wabah.analysis.final_size import Outbreak, outbreak
from wabah.analysis.generation_time import GenerationTime, generation_time
from wabah.analysis.generations import Generations, generations_at, number_at
from wabah.analysis.herd import Herd, herd, infections_of_people, wholly_susceptible
from wabah.analysis.stability import Equilibrium, describe, without_timing
from wabah.analysis.structure import NotApplicableError, Values
from wabah.analysis.system import System
from wabah.engines.result import is_in_shares
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.model.model import Model
from wabah.model.start import Start, starter_for

Figure = TypeVar("Figure")

MOST_COMPARTMENTS_FOR_EQUILIBRIA = 200
MOST_CELLS_FOR_STABILITY = 500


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
            _("the model does not say who is infected"),
            model.roles.infected_remedy(),
            Place(model.name),
        )


def timing_note() -> str:
    """Why the equilibria of a model with clocks have no eigenvalues."""
    return _(
        "With the time since entry, no Jacobian decides stability: a delay can make a state "
        "oscillate that would be stable without it. Run the model to see."
    )


def restarted(start: Start, values: Mapping[str, Any]) -> Start:
    """A start with more overrides, not calibrated. A name replaces those of its labels too."""
    kept = {k: v for k, v in start.overrides.items() if k.partition("[")[0] not in values}
    return starter_for(start.model).start({**kept, **values})


class Study:
    """Thresholds, equilibria and chances, for the rates at one time."""

    def __init__(self, start: Start, time: float = 0.0) -> None:
        self.system = System(start, time)
        self.model = start.model
        self.reasons: dict[str, NotApplicableError] = {}
        """Why the figures that were asked for and are None do not apply."""

    def changed(self, values: Mapping[str, Any]) -> "Study":
        """The study with some more parameters or initial values set."""
        from wabah.analysis.calibration import changed

        return Study(changed(self.system.start, values), self.system.time)

    def value_of(self, name: str) -> Any:
        """A parameter in its declared unit, or an initial value."""
        return self.system.start.declared(name)

    @property
    def has_clocks(self) -> bool:
        """Whether the ordinary model only stands for this one, and lacks its timing."""
        return bool(self.system.ordinary.timed)

    @_where_it_applies
    def first_state(self) -> Values:
        """The start without its first cases."""
        self.system.require_means()
        generations.check_infection_comes_from_the_infected(self.system)
        return disease_free.without_first_cases(self.system)

    @_where_it_applies
    def _first_system(self) -> System:
        """With the first time since entry of those who are not infected."""
        return averages.at_the_start(self.system)

    @_where_it_applies
    def _rest(self) -> tuple[Settled, System] | None:
        state = self.first_state
        return None if state is None else averages.settle_with_clocks(self.system, state)

    @_where_it_applies
    def lasting_system(self) -> System | None:
        """With the lasting means of those who are not infected, or failing that their first."""
        if not averages.weighs_the_healthy(self.system) or self._rest is None:
            return self._first_system
        settled, system = self._rest
        names = averages.healthy_clocks(system)
        return averages.steady(system, names, settled.state, settled.growth)[0]

    @property
    def settled(self) -> Settled | None:
        """The disease-free state."""
        return self._rest[0] if self._rest else None

    @_where_it_applies
    def at_first(self) -> Generations | None:
        """The infection at the start."""
        if self.first_state is None or self._first_system is None:
            return None
        return generations_at(self._first_system, self.first_state)

    @_where_it_applies
    def at_rest(self) -> Generations | None:
        """The infection at the disease-free state."""
        if self._rest is None:
            return None
        settled, system = self._rest
        if settled.state is self.first_state and system is self._first_system:
            return self.at_first
        return generations_at(system, settled.state)

    @_where_it_applies
    def reproduction_number(self) -> float | None:
        """At the disease-free state."""
        return self.at_rest.number if self.at_rest else None

    @_where_it_applies
    def initial_reproduction_number(self) -> float | None:
        """At the start."""
        return self.at_first.number if self.at_first else None

    @_where_it_applies
    def basic_number(self) -> float | None:
        """In a wholly susceptible population, with any imported cases left out."""
        state = self.first_state
        imports = any(reason.code == "imported-cases" for reason in self.reasons.values())
        if (state is None and not imports) or (system := self.lasting_system) is None:
            return None
        state = disease_free.without_first_cases(system) if state is None else self._sized(state)
        return number_at(system, wholly_susceptible(system, state), imports)

    def _sized(self, first: Values) -> Values:
        """Each population at the size at which it settles, if that is known and matters.

        Groups keep their first shares: in the long run, ageing may leave only the oldest.
        """
        system, populations = self.system, self.model.roles.populations
        if self.model.strata and len(populations) == 1 and first.any() and system.is_scale_free:
            return first
        if self.settled is None:
            return first
        sized = self.settled.state.copy()
        for members in map(system.structure.mask, populations if self.model.strata else ()):
            if first[members].any():
                sized[members] = first[members] * sized[members].sum() / first[members].sum()
        return sized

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
        gains = structure.gain(structure.infected & structure.people) > 0
        return self.at_rest.type_number(gains)

    @_where_it_applies
    def share_reproduction_number(self) -> float | None:
        """The threshold for the share infected; None unless the population grows or shrinks."""
        if self.reproduction_number is None or not (
            self.at_rest and self.settled and self.settled.growth
        ):
            return None
        return self.at_rest.number_in_shares(self.settled.growth)

    @_where_it_applies
    def growth_rate(self) -> float | None:
        """Of few cases at the disease-free state."""
        return self.at_rest.growth_rate if self.at_rest else None

    @property
    def doubling_time(self) -> float | None:
        """None unless cases grow."""
        rate = self.growth_rate
        return math.log(2) / rate if rate and rate > 0 and not self.is_at_threshold else None

    @_where_it_applies
    def generation_time(self) -> GenerationTime | None:
        """From one infection to the next, at the disease-free state."""
        return generation_time(self.at_rest) if self.at_rest and self.reproduction_number else None

    @property
    def is_at_threshold(self) -> bool:
        """Whether the reproduction number is 1, but for rounding."""
        return abs((self.reproduction_number or 0) - 1) < 1e-9

    @_where_it_applies
    def herd(self) -> Herd | None:
        """The figures of a wholly susceptible population."""
        if (
            self.first_state is None
            or self.at_rest is None
            or self.lasting_system is None
            or not infections_of_people(self.system).any()
        ):
            return None
        return herd(self.lasting_system, self._sized(self.first_state))

    @property
    def herd_threshold(self) -> float | None:
        """The share to immunise."""
        return self.herd.threshold if self.herd else None

    @_where_it_applies
    def outbreak(self) -> Outbreak | None:
        """Who is ever infected."""
        if self.model.persons.individual:
            self.system.require_means()
        if self.has_clocks and self.first_state is not None and self.at_first:
            return outbreak(self.system, by_relation(self.at_first, self.first_state))
        return outbreak(self.system)

    @property
    def final_size(self) -> float | None:
        """The share of people who are ever infected."""
        return self.outbreak.final_size if self.outbreak else None

    @_where_it_applies
    def extinction_by_cell(self) -> Values | None:
        """For one first case in each infected cell."""
        return extinction_chances(self.at_first) if self.at_first else None

    @_where_it_applies
    def extinction_probability(self) -> float | None:
        """For all the first cases; None without any, or in shares, which do not say how many."""
        system, chances = self.system, self.extinction_by_cell
        first_cases = system.initial[system.structure.infected]
        if chances is None or not first_cases.any() or is_in_shares(self.model, system.initial):
            return None
        assert self.at_first
        return float(np.prod(for_first_cases(self.at_first, chances) ** first_cases))

    @cached_property
    def field(self) -> Field:
        """The equations in which equilibria are sought."""
        return field_for(self._steady_system or self.system, self.settled)

    @_where_it_applies
    def _steady_system(self) -> System:
        """With the means of every clock as they would be near the disease-free state."""
        self.system.require_means()
        if not self.has_clocks:
            return self.system
        settled, system = self._rest or (Settled(self.system.initial), self.system)
        return averages.steady(system, system.ordinary.timed, settled.state, settled.growth)[0]

    @property
    def lacks_equilibria(self) -> bool:
        """Whether none are sought, for the number of its groups or for one of the `reasons`."""
        return self.is_too_divided or self._steady_system is None

    @property
    def is_too_divided(self) -> bool:
        """Whether it has too many groups for even the disease-free state's stability."""
        structure = self.system.structure
        many = bool(self.model.strata) and structure.shape[0] > MOST_CELLS_FOR_STABILITY
        return many or structure.is_large

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Those without infection first. In a model too large to search, only the settled one."""
        system, settled = self.system, self.settled
        if self.lacks_equilibria:
            return []
        known = [settled.state] if settled and settled.in_shares <= self.field.in_shares else []
        if len(system.initial) <= MOST_COMPARTMENTS_FOR_EQUILIBRIA:
            known = find_equilibria(self.field, known, system.initial)
        if not self.has_clocks:
            return [describe(self.field, state) for state in known]
        return [self._described(state) for state in self._with_own_means(known)]

    def _with_own_means(self, states: list[Values]) -> list[Values]:
        """Equilibria of the ordinary model, made into those of the one with clocks."""
        found, infected = list[Values](), self.system.structure.infected
        for state in states:
            if self.at_rest and not self.at_rest.has_rates and state[infected].any():
                continue  # those who stay for good have long ceased to infect
            try:
                is_true = self.settled and state is self.settled.state
                true = state if is_true else averages.true_equilibrium(self.field, state)
            except NotApplicableError as reason:
                self.reasons.setdefault(reason.doubt.cause, reason)
                continue
            if not any(np.allclose(true, other, 1e-5, 0) for other in found):
                found.append(true)
        return found

    def _described(self, state: Values) -> Equilibrium:
        """Only the disease-free state has a verdict that does not depend on timing."""
        stable, in_shares = None, self.settled and self.settled.in_shares
        number = self.share_reproduction_number if in_shares else self.reproduction_number
        if self.settled and state is self.settled.state and number is not None:
            if number > 1 + 1e-9:
                stable = False
            elif number < 1 - 1e-9 and not averages.healthy_clocks(self.system):
                stable = describe(self.field, state).stable or None
        return without_timing(state, bool(state[self.system.structure.infected].any()), stable)

    def equilibrium_values(self) -> list[dict[str, Any]]:
        """The equilibria as plain values."""
        untimed = dict.fromkeys(("eigenvalues", "variables", "jacobian")) | {"note": timing_note()}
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
            | (untimed if self.has_clocks else {})
            for item in self.equilibria
        ]

    def endemic_states(self) -> list[Values]:
        """The endemic equilibria alone, which is quicker."""
        if len(self.system.initial) > MOST_COMPARTMENTS_FOR_EQUILIBRIA:
            return []
        if self._steady_system is None:
            return []
        found = find_equilibria(self.field, [], self.system.initial, endemic_only=True)
        return self._with_own_means(found) if self.has_clocks else found

    def shown(self, state: Values) -> dict[str, float]:
        """A state by name: in shares of 1 if only shares have an equilibrium."""
        in_shares = self.settled is not None and self.settled.in_shares
        scale = state.sum() if in_shares and state.any() else 1.0
        state = np.where(state < 1e-13 * self.system.size, 0, state)
        return dict(zip(self.system.structure.names, (state / scale).tolist(), strict=True))
