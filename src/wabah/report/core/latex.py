"""A document as a LaTeX article, which pdfLaTeX compiles and pandoc converts.

It uses only packages of the smallest TeX distributions. Its figures are files of their own.
"""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from wabah.errors import printable
from wabah.locale import _, language
from wabah.mentions import spelled
from wabah.model.expressions.latex import GREEK, symbol
from wabah.report.core.document import (
    Block,
    Code,
    Document,
    Draw,
    Equations,
    Heading,
    Items,
    Paragraph,
    Picture,
    Table,
)
from wabah.report.core.latex_lines import WIDTH, entries_of, lines_of, unstacked, width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# pandoc obeys \newcommand and passes over \csname, so it gets PNG files and unscaled formulas.
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,amssymb,graphicx,array,longtable,booktabs}
\usepackage[margin=2.5cm]{geometry}
\allowdisplaybreaks
\emergencystretch=3em
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setcounter{MaxMatrixCols}{40}
\newcommand{\figuretype}{png}
\newcommand{\shrink}[1]{#1}
\AtBeginDocument{%
  \expandafter\def\csname figuretype\endcsname{pdf}%
  \expandafter\def\csname shrink\endcsname#1{\sbox0{$\displaystyle{}#1$}%
    \ifdim\wd0>0.78\linewidth\resizebox{0.78\linewidth}{!}{\usebox0}\else\usebox0\fi}}
