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
_MOST_LINES = 20_000  # of a file in the record; a longer one is laid across one row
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
        cells = (
            column.astype(object).where(column.notna(), None) for _name, column in table.items()
        )
        rows = itertools.chain([tuple(table.columns)], zip(*cells, strict=True))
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
        text = value if isinstance(value, str) else json.dumps(value)
        for line in text.split("\n") if text.count("\n") < _MOST_LINES else [text]:
            starts = range(0, len(line), _LONGEST_CELL)
            yield [prefix + key, *(line[start : start + _LONGEST_CELL] for start in starts)]
