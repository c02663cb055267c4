"""Page one of the bulletin: the alerts, who has not reported, the comparison and the map."""

import collections
import datetime
import itertools
from collections.abc import Sequence

import numpy as np

from wabah.locale import N_, _, ngettext
from wabah.locale.formats import listing, number
from wabah.report.core.document import Block, Heading, Paragraph, Picture, Table
from wabah.report.core.time_labels import capital, day_label, time_label, week_number
from wabah.report.geography.count_map import about_people, count_map, has_map
from wabah.report.surveillance.bulletin import comparison, reasons
from wabah.report.surveillance.bulletin.bulletin import Bulletin, Cell
from wabah.surveillance.alerts.verdicts import UNKNOWN, Priority

LINES_ON_PAGE_ONE = 6

_ALERTS_ON_PAGE_ONE, _NAMES, _MAP_INCHES = 5, 12, 2.4
_ONE_A_PERIOD = 2 / 3  # fewer alerts by chance are told as one in so many periods


def title(bulletin: Bulletin) -> str:
    """The bulletin's title."""
    titles = {
        "week": _("Weekly early warning bulletin"),
        "month": _("Monthly early warning bulletin"),
    }
    return titles.get(bulletin.tidy.period or "", _("Early warning bulletin"))


def subtitle(bulletin: Bulletin) -> str:
    """The office and the period."""
    return " - ".join(filter(None, [bulletin.office, period_of(bulletin)]))


def period_of(bulletin: Bulletin) -> str:
    """The period, with the dates of a week."""
    tidy = bulletin.tidy
    time = tidy.times[bulletin.place]
    period = capital(time_label(tidy, time))
    if week_number(tidy, time) and isinstance(time, datetime.date):
        last = day_label(time + datetime.timedelta(6))
        period += f" ({_('{low} to {high}', low=day_label(time, 'd MMM'), high=last)})"
    return period


def name_of(cell: Cell) -> str:
    """A series in words, as in "Difteri in Depok"."""
    disease, area = cell.series.disease, _("all areas together") if cell.is_total else cell.area
    return (
        _("{disease} in {area}", disease=disease, area=area)
        if disease and area
        else disease or area
    )


def answer(bulletin: Bulletin) -> str:
    """How many alerts there are, the first of them, and how many areas have reported."""
    (silent, due), pressing = bulletin.silent_areas, bulletin.pressing
    if len(silent) == due and not bulletin.alerts:
        return _("Nothing has been reported for this period, so it cannot be judged.")
    count, routine = len(pressing), len(bulletin.alerts) - len(pressing)
    sentences = []
    if pressing:
        sentences.append(
            ngettext(
                "{count} alert needs verification.",
                "{count} alerts need verification.",
                count,
                count=number(count),
            )
        )
        first = sum(cell.priority <= Priority.FAR_ABOVE_USUAL for cell in pressing)
        if count > _ALERTS_ON_PAGE_ONE and first < count:
            sentences.append(
                _("{count} of them are of a rare disease, or far above the usual.", count=first)
                if first
                else _("None is of a rare disease, or far above the usual.")
            )
        if name := name_of(pressing[0]):
            cases = reasons.cases(pressing[0].of(pressing[0].verdicts.cases))
            if deaths := reasons.deaths(pressing[0]):
                cases = _("{cases} and {deaths}", cases=cases, deaths=deaths)
            sentences.append(
                _("The most pressing is {name}, with {cases}.", name=name, cases=cases)
            )
    elif not routine:
        sentences.append(
            _("There is no alert in what can be judged.")
            if _unjudged(bulletin) or silent or _about_lacking(bulletin)
            else _("There is no alert.")
        )
    if routine:
        sentences.append(
            ngettext(
                "{count} routine alert needs following up.",
                "{count} routine alerts need following up.",
                routine,
                count=number(routine),
            )
        )
    if due > 1:
        sentences.append(
            _(
                "{count} of {total} areas have reported.",
                count=number(due - len(silent)),
                total=number(due),
            )
        )
    earlier = [] if pressing else earlier_cases(bulletin)
    return " ".join([*sentences, *_about_lacking(bulletin), *earlier])


def _about_lacking(bulletin: Bulletin) -> list[str]:
    """The reports that could not be read, and the periods that have passed without any."""
    sentences = []
    if unread := sum(bool(source.fault) for source in bulletin.tidy.sources):
        sentences.append(
            _(
                "{count} report(s) could not be read, and count as not reported.",
                count=number(unread),
            )
        )
    if since := bulletin.periods_since:
        span = reasons.periods(bulletin.tidy, since)
        sentences.append(_("Nothing has been reported for the {span} since.", span=span))
    return sentences


