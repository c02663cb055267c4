"""The estimates of a fit, each with its interval and what is amiss with it."""

import math
from typing import NamedTuple

from wabah.fitting.derived import NUMBERS
from wabah.fitting.fitted import Fitted, Interval
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.varied import name_of
from wabah.report.analysis.analysis_summary import figure_labels
from wabah.report.core import wording

ON_BOUND, NOT_IDENTIFIED, OPEN = "on-bound", "not-identified", "open-ended"
POISSON = "near-poisson"


class Estimate(NamedTuple):
    """An estimated unknown, or a figure that is derived from the unknowns."""

    name: str
    label: str
    value: float
    interval: Interval | None
    unit: str = ""
    about: str = ""
    mark: str = ""
    is_derived: bool = False

    def written(self, value: float) -> str:
        """A value with enough digits to show the interval's width, and at least three."""
        width = self.interval[1] - self.interval[0] if self.interval else math.inf
        if not (0 < width < math.inf and 0 < abs(value) < math.inf):
            return number(value, 3)
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 2
        return number(value, min(max(digits, 3), 10))

    def ends(self) -> str:
        """The interval in words; empty if there is none."""
        if self.interval is None:
            return ""
        (low, high), texts = self.interval, list(map(self.written, self.interval))
        if high == math.inf and low == -math.inf:
            return _("any value")
        if high == math.inf:
            return _("{low} or more", low=texts[0])
        if low == -math.inf:
            return _("{high} or less", high=texts[1])
        return _("{low} to {high}", low=texts[0], high=texts[1])

    def in_words(self) -> str:
        """The estimate in words, such as "7.1 day (95% interval 6.2 to 8.3)"."""
        text = f"{self.written(self.value)} {wording.unit_words(self.unit)}".strip()
        if self.interval is None:
            return text
        return _("{value} (95% interval {range})", value=text, range=self.ends())

    def caution(self) -> str:
        """What is amiss with the estimate, in words; empty if nothing is."""
        return {
            ON_BOUND: _("on its bound"),
            NOT_IDENTIFIED: _("not identified"),
            OPEN: _("interval reaches a bound"),
            POISSON: _("may be Poisson"),
        }.get(self.mark, "")


def estimates_of(fitted: Fitted) -> list[Estimate]:
    """The unknowns in their order, and then the derived figures."""
    model, estimates = fitted.model, []
    for k, name in enumerate(fitted.names):
        if parameter := model.parameters.get(name_of(name)):
            unit, about = parameter.unit.text if parameter.unit else "", str(parameter.about)
        else:
            unit, about = "", str(model.compartments[name_of(name)].about)
            about = _("{about}, at the start", about=about) if about else _("initial value")
        value, interval = float(fitted.estimates[k]), fitted.intervals[k]
        estimates.append(Estimate(name, name, value, interval, unit, about, _mark(fitted, k)))
    labels = figure_labels(wording.time_unit(model))
    for name, (value, interval) in fitted.derived.items():
        label, about = name, _("derived")
        if name in NUMBERS:
            label = labels[name]
        elif name in model.definitions:
            about = _("derived: {formula}", formula=wording.written(model.definitions[name]))
        estimates.append(Estimate(name, label, value, interval, "", about, is_derived=True))
    return estimates


def main_unknowns(fitted: Fitted, most: int) -> list[int]:
    """The places of so many unknowns. Of more, pooled ones are left out first, and then knots."""
    pooled, count = fitted.pooled, len(fitted.unknowns)
    is_knot = [name_of(name) in fitted.model.knots for name in fitted.names]
    others = sorted(set(range(count)) - set(pooled), key=lambda k: (is_knot[k], k))[:most]
    room = min(most - len(others), len(pooled))
    return sorted(
        {*others, *(pooled[k * (len(pooled) - 1) // max(room - 1, 1)] for k in range(room))}
    )


def _mark(fitted: Fitted, index: int) -> str:
    unknown, identified, ends = fitted.unknowns[index], fitted.identified, fitted.intervals[index]
    if fitted.may_be_poisson(unknown.name):
        return POISSON
    if identified and any(
        unknown.name in names for names in (identified.flat, *identified.tangled)
    ):
        return NOT_IDENTIFIED
    if identified and unknown.name in identified.on_bound:
        return ON_BOUND
    bounds = {unknown.low, unknown.high} - {-math.inf, math.inf}
    return OPEN if bounds & set(ends or ()) else ""
