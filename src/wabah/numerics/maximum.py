"""The greatest likelihood, sought from several starts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wabah.numerics.climbing import climb
from wabah.numerics.space import Floats, Objective, Space
from wabah.numerics.work import Work

SAME_LOGLIK = 0.01


@dataclass(frozen=True)
class Maximum:
    """The best point, and where each start ended. `loglik` is -inf if no point was possible."""

    values: Floats
    loglik: float
    converged: bool
    ends: Floats
    end_logliks: Floats

    @property
    def agreeing(self) -> int:
        """How many starts reached the best log-likelihood."""
        return int((self.end_logliks > self.loglik - SAME_LOGLIK).sum())

    def joined(self, other: "Maximum") -> "Maximum":
        """The better of two searches, with the ends of both. The first of the other is a repeat."""
        return replace(
            max(self, other, key=lambda search: search.loglik),
            ends=np.vstack([self.ends, other.ends[1:]]),
            end_logliks=np.append(self.end_logliks, other.end_logliks[1:]),
        )


def surface_of(objective: Objective, space: Space, work: Work) -> Objective:
    """The objective in free coordinates, made to heed a stop."""
    return space.freed(objective, work.check)


def maximize(objective: Objective, space: Space, starts: int, seed: int, work: Work) -> Maximum:
    """Climb from the unknowns' own values, and from the best of many scattered points."""
    surface = surface_of(objective, space, work)
    points = work.step("starts", partial(_starts, surface, space, starts, seed))
    from_point = partial(climb, surface, lower=space.lower, upper=space.upper)
    tops = work.map("climb", from_point, points, threads=False)
    ends, logliks, converged = map(np.array, zip(*tops, strict=True))
    best = logliks.argmax()
    values = space.to_values(ends)
    sure = bool(converged[logliks >= logliks[best] - SAME_LOGLIK / 10].any())
    return Maximum(values[best], float(logliks[best]), sure, values, logliks)


def _starts(surface: Objective, space: Space, count: int, seed: int) -> Floats:
    first_guess = space.to_free(space.values)[None]
    if not len(space):
        return first_guess
    possible = bool(np.isfinite(surface(first_guess)[0]))
    wanted = count - 1 if possible else max(count - 1, 1)
    if wanted < 1:
        return first_guess
    rng = np.random.default_rng(seed)
    points, logliks = first_guess[:0], np.empty(0)
    for _batch in range(20):
        batch = space.to_free(space.scatter(10 * (wanted + 2 * len(space)), rng))
        points, logliks = np.vstack([points, batch]), np.append(logliks, surface(batch))
        if np.isfinite(logliks).sum() >= wanted:
            break
    ranked = points[np.argsort(-logliks, kind="stable")[: np.isfinite(logliks).sum()]]
    chosen = _apart(ranked, wanted)
    return chosen if count == 1 and len(chosen) else np.vstack([first_guess, chosen])


def _apart(ranked: Floats, count: int) -> Floats:
    """The first points, with those that lie beside a better one put last."""
    chosen: list[int] = []
    crowded = np.zeros(len(ranked))
    for _start in range(min(count, len(ranked))):
        chosen.append(int(crowded.argmin()))
        crowded += np.abs(ranked - ranked[chosen[-1]]).max(axis=1) < 0.3
        crowded[chosen[-1]] = np.inf
    return ranked[chosen]
