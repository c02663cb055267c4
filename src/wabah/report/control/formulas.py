"""The problem of control and Pontryagin's conditions, as blocks of a document."""

from collections.abc import Sequence

from wabah.analysis.structure import NotApplicableError
from wabah.locale import _
from wabah.model.expressions.expression import Call, Expression, Name, Number, call
from wabah.model.expressions.latex import latex, symbol
from wabah.model.expressions.subscripts import Subscripts
from wabah.planning.control.derivation import Characterisation, Term, derive
from wabah.planning.control.problem import Control, Problem
from wabah.report.core.document import Block, Equations, Math, Paragraph
from wabah.report.core.latex_lines import stacked
from wabah.report.core.maths import value


def _equations(*lines: tuple[str, str]) -> Equations:
    return Equations([(Math(left), Math(right)) for left, right in lines])


def _number(amount: float) -> str:
    return value(amount, 6).latex


class _Notation:
    """Letters that the model does not use, for the Hamiltonian, the adjoints and the rest."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        names = (*model.compartments, *model.parameters, *model.definitions, *model.series)
        self._taken = {symbol(name).partition("_")[0] for name in names}
        self.hamiltonian = self._free("H", r"\mathcal{H}")
        self.objective = self._free("J", r"\mathcal{J}")
        self._adjoint = self._free(r"\lambda", r"\psi", r"\xi", r"\zeta", r"\hat{\lambda}")
        self._multiplier = self._free(r"\nu", r"\omega", r"\chi", r"\hat{\nu}")

    def _free(self, *letters: str) -> str:
        return next((letter for letter in letters if letter not in self._taken), letters[-1])

    def adjoint(self, of: str | int) -> str:
        if isinstance(of, int):
            return f"{self._multiplier}_{{{of + 1}}}"
        return f"{self._adjoint}_{{{symbol(of)}}}"

    def general(self, expression: Expression) -> str:
        return latex(Subscripts(self.problem.model).general(expression))

    def sum(self, terms: Sequence[Term]) -> str:
        parts = (part for term in terms for part in self.parts(term))
        return stacked(" ".join(parts).removeprefix("+ ") or "0")

    def quotient(self, terms: Sequence[Term], bottom: Expression) -> str:
        (size, weights), *others = terms or [Term(Number(0.0), ())]
        is_negative = isinstance(size, Call) and size.operator == "neg"
        inner = size.arguments[0] if isinstance(size, Call) and is_negative else size
        if isinstance(inner, Call) and inner.operator == "/" and not others:
            top, below = inner.arguments
            terms = [Term(call("neg", top) if is_negative else top, weights)]
            bottom = below if bottom == Number(1.0) else call("*", bottom, below)
        above = self.sum(terms)
        return above if bottom == Number(1.0) else rf"\frac{{{above}}}{{{latex(bottom)}}}"

    def parts(self, term: Term) -> list[str]:
        """A term with its sign, in parts between which a line may end."""
        size, weights = term
        if not weights:
            return _signed(size)
        is_negative = isinstance(size, Call) and size.operator == "neg"
        size = size.arguments[0] if isinstance(size, Call) and is_negative else size
        if is_negative and any(weight < 0 for _of, weight in weights):
            weights, is_negative = tuple((of, -weight) for of, weight in weights), False
        adjoints = " ".join(
            f"{'+' if weight > 0 else '-'} {abs(weight) if abs(weight) > 1 else ''}"
            + self.adjoint(of)
            for of, weight in sorted(weights, key=lambda item: item[1] < 0)
        ).removeprefix("+ ")
        adjoints = rf"\left({adjoints}\right)" if weights[1:] else adjoints
        sign = "-" if is_negative else "+"
        if isinstance(size, Call) and size.operator == "+":
            first, *rest = _signed(size)
            rest[-1] += r" \Big)"
            return [rf"{sign} {adjoints} \Big( {first.removeprefix('+ ')}", *rest]
        return [
            f"{sign} {adjoints}" if size == Number(1.0) else rf"{sign} {latex(size)} \, {adjoints}"
        ]

    def bound(self, control: Control, declared: float) -> str:
        return _number(declared * self.problem.model.parameters[control.name].scale)


def _signed(expression: Expression) -> list[str]:
    is_sum = isinstance(expression, Call) and expression.operator == "+"
    terms = expression.arguments if isinstance(expression, Call) and is_sum else [expression]
    return [latex(call("+", Number(0.0), term)).removeprefix("0 ") for term in terms]


def problem_blocks(problem: Problem) -> list[Block]:
    """The objective, the bounds and the budgets."""
    notation, final = _Notation(problem), problem.expression(problem.final)

    def integral(name: str) -> str:
        return rf"\int_0^{{t_f}} \left( {notation.general(problem.expression(name))} \right) dt"

    objective = integral(problem.running)
    if final != Number(0.0):
        objective += rf" + \left( {notation.general(final)} \right)_{{t_f}}"
    lines = [(notation.objective, objective), ("t_f", _number(problem.until))]
    for control in problem.controls:
        name = symbol(control.name)
        ends = notation.bound(control, control.low), notation.bound(control, control.high)
        lines.append(
            (
                symbol(control.name),
                rf"{name}(t), \quad {ends[0]} \leq {name} \leq {ends[1]}",
            )
        )
    lines += [
        (f"G_{{{index}}}", rf"{integral(budget.name)} \leq {_number(budget.most)}")
        for index, budget in enumerate(problem.budgets, 1)
    ]
    text = _(
        "The controls minimise this objective, subject to the model's equations and to these "
        "limits."
    )
    return [Paragraph(text), _equations(*lines)]


def condition_blocks(problem: Problem) -> list[Block]:
    """The Hamiltonian, the adjoint equations, their end conditions and the controls' form."""
    try:
        derivation = derive(problem)
    except NotApplicableError as reason:
        return [
            Paragraph(
                _(
                    "Pontryagin's conditions are not written out: {reason}",
                    reason=reason.doubt.sentence(),
                ),
                "note",
            )
        ]
    notation, model = _Notation(problem), problem.model
    costs = {problem.running, problem.final, *(budget.name for budget in problem.budgets)}
    trees = [*(flow.rate.expression for flow in model.flows.values()), *map(Name, costs)]
    named = [name for name in model.definitions_for(trees) if name not in costs]
    blocks: list[Block] = [
        Paragraph(_("With an adjoint for each compartment, the Hamiltonian is:")),
        _equations(
            (notation.hamiltonian, notation.sum(derivation.hamiltonian)),
            *((symbol(name), latex(problem.expression(name))) for name in named),
        ),
        Paragraph(
            _(
                "By Pontryagin's principle, the slope of each adjoint is minus the derivative of "
                "the Hamiltonian by its compartment:"
            )
        ),
        _equations(
            *(
                (rf"\frac{{d{notation.adjoint(name)}}}{{dt}}", notation.sum(terms))
                for name, terms in derivation.adjoints.items()
            )
        ),
        Paragraph(_("At the end, each adjoint is the derivative of the final cost:")),
        _equations(
            *((f"{notation.adjoint(n)}(t_f)", latex(e)) for n, e in derivation.ends.items())
        ),
    ]
    if problem.budgets:
        text = _(
            "The multiplier of a budget is constant and not negative. It is 0 if some of the "
            "budget is left."
        )
        blocks.append(Paragraph(text))
    if model.events:
        text = _(
            "These equations hold between events. Just before an event, the adjoints are those "
            "just "
            "after it, times the Jacobian of its change. A parameter that it sets has an adjoint "
            "too."
        )
        blocks.append(Paragraph(text))
    for control in problem.controls:
        blocks += _control_blocks(notation, control, derivation.controls[control.name])
    return blocks


