"""New values that go on following the time or the state, as if the model file had them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from wabah.errors import WabahError
from wabah.locale import _
from wabah.model.expressions.expression import TIME, Expression, Name, call, substitute
from wabah.model.individuals.laws import settled_formulas
from wabah.model.model import Model
from wabah.model.parts import Change, Formula
from wabah.model.reading.names import in_order


class Lasting(NamedTuple):
    """A change that holds from a time on, while a condition on the scenario does."""

    is_on: Expression
    time: Expression
    change: Change


def goes_on_changing(model: Model, change: Change) -> bool:
    """Whether a change gives a parameter a value that rests on the time or the state."""
    varying = {TIME, *model.series, *model.compartments}
    goes_on = change.name in model.parameters and varying & model.uses(change.value.expression)
    if goes_on and change.labels:
        raise WabahError(
            _("a value that changes in time must be for all groups"),
            _("Leave the label out, or write the change into the model file."),
        )
    return bool(goes_on)


def needed_at_start(model: Model) -> list[str]:
    """The definitions that initial values, distributions and the times of events rest on."""
    early = [*(item.initial for item in model.compartments.values()), *settled_formulas(model)]
    early += [time for event in model.events.values() for time in (*event.at, event.every) if time]
    return model.definitions_for(formula.expression for formula in early)


def written_in(model: Model, changes: Sequence[Lasting]) -> Model:
    """The model that uses the new values in all but its start."""
    names, new = {item.change.name for item in changes}, dict[str, Expression]()

    def expanding(values: dict[str, Expression]) -> Callable[[Name], Expression]:
        def meaning(name: Name) -> Expression:
            if name.name in model.definitions and model.uses(name) & names:
                return substitute(model.definitions[name.name].expression, meaning)
            return values.get(name.name, name)

        return meaning

    for is_on, time, change in changes:
        before = new.get(change.name, Name(change.name))
        value = substitute(change.value.expression, expanding({}))
        since = call("if", call(">=", Name(TIME), time), value, before)
        new[change.name] = call("if", is_on, since, before)

    def of(formula: Formula) -> Formula:
        return replace(formula, expression=substitute(formula.expression, expanding(new)))

    early = needed_at_start(model)
    definitions = {n: item if n in early else of(item) for n, item in model.definitions.items()}
    return replace(
        model,
        definitions=definitions,
        definition_order=in_order(definitions),
        flows={name: replace(flow, rate=of(flow.rate)) for name, flow in model.flows.items()},
        events={
            name: replace(
                event,
                when=event.when and of(event.when),
                move=event.move and replace(event.move, rate=of(event.move.rate)),
            )
            for name, event in model.events.items()
        },
        observations={
            name: replace(
                item, arguments=tuple(map(of, item.arguments)), delay=item.delay and of(item.delay)
            )
            for name, item in model.observations.items()
        },
    )
