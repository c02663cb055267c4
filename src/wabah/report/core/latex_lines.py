"""Break a long formula into lines, since neither LaTeX nor a page does."""

import re

WIDTH = 56
"""About how many characters of a formula fit on a line."""

_TOKEN = re.compile(
    r"\\(?:left|right)(?![a-z])(?:\\[a-z]+|\\.|.)|\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|.", re.S
)
_STACK = r"\begin{array}{l} \displaystyle ", r" \\ \displaystyle {} ", r" \end{array}"
_SIGNS = {"+", "-", "=", "<", ">", r"\leq", r"\geq", r"\approx", r"\quad", r"\qquad"}
_WITHOUT_WIDTH = re.compile(r"\\(?:math\w+|text|operatorname|frac|begin.*|end.*|[;!])|[\s{}^_&]")


def _depth_change(token: str) -> int:
    if token == "{" or re.match(r"\\left(?![a-z])|\\begin", token):
        return 1
    return -1 if token == "}" or re.match(r"\\right(?![a-z])|\\end", token) else 0


def _units(latex: str) -> list[list[str]]:
    """The tokens of a formula, with each group or pair of brackets in one list."""
    units, depth = list[list[str]](), 0
    for token in _TOKEN.findall(latex):
        if depth == 0:
            units.append([])
        units[-1].append(token)
        depth += _depth_change(token)
    return units


def _inside(unit: list[str]) -> str:
    return "".join(unit[1:-1])


def width(latex: str) -> float:
    """About how wide a formula is set, in characters."""
    units, total, k = _units(latex), 0.0, 0
    while k < len(units):
        first = units[k][0]
        if first == r"\frac":
            total += 1 + max(width(_inside(part)) for part in units[k + 1 : k + 3])
            k += 2
        elif first in "^_" and k + 1 < len(units):
            total += 0.7 * width("".join(units[k + 1]))
            k += 1
        elif first.startswith(r"\begin"):
            total += max(width(row.replace("&", "mm")) for row in _inside(units[k]).split("\\\\"))
        elif len(units[k]) > 1:
            total += width(_inside(units[k])) + (0 if first == "{" else 1.6)
        elif not _WITHOUT_WIDTH.fullmatch(first):
            total += 2.2 if first in _SIGNS else 0.3 if first == r"\," else 1
        k += 1
    return total


def _terms(latex: str, room: float) -> list[str]:
    """The formula cut before each sign. Brackets and fractions that are too wide are opened up."""
    units, terms, k = _units(latex), [""], 0
    while k < len(units):
        unit, first = units[k], units[k][0]
        whole = "".join(
            token for part in units[k : k + (3 if first == r"\frac" else 1)] for token in part
        )
        opened = [whole]
        if first == r"\frac":
            top, bottom = map(_inside, units[k + 1 : k + 3])
            if width(whole) > 1.3 * room:
                opened = [*_bracketed(top, room), *_bracketed(bottom, room, r"\Big/ ")]
            k += 2
        elif first == r"\left(" and width(whole) > room:
            opened = _bracketed(_inside(unit), room)
        is_operand = not terms[-1].strip() or terms[-1].split()[-1] in _SIGNS
        if (first in _SIGNS and not is_operand) or (
            first == r"\left(" and width(terms[-1] + whole) > room and not is_operand
        ):
            terms.append("" if first in _SIGNS else r"\times ")
        terms[-1] += opened[0]
        terms += opened[1:]
        k += 1
    return terms


def _bracketed(latex: str, room: float, before: str = "") -> list[str]:
    terms = _terms(latex, room)
    terms[0] = before + r"\Big(" + terms[0]
    terms[-1] += r"\Big)"
    return terms


def lines_of(latex: str, room: float = WIDTH) -> list[str]:
    """A formula as lines of about `room` characters. A part that cannot be broken may be wider."""
    if width(latex) <= room:
        return [latex]
    lines = [""]
    for term in _terms(latex, room):
        if lines[-1] and width(lines[-1] + term) > room:
            lines.append(term)
        else:
            lines[-1] += term.removeprefix(r"\times ")
    return [line.strip() for line in lines]


def entries_of(latex: str) -> list[tuple[int, int, str]]:
    """The row, column and formula of each entry of a lone matrix; none for any other formula."""
    units = _units(latex.strip())
    if len(units) != 1 or units[0][0] != r"\begin{pmatrix}":
        return []
    rows = [[""]]
    for unit in _units(_inside(units[0])):
        if unit == ["\\\\"]:
            rows.append([""])
        elif unit == ["&"]:
            rows[-1].append("")
        else:
            rows[-1][-1] += "".join(unit)
    return [
        (i, j, entry.strip()) for i, row in enumerate(rows, 1) for j, entry in enumerate(row, 1)
    ]


def stacked(latex: str) -> str:
    """A long formula as a column of lines, for a page."""
    lines = lines_of(latex)
    return _STACK[0] + _STACK[1].join(lines) + _STACK[2] if lines[1:] else latex


def unstacked(latex: str) -> str:
    """A formula that may have been `stacked`, on one line again."""
    if not (latex.startswith(_STACK[0]) and latex.endswith(_STACK[2])):
        return latex
    return " ".join(latex[len(_STACK[0]) : -len(_STACK[2])].split(_STACK[1]))
