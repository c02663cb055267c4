"""The one rule on which existing files a saved result may replace."""

import csv
import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from wabah.errors import WabahError
from wabah.locale import _
from wabah.model.rewriting import COMMENT_MARK

GENERATOR = "wabah"
"""Every record holds it under the key "generator"."""

# The second form is that of release 0.1, whose records had no generator.
_MARK = re.compile(r"generator\W+wabah\b|format\W+1\W+version\W+0\.1\.0\b")
_FIGURE_AS_PDF = b"%PDF-1.4\n%\xac\xdc"  # Matplotlib's; a document may hold such a figure
_REPORT_AS_PDF = b"%PDF-1.7\n%\x80\x80\x80\x80\n"  # Typst's
_AS_XLSXWRITER = b'<fileVersion appName="xl" lastEdited="4" lowestEdited="4" rupBuild="4505"/>'
_HEAD = 1 << 16  # bytes


def fingerprint(text: bytes) -> str:
    """The mark of a Word file's text, which no longer fits once somebody has edited it."""
    return f"{GENERATOR}-{hashlib.sha256(text).hexdigest()}"


def latex_mark(text: bytes) -> bytes:
    """The last line of a LaTeX file, which no longer fits once its author has edited it."""
    return f"% {fingerprint(text)}\n".encode()


def refuse_input(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse to write to a file that was read, however either path is spelled or linked."""
    for source in inputs:
        with suppress(OSError, ValueError):
            if path.samefile(source):
                raise WabahError(
                    _('"{path}" is an input of this result, so it is never replaced', path=path),
                    _("Give another name for the new file."),
                )


def refuse_other_file(path: Path, headings: Sequence[str] = ()) -> None:
    """Refuse to write to a file that is not an earlier result.

    A CSV file has no place for a mark. It is an earlier result if it has the new `headings`.
    """
    if os.path.isfile(path) and not _is_earlier_result(path, headings):  # noqa: PTH113
        raise WabahError(
            _('"{path}" is not an earlier result of this kind, and was left as it is', path=path),
            _("Give another name, or replace it with ‹overwrite=true›."),
        )


def _is_earlier_result(path: Path, headings: Sequence[str]) -> bool:
    """A file that cannot be opened or understood is not."""
    with suppress(Exception):  # a parser may raise anything at a file of another program
        match path.suffix.lower():
            case _ if not path.stat().st_size:
                return True
            case ".csv":
                with path.open(encoding="utf-8", newline="") as text:
                    return next(csv.reader(text)) == list(headings)
            case ".toml":
                return path.read_bytes().startswith(COMMENT_MARK.encode())
            case ".docx":
                with zipfile.ZipFile(path) as archive:
                    mark = fingerprint(archive.read("word/document.xml"))
                    return mark.encode() in archive.read("docProps/core.xml")
            case ".tex":
                *lines, last = path.read_bytes().splitlines(keepends=True)
                return last == latex_mark(b"".join(lines))
            case ".nc":
                return b"inference_library" in (data := path.read_bytes()) and b"wabah" in data
            case _:
                return _MARK.search(_record_in(path)) is not None
    return False


def _record_in(path: Path) -> str:
    """The part of a file in which wabah would have put its record, as text."""
    if (suffix := path.suffix.lower()) == ".xlsx":
        # XlsxWriter cannot edit a workbook. Excel 2007, which it mimics, writes no texts inline.
        with zipfile.ZipFile(path) as archive:
            if _AS_XLSXWRITER not in archive.read("xl/workbook.xml"):
                return ""
            count = sum(name.startswith("xl/worksheets/sheet") for name in archive.namelist())
            with archive.open(f"xl/worksheets/sheet{count}.xml") as sheet:
                return re.sub("<[^>]*>", " ", sheet.read(_HEAD).decode("latin-1"))
    data = path.read_bytes()
    if suffix == ".json":
        record = json.loads(data)
        return repr([(key, record.get(key)) for key in ("generator", "format", "version")])
    if suffix == ".html":
        data = data.partition(b'id="wabah-record"')[2]
    if suffix == ".pdf" and not data.startswith(_FIGURE_AS_PDF):
        data = _description_of_report(data)
    return data.decode("latin-1")


def _description_of_report(data: bytes) -> bytes:
    """Nothing if another program has written the PDF file again, or added to it."""
    description = re.search(rb"<dc:description>(.*?)</dc:description>", data)
    if not description or not data.startswith(_REPORT_AS_PDF) or data.count(b"\n%%EOF") != 1:
        return b""
    return description[1].replace(b"&quot;", b'"')
