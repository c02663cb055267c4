"""A problem of optimal control, checked against its model: controls, costs, budgets and an end."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wabah.engines.settings import Request, resolve
from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.model import edits
from wabah.model.expressions.expression import TIME, Call, Expression, Name, names_in, substitute
from wabah.model.expressions.grammar import parse_expression
from wabah.model.model import Model
from wabah.model.overrides import as_number
from wabah.model.reading.names import in_order
from wabah.model.rewriting import in_old_places, reread
from wabah.model.start import starter_for
from wabah.model.start_values import Start
from wabah.model.strata.axes import is_pair
from wabah.model.strata.shapes import check_size

MOST_CONTROLS, MOST_CELLS = 10, 200


class Control(NamedTuple):
    """A parameter that is chosen through time, between bounds in its declared unit."""

    name: str
    low: float
    high: float


class Budget(NamedTuple):
    """A limit on the integral of an expression, which is the definition `name` of the model."""

    text: str
    name: str
    most: float


@dataclass(frozen=True, eq=False)
class Problem:
    """`start` is the user's own. `model` is its model with a definition for each cost."""

    start: Start
    model: Model
    controls: Sequence[Control]
    running: str
    """The name of the definition that is integrated."""
    final: str
    """The name of the definition that is added at the end."""
    budgets: Sequence[Budget]
    until: float
    as_given: Mapping[str, Any]
    """The options that state it again."""

    def expression(self, name: str) -> Expression:
        """The expression of a cost or a budget."""
        return self.model.definitions[name].expression

    def start_of(self, model: Model, values: Mapping[str, Any]) -> Start:
        """The user's start in a model with more entries, where only these parameters change."""
        start = self.start
        held = (*start.model.compartments, *(n for n, p in model.parameters.items() if p.has_prior))
        pinned = {
            name: np.asarray(model.strata.plain(start.declared(name), model.axes[name])).tolist()
            for name in held
        } | dict(values)
        given = start.without_calibration if model.calibration else start.overrides
        kept = {key: value for key, value in given.items() if key.partition("[")[0] not in pinned}
        return starter_for(model).start(kept | pinned)


def problem_of(start: Start, given: Mapping[str, Any]) -> Problem:
    """The problem in the model's [control], with any keys that are `given` in place of its own."""
    model = start.model
    require_equations(model)
    stated = {**model.control, **{k: (v, None) for k, v in given.items() if v is not None}}
    values = {key: value for key, (value, _place) in stated.items()}
    places = {key: place or Place(model.name) for key, (_value, place) in stated.items()}
    if not values.get("controls") or "minimize" not in values:
        raise WabahError(
            _("optimal control needs controls with their bounds, and a cost to minimise"),
            _("Give ‹controls› and ‹minimize›, or add [control] to the model file."),
            Place(model.name),
        )
    check_size(len(values["controls"]), _("controls"), places["controls"], MOST_CONTROLS)
    controls = [
        _control(model, name, ends, places["controls"]) for name, ends in values["controls"].items()
    ]
    if values.get("until", model.until) is None:
        raise WabahError(
            _("the best control depends on when the cost stops counting"),
            _("Give the last time that counts, with ‹until›."),
            Place(model.name),
        )
    until = resolve(model, Request(until=values.get("until")))[0].until
    limits = {text: as_number(most, "budget") for text, most in values.get("budget", {}).items()}
    texts = [("minimize", values["minimize"]), ("final_cost", values.get("final_cost", 0))]
    texts += [("budget", text) for text in limits]
    costed, names = _with_costs(model, [(str(text), places.get(key)) for key, text in texts])
    if used := costed.uses(Name(names[1])) & {control.name for control in controls}:
        raise WabahError(
            _('the final cost uses the control "{name}"', name=min(used)),
            _("Write it in the compartments at the end. A control is paid for in ‹minimize›."),
            places["final_cost"],
        )
    budgets = [Budget(t, name, limits[t]) for t, name in zip(limits, names[2:], strict=True)]
    again = {"controls": {c.name: [c.low, c.high] for c in controls}, "until": until}
    return Problem(start, costed, controls, names[0], names[1], budgets, until, values | again)


def require_equations(model: Model) -> None:
    """Refuse a model that is not a set of ordinary equations with events at known times."""
    if model.persons:
        raise WabahError(
            _("optimal control needs ordinary equations, without individuals or times since entry"),
            _("Write each stay as a row of compartments, or use ‹compare()›."),
            model.persons.individual or Place(model.name),
        )
    for name, event in model.events.items():
        if not event.at:
            raise WabahError(
                _('the state sets off event "{name}", so the cost has no gradient', name=name),
                _('Give the event a time with "at", or use ‹compare()›.'),
                event.place,
            )
    check_size(model.cells.count, _("compartments to control"), Place(model.name), MOST_CELLS)


