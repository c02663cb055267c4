"""Horizontal bars of how much each parameter matters."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from wabah.report.core import canvas

_MOST_BARS = 20
_MOST_PANELS = 6


def draw_bars(
    figure: Figure,
    panels: Mapping[str, Mapping[str, Mapping[str, float]]],
    intervals: Mapping[str, Mapping[str, Mapping[str, tuple[float, float]]]] | None = None,
    remarks: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Draw bars from values by panel, measure and parameter, with the largest at the top.

    `remarks`, by panel and parameter, stand to the right of the bars.
    """
    titles = list(panels)[:_MOST_PANELS]
    for axes, title in zip(canvas.panels(figure, len(titles)), titles, strict=True):
        *_, sizes = panels[title].values()
        names = sorted(sizes, key=lambda name: abs(sizes[name]))[-_MOST_BARS:]
        height, entries = 0.75 / len(panels[title]), []
        for k, (measure, values) in enumerate(panels[title].items()):
            places = np.arange(len(names)) - (k - (len(panels[title]) - 1) / 2) * height
            bars = axes.barh(
                places, [values[n] for n in names], height, color=[canvas.BLUE, canvas.ORANGE][k]
            )
            if intervals:
                axes.hlines(
                    places,
                    *np.array([intervals[title][measure][n] for n in names]).T,
                    color=canvas.INK,
                    lw=1,
                )
            entries.append((bars[0], measure))
        if entries[0][1]:
            canvas.legend(axes, entries)
        axes.set_yticks(range(len(names)), [canvas.shortened(name, 20) for name in names])
        if remarks:
            margin = axes.secondary_yaxis("right")
            margin.set_yticks(range(len(names)), [remarks[title][name] for name in names])
            margin.tick_params(length=0)
            margin.spines["right"].set_visible(False)
        axes.axvline(0, color=canvas.GREY, lw=0.8)
        axes.yaxis.grid(False)
        canvas.number_axis(axes.xaxis, title)
    if len(titles) == 1:
        figure.set_size_inches(canvas.COLUMN[0] if remarks else 6.5, 1.2 + 0.3 * len(names))
