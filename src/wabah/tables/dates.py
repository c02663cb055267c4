"""Dates, months and weeks as Indonesian and English offices write them."""

import datetime
import functools
import re
from typing import NamedTuple

from wabah.tables.numerals import plain_number
from wabah.tables.sheet import Cell
from wabah.tables.words import fold

_MONTHS = (
    "jan januari january",
    "feb februari february peb pebruari febr",
    "mar maret march mrt",
    "apr april",
    "mei may",
    "jun juni june",
    "jul juli july",
    "agu ags agt agus agust agst agustus aug august",
    "sep sept september",
    "okt oktober oct october",
    "nov november nop nopember",
    "des desember dec december",
)
MONTHS = {word: 1 + index for index, words in enumerate(_MONTHS) for word in words.split()}
YEAR = r"(?:1[6-9]|2[01])[0-9]{2}"
_WEEKDAY = re.compile(
    r"^(?:senin|selasa|rabu|kamis|jum'?at|sabtu|minggu|ahad|"
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)\b[,./]? *"
    r"(?=.*[0-9].*[-/. ].*[-/. ].*[0-9]|[a-z]{3,9} [0-9]+,? [0-9]{4})"
)
_CLOCK = re.compile(
    r"(?:t| |, )([0-9]{1,2})[:.]([0-9]{2})(?:[:.]([0-9]{2})(?:[.,][0-9]+)?)?"
    r" ?([ap]m)? ?(?:z|wib|wita|wit|utc|[-+][0-9:]{4,5})?$"
)
_WEEK = re.compile(
    r"(?<![a-z])(?:minggu|pekan|mgg?|me|m|epi ?week|week|wk|w)"
    r"(?: epid\w*)?(?: ?ke)? ?([0-9]{1,2})\b"
)
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 80_000  # Excel's numbers for 1954 to 2119
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


class When(NamedTuple):
    """As much of a time as a cell gives. What it does not give is 0."""

    year: int = 0
    month: int = 0
    day: int = 0
    week: int = 0
    seconds: float = 0.0
    doubt: str = ""
    """Either "order", if day and month may change places; "unit", if the month may be a week;
    or "year", if the day may be the last two digits of a year."""

    @property
    def is_date(self) -> bool:
        """Whether it names one day."""
        return bool(self.year and self.month and self.day)

    def swapped(self) -> "When":
        """With day and month in each other's place."""
        return self._replace(month=self.day, day=self.month)


def when_of(cell: Cell) -> When | None:
    """What a date or a text says. A plain number says nothing without its heading."""
    if isinstance(cell, datetime.datetime):
        seconds = (cell - datetime.datetime(cell.year, cell.month, cell.day)).total_seconds()
        return When(cell.year, cell.month, cell.day, seconds=seconds)
    return (
        _parse(cell.casefold().strip("'* ")) if isinstance(cell, str) and len(cell) < 60 else None
    )


def number_as_date(cell: Cell) -> When | None:
    """In a column of dates: Excel's number for one, or digits such as 20250131."""
    value = plain_number(cell) or 0.0
    if _FIRST_SERIAL <= value <= _LAST_SERIAL:
        return when_of(_EXCEL_EPOCH + datetime.timedelta(seconds=round(value * 86400)))
    if found := re.fullmatch(rf"({YEAR})(0[1-9]|1[0-2])([0-3][0-9])\.0", repr(value)):
        return When(int(found[1]), int(found[2]), int(found[3]))
    return None


def full_year(year: int) -> int:
    """Two digits name the latest such year that is not far ahead."""
    latest = datetime.date.today().year + 10
    return year if year >= 100 else latest - (latest - year) % 100


@functools.lru_cache(maxsize=8192)
def _parse(text: str) -> When | None:
    if not re.search(r"[0-9]", text):
        return When(month=MONTHS[fold(text)]) if fold(text) in MONTHS else None
    text, seconds = _WEEKDAY.sub("", text), 0.0
    if (clock := _CLOCK.search(text)) and clock.start() >= 6:
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, seconds = text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
    found = _in_digits(text) or _in_words(text)
    return found and found._replace(seconds=float(seconds))


def _in_digits(text: str) -> When | None:
    if found := re.fullmatch(rf"({YEAR})([-/.])([0-9]{{1,2}})\2([0-9]{{1,2}})", text):
        return When(int(found[1]), int(found[3]), int(found[4]))
    if found := re.fullmatch(
        rf"([0-3]?[0-9])( ?[-/.] ?| )([0-3]?[0-9])\2({YEAR}|[0-9]{{2}})", text
    ):
        return When(full_year(int(found[4])), int(found[3]), int(found[1]), doubt="order")
    for form in (rf"(?P<y>{YEAR})[-/](?P<n>[0-5]?[0-9])", rf"(?P<n>[0-5]?[0-9])[-/](?P<y>{YEAR})"):
        if found := re.fullmatch(form, text):
            return When(int(found["y"]), int(found["n"]), doubt="unit")
    if found := re.fullmatch(rf"({YEAR})m([01][0-9])", text):
        return When(int(found[1]), int(found[2]))
    return None


def _in_words(text: str) -> When | None:
    words = fold(
        re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b|(?<=[0-9])(?=[a-z])|(?<=[a-z])(?=[0-9])", " ", text)
    )
    week, rest = time_among_words(words)
    if week.week:
        return None if rest else week
    tokens = [token for token in words.split() if token not in ("tahun", "bulan", "year", "of")]
    months = [MONTHS[token] for token in tokens if token in MONTHS]
    numbers = [int(token) for token in tokens if token.isascii() and token.isdigit()]
    if len(months) != 1 or len(numbers) + 1 != len(tokens) or len(numbers) > 2:
        return week if week.year and not rest and not words.isdigit() else None
    years = [value for value in numbers if re.fullmatch(YEAR, str(value))]
    small = [value for value in numbers if value < 100]
    if len(years) > 1 or len(years) + len(small) < len(numbers):
        return None
    if len(small) == 2:
        return When(full_year(small[1]), months[0], small[0])
    either = not years and small and tokens[0] in MONTHS
    return When(sum(years), months[0], sum(small), doubt="year" if either else "")


def time_among_words(words: str) -> tuple[When, str]:
    """The week, month and year in a folded heading such as "kasus jan 2025", and the rest of it."""
    week = year = month = 0
    if found := _WEEK.search(words):
        week, words = int(found[1]), words[: found.start()] + words[found.end() :]
    tokens = words.split()
    years = [token for token in tokens if re.fullmatch(YEAR, token)]
    months = [token for token in tokens if token in MONTHS]
    if len(years) == 1:
        year = int(years[0])
        tokens = [
            token for token in tokens if token not in (years[0], "tahun", "thn", "th", "year")
        ]
    if len(months) == 1:
        month = MONTHS[months[0]]
        tokens = [token for token in tokens if token not in (months[0], "bulan", "month")]
    return When(year, month, week=week), " ".join(tokens)
