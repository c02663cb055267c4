"""What every result can do: become plain values, a table, text, a page or a figure."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from wabah.errors import Doubt, WabahError
from wabah.locale import _
from wabah.options.declaration import Option, as_saved
from wabah.options.kinds import one_of, texts_in
from wabah.report.core.document import Document, Draw
from wabah.report.core.replacing import GENERATOR
from wabah.version import VERSION

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

RESULT_FORMAT = 1


class Wanted(NamedTuple):
    """The files that are to be written from a result, and which figure and table they hold."""

    paths: Sequence[Path]
    figure: str | None
    table: str | None


class Answer(ABC):
    """The base of all results."""

    _FIGURES: ClassVar[Sequence[str]] = ()
    """The kinds of figure that it can be drawn as."""
    _TABLES: ClassVar[Sequence[str]] = ()
    """The tables that it can be saved as, if there is a choice."""
    _TAKES_AXES: ClassVar[bool] = False
    """Whether its figures depend on the argument `axes`."""
    _EXTENSIONS: ClassVar[Sequence[str]] = (
        "html",
        "pdf",
        "docx",
        "png",
        "svg",
        "csv",
        "xlsx",
        "json",
    )
    """The kinds of file that it can be saved as."""
    _inputs: frozenset[Path] = frozenset()
    """The files that it was made from, which `save` never replaces."""
    _given: Mapping[str, object] = MappingProxyType({})
    """The options that were given for it, and that are saved with it."""
    _declared: Mapping[str, Option] = MappingProxyType({})
    """The options of the function that made it, whose labels its report uses."""

    @classmethod
    def _options_for(cls, options: Mapping[str, Any], wanted: Wanted) -> Mapping[str, Any]:
        """The options with which the wanted files can be written, or else an error.

        The command line asks this first, so that no long work is done in vain.
        """
        return options

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, with English keys."""

    @abstractmethod
    def to_pandas(self) -> "pd.DataFrame":
        """The result as a table."""

    def to_document(self, short: bool = False) -> Document:
        """Its report, or with `short` its summary, as a title and blocks for a page of your own."""
        return self._summary() if short else self._report()

    def draw(
        self, canvas: "Figure", figure: str | None = None, axes: Sequence[str] | None = None
    ) -> None:
        """Draw on an empty Matplotlib figure of your own. The other arguments are as in `plot`."""
        if figure is not None:
            figure = one_of(figure, self._FIGURES, "figure")
        self._drawing(figure, texts_in(axes))(canvas)

    @abstractmethod
    def _summary(self) -> Document:
        """The short form, for a terminal or a notebook."""

    def _title(self) -> str:
        """The title of its figures."""
        return self._summary().title

    def _warnings(self) -> Sequence[Doubt]:
        """The doubts that were raised, for files that do not show its report."""
        return ()

    def _report(self) -> Document:
        """The long form, for a page."""
        return self._summary()

    def _manuscript(self) -> tuple[Document, Collection[str]]:
        """What its .tex file holds, and the names that are symbols there."""
        return self._report(), ()

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        """One of its figures; None asks for the usual one."""
        raise WabahError(_("this result has no figure"), _("Save it as .html or .csv instead."))

    def _table(self, kind: str | None, axes: Sequence[str]) -> "pd.DataFrame":
        """One of its tables; None asks for the usual one."""
        return self.to_pandas()

    def _sheets(self) -> Mapping[str, "pd.DataFrame"]:
        """The tables of its workbook by name, if that is for a reader and not its usual table."""
        return {}

    def _settings(self) -> Mapping[str, Any]:
        """The values that wabah chose or worked out, by the names of their options."""
        return {}

    def _record(self) -> dict[str, Any]:
        """What a saved file keeps, so that the work can be repeated."""
        record = {"generator": GENERATOR, "format": RESULT_FORMAT, "version": VERSION}
        settings = {**as_saved(self._given), **self._settings()}
        return record | {"settings": settings} if settings else record

    def _exit_status(self) -> int:
        """What the command line ends with."""
        return 0

    def _text(self, is_saved: bool) -> str:
        """Its summary for a terminal."""
        from wabah.report.core.terminal import as_text

        summary = self._summary()
        if is_saved:
            blocks = [b for b in summary.blocks if not getattr(b, "suggests_files", False)]
            summary = replace(summary, blocks=blocks)
        return as_text(summary, getattr(sys.stdout, "encoding", None))

    def __repr__(self) -> str:
        return self._text(is_saved=False)

    def _repr_html_(self) -> str:
        from wabah.report.core.html import as_fragment

        return as_fragment(self._summary())
