"""The reproduction number through time, in sentences and tables."""

import functools
import math
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np

from wabah.locale import _, ngettext
from wabah.locale.formats import listing, number
from wabah.report.core.document import (
    Block,
    Document,
    Draw,
    Heading,
    Items,
    Paragraph,
    Picture,
    Table,
)
from wabah.report.core.time_labels import time_label
from wabah.report.models.model_pages import warning_blocks
from wabah.surveillance import incidence, trend
from wabah.surveillance.trend import Trends

FIGURES = ("curves", "latest")
_MOST_ROWS, _LAST_WINDOWS, _MOST_WINDOWS = 10, 5, 120
_MOST_CURVES, _MOST_RANKED = 6, 30
_RECENT_DAYS = 182


def title(trends: Trends) -> str:
    """The title, which names the file of the counts."""
    return _("Reproduction number (Rt): {name}", name=PurePath(trends.tidy.file).name)


def summary(trends: Trends) -> Document:
    """The answer for the latest window, and what it rests on."""
    blocks = _lead(trends)
    if len(trends.tidy.groups) == 1:
        blocks.append(_by_time(trends, _LAST_WINDOWS))
    else:
        blocks.append(_by_group(trends, _MOST_ROWS))
        if (more := len(trends.tidy.groups) - _MOST_ROWS) > 0:
            text = _("{count} more group(s) are in the .html and .csv files.", count=number(more))
            blocks.append(Paragraph(text, "note"))
    notes = (" ".join(trends.tidy.notes), " ".join(assumptions(trends)))
    blocks += [Paragraph(text, "note") for text in notes if text]
    return Document(title(trends), _subtitle(trends), blocks)


def report(trends: Trends) -> Document:
    """The summary with figures, the warnings, and how the table was read."""
    blocks, count = _lead(trends), len(trends.tidy.groups)
    caption = _(
        "Cases, and under them Rt with its 95% interval, at the end of each window. Above the "
        "line at 1, cases multiply. Faded estimates rest on few cases or late reports, and a gap "
        "has none."
    )
    if count > _MOST_CURVES:
        caption += " " + _("These are the {count} most worrying groups.", count=_MOST_CURVES)
        latest = _("The latest Rt and its 95% interval, the most worrying groups first.")
        blocks.append(Picture(drawing(trends, "latest"), latest))
    if 1 < count <= _MOST_RANKED:
        blocks.append(_by_group(trends, count))
    blocks += [Picture(drawing(trends, "curves"), caption), Heading(_("How far to trust it"))]
    blocks += [*warning_blocks(trends.doubts), *map(Paragraph, assumptions(trends))]
    blocks.append(Paragraph(_method(), "note"))
    if trends.tidy.notes:
        blocks.append(Heading(_("How the table was read")))
        blocks.append(Items(trends.tidy.notes))
    if count == 1:
        blocks += [Heading(_("The latest windows")), _by_time(trends, _MOST_WINDOWS)]
    elif count > _MOST_RANKED:
        blocks += [Heading(_("All groups")), _by_group(trends, count)]
    return Document(title(trends), _subtitle(trends), blocks)


def in_brief(trends: Trends, name: str | None) -> Document:
    """The answer, a figure and the assumptions: for one group's last half year, or for all."""
    from wabah.report.surveillance import rt_figure

    groups = trends.tidy.groups
    if name in groups or not groups[1:]:
        group = groups.index(name) if groups[1:] else 0
        blocks: list[Block] = [*map(Paragraph, [sentence(trends, group), *left_out(trends)])]
        first = max(0, len(trends.tidy.times) - round(_RECENT_DAYS / trends.days) - 1)
        draw: Draw = functools.partial(
            rt_figure.draw_curves, trends=trends, groups=[group], first=first
        )
    else:
        blocks, draw = _lead(trends), drawing(trends, "latest")
    blocks += [Picture(draw, _subtitle(trends)), Paragraph(" ".join(assumptions(trends)), "note")]
    return Document(title(trends), _subtitle(trends), blocks)


