"""An analysis as the body of a paper: the model, its results and figures, and the references."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from wabah.analysis.complete import Analysis
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.start_values import Start
from wabah.planning.control.solution import Solution
from wabah.report.analysis import (
    analysis_equilibria,
    analysis_pages,
    analysis_summary,
    analysis_timing,
    proof_pages,
)
from wabah.report.analysis.references import cited_in
from wabah.report.control import pages as control_pages
from wabah.report.core import wording
from wabah.report.core.document import (
    Block,
    Code,
    Document,
    Heading,
    Items,
    Paragraph,
    Picture,
    Table,
)
from wabah.report.models import model_pages
from wabah.report.sweeps.paper_figures import paper_figures
from wabah.version import VERSION


def manuscript(analysis: Analysis, solution: Solution | None) -> Document:
    """The derivations and figures. The author writes the argument around them."""
    start = analysis.study.system.start
    blocks = [
        *model_pages.warning_blocks(analysis.doubts),
        *_model(start),
        *_threshold(analysis),
        *(analysis_timing.blocks(analysis, working=True) if analysis.study.has_clocks else ()),
        *analysis_equilibria.blocks(analysis, working=False),
        *proof_pages.derivations(analysis),
        *_numerical(analysis),
        *(_control(solution) if solution else ()),
    ]
    references = [Paragraph(text, "quoted") for text in cited_in(" ".join(_texts(blocks)))]
    opening = _(
        "Made with wabah {version}. Write your abstract and introduction here. Results hold at the "
        "values in the table of parameters, and under the hypotheses that each states.",
        version=VERSION,
    )
    body: list[Block] = [Code(opening), *blocks, Code(_("Write your discussion here."))]
    if references:
        body += [Heading(_("References"), is_numbered=False), *references]
    title = str(start.model.title) or PurePath(wording.title(start.model)).stem
    return Document(title, "", body)


def _model(start: Start) -> list[Block]:
    """The section on the model: what it says of itself, its flows, its start and its values."""
    model = start.model
    heading, *blocks = model_pages.model_blocks(start)
    about = [
        replace(b, style="quoted")
        for b in model_pages.about_blocks(model)
        if isinstance(b, Paragraph)
    ]
    rows = [
        [name, number(float(start.state[span].sum()), 7), str(model.compartments[name].about)]
        for name, span in model.cells.spans.items()
    ]
    compartments = Table(
        [_("Compartment"), _("Initial value"), _("Meaning")], rows, [1], _("The compartments.")
    )
    opening = _("The unit of time is one {unit}. The model is:", unit=wording.time_unit(model))
    pictures = [block for block in blocks[:1] if isinstance(block, Picture)]
    return [heading, *about, Paragraph(opening), *blocks[len(pictures) :], compartments, *pictures]


def _threshold(analysis: Analysis) -> list[Block]:
    working = analysis_pages.threshold_blocks(analysis, working=True)[1:]
    if working and not analysis.study.course:
        method = _(
            "It is found by the next-generation matrix (van den Driessche and Watmough, 2002)."
        )
        working.insert(0, Paragraph(method))
    return [
        Heading(_("The reproduction number")),
        analysis_summary.lead(analysis),
        *(block for block in working if not isinstance(block, Table)),
        *analysis_summary.group_blocks(analysis, len(analysis.groups)),
    ]


def _numerical(analysis: Analysis) -> list[Block]:
    """The sections on the bifurcation diagram and phase portrait, and on sensitivity."""
    figures, blocks = paper_figures(analysis.study), list[Block]()
    for key, caption in (("bifurcation", _("The bifurcations.")), ("prcc", "PRCC.")):
        if key in figures:
            figures[key] = _captioned(figures[key], caption)
    if "bifurcation" in figures or "phase" in figures:
        blocks.append(Heading(_("Numerical results")))
    if "bifurcation" in figures and not analysis.study.course:
        blocks.append(
            Paragraph(
                _("The equilibria are followed by pseudo-arclength continuation (Keller, 1977).")
            )
        )
    blocks += [
        b
        for key in ("bifurcation", "phase")
        for b in figures.get(key, ())
        if not isinstance(b, Heading)
    ]
    elasticities = analysis_pages.elasticity_blocks(analysis, working=False)[1:]
    sensitivity = _captioned(elasticities, _("The elasticities."))
    sensitivity += figures.get("contours", ())
    if "prcc" in figures:
        method = _(
            "Partial rank correlation coefficients (PRCC) show the effect of each parameter when "
            "all vary at once (Marino and others, 2008)."
        )
        sensitivity += [Paragraph(method), *figures["prcc"]]
    return [*blocks, Heading(_("Sensitivity")), *sensitivity] if sensitivity else blocks


def _captioned(blocks: Sequence[Block], caption: str) -> list[Block]:
    return [replace(b, caption=caption) if isinstance(b, Table) else b for b in blocks]


def _control(solution: Solution) -> list[Block]:
    method = _(
        "The problem is solved directly, by collocation and an interior-point method (Wächter and "
        "Biegler, 2006). The conditions of Pontryagin and others (1962) then check the solution."
    )
    heading, *blocks = control_pages.control_blocks(solution)
    return [heading, Paragraph(method), *blocks]


def _texts(blocks: Sequence[Block]) -> Iterator[str]:
    """wabah's own sentences."""
    for block in blocks:
        if isinstance(block, Paragraph) and block.style != "quoted":
            yield block.text
        elif isinstance(block, Items):
            yield from block.texts