def _control_blocks(notation: _Notation, control: Control, form: Characterisation) -> list[Block]:
    name, best = symbol(control.name), f"{{{symbol(control.name)}}}^*"
    low, high = notation.bound(control, control.low), notation.bound(control, control.high)
    derivative = rf"\frac{{\partial {notation.hamiltonian}}}{{\partial {name}}}"
    lines = [(derivative, notation.sum(form.gradient))]
    if form.root:
        text = _(
            "The Hamiltonian is a parabola in {name} that opens upwards. So the best value is the "
            "root of its derivative, held within the bounds:",
            name=control.name,
        )
        root = notation.quotient(*form.root)
        lines.append((best, rf"\min\left\{{{high},\ \max\left\{{{low},\ {root}\right\}}\right\}}"))
    elif form.is_linear:
        text = _(
            "The Hamiltonian is linear in {name}, so the sign of its derivative puts the control "
            "at "
            "a bound. Where the derivative stays 0, the control is singular, and is found as "
            "numbers.",
            name=control.name,
        )
        sign = rf"\partial {notation.hamiltonian} / \partial {name}"
        cases = rf"{low}, & {sign} > 0 \\ {high}, & {sign} < 0"
        lines.append((best, rf"\left\{{\begin{{array}}{{ll}} {cases} \end{{array}}\right."))
    else:
        text = _(
            "The best {name} minimises the Hamiltonian. This derivative is 0 between the bounds, "
            "not negative at the lower one, and not positive at the upper one:",
            name=control.name,
        )
    return [Paragraph(text), _equations(*lines)]