def total_rate(model: Model, flows: Iterable[str]) -> Expression:
    """The rate of some flows together, summed over all their groups."""
    terms: list[Expression] = []
    for flow in (model.flows[name] for name in flows):
        for reaction in flow.reactions:
            rate = flow.total_rate(reaction)
            axes = model.axes_of(rate)
            terms.append(Call("sum", (rate,), axes) if axes else rate)
            copies = model.cells.channels(reaction) // model.strata.count(axes)
            terms += terms[-1:] * (copies - 1)
    return Call("+", tuple(terms)) if terms[1:] else terms[0]


def _control(model: Model, name: str, bounds: Any, place: Place) -> Control:
    if name not in model.parameters or name in model.knots:
        remedy = _("Add it under [parameters], and use it in a flow.")
        cause = _('"{name}" is not a parameter of the model', name=name)
        raise WabahError(cause, f"{suggestion(name, model.parameters)} {remedy}".strip(), place)
    ends = bounds.split(":") if isinstance(bounds, str) else bounds
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2 or _is_open(ends):
        raise WabahError(
            _('the control "{name}" has no bounds', name=name),
            _("Give its lowest and its highest value, as in {name}=[0, 0.9].", name=name),
            place,
        )
    low, high = (as_number(end, name) for end in ends)
    if not low < high:
        raise WabahError(
            _('the lower bound of "{name}" is not below its upper bound', name=name),
            _("Give its lowest and its highest value, as in {name}=[0, 0.9].", name=name),
            place,
        )
    if not any(name in model.uses(flow.rate.expression) for flow in model.flows.values()):
        raise WabahError(
            _('no flow uses "{name}", so it controls nothing', name=name),
            _("Use it in the rate of a flow."),
            place,
        )
    if any(map(is_pair, model.axes[name])):
        raise WabahError(
            _('"{name}" is a matrix, which cannot be a control', name=name),
            _("Multiply it by a parameter, and set that."),
            place,
        )
    for event_name, event in model.events.items():
        used = {each for part in event.formulas for each in model.uses(part.expression)}
        if name in used | {change.name for change in event.set}:
            raise WabahError(
                _('event "{event}" uses or sets the control "{name}"', event=event_name, name=name),
                _("A control acts through flows. Give the event a parameter of its own."),
                event.place,
            )
    return Control(name, low, high)


def _is_open(ends: Iterable[object]) -> bool:
    return any(str(end).strip().lstrip("-") in ("", "None", "inf") for end in ends)


def _with_costs(model: Model, costs: Sequence[tuple[str, Place | None]]) -> tuple[Model, list[str]]:
    """The model with a definition for each cost, and their names. A flow stands for its rate."""
    known = [*model.compartments, *model.parameters, *model.definitions, *model.series]
    known += [*model.flows, TIME]
    names = []
    for text, place in costs:
        where = place if place and place.line else Place(text[:60])
        tree = parse_expression(text, lambda *_at, where=where: where)
        for used in names_in(tree):
            if used.name not in (*known, *model.strata.labels):
                remedy = _("Write a weight as a number, or add it under [parameters].")
                raise WabahError(
                    _('the cost uses "{name}", which is not defined', name=used.name),
                    f"{suggestion(used.name, known)} {remedy}".strip(),
                    where,
                )
        model, name = _with_cost(model, text, {used.name for used in names_in(tree)}, where)
        names.append(name)
    return model, names


def _with_cost(model: Model, text: str, used: set[str], place: Place) -> tuple[Model, str]:
    document, rates = edits.parsed(model), dict[str, Expression]()
    for flow in sorted(used & model.flows.keys()):
        stand_in = edits.unused_name(document, flow)
        edits.section(document, "define")[stand_in], rates[stand_in] = 0, total_rate(model, [flow])
        text = re.sub(rf"(?<![\w\"']){flow}(?![\w\"'])", stand_in, text)
    edits.section(document, "define")[name := edits.unused_name(document, "cost")] = text
    try:
        costed = in_old_places(reread(model, document.as_string()), model)
    except WabahError as error:
        doubt = error.as_doubt()
        raise WabahError(doubt.cause, doubt.remedy, place) from None
    if axes := costed.axes[name]:
        raise WabahError(
            _("the cost differs by {axis}, and must be one number", axis=axes[0]),
            _("Add it up over the groups, as in sum(I)."),
            place,
        )
    cost = costed.definitions[name]
    tree = substitute(cost.expression, lambda each: rates.get(each.name, each))
    definitions = {**costed.definitions, name: replace(cost, expression=tree, place=place)}
    return replace(costed, definitions=definitions, definition_order=in_order(definitions)), name
