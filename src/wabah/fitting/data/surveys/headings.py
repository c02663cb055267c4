"""Find the columns of a survey by their headings and their cells."""

import re
from collections.abc import Sequence
from typing import Any

from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.spelling import fold
from wabah.model.parts import Observation
from wabah.tables.formats.sheet import Cell
from wabah.tables.layout.table import Field, Kind, Table, as_text, kind_of, names, quoted
from wabah.tables.options import ReadingOptions
from wabah.tables.reading import open_table
from wabah.tables.sources.files import is_several
from wabah.tables.tidy import Tidy
from wabah.tables.values.parsing import percent_signs
from wabah.tables.words import Role

NEGATIVE, POSITIVE, EQUIVOCAL, NO_RESULT, UNREADABLE = range(5)

_POSITIVE = r"(?:sero ?)?(?:positi[fv]e?s?|pos)|reakti[fv]|reactive"
_NEGATIVE = r"(?:sero ?)?(?:negati[fv]e?s?|neg)|non ?rea[ck]ti[fv]e?|tidak reaktif"
_EQUIVOCAL = (
    r"e[kq]ui[vf]o[ck]al|equiv|borderline|indetermina\w+|inconclusive|inkonklusif|"
    r"ragu(?: ragu)?|meragukan|gr[ae]y ?zone|doubtful"
)
_RESULTS = {
    POSITIVE: rf"(?:ig[gma] )?(?:{_POSITIVE})|1|yes|ya|y|true|benar",
    NEGATIVE: rf"(?:ig[gma] )?(?:{_NEGATIVE})|0|no|tidak|tdk|false|salah",
    EQUIVOCAL: _EQUIVOCAL,
    NO_RESULT: r"not (?:tested|done)|(?:tidak|tdk|belum) (?:diperiksa|dites|diuji)|invalid|lisis",
}
_SIGNS = {"+": POSITIVE, "(+)": POSITIVE, "(-)": NEGATIVE, "+/-": EQUIVOCAL, "\u00b1": EQUIVOCAL}
_OF_RESULTS = rf"{_POSITIVE}|hasil|results?|ig[gma]|sero\w*|elisa|antibod\w+"
_SHARE = r"%|persen\w*|percent\w*|pct|(?:sero)?prev\w*|propor\w+|(?:sero)?positivit\w+"
_NO_COUNT = r"ci|ik|cri|lower|upper|bawah|atas|se|id|kode|code|no|nomor|tanggal|tgl|date"
TESTED = (
    r"tested|tests|examined|diperiksa|dites|diuji|pemeriksaan|samples?|sampel|spesimen|specimens?|"
    r"sera|responden\w*|peserta|participants|subjects|subjek|denominator"
)
NUMBER = r"^(?:n|tot|total(?: n)?|(?:jumlah|jml)(?: anak| orang| total)?|counts?|frekuensi|number)$"
AGE = r"umur|usia|age[sd]?|age ?(?:group|grp|band|class|cat)\w*"
CLUSTERS = (r"clusters?|klaster|kluster|psu|gugus", r"site|desa|kelurahan|village|school|sekolah")


def headed(table: Table, pattern: str) -> list[Field]:
    """The columns whose headings have a word, but for those of names and addresses."""
    return [
        item
        for item in table.fields
        if item.role != Role.PERSONAL and re.search(_word(pattern), _words_of(item))
    ]


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


def _words_of(item: Field) -> str:
    heading = f"{item.heading} {item.unit}".replace("(+)", " positive").replace("(-)", " negative")
    return re.sub(r"^(?:no|nomor) (?=of |tested|examined|pos|neg|sero)", "", fold(heading))


def only_one(table: Table, fields: Sequence[Field], remedy: str) -> Field | None:
    """The one column among some, if there is any."""
    if len(fields) > 1:
        cause = _("it is not clear which column to use: {names}", names=quoted(names(fields)))
        raise WabahError(cause, remedy, table.place())
    return fields[0] if fields else None


def is_share(item: Field) -> bool:
    """Whether a column's heading or its signs say that it holds percentages or shares."""
    last_part = fold(as_text(item.parts[-1])) if len(item.parts) > 1 else ""
    is_said = re.search(_word(_SHARE), _words_of(item)) and not re.fullmatch(NUMBER, last_part)
    return bool(is_said or percent_signs([item]).any())


class Columns:
    """The columns of a table that could hold each of a survey's figures."""

    def __init__(self, table: Table) -> None:
        skipped = headed(table, f"{_NO_COUNT}|{AGE}")
        numbers = [f for f in table.fields if f.kind == Kind.NUMBER and f not in skipped]
        counts = [item for item in numbers if not is_share(item)]

        def among(fields: Sequence[Field], pattern: str, *taken: Field) -> list[Field]:
            return [f for f in headed(table, pattern) if f in fields and f not in taken]

        self.negatives = among(counts, _NEGATIVE)
        self.equivocal = among(counts, _EQUIVOCAL)
        self.positives = among(counts, _POSITIVE, *self.negatives)
        of_results = *self.positives, *self.negatives, *self.equivocal
        self.numbers = among(counts, NUMBER)
        self.tested = among(counts, TESTED, *of_results) or self.numbers
        of_others = headed(table, f"{_NEGATIVE}|{_EQUIVOCAL}")
        shares = [item for item in numbers if is_share(item) and item not in of_others]
        self.shares = among(shares, rf"{_POSITIVE}|(?:sero)?prev\w*") or shares
        results = [item for item in table.fields if holds_results(item)]
        self.results = among(results, _OF_RESULTS) or [
            item
            for item in results
            if any(re.fullmatch(_POSITIVE, fold(as_text(cell))) for cell in item.cells())
        ]


def result_of(cell: Cell) -> int:
    """What one person's result says."""
    text = as_text(cell)
    if text in _SIGNS:
        return _SIGNS[text]
    words = fold(text.removesuffix(".0")) if not text.startswith("-") else text
    for result, pattern in _RESULTS.items():
        if re.fullmatch(pattern, words):
            return result
    return NO_RESULT if kind_of(cell) in (Kind.BLANK, Kind.MISSING) else UNREADABLE


def holds_results(item: Field) -> bool:
    """Whether a column holds the results of single people. Numbers must all be 0 or 1."""
    results = [result for result in map(result_of, item.sample) if result != NO_RESULT]
    most = 0.02 if item.kind == Kind.NUMBER else 0.2
    return bool(results) and results.count(UNREADABLE) <= most * len(results)


def looks_like_a_survey(
    source: Any, options: ReadingOptions, key: str, item: Observation, is_named: bool
) -> bool:
    """Whether a table has a survey's columns; if `is_named`, one that is headed by its key."""
    if isinstance(source, Tidy) or is_several(source):
        return False
    try:
        table = open_table(source, ReadingOptions(sheets=options.sheets), []).table
    except WabahError:
        return False
    if is_named:
        return bool(table.matches(key))
    columns, heading = Columns(table), item.survey and item.survey.tested
    has_tested = columns.tested or columns.negatives or (heading and table.matches(heading))
    return bool(columns.results or (has_tested and (columns.positives or columns.shares)))
