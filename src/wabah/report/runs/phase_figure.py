"""The phase plane: one compartment against another, for one run or as a whole portrait."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wabah.engines.results.result import Result
from wabah.locale import _
from wabah.model.model import Model
from wabah.report.core import canvas, wording
from wabah.report.runs.curve_figure import SAMPLE_PATHS

if TYPE_CHECKING:
    from wabah.analysis.portrait import Portrait

_DWARFED = 15  # an outbreak this many times the endemic level would hide it on a plain scale
_GRID = 160


def draw_phase(figure: Figure, result: Result, across: str, up: str) -> None:
    """The path of one run, or of a few, with an arrow for the direction of time."""
    model, keep = result.model, result.settings.keep
    xs, ys = (result.paths[:SAMPLE_PATHS, :, keep.index(name)] for name in (across, up))
    figure.set_size_inches(6.5, 4.2)
    axes = figure.add_subplot()
    single = len(xs) == 1
    axes.plot(xs.T, ys.T, color=canvas.BLUE, lw=2 if single else 0.8, alpha=1 if single else 0.6)
    (first,) = axes.plot(xs[:, 0], ys[:, 0], "o", color=canvas.GREEN, clip_on=False)
    (last,) = axes.plot(xs[:, -1], ys[:, -1], "s", color=canvas.RED, clip_on=False)
    canvas.legend(axes, [(first, _("start")), (last, _("end"))])
    _arrow(axes, np.c_[xs[0], ys[0]], canvas.BLUE, 22)
    _label(axes, model, across, up, result.settings.whole_people)


def draw_portrait(figure: Figure, portrait: "Portrait") -> None:
    """Paths with their direction, equilibria by their stability, and nullclines in a plane."""
    model, (first, *others) = portrait.study.model, portrait.paths
    across, up = (list(model.compartments)[cell] for cell in portrait.cells)
    figure.set_size_inches(canvas.COLUMN[0], canvas.COLUMN[1] + 0.3)
    axes = figure.add_subplot()
    axes.grid(False)
    top = max(path[:, 1].max() for path in portrait.paths)
    level = max((item.state[portrait.cells[1]] for item in portrait.equilibria), default=0)
    is_dwarfed = 0 < _DWARFED * level < top
    others = others[-2:] if is_dwarfed else others  # such paths wind many times
    entries = dict[str, Artist]()
    (entries[_("from the initial state")],) = axes.plot(
        *first.T, color=canvas.BLUE, lw=1.5, zorder=2.5
    )
    for path in others:
        (entries[_("from other states")],) = axes.plot(*path.T, color="#8a949f", lw=0.7)
    marks = {
        True: (_("stable"), canvas.INK),
        False: (_("unstable"), "white"),
        None: (_("undecided"), "#b8bfc7"),
    }
    for item in sorted(portrait.equilibria, key=lambda item: bool(item.stable)):
        text, fill = marks[item.stable]
        (entries[text],) = axes.plot(
            *item.state[portrait.cells], "o", color=canvas.INK, mfc=fill, ms=6.5, zorder=4
        )
    _label(axes, model, across, up, False)
    if is_dwarfed:
        canvas.log_axis_with_zero(axes, 10 ** np.floor(np.log10(level) - 1), 1.5 * top)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    entries |= _nullclines(axes, portrait, (across, up))
    for path in (first, *others):
        _arrow(
            axes, path, canvas.BLUE if path is first else canvas.GREY, 15 if path is first else 11
        )
    canvas.legend(
        axes, [(artist, text) for text, artist in entries.items()], 2 if len(entries) < 5 else 3
    )


def _nullclines(axes: Axes, portrait: "Portrait", names: tuple[str, str]) -> dict[str, Artist]:
    """Draw where each compartment does not change, if the plane holds the whole system."""
    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, _GRID)] * 2), axis=-1)
    points = (axes.transAxes - axes.transData).transform(shares.reshape(-1, 2))
    points = np.maximum(points, 1e-12 * points.max(axis=0)).reshape(shares.shape)
    slopes, entries = portrait.slopes(points), dict[str, Artist]()
    if slopes is None:
        return entries
    for name, slope, colour, style in zip(
        names, slopes.T, (canvas.GREEN, canvas.RED), ("--", ":"), strict=True
    ):
        if np.any(slope < 0) and np.any(slope > 0):
            axes.contour(*points.T, slope, [0], colors=colour, linestyles=style, linewidths=1.4)
            label = f"d{canvas.shortened(name, 12)}/dt = 0"
            entries[label] = Line2D([], [], color=colour, ls=style, lw=1.4)
    return entries


def _arrow(axes: Axes, path: Any, colour: str, size: float) -> None:
    """An arrowhead on the first part of a path, as it is seen."""
    axes.get_xlim()  # which brings the scales up to date
    seen = (axes.transData - axes.transAxes).transform(path)
    travelled = np.hypot(*np.diff(seen, axis=0).T).cumsum()
    if travelled[-1] > 0.02:
        k = int(np.searchsorted(travelled, min(travelled[-1] / 3, 0.3)))
        arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": size, "lw": 0}
        axes.annotate(
            "",
            path[k : k + 2].mean(axis=0),
            path[k],
            arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0},
        )


def _label(axes: Axes, model: Model, across: str, up: str, whole: bool) -> None:
    for axis, name in ((axes.xaxis, across), (axes.yaxis, up)):
        label = f"{wording.label(model, name)} ({wording.counted(model, name)})"
        canvas.number_axis(axis, label, whole=whole, ticks=5)
