"""Expressions and equations as LaTeX. Names are identifiers, so none can carry a command."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from wabah.model.expressions.distributions import ARGUMENTS
from wabah.model.expressions.expression import (
    COMPARISONS,
    IN_NETWORK,
    Call,
    Expression,
    Name,
    Number,
    call,
)
from wabah.model.expressions.subscripts import Index, Label, Subscripts
from wabah.model.model import Model

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
).split()
_LETTERS = {"\u211b": r"\mathcal{R}", "varphi": r"\varphi"}
_SIGNS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": r"\;=\;", "!=": r"\neq"}
_SIGNS |= {"and": r"\;\wedge\;", "or": r"\;\vee\;"}
_UPRIGHT = {"mod", "sum", "mix", "weigh", *IN_NETWORK}
_WITH_SUBSCRIPT = re.compile(r"([^\W\d_]+)_?(\d+)|([^\W\d_]+)_([^\W_]+)|([A-Z])([a-z])")
_OR, _AND, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_STRENGTH = {"or": _OR, "and": _AND, "not": _COMPARE, "+": _SUM, "neg": _SUM, "^": _POWER}
_STRENGTH |= {"sigma": _SUM, "over": _SUM}
_STRENGTH |= {"*": _PRODUCT, "/": _PRODUCT, "if": _PRODUCT} | dict.fromkeys(COMPARISONS, _COMPARE)


def symbol(name: str) -> str:
    """A name as LaTeX: beta as a Greek letter, R0 with a subscript, and a word upright."""
    if name.endswith("'"):
        return symbol(name[:-1]) + "'"
    if name.endswith("*"):
        return symbol(name[:-1]) + "^{*}"
    if match := _WITH_SUBSCRIPT.fullmatch(name):
        base, subscript = filter(None, match.groups())
        if (base in GREEK or len(base) == 1) and name not in GREEK:
            return f"{_word(base)}_{{{_word(subscript)}}}"
    return _word(name)


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    if word in _LETTERS:
        return _LETTERS[word]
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
    if operator == "draw":
        pairs = zip(ARGUMENTS[node.detail[0]], map(latex, arguments), strict=True)
        given = r",\ ".join(rf"\mathrm{{{key}}}{_SIGNS['==']}{value}" for key, value in pairs)
        return rf"\mathrm{{{node.detail[0]}}}\left({given}\right)"
    if operator in IN_NETWORK:
        arguments = (Name(node.detail[0]), *arguments)
    name = rf"\mathrm{{{operator}}}" if operator in _UPRIGHT else "\\" + operator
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
        bare = not negative or (isinstance(size, Call) and size.operator in ("sigma", "over"))
        parts.append(("- " if negative else "+ ") + latex(size, _SUM if bare else _PRODUCT))
    return " ".join(parts).removeprefix("+ ").replace("+ - ", "- ")


def _product(left: Expression, right: Expression) -> str:
    if isinstance(left, Call) and left.operator == "/" and left.arguments[0] == Number(1.0):
        return _fraction(right, left.arguments[1])
    if _ends_in_integral(left) and not _ends_in_integral(right):
        return _product(right, left)
    first, second = latex(left, _PRODUCT), latex(right, _PRODUCT)
    needs_dot = (
        second[0].isdigit() or second.startswith(r"\mathrm") or re.search(r"mathrm\S*$", first)
    )
    return first + (r" \cdot " if needs_dot else r" \, ") + second


def _ends_in_integral(node: Expression) -> bool:
    if isinstance(node, Call) and node.operator == "*":
        return any(map(_ends_in_integral, node.arguments))
    return isinstance(node, Call) and node.operator == "integral"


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
    "of": lambda name, *given: f"{latex(name, _ATOM)}({', '.join(map(latex, given))})",
    "tagged": lambda letter, tag: f"{latex(letter)}_{{{_word(tag.name)}}}",
    "integral": lambda term, age: rf"\int_0^\infty {latex(term, _PRODUCT)} \, d{latex(age)}",
    "in": lambda person, whom: rf"{latex(person)} \in {latex(whom)}",
    "over": lambda members, term: rf"\sum_{{{latex(members)}}} {latex(term, _PRODUCT)}",
    "sqrt": lambda value: rf"\sqrt{{{latex(value)}}}",
    "abs": lambda value: rf"\left|{latex(value)}\right|",
    "floor": lambda value: rf"\left\lfloor {latex(value)} \right\rfloor",
    "if": lambda test, then, otherwise: (
        rf"\left\{{\begin{{array}}{{ll}} {latex(then)}, & {latex(test)} \\ "
        rf"{latex(otherwise)}, & {latex(call('not', test))} \end{{array}}\right."
    ),
}


def equations(model: Model) -> list[tuple[str, str]]:
    """The two sides of each equation or rate of a model, and then of each definition."""
    laws = rates if model.persons.individual else differential_equations
    return [*laws(model), *definitions(model)]


def differential_equations(model: Model) -> list[tuple[str, str]]:
    """The two sides of each equation. A compartment with a clock has a transport equation."""
    terms: dict[tuple[str, bool], list[Expression]] = defaultdict(list)
    subscripts, lines = Subscripts(model), []
    for flow, _, reaction in model.reactions():
        for name, change, rate, by_age in subscripts.terms(flow, reaction):
            size = rate if abs(change) == 1 else call("*", Number(abs(change)), rate)
            terms[name, by_age].append(size if change > 0 else call("neg", size))
    age = Name(subscripts.age)
    for name in model.compartments:
        whole, totals = latex(subscripts.general(Name(name))), _sum(*terms[name, False]) or "0"
        if name not in model.persons.clocked:
            lines.append((rf"\frac{{d{whole}}}{{dt}}", totals))
            continue
        slopes = (rf"\frac{{\partial {whole}}}{{\partial {by}}}" for by in ("t", latex(age)))
        lines += [
            (" + ".join(slopes), _sum(*terms[name, True]) or "0"),
            (latex(subscripts.density(name, Number(0.0))), totals),
            (whole, latex(call("integral", subscripts.density(name), age))),
        ]
    for name in (name for name, flow in model.flows.items() if flow.stay):
        hazard, pdf, cdf = (
            latex(call("of", subscripts.of_flow(letter, name), age))
            for letter in (subscripts.hazard, subscripts.pdf, subscripts.cdf)
        )
        lines.append((hazard, rf"\frac{{{pdf}}}{{1 - {cdf}}}"))
    return lines


def rates(model: Model) -> list[tuple[str, str]]:
    """The two sides of the rate of each flow that has one. Individuals have no other equations."""
    subscripts = Subscripts(model)
    return [
        (
            latex(
                subscripts.of_flow(
                    subscripts.per_person if flow.per_person else subscripts.total, name
                )
            ),
            latex(subscripts.general(flow.rate.expression)),
        )
        for name, flow in model.flows.items()
        if not flow.stay
    ]


def definitions(model: Model) -> Iterable[tuple[str, str]]:
    """The two sides of each definition."""
    general = Subscripts(model).general
    return [
        (latex(general(Name(name))), latex(general(item.expression)))
        for name, item in model.definitions.items()
    ]
