"""A survey as rows of data: one for each time or band of ages, in each cluster."""

import datetime
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wabah.errors import Place, WabahError
from wabah.fitting.data.observed import NO_CLUSTER, DataTable, Observed, series_of
from wabah.fitting.data.surveys import labels
from wabah.fitting.data.surveys.headings import Columns
from wabah.fitting.data.surveys.results import Results, read_results
from wabah.fitting.data.times import Moment, Period, Values
from wabah.locale import _
from wabah.locale.formats import number
from wabah.locale.spelling import fold
from wabah.model.expressions.expression import Number
from wabah.model.model import Model
from wabah.model.parts import Survey
from wabah.tables.layout import totals
from wabah.tables.layout.table import Kind, Mask, line_numbers
from wabah.tables.options import ReadingOptions
from wabah.tables.reading import open_table
from wabah.tables.tidy import Tidy
from wabah.tables.values.parsing import Parsing

_OPEN_END, _LEAST_OPEN, _DOUBTFUL_OPEN = 80.0, 10.0, 20.0  # years, for a band such as 60+


class _Row(NamedTuple):
    """What the people of one row of data share."""

    time: Moment
    """Their date or value of t, or the age in years at which their band begins."""
    oldest: float
    """The age at which their band ends; 0 if the survey is not by age."""
    file: int
    cluster: int


def survey_data(
    model: Model, key: str, source: Any, options: ReadingOptions, is_alone: bool
) -> Observed:
    """Read a survey from one table or several. If it `is_alone`, options may name its columns."""
    if not is_alone:
        options = replace(options, columns=[], time=None, groups=None)
    sums: dict[_Row, Values] = {}
    parsings = [
        _add_table(model, key, each, options, sums, k)
        for k, each in enumerate(source if isinstance(source, list | tuple) else [source])
    ]
    file = ", ".join(parsing.table.file for parsing in parsings)
    rows = sorted(sums, key=lambda row: (row.oldest, isinstance(row.time, float), row))
    times, survey = tuple(row.time for row in rows), model.observations[key].survey
    if len({isinstance(time, datetime.date) for time in times}) != 1:
        raise WabahError(
            _("this survey has no results, or has dates in one table and numbers in another"),
            _("Check that it is the right file, and that it has been filled in."),
            Place(file),
        )
    if survey and survey.is_by_age:
        year = model.calendar.length_of("year", Place(file))
        step, begins = Period(year, "", year), year * np.array(times)
        ends = year * np.array([row.oldest for row in rows])
    else:
        step = Period(1.0, "day" if isinstance(times[0], datetime.date) else "")
        begins, ends = step.spans(times, model.calendar)
    positive, tested = np.stack([sums[row] for row in rows], axis=1)
    numbers = {pair: k for k, pair in enumerate(dict.fromkeys(row[2:] for row in rows))}
    return Observed(
        model=model,
        default=None,
        tables=(DataTable(file, (key,), step),),
        notes=tuple(note for parsing in parsings for note in parsing.notes),
        doubts=tuple(doubt for parsing in parsings for doubt in parsing.doubts),
        series=series_of(model, [key]),
        ends=ends,
        begins=begins,
        values=np.where(tested > 0, positive, np.nan),
        tested=np.where(tested > 0, tested, np.nan),
        times=times,
        table_of_row=np.zeros(len(rows), np.int64),
        clusters=np.array([numbers[r[2:]] if r.cluster >= 0 else NO_CLUSTER for r in rows]),
        late=(),
    )


