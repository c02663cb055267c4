"""How large a user's table may be. A line list of a million rows by 50 columns is within these."""

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number

FILE_BYTES = 500_000_000
MARKUP_BYTES = 100_000_000  # of HTML and XML, which are parsed in Python
UNZIPPED_BYTES = 3_000_000_000
# Workbooks unzip to 5 to 50 times their size, and one byte repeated to 1,000 times.
FREELY_UNZIPPED_BYTES, UNZIPPED_RATIO = 50_000_000, 400
ROWS = 5_000_000
COLUMNS = 16_384
CELLS = 60_000_000  # from A1 to the last row and column that hold anything


def check_bytes(size: int, most: int, file: str) -> None:
    """Refuse a file that is too large."""
    if size > most:
        raise WabahError(
            _("the file is larger than the limit of {size} MB", size=number(most / 1e6)),
            _("Check that it is the right file."),
            Place(file),
        )


def check_unzipped(size: int, zipped: int, file: str) -> None:
    """Refuse a workbook by the sizes that its zip archive lists."""
    most = min(UNZIPPED_BYTES, max(FREELY_UNZIPPED_BYTES, UNZIPPED_RATIO * zipped))
    if size > most:
        raise WabahError(
            _(
                "the file unzips to {size} MB, and the limit for a file of its size is {limit} MB",
                size=number(round(size / 1e6)),
                limit=number(round(most / 1e6)),
            ),
            _("Copy the table into a new workbook, or save it as CSV."),
            Place(file),
        )


def check_extent(rows: int, columns: int, where: str) -> None:
    """Refuse a sheet that reaches too far, however few of its cells are filled."""
    if rows > ROWS or columns > COLUMNS or rows * columns > CELLS:
        raise WabahError(
            _(
                "the cells reach row {row} and column {column}, past the limit of {rows} rows, "
                "{columns} columns or {cells} cells",
                row=number(rows),
                column=number(columns),
                rows=number(ROWS),
                columns=number(COLUMNS),
                cells=number(CELLS),
            ),
            _(
                "Look for a stray cell far from the table (Ctrl+End goes to the last one), or "
                "copy the rows and columns that you need into a new file."
            ),
            Place(where),
        )
