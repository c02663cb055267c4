"""An expression as one line of text: as a model file would have it, or as a paper would."""

import unicodedata

from wabah.model.expressions.distributions import ARGUMENTS
from wabah.model.expressions.expression import (
    COMPARISONS,
    IN_NETWORK,
    Call,
    Expression,
    Name,
    Number,
)
from wabah.model.expressions.latex import GREEK, picked

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_STRENGTH = {"or": _OR, "and": _AND, "not": _NOT, "+": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_STRENGTH |= {"neg": _SIGN, "^": _POWER} | dict.fromkeys(COMPARISONS, _COMPARE)
_MINUS = "\u2212"


def as_text(expression: Expression, pretty: bool = False, weakest: int = _OR) -> str:
    """An expression as text.

    Unless `pretty`, it reads back as the same value, in wabah and in Python's arithmetic.
    """
    if isinstance(expression, Name):
        return _greek(expression.name) if pretty else expression.name
    if isinstance(expression, Number):
        text = f"{expression.value:.6g}" if pretty else repr(expression.value).removesuffix(".0")
        strength = _SIGN if expression.value < 0 else _ATOM
    else:
        text, strength = _call(expression, pretty), _STRENGTH.get(expression.operator, _ATOM)
    return f"({text})" if strength < weakest else text


def _call(node: Call, pretty: bool) -> str:
    operator, arguments = node.operator, node.arguments
    minus = _MINUS if pretty else "-"
    if operator in ("origin", "next", "other"):  # a file does not write these in a rate
        return as_text(arguments[0], pretty, _ATOM)
    if operator == "of":
        function, *given = (as_text(item, pretty) for item in arguments)
        return f"{function}({', '.join(given)})"
    if operator == "tagged":
        return "_".join(as_text(item, pretty) for item in arguments)
    if operator == "pick":
        return f'{as_text(arguments[0], pretty, _ATOM)}["{picked(node)}"]'
    if operator not in _STRENGTH:
        parts = [as_text(item, pretty) for item in arguments]
        if operator == "draw":
            operator = node.detail[0]
            parts = [f"{k} = {v}" for k, v in zip(ARGUMENTS[operator], parts, strict=True)]
        elif operator == "sum":
            parts += node.detail
        elif operator in IN_NETWORK:
            parts.insert(0, node.detail[0])
        return f"{operator}({', '.join(parts)})"
    strength = _STRENGTH[operator]
    if operator == "+":
        text = as_text(arguments[0], pretty, _SUM)
        for term in arguments[1:]:
            negative = isinstance(term, Call) and term.operator == "neg"
            size = term.arguments[0] if isinstance(term, Call) and negative else term
            text += f" {minus if negative else '+'} {as_text(size, pretty, _PRODUCT)}"
        return text
    if operator in ("neg", "not"):
        inner = as_text(arguments[0], pretty, _PRODUCT if operator == "neg" else _NOT)
        return minus + inner if operator == "neg" else f"not {inner}"
    left = as_text(arguments[0], pretty, strength + (strength in (_POWER, _COMPARE)))
    right = as_text(arguments[1], pretty, _ATOM if operator in "/^" else strength + 1)
    if not pretty:
        return f"{left}**{right}" if operator == "^" else f"{left} {operator} {right}"
    if operator == "*":
        short = len(left.rpartition("\u00b7")[2]) == 1 or left[-1] == ")"
        return left + ("" if short and right[0] == "(" else "\u00b7") + right
    return f"{left}{operator}{right}" if operator in "/^" else f"{left} {operator} {right}"


def _greek(name: str) -> str:
    base, mark, rest = name.partition("_")
    if base not in GREEK:
        return name
    case = "SMALL" if base.islower() else "CAPITAL"
    letter = base.upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
    return unicodedata.lookup(f"GREEK {case} LETTER {letter}") + mark + rest
