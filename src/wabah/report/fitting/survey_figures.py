"""The prevalence that a survey found, by age or by group, against a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from wabah.fitting.data.observed import joined
from wabah.fitting.fitted import Fitted
from wabah.fitting.forecasts.origins import fitted_problem
from wabah.fitting.methods.likelihood import Likelihood
from wabah.locale import _
from wabah.numerics.space import Floats
from wabah.report.core import canvas
from wabah.report.core.marks import key
from wabah.report.fitting import data_figures
from wabah.report.fitting.surveys import Prevalence, prevalences

_MOST_PANELS, _POINTS = 12, 120


def draw_survey(figure: FigureBase, fitted: Fitted) -> None:
    """Draw a fit whose data are one survey: a panel for each group by age, or for each round."""
    data, figures = fitted.data, prevalences(fitted)
    by_group = data.is_by_age or len(data.series) == 1
    titles = [each.group if by_group else each.label for each in figures]
    shown = list(dict.fromkeys(titles))[:_MOST_PANELS]
    curves = _curves(fitted) if data.is_by_age else None
    for title, axes in zip(shown, data_figures.grid(figure, len(shown), 3.0), strict=True):
        points = [each for each, name in zip(figures, titles, strict=True) if name == title]
        if curves:
            series = [item.group for item in data.series].index(title)
            axes.plot(curves[0], 100 * curves[1][:, series], color=canvas.BLUE, lw=1.8)
            _draw_bands(axes, points)
        else:
            labels = [each.label if by_group else each.group or "" for each in points]
            _draw_groups(
                axes, points, labels, ", ".join(data.model.observations[data.series[0].key].axes)
            )
        axes.set_title(canvas.shortened(title or "", 40))
        top = min(100.0, max(1.0, 115 * max(max(each.ends[1], each.expected) for each in figures)))
        axes.set_ylim(-0.025 * top, 1.025 * top)
        canvas.number_axis(axes.yaxis, f"{data.series[0].key} (%)")
    keys = [
        Line2D(
            [], [], marker="o", ms=4, lw=1, color=canvas.INK, label=_("survey, with 95% interval")
        ),
        Line2D([], [], color=canvas.BLUE, lw=2, label=data_figures.fit_name(fitted)),
    ]
    if curves:
        keys.append(Line2D([], [], color=canvas.ORANGE, lw=2, label=_("its mean over a band")))
    key(figure, keys)


def _draw_bands(axes: Axes, points: Sequence[Prevalence]) -> None:
    begins, ends, expected = np.array([(p.begin, p.end, p.expected) for p in points]).T
    axes.hlines(100 * expected, begins, ends, color=canvas.ORANGE, lw=2)
    _draw_found(axes, (begins + ends) / 2, points)
    axes.set_xlim(0, 1.02 * ends.max())
    canvas.number_axis(axes.xaxis, _("age (years)"), ticks=10)


def _draw_groups(axes: Axes, points: Sequence[Prevalence], labels: list[str], title: str) -> None:
    places = np.arange(len(points), dtype=float)
    expected = [100 * each.expected for each in points]
    axes.hlines(expected, places - 0.25, places + 0.25, color=canvas.BLUE, lw=2)
    _draw_found(axes, places, points)
    axes.set_xlim(-0.7, len(points) - 0.3)
    axes.xaxis.grid(False)
    canvas.label_axis(axes.xaxis, labels, title)


def _draw_found(axes: Axes, places: Floats, points: Sequence[Prevalence]) -> None:
    low, high = 100 * np.array([each.ends for each in points]).T
    axes.vlines(places, low, high, color=canvas.INK, lw=1, zorder=3)
    data_figures.dots(axes, places, np.array([100 * p.positive / p.tested for p in points]))


def _curves(fitted: Fitted) -> tuple[Floats, Floats]:
    """Ages from birth on, and the fit's prevalence at each by series."""
    data = fitted.data
    edges = np.linspace(0, data.ends.max(), _POINTS + 1)
    narrow = data.taken(np.zeros(_POINTS, np.int64))
    narrow = replace(narrow, begins=edges[:-1], ends=edges[1:], values=narrow.values * np.nan)
    others = tuple(name for name in data.model.observations if name not in data.tables[0].keys)
    whole = joined(data.model, [narrow])
    whole = replace(whole, tables=(*whole.tables, data.tables[0]._replace(keys=others)))
    problem = fitted_problem(replace(fitted, data=whole))
    arguments = Likelihood(problem).at(fitted.estimates)[1][0, :, 0]
    return (edges[1:] + edges[:-1]) / 2 / data.step.scale, whole.parts[0].of(arguments)
