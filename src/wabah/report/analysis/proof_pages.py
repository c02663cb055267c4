"""The standard results of a model: a table of what is proved, and the derivations."""

from collections.abc import Iterator, Sequence
from typing import Any

from wabah.analysis.complete import Analysis
from wabah.analysis.symbolic.proofs.results import (
    DOES_NOT_APPLY,
    NOT_SHOWN,
    PROVED,
    Line,
    Proof,
    Region,
    Results,
    Side,
    Step,
)
from wabah.locale import _
from wabah.model.expressions.expression import Call, Expression, Name, Number, substitute
from wabah.model.expressions.text import as_text
from wabah.report.core import maths
from wabah.report.core.document import Block, Equations, Heading, Items, Math, Paragraph, Table

_SCRIPT_R = "\u211b"
_SIGNS = {"<=": "\u2264", ">=": "\u2265", "==": "="}


def _titles() -> dict[str, str]:
    return {
        "positivity": _("Positivity"),
        "invariant_region": _("Invariant region"),
        "disease_free_states": _("Disease-free states"),
        "invasion_numbers": _("Invasion numbers"),
        "endemic_polynomial": _("Polynomial of the endemic states"),
        "routh_hurwitz": _("Routh-Hurwitz conditions"),
        "bifurcation": _("Bifurcation at the threshold"),
        "disease_free_global": _("Global stability of the disease-free state"),
        "endemic_global": _("Global stability of the endemic state"),
    }


def _status(proof: Proof) -> str:
    words = {PROVED: _("proved"), NOT_SHOWN: _("not shown"), DOES_NOT_APPLY: _("does not apply")}
    return words[proof.status]


def report(analysis: Analysis) -> list[Block]:
    """The table of the claims, and then their derivations; empty without proofs."""
    if analysis.proofs is None or analysis.proofs.obstacle:
        return summary(analysis)
    return [*summary(analysis)[:2], *derivations(analysis)]


def summary(analysis: Analysis) -> list[Block]:
    """The status of each claim, with its conditions or the reason; empty without proofs."""
    if (results := analysis.proofs) is None:
        return []
    blocks: list[Block] = [Heading(_("Standard results"))]
    if results.obstacle:
        return [*blocks, Paragraph(results.obstacle.sentence(), "warning")]
    rows = [[_titles()[p.claim], _status(p), _remark(p)] for p in results.proofs]
    blocks += [Table([_("Claim"), _("Status"), _("Remark")], rows), _assumed(results)]
    if analysis.study.field.in_shares:
        blocks.append(Paragraph(results.notation[0].sentence(), "note"))
    return blocks


def _remark(proof: Proof) -> str:
    if proof.status != PROVED:
        return proof.steps[0].sentence()
    if proof.claim == "endemic_polynomial":
        return proof.steps[-1].sentence()
    if proof.claim == "routh_hurwitz":
        return _("The conditions are derived for each equilibrium, which may or may not meet them.")
    sentences = []
    if proof.claim in ("positivity", "bifurcation", "disease_free_global"):
        sentences.append(proof.steps[0].sentence())
    if proof.claim == "invariant_region":
        region = proof.steps[0].lines[0][1]
        assert isinstance(region, Region)
        sentences.append("Ω: " + ", ".join(map(_words, region.comparisons)) + ".")
    if proof.claim == "endemic_global" and isinstance(part := proof.steps[1].lines[0][1], Region):
        sentences.append(_("Only where {totals}.", totals=", ".join(map(_words, part.comparisons))))
    if proof.claim == "invasion_numbers":
        sentences += [
            f"{', '.join(entry['invader'])}: {maths.value(entry['invasion_number']).pretty}."
            for entry in proof.figures
        ]
    if proof.conditions:
        sentences.append(_("If {conditions}.", conditions=", ".join(map(_words, proof.conditions))))
    return " ".join(sentences)


