"""The bifurcation diagram: branches by their stability, or samples of a seasonal model."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wabah.analysis.bifurcations.diagram import Diagram
from wabah.analysis.bifurcations.special_points import BRANCH_POINT, FOLD, HOPF, JUMP
from wabah.locale import _
from wabah.report.core import canvas, wording
from wabah.report.sweeps import bifurcation_pages
from wabah.report.sweeps.sweep_figures import parameter_axis

_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"color": canvas.BLUE, "ls": "-", "lw": 2.2, "zorder": 2.3},
    False: {"color": canvas.RED, "ls": "--", "lw": 1.5, "zorder": 2.2},
    None: {"color": canvas.GREY, "ls": ":", "lw": 1.5, "zorder": 2.1},
}
_DOTS = {True: "o", False: "x", None: "+"}
_MARKS = {FOLD: "o", BRANCH_POINT: "s", HOPF: "^", JUMP: "D"}
_CYCLES = (("o", canvas.BLUE), ("s", canvas.RED), ("^", canvas.GREEN))

Scale = Callable[[Any], Any]


def draw_bifurcation(
    figure: Figure, diagram: Diagram, against_number: bool = False, up: str | None = None
) -> None:
    """The infected, or the compartment `up`, against the value or the reproduction number."""
    model = diagram.family.base.model
    shown = [up] if up else bifurcation_pages.shown_compartments(diagram)
    cells = model.cells.mask(shown)
    across: Scale = diagram.numbers if against_number and diagram.numbers else np.asarray
    figure.set_size_inches(*canvas.COLUMN)
    axes = figure.add_subplot()
    axes.grid(False)
    draw = _draw_attractors if diagram.period else _draw_branches
    entries = draw(axes, diagram, across, lambda states: states[..., cells].sum(axis=-1))
    if entries:
        canvas.legend(
            axes,
            [(artist, text) for text, artist in entries.items()],
            2 if len(entries) == 4 else 3,
        )
    if against_number:
        canvas.number_axis(axes.xaxis, _("Reproduction number"))
        if axes.get_xlim()[0] < 1 < axes.get_xlim()[1]:
            axes.axvline(1, color="#c4cad1", lw=0.8, zorder=1)
    else:
        parameter_axis(axes.xaxis, model, diagram.family.name)
    names = wording.population(shown)
    if diagram.period:
        label = _("{names}, once a period", names=names)
    elif diagram.in_shares:
        label = _("share of {names} at equilibrium", names=names)
    else:
        label = _("{names} at equilibrium", names=names)
    canvas.number_axis(axes.yaxis, label)
    top = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
    axes.set_ylim(-0.04 * top, 1.05 * top)


def _draw_branches(axes: Axes, diagram: Diagram, across: Scale, up: Scale) -> dict[str, Artist]:
    entries = dict[str, Artist]()
    for branch in sorted(diagram.branches, key=lambda item: -_LINES[item.stable]["zorder"]):
        x, y, look = across(branch.values), up(branch.states), _LINES[branch.stable]
        if len(x) == 1:
            look = look | {"ls": "", "marker": _DOTS[branch.stable], "ms": 5}
        # Each sweep across covers what lies under it, or coinciding dashes would join into a line.
        turns = np.flatnonzero(np.diff(np.sign(np.diff(x)))) + 1
        for first, last in itertools.pairwise([0, *turns, len(x) - 1]):
            piece = x[first : last + 1], y[first : last + 1]
            if not branch.stable:
                axes.plot(*piece, color="white", lw=look["lw"] + 0.4, zorder=look["zorder"])
            (entries[bifurcation_pages.stability(branch.stable)],) = axes.plot(
                *piece, solid_capstyle="butt", **look
            )
    for point in diagram.special_points:
        (entries[bifurcation_pages.kind_name(point.kind)],) = axes.plot(
            across(point.value),
            up(point.state),
            _MARKS[point.kind],
            color=canvas.INK,
            mfc="white",
            ms=6,
            zorder=3,
        )
    return entries


def _draw_attractors(axes: Axes, diagram: Diagram, across: Scale, up: Scale) -> dict[str, Artist]:
    entries = dict[str, Artist]()
    for item in sorted(diagram.attractors, key=lambda item: item.cycle or np.inf):
        if item.cycle:
            marker, colour = _CYCLES[min(item.cycle, len(_CYCLES)) - 1]
            label = (
                _("cycle of {count}", count=item.cycle)
                if item.cycle < len(_CYCLES)
                else _("longer cycle")
            )
        else:
            marker, colour, label = ".", canvas.GREY, _("no cycle found")
        levels = up(item.states)
        (entries[label],) = axes.plot(
            np.full(len(levels), across(item.value)),
            levels,
            marker,
            color=colour,
            ms=3.5 if item.cycle else 1.5,
        )
    return entries
