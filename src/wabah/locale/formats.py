"""Numbers, dates and lists as the reader's language writes them."""

import datetime
import math
from collections.abc import Iterable

from wabah.locale import _, language

_SWAP_SEPARATORS = str.maketrans(",.", ".,")


def number(value: float, digits: int = 4) -> str:
    """A number with thousands separators: all of its whole part, and at least `digits` digits."""
    size = abs(value)
    if size == 0:
        text = "0"
    elif not math.isfinite(size) or size >= 1e15 or size < 1e-4:
        text = f"{value:.{digits}g}"
    else:
        decimals = max(0, digits - 1 - math.floor(math.log10(size)))
        text = f"{value:,.{decimals}f}"
        if decimals:
            text = text.rstrip("0").rstrip(".")
    return text.translate(_SWAP_SEPARATORS) if language() == "id" else text


def percent(share: float, digits: int = 3) -> str:
    """A share of 1 as a percentage. One that falls short of all is never shown as 100%."""
    while share < 1 and digits < 12 and number(100 * share, digits) == "100":
        digits += 1
    return number(100 * share, digits) + "%"


def date(moment: datetime.datetime, pattern: str = "d MMM y") -> str:
    """A date, by a CLDR pattern."""
    from babel.dates import format_datetime

    return format_datetime(moment, pattern, locale=language())


def listing(items: Iterable[str], most: int = 20) -> str:
    """Names with commas between them, cut short if there are very many."""
    names = list(items)
    if len(names) <= most:
        return ", ".join(names)
    return _("{names} and {count} more", names=", ".join(names[:most]), count=len(names) - most)
