"""The parts of a summary or a report, apart from how they are shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wabah.locale import _
from wabah.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw = Callable[["Figure"], None]
"""Draws on an empty figure, and sets its size."""


@dataclass(frozen=True)
class Heading:
    """The start of a section."""

    text: str
    on_new_page: bool = False
    """Whether the section starts a new page in print."""
    is_numbered: bool = True
    """Whether a manuscript gives it a number."""


@dataclass(frozen=True)
class Paragraph:
    """Running text. `style` is "lead" (the answer), "note", "strong" or "warning".

    It is "quoted" for words that are not wabah's, in which a manuscript sets no name as a symbol.
    """

    text: str
    style: str = ""
    suggests_files: bool = False
    """Whether it only says what could be saved, which is idle once a command has saved it."""


@dataclass(frozen=True)
class Table:
    """Rows of text. The columns listed in `numeric` are set flush right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    caption: str = ""
    """What a manuscript calls it, if not by the heading above it."""


def table_of(columns: Mapping[str, Sequence[str]]) -> Table:
    """A table whose first column holds labels, and the others numbers; empty ones are left out."""
    kept = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Table(list(kept), list(zip(*kept.values(), strict=True)), range(1, len(kept)))


@dataclass(frozen=True)
class Chart:
    """A curve for a terminal: values at rising times, with the labels of its axes."""

    title: str
    times: Sequence[float]
    values: Sequence[float]
    time_label: str


@dataclass(frozen=True)
class Bars:
    """Values by period, for a terminal. It marks gaps with "?", and flagged periods with "!"."""

    title: str
    values: Sequence[float]
    gaps: Sequence[bool]
    flags: Sequence[bool]
    ends: tuple[str, str]
    """The names of the first and the last period."""
    key: str


@dataclass(frozen=True)
class Items:
    """A list of sentences."""

    texts: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """A figure for a page."""

    draw: Draw
    caption: str


@dataclass(frozen=True)
class Math:
    """A formula for a page, for a terminal, and for a console with no Greek."""

    latex: str
    pretty: str = ""
    plain: str = ""


@dataclass(frozen=True)
class Equations:
    """Pairs of left and right sides."""

    lines: Sequence[tuple[Math, Math]]


@dataclass(frozen=True)
class Code:
    """Text to be shown exactly as it is. With a label, a page folds it away."""

    text: str
    label: str = ""
    is_data: bool = False
    """Whether it is a table of a model's data, which a PDF file leaves out."""


Block = Heading | Paragraph | Items | Table | Chart | Bars | Picture | Equations | Code


@dataclass(frozen=True)
class Document:
    """A title, a line under it, and blocks."""

    title: str
    subtitle: str
    blocks: Sequence[Block]
    is_brief: bool = False
    """Whether it is set tightly in print, to fit its pages."""
    footer: str = ""
    """What stands at the foot of its pages, in place of the caution about models."""

    @property
    def foot(self) -> str:
        """The text at the foot of its pages."""
        caution = self.footer or _("A model is only as good as its assumptions.")
        return _("Made with wabah {version}.", version=VERSION) + " " + caution
