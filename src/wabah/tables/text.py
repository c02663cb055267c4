"""The text of a user's file, however an editor saved it."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.tables.limits import check_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE = 65_536  # bytes


def read_text(path: Path, most_bytes: int, place: Place | None = None) -> str:
    """Read a file of UTF-8, UTF-16, UTF-32 or cp1252. `place` is where another file names it."""
    with opened(path, most_bytes, place) as file:
        text = decode(file.read())
    if text is None:
        raise WabahError(
            _("this is not a plain text file"),
            _("Save it as plain text in UTF-8, for example with Notepad."),
            Place(str(path)),
        )
    return text


@contextlib.contextmanager
def opened(path: Path, most_bytes: int, place: Place | None = None) -> Iterator[BinaryIO]:
    """A file that exists, may be read, and is not too large."""
    try:
        if not path.is_file():
            raise WabahError(
                _('"{path}" is a folder, not a file', path=path)
                if path.is_dir()
                else _('there is no file "{path}"', path=path),
                _("Check its name and its folder."),
                place,
            )
        check_bytes(path.stat().st_size, most_bytes, str(path))
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise WabahError(
            _('"{path}" cannot be read: {reason}', path=path, reason=reason(error)),
            _("Check that you may open it, and that no other program has locked it."),
            place,
        ) from None


def plain_lines(text: str) -> str:
    """The text with no byte-order mark and with every line ended by a line feed."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def reason(error: Exception) -> str:
    """The system's own words for why a file could not be used."""
    return getattr(error, "strerror", None) or str(error)


def decode(data: bytes, declared: str = "cp1252") -> str | None:
    """Plain lines, or None if it is not text. The declared code page counts unless it is UTF."""
    for encoding in _likely_encodings(data[:_SAMPLE], declared):
        with contextlib.suppress(ValueError, LookupError):
            text = data.decode(encoding)
            return None if "\0" in text else plain_lines(text)
    return None


def _likely_encodings(data: bytes, declared: str) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, three bytes in four of a Latin text are zero in UTF-32, and two in UTF-16.
    zeros = [data[k::4].count(0) > len(data) / 8 for k in range(4)]
    if zeros[1] and zeros[2]:
        return ("utf-32-le", "utf-32-be")
    if zeros[1] or zeros[2]:
        return ("utf-16-le" if zeros[1] else "utf-16-be",)
    return ("utf-8", declared, "cp1252")
