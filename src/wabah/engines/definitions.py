"""A model's definitions as outputs: which ones a run can give, and their values.

An engine writes what a definition rests on: compartments, the tallies of `weigh`, and the
parameters that events set. NumPy works the definition out from those, for many runs at once.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wabah.errors import WabahError
from wabah.locale import _
from wabah.model.expressions.derivatives import Dual, differentiate
from wabah.model.expressions.expression import SINCE, TIME, Call, Expression, Name, names_in, walk
from wabah.model.model import Model
from wabah.model.strata.axes import is_pair

if TYPE_CHECKING:
    from wabah.codegen.persons.lowering import Lowering

Values = NDArray[np.float64]

_VALUES_AT_ONCE = 500_000
_MOST_SET_VALUES = 1024  # of the parameters that events set, behind a usual definition
_HEADINGS = ("run", "statistic", "time", "date")


def default_keep(model: Model) -> tuple[str, ...]:
    """The compartments, flows and events: what a run keeps unless it is told otherwise."""
    return (*model.compartments, *model.flows, *model.events)


def keep_for(model: Model, names: Iterable[str]) -> tuple[str, ...]:
    """The `keep` of a run that is to give these compartments, flows, events and definitions."""
    wanted = set(names)
    return tuple(name for name in (*default_keep(model), *model.definitions) if name in wanted)


class Derivation:
    """How the kept names follow from what an engine writes, if some of them are definitions."""

    def __init__(self, model: Model, keep: tuple[str, ...]) -> None:
        self.names = tuple(name for name in keep if name in model.definitions)
        order = model.definitions_for(map(Name, self.names))
        formulas = {
            name: model.definitions[name] for name in order if not model.persons.is_own(Name(name))
        }
        self._lowering: Lowering | None = None
        self._shared = model
        if any(_weighs(model.definitions[name].expression) for name in order):
            from wabah.codegen.persons import lowering

            self._lowering = lowering.Lowering(model)
            self._shared = self._lowering.model
            formulas = {n: self._lowering.shared_formula(item) for n, item in formulas.items()}
        self._model, self._columns = model, model.cells.columns(keep)
        self._expressions = {name: formula.expression for name, formula in formulas.items()}
        used = {name.name for item in self._expressions.values() for name in names_in(item)}
        self.inputs = frozenset(used - formulas.keys())
        """The compartments, tallies, parameters and series that the definitions use, and `t`."""
        changed = {change.name for event in model.events.values() for change in event.set}
        self.set_parameters = tuple(n for n in model.parameters if n in changed & self.inputs)
        """The parameters among the inputs that events set."""
        counted = (n for n in default_keep(self._shared) if n in self.inputs or n in keep)
        self.recorded = (*counted, *self.set_parameters)
        """The kept names and the inputs that cannot be known without a run."""
        first = next(iter(model.compartments))
        has_counted = len(self.recorded) > len(self.set_parameters)
        self.written = self.recorded if has_counted else (first, *self.recorded)
        """The names that the engine is to write. It always writes a compartment or a count."""
        self.written_columns = self._shared.cells.columns(self.written)
        self.written_width = self.written_columns[self.written[-1]].stop
        self._parameters = model.cells.columns(model.parameters)
        nodes = (node for item in self._expressions.values() for node in walk(item))
        self._largest = max(
            (model.strata.count(self._shared.axes_of(node)) for node in nodes), default=1
        )

    @property
    def has_unknown_tally(self) -> bool:
        """Whether a `weigh` is needed that no flow or event uses, and so no engine adds up."""
        tallies = self._lowering.tallies if self._lowering else {}
        return any(name not in self._shared.compartments for name in tallies)

    @property
    def has_drifting_tally(self) -> bool:
        """Whether a `weigh` is needed whose weights change between the events of a random run."""
        if not (lowering := self._lowering):
            return False
        weights = (
            lowering.own_formulas[k] for n, k in lowering.tallies.items() if n in self.inputs
        )
        return any(
            SINCE in weight.names
            or any({TIME, *lowering.tallies} & self._shared.uses(item) for item in weight.inputs)
            for weight in weights
        )

    def values(
        self,
        table: Values,
        columns: Mapping[str, slice],
        parameters: Values,
        times: Values,
        into: Values | None = None,
    ) -> Values:
        """The kept names by run, output time and column. `into` may be their array.

        `table` holds the recorded names in `columns`. `parameters` holds the values at the start,
        in one row for all runs or in one for each.
        """
        width = max(span.stop for span in self._columns.values())
        kept = np.empty((*table.shape[:2], width)) if into is None else into
        for name, span in self._columns.items():
            if name not in self.names:
                kept[:, :, span] = table[:, :, columns[name]]
        inputs = self._inputs(table, columns, parameters, times)
        rows = max(1, _VALUES_AT_ONCE // self._largest)
        runs = max(1, rows // len(times))
        for run, row in itertools.product(range(0, len(table), runs), range(0, len(times), rows)):
            part = slice(run, run + runs), slice(row, row + rows)
            self._fill(kept[part], {name: _part_of(item, *part) for name, item in inputs.items()})
        return kept

    def _inputs(
        self, table: Values, columns: Mapping[str, slice], parameters: Values, times: Values
    ) -> dict[str, Values]:
        """Each input by run, output time and column. A dimension may have length 1."""
        inputs = {}
        for name in self.inputs:
            if name in self.set_parameters:
                inputs[name] = _once_if_alike(table[:, :, columns[name]])
            elif name in self._parameters:
                inputs[name] = _once_if_alike(parameters[:, np.newaxis, self._parameters[name]])
            elif series := self._model.series.get(name):
                knots = {k: parameters[:, self._parameters[k]] for k in series.knots}
                course = np.array([np.atleast_2d(series.at(t, knots)) for t in times.tolist()])
                inputs[name] = _once_if_alike(course.swapaxes(0, 1))
            else:
                inputs[name] = (
                    times.reshape(1, -1, 1) if name == TIME else table[..., columns[name]]
                )
        return inputs

    def _fill(self, kept: Values, inputs: Mapping[str, Values]) -> None:
        strata, axes = self._model.strata, self._shared.axes
        known = {
            name: Dual(item.reshape(*item.shape[:2], *strata.full_shape(axes.get(name, ()))))
            for name, item in inputs.items()
        }
        with np.errstate(all="ignore"):
            for name, expression in self._expressions.items():
                known[name] = differentiate(expression, known, strata)
        for name in self.names:
            shape = (*kept.shape[:2], *strata.full_shape(axes[name]))
            spread = np.broadcast_to(known[name].value, shape)
            kept[:, :, self._columns[name]] = spread.reshape(*shape[:2], -1)


def _weighs(expression: Expression) -> bool:
    return any(isinstance(node, Call) and node.operator == "weigh" for node in walk(expression))


def _once_if_alike(values: Values) -> Values:
    return values[:1] if len(values) == 1 or (values == values[:1]).all() else values


def _part_of(values: Values, runs: slice, rows: slice) -> Values:
    whole = slice(None)
    return values[runs if values.shape[0] > 1 else whole, rows if values.shape[1] > 1 else whole]


@functools.lru_cache(maxsize=256)
def derivation_of(model: Model, keep: tuple[str, ...]) -> Derivation | None:
    """The derivation of these kept names; None if no definition is among them."""
    return None if model.definitions.keys().isdisjoint(keep) else Derivation(model, keep)


def why_not_given(model: Model, name: str) -> WabahError | None:
    """Why a run cannot give a definition; None if it can."""
    place = model.definitions[name].place
    if model.persons.is_own(Name(name)):
        return WabahError(
            _('"{name}" differs from person to person, so a run has no curve of it', name=name),
            _("Add it up over a compartment with weigh, and ask for that definition."),
            place,
        )
    derivation = derivation_of(model, (name,))
    assert derivation
    if derivation.has_unknown_tally:
        return WabahError(
            _('"{name}" needs a weigh that no flow or event uses', name=name),
            _("A run adds up only the weighs that it needs. Use the same one in a rate."),
            place,
        )
    return None


def is_matrix(model: Model, name: str) -> bool:
    """Whether a definition has a value for each pair of groups."""
    return any(map(is_pair, model.axes[name]))


@functools.lru_cache(maxsize=32)
def usual_definitions(model: Model, is_random: bool) -> tuple[str, ...]:
    """The definitions that a run gives unasked: they can change, and a compartment is as large.

    A random run leaves out those for which it would have to weigh everyone at each output time.
    """
    count, axes = model.strata.count, model.axes
    largest = max(count(axes[name]) for name in model.compartments)
    changed = {change.name for event in model.events.values() for change in event.set}
    changing, usual = {TIME, *model.compartments, *changed}, []
    for name in model.definitions:
        used = model.uses(Name(name))
        set_values = sum(count(axes[key]) for key in used & changed if key in model.parameters)
        is_small = count(axes[name]) <= largest and set_values <= _MOST_SET_VALUES
        fits_table = not is_matrix(model, name) and name not in (*_HEADINGS, *model.strata.labels)
        if used & changing and is_small and fits_table and not why_not_given(model, name):
            derivation = derivation_of(model, (name,))
            if not (is_random and derivation and derivation.has_drifting_tally):
                usual.append(name)
    return tuple(usual)
