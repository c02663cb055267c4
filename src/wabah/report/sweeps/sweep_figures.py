"""The figures of a sweep: response curves, heat maps, a surface and contours."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from wabah.locale.formats import number
from wabah.model.model import Model
from wabah.report.core import canvas, wording

if TYPE_CHECKING:
    from wabah.report.sweeps.sweep_data import SweepData

_MOST_PANELS = 6
_MOST_LINES = 6
_MOST_VECTOR_CELLS = 10_000
_COLOURS = (
    canvas.INK,
    canvas.BLUE,
    canvas.RED,
    canvas.GREEN,
    canvas.ORANGE,
    canvas.PINK,
    canvas.SKY,
)


def parameter_axis(axis: Axis, model: Model, name: str) -> None:
    """Label an axis with a parameter or an initial value, and its unit."""
    parameter = model.parameters.get(name)
    canvas.number_axis(
        axis,
        f"{name} ({wording.unit_words(parameter.unit.text)})"
        if parameter and parameter.unit
        else name,
    )


def _grid_of(data: "SweepData", output: str) -> Any:
    return data.column(output).reshape([len(values) for values in data.grid.values()])


def draw_responses(figure: Figure, data: "SweepData") -> None:
    """Each output against the first parameter, with a line for a few values of a second."""
    outputs, (name, *second) = data.numeric[:_MOST_PANELS], data.grid
    order = np.argsort(data.grid[name])
    for axes, output in zip(canvas.panels(figure, len(outputs)), outputs, strict=True):
        values = _grid_of(data, output).reshape(len(order), -1)[order]
        picked = np.unique(np.linspace(0, values.shape[1] - 1, _MOST_LINES).round().astype(int))
        entries = []
        for colour, k in zip(_COLOURS[1:], picked, strict=False):
            (line,) = axes.plot(
                np.sort(data.grid[name]),
                values[:, k],
                color=colour,
                lw=2,
                marker="o" if len(order) < 12 else "",
            )
            entries += [(line, f"{other} = {number(data.grid[other][k])}") for other in second]
        if entries:
            canvas.legend(axes, entries)
        if output.endswith("reproduction_number"):
            axes.axhline(1, color=canvas.GREY, ls="--", lw=1)
        parameter_axis(axes.xaxis, data.model, name)
        canvas.number_axis(axes.yaxis, data.label(output))
        canvas.show_level(axes, values)


def _plane(grid: Mapping[str, Sequence[float]], column: Any) -> tuple[Any, Any, Any]:
    across, up = (np.array(values) for values in grid.values())
    values = column.reshape(len(across), len(up))[np.argsort(across)][:, np.argsort(up)]
    return np.sort(across), np.sort(up), np.ma.masked_invalid(values.T)


def draw_heat_maps(figure: Figure, data: "SweepData") -> None:
    """Each output over both parameters, with a line where the reproduction number is 1."""
    outputs = data.numeric[:_MOST_PANELS]
    for axes, output in zip(canvas.panels(figure, len(outputs)), outputs, strict=True):
        values = data.column(output)
        mesh = axes.pcolormesh(
            *_plane(data.grid, values),
            shading="nearest",
            cmap="viridis",
            edgecolors="face",
            lw=0.2,
            rasterized=len(values) > _MOST_VECTOR_CELLS,
        )
        key = figure.colorbar(mesh, ax=axes)
        assert key.solids
        key.solids.set(rasterized=False, edgecolor="face")
        canvas.number_axis(key.ax.yaxis, "")
        if "reproduction_number" in data.numeric:
            _threshold_line(axes, data.grid, data.column("reproduction_number"), "white")
        axes.set_title(canvas.shortened(data.label(output)))
        axes.grid(False)
        for axis, name in zip((axes.xaxis, axes.yaxis), data.grid, strict=True):
            parameter_axis(axis, data.model, name)


def draw_surface(figure: Figure, data: "SweepData") -> None:
    """The first output over both parameters."""
    figure.set_size_inches(7, 5.2)
    axes: Any = figure.add_subplot(projection="3d")
    x, y, z = _plane(data.grid, data.column(data.numeric[0]))
    axes.plot_surface(
        *np.meshgrid(x, y),
        z.filled(np.nan),
        cmap=mpl.colormaps["viridis"],
        lw=0.2,
        edgecolor="white",
    )
    axes.view_init(25, -125)
    axes.set_box_aspect(None, zoom=0.88)
    for axis, name in zip((axes.xaxis, axes.yaxis), data.grid, strict=True):
        parameter_axis(axis, data.model, name)
    canvas.number_axis(axes.zaxis, data.label(data.numeric[0]))


def draw_contours(
    figure: Figure,
    model: Model,
    grid: Mapping[str, Sequence[float]],
    values: Any,
    label: str,
    numbers: Any = None,
) -> None:
    """Labelled contours of values on a grid, with a heavy line where the `numbers` are 1."""
    figure.set_size_inches(*canvas.COLUMN)
    axes = figure.add_subplot()
    x, y, z = _plane(grid, values)
    levels = _levels(z)
    if len(levels):
        shades = mpl.colormaps["Blues"](np.linspace(0.02, 0.55, len(levels) + 1))
        axes.contourf(x, y, z, [z.min(), *levels, z.max()], colors=shades)
    if values is numbers:
        levels = levels[~np.isclose(levels, 1)]
    if len(levels):
        lines = axes.contour(x, y, z, levels, colors=canvas.GREY, linewidths=0.7)
        axes.clabel(lines, fmt={v: number(v) for v in levels}, fontsize=9, colors=canvas.INK)
    if numbers is not None:
        _threshold_line(axes, grid, numbers, canvas.INK)
    axes.set_title(canvas.shortened(label))
    axes.grid(False)
    for axis, name in zip((axes.xaxis, axes.yaxis), grid, strict=True):
        parameter_axis(axis, model, name)


def _levels(values: Any) -> Any:
    """Round levels inside the values. They are in steps of 1, 2, 5 if a few values are far out."""
    low, middle, high = np.quantile(values.compressed(), [0, 0.5, 1])
    if low >= 0 and high - low > 5 * (middle - low) > 0:
        levels = LogLocator(subs=(1, 2, 5), numticks=99).tick_values(max(low, middle / 10), high)
        levels = [level for level in levels if level > middle / 10]
    else:
        levels = MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    varies = high - low > 1e-6 * abs(high)
    return np.array([level for level in levels if varies and low < level < high])


def _threshold_line(
    axes: Axes, grid: Mapping[str, Sequence[float]], numbers: Any, colour: str
) -> None:
    x, y, z = _plane(grid, numbers)
    if z.min() < 1 < z.max():
        line = axes.contour(x, y, z, [1], colors=colour, linewidths=2)
        axes.clabel(line, fmt={1: "R = 1"}, fontsize=10)
