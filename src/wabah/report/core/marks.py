"""Marks that several figures draw: a band, and one legend under all panels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from wabah.numerics.space import Floats
from wabah.report.core import canvas


def band(axes: Axes, places: Floats, ends: Sequence[Floats], gap: float, **style: Any) -> None:
    """Draw a band between two ends, or a line for one. A lone period is given some width."""
    if len(places) == 1:
        places, ends = places + np.array([-0.3, 0.3]) * gap, [np.repeat(end, 2) for end in ends]
    if len(ends) == 1:
        axes.plot(places, ends[0], **style)
    else:
        axes.fill_between(places, ends[0], ends[1], lw=0, **style)


def key(figure: FigureBase, keys: Sequence[Artist], title: str | None = None) -> None:
    """A legend under all panels."""
    labels = [canvas.shortened(str(item.get_label()), 40) for item in keys]
    columns = math.ceil(len(keys) / math.ceil(sum(len(text) + 8 for text in labels) / 115))
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, fontsize=9, title=title)
