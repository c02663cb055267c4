"""The chance that a chain of infection dies out, by a branching process with one type for each
infected cell (Allen and Lahodny, 2012)."""

import numpy as np
from scipy import sparse

from wabah.analysis.generations import Generations
from wabah.analysis.structure import Values


def extinction_chances(generations: Generations) -> Values:
    """For one individual in each infected cell: the chance that its line ends.

    That is the least solution of q = G(q), which Newton's method reaches from zero.
    """
    structure, per_case = generations.system.structure, generations.per_case
    types = per_case.shape[1]
    channels, parents = np.nonzero(per_case)
    chances = per_case[channels, parents] / per_case.sum(axis=0)[parents]
    own = sparse.eye_array(types, format="csr")[parents]
    offspring = structure.moves[structure.infected].T.tocsr()[channels] + own
    by_parent, ends = own.T.tocsr(), np.zeros(types)
    for _ in range(200):
        logs = np.log(np.maximum(ends, 1e-150))
        terms = chances * np.exp(offspring @ logs)
        slope = (by_parent.multiply(terms) @ offspring).toarray() * np.exp(-logs)
        step = _solve(np.eye(types) - slope, by_parent @ terms - ends)
        ends = np.clip(ends + step, 0, 1)
        if np.abs(step).max() < 1e-15 * types:
            break
    # At the threshold itself the root is double, and is found to only half the digits.
    return np.where(ends > 1 - 1e-7, 1.0, np.where(ends < 1e-100, 0.0, ends))


def _solve(matrix: Values, vector: Values) -> Values:
    try:
        return np.asarray(np.linalg.solve(matrix, vector))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.lstsq(matrix, vector)[0])
