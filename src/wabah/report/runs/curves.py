"""The compartments of a run as lines to draw, for a front end that draws them by itself."""

import itertools
from dataclasses import dataclass

import numpy as np

from wabah.engines.results.groups import Groups
from wabah.engines.results.result import Result, Values
from wabah.locale.formats import number, percent
from wabah.report.core import wording

_MOST_GROUPS = 12


@dataclass(frozen=True)
class Line:
    """One compartment, summed over its groups."""

    name: str
    label: str
    unit: str
    colour: str
    dashes: str
    """The line style, as Matplotlib writes it."""
    is_infected: bool
    middle: Values
    """The value at each time: that of the one run, or the median of many."""
    band: tuple[Values, Values] | None
    """The ends of the middle 95% of the runs; None for one run."""


@dataclass(frozen=True)
class Curves:
    """The lines of one run or ensemble."""

    times: Values
    time_unit: str
    """The model's unit, in English."""
    time_label: str
    """The model's unit of time, in the reader's language."""
    in_shares: bool
    lines: list[Line]
    by_group: dict[str, list[Line]]
    """By each axis of the strata, the infected in each of its groups, without bands."""
    groups_left_out: int
    """How many groups have no line, since an axis shows only those with the highest peaks."""

    def amount(self, value: float) -> str:
        """A number of people, or a share of them, in the reader's language."""
        return percent(value, 4) if self.in_shares else number(value)


def compartment_curves(result: Result) -> Curves:
    """The kept compartments, with the labels and colours that the figures give them."""
    from wabah.report.runs.curve_figure import curves_of

    model, names = result.model, result.settings.keep
    quantiles = result.quantiles() if result.settings.runs > 1 else None
    lines = []
    for curve in curves_of(result):
        if (name := names[curve.column]) not in model.compartments:
            continue
        if quantiles is None:
            middle, band = result.paths[0, :, curve.column], None
        else:
            low, _quartile, middle, _third_quartile, high = quantiles[:, :, curve.column]
            band = low, high
        style = curve.label, curve.unit, curve.colour, curve.dashes
        lines.append(Line(name, *style, name in model.infected, middle, band))
    times, unit = result.settings.times, model.calendar.unit
    by_group = {axis: _group_lines(result, axis) for axis in model.strata.labels}
    by_group = {axis: group_lines for axis, group_lines in by_group.items() if group_lines}
    left_out = sum(model.strata.size(axis) - len(drawn) for axis, drawn in by_group.items())
    label = wording.time_unit(model)
    return Curves(times, unit, label, result.in_shares, lines, by_group, left_out)


def _group_lines(result: Result, axis: str) -> list[Line]:
    """The infected in each group of an axis; empty if they are not divided along it."""
    from wabah.report.core import canvas

    model, cases = result.model, result.model.roles.cases
    if result.sketch or not cases or any(axis not in model.axes[name] for name in cases):
        return []
    if (by_run := Groups(result, (axis,)).cases) is None:
        return []
    middle = by_run[0] if len(by_run) == 1 else np.median(by_run, axis=0)
    highest = np.sort(np.argsort(-middle.max(axis=0), kind="stable")[:_MOST_GROUPS])
    colours = (canvas.RED, canvas.BLUE, canvas.GREEN, canvas.ORANGE, canvas.PINK, canvas.SKY)
    labels, unit = model.strata.labels[axis], wording.counted(model, cases[0])
    return [
        Line(f"{axis}={labels[k]}", labels[k], unit, colour, dashes, True, middle[:, k], None)
        for k, (dashes, colour) in zip(
            highest, itertools.product(("-", "-."), colours), strict=False
        )
    ]
