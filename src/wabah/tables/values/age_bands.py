"""Ages and bands of ages as people write them, and as spreadsheets turn them into dates."""

import math
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from wabah.tables.formats.sheet import Cell
from wabah.tables.layout.labels import label_key
from wabah.tables.times.dates import number_as_date, when_of
from wabah.tables.values.numerals import plain_number

OLDEST_KNOWN = 125

MONTHS = r"bulan|bln?|months?|mos?|m"
_UNIT = rf"(?: ?({MONTHS})| ?(tahun|thn?|years?|yrs?|yo?))?(?: old)?"
_AGE = rf"([0-9]{{1,3}}(?:[.,][0-9]+)?){_UNIT}"
_BEFORE = {
    "<": "<|under |below |less than |kurang dari |di ?bawah ",
    "<=": "<=|up to ",
    ">": ">|over |above |more than |lebih dari |di ?atas ",
    ">=": ">=",
}
_OR_MORE = r"\+| plus| ke ?atas| (?:and|or|dan|atau) (?:over|above|more|older|lebih)"
_LABEL = re.compile(
    rf"(?:(?:umur|usia|ages?d?) ?)?({'|'.join(_BEFORE.values())})?{_AGE}"
    rf"(?:(?:-| ?(?:to|sampai(?: dengan)?|hingga|s[ /]?d)? ?)(?<![0-9])(<)?{_AGE})?"
    rf"({_OR_MORE})?{_UNIT}"
)
_INTERVAL = re.compile(r"\[([0-9]+),([0-9]+)\)")


class Band(NamedTuple):
    """Ages in years, from the birthday `low` until the birthday `high`, which may be infinite."""

    low: float
    high: float
    named_end: float = math.nan
    """The age that the label of a range names last: 4 in "1-4", whose `high` is 5."""
    is_above: bool = False
    """Whether it is written as in ">60", which may or may not take in those aged 60."""


def band_of(cell: Cell, in_months: bool = False) -> Band | None:
    """The band that a label names. One age stands for its completed year or month."""
    cell = (
        age
        if isinstance(cell, str) and "e+" in cell.lower() and (age := plain_number(cell))
        else cell
    )
    text = _INTERVAL.sub(r"\1-<\2", label_key(cell).strip("'\"="))
    if not (match := _LABEL.fullmatch(text)):
        return None
    before, first, *units, under, last = match.groups()[:6]
    later_units, or_more, end_units = match.groups()[6:8], match[9], match.groups()[9:]
    sign = next((s for s, words in _BEFORE.items() if re.fullmatch(words, before or "")), "")

    def parts_of_a_year(*choices: Collection[str | None]) -> int:
        months, _years = next((pair for pair in choices if any(pair)), (in_months, None))
        return 12 if months else 1

    if (last and (sign or or_more)) or (not (first + (last or "")).isdigit() and (last or sign)):
        return None
    parts = parts_of_a_year(units, later_units, end_units)
    whole = math.floor(float(first.replace(",", ".")))
    band = Band(whole / parts, (whole + 1) / parts)
    if last:
        last_parts = parts_of_a_year(later_units, end_units, units)
        named_end = math.nan if under else int(last) / last_parts
        band = Band(band.low, (int(last) + (not under)) / last_parts, named_end)
    elif sign in ("<", "<="):
        band = Band(0.0, band.low if sign == "<" else band.high)
    elif sign or or_more:
        band = Band(band.low, math.inf, is_above=sign == ">")
    return band if band.low < min(band.high, OLDEST_KNOWN) else None


def bands_of(cells: Iterable[Cell], in_months: bool = False) -> dict[Cell, Band | None]:
    """The band of each cell of a column, in the light of the others; None where there is none.

    In "0-5, 5-10" a band ends where the next begins, and after "51-60" comes ">60" from 61 on.
    """
    bands = {cell: band_of(cell, in_months) for cell in cells}
    readings = {cell: _from_a_date(cell, in_months) for cell, band in bands.items() if not band}
    bands |= {cell: each[0] for cell, each in readings.items() if len(each) == 1}
    sure = [band for band in bands.values() if band]
    for cell, each in readings.items():
        apart = [band for band in each if not any(_cross(band, other) for other in sure)]
        if len(each) > 1 and len(apart) == 1:
            bands[cell] = apart[0]
    known = [band for band in bands.values() if band]
    ranges = [band for band in known if band.named_end > band.low]
    starts = {band.low for band in known if band in ranges or band.high == math.inf}
    meeting = [band for band in ranges if band.named_end in starts]
    if len(meeting) > max(0, len(ranges) - 2) and any(
        band.named_end == other.low for band in meeting for other in ranges
    ):
        bands = {c: b._replace(high=b.named_end) if b in ranges else b for c, b in bands.items()}
    ends = {band.high for band in bands.values() if band}
    step = 1 / 12 if in_months else 1
    return {
        cell: band._replace(low=band.low + step)
        if band and band.is_above and band.low not in ends
        else band
        for cell, band in bands.items()
    }


def _from_a_date(cell: Cell, in_months: bool) -> list[Band]:
    """The bands that a spreadsheet would have made this date of: 4 January or 1 April for 1-4."""
    when = when_of(cell) or (number_as_date(cell) if plain_number(cell) else None)
    if not when or not when.month:
        return []
    pairs = [sorted((when.day, when.month))] if when.day else []
    if when.year % 100 > 12 and when.day <= 1:  # 10-14 can become October 2014
        pairs.append([when.month, when.year % 100])
    return [band for low, high in pairs if (band := band_of(f"{low}-{high}", in_months))]


def _cross(band: Band, other: Band) -> bool:
    """Whether two bands share more than the age at which one of them ends."""
    return band.low < other.high - (other.named_end > other.low) and other.low < band.named_end