def drawing(trends: Trends, kind: str | None) -> Draw:
    """The drawing of one of FIGURES. Of many groups, it shows the most worrying."""
    from wabah.report.surveillance import rt_figure

    if kind == "latest":
        groups = trends.by_worry[:_MOST_RANKED]
        return functools.partial(rt_figure.draw_latest, trends=trends, groups=groups)
    groups = trends.by_worry[:_MOST_CURVES]
    return functools.partial(rt_figure.draw_curves, trends=trends, groups=groups)


def _subtitle(trends: Trends) -> str:
    days = trends.window * trends.days
    return ngettext(
        "Each estimate covers {days} day. The latest ends with {time}.",
        "Each estimate covers {days} days. The latest ends with {time}.",
        math.ceil(days),
        days=number(days),
        time=time_label(trends.tidy, trends.times[-1]),
    )


def _lead(trends: Trends) -> list[Block]:
    if len(trends.tidy.groups) == 1:
        return [Paragraph(sentence(trends, 0), "lead"), *map(Paragraph, left_out(trends))]
    verdicts, first = trends.at_latest(trends.verdicts), (trends.growing or trends.by_worry)[0]
    growing = [_name(trends, group) for group in trends.growing]
    total = number(len(verdicts))
    parts = [
        _(
            "The outbreak is growing in {count} of {total} groups: {names}.",
            count=number(len(growing)),
            total=total,
            names=listing(growing, 5),
        )
        if growing
        else _("In none of the {total} groups is the outbreak clearly growing.", total=total)
    ]
    seeming = [
        g for g in trends.by_worry if verdicts[g] == trend.GROWING and g not in trends.growing
    ]
    if seeming:
        parts.append(
            _(
                "It may be growing in {count}, though among so many that could be chance: {names}.",
                count=number(len(seeming)),
                names=listing((_name(trends, group) for group in seeming), 5),
            )
        )
    quiet = trends.windows.sourceless[:, -1] & (trends.windows.cases[:, -1] == 0)
    if count := int(np.sum(verdicts == trend.SHRINKING)):
        parts.append(_("It is shrinking in {count}.", count=number(count)))
    if count := int(np.sum(np.isin(verdicts, [trend.UNCLEAR, trend.UNKNOWN]) & ~quiet)):
        parts.append(_("For {count} we cannot tell.", count=number(count)))
    if count := int(quiet.sum()):
        parts.append(_("There are no recent cases in {count}.", count=number(count)))
    details = (
        [f"{_name(trends, first)}: {sentence(trends, first)}"] if growing or not seeming else []
    )
    return [Paragraph(" ".join(parts), "lead"), *map(Paragraph, details + left_out(trends))]


def left_out(trends: Trends) -> list[str]:
    """A sentence on the last periods, if they are left out."""
    counts = trends.counts
    if not counts.left_out:
        return []
    reasons = {
        incidence.NOT_OVER: _("The last period may not be over."),
        incidence.LATE: _("By the dates in the file, too few of the later cases are reported yet."),
        incidence.SUDDEN: _("The later counts drop too abruptly to be complete."),
        incidence.BLANK: _("The later counts are missing."),
    }
    time = time_label(trends.tidy, trends.times[-1])
    return [_("This rests on the counts up to {time}.", time=time) + " " + reasons[counts.left_out]]


def _name(trends: Trends, group: int) -> str:
    return trends.tidy.groups[group] or ""


def sentence(trends: Trends, group: int) -> str:
    """What the latest window of a group says, for someone who is not a modeller."""
    windows, window = trends.windows, int(trends.latest[group]) - len(trends.times)
    if window == -1:
        return _of_window(trends, group, window)
    return f"{_of_window(trends, group, window)} " + _(
        "That is up to {time}, as far as the reports are in. With a nowcast up to {last}, Rt is "
        "{mean} (95% interval {range}).",
        time=time_label(trends.tidy, trends.times[window]),
        last=time_label(trends.tidy, trends.times[-1]),
        mean=_figure(windows.mean[group, -1]),
        range=_range(windows.low[group, -1], windows.high[group, -1]),
    )


