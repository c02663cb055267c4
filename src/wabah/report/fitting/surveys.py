"""A fitted survey with its clusters added up: its prevalence by age, group or time."""

import math
from typing import NamedTuple

import numpy as np

from wabah.fitting.data.observed import Observed
from wabah.fitting.fitted import Fitted
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.model.expressions.expression import Name
from wabah.model.expressions.units import SECONDS
from wabah.numerics.space import Floats
from wabah.report.core.document import Table
from wabah.report.fitting.estimates import Estimate
from wabah.report.fitting.timeline import Timeline

_BETWEEN_ROUNDS = 30  # days without a sample
_MOST_ROWS = 24
_Z = 1.959964


class Prevalence(NamedTuple):
    """Those who were tested in one band of ages or one round of a survey, in one group."""

    label: str
    """The band, or the time of the round."""
    group: str | None
    begin: float
    end: float
    """With `begin`, the ages in years, or else the model's times."""
    positive: float
    tested: float
    expected: float
    """The share that the fit expects to be positive."""
    ends: tuple[float, float]
    """Wilson's 95% interval of the share that was found, with any design effect."""


def prevalences(fitted: Fitted) -> list[Prevalence]:
    """The prevalences of a fit whose data are one survey."""
    data, figures = fitted.data, []
    scale = data.step.scale if data.is_by_age else 1.0
    for rows in _pools(data):
        begin, end = data.begins[rows].min() / scale, data.ends[rows].max() / scale
        times = [data.times[row] for row in rows]
        label = band_label(begin, end) if data.is_by_age else Timeline(data).span(times)
        for k, series in enumerate(data.series):
            if not (tested := np.nansum(data.tested[rows, k])):
                continue
            positive, means = np.nansum(data.values[rows, k]), fitted.goodness.mean[rows, k]
            effect = _design_effect(data.values[rows, k], data.tested[rows, k])
            ends, expected = _wilson(positive / tested, tested / effect), np.nansum(means) / tested
            figures.append(
                Prevalence(label, series.group, begin, end, positive, tested, expected, ends)
            )
    return figures


def _pools(data: Observed) -> list[np.ndarray]:
    """The rows of each band of ages, or of each round."""
    if data.is_by_age:
        bands = np.unique(np.c_[data.begins, data.ends], axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(bands == band) for band in range(bands.max() + 1)]
    gap = _BETWEEN_ROUNDS * SECONDS["day"] / SECONDS[data.model.calendar.unit]
    is_new = np.diff(data.ends) > (gap if data.step.is_dated else 0)
    return np.split(np.arange(len(data.ends)), 1 + np.flatnonzero(is_new))


def _design_effect(positive: Floats, tested: Floats) -> float:
    """The variance of a share between its clusters, over that of a simple sample; at least 1."""
    positive, tested = positive[tested > 0], tested[tested > 0]
    share, count = positive.sum() / tested.sum(), len(tested)
    if count < 2 or share in (0, 1):
        return 1.0
    between = np.sum((positive - share * tested) ** 2) * count / (count - 1)
    return max(1.0, float(between / (tested.sum() * share * (1 - share))))


def _wilson(share: float, size: float) -> tuple[float, float]:
    reach = _Z * math.sqrt(share * (1 - share) / size + (_Z / size) ** 2 / 4)
    low, high = (
        (share + _Z**2 / (2 * size) + side * reach) / (1 + _Z**2 / size) for side in (-1, 1)
    )
    return min(max(low, 0.0), share), max(min(high, 1.0), share)


def band_label(begin: float, end: float) -> str:
    """A band of ages by its completed years, such as "1-4", or else by its months."""
    in_years = np.allclose([begin, end], np.round([begin, end]))
    first, last = (round(age * (1 if in_years else 12)) for age in (begin, end))
    text = str(first) if last == first + 1 else f"{first}-{last - 1}"
    return text if in_years else _("{count} months", count=text)


def survey_table(fitted: Fitted) -> list[Table]:
    """What a survey found beside what the fit expects; nothing if it has very many rows."""
    figures, data = prevalences(fitted), fitted.data
    rows = [
        [
            ", ".join(filter(None, [each.label, each.group])),
            number(each.tested, 12),
            percent(each.positive / each.tested, 3),
            percent(each.expected, 3),
        ]
        for each in figures
    ]
    first = _("Age") if data.is_by_age else data.series[0].key
    headings = [first, _("Tested"), _("Positive"), _("Expected by the fit")]
    return [Table(headings, rows, [1, 2, 3])] if len(rows) <= _MOST_ROWS else []


def force_of_infection(fitted: Fitted, estimates: list[Estimate]) -> list[str]:
    """A sentence on the force of infection, if the time is age and it is one estimated rate."""
    model = fitted.model
    flows = [model.flows[name] for name in model.roles.infections]
    if not fitted.data.is_by_age or len(flows) != 1 or not flows[0].per_person:
        return []
    rate = flows[0].rate.expression
    item = next((e for e in estimates if isinstance(rate, Name) and e.name == rate.name), None)
    if item is None or item.mark == "not-identified":
        return []
    unit = model.parameters[item.name].unit if item.name in model.parameters else None
    yearly = (unit.scale if unit else 1.0) * model.calendar.length_of("year", None)
    low, high = (yearly * end for end in item.interval or (math.nan, math.nan))
    item = item._replace(value=yearly * item.value, interval=item.interval and (low, high))
    item = item._replace(unit=_("a year"))
    risk = percent(-math.expm1(-item.value), 3)
    if item.interval:
        ends = {"low": percent(-math.expm1(-low), 3), "high": percent(-math.expm1(-high), 3)}
        risk += " (" + _("{low} to {high}", **ends) + ")"
    return [
        _(
            "The force of infection is {value}: each year, {share} of those who are still "
            "susceptible are infected.",
            value=item.in_words(),
            share=risk,
        )
    ]