"""
_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which could follow \\ or \item
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
_SIGNS = {
    "≤": "leq",
    "≥": "geq",
    "≠": "neq",
    "≈": "approx",
    "∞": "infty",
    "→": "to",
    "∂": "partial",
}
_TYPESET = re.compile(
    "[\u00a0-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148\u014a-\u0165\u0168-\u017e\u2013\u2014\u2018\u2019\u201c\u201d\u2026]"
)
"""The characters beyond ASCII that LaTeX knows."""
_MOST_ROWS_ON_A_PAGE = 20
_ROW_WIDTH, _NARROWEST_WRAPPED = 88, 14  # characters


def escaped(text: str) -> str:
    """A text that LaTeX prints as it is, on one line."""
    plain = " ".join(printable(spelled(text)).split())
    written = "".join(_ESCAPES.get(character, character) for character in plain)
    return re.sub(r'"([^"]*)"', r"``\1''", re.sub(r"([-',])(?=\1)", r"\1{}", written))


def _declarations(text: str) -> Iterator[str]:
    """What pdfLaTeX is to print for characters that it lacks. Word still gets the characters."""
    for character in sorted(set(_TYPESET.sub("", text))):
        if character.isascii():
            continue
        words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
        name = (words[-1].title() if "CAPITAL" in words else words[-1].lower()) if words else ""
        command = name if words[:1] == ["GREEK"] and name in GREEK else _SIGNS.get(character)
        near = unicodedata.normalize("NFKD", character.replace("\u2212", "-"))
        plain = escaped(near.encode("ascii", "ignore").decode()) or f"[U+{ord(character):04X}]"
        shown = rf"\ensuremath{{\{command}}}" if command else rf"\text{{{plain}}}"
        yield rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{shown}}}"


@dataclass
class Article:
    """Writes blocks as LaTeX. `names` are set as symbols where they stand in wabah's own words."""

    folder: str
    """The folder of the figures, beside the article."""
    names: Collection[str] = ()
    figures: dict[str, Draw] = field(default_factory=dict)
    """The drawings so far, by the name of their file without its extension."""
    _section: str = ""

    def text(self, document: Document) -> str:
        """The whole file. A block of code becomes a comment."""
        body = "\n\n".join(filter(None, map(self._block, document.blocks)))
        body = body.replace("\n\n\\begin{align}", "\n\\begin{align}")  # or an empty line is set
        names = {"figurename": _("Figure"), "tablename": _("Table")}
        settings = [
            *(rf"\renewcommand{{\{key}}}{{{escaped(name)}}}" for key, name in names.items()),
            *([r"\hyphenpenalty=10000"] if language() != "en" else []),  # it would break as English
            rf"\title{{{escaped(document.title)}}}",
            r"\author{}",
            r"\date{}",
        ]
        declarations = _declarations(body + "".join(settings))
        head = _PREAMBLE + "\n".join([*declarations, *settings])
        return f"{head}\n\n\\begin{{document}}\n\\maketitle\n\n{body}\n\n\\end{{document}}\n"

    def _block(self, block: Block) -> str:
        match block:
            case Heading():
                self._section = block.text
                return rf"\section{'' if block.is_numbered else '*'}{{{self._prose(block.text)}}}"
            case Paragraph(style="quoted"):
                return escaped(block.text)
            case Paragraph(style="strong"):
                return rf"\emph{{{self._prose(block.text)}}}"
            case Paragraph():
                return self._prose(block.text)
            case Items(texts) if texts:
                items = "".join(f"\\item {self._prose(text)}\n" for text in texts)
                return f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
            case Equations(lines) if lines:
                rows = (row for left, right in lines for row in _rows(left.latex, right.latex))
                return "\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}"
            case Table(rows=rows) if rows:
                return self._table(block)
            case Picture():
                self.figures[name := f"figure-{len(self.figures) + 1}"] = functools.partial(
                    self._with_symbols, draw=block.draw
                )
                return (
                    "\\begin{figure}[!htbp]\n\\centering\n"
                    "\\includegraphics[width=0.9\\linewidth,height=0.3\\textheight,keepaspectratio]"
                    f"{{{self.folder}/{name}.\\figuretype}}\n"
                    f"\\caption{{{self._prose(block.caption)}}}\n\\label{{{name}}}\n\\end{{figure}}"
                )
            case Code():
                return "\n".join(
                    f"% {printable(line)}".rstrip() for line in block.text.splitlines()
                )
        return ""

    def _prose(self, text: str) -> str:
        """A text with the model's names as symbols. Words such as "a" or "rate" stay words."""
        pieces = re.split(r"(?<![\w'\"-])(\w+)(?![\w'\"-])", " ".join(spelled(text).split()))
        marked = [
            f"\0{k}\0" if k % 2 and self._is_symbol(piece) else piece
            for k, piece in enumerate(pieces)
        ]
        parts = "".join(marked).split("\0")
        return "".join(
            f"${_in_maths(symbol(pieces[int(part)]))}$" if k % 2 else _spaced(part)
            for k, part in enumerate(parts)
        )

    def _is_symbol(self, word: str) -> bool:
        is_name = word in self.names or re.fullmatch(r"[A-Za-z]_\w", word)
        return bool(is_name and word not in "aA" and not symbol(word).startswith(r"\mathrm"))

    def _with_symbols(self, figure: "Figure", draw: Draw) -> None:
        """Draw a figure whose axes have the model's names as the text has them."""

        def typeset(label: str) -> str:
            name, space, rest = label.partition(" ")
            is_safe = name.isascii() and "$" not in rest and self._is_symbol(name)
            return f"${symbol(name)}${space}{rest}" if is_safe else label

        draw(figure)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if (label := typeset(axis.get_label_text())) != axis.get_label_text():
                axis.label.set(text=label, parse_math=True)
            ticks = [tick.get_text() for tick in axis.get_ticklabels()]
            if ticks and all(tick in self.names for tick in ticks):
                axis.set_ticks(axis.get_ticklocs(), list(map(typeset, ticks)), parse_math=True)

    def _cell(self, text: str) -> str:
        if text in self.names:
            return f"${_in_maths(symbol(text))}$"
        if match := re.fullmatch(r"(-?[\d.,]+)(?:e\+?(-?)0*(\d+))?", text):
            digits = match[1].replace(",", "{,}")
            return f"${digits} \\times 10^{{{match[2]}{match[3]}}}$" if match[3] else f"${digits}$"
        return escaped(text)

    def _table(self, table: Table) -> str:
        every = enumerate(zip(table.headings, *table.rows, strict=True))
        columns = {k: cells for k, cells in every if any(cells[1:])}
        lengths = [max(map(len, cells)) + 3 for cells in columns.values()]
        kinds = ["r" if k in table.numeric else "l" for k in columns]
        if sum(lengths) > _ROW_WIDTH:
            wanted = [min(length, max(_NARROWEST_WRAPPED, length // 2)) for length in lengths]
            room = 0.98 - 0.027 * len(columns)
            kinds = [
                f">{{\\{'raggedleft' if kind == 'r' else 'raggedright'}\\arraybackslash}}"
                f"p{{{room * share / sum(wanted):.3f}\\linewidth}}"
                for kind, share in zip(kinds, wanted, strict=True)
            ]
        by_row = zip(*columns.values(), strict=True)
        head, *rows = (" & ".join(map(self._cell, row)) + r" \\" for row in by_row)
        caption = rf"\caption{{{self._prose(table.caption or self._section)}}}"
        body, layout = [r"\toprule", head, r"\midrule", *rows, r"\bottomrule"], "".join(kinds)
        if len(rows) > _MOST_ROWS_ON_A_PAGE:
            return "\n".join(
                [rf"\begin{{longtable}}{{{layout}}}", rf"{caption} \\", *body, r"\end{longtable}"]
            )
        opening = [
            r"\begin{table}[!htbp]",
            r"\centering",
            caption,
            r"\medskip",
            rf"\begin{{tabular}}{{{layout}}}",
        ]
        return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}"])


def _spaced(text: str) -> str:
    """An escaped piece of a sentence, which keeps the spaces at its ends."""
    core = escaped(text)
    return f"{' ' if text[:1] == ' ' else ''}{core}{' ' if core and text[-1:] == ' ' else ''}"


def _in_maths(latex: str) -> str:
    """A formula in which accented letters, which only text may have, are text."""
    return _TYPESET.sub(lambda letter: rf"\text{{{letter[0]}}}", latex)


def _rows(left: str, right: str) -> list[str]:
    """The rows of one equation in an `align`. A very wide matrix is given entry by entry."""
    if left and width(right) > 1.3 * WIDTH and (entries := entries_of(right)):
        nonzero = ((f"{{{left}}}_{{{i},{j}}}", entry) for i, j, entry in entries if entry != "0")
        return [row for name, entry in nonzero for row in _rows(name, entry)]
    left, right = _in_maths(left), _in_maths(unstacked(right))
    whole = f"{left} = {right}" if left and right else left or right
    if not (left and right) or width(left) > WIDTH / 4:
        left, (first, *more) = "", lines_of(whole)
    else:
        first, *more = lines_of(f"= {right}", WIDTH - 8)
    pieces = [
        f"\\shrink{{{piece}}}" if width(piece) > 0.7 * WIDTH else piece for piece in (first, *more)
    ]
    rows = [f"{left} &{pieces[0]}".lstrip(), *(f"&\\quad {piece}" for piece in pieces[1:])]
    return [*(f"{row} \\nonumber" for row in rows[:-1]), rows[-1]]
