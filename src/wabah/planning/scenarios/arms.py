"""The baseline and the scenarios as starts of one model. Each of them is an arm of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wabah.analysis.outbreaks.ending import can_end
from wabah.analysis.thresholds.calibration import changed, in_scenario
from wabah.errors import Doubt, WabahError
from wabah.model.calendar import as_date
from wabah.model.expressions.expression import Call, Expression, Number, names_in, walk
from wabah.model.expressions.grammar import parse_expression
from wabah.model.model import Model
from wabah.model.parts import Event
from wabah.model.scenarios import BASELINE
from wabah.model.scenarios.applying import Applied, in_model_units, with_scenarios
from wabah.model.scenarios.scenario import Scenario, Step
from wabah.model.start import starter_for
from wabah.model.start_values import Start, value_on_axes
from wabah.model.varied import name_of


@dataclass(frozen=True)
class Arms:
    """The first arm is the baseline. `base` is a start of the model without scenarios."""

    base: Start
    scenarios: Sequence[Scenario]
    applied: Applied
    at_start: Sequence[Mapping[str, Any]]
    """For each scenario, the values and the expressions that it sets before the run begins."""
    doubts: Sequence[Doubt]

    @property
    def model(self) -> Model:
        """The model that all arms run."""
        return self.applied.model

    @property
    def names(self) -> list[str]:
        """The name of each arm."""
        return [BASELINE, *(scenario.name for scenario in self.scenarios)]

    def starts(self, drawn: Mapping[str, Any]) -> list[Start]:
        """The start of each arm, at one draw of some values."""
        base = changed(self.base, drawn) if drawn else self.base
        starts = [base]
        for scenario, values in zip(self.scenarios, self.at_start, strict=True):
            try:
                starts.append(in_scenario(base, _worked_out(base, values)) if values else base)
            except WabahError as error:
                doubt = error.as_doubt()
                raise scenario.error(doubt.cause, doubt.remedy, doubt.place) from None
        return [self._switched(start, arm) for arm, start in enumerate(starts)]

    def _switched(self, start: Start, arm: int) -> Start:
        if not self.applied.switch:
            return start
        solved = start.without_calibration if start.model.calibration else {}
        return starter_for(self.model).start(
            {**start.overrides, **solved, self.applied.switch: arm}
        )

    @property
    def changing(self) -> set[str]:
        """The names that any event sets, of the model or of a scenario."""
        events = (*self.model.events.values(), *(e for own in self.applied.events for e in own))
        return {change.name for event in events for change in event.set}

    def can_end(self, starts: Sequence[Start]) -> bool:
        """Whether every outbreak ends, as it does though a scenario sets a compartment once."""
        own, compartments = self.base.model.events, self.model.compartments
        events = {
            name: event
            if name in own or event.every or not event.at
            else replace(event, set=tuple(c for c in event.set if c.name not in compartments))
            for name, event in self.model.events.items()
        }
        model = self.model if events == self.model.events else replace(self.model, events=events)
        return all(can_end(start._replace(model=model)) for start in starts)

    def first_change(self) -> float:
        """The earliest time at which any scenario may differ from the baseline."""
        if any(self.at_start):
            return 0.0
        left_out = [self.model.events[name] for each in self.scenarios for name in each.without]
        events = [event for own in self.applied.events for event in own] + left_out
        return first_time(self.starts({})[0], events)


def first_time(start: Start, events: Sequence[Event]) -> float:
    """The earliest time of some events; 0 without any, or if one has no time of its own."""
    return min((min(map(start.value_of, e.at), default=0.0) for e in events), default=0.0)


def arms_of(base: Start, scenarios: Sequence[Scenario]) -> Arms:
    """The arms of some scenarios.

    A value that is set at t = 0 is that of the start, so initial values and calibration follow it.
    """
    model, later, at_start = base.model, [], list[dict[str, Any]]()
    doubts = list[Doubt]()
    for scenario in scenarios:
        values, steps = dict[str, Any](), []
        for step in scenario.steps:
            first = _start_values(model, step, doubts)
            first = {k: v for k, v in first.items() if name_of(k) not in map(name_of, values)}
            rest = {key: value for key, value in step.set.items() if key not in first}
            values |= first
            steps.append(replace(step, set=rest))
        at_start.append(values)
        kept = tuple(step for step in steps if step.changes_the_model or step.cost)
        later.append(replace(scenario, steps=kept))
    applied = Applied(model, "", [[]] * len(later), [[]] * len(later))
    if any(scenario.steps or scenario.without for scenario in later):
        applied = with_scenarios(model, later)
    doubts += [doubt for doubt in applied.model.doubts if doubt not in model.doubts]
    return Arms(base, later, applied, at_start, doubts)


def _start_values(model: Model, step: Step, doubts: list[Doubt]) -> dict[str, Any]:
    """What a step at t = 0 sets to a number, or a whole parameter to an expression of others."""
    at = step.keys.get("at", 0)
    is_start_date = model.calendar.start and as_date(at, None) == model.calendar.start
    if not step.is_single or not (str(at) in ("0", "0.0") or is_start_date):
        return {}
    values = {}
    for key, value in ((key, value) for key, value in step.set.items() if key not in model.series):
        try:
            tree = parse_expression(value, lambda *_at: None) if isinstance(value, str) else None
        except WabahError:  # which is placed when the step is read as an event
            continue
        used = {name.name for name in names_in(tree)} if tree else set()
        if not used:
            values[key] = value
        elif used | {key} <= model.parameters.keys() and _is_elementwise(tree):
            text = in_model_units(model, key, value, doubts)
            values[key] = parse_expression(text, lambda *_at: None)
    return values


def _is_elementwise(tree: Expression | None) -> bool:
    """Whether an expression has no labels or sums, which only a model's reader works out."""
    calls = (node for node in walk(tree or Number(0.0)) if isinstance(node, Call))
    return not any(node.detail or node.operator in ("sum", "mix") for node in calls)


def _worked_out(start: Start, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values in their declared units, without the expressions that change nothing."""
    model, plain = start.model, {}
    for key, value in values.items():
        if isinstance(value, Expression):
            new = value_on_axes(model, model.axes[key], value, start.values)
            if not np.array_equal(new, start.values[key]):
                plain[key] = new / model.parameters[key].scale
        else:
            plain[key] = value
    return plain
