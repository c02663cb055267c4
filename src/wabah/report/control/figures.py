"""The controls through time, and the states and adjoints beside them. All read in grey too."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wabah.locale import _
from wabah.report.core import canvas, wording

if TYPE_CHECKING:
    from wabah.planning.control.solution import Solution

_COLOURS = (
    canvas.BLUE,
    canvas.RED,
    canvas.GREEN,
    canvas.ORANGE,
    canvas.PINK,
    canvas.SKY,
    canvas.INK,
)
_MOST_PANELS, _MOST_IN_KEY = 12, 16
_OFF: dict[str, Any] = {"color": canvas.GREY, "linestyle": "--", "linewidth": 1.2}


def _looks() -> Iterator[dict[str, Any]]:
    pairs = zip(itertools.cycle(_COLOURS), itertools.cycle(("-", "-.", ":", (0, (5, 1)))))
    return ({"color": colour, "linestyle": line, "linewidth": 1.7} for colour, line in pairs)


def _panels(figure: Figure, solution: "Solution", labels: list[str]) -> list[Axes]:
    """A lettered panel for each label, over time."""
    columns = 1 if len(labels) == 1 else 2 if len(labels) <= 8 else 3
    panels = canvas.panels(figure, len(labels), columns)
    figure.set_size_inches(
        7.2, 3.2 if columns == 1 else 2.4 * math.ceil(len(labels) / columns) + 0.3
    )
    for index, (axes, label) in enumerate(zip(panels, labels, strict=True)):
        canvas.time_axis(axes, solution.problem.model, solution.problem.until)
        canvas.number_axis(axes.yaxis, label, ticks=5)
        if len(labels) > 1:
            axes.set_title(f"({chr(ord('a') + index)})")
    return panels


def _key(figure: Figure, lines: dict[str, Any]) -> None:
    if 1 < len(lines) <= _MOST_IN_KEY:
        names = [canvas.shortened(name, 32) for name in lines]
        figure.legend(lines.values(), names, loc="outside lower center", ncols=4, fontsize=9)


def _controls(figure: Figure, solution: "Solution") -> list[Axes]:
    problem, labels = solution.problem, []
    for control in problem.controls:
        unit = problem.model.parameters[control.name].unit
        labels.append(f"{control.name} ({wording.unit_words(unit.text)})" if unit else control.name)
    panels = _panels(figure, solution, labels)
    for axes, (_name, low, high) in zip(panels, problem.controls, strict=True):
        axes.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    return panels


def draw_controls(figure: Figure, solution: "Solution") -> None:
    """Each control between its bounds, with a line for each group."""
    model, best, lines = solution.problem.model, solution.best, {}
    looks, styles = _looks(), dict[str, dict[str, Any]]()
    for axes, (name, rows) in zip(_controls(figure, solution), best.courses.items(), strict=True):
        for label, row in zip(model.strata.names(model.axes[name]), rows, strict=True):
            styles[label] = styles.get(label) or next(looks)
            (lines[label or _("all groups")],) = axes.plot(best.times, row, **styles[label])
    _key(figure, lines)


def draw_strategies(figure: Figure, solution: "Solution") -> None:
    """Each control in each strategy that uses it, as a mean over any groups."""
    panels, lines = dict(zip(solution.best.courses, _controls(figure, solution), strict=True)), {}
    for strategy, look in zip(solution.strategies[:0:-1], _looks(), strict=False):
        for name in strategy.controls:
            course = strategy.courses[name].mean(axis=0)
            (lines[" + ".join(strategy.controls)],) = panels[name].plot(
                strategy.times, course, **look
            )
    _key(figure, lines)


def _shown(solution: "Solution") -> list[str]:
    model = solution.problem.model
    chosen = list(dict.fromkeys([*model.infected, *model.compartments]))[:_MOST_PANELS]
    return [name for name in model.compartments if name in chosen]


def draw_states(figure: Figure, solution: "Solution") -> None:
    """The total of each compartment, with the best controls and with none."""
    names, spans, lines = _shown(solution), solution.problem.model.cells.spans, {}
    arms = {
        _("with the controls"): (solution.best, next(_looks())),
        _("all off"): (solution.strategies[0], _OFF),
    }
    for axes, name in zip(_panels(figure, solution, names), names, strict=True):
        totals = {k: s.replay.states[:, spans[name]].sum(axis=1) for k, (s, _look) in arms.items()}
        for label, (strategy, look) in arms.items():
            (lines[label],) = axes.plot(strategy.times, totals[label], **look)
        canvas.show_level(axes, np.concatenate([*totals.values()]))
    _key(figure, lines)


def draw_adjoints(figure: Figure, solution: "Solution") -> None:
    """The adjoint of each compartment, with a line for each group."""
    names, model, lines = _shown(solution), solution.problem.model, dict[str, Any]()
    labels = [_("adjoint of {name}", name=name) for name in names]
    for axes, name in zip(_panels(figure, solution, labels), names, strict=True):
        rows = solution.conditions.adjoints[:, model.cells.spans[name]].T
        for label, row, look in zip(
            model.strata.names(model.axes[name]), rows, _looks(), strict=False
        ):
            (line,) = axes.plot(solution.best.times, row, **look)
            lines |= {label: line} if model.axes[name] == model.case_axes else {}
    _key(figure, lines)
