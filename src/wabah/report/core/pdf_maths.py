"""Turn LaTeX into the plain tree that templates/maths.typ typesets, by way of MathML."""

import itertools
from typing import Any
from xml.etree import ElementTree

from latex2mathml.converter import convert

Node = dict[str, Any]
"""A part of a formula. Its "kind" says which other keys it has."""

_SCRIPTS = {"msub": ["below"], "msup": ["above"], "msubsup": ["below", "above"]}
_DEEPEST = 26  # levels of MathML; Typst limits the depth of JSON and of calls


def formula_tree(latex: str) -> Node:
    """The tree of a formula, as wabah writes them. One that is nested too deeply stays LaTeX."""
    mathml = ElementTree.fromstring(convert(latex))
    return _node(mathml) if _depth(mathml) <= _DEEPEST else {"kind": "source", "text": latex}


def _depth(element: ElementTree.Element) -> int:
    return 1 + max(map(_depth, element), default=0)


def _node(element: ElementTree.Element) -> Node:
    text = element.text or ""
    match tag := element.tag.rpartition("}")[2]:
        case "math" | "mrow" | "mtd" | "mstyle":
            return _row(list(element))
        case "mn" | "mtext":
            return {"kind": "text", "text": text}
        case "mi" | "mo":
            return {"kind": "symbol" if len(text) == 1 else "function", "text": text}
        case "mspace":
            return {"kind": "space", "ems": float(element.attrib["width"].removesuffix("em"))}
        case "mfrac":
            return {"kind": "fraction", "top": _node(element[0]), "bottom": _node(element[1])}
        case "msqrt":
            return {"kind": "root", "body": _row(list(element))}
        case "msub" | "msup" | "msubsup":
            base, *scripts = map(_node, element)
            return {"kind": "scripts", "base": base} | dict(
                zip(_SCRIPTS[tag], scripts, strict=True)
            )
        case "mtable":
            rows = [[_node(cell) for cell in row] for row in element]
            if element[0][0].get("columnalign") != "left":
                return {"kind": "matrix", "rows": rows}
            return {"kind": "cases" if rows[0][1:] else "lines", "rows": rows}
    raise NotImplementedError(f"a bug in wabah: a PDF cannot show the MathML element {tag}")


def _row(elements: list[ElementTree.Element]) -> Node:
    """Parts side by side, and the brackets around them if those must grow with the parts."""
    if len(elements) > 1 and elements[0].get("fence") and elements[-1].get("fence"):
        body = _row(elements[1:-1])
        if body["kind"] == "cases":
            return body
        opening, closing = elements[0].text, elements[-1].text
        return {"kind": "brackets", "opening": opening, "body": body, "closing": closing}
    parts: list[Node] = []
    for is_word, run in itertools.groupby(elements, _is_upright):
        if is_word:
            parts.append({"kind": "text", "text": "".join(letter.text or "" for letter in run)})
        else:
            parts += map(_node, run)
    # MathML puts the brackets of a matrix beside it; Typst draws them as a part of it.
    for place in reversed([k for k, part in enumerate(parts) if part["kind"] == "matrix"]):
        parts[place - 1 : place + 2] = [parts[place]]
    if len(parts) > 1:
        return {"kind": "row", "parts": parts}
    if parts and parts[0] == {"kind": "symbol", "text": ","}:  # "{,}" is a decimal comma
        return {"kind": "text", "text": ","}
    return parts[0] if parts else {"kind": "text", "text": ""}


def _is_upright(element: ElementTree.Element) -> bool:
    return element.get("mathvariant") == "normal" or element.tag.endswith("}mn")