def _of_window(trends: Trends, group: int, window: int) -> str:
    """What a window says. It is counted from the end, and only one that grows is not the last."""
    windows, at = trends.windows, (group, window)
    verdict, caution = trends.verdicts[at], trends.cautions[at]
    if verdict == trend.UNKNOWN:
        return _without_estimate(trends, group)
    ends = _range(windows.low[at], windows.high[at])
    size = _(
        "Each case leads to about {mean} new cases (Rt; 95% interval {range}).",
        mean=_figure(windows.mean[at]),
        range=ends,
    )
    if windows.few[at]:  # the prior then draws the mean up
        size = _("Rt probably lies in the range {range} (95% interval).", range=ends)
    if windows.early[at]:  # sources are missing, so only the upper end holds
        size = _("Rt is probably under {value}.", value=_figure(windows.high[at]))
    elif caution == trend.RECENT and verdict == trend.UNCLEAR:
        size = _("Rt is probably over {value}.", value=_figure(windows.low[at]))
    if verdict == trend.UNCLEAR and windows.early[at]:
        return _why_unclear(trends, group)
    if verdict == trend.UNCLEAR:
        return f"{_why_unclear(trends, group)} {size}"
    lead = _("The outbreak is shrinking, if the last reports are complete.")
    if verdict == trend.GROWING or trends.tidy.reported_until or trends.counts.nowcast:
        lead = (
            _("The outbreak is growing.")
            if verdict == trend.GROWING
            else _("The outbreak is shrinking.")
        )
    if trends.doubled and windows.low[at] <= 1 <= windows.high[at]:
        longer = _(
            "The last {days} days together settle it: their interval is {range}.",
            days=number(2 * trends.window * trends.days),
            range=_range(trends.doubled.low[at], trends.doubled.high[at]),
        )
        return f"{lead} {size} {longer}"
    if caution:
        return f"{lead} {size}"
    days, *limits = (math.log(2) / abs(rate) for rate in trends.growth[:, group, window])
    pace = {"days": number(days, 2), "range": _span(*(number(end, 2) for end in sorted(limits)))}
    if verdict == trend.GROWING:
        return f"{lead} {size} " + _(
            "At this pace cases double every {days} days ({range}).", **pace
        )
    return f"{lead} {size} " + _("At this pace cases halve every {days} days ({range}).", **pace)


def _why_unclear(trends: Trends, group: int) -> str:
    windows, at = trends.windows, (group, -1)
    if windows.early[at]:
        return _(
            "It is too early to tell whether the outbreak is growing: its first cases are so "
            "recent that the table may lack those who infected the latest ones."
        )
    if windows.high[at] < 1:
        return _(
            "We cannot tell whether the outbreak is shrinking: its latest cases may not be "
            "reported yet."
        )
    if windows.low[at] > 1 and windows.few[at]:
        return _("The outbreak may be growing, but there are too few cases to be sure.")
    if windows.few[at]:
        return _("There are too few cases to tell whether the outbreak is growing or shrinking.")
    return _("We cannot tell whether the outbreak is growing or shrinking: it may be level.")


def _without_estimate(trends: Trends, group: int) -> str:
    windows = trends.windows
    if windows.missing[group, -1]:
        text = _("We cannot tell whether the outbreak is growing, as a recent count is missing.")
    elif cases := windows.cases[group, -1]:
        return _(
            "There are {count} new case(s) with no earlier cases to explain them, so there is no "
            "estimate yet. An outbreak may be starting.",
            count=number(cases),
        )
    else:
        return _("There are no recent cases, so there is no Rt to estimate.")
    for last in np.flatnonzero(~np.isnan(windows.mean[group]) & ~windows.early[group])[-1:]:
        text += " " + _(
            "The last estimate, for {time}, is {mean} (95% interval {range}).",
            time=time_label(trends.tidy, trends.times[last]),
            mean=_figure(windows.mean[group, last]),
            range=_range(windows.low[group, last], windows.high[group, last]),
        )
    return text


def _figure(value: float) -> str:
    """A value with two decimals, so that the ends of an interval show their side of 1."""
    return f"{value:.2f}".replace(".", number(0.5)[1])


