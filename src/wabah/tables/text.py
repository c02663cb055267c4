"""The text of a user's file, however an editor saved it."""

import codecs
from pathlib import Path

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, most_bytes: int, place: Place | None = None) -> str:
    """Read a file of UTF-8, UTF-16, UTF-32 or cp1252. `place` is where another file names it."""
    try:
        if not path.is_file():
            raise WabahError(
                _('there is no file "{path}"', path=path),
                _("Check its name and its folder."),
                place,
            )
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise WabahError(
            _('"{path}" cannot be read: {reason}', path=path, reason=reason(error)),
            _("Check that you may open it, and that no other program has locked it."),
            place,
        ) from None
    if len(data) > most_bytes:
        raise WabahError(
            _("the file is larger than the limit of {size} MB", size=number(most_bytes / 1e6)),
            _("Check that it is the right file."),
            Place(str(path)),
        )
    text = _decode(data)
    if text is None or "\0" in text:
        raise WabahError(
            _("this is not a plain text file"),
            _("Save it as plain text in UTF-8, for example with Notepad."),
            Place(str(path)),
        )
    return plain_lines(text)


def plain_lines(text: str) -> str:
    """The text with no byte-order mark and with every line ended by a line feed."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def reason(error: Exception) -> str:
    """The system's own words for why a file could not be used."""
    return getattr(error, "strerror", None) or str(error)


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # In UTF-16 without a mark, every other byte of a Latin text is zero.
    if data[1::2].count(0) > len(data) / 4:
        return ("utf-16-le",)
    if data[0::2].count(0) > len(data) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