def earlier_cases(bulletin: Bulletin) -> list[str]:
    """A sentence on the single cases just before the period, which may have been reported late."""
    tidy = bulletin.tidy

    def described(row: int, place: int) -> str:
        facts = [tidy.series[row].area, time_label(tidy, tidy.times[place])]
        facts.append(reasons.cases(tidy.values[row, place]))
        return f"{tidy.series[row].disease} ({', '.join(filter(None, facts))})"

    names = listing(itertools.starmap(described, bulletin.earlier_cases), 3)
    return [_("Check that these earlier cases were followed up: {names}.", names=names)] * bool(
        names
    )


def caution(bulletin: Bulletin) -> str:
    """What an alert is, and how many would come by chance."""
    text = _(
        "An alert calls for verification in the field. It is no declaration of an outbreak (KLB)."
    )
    expected = float(bulletin.verdicts.by_chance[bulletin.period])
    series = int(np.sum(bulletin.verdicts.cases[:, bulletin.period] >= 0))
    if not expected or series < 2:
        return text
    if expected < _ONE_A_PERIOD:
        by_chance = _(
            "{series} pairs of an area and a disease were checked. Chance alone would give an "
            "alert of a rise among them at least once in {span}.",
            series=number(series),
            span=reasons.periods(bulletin.tidy, round(1 / expected)),
        )
    else:
        by_chance = _(
            "{series} pairs of an area and a disease were checked. Chance alone would give at "
            "least {count} alert(s) of a rise among them.",
            series=number(series),
            count=number(round(expected)),
        )
    return f"{text} {by_chance}"


def blocks(bulletin: Bulletin) -> list[Block]:
    """Page one, without its map."""
    lines = comparison.lines(bulletin)
    return [
        Paragraph(answer(bulletin), "lead"),
        *_alerts(bulletin),
        Paragraph(caution(bulletin), "note"),
        Heading(_("Reports and cases")),
        *map(Paragraph, filter(None, [" ".join(about_reports(bulletin))])),
        *comparison.blocks(bulletin, lines[:LINES_ON_PAGE_ONE]),
    ]


def alert_table(
    bulletin: Bulletin, cells: Sequence[Cell], names_diseases: bool, main_only: bool
) -> Table:
    """Alerts with their reasons. One of a later period than the bulletin's says which."""
    tidy = bulletin.tidy

    def explained(cell: Cell) -> str:
        later = (
            f"{capital(time_label(tidy, tidy.times[cell.place]))}: "
            if cell.place > bulletin.place
            else ""
        )
        return later + " ".join(reasons.reasons(cell, main_only))

    return series_table(cells, list(map(explained, cells)), names_diseases)


def series_table(cells: Sequence[Cell], texts: Sequence[str], names_diseases: bool = True) -> Table:
    """A row for each of some series, with its disease and its area if it has those, and a text."""
    columns = {
        _("Disease"): [(names_diseases and cell.series.disease) or "" for cell in cells],
        _("Area"): [cell.area for cell in cells],
        _("Reason"): texts,
    }
    kept = {heading: texts for heading, texts in columns.items() if any(texts)}
    return Table(list(kept), list(zip(*kept.values(), strict=True)))


def _alerts(bulletin: Bulletin) -> list[Block]:
    if not bulletin.alerts:
        return []
    shown = (bulletin.pressing or bulletin.alerts)[:_ALERTS_ON_PAGE_ONE]
    blocks: list[Block] = [Heading(_("Alerts")), alert_table(bulletin, shown, True, True)]
    rest = bulletin.alerts[len(shown) :]
    sentences = []
    if more := [cell for cell in rest if cell.priority != Priority.ROUTINE]:
        sentences.append(_("Further alerts, on the next pages: {names}.", names=_in_brief(more)))
    if routine := [cell for cell in rest if cell.priority == Priority.ROUTINE]:
        sentences.append(_("Routine alerts to follow up: {names}.", names=_in_brief(routine)))
    sentences += earlier_cases(bulletin) if bulletin.pressing else []
    return [*blocks, Paragraph(" ".join(sentences))] if sentences else blocks


def _in_brief(cells: Sequence[Cell]) -> str:
    """Alerts by disease, with their areas if these are few."""
    areas = collections.defaultdict[str | None, list[str]](list)
    for cell in cells:
        areas[cell.series.disease].append(cell.area)

    def described(disease: str | None, names: list[str]) -> str:
        is_short = len(names) == 1 or len(cells) <= _NAMES // 2
        where = listing(names) if is_short else _("{count} areas", count=number(len(names)))
        return f"{disease} ({where})" if disease and all(names) else disease or where

    return listing(itertools.starmap(described, areas.items()), _NAMES)