def _range(low: float, high: float) -> str:
    return _span(_figure(low), _figure(high))


def _span(low: str, high: str) -> str:
    return _("{low} to {high}", low=low, high=high)


def _by_time(trends: Trends, most: int) -> Table:
    places = range(len(trends.times))[::-1][:most]
    rows = ((time_label(trends.tidy, trends.times[k]), 0, k) for k in places)
    return _table(trends, _("Up to"), rows)


def _by_group(trends: Trends, most: int) -> Table:
    rows = ((_name(trends, g), g, int(trends.latest[g])) for g in trends.by_worry[:most])
    return _table(trends, _("Group"), rows)


def _table(trends: Trends, heading: str, rows: Iterable[tuple[str, int, int]]) -> Table:
    windows = trends.windows
    verdicts = {
        trend.GROWING: _("growing"),
        trend.SHRINKING: _("shrinking"),
        trend.UNCLEAR: _("cannot tell"),
        trend.UNKNOWN: _("no estimate"),
    }
    cautions = {
        trend.MISSING: _("a count is missing"),
        trend.SOURCELESS: _("no earlier cases"),
        trend.EARLY: _("too early"),
        trend.FEW: _("few cases"),
        trend.RECENT: _("reports may be late"),
    }

    def cells(label: str, at: tuple[int, int]) -> list[str]:
        verdict, caution, cases = trends.verdicts[at], trends.cautions[at], windows.cases[at]
        description = verdicts[verdict] + (f" ({cautions[caution]})" if caution else "")
        if caution == trend.SOURCELESS and not cases:
            description = _("no recent cases")
        elif verdict in (trend.GROWING, trend.SHRINKING) and not caution:
            days = number(math.log(2) / abs(trends.growth[0][at]), 2)
            description += ", " + (
                _("doubles in {days} days", days=days)
                if verdict == trend.GROWING
                else _("halves in {days} days", days=days)
            )
        figures = [_figure(windows.mean[at]), _range(windows.low[at], windows.high[at])]
        if windows.few[at]:
            figures[0] = "-"
        if windows.early[at]:
            figures = ["-", f"< {_figure(windows.high[at])}" if verdict == trend.SHRINKING else "-"]
        return [
            label,
            "-" if math.isnan(cases) else number(cases),
            *(["-", "-"] if verdict == trend.UNKNOWN else figures),
            description,
        ]

    headings = [heading, _("Cases"), "Rt", _("95% interval"), _("Trend")]
    return Table(headings, [cells(label, (g, k)) for label, g, k in rows], [1, 2, 3])


def assumptions(trends: Trends) -> list[str]:
    """The serial interval with its source, and what the method takes for granted."""
    interval, law = trends.interval, trends.interval.law
    if law and law.family == "gamma":
        mean, sd = law.arguments
    else:
        mean, sd = interval.mean, interval.sd
    texts = [
        _(
            "Serial interval (from one case to the next): mean {mean} days, sd {sd} ({source}).",
            mean=number(mean, 3),
            sd=number(sd, 3),
            source=interval.source or _("as given"),
        ),
        _(
            "The 95% interval is that of Poisson counts, and is too narrow where a few cases cause "
            "most infections."
        )
        if trends.is_poisson
        else _(
            "The 95% interval allows for superspreading and uneven reporting, as far as the "
            "earlier counts show them."
        ),
        _("Every case is taken as infected here, and as equally likely to be reported.")
        if trends.counts.imported is None
        else _(
            "{count} of the {total} cases are imported. They infect others, but are not among the "
            "cases of a window.",
            count=number(round(trends.counts.imported.sum())),
            total=number(np.nansum(trends.tidy.values)),
        ),
    ]
    if trends.counts.nowcast:
        texts.append(
            _("The last counts include a nowcast of their late reports, which widens the interval.")
        )
    return texts


def _method() -> str:
    return _(
        "The method is that of Cori and others (2013): Rt is the cases in a window, divided by "
        "the infectiousness of the cases before them. It describes infections of some days ago, "
        "since people fall ill and are reported later."
    )
