"""Give the controls that were found to the ordinary engine, each strategy as a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wabah.analysis.structure import Values
from wabah.analysis.sweeps.sweep import run_rows
from wabah.engines.definitions import keep_for
from wabah.engines.settings import Request, resolve
from wabah.errors import Doubt
from wabah.model import edits
from wabah.model.rewriting import in_old_places, reread
from wabah.model.scenarios.scenario import Scenario, Step
from wabah.model.series import LINEAR
from wabah.model.start_values import Start
from wabah.planning.control.problem import Problem
from wabah.planning.control.radau import INSIDE, TABLEAU, Course


class Replay(NamedTuple):
    """A run of the engine. A step is sampled at Radau's points, from its end back to its start."""

    states: Values
    """By node and cell."""
    points: Values
    """The times by step and point."""
    inside: Values
    """The cells by step, point and cell."""
    objective: float
    used: Values
    """How much of each budget is used."""
    doubts: Sequence[Doubt]


def as_scenarios(
    problem: Problem,
    off: Mapping[str, Any],
    rows: Mapping[str, slice],
    strategies: Mapping[tuple[str, ...], Course],
) -> tuple[Start, list[Scenario]]:
    """A start with all controls off, and for each strategy a scenario that follows its course.

    Each control of each group becomes a series. `rows` says where a course has them.
    """
    model, document = problem.model, edits.parsed(problem.model)
    knots: dict[str, tuple[tuple[float, ...], tuple[float, ...]]] = {}
    scenarios, groups = [], dict[str, list[str]]()

    def added(section: str, name: str, entry: Mapping[str, Any]) -> str:
        name = edits.unused_name(document, name)
        edits.section(document, section)[name] = edits.inline(entry)
        return name

    for name in rows:
        axes = model.axes[name]
        masks = np.eye(model.strata.count(axes)).reshape(-1, *model.strata.shape(axes))
        entries = ({"by": list(axes), "value": mask.tolist()} for mask in masks if axes)
        groups[name] = [added("parameters", f"group{k}", e) + " * " for k, e in enumerate(entries)]
    for names, course in strategies.items():
        changes = {}
        for name in names:
            terms, values = [], course.values[rows[name]] / model.parameters[name].scale
            for group, row in zip(groups[name] or [""], values, strict=True):
                series = added("series", f"course{len(knots)}", {"at": [0, 1], "value": [0, 0]})
                knots[series] = tuple(course.times.tolist()), tuple(row.tolist())
                terms.append(group + series)
            changes[name] = " + ".join(terms)
        scenarios.append(Scenario(" & ".join(names), (Step(set=changes),)))
    read = reread(
        model, document.as_string()
    )  # the knots stay out of the text, which is read often
    courses = {
        name: replace(
            read.series[name], times=times, values=values, shape=LINEAR, listed=len(times)
        )
        for name, (times, values) in knots.items()
    }
    steered = replace(
        in_old_places(read, model),
        series={**model.series, **courses},
        definition_order=model.definition_order,
    )
    return problem.start_of(steered, off), scenarios


def replayed(problem: Problem, start: Start, times: Values) -> Replay:
    """Run the start of one arm, and integrate its costs over the steps between some times."""
    lengths, model = np.diff(times), start.model
    points = times[1:, None] - lengths[:, None] * INSIDE
    wanted = np.unique(np.append(times, points))
    costs = [problem.running, *(budget.name for budget in problem.budgets)]
    settings = resolve(model, Request(until=problem.until, every=problem.until))[0]._replace(
        at=tuple(wanted.tolist()),
        keep=keep_for(model, [*model.compartments, *costs, problem.final]),
    )
    (result,) = run_rows([start], settings)
    table, columns = result.groups.paths[0], result.columns
    cells = np.hstack([table[:, columns[name]] for name in model.compartments])
    rows = np.searchsorted(wanted, points)
    running, *used = (lengths @ table[rows, columns[name].start] @ TABLEAU[-1] for name in costs)
    objective = float(running + table[-1, columns[problem.final].start])
    nodes = cells[np.searchsorted(wanted, times)]
    return Replay(nodes, points, cells[rows], objective, np.array(used), result.doubts)
