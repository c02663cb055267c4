"""Warnings about a table of areas that can be read, but may not mean what it seems to."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from wabah.locale import _
from wabah.planning.areas.table import Floats
from wabah.tables.table import quoted
from wabah.tables.values import Parsing


def about_population(parsing: Parsing, heading: str, names: Sequence[str], people: Floats) -> None:
    """It may be in thousands, or a total may stand under the name of a larger area."""
    words = f"{parsing.table.title} {heading}".lower()
    said = re.search(r"\b(?:ribu\w*|juta|thousands?|millions?|1[.,]?000|000s?)\b", words)
    if said or ((people % 1 > 0).any() and people.max() < 50_000):
        parsing.doubt(
            _("the population may be in thousands, but is read as people"),
            _("If so, multiply it: the doses and cases are too few."),
        )
    sums, is_total = np.append(0, np.cumsum(people)), np.zeros(len(people), bool)
    for k, own in enumerate(people.tolist()):
        runs = np.append(sums[k] - sums[: max(k - 1, 0)], sums[k + 3 :] - sums[k + 1])
        is_total[k] = (np.abs(runs - own) <= 1).any()
    if is_total.any():
        parsing.doubt(
            _(
                "these have as many people as the rows beside them together: {names}",
                names=quoted(itertools.compress(names, is_total)),
            ),
            _("If they are totals, remove their rows, or their doses are counted twice."),
        )


def about_immune(parsing: Parsing, has_doses: bool, has_past: bool) -> None:
    """It leaves no use for most other columns."""
    if has_past or has_doses:
        parsing.doubt(
            _("the percent immune alone decides who is susceptible now"),
            _("Coverage counts only for the newborn, and past campaigns and cases not at all."),
        )


def about_doses(parsing: Parsing, names: Sequence[str], first: Floats, second: Floats) -> None:
    """The second dose should not be far above the first, a year before."""
    odd = second[:, -1] > first[:, -2:].max(axis=1) + 0.2
    if odd.any():
        parsing.doubt(
            _(
                "the second dose is far above the first in: {names}",
                names=quoted(itertools.compress(names, odd)),
            ),
            _("Check that the columns are not swapped. The extra doses count as first ones."),
        )
