"""Expressions and equations as LaTeX. Names are identifiers, so none can carry a command."""

import re
from collections.abc import Callable, Iterable

from wabah.model.expression import COMPARISONS, Call, Expression, Name, Number, call
from wabah.model.model import Model

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
).split()
_SIGNS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": r"\;=\;", "!=": r"\neq"}
_SIGNS |= {"and": r"\;\wedge\;", "or": r"\;\vee\;"}
_WITH_SUBSCRIPT = re.compile(r"([^\W\d_]+)_?(\d+)|([^\W\d_]+)_([^\W_]+)|([A-Z])([a-z])")
_OR, _AND, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_STRENGTH = {"or": _OR, "and": _AND, "not": _COMPARE, "+": _SUM, "neg": _SUM, "^": _POWER}
_STRENGTH |= {"*": _PRODUCT, "/": _PRODUCT, "if": _PRODUCT} | dict.fromkeys(COMPARISONS, _COMPARE)


def symbol(name: str) -> str:
    """beta_m as a Greek letter with a subscript, R0 with a subscript, and a word upright."""
    if found := _WITH_SUBSCRIPT.fullmatch(name):
        base, subscript = filter(None, found.groups())
        if (base in GREEK or len(base) == 1) and name not in GREEK:
            return f"{_word(base)}_{{{_word(subscript)}}}"
    return _word(name)


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    if word.isalnum() and (len(word) == 1 or word.isdigit()):
        return word
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def latex(expression: Expression, weakest: int = _OR) -> str:
    """An expression, in brackets if it binds less tightly than `weakest`."""
    if isinstance(expression, Name):
        return symbol(expression.name)
    if isinstance(expression, Number):
        text = _number(expression.value)
        loose = _PRODUCT if "times" in text else _SUM if text[0] == "-" else _ATOM
    else:
        text, loose = _call(expression), _STRENGTH.get(expression.operator, _ATOM)
    return rf"\left({text}\right)" if loose < weakest else text


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.12g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _call(node: Call) -> str:
    operator, arguments = node.operator, node.arguments
    if operator in _SIGNS:
        left, right = (
            latex(item, _STRENGTH[operator] + (operator in COMPARISONS)) for item in arguments
        )
        return f"{left} {_SIGNS[operator]} {right}"
    if operator in _FORMS:
        return _FORMS[operator](*arguments)
    name = r"\mathrm{mod}" if operator == "mod" else "\\" + operator
    return rf"{name}\left({', '.join(map(latex, arguments))}\right)"


def _sum(*terms: Expression) -> str:
    parts = []
    for term in terms:
        negative = isinstance(term, Call) and term.operator == "neg"
        size = term.arguments[0] if isinstance(term, Call) and negative else term
        parts.append(("- " if negative else "+ ") + latex(size, _PRODUCT if negative else _SUM))
    return " ".join(parts).removeprefix("+ ").replace("+ - ", "- ")


def _product(left: Expression, right: Expression) -> str:
    if isinstance(left, Call) and left.operator == "/" and left.arguments[0] == Number(1.0):
        return _fraction(right, left.arguments[1])
    first, second = latex(left, _PRODUCT), latex(right, _PRODUCT)
    needs_dot = (
        second[0].isdigit() or second.startswith(r"\mathrm") or re.search(r"mathrm\S*$", first)
    )
    return first + (r" \cdot " if needs_dot else r" \, ") + second


def _fraction(top: Expression, bottom: Expression) -> str:
    if isinstance(top, Call) and top.operator == "/":
        return _fraction(top.arguments[0], call("*", top.arguments[1], bottom))
    return rf"\frac{{{latex(top)}}}{{{latex(bottom)}}}"


_FORMS: dict[str, Callable[..., str]] = {
    "+": _sum,
    "neg": lambda value: _sum(call("neg", value)),
    "*": _product,
    "/": _fraction,
    "^": lambda base, power: f"{{{latex(base, _ATOM)}}}^{{{latex(power)}}}",
    "not": lambda truth: r"\neg " + latex(truth, _ATOM),
    "sqrt": lambda value: rf"\sqrt{{{latex(value)}}}",
    "abs": lambda value: rf"\left|{latex(value)}\right|",
    "floor": lambda value: rf"\left\lfloor {latex(value)} \right\rfloor",
    "if": lambda test, then, otherwise: (
        rf"\left\{{\begin{{array}}{{ll}} {latex(then)}, & {latex(test)} \\ "
        rf"{latex(otherwise)}, & {latex(call('not', test))} \end{{array}}\right."
    ),
}


def differential_equations(model: Model) -> list[tuple[str, str]]:
    """The two sides of the equation of each compartment."""
    terms: dict[str, list[Expression]] = {name: [] for name in model.compartments}
    for _, flow, reaction in model.reactions():
        for name, change in reaction.changes.items():
            rate = flow.total_rate(reaction)
            size = rate if abs(change) == 1 else call("*", Number(abs(change)), rate)
            if change:
                terms[name].append(size if change > 0 else call("neg", size))
    return [(rf"\frac{{d{symbol(name)}}}{{dt}}", _sum(*terms[name]) or "0") for name in terms]


def definitions(model: Model) -> Iterable[tuple[str, str]]:
    """The two sides of each definition."""
    return [(symbol(name), latex(item.expression)) for name, item in model.definitions.items()]
