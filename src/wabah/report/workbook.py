"""Write an Excel workbook in which text stays text."""

import datetime
import io
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xlsxwriter

from wabah.errors import Doubt, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.report.document import Document, Paragraph, Table
from wabah.report.model_pages import warning_blocks

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 1_048_575
_LONGEST_CELL = 32_000


def as_workbook(
    summary: Document, doubts: Iterable[Doubt], table: "pd.DataFrame", record: Mapping[str, Any]
) -> bytes:
    """Three sheets: the table, the summary, and what is needed to repeat the work."""
    if len(table) > _MOST_ROWS:
        raise WabahError(
            _("{count} rows are more than an Excel sheet holds", count=number(len(table))),
            _('Save it as .csv, or make "runs" smaller or "every" larger.'),
        )
    content = io.BytesIO()
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        rows = itertools.chain([tuple(table.columns)], table.itertuples(index=False, name=None))
        sheet = _sheet(book, _("data"), rows, width=16)
        sheet.freeze_panes(1, 0)
        _sheet(book, _("summary"), _summary_rows(summary, doubts), width=28)
        _sheet(book, _("record"), _record_rows(record), width=28)
    return content.getvalue()


def _sheet(book: Any, name: str, rows: Iterable[Sequence[object]], width: int) -> Any:
    sheet = book.add_worksheet(name)
    sheet.set_column(0, 200, width)
    bold = book.add_format({"bold": True})
    day, moment = (book.add_format({"num_format": f}) for f in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm"))
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if isinstance(value, datetime.datetime) and 1900 < value.year <= datetime.MAXYEAR:
                midnight = value.time() == datetime.time()
                sheet.write_datetime(row, column, value, day if midnight else moment)
            elif isinstance(value, int | float) and not isinstance(value, bool):
                if math.isfinite(value):
                    sheet.write_number(row, column, value)
            elif value is not None:
                sheet.write_string(row, column, str(value), None if row else bold)
    return sheet


def _summary_rows(summary: Document, doubts: Iterable[Doubt]) -> Iterator[Sequence[str]]:
    yield from ([summary.title], [summary.subtitle])
    for block in (*warning_blocks(doubts), *summary.blocks):
        if isinstance(block, Paragraph):
            yield from ([], [block.text])
        elif isinstance(block, Table):
            yield from ([], block.headings, *block.rows)


def _record_rows(record: Mapping[str, Any], prefix: str = "") -> Iterator[Sequence[str]]:
    """Values are text, since Excel would round a long seed."""
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from _record_rows(value, f"{prefix}{key}.")
            continue
        for line in (value if isinstance(value, str) else json.dumps(value)).split("\n"):
            starts = range(0, len(line), _LONGEST_CELL)
            yield [prefix + key, *(line[start : start + _LONGEST_CELL] for start in starts)]
