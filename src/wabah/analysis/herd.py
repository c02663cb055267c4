"""The herd threshold: the share of people to immunise, at random, if all were susceptible."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from wabah.analysis.generations import generations_at
from wabah.analysis.system import Mask, System, Values


@dataclass(frozen=True)
class Herd:
    """The figures of a wholly susceptible population."""

    basic_number: float
    threshold: float | None
    """None if not even immunising everyone would do."""
    naive: tuple[str, ...]
    """The compartments that were taken for wholly susceptible."""


def infections_of_people(system: System) -> Mask:
    """The reactions that immunising a person prevents: not those of vectors, or infected births."""
    structure = system.structure
    infecting = structure.change[structure.infected & structure.people].sum(axis=0) > 0
    by_contact = infecting & np.any(structure.change[structure.people] < 0, axis=0)
    return np.asarray(by_contact if by_contact.any() else infecting)


def herd(system: System, state: Values) -> Herd:
    """From a disease-free state, of which only the sizes of the populations matter."""
    structure = system.structure
    naive = _naive(system)
    susceptible = state.copy()
    for members in _peoples(system):
        if (members & naive).any():
            sizes = next(
                s
                for s in (
                    state * naive * members,
                    system.initial * naive * members,
                    1.0 * (naive & members),
                )
                if s.any()
            )
            susceptible[members] = (sizes * state[members].sum() / sizes.sum())[members]
    at_first = generations_at(system, susceptible)
    threshold = 0.0 if at_first.number <= 1 else _by_moving_people(system, susceptible, naive)
    if threshold is None:
        number = at_first.type_number(infections_of_people(system))
        threshold = 1 - 1 / number if number else None
    return Herd(at_first.number, threshold, tuple(str(n) for n in np.array(structure.names)[naive]))


def _peoples(system: System) -> list[Mask]:
    structure = system.structure
    groups = (
        structure.mask(group) & structure.people & ~structure.infected
        for group in system.model.roles.populations
    )
    return [members for members in groups if members.any()]


def _naive(system: System) -> Mask:
    """The susceptible compartments, less those of people with some immunity.

    A compartment has some immunity if it leads to the same infected compartment as another but
    at a lower force, and is entered from that other one or by recovery.
    """
    structure, roles = system.structure, system.model.roles
    state, infections = system.samples[0], infections_of_people(system)
    taken = np.maximum(-structure.change, 0) * infections
    force = taken @ np.abs(np.nan_to_num(system.rates(state))) / state
    targets = (taken @ np.maximum(structure.change, 0).T) > 0
    naive = (force > 0) & ~structure.infected
    links = {(a, b) for move in roles.moves for a in move.losers for b in move.gainers}
    for weak, strong in itertools.permutations(np.flatnonzero(naive), 2):
        origins = (structure.names[strong], *roles.cases)
        entered = any((origin, structure.names[weak]) in links for origin in origins)
        if (
            entered
            and force[weak] < force[strong] * (1 - 1e-9)
            and (targets[weak] & targets[strong]).any()
        ):
            naive[weak] = False
    return np.asarray(naive)


def _by_moving_people(system: System, state: Values, naive: Mask) -> float | None:
    """Move people to the model's own immune compartments, which suits any form of incidence.

    Of several such compartments, the one that protects best is used: the dead, for one, may not
    count among a person's contacts. None if the model has no such compartment.
    """
    immune = ~system.structure.mask(system.model.roles.susceptible)
    homes = [
        (members & naive, np.flatnonzero(members & immune))
        for members in _peoples(system)
        if (members & naive).any()
    ]
    if not homes or not all(len(places) for _, places in homes):
        return None

    def excess(share: float) -> float:
        moved = state * (1 - share * naive)
        for members, places in homes:
            options = [
                moved + np.eye(len(state))[place] * share * state[members].sum() for place in places
            ]
            moved = (
                options[0]
                if len(options) == 1
                else min(options, key=lambda o: generations_at(system, o).number)
            )
        return generations_at(system, moved).number - 1

    most = 1 - 1e-9
    return float(optimize.brentq(excess, 0, most, xtol=1e-13)) if excess(most) < 0 else None
