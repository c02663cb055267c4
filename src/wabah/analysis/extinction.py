"""The chance that a chain of infection dies out, by a branching process with one type for each
infected compartment (Allen and Lahodny, 2012)."""

import numpy as np

from wabah.analysis.generations import Generations
from wabah.analysis.system import Values


def extinction_chances(generations: Generations) -> Values:
    """For one individual in each infected compartment: the chance that its line ends.

    That is the least solution of q = G(q), which Newton's method reaches from zero.
    """
    structure, per_case = generations.system.structure, generations.per_case
    types = per_case.shape[1]
    reactions, parents = np.nonzero(per_case)
    chances = per_case[reactions, parents] / per_case.sum(axis=0)[parents]
    offspring = structure.change[structure.infected].T[reactions] + np.eye(types)[parents]
    ends = np.zeros(types)
    for _ in range(200):
        logs = np.log(np.maximum(ends, 1e-150))
        value, slope = np.zeros(types), np.zeros((types, types))
        terms = chances * np.exp(offspring @ logs)
        np.add.at(value, parents, terms)
        np.add.at(slope, parents, terms[:, None] * offspring * np.exp(-logs))
        step = np.linalg.lstsq(np.eye(types) - slope, value - ends)[0]
        ends = np.clip(ends + step, 0, 1)
        if np.abs(step).max() < 1e-15:
            break
    # At the threshold itself the root is double, and is found to only half the digits.
    return np.where(ends > 1 - 1e-7, 1.0, np.where(ends < 1e-100, 0.0, ends))
