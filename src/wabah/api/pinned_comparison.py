"""A run beside an earlier one that was pinned, as one result that can be saved."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wabah.api.core.answer import Answer
from wabah.api.run import Result
from wabah.errors import Doubt
from wabah.locale import _
from wabah.report.core.document import Block, Document, Heading, Paragraph, Picture, Table
from wabah.report.runs.curve_panels import notes_on, panels_of
from wabah.report.runs.run_tables import free_name

if TYPE_CHECKING:
    import pandas as pd


class PinnedComparison(Answer):
    """The pinned run and the opening blocks are made only when a file needs them."""

    def __init__(
        self, present: Result, pinned: Callable[[], Result], opening: Callable[[], list[Block]]
    ) -> None:
        self._present, self._pinned, self._opening = present, functools.cache(pinned), opening
        self._declared = present._declared

    def to_dict(self) -> dict[str, Any]:
        """The values of both runs."""
        return {"present": self._present.to_dict(), "pinned": self._pinned().to_dict()}

    def to_pandas(self) -> "pd.DataFrame":
        """The rows of both runs, with a first column that says which each is of."""
        import pandas as pd

        tables = {"present": self._present.to_pandas(), "pinned": self._pinned().to_pandas()}
        heading = free_name(
            "scenario", tuple(name for table in tables.values() for name in map(str, table))
        )
        return pd.concat(tables, names=[heading]).reset_index(0).reset_index(drop=True)

    def _summary(self) -> Document:
        return Document(self._present._title(), _("Two scenarios"), self._opening())

    def _report(self) -> Document:
        curves, before, summary = self._present.curves, self._pinned().curves, self._summary()
        panels = panels_of(curves, before)
        report, of_pinned = self._present._report(), self._pinned()._summary()
        caption = _("The present scenario, and the pinned one in thin dashes.")
        blocks = [
            *summary.blocks,
            *(Picture(panel.draw, caption) for panel in panels),
            *(Paragraph(text, "note") for text in notes_on(panels, curves, before)),
            Heading(_("The pinned scenario")),
            Paragraph(of_pinned.subtitle, "note"),
            *(Paragraph(doubt.message(), "warning") for doubt in self._pinned()._warnings()),
            *(block for block in of_pinned.blocks if isinstance(block, Paragraph | Table)),
            Heading(_("The present scenario")),
            Paragraph(report.subtitle, "note"),
            *report.blocks,
        ]
        return replace(summary, blocks=blocks)

    def _warnings(self) -> Sequence[Doubt]:
        return (*self._present._warnings(), *self._pinned()._warnings())

    def _record(self) -> dict[str, Any]:
        return self._present._record() | {"pinned": self._pinned()._record()["settings"]}