def _by_area(cells: Sequence[Cell]) -> str:
    """Series by area, each with its first diseases; or the count, if the table has neither."""
    diseases = collections.defaultdict[str, list[str]](list)
    for cell in cells:
        diseases[cell.area] += filter(None, [cell.series.disease])
    parts = (
        f"{area} ({listing(names, 3)})" if area and names else area or listing(names, 3)
        for area, names in diseases.items()
    )
    return listing(parts, 4) or reasons.cases(cells[0].of(cells[0].verdicts.cases))


def _unjudged(bulletin: Bulletin) -> list[Cell]:
    """The series that are reported, and whose state is unknown."""
    verdicts = bulletin.verdicts
    return bulletin.cells((verdicts.states == UNKNOWN) & (verdicts.cases >= 0))


def about_reports(bulletin: Bulletin) -> list[str]:
    """Who has not reported, or has reported in a way that cannot be judged."""
    verdicts, (silent, due), sentences = bulletin.verdicts, bulletin.silent_areas, []
    if silent and due > 1:
        sentences.append(_("Not yet reported: {names}.", names=listing(map(str, silent), _NAMES)))
    elif due > 1:
        sentences.append(_("All areas have reported."))
    reported_before = verdicts.data.before(verdicts.data.counts, 1) >= 0
    gaps = [
        c
        for c in bulletin.cells(np.isnan(verdicts.cases) & reported_before)
        if c.series.area not in silent
    ]
    unjudged = _unjudged(bulletin)
    batches = [cell for cell in unjudged if cell.of(verdicts.is_batch)]
    zeros = [cell for cell in unjudged if cell.of(verdicts.is_sudden_zero)]
    for cells, text in (
        (gaps, N_("Left blank: {names}.")),
        (batches, N_("High after a missed report, so probably a batch of late reports: {names}.")),
        (
            [cell for cell in zeros if cell.series.area not in silent],
            N_("No cases where many are usual, so the report may be missing: {names}."),
        ),
    ):
        if cells:
            sentences.append(_(text, names=_by_area(cells)))
    explained = {cell.row for cell in (*batches, *zeros)}
    others = [cell for cell in unjudged if cell.row not in explained]
    is_partial = [not verdicts.data.is_whole[cell.row, cell.place] for cell in others]
    if any(is_partial):
        sentences.append(
            _("The period is not over, or not all of it is reported, so counts may still rise.")
        )
    if count := is_partial.count(False):
        sentences.append(
            _(
                "{count} count(s) cannot be judged, for lack of earlier reports.",
                count=number(count),
            )
        )
    return sentences


def mapped_disease(bulletin: Bulletin) -> str | None:
    """The disease of the largest pressing alert, or else the one with the most cases."""
    tidy, alerts = bulletin.tidy, [cell for cell in bulletin.pressing if not cell.is_total]
    sizes = np.nan_to_num(bulletin.totals.cases[:, 0])
    widest = max(
        alerts[:_ALERTS_ON_PAGE_ONE], key=lambda cell: cell.of(cell.verdicts.cases), default=None
    )
    return widest.series.disease if widest else tidy.diseases[int(sizes.argmax())]


def map_of(bulletin: Bulletin, most_height: float = np.inf, disease: str | None = None) -> Picture:
    """The areas in the bulletin's period, for a disease or else for `mapped_disease`."""
    tidy, disease = bulletin.tidy, disease or mapped_disease(bulletin)
    rows = bulletin.rows_of(disease)
    part, alerted = tidy.taken(rows), {cell.row for cell in bulletin.alerts if not cell.is_total}
    places = {area: place for place, area in enumerate(tidy.areas)}
    outlines = bulletin.outlines and bulletin.outlines.taken([places[area] for area in part.areas])
    marks = {
        "marked": [row in alerted for row in rows],
        "marked_as": _("alert"),
        "most_height": most_height,
    }
    draw = count_map(
        part, outlines, part.values[:, bulletin.place], disease or capital(_("cases")), **marks
    )
    caption = capital(time_label(tidy, tidy.times[bulletin.place])) + ". " + about_people(part)
    return Picture(draw, caption.strip())


def map_blocks(bulletin: Bulletin) -> list[Block]:
    """The map at the size that page one has room for, if the areas have one."""
    return [map_of(bulletin, _MAP_INCHES)] if has_map(bulletin.outlines) else []
