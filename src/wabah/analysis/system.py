"""A model's flows at one moment, as arrays: rates, net changes and their derivatives."""

import functools
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wabah.errors import Doubt, Place
from wabah.model.derivatives import Dual, differentiate
from wabah.model.expression import TIME
from wabah.model.model import Model
from wabah.model.start import Start

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

_EMPTY_BELOW = 1e-14  # of the whole; see System.rates


class NotApplicableError(Exception):
    """A figure has no meaning for this model. The doubt says why."""

    def __init__(self, cause: str, remedy: str, place: Place | None, code: str = "") -> None:
        super().__init__(cause)
        self.doubt, self.code = Doubt(cause, remedy, place), code


class Structure:
    """What does not depend on the values of the parameters."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = list(model.compartments)
        self.reactions = list(model.reactions())
        self.change = self._matrix(reaction.changes for _, _, reaction in self.reactions)
        """By compartment and reaction."""
        self.takes = self._matrix(reaction.sources for _, _, reaction in self.reactions)
        self.infected = self.mask(model.infected)
        self.people = self.mask(model.roles.people)
        self.supplies = [
            (index, self.names.index(source))
            for index, (_, flow, reaction) in enumerate(self.reactions)
            for source in reaction.sources
            if not model.is_proportional(flow, source)
        ]
        self.rates = [flow.total_rate(reaction) for _, flow, reaction in self.reactions]
        self.definitions = model.definitions_for(self.rates)
        self.varies_in_time = any(TIME in model.uses(rate) for rate in self.rates)

    def mask(self, names: Iterable[str]) -> Mask:
        """True at these compartments."""
        return np.isin(self.names, list(names))

    def _matrix(self, columns: Iterable[object]) -> Values:
        rows = [[column.get(name, 0) for name in self.names] for column in columns]  # type: ignore[attr-defined]
        return np.array(rows, float).reshape(-1, len(self.names)).T


structure_of = functools.lru_cache(maxsize=16)(Structure)


class System:
    """The flows with the parameters of a start, frozen at one time. Events are left out.

    A state may have leading axes, to work on many at once.
    """

    def __init__(self, start: Start, time: float = 0.0) -> None:
        model = self.model = start.model
        self.start, self.time = start, time
        self.structure = structure_of(model)
        self.initial = np.array([start.values[name] for name in model.compartments])
        self.size = float(self.initial.sum()) or 1.0
        """The whole of all compartments at the start, as a scale."""
        self.constants = {name: start.values[name] for name in model.parameters}
        self.constants |= {name: series.at(time) for name, series in model.series.items()}
        self.constants[TIME] = time
        self._known = {name: Dual(np.float64(value)) for name, value in self.constants.items()}

    def rates(self, state: Values, guarded: bool = True) -> Values:
        """The rate of each reaction.

        A supply stops at an empty source. Here it fades over a sliver of a person, which gives
        the same equilibria as the engines' rule of sharing the inflow.
        """
        return self._evaluate(state, None, guarded)[0]

    def derivatives(self, state: Values, guarded: bool = True) -> tuple[Values, Values]:
        """The rates, and the derivative of each by each compartment."""
        return self._evaluate(state, np.eye(len(self.initial)), guarded)

    def slopes(self, state: Values) -> Values:
        """The net change of each compartment."""
        return self.rates(state) @ self.structure.change.T

    def jacobian(self, state: Values) -> Values:
        """The derivative of each net change by each compartment."""
        return self.structure.change @ self.derivatives(state)[1]

    def is_at_rest(self, state: Values, tolerance: float = 1e-11) -> bool:
        """Whether every net change is nothing beside the flows that make it up."""
        rates, change = self.rates(state), self.structure.change
        return bool(np.all(np.abs(change @ rates) <= tolerance * (np.abs(change) @ np.abs(rates))))

    @cached_property
    def samples(self) -> Values:
        """Some states with every compartment filled, for testing what holds in general."""
        count = len(self.initial)
        return np.random.default_rng(0).uniform(0.2, 1.8, (count + 4, count)) * self.size / count

    @cached_property
    def idle(self) -> Mask:
        """The reactions that these parameters switch off."""
        states = np.concatenate([self.samples[:3], self.samples[:1] * 1e-6, [self.initial]])
        timeless = [TIME not in self.model.uses(rate) for rate in self.structure.rates]
        changed = {name for event in self.model.events.values() for name in event.set}
        fixed = [changed.isdisjoint(self.model.uses(rate)) for rate in self.structure.rates]
        return np.asarray(
            np.all(self.rates(states) == 0, axis=0)
            & np.array(timeless, bool)
            & np.array(fixed, bool)
        )

    @cached_property
    def is_scale_free(self) -> bool:
        """Whether twice the people means twice every rate, so that only shares matter."""
        return bool(
            np.allclose(
                self.rates(2 * self.samples[:3]), 2 * self.rates(self.samples[:3]), 1e-10, 0
            )
        )

    def _evaluate(
        self, state: Values, seeds: Values | None, guarded: bool
    ) -> tuple[Values, Values]:
        structure, known = self.structure, dict(self._known)
        for index, name in enumerate(structure.names):
            known[name] = Dual(state[..., index], None if seeds is None else seeds[index])
        rates = np.empty((*state.shape[:-1], len(structure.rates)))
        gradients = np.zeros((*rates.shape, 0 if seeds is None else len(seeds)))
        with np.errstate(all="ignore"):
            for name in structure.definitions:
                known[name] = differentiate(self.model.definitions[name].expression, known)
            for index, rate in enumerate(structure.rates):
                rates[..., index], gradient = differentiate(rate, known)
                if gradient is not None:
                    gradients[..., index, :] = gradient
            for index, source in structure.supplies if guarded else ():
                held, sliver = state[..., source], _EMPTY_BELOW * self.size
                share = np.clip(held / sliver, 0, 1)
                gradients[..., index, :] *= share[..., np.newaxis]
                if seeds is not None:
                    gradients[..., index, source] += (held < sliver) * rates[..., index] / sliver
                rates[..., index] *= share
        return rates, gradients
