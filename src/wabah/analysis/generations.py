"""The next-generation matrix (van den Driessche and Watmough, 2002), from the flows alone.

Near a state without infection the infected follow x' = (F - V) x. F holds the reactions that
add to the infected, and V those that move or remove them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wabah.analysis.system import Mask, NotApplicableError, Structure, System, Values
from wabah.errors import Place
from wabah.locale import _
from wabah.locale.formats import listing
from wabah.model.roles import reachable

_FEW = 1e-40  # of the whole. Not 0, so that a rate with a corner there is met on its proper side.


def split_changes(structure: Structure) -> tuple[Values, Values]:
    """By infected compartment and reaction: the entries that are new infections, and the rest."""
    change = structure.change[structure.infected]
    new = np.maximum(change, 0) * (change.sum(axis=0) > 0)
    return new, change - new


@dataclass(frozen=True)
class Generations:
    """The infection near one disease-free state."""

    system: System
    per_case: Values
    """By reaction and infected compartment: the rate that one individual there causes."""

    @cached_property
    def F(self) -> Values:  # noqa: N802
        """New infections."""
        return split_changes(self.system.structure)[0] @ self.per_case

    @cached_property
    def V(self) -> Values:  # noqa: N802
        """Transitions and removals."""
        return 0.0 - split_changes(self.system.structure)[1] @ self.per_case

    @cached_property
    def matrix(self) -> Values:
        """F / V: the infections of each kind caused by one who enters each compartment."""
        self._check_that_infection_ends()
        return np.asarray(np.linalg.solve(self.V.T, self.F.T).T)

    @cached_property
    def number(self) -> float:
        """The reproduction number."""
        return spectral_radius(self.matrix)

    @cached_property
    def growth_rate(self) -> float:
        """How fast few cases multiply, per unit of time."""
        return float(np.linalg.eigvals(self.F - self.V).real.max())

    def number_in_shares(self, population_growth: float) -> float | None:
        """The threshold for the share infected, which a growing population dilutes."""
        return self._number_of(self.F, self.V + population_growth * np.eye(len(self.V)))

    def type_number(self, reactions: Mask) -> float | None:
        """The reproduction number when only these reactions count as a generation.

        Cutting them by the factor 1 / this number brings the threshold to 1 (Roberts and
        Heesterbeek, 2003). None if the others sustain the infection by themselves.
        """
        counted = split_changes(self.system.structure)[0] @ (self.per_case * reactions[:, None])
        return self._number_of(counted, self.V - (self.F - counted))

    @staticmethod
    def _number_of(new: Values, rest: Values) -> float | None:
        if np.linalg.eigvals(rest).real.min() <= 0:
            return None
        return spectral_radius(np.asarray(np.linalg.solve(rest.T, new.T)))

    def _check_that_infection_ends(self) -> None:
        names, rest = _infected_names(self.system), self.V
        exits = [
            name
            for name, total, own in zip(names, rest.sum(axis=0), np.diag(rest), strict=True)
            if total > 1e-13 * own
        ]
        links = [(names[to], names[source]) for to, source in np.argwhere(rest < 0)]
        if stuck := [name for name in names if name not in reachable(exits, links)]:
            raise NotApplicableError(
                _(
                    "nobody ever leaves the infected from {names}, so the reproduction number has "
                    "no finite value",
                    names=listing(stuck),
                ),
                _('Add a flow out of it, or take it out of "infected" if it infects nobody.'),
                Place(self.system.model.name),
                "endless-infection",
            )


def spectral_radius(matrix: Values) -> float:
    """The size of the largest eigenvalue."""
    used = np.any(matrix != 0, axis=1) & np.any(matrix != 0, axis=0)
    return float(np.abs(np.linalg.eigvals(matrix[np.ix_(used, used)])).max(initial=0.0))


def generations_at(system: System, state: Values) -> Generations:
    """Linearise at a disease-free state, or say why the method does not apply."""
    infected = system.structure.infected
    near = state + np.outer([_FEW, _FEW**2], infected) * system.size
    rates, gradients = system.derivatives(near, guarded=False)
    per_case = gradients[:, :, infected]
    touches = np.any(system.structure.change[infected] != 0, axis=0)
    faint = 1e-12 * np.abs(np.nan_to_num(per_case[0][touches])).max(initial=0)
    linear = np.all(np.abs(per_case[1]) <= np.abs(per_case[0]) * (1 + 1e-9) + faint, axis=1)
    linear &= np.abs(rates[0]) <= 1e-20 * system.size
    if np.any(touches & ~linear):
        raise _fault(
            system,
            touches & ~linear,
            "not-linear",
            _(
                'flow "{name}" is not in proportion to the infected when they are few, so there '
                "is no reproduction number",
                name="{name}",
            ),
            _("For a limited capacity, write something like min(rate * I, capacity)."),
        )
    few = np.where(touches[:, None] & (np.abs(per_case[1]) > 1e-9 * faint), per_case[1], 0.0)
    if np.any(few < 0):
        raise _fault(
            system,
            np.any(few < 0, axis=1),
            "negative-rate",
            _(
                'flow "{name}" has a negative rate, so there is no reproduction number',
                name="{name}",
            ),
            _("Check the signs of its parameters."),
        )
    losses = system.structure.change[infected].T < 0
    by_others = np.any(losses, axis=1) & np.any((few > 0) & ~losses, axis=1)
    if np.any(by_others):
        raise _fault(
            system,
            by_others,
            "not-linear",
            _(
                'flow "{name}" removes infected people in proportion to another compartment, so '
                "there is no reproduction number",
                name="{name}",
            ),
            _("Make its rate fall to zero with its own source."),
        )
    return Generations(system, few)


def check_infection_comes_from_the_infected(system: System) -> None:
    """Without that there is no disease-free state to speak of."""
    structure, model = system.structure, system.model
    rates = system.rates(system.samples[0] * ~structure.infected)
    entering = (structure.change[structure.infected].sum(axis=0) > 0) & (np.nan_to_num(rates) != 0)
    if not entering.any():
        return
    name, flow, reaction = structure.reactions[int(np.argmax(entering))]
    contagious = {
        target
        for _n, other, item in structure.reactions
        for target in item.gainers
        if item.losers and model.roles.drivers(other, item) & set(model.infected)
    }
    origins = model.roles.drivers(flow, reaction) | set(reaction.losers)
    hidden = sorted(origins & contagious - set(model.infected) - _infected_by_contact(system))
    if hidden:
        raise NotApplicableError(
            _(
                'flow "{name}" brings people back to the infected from {names}, which is not '
                "listed as infected, so a reproduction number would be wrong",
                name=name,
                names=listing(hidden),
            ),
            _(
                "If they still carry the infection, as in latency or before a relapse, add "
                '{names} to "infected".',
                names=listing(hidden),
            ),
            flow.rate.place,
            "unlisted-infected",
        )
    raise NotApplicableError(
        _(
            'flow "{name}" imports cases even when nobody is infected, so there is no '
            "disease-free state and no reproduction number",
            name=name,
        ),
        _("For the threshold of local spread, set the rate of import to 0."),
        flow.rate.place,
        "imported-cases",
    )


def _infected_by_contact(system: System) -> set[str]:
    """The sources of the flows that the infected drive."""
    model = system.model
    return {
        source
        for _name, flow, reaction in system.structure.reactions
        for source in reaction.losers
        if reaction.gain(model.infected) > 0
        and model.roles.drivers(flow, reaction) & set(model.infected)
    }


def _fault(
    system: System, reactions: Mask, code: str, cause: str, remedy: str
) -> NotApplicableError:
    name, flow, _reaction = system.structure.reactions[int(np.argmax(reactions))]
    return NotApplicableError(cause.replace("{name}", name), remedy, flow.rate.place, code)


def _infected_names(system: System) -> list[str]:
    return [str(name) for name in np.array(system.structure.names)[system.structure.infected]]
