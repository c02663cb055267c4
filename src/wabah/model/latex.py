"""Expressions and equations as LaTeX. Names are identifiers, so none can carry a command."""

import re
from collections.abc import Callable, Iterable

from wabah.model.expression import COMPARISONS, Call, Expression, Name, Number, call
from wabah.model.model import Model
from wabah.model.subscripts import Index, Label, Subscripts

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
).split()
_SIGNS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": r"\;=\;", "!=": r"\neq"}
_SIGNS |= {"and": r"\;\wedge\;", "or": r"\;\vee\;"}
_WITH_SUBSCRIPT = re.compile(r"([^\W\d_]+)_?(\d+)|([^\W\d_]+)_([^\W_]+)|([A-Z])([a-z])")
_OR, _AND, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_STRENGTH = {"or": _OR, "and": _AND, "not": _COMPARE, "+": _SUM, "neg": _SUM, "^": _POWER}
_STRENGTH |= {"sigma": _SUM}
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
    if operator in ("index", "sigma", "where"):
        return _with_indices(node)
    if operator in ("origin", "next", "other"):
        return latex(arguments[0], _ATOM)
    if operator == "pick":
        return f"{{{latex(arguments[0], _ATOM)}}}_{{{index(Label(picked(node)))}}}"
    name = rf"\mathrm{{{operator}}}" if operator in ("mod", "sum", "mix") else "\\" + operator
    if operator == "sum" and node.detail:
        name += f"_{{{','.join(map(_word, node.detail))}}}"
    return rf"{name}\left({', '.join(map(latex, arguments))}\right)"


def picked(node: Call) -> str:
    """The label that a pick chooses. Apart from its model, only its place on the axis is known."""
    axis, label = node.detail
    return label if isinstance(label, str) else f"{axis} {label + 1}"


def index(item: Index) -> str:
    """An index, or a label with only those characters that cannot carry a command or markup."""
    if not isinstance(item, Label):
        return item
    text = re.sub(r"[^\w<>+.,/() -]|_", " ", item.text)
    parts = (part for part in re.split("([<>])", text) if part.strip())
    return "".join(f"{{{p}}}" if p in "<>" else rf"\text{{{p}}}" for p in parts) or "?"


def _with_indices(node: Call) -> str:
    indices = [index(item) for item in node.detail]
    if node.operator == "where":
        return rf"\left[{indices[0]} {_SIGNS[indices[1]]} {indices[2]}\right]"
    if node.operator == "sigma":
        inner = node.arguments[0]
        nested = isinstance(inner, Call) and inner.operator == "sigma"
        below = r" \neq ".join(indices)
        return rf"\sum_{{{below}}} {latex(inner, _SUM if nested else _PRODUCT)}"
    name = latex(node.arguments[0])
    opened = f"{name[:-1]}," if "_{" in name else f"{name}_{{"
    return opened + ",".join(indices) + "}"


def _sum(*terms: Expression) -> str:
    parts = []
    for term in terms:
        negative = isinstance(term, Call) and term.operator == "neg"
        size = term.arguments[0] if isinstance(term, Call) and negative else term
        bare = not negative or (isinstance(size, Call) and size.operator == "sigma")
        parts.append(("- " if negative else "+ ") + latex(size, _SUM if bare else _PRODUCT))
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
    subscripts = Subscripts(model)
    for _, flow, reaction in model.reactions():
        for name, change, rate in subscripts.terms(flow, reaction):
            size = rate if abs(change) == 1 else call("*", Number(abs(change)), rate)
            terms[name].append(size if change > 0 else call("neg", size))
    return [
        (rf"\frac{{d{latex(subscripts.general(Name(name)))}}}{{dt}}", _sum(*terms[name]) or "0")
        for name in terms
    ]


def definitions(model: Model) -> Iterable[tuple[str, str]]:
    """The two sides of each definition."""
    general = Subscripts(model).general
    return [
        (latex(general(Name(name))), latex(general(item.expression)))
        for name, item in model.definitions.items()
    ]
