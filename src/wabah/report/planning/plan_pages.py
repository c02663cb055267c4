"""A plan as a summary, as a brief, and as figures."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from wabah.errors import Doubt, WabahError
from wabah.geography.boundaries import Outlines
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.mentions import spelled
from wabah.planning.areas.ages import in_words
from wabah.planning.areas.plan import Plan, Setting
from wabah.report.core.document import (
    Block,
    Document,
    Draw,
    Heading,
    Items,
    Paragraph,
    Picture,
    Table,
    table_of,
)
from wabah.report.planning import plan_wording as wording
from wabah.report.planning.plan_tables import assumptions, changes, no_cohorts
from wabah.report.planning.plan_wording import about
from wabah.tables.sources.whole import UNREAD

FIGURES = ("ranking", "map", "cohorts")

_FIRST, _MOST_SHOWN = 10, 16  # the areas of highest risk, and those with all that get doses
_MOST_WARNINGS, _LONGEST_CAUSE, _MOST_CHANGES = 8, 240, 20


def summary(plan: Plan) -> Document:
    """The decisions, and in short what they rest on."""
    assumed = plan.setting.assumed
    basis = _(
        "R0 is {r0} ({low} to {high}), and a campaign dose protects {share}.",
        r0=number(assumed.r0),
        low=number(assumed.r0_low),
        high=number(assumed.r0_high),
        share=percent(assumed.efficacy),
    )
    notes = [
        " ".join(plan.setting.areas.notes),
        f"{basis} {wording.method(plan.setting)}",
        " ".join(wording.limits()),
    ]
    hint = _(
        'You can save the brief (‹out="brief.pdf"›), and every area and assumption '
        '(‹out="doses.xlsx"›).'
    )
    blocks = [
        *_decisions(plan),
        *corrections(plan.setting),
        *(Paragraph(text, "note") for text in notes),
    ]
    return Document(*_titles(plan), [*blocks, Paragraph(hint, "note", suggests_files=True)])


def brief(plan: Plan, places: Outlines | None, doubts: Sequence[Doubt]) -> Document:
    """The decisions and the doubts about the data first, and then the assumptions and limits."""
    whole = [_as_sentence(doubt) for doubt in doubts]
    short = [_short_warning(doubt) for doubt in doubts[:_MOST_WARNINGS]]
    later = [text for text in whole if text not in short]
    if len(whole) > len(short):
        short.append(_("{count} more warning(s) are at the end.", count=len(whole) - len(short)))
    lead, *decisions = _decisions(plan)
    blocks: list[Block] = [
        lead,
        *([Paragraph(" ".join(short), "warning")] if short else []),
        *decisions[:2],
        Picture(drawing(plan, places, None), _caption(plan, bool(places and any(places.shapes)))),
        *decisions[2:],
        *_all_doses(plan),
        Heading(_("Assumptions")),
        Paragraph(wording.method(plan.setting)),
        Paragraph(" ".join(plan.setting.areas.notes), "note"),
        assumption_table(plan.setting),
        Heading(_("Limits")),
        Items(wording.limits()),
        *(Paragraph(text, "warning") for text in later),
        *corrections(plan.setting),
    ]
    return Document(*_titles(plan), blocks, is_brief=True)


def _caption(plan: Plan, is_map: bool) -> str:
    """The caption of the map, or of the ranking."""
    if plan.expected:
        return (
            _("The reported cases to expect in each area, without a campaign.")
            if is_map
            else _("The reported cases to expect without a campaign, with their likely range.")
        )
    if is_map:
        return _("R in each area, before a campaign.")
    return _("R before a campaign, with its 95% range, in order of risk.")


def corrections(setting: Setting) -> list[Block]:
    """The values that a later file has replaced."""
    rows = [
        (
            ", ".join(str(row[key]) for key in ("group", "column", "time") if row[key]),
            *(number(row[key]) for key in ("before", "after")),
            row["earlier_file"],
            row["later_file"],
        )
        for row in changes(setting.areas)
    ]
    headings = [_("Value"), _("Before"), _("After"), _("Earlier file"), _("Later file")]
    blocks: list[Block] = [
        Heading(_("Corrected values")),
        Table(headings, rows[-_MOST_CHANGES:], [1, 2]),
    ]
    if len(rows) > _MOST_CHANGES:
        note = _(
            'The latest {count} of {total}. For all, save ‹out="plan.json"›.',
            count=_MOST_CHANGES,
            total=number(len(rows)),
        )
        blocks.append(Paragraph(note, "note"))
    return blocks if rows else []


def _as_sentence(doubt: Doubt) -> str:
    """A doubt for a reader of the brief. A file is named only if it was left out."""
    cause = spelled(doubt.cause).removesuffix(".")
    if doubt.code == UNREAD and doubt.place:
        cause = f"{doubt.place.without_folders()}: {cause}"
    else:
        cause = cause[:1].upper() + cause[1:]
    return f"{cause}. {spelled(doubt.remedy)}".strip()


def _short_warning(doubt: Doubt) -> str:
    """A doubt whose long list of names is cut between two of them."""
    cause = spelled(doubt.cause)
    if len(cause) > _LONGEST_CAUSE and (end := cause.rfind('", ', 0, _LONGEST_CAUSE)) > 0:
        cause = cause[: end + 3] + "..."
    return _as_sentence(replace(doubt, cause=cause))


def assumption_table(setting: Setting, unused: tuple[str, ...] = ("lag", "infant_dose")) -> Table:
    """The table of assumptions, with the name by which each is changed."""
    rows = [
        (meaning, number(value), *rest) for meaning, value, *rest in assumptions(setting, unused)
    ]
    return Table([_("Assumption"), _("Value"), _("Source"), _("Short name")], rows, [1])


def _titles(plan: Plan) -> tuple[str, str]:
    areas = plan.setting.areas
    subtitle = _(
        "{count} area(s) from {data}, at the start of {year}.",
        count=number(len(areas.names)),
        data=PurePath(areas.file).name,
        year=areas.year + 1,
    )
    return _("Vaccination plan: {name}", name=plan.setting.disease.name), subtitle


def _decisions(plan: Plan) -> list[Block]:
    """The lead, the table, its key, and then how far all that can be trusted."""
    notes = [
        _("R is the number that one case infects; above 1, an outbreak can grow."),
        _(
            "The doses needed bring R just to {target}, with no margin.",
            target=number(plan.setting.assumed.target),
        ),
        _("Next risk is the first year in which R is above 1, after the doses that are given.")
        if plan.stock is not None
        else _(
            "Next risk is the first year in which R is above 1 again, after a campaign that "
            "reaches {share} of those ages.",
            share=percent(plan.setting.assumed.reach),
        ),
    ]
    if plan.setting.disease.wanes:
        notes[2] = _("Next risk is not given, since immunity to this disease is lost in time.")
    if not plan.minimum:
        notes.insert(0, wording.sharing(plan))
    if not plan.expected:
        notes.insert(
            0, _("The rank is by R, so a large area may have more cases than one above it.")
        )
    paragraphs = [
        [wording.expectation(plan), wording.check(plan), wording.firmness(plan)],
        [wording.worst_case(plan), wording.sharing(plan) if plan.minimum else ""],
    ]
    return [
        Paragraph(wording.lead(plan), "lead"),
        area_table(plan, _shown(plan)),
        Paragraph(" ".join(filter(None, [*wording.gaps(plan.setting), *notes])), "note"),
        *(Paragraph(" ".join(filter(None, texts))) for texts in paragraphs),
    ]


def _shown(plan: Plan) -> list[int]:
    """The areas of highest risk, and all that get doses if there is room."""
    ranked, given = wording.order(plan), plan.figures["doses_given"]
    shown = [k for place, k in enumerate(ranked) if place < _FIRST or given[k]]
    if len(ranked) <= _FIRST + 2:
        return ranked
    return shown if len(shown) <= _MOST_SHOWN else ranked[:_FIRST]


def area_table(plan: Plan, shown: list[int]) -> Table:
    """A row for each area that is shown, one for the others, and one for the total."""
    figures, ends = plan.figures, plan.ranges["reproduction_number"]
    years = figures["risk_year_after_campaign" if plan.stock is None else "risk_year"]
    everyone = np.arange(len(plan.ages))
    others = np.setdiff1d(everyone, shown)
    sums = {_("{count} other area(s)", count=number(len(others))): others} if len(others) else {}
    sums |= {_("Total"): everyone} if len(everyone) > 1 else {}

    def added(key: str, written: Callable[[float], str]) -> list[str]:
        totals = (figures[key][rows].sum() for rows in sums.values())
        return list(map(written, [*figures[key][shown], *totals]))

    def each(cells: Iterable[str]) -> list[str]:
        return [*cells, *[""] * len(sums)]

    def short(value: float) -> str:
        return number(round(value, 2 if abs(value - 1) < 0.1 else 1), 3)

    needed = added("doses_usable", number)
    for row in np.flatnonzero(np.isinf(figures["doses_needed"][shown])):
        needed[row] = _("{count} (not enough)", count=needed[row])
    return table_of(
        {
            _("Area"): [*(plan.setting.areas.names[k] for k in shown), *sums],
            _("Rank"): each(number(figures["rank"][k]) for k in shown),
            _("Expected cases"): added("expected_cases", lambda n: about(n, 2))
            if plan.expected
            else [],
            _("Give"): added("doses_given", number) if plan.stock is not None else [],
            _("Doses needed"): needed,
            _("Ages"): each(
                in_words(plan.ages[k]) if figures["doses_usable"][k] else "" for k in shown
            ),
            _("R (range)"): each(
                "{} ({}-{})".format(*map(short, (figures["reproduction_number"][k], *ends[:, k])))
                for k in shown
            ),
            _("Next risk"): each(wording.year(plan, years[k]) for k in shown),
        }
    )


def _all_doses(plan: Plan) -> list[Block]:
    """Every area that gets doses, if the first table lacks some."""
    given = plan.figures["doses_given"]
    served = [k for k in wording.order(plan) if given[k]]
    if set(served) <= set(_shown(plan)):
        return []
    columns = {
        _("Area"): [plan.setting.areas.names[k] for k in served],
        _("Rank"): [number(plan.figures["rank"][k]) for k in served],
        _("Give"): [number(given[k]) for k in served],
        _("Ages"): [in_words(plan.ages[k]) for k in served],
    }
    return [Heading(_("All areas that get doses")), table_of(columns)]


def drawing(plan: Plan, places: Outlines | None, kind: str | None) -> Draw:
    """The drawing that is asked for; by default the map if there is one, or else the ranking."""
    from wabah.report.planning import plan_figures

    if kind == "cohorts":
        if plan.cohorts is None:
            raise no_cohorts()
        return functools.partial(plan_figures.draw_cohorts, plan=plan)
    if places and any(places.shapes) and kind != "ranking":
        return functools.partial(plan_figures.draw_map, plan=plan, places=places)
    if kind == "map":
        raise WabahError(
            _("no area has a place on a map"),
            _("Add the columns latitude and longitude, or give a file with ‹map›."),
        )
    return functools.partial(plan_figures.draw_ranking, plan=plan)
