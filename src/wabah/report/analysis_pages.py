"""The analysis section of a paper: the threshold, equilibria, elasticities and the Markov chain."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wabah.analysis.complete import Analysis, analyse
from wabah.analysis.stability import Equilibrium
from wabah.analysis.structure import NotApplicableError, Values
from wabah.analysis.study import MOST_COMPARTMENTS_FOR_EQUILIBRIA, Study, timing_note
from wabah.locale import _
from wabah.locale.formats import listing, number, percent
from wabah.model.expression import Call, Expression, Name, Number, call
from wabah.model.start import Start
from wabah.report import analysis_summary, analysis_timing, maths, model_pages, wording
from wabah.report.document import (
    Block,
    Document,
    Equations,
    Heading,
    Math,
    Paragraph,
    Picture,
    Table,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wabah.analysis.formulas import EquilibriumForms

_LARGEST_MATRIX = 8
_MOST_LISTED = 12
_MOST_GROUPS_IN_SUMMARY = 20


def summary(analysis: Analysis) -> Document:
    """The short form, without the working."""
    blocks = [
        analysis_summary.lead(analysis),
        *_threshold(analysis, working=False),
        *analysis_summary.figure_tables(analysis),
        *analysis_timing.blocks(analysis, working=False),
        *analysis_summary.group_blocks(analysis, _MOST_GROUPS_IN_SUMMARY),
        *_equilibria(analysis, working=False),
        *_elasticities(analysis, working=False),
        *_exact_chain(analysis, working=False),
        *analysis_summary.assumptions(analysis),
    ]
    if not (analysis.study.model.strata or analysis.study.model.persons):
        more = _(
            "An HTML report adds the Jacobian, the Routh-Hurwitz conditions and the "
            "transition probabilities, with LaTeX to copy."
        )
        blocks.append(Paragraph(more, "note"))
    return Document(wording.title(analysis.study.model), _("Analysis"), blocks)


def report(analysis: Analysis) -> Document:
    """The long form."""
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
    """All of it, starting with the answer."""
    return [
        analysis_summary.lead(analysis),
        *model_pages.warning_blocks(analysis.doubts),
        *analysis_summary.figure_tables(analysis),
        *analysis_summary.assumptions(analysis),
        *analysis_summary.group_blocks(analysis, len(analysis.groups)),
        *_threshold(analysis, working=True),
        *analysis_timing.blocks(analysis, working=True),
        *_equilibria(analysis, working=True),
        *_elasticities(analysis, working=True),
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


def _matrix(forms: Sequence[Sequence[Expression]] | None, values: Values | None) -> Math | None:
    if forms is not None:
        return (
            maths.matrix([[maths.formula(entry) for entry in row] for row in forms])
            if forms
            else None
        )
    if values is None or not 0 < len(values) <= _LARGEST_MATRIX:
        return None
    return maths.matrix([[maths.value(entry) for entry in row] for row in values.tolist()])


def _threshold(analysis: Analysis, working: bool) -> list[Block]:
    study, forms = analysis.study, analysis.formulas
    if study.reproduction_number is None or study.at_rest is None:
        return []
    symbol = maths.literal(r"\mathcal{R}", _("Reproduction number").lower())
    steps = [maths.formula(form) for form in (forms.at_state, forms.number) if form]
    short = working or not (forms.at_state and forms.number) or len(steps[0].pretty) < 40
    result = maths.equal(*(steps if short else steps[1:]), maths.value(study.reproduction_number))
    matrices = [("F", _matrix(forms.F, study.at_rest.F)), ("V", _matrix(forms.V, study.at_rest.V))]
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
    if chances is not None and len(chances) <= _MOST_LISTED:
        names = study.system.structure.infected_names
        rows = [[name, percent(chance, 4)] for name, chance in zip(names, chances, strict=True)]
        blocks.append(Table([_("One first case in"), _("Chance of dying out")], rows, [1]))
    return blocks


def _equilibria(analysis: Analysis, working: bool) -> list[Block]:
    study = analysis.study
    if study.lacks_equilibria:
        return []
    blocks: list[Block] = [Heading(_("Equilibria"))]
    if working and not study.has_clocks:
        blocks += _jacobian(analysis)
    for item, forms in zip(study.equilibria, analysis.formulas.equilibria, strict=True):
        blocks += [
            Paragraph(_verdict(analysis, item), "strong"),
            Equations(_state_lines(analysis, item, forms, working)),
        ]
        if working:
            blocks += _stability(item, forms)
    searched = len(study.system.initial) <= MOST_COMPARTMENTS_FOR_EQUILIBRIA
    if searched and not any(item.endemic for item in study.equilibria):
        blocks.append(Paragraph(_("No endemic equilibrium was found.")))
    if study.has_clocks and any(item.stable is None for item in study.equilibria):
        blocks.append(Paragraph(timing_note(), "note"))
    return blocks


def _jacobian(analysis: Analysis) -> list[Block]:
    field, names = analysis.study.field, analysis.study.system.structure.names
    totals = [
        " + ".join(
            n if w == 1 else f"{number(w)} {n}" for n, w in zip(names, row, strict=True) if w
        )
        for row in field.conserved[0]
    ]
    text = _(
        "The Jacobian J is that of {names}.", names=listing(names[index] for index in field.kept)
    )
    if totals and len(names) <= _MOST_LISTED:
        text += " " + _(
            "The rest follow from what never changes: {totals}. The zero eigenvalue of such a "
            "total says nothing about stability, and is left out.",
            totals="; ".join(totals),
        )
    general = _matrix(analysis.formulas.jacobian, None)
    return [Paragraph(text), *([Equations([(maths.formula("J"), general)])] if general else [])]


def _verdict(analysis: Analysis, item: Equilibrium) -> str:
    kind = _("Endemic") if item.endemic else _("Disease-free")
    stability = {
        True: _("stable"),
        False: _("unstable"),
        None: _("stability undecided (an eigenvalue is 0)"),
    }
    if analysis.study.has_clocks:
        stability[None] = _("stability not determined")
    text = f"{kind}: {stability[item.stable]}."
    if item.period and (item.endemic or item.stable):
        text += " " + _(
            "Nearby paths oscillate with a period of {period} ({unit}).",
            period=number(item.period),
            unit=wording.time_unit(analysis.study.model),
        )
    if not item.isolated:
        text += " " + _("It is one of a continuum of such states.")
    return text


def _state_lines(
    analysis: Analysis, item: Equilibrium, forms: "EquilibriumForms", working: bool
) -> list[tuple[Math, Math]]:
    study = analysis.study
    totals = study.system.structure.by_compartment(np.array([*study.shown(item.state).values()]))
    state = list(zip(study.model.compartments, totals.tolist(), strict=True))
    lines = []
    for name, amount in state[: 40 if working else _MOST_LISTED]:
        form = maths.formula(forms.state[name]) if forms.state else None
        lines.append(
            (
                maths.formula(name),
                maths.equal(
                    form if form and (working or len(form.plain) < 90) else None,
                    maths.value(amount, 6),
                ),
            )
        )
    if not working and len(item.eigenvalues):
        shown = maths.joined(map(maths.value, item.eigenvalues[:6]), r";\; ", "; ")
        lines.append((maths.literal(r"\lambda", _("eigenvalues")), shown))
    return lines


def _stability(item: Equilibrium, forms: "EquilibriumForms") -> list[Block]:
    def lines(
        letter: str, text: str, values: Sequence[Any], closed: Sequence[Expression] | None
    ) -> list[tuple[Math, Math]]:
        return [
            (
                maths.literal(f"{letter}_{{{k + 1}}}", f"{text}{k + 1}"),
                maths.equal(maths.formula(closed[k]) if closed else None, maths.value(value)),
            )
            for k, value in enumerate(values[:_MOST_LISTED])
        ]

    here = _matrix(None, item.jacobian)
    found = [(maths.formula("J"), here)] if here else []
    blocks: list[Block] = []
    if item.polynomial and item.hurwitz:
        degree = len(item.hurwitz)
        terms = [
            rf"a_{{{k}}} " * (k > 0)
            + (r"\lambda" * (k < degree))
            + f"^{{{degree - k}}}" * (degree - k > 1)
            for k in range(degree + 1)
        ]
        found.append(
            (maths.literal(r"\det(\lambda - J)", "det"), maths.literal(" + ".join(terms), ""))
        )
        found += lines("a", "a", item.polynomial[1:], forms.polynomial and forms.polynomial[1:])
        found += lines(r"\Delta", "D", item.hurwitz, forms.hurwitz)
        if min(item.hurwitz) > 0:
            verdict = _(
                "Every Hurwitz determinant \u0394 is positive, so the Routh-Hurwitz conditions "
                "hold."
            )
        else:
            verdict = _(
                "Not every Hurwitz determinant \u0394 is positive, so the Routh-Hurwitz "
                "conditions fail."
            )
        blocks.append(Paragraph(verdict, "note"))
    found += lines(r"\lambda", "lambda", item.eigenvalues.tolist(), forms.eigenvalues)
    return [Equations(found), *blocks] if found else []


def draw_elasticities(figure: "Figure", analysis: Analysis) -> None:
    """The bar chart. Matplotlib is imported only now."""
    from wabah.report.figures.bars import draw_bars

    values = {name: value for name, value in analysis.elasticities.items() if value is not None}
    draw_bars(figure, {_("elasticity of the reproduction number"): {"": values}})


def _elasticities(analysis: Analysis, working: bool) -> list[Block]:
    found = sorted(
        ((n, v) for n, v in analysis.elasticities.items() if v is not None),
        key=lambda pair: -abs(pair[1]),
    )
    if not found:
        return []
    parameters = analysis.study.model.parameters
    rows = [[name, number(value, 3), str(parameters[name].about)] for name, value in found[:30]]
    blocks: list[Block] = [
        Heading(_("Elasticities")),
        Paragraph(
            _("The percent by which the reproduction number changes when a parameter rises by 1%.")
        ),
        Table([_("Parameter"), _("Elasticity"), _("Meaning")], rows, [1]),
    ]
    if working and sum(value != 0 for _name, value in found) > 2:
        blocks.append(
            Picture(lambda figure: draw_elasticities(figure, analysis), _("The elasticities."))
        )
    return blocks


def transition_rows(analysis: Analysis) -> list[tuple[list[int], Expression]]:
    """Each distinct change of the state, with its total rate. None with strata or individuals."""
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
        or len(names) > _MOST_LISTED
        or not 0 < len(rows) <= 2 * _MOST_LISTED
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
    from wabah.report.figures.final_size import draw_distribution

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