def _add_table(
    model: Model,
    key: str,
    source: Any,
    options: ReadingOptions,
    sums: dict[_Row, Values],
    file: int,
) -> Parsing:
    """Add the positives and the tested of one table to `sums`, by row and group."""
    item = model.observations[key]
    survey = item.survey or Survey()
    if isinstance(source, Tidy):
        raise WabahError(
            _("a survey cannot be read with ‹read()›"), _("Give its file, or a pandas table.")
        )
    parsing = _without_totals(open_table(source, options, []))
    results = read_results(parsing, key, next(iter(options.columns), None), survey.tested)
    fields = labels.age_columns(parsing, options.time if survey.is_by_age else None)
    if survey.is_by_age and not fields:
        raise parsing.error(_("the table has no column of ages"), _("Name it with ‹time›."))
    needs_ages = fields and (survey.is_by_age or item.axes or not results.are_people)
    ages = labels.read_ages(parsing, fields, results.are_people) if needs_ages else None
    kept = ~np.isnan(results.tested)
    if ages is not None:
        kept &= ~np.isnan(ages[:, 0]) & ~_sums_of_bands(parsing, ages, results)
    groups = labels.read_groups(
        parsing, model, item.axes, None if ages is None else np.where(kept[:, None], ages, np.nan)
    )
    heading = next(iter(options.groups or ()), survey.cluster)
    clusters = labels.read_clusters(parsing, heading, results.are_people)
    if item.arguments[1].expression != Number(0.0) and clusters[0] == NO_CLUSTER:
        if results.are_people:
            raise parsing.error(
                _("betabinomial needs the cluster of each person"),
                _('Name it under [observe], as in {{ value = "...", cluster = "HEADING" }}.'),
            )
        if survey.is_by_age or not fields:  # each row is a sample of its own
            clusters = NO_CLUSTER - np.arange(len(clusters))
    times: list[Any] = [survey.at] * len(kept)
    oldest = np.zeros(len(kept))
    if survey.is_by_age and ages is not None:
        times, oldest = ages[:, 0].tolist(), _closed(parsing, ages, kept)
    elif survey.at is None:
        times = labels.read_times(parsing, model, options.time, fields)
    kept &= (groups >= 0) & np.array([time is not None for time in times])
    _note_people(parsing, results, kept)
    shape = 2, model.strata.count(item.axes)
    for k in np.flatnonzero(kept & (results.tested > 0)):
        row = _Row(times[k], oldest[k], file, clusters[k])
        sums.setdefault(row, np.zeros(shape))[:, groups[k]] += (
            results.positive[k],
            results.tested[k],
        )
    return parsing


def _without_totals(parsing: Parsing) -> Parsing:
    table = parsing.table
    ages, kept = labels.age_columns(parsing, None), np.ones(len(table.lines), bool)
    keys = [f for f in table.fields if f in ages or f.kind != Kind.NUMBER or f is table.fields[0]]
    columns = Columns(table)
    figures = [*columns.positives, *columns.shares, *columns.tested, *columns.results]
    valued = np.any([item.column.codes != 0 for item in figures] or [kept], axis=0)
    kept &= ~totals.aside_rows(parsing, keys, valued, kept)
    kept &= ~totals.total_rows(parsing, keys, None, kept)
    parsing.table = table.take(kept & ~totals.any_cell(keys[:1], _says_total, len(kept)))
    return parsing


def _says_total(text: str) -> bool:
    return fold(text) in ("total", "jumlah")


def _sums_of_bands(parsing: Parsing, ages: Values, results: Results) -> Mask:
    """The rows of a band such as 1-18 that only add up those of narrower bands within it."""
    is_sum, tested = np.zeros(len(ages), bool), np.nan_to_num(results.tested)
    bands = np.unique(ages[~np.isnan(ages[:, 0])], axis=0)
    for low, high in () if results.are_people else bands[np.argsort(bands[:, 1] - bands[:, 0])]:
        is_own = (ages[:, 0] == low) & (ages[:, 1] == high)
        within = (ages[:, 0] >= low) & (ages[:, 1] <= high) & ~is_own & ~is_sum
        is_sum |= is_own & (tested[is_own].sum() == tested[within].sum() > 0)
    if is_sum.any():
        lines = line_numbers(parsing.table.lines[is_sum])
        parsing.notes.append(_("Totals are left out: line(s) {lines}.", lines=lines))
    return is_sum


def _closed(parsing: Parsing, ages: Values, kept: Mask) -> Values:
    """The age at which each band ends. An open one is given an end, and that is said."""
    ends = np.where(
        np.isinf(ages[:, 1]), np.maximum(_OPEN_END, ages[:, 0] + _LEAST_OPEN), ages[:, 1]
    )
    for low in np.unique(ages[kept & np.isinf(ages[:, 1]), 0]):
        end = max(_OPEN_END, low + _LEAST_OPEN)
        facts = {"low": number(low), "last": number(math.ceil(end) - 1)}
        parsing.notes.append(_("The open band {low}+ is taken as {low}-{last}.", **facts))
        if end - low > _DOUBTFUL_OPEN:
            parsing.doubt(
                _("those aged {low}+ are taken to be spread evenly up to age {last}", **facts),
                _("If most were younger, write the band with its real end, or give single ages."),
            )
    return ends


def _note_people(parsing: Parsing, results: Results, kept: Mask) -> None:
    parsing.notes.append(
        _(
            "{count} of {total} are positive.",
            count=number(results.positive[kept].sum(), 12),
            total=number(results.tested[kept].sum(), 12),
        )
    )
    if equivocal := results.equivocal[kept].sum():
        parsing.notes.append(
            _(
                "{count} equivocal result(s) are left out, and count as neither positive nor "
                "tested.",
                count=number(equivocal, 12),
            )
        )
    if not kept.all():
        parsing.notes.append(
            _(
                "{count} row(s) are left out, as totals or for lack of a result, an age or a time.",
                count=number(int((~kept).sum())),
            )
        )
