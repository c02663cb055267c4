"""What a comparison adds up: counts of flows and of reports, and states over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wabah.engines.definitions import default_keep
from wabah.engines.measurements import delay_quantiles
from wabah.engines.results.result import Result
from wabah.engines.settings import kept_names
from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.model.expressions.derivatives import Dual, differentiate
from wabah.model.expressions.expression import Expression, Number, call, names_in
from wabah.model.individuals.laws import laws_of
from wabah.model.model import Model
from wabah.model.parts import Formula
from wabah.model.strata.axes import Axes
from wabah.numerics.space import Floats
from wabah.planning.scenarios.arms import Arms

_DELAYS = 200  # quantiles of a delay, over which reports are averaged

INFECTIONS = "infections"
"""The output of all flows that infect, if the model has no such name."""


@dataclass(frozen=True)
class Output:
    """The sum of some names that a run keeps, or else the `mean` of an observation."""

    name: str
    sources: tuple[str, ...]
    axes: Axes
    is_count: bool
    """Whether it is counted, and not integrated over time."""
    adds_up: bool = True
    """Whether its total over the groups means anything, as that of a definition need not."""
    mean: Expression | None = None
    delay: Formula | None = None

    def along(self, results: Sequence[Result], table: Floats) -> Floats:
        """Its values by run, output time and group. `table` holds the kept names of the runs."""
        model, columns = results[0].model, results[0].columns
        strata, shape = model.strata, (*table.shape[:2], -1)

        def spread(name: str) -> Floats:
            full_shape = strata.full_shape(model.cells.reported_axes(name))
            return table[..., columns[name]].reshape(*table.shape[:2], *full_shape)

        if self.mean is None:
            others = [k + 2 for k, n in enumerate(strata.full_shape(self.axes)) if n == 1]
            parts = (spread(name).sum(axis=tuple(others)).reshape(shape) for name in self.sources)
            return np.asarray(sum(parts))
        times, known = results[0].settings.times, {name: spread(name) for name in self.sources}
        for name in known.keys() & {*model.flows, *model.events}:
            if self.delay:
                known[name] = _delayed(results, self.delay, known[name])
        for name in {used.name for used in names_in(self.mean)} - known.keys():
            full_shape = strata.full_shape(model.axes.get(name, ()))
            if name in model.parameters:
                values = np.array([result.start.values[name] for result in results])
                known[name] = values.reshape(-1, 1, *full_shape)
            elif series := model.series.get(name):
                knots = {k: np.array([r.start.values[k] for r in results]) for k in series.knots}
                course = np.array([series.at(time, knots) for time in times.tolist()])
                known[name] = course.reshape(len(times), -1, *full_shape).swapaxes(0, 1)
            else:
                known[name] = times.reshape(1, -1, *full_shape)
        zeros = np.zeros((*table.shape[:2], *strata.full_shape(self.axes)))

        def mean_with(factor: int) -> Floats:
            counted = (*model.flows, *model.events)
            duals = {n: Dual(v * factor if n in counted else v) for n, v in known.items()}
            return np.asarray(differentiate(self.mean or Number(0.0), duals, strata).value + zeros)

        mean = mean_with(1)
        if self.is_count and not np.isclose(mean_with(1024).sum() / 1024, mean.sum(), 1e-3, 0.1):
            raise WabahError(
                _(
                    '"{name}" is not in proportion to its counts, so it has no total',
                    name=self.name,
                ),
                _("Ask for the flow itself."),
                model.observations[self.name].place,
            )
        return mean.reshape(shape)


def _delayed(results: Sequence[Result], delay: Formula, counts: Floats) -> Floats:
    """Counts by run and output time, moved to the times at which they are expected in reports."""
    times, levels = results[0].settings.times, (np.arange(_DELAYS) + 0.5) / _DELAYS
    laws = [laws_of(result.start, delay, ())[0] for result in results]
    quantiles = {law: delay_quantiles(law, levels) for law in set(laws)}
    so_far = np.moveaxis(counts.cumsum(axis=1), 1, -1).copy()
    for run, *group in np.ndindex(so_far.shape[:-1]):
        earlier = times[:, np.newaxis] - quantiles[laws[run * len(laws) // len(counts)]]
        so_far[run, *group] = np.interp(earlier, times, so_far[run, *group], left=0.0).mean(axis=1)
    return np.diff(np.moveaxis(so_far, -1, 1), axis=1, prepend=0.0)


def usual_outputs(model: Model) -> list[str]:
    """The infections, or else all flows."""
    infections = list(model.roles.infections)
    is_taken = INFECTIONS in (*model.axes, *model.flows)
    return [INFECTIONS] if infections[1:] and not is_taken else infections or list(model.flows)


def output_named(arms: Arms, own: Model, name: str) -> Output:
    """The output of this name, among those of the user's `own` model and of the scenarios."""
    model = arms.model
    sums: dict[str, Sequence[str]] = {INFECTIONS: model.roles.infections}
    sums |= dict(zip(arms.names[1:], arms.applied.moves, strict=True))
    sums = {key: sources for key, sources in sums.items() if sources}
    if name in own.definitions:
        kept_names(model, [name])
        return Output(name, (name,), model.axes[name], False, adds_up=not model.axes[name])
    if name in own.compartments:
        return Output(name, (name,), model.axes[name], False)
    if name in default_keep(own) or (name in sums and name not in own.observations):
        sources = (name,) if name in default_keep(own) else tuple(sums[name])
        shared = set.intersection(*(set(model.cells.reported_axes(each)) for each in sources))
        return Output(name, sources, model.strata.ordered(shared), True)
    if name in own.observations:
        return _of_reports(model, name)
    raise WabahError(
        _('there is no output "{name}"', name=name),
        suggestion(name, [*default_keep(own), *own.definitions, *own.observations, *sums]),
        Place(model.name),
    )


def _of_reports(model: Model, name: str) -> Output:
    """The reports that an observation leads one to expect."""
    item = model.observations[name]
    first, *rest = (argument.expression for argument in item.arguments)
    mean = call("*", first, rest[0]) if item.family == "binomial" else first
    used = {each.name for each in names_in(mean)}
    by_events = {change.name for event in model.events.values() for change in event.set}
    for parameter in sorted(used & by_events & model.parameters.keys()):
        raise WabahError(
            _('an event sets "{parameter}", which "{name}" uses', parameter=parameter, name=name),
            _("Give that term a name in [define], and use the name in [observe]."),
            item.place,
        )
    sources = tuple(n for n in (*default_keep(model), *model.definitions) if n in used)
    return Output(name, sources, item.axes, model.counts_in(item), mean=mean, delay=item.delay)


def groups_of(model: Model, output: Output) -> Mapping[str, int]:
    """The label of each group of an output, with its place; none if it has no axes."""
    return {label: k for k, label in enumerate(model.strata.names(output.axes)) if output.axes}
