"""The analysis section of a paper: the threshold, equilibria, elasticities and the Markov chain."""

from typing import TYPE_CHECKING

import numpy as np

from wabah.analysis.complete import Analysis, analyse
from wabah.analysis.structure import NotApplicableError, Values
from wabah.analysis.study import Study
from wabah.locale import _
from wabah.locale.formats import listing, number, percent
from wabah.model.expressions.expression import Call, Expression, Name, Number, call
from wabah.model.start_values import Start
from wabah.report.analysis import (
    analysis_equilibria,
    analysis_summary,
    analysis_timing,
    proof_pages,
)
from wabah.report.analysis.analysis_equilibria import MOST_LISTED, shown_matrix
from wabah.report.core import maths, wording
from wabah.report.core.document import (
    Block,
    Document,
    Equations,
    Heading,
    Paragraph,
    Picture,
    Table,
)
from wabah.report.models import model_pages

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_GROUPS_IN_SUMMARY = 20


def summary(analysis: Analysis) -> Document:
    """The summary of an analysis, without the derivations."""
    blocks = [
        analysis_summary.lead(analysis),
        *threshold_blocks(analysis, working=False),
        *analysis_summary.figure_tables(analysis),
        *analysis_timing.blocks(analysis, working=False),
        *analysis_summary.group_blocks(analysis, _MOST_GROUPS_IN_SUMMARY),
        *analysis_equilibria.blocks(analysis, working=False),
        *proof_pages.summary(analysis),
        *elasticity_blocks(analysis, working=False),
        *_exact_chain(analysis, working=False),
        *analysis_summary.assumptions(analysis),
    ]
    if analysis.proofs and not analysis.proofs.obstacle:
        blocks.append(Paragraph(_("An HTML or PDF report gives each argument in full."), "note"))
    elif not (analysis.study.model.strata or analysis.study.model.persons or analysis.study.course):
        more = _(
            "An HTML report adds the Jacobian, the Routh-Hurwitz conditions and the "
            "transition probabilities, with LaTeX to copy."
        )
        blocks.append(Paragraph(more, "note"))
    return Document(wording.title(analysis.study.model), _("Analysis"), blocks)


def report(analysis: Analysis) -> Document:
    """The report of an analysis, with the derivations and the model."""
    start = analysis.study.system.start
    lead, *working = section(analysis)
    blocks = [
        lead,
        *model_pages.about_blocks(start.model),
        *working,
        *model_pages.model_blocks(start),
        *model_pages.file_blocks(start.model),
    ]
    return Document(wording.title(start.model), _("Analysis"), blocks)


def section(analysis: Analysis) -> list[Block]:
    """The whole analysis as blocks, starting with the answer."""
    return [
        analysis_summary.lead(analysis),
        *model_pages.warning_blocks(analysis.doubts),
        *analysis_summary.figure_tables(analysis),
        *analysis_summary.assumptions(analysis),
        *analysis_summary.group_blocks(analysis, len(analysis.groups)),
        *threshold_blocks(analysis, working=True),
        *analysis_timing.blocks(analysis, working=True),
        *analysis_equilibria.blocks(analysis, working=True),
        *proof_pages.report(analysis),
        *elasticity_blocks(analysis, working=True),
        *_transitions(analysis),
        *_exact_chain(analysis, working=True),
    ]


def section_for_run(start: Start) -> list[Block]:
    """The analysis as a part of a run's report."""
    study = Study(start._replace(doubts=()))
    try:
        study.system.structure.require_small()
        if start.model.persons.individual:
            study.system.require_means()
    except NotApplicableError as reason:
        return [Heading(_("Analysis")), Paragraph(reason.doubt.sentence(), "note")]
    return [Heading(_("Analysis")), *section(analyse(study))]


def threshold_blocks(analysis: Analysis, working: bool) -> list[Block]:
    """The formula of the reproduction number. With `working`, it is a section of its own."""
    study, forms = analysis.study, analysis.formulas
    if study.reproduction_number is None or study.at_rest is None:
        return []
    if study.course:
        text = _(
            "Near the disease-free cycle, a few cases follow x' = (F(t) / R - V(t)) x, where F "
            "holds the new infections and V the other changes. The reproduction number is the R "
            "at which they are just as many after one period: the largest Floquet multiplier is "
            "1 (Bacaer and Guernaoui, 2006; Wang and Zhao, 2008)."
        )
        return [Heading(_("The reproduction number")), Paragraph(text)] if working else []
    symbol = maths.literal(r"\mathcal{R}", _("Reproduction number").lower())
    steps = [maths.formula(form) for form in (forms.at_state, forms.number) if form]
    short = working or not (forms.at_state and forms.number) or len(steps[0].pretty) < 40
    result = maths.equal(*(steps if short else steps[1:]), maths.value(study.reproduction_number))
    matrices = [
        ("F", shown_matrix(forms.F, study.at_rest.F)),
        ("V", shown_matrix(forms.V, study.at_rest.V)),
    ]
    lines = [(maths.formula(name), shown) for name, shown in matrices if shown]
    lines = lines if study.at_rest.has_rates and (working or not study.has_clocks) else []
    legend = analysis_timing.legend(study.model, forms.at_state)
    if not working:
        shown = lines if len(study.at_rest.F) <= 4 else []
        return [Equations([*shown, (symbol, result)]), *legend]
    text = _(
        "F holds the new infections and V the other changes of the infected ({names}), near the "
        "disease-free state. Any compartment in these formulas has its value there.",
        names=listing(study.system.structure.infected_names),
    )
    if study.has_clocks:
        text += " " + _(
            "Where the time since entry matters, they are means over a whole stay: they give the "
            "threshold integral, but not the growth rate."
        )
    radius = maths.literal(r"\rho\left(F V^{-1}\right)", "rho(F/V)")
    blocks: list[Block] = [
        Heading(_("The reproduction number")),
        Paragraph(text),
        Equations([*lines, (symbol, maths.equal(radius, result))]),
        *legend,
    ]
    chances = study.extinction_by_cell
    if chances is not None and len(chances) <= MOST_LISTED:
        names = study.system.structure.infected_names
        rows = [[name, percent(chance, 4)] for name, chance in zip(names, chances, strict=True)]
        blocks.append(Table([_("One first case in"), _("Chance of dying out")], rows, [1]))
    return blocks


