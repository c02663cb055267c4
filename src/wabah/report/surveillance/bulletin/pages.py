"""The bulletin as a whole: page one, a panel for each disease with an alert, and the rules."""

import functools

import numpy as np

from wabah.locale import _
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
from wabah.report.core.time_labels import capital, time_label
from wabah.report.surveillance.bulletin import comparison, front_page, panels, reasons
from wabah.report.surveillance.bulletin.bulletin import Bulletin, Cell
from wabah.surveillance.alerts.verdicts import YES

FIGURES = ("panel", "map")

_ALERTS_OF_A_DISEASE, _IN_FULL, _CRITERIA, _MOST_LINES, _EARLIER = 25, 4, 8, 100, 12


def summary(bulletin: Bulletin) -> Document:
    """Page one without its map, for a terminal."""
    more = Paragraph(_('For the whole bulletin, save ‹out="bulletin.pdf"›.'), "note", True)
    blocks = [*front_page.blocks(bulletin), *earlier_periods(bulletin), more]
    if bulletin.tidy.diseases == [None] and any(rule.diseases for rule in bulletin.rules.rules):
        text = _(
            "The table names no disease, so the rules for single cases were not used. Name it "
            "with ‹disease›."
        )
        blocks.insert(1, Paragraph(text, "note", True))
    return _document(bulletin, blocks)


def report(bulletin: Bulletin) -> Document:
    """The whole bulletin."""
    later: list[Block] = [b for disease in bulletin.by_disease for b in _disease(bulletin, disease)]
    if not later and len(bulletin.tidy.diseases) == 1 and bulletin.tidy.times[1:]:
        later = _disease(bulletin, bulletin.tidy.diseases[0])
    if len(lines := comparison.lines(bulletin)) > front_page.LINES_ON_PAGE_ONE:
        later += [Heading(_("All cases")), *comparison.blocks(bulletin, lines[:_MOST_LINES])]
    later += [*_criteria(bulletin), *earlier_periods(bulletin), *about_rules(bulletin)]
    first = [*front_page.blocks(bulletin), *front_page.map_blocks(bulletin)]
    if isinstance(first[-1], Picture) and isinstance(later[0], Heading):
        later[0] = Heading(later[0].text, on_new_page=True)
    return _document(bulletin, [*first, *later])


def drawing(bulletin: Bulletin, kind: str | None) -> Draw:
    """The map, or the panel of the first disease with an alert."""
    if kind == "map":
        return front_page.map_of(bulletin).draw
    disease = next(iter(bulletin.by_disease), bulletin.tidy.diseases[0])
    return panel_drawing(panels.panel_of(bulletin, disease))


def panel_drawing(panel: panels.Panel) -> Draw:
    """The channel of a panel, beside its latest counts and its forecast."""
    from wabah.report.surveillance.bulletin.figures import draw_panel

    return functools.partial(draw_panel, panel=panel)


def _document(bulletin: Bulletin, blocks: list[Block]) -> Document:
    footer = _("An alert is no declaration of an outbreak (KLB).")
    return Document(front_page.title(bulletin), front_page.subtitle(bulletin), blocks, True, footer)


def _disease(bulletin: Bulletin, disease: str | None) -> list[Block]:
    alerts = bulletin.by_disease.get(disease, [])
    blocks: list[Block] = [Heading(disease or capital(_("cases")))]
    if bulletin.tidy.times[1:]:
        panel = panels.panel_of(bulletin, disease)
        name = capital(front_page.name_of(panel.cell) or _("cases"))
        trend = panels.trend(panel, panels.horizon_of(bulletin))
        blocks += [
            Picture(panel_drawing(panel), name),
            Paragraph(f"{trend} {panels.outlook(panel)}"),
        ]
    if len(alerts) == 1:
        return [*blocks, Items(reasons.reasons(alerts[0]))]
    if shown := alerts[:_ALERTS_OF_A_DISEASE]:
        blocks.append(front_page.alert_table(bulletin, shown, False, len(shown) > _IN_FULL))
    if rest := alerts[_ALERTS_OF_A_DISEASE:]:
        names = (f"{cell.area} ({number(cell.of(cell.verdicts.cases))})" for cell in rest)
        text = _("Further alerts, with their cases: {names}.", names=listing(names, 150))
        blocks.append(Paragraph(text, "note"))
    return blocks


def met_without_alert(bulletin: Bulletin) -> list[Cell]:
    """The series that meet a criterion and have no alert, the most surprising first."""
    verdicts = bulletin.verdicts
    met = [
        finding.is_met for rule, finding in verdicts.findings.items() if rule.kind != "statistical"
    ]
    cells = bulletin.cells(np.any([verdicts.cases < 0, *met], axis=0) & (verdicts.states != YES))
    return sorted(cells, key=lambda cell: (cell.of(verdicts.is_batch), cell.of(verdicts.chance)))


def _criteria(bulletin: Bulletin) -> list[Block]:
    cells = met_without_alert(bulletin)
    if not cells:
        return []
    text = _(
        "{count} count(s) meet a criterion, but chance, the season or a late report can explain "
        "them, so they have no alert. The most surprising come first.",
        count=number(len(cells)),
    )
    shown = cells[:_CRITERIA]
    table = front_page.series_table(shown, [" ".join(reasons.criteria_met(cell)) for cell in shown])
    return [Heading(_("Criteria met without an alert")), Paragraph(text, "note"), table]


def earlier_periods(bulletin: Bulletin) -> list[Block]:
    """The alerts of the periods that were judged before the bulletin's own, from the latest."""
    verdicts, tidy = bulletin.verdicts, bulletin.tidy
    periods = np.flatnonzero((verdicts.states[:, : bulletin.period] == YES).any(axis=0)).tolist()
    if not bulletin.period:
        return []
    rows = []
    for period in reversed(periods[-_EARLIER:]):
        cells = [Cell(verdicts, row, period) for row in verdicts.ranked(period)]
        names = (
            front_page.name_of(cell) or reasons.cases(cell.of(verdicts.cases)) for cell in cells
        )
        rows.append([capital(time_label(tidy, tidy.times[cells[0].place])), listing(names, 4)])
    text = _(
        "{count} of the {total} earlier periods had an alert.",
        count=len(periods),
        total=bulletin.period,
    )
    table = [Table([_("Time"), _("Alerts")], rows)] if rows else []
    return [Heading(_("Earlier periods")), Paragraph(text), *table]


def about_rules(bulletin: Bulletin) -> list[Block]:
    """The set of rules, and the source of each that applies to this table."""
    names: dict[str, list[str]] = {}
    for rule in bulletin.verdicts.findings:
        names.setdefault(str(rule.source), []).append(str(rule.name))
    sources = [
        capital(
            listing(each) if len(each) < 4 else _("{low} to {high}", low=each[0], high=each[-1])
        )
        + f": {source}"
        for source, each in names.items()
    ]
    notes = [
        _("Rules: {name}.", name=bulletin.rules.name),
        _("The threshold is the most cases that are still usual in the area at that time."),
        _("A missing report is never taken as 0. A forecast cannot foresee a new outbreak."),
    ]
    return [
        Heading(_("About this bulletin")),
        *(Paragraph(text, "note") for text in (" ".join(notes), *sources)),
    ]
