"""Write files whole or not at all."""

import os
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wabah.errors import WabahError
from wabah.locale import _
from wabah.tables.text import reason

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[=@].|[+-].*[(|!]", re.DOTALL)  # "-5" and "+65" are harmless labels


def check_target(path: Path, extensions: Collection[str]) -> str:
    """Refuse a file that could not be written, before any work is done. Returns its extension."""
    extension = path.suffix.lower().removeprefix(".")
    if extension not in extensions:
        raise WabahError(
            _('"{path}" is not a kind of file that this can be saved as', path=path),
            _("End its name with one of: {names}.", names=", ".join(f".{e}" for e in extensions)),
        )
    try:
        usable = path.parent.is_dir() and not path.is_dir()
    except (OSError, ValueError) as error:
        raise _cannot_write(path, error) from None
    if not usable:
        raise WabahError(
            _('"{path}" is a folder, or lies in a folder that does not exist', path=path),
            _("Make the folder first, or choose another name."),
        )
    return extension


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Let `write` fill a temporary file, which then takes the place of `path`."""
    temporary = path.with_name(f".wabah-{os.urandom(6).hex()}.tmp")
    try:
        write(temporary)
        temporary.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError, ValueError):
            temporary.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file whole."""
    write_whole(path, lambda temporary: temporary.write_bytes(content))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    for name in (name for name, kind in table.dtypes.items() if kind.kind == "O"):
        texts = (text for text in table[name].unique() if isinstance(text, str))
        if risky := {text: "'" + text for text in texts if _FORMULA.match(text)}:
            table = table.assign(**{str(name): table[name].astype(object).replace(risky)})
    write_whole(path, lambda temporary: table.to_csv(temporary, index=False, encoding="utf-8"))


def _cannot_write(path: Path, error: Exception) -> WabahError:
    return WabahError(
        _('"{path}" cannot be written: {reason}', path=path, reason=reason(error)),
        _("Close it if another program has it open, or choose another folder."),
    )
