"""A phase portrait: paths from several starts, the equilibria, and in a plane the slopes."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wabah.analysis.stability import Equilibrium
from wabah.analysis.structure import Values
from wabah.analysis.study import Study
from wabah.analysis.thresholds.disease_free import starting_at
from wabah.engines.settings import Request, resolve
from wabah.engines.simulate import simulate
from wabah.errors import WabahError

MOST_COMPARTMENTS = 30
_OUTPUTS = 6_000
_STARTS = ((0.1, 0.3), (0.25, 0.9), (0.55, 0.9), (0.95, 0.5), (0.75, 0.02), (0.45, 0.1))
"""Where other paths start, as shares of the width and height of the model's own path."""


@dataclass(frozen=True)
class Portrait:
    """Paths and equilibria that all have the conserved totals of the model's start."""

    study: Study
    cells: list[int]
    """The two compartments that are drawn."""
    paths: list[Values]
    """The two compartments through time, first from the model's own start."""
    equilibria: list[Equilibrium]

    def slopes(self, points: Values) -> Values | None:
        """The net change of the two compartments at points of the plane, NaN outside the model.

        It is None unless those two alone decide it.
        """
        system = self.study.system
        fixed = np.vstack([self.study.field.conserved[0], np.eye(len(system.initial))[self.cells]])
        free = linalg.null_space(fixed)
        rows = system.jacobian(system.samples)[:, self.cells]
        if np.linalg.matrix_rank(fixed) < len(fixed) or not np.all(
            np.abs(rows @ free) <= 1e-10 * np.abs(rows).max()
        ):
            return None
        states = system.initial + (points - system.initial[self.cells]) @ linalg.pinv(fixed).T[-2:]
        is_determined = np.all(np.abs(free) < 1e-12, axis=1)
        is_possible = np.all(states[..., is_determined] >= 0, axis=-1, keepdims=True)
        states = np.where(is_determined, states, system.samples[0])
        return np.where(is_possible, system.slopes(states)[..., self.cells], np.nan)


def portrait(study: Study, across: str, up: str, until: float) -> Portrait | None:
    """The portrait in two compartments; None unless the state alone decides how it changes."""
    model, system = study.model, study.system
    if model.strata or model.persons or model.events or not model.infected:
        return None
    if len(model.compartments) > MOST_COMPARTMENTS or study.course or study.field.in_shares:
        return None
    cells = [list(model.compartments).index(name) for name in (across, up)]
    equilibria = study.equilibria
    rates = [-e.eigenvalues[0].real for e in equilibria if e.stable and len(e.eigenvalues)]
    if slowest := min(filter(None, rates), default=0.0):
        until = float(np.clip(5 / slowest, until, 20 * until))
    paths = [_path(study, system.initial, until)[:, cells]]
    corner = np.vstack([paths[0], *(item.state[cells] for item in equilibria)]).max(axis=0)
    starts = [_start_at(study, cells, corner * shares) for shares in _STARTS]
    starts += [state for item in equilibria for state in _departures(study, item)]
    for state in starts:
        if state is not None:
            with suppress(WabahError):  # the model need not hold so far from its own start
                paths.append(_path(study, state, until)[:, cells])
    return Portrait(study, cells, paths, equilibria)


def _path(study: Study, state: Values, until: float) -> Values:
    """The states from one start, with more of them early on, where they change quickly."""
    start, parts = starting_at(study.system, study.model, state), list[Values]()
    for end in (until / 400, until / 20, until):
        request = Request(
            until=end,
            every=end / _OUTPUTS,
            keep=list(study.model.compartments),
            atol=1e-30 * study.system.size,
        )
        states = simulate(start, resolve(study.model, request)[0]).groups.paths[0]
        parts.append(states[_OUTPUTS // 20 + 1 :] if parts else states)
    return np.concatenate(parts)


def _start_at(study: Study, cells: list[int], point: Values) -> Values | None:
    """A state at or below a point of the plane, with the model's totals; None if there is none."""
    system, totals = study.system, study.field.conserved[0]
    state, infected = system.initial.copy(), system.structure.infected
    if infected[cells[1]] and state[cells[1]] > 0 and not len(totals):
        state[infected] *= point[1] / state[cells[1]]
    weights = state + 1e-3 * system.size * ~infected
    weights[cells] = 0
    for shrink in (1, 0.85, 0.7, 0.55):
        state[cells] = shrink * point
        missing = totals @ (system.initial - state)
        moved = state + weights * (linalg.pinv(totals * weights) @ missing)
        if moved.min() >= 0 and np.allclose(totals @ moved, totals @ system.initial):
            return np.asarray(moved)
    return None


def _departures(study: Study, item: Equilibrium) -> list[Values]:
    """States just beside an endemic saddle, on both sides, from which paths leave it."""
    if not item.endemic or item.stable is not False or item.eigenvalues[0].imag:
        return []
    field, (roots, vectors) = study.field, np.linalg.eig(item.jacobian)
    direction = np.zeros(len(item.state))
    direction[field.kept] = vectors[:, np.argmax(roots.real)].real
    direction[field.conserved[1]] = -field.conserved[0] @ direction
    held = item.state > 0
    direction *= 0.05 / (np.max(np.abs(direction[held]) / item.state[held]) or np.inf)
    return [state for side in (1, -1) if (state := item.state + side * direction).min() >= 0]
