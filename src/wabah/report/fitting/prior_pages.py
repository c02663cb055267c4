"""The check of a model's priors as a summary, a report and a figure."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from wabah.fitting.data.observed import Part
from wabah.fitting.prior_predictions import PriorPredictions
from wabah.locale import _
from wabah.locale.formats import number
from wabah.report.core import wording
from wabah.report.core.document import Block, Document, Draw, Paragraph, Picture, Table
from wabah.report.fitting.fit_pages import data_words
from wabah.report.fitting.prior_words import priors_in_words
from wabah.report.models import model_pages

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

_MOST_ROWS = 24
_WIDE = 30  # how many times the data's median a band may reach on a linear axis


def document(checked: PriorPredictions, is_report: bool) -> Document:
    """Whether the priors allow the data, and what they predict."""
    data = checked.data
    is_in_conflict = any(doubt.code == "prior-conflict" for doubt in checked.doubts)
    lead = (
        _("The priors do not allow for these data.")
        if is_in_conflict
        else _("The priors allow for these data.")
    )
    lead += " " + _(
        "{count} of {total} values lie outside the 95% range of what they predict.",
        count=number(checked.outside),
        total=number(int(np.sum(~np.isnan(data.values)))),
    )
    blocks: list[Block] = [Paragraph(lead, "lead"), _totals(checked)]
    if is_report:
        caption = _("The data, and the ranges that hold 50% and 95% of what the priors predict.")
        blocks += [*model_pages.warning_blocks(checked.doubts), Picture(drawing(checked), caption)]
    notes = (
        *checked.notes,
        priors_in_words(data.model, checked.prior.unknowns, checked.prior.priors),
        _(
            "Ask also whether the ends of these ranges could happen. Do not narrow a prior to "
            "match the data: a fit would then use them twice."
        ),
    )
    subtitle = _(
        "{count} draws, solved by the equations, for {data}. Seed {seed}.",
        count=number(len(checked.values)),
        data=data_words(data),
        seed=checked.seed,
    )
    title = _("Priors: {name}", name=wording.title(data.model))
    return Document(title, subtitle, [*blocks, *(Paragraph(note, "note") for note in notes)])


def _totals(checked: PriorPredictions) -> Table:
    low, middle, high = np.quantile(checked.totals, [0.025, 0.5, 0.975], axis=0)
    observed = np.nansum(checked.data.values, axis=0)
    rows = [
        [
            checked.data.series[k].label,
            number(observed[k]),
            number(middle[k], 3),
            _("{low} to {high}", low=number(low[k], 3), high=number(high[k], 3)),
        ]
        for k in sorted(np.argsort(-observed)[:_MOST_ROWS].tolist())
    ]
    return Table([_("Total of"), _("In the data"), _("Predicted"), _("95% range")], rows, (1, 2, 3))


def drawing(checked: PriorPredictions) -> Draw:
    """The data of each table against the predictions."""
    from wabah.report.fitting.data_figures import stack

    parts = [functools.partial(_draw_part, checked=checked, part=p) for p in checked.data.parts]
    return functools.partial(stack, drawings=parts)


def _draw_part(figure: "FigureBase", checked: PriorPredictions, part: Part) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from wabah.report.core import canvas
    from wabah.report.core.marks import band
    from wabah.report.fitting import data_figures
    from wabah.report.fitting.timeline import Timeline

    data, line, quantiles = part.data, Timeline(part.data), part.of(checked.quantiles)
    for k, axes in data_figures.series_panels(figure, data):
        seen = ~np.isnan(data.values[:, k])
        places, ends = line.places(data.times)[seen], quantiles[:, seen, k]
        if seen.any():
            band(axes, places, [ends[0], ends[4]], line.gap, color=canvas.ORANGE, alpha=0.18)
            band(axes, places, [ends[1], ends[3]], line.gap, color=canvas.ORANGE, alpha=0.35)
            band(axes, places, [ends[2]], line.gap, color=canvas.ORANGE, lw=1.8)
            data_figures.dots(axes, places, data.values[seen, k])
        data_figures.value_axis(axes, data, data.series[k])
        if (
            seen.any()
            and ends.min() >= 0
            and ends.max() > _WIDE * max(np.median(data.values[seen, k]), 1)
        ):
            axes.set_yscale("symlog", linthresh=1, linscale=0.3)
            axes.set_ylim(-0.2, 2 * ends.max())
            canvas.log_ticks(axes.yaxis, 1, ends.max())
    keys = [
        data_figures.data_key(),
        Line2D([], [], color=canvas.ORANGE, lw=2, label=_("median")),
        Patch(color=canvas.ORANGE, alpha=0.45, lw=0, label=_("50% range")),
        Patch(color=canvas.ORANGE, alpha=0.18, lw=0, label=_("95% range")),
    ]
    data_figures.finish(figure, data, line, keys)