def draw_elasticities(figure: "Figure", analysis: Analysis) -> None:
    """Draw the elasticities as bars. Matplotlib is imported only now."""
    from wabah.report.core.bar_chart import draw_bars

    values = {name: value for name, value in analysis.elasticities.items() if value is not None}
    draw_bars(figure, {_("elasticity of the reproduction number"): {"": values}})


def elasticity_blocks(analysis: Analysis, working: bool) -> list[Block]:
    """The section on elasticities. With `working`, it has their figure too."""
    ranked = sorted(
        ((n, v) for n, v in analysis.elasticities.items() if v is not None),
        key=lambda pair: -abs(pair[1]),
    )
    if not ranked:
        return []
    parameters = analysis.study.model.parameters
    rows = [[name, number(value, 3), str(parameters[name].about)] for name, value in ranked[:30]]
    blocks: list[Block] = [
        Heading(_("Elasticities")),
        Paragraph(
            _("The percent by which the reproduction number changes when a parameter rises by 1%.")
        ),
        Table([_("Parameter"), _("Elasticity"), _("Meaning")], rows, [1]),
    ]
    if working and sum(value != 0 for _name, value in ranked) > 2:
        blocks.append(
            Picture(lambda figure: draw_elasticities(figure, analysis), _("The elasticities."))
        )
    return blocks


def transition_rows(analysis: Analysis) -> list[tuple[list[int], Expression]]:
    """Each distinct change of the state, with its total rate; empty with strata or individuals."""
    if analysis.study.model.strata or analysis.study.model.persons:
        return []
    structure, rates = analysis.study.system.structure, dict[tuple[int, ...], list[Expression]]()
    for change, rate in zip(structure.change.T.astype(int).tolist(), structure.rates, strict=True):
        if any(change):
            rates.setdefault(tuple(change), []).append(rate)
    return [
        (list(change), parts[0] if len(parts) == 1 else Call("+", tuple(parts)))
        for change, parts in rates.items()
    ]


def _transitions(analysis: Analysis) -> list[Block]:
    names, rows = analysis.study.system.structure.names, transition_rows(analysis)
    if (
        analysis.study.model.in_shares
        or len(names) > MOST_LISTED
        or not 0 < len(rows) <= 2 * MOST_LISTED
    ):
        return []
    step = Name("DeltaT")
    chances = [(change, call("*", rate, step)) for change, rate in rows]
    total = Call("+", tuple(rate for _change, rate in rows))
    chances.append(([0] * len(names), call("+", Number(1.0), call("neg", call("*", total, step)))))
    lines = []
    for change, chance in chances:
        typeset = (
            maths.formula(chance)
            .latex.replace(r"\cdot \mathrm{DeltaT}", r"\, \Delta t")
            .replace(r"\mathrm{DeltaT}", r"\Delta t")
        )
        lines.append(
            (
                maths.literal(f"P({', '.join(map(str, change))})", ""),
                maths.literal(typeset + r" + o(\Delta t)", ""),
            )
        )
    text = _(
        "As a Markov chain: the chance of each change in ({names}) within a short time. Any other "
        "change has the chance o(\u0394t).",
        names=", ".join(names),
    )
    return [Heading(_("Transition probabilities")), Paragraph(text), Equations(lines)]


def draw_chain(figure: "Figure", chances: Values) -> None:
    """The exact distribution of the final size."""
    from wabah.report.runs.final_size_figure import draw_distribution

    draw_distribution(figure, chances)


def _exact_chain(analysis: Analysis, working: bool) -> list[Block]:
    chain, sentences = analysis.chain, []
    if chain is None:
        return []
    if (chances := chain.final_size) is not None:
        low, median, high = np.searchsorted(np.cumsum(chances), [0.025, 0.5, 0.975]).tolist()
        sentences.append(
            _(
                "The mean final size is {mean} people (median {median}; middle 95%: {low} to "
                "{high}).",
                mean=number(float(chances @ np.arange(len(chances)))),
                median=median,
                low=low,
                high=high,
            )
        )
    if chain.mean_duration is None:
        sentences.append(_("The infection may last for good, or too long to compute."))
    else:
        sentences.append(
            _(
                "The mean duration is {time} ({unit}).",
                time=number(chain.mean_duration),
                unit=wording.time_unit(analysis.study.model),
            )
        )
    blocks: list[Block] = [
        Heading(_("The exact chain, over its {count} states", count=number(chain.states))),
        Paragraph(" ".join(sentences)),
    ]
    if working and chances is not None:
        blocks.append(
            Picture(
                lambda figure: draw_chain(figure, chances),
                _("The exact chance of each final size, first cases included."),
            )
        )
    return blocks