def derivations(analysis: Analysis) -> list[Block]:
    """A section for each standard result: its statement, its hypotheses and its argument.

    A claim that is not shown has its reason, and one that does not apply is left out. LaTeX
    stands only in `Equations`. The list is empty if the analysis was made without proofs.
    """
    results = analysis.proofs
    if results is None:
        return []
    if results.obstacle:
        return [Heading(_("Standard results")), Paragraph(results.obstacle.sentence())]
    blocks: list[Block] = [Heading(_("Notation and hypotheses")), _assumed(results)]
    blocks += _steps(results.notation)
    for proof in results.proofs:
        if proof.status == NOT_SHOWN:
            reason = _("Not shown. {reason}", reason=proof.steps[0].sentence())
            blocks += [Heading(_titles()[proof.claim]), Paragraph(reason)]
        elif proof.status == PROVED:
            blocks += [Heading(_titles()[proof.claim]), *_steps(proof.steps[:1], "strong")]
            if proof.conditions:
                blocks.append(Paragraph(_("Its further hypotheses hold at the model's values:")))
                blocks.append(Items([_words(condition) for condition in proof.conditions]))
            blocks += _steps(proof.steps[1:])
    return blocks


def as_values(results: Results) -> dict[str, Any]:
    """The results as plain values, for `to_dict()`."""
    signs = [_plain(sign) for sign in results.signs]
    return {
        "disease_free_states": results.disease_free_states,
        **{
            claim: results[claim].figures
            for claim in ("invasion_numbers", "endemic_polynomial", "routh_hurwitz", "bifurcation")
        },
        "notation": _argument(results.notation),
        "proofs": [
            {
                "claim": proof.claim,
                "status": proof.status,
                "conditions": [*map(_plain, proof.conditions), *signs]
                if proof.status == PROVED
                else [],
                "argument": _argument(proof.steps),
            }
            for proof in results.proofs
        ],
    }


def _argument(steps: Sequence[Step]) -> str:
    lines = []
    for step in steps:
        lines.append(step.sentence())
        lines += ["  " + maths.equal(*_sides(line)).plain.replace("\n", " ") for line in step.lines]
    return "\n".join(lines)


def _assumed(results: Results) -> Paragraph:
    """The signs of the parameters, with the positive ones together."""
    positive = [s.arguments[0] for s in results.signs if isinstance(s, Call) and s.operator == ">"]
    parts = [", ".join(map(_words, positive)) + " > 0"] if positive else []
    parts += [_words(s) for s in results.signs if isinstance(s, Call) and s.operator != ">"]
    text = _("Every result assumes what holds in the model: {signs}.", signs="; ".join(parts))
    return Paragraph(text if parts else _("The model has no parameters."), "note")


def _steps(steps: Sequence[Step], style: str = "") -> Iterator[Block]:
    for step in steps:
        yield Paragraph(step.sentence(), style)
        if step.lines:
            yield Equations(
                [(first, maths.equal(*rest)) for first, *rest in map(_sides, step.lines)]
            )


def _sides(line: Line) -> list[Math]:
    return [_math(side) for side in line]


def _math(side: Side) -> Math:
    if isinstance(side, Name | Number | Call):
        typeset = maths.formula(side).latex.replace(r"\;=\;", "=")
        return Math(typeset, _words(side), _plain(side))
    if isinstance(side, Region):
        inside = maths.joined(map(_math, side.comparisons), r",\; ", ", ")
        return Math(
            rf"\left\{{ x \geq 0 \;:\; {inside.latex} \right\}}",
            f"{{x \u2265 0: {inside.pretty}}}",
            f"{{x >= 0: {inside.plain}}}",
        )
    if isinstance(side, list):
        return maths.matrix([[_math(entry) for entry in row] for row in side])
    return maths.value(side)


def _plain(expression: Expression, pretty: bool = False) -> str:
    """A formula as text, in which the reproduction number is R_0."""

    def spelled(used: Name) -> Expression:
        name = used.name.replace(_SCRIPT_R + "0", "R_0").replace(_SCRIPT_R, "R")
        return Name(name if pretty else name.replace("*", "_star"))

    return as_text(substitute(expression, spelled), pretty)


def _words(expression: Expression) -> str:
    """A formula for running text."""
    text = _plain(expression, pretty=True)
    for sign, character in _SIGNS.items():
        text = text.replace(sign, character)
    return text
