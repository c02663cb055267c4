"""Say whether an outbreak is growing: `rt`."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wabah.api.core.answer import Answer
from wabah.api.core.declared import declared
from wabah.api.read import Counts, reading_of, tidy_of
from wabah.catalogue.diseases import Disease, diseases
from wabah.diseases.names import disease_of
from wabah.errors import Doubt, WabahError, warn
from wabah.locale import N_, _
from wabah.locale.formats import listing
from wabah.mentions import mention, spelled
from wabah.options.declaration import Argument, Option
from wabah.options.durations import Duration, periods_in
from wabah.options.kinds import (
    Choice,
    Files,
    Kind,
    Positive,
    Text,
)
from wabah.options.tables import (
    CaseTableOptions,
    reading_options,
)
from wabah.report.core.document import Document, Draw
from wabah.report.surveillance import rt_pages
from wabah.surveillance import serial_interval
from wabah.surveillance.incidence import incidence, with_imported
from wabah.surveillance.trend import Trends, trends
from wabah.tables.of_disease import of_disease
from wabah.tables.reading import Opened
from wabah.tables.tidy import Tidy
from wabah.tables.tidy import Time as Moment
from wabah.tables.words import is_local

if TYPE_CHECKING:
    import os

    import pandas as pd


class Rt(Answer):
    """The reproduction number in each window of each group. `to_pandas()` has them all."""

    _FIGURES = rt_pages.FIGURES

    def __init__(self, _trends: Trends, _chosen: dict[str, Any]) -> None:
        self._trends, self._chosen = _trends, _chosen

    @property
    def time(self) -> list[Moment]:
        """The last period of each window: the date on which it starts, or its number."""
        return list(self._trends.times)

    @property
    def groups(self) -> list[str | None]:
        """The name of each group; one None if the table has no groups."""
        return list(self._trends.tidy.groups)

    @property
    def mean(self) -> NDArray[np.float64]:
        """The estimate by group and window; NaN where there is none."""
        return self._trends.windows.mean

    @property
    def low(self) -> NDArray[np.float64]:
        """The lower end of the 95% interval, by group and window."""
        return self._trends.windows.low

    @property
    def high(self) -> NDArray[np.float64]:
        """The upper end of the 95% interval, by group and window."""
        return self._trends.windows.high

    def document_of(self, group: str | None) -> Document:
        """The answer and the figure for one of `groups`, or with None for all of them."""
        return rt_pages.in_brief(self._trends, group)

    def _columns(self) -> dict[str, NDArray[Any]]:
        """Every figure, by group and then by time."""
        trends, windows = self._trends, self._trends.windows
        rate, low, high = trends.growth
        columns = {
            **{name: getattr(windows, name) for name in ("mean", "low", "high", "sd", "median")},
            "chance_above_1": windows.chance_above_1,
            "dispersion": windows.dispersion,
            "cases": windows.cases,
            "trend": trends.verdicts,
            "caution": trends.cautions,
            "growth_rate": rate,
            "growth_rate_low": low,
            "growth_rate_high": high,
        }
        for name, rates in (("doubling", (rate, high, low)), ("halving", (-rate, -low, -high))):
            for end, each in zip(("", "_low", "_high"), rates, strict=True):
                applies = (rates[0] > 0) & (each > 0)
                columns[f"{name}_time{end}"] = math.log(2) / np.where(applies, each, np.nan)
        times = list(map(_written, trends.times))
        labels = np.repeat(np.array(trends.tidy.given_series, object), len(times), axis=0)
        return {
            "time": np.tile(np.array(times, object), len(trends.tidy.groups)),
            "group": labels[:, 0],
            "disease": labels[:, 1],
            **{name: values.ravel() for name, values in columns.items()},
        }

    def to_dict(self) -> dict[str, Any]:
        """A row for each group and window, and the latest of each; None where nothing applies."""
        trends, columns = self._trends, self._columns()
        plain = (
            (np.where(np.isnan(v), np.array(None), v) if v.dtype.kind == "f" else v).tolist()
            for v in columns.values()
        )
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]
        last = [rows[g * len(trends.times) + k] for g, k in enumerate(trends.latest)]
        left_out, first = (
            trends.counts.left_out,
            trends.counts.as_read.times[len(trends.tidy.times) :],
        )
        notes = [*trends.tidy.notes, *rt_pages.left_out(trends), *rt_pages.assumptions(trends)]
        return {
            "rows": rows,
            "latest": [
                last[group] | {"sentence": rt_pages.sentence(trends, group)}
                for group in trends.by_worry
            ],
            "left_out": left_out and {"from": _written(first[0]), "reason": left_out},
            "notes": list(map(spelled, notes)),
            "warnings": [doubt.sentence() for doubt in trends.doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each group and window, by the window's last row."""
        import pandas as pd

        table = pd.DataFrame(self._columns())
        dated = isinstance(self._trends.times[0], datetime.date)
        return table.assign(time=table["time"].astype("datetime64[s]" if dated else float))

    def _title(self) -> str:
        return rt_pages.title(self._trends)

    def _summary(self) -> Document:
        return rt_pages.summary(self._trends)

    def _warnings(self) -> Sequence[Doubt]:
        return self._trends.doubts

    def _report(self) -> Document:
        return rt_pages.report(self._trends)

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return rt_pages.drawing(self._trends, kind)

    def _record(self) -> dict[str, Any]:
        trends, interval = self._trends, self._trends.interval
        return super()._record() | {
            "file": trends.tidy.file,
            "window": trends.window,
            "row_days": trends.days,
            "interval": {
                "mean": interval.mean,
                "sd": interval.sd,
                "source": interval.source or None,
                "daily": interval.daily.tolist(),
                "by_row": interval.by_row(trends.days).tolist(),
            },
        }

    def _settings(self) -> Mapping[str, Any]:
        return self._chosen


def _written(time: Moment) -> str | float | None:
    return time.isoformat() if isinstance(time, datetime.date) else time


@declared
def rt(
    data: Annotated[
        Any,
        Argument(
            N_("Spreadsheet of cases"),
            N_("cases by day or by week, or line lists, in files or a folder"),
            Files(),
        ),
    ],
    interval: Annotated[
        "ArrayLike | str | os.PathLike[str] | None",
        Option(
            N_("Serial interval"),
            N_(
                "the serial interval in days: a distribution, the probabilities from day 0 such "
                "as 0,0.3,0.5,0.2, or a file of them"
            ),
            Kind(placeholder=N_("DAYS"), example=serial_interval.EXAMPLE),
            is_saved=False,  # it may be a path, and the record has its probabilities
        ),
    ] = None,
    window: Annotated[
        int | str | None,
        Option(
            N_("Window of each estimate"),
            N_(
                "the periods that each estimate covers, or a time such as 14d or 2w (default: 7 "
                "days, or one longer period)"
            ),
            Duration(),
        ),
    ] = None,
    *,
    disease: Annotated[
        str | None,
        Option(
            N_("Disease"),
            N_("take this disease from the table, and use its published serial interval"),
            Text(),
        ),
    ] = None,
    dispersion: Annotated[
        str,
        Option(
            N_("95% interval"),
            N_("how much the counts are taken to vary"),
            Choice(
                {
                    "estimate": N_("allow for superspreading"),
                    "none": N_("Poisson counts, as in EpiEstim"),
                }
            ),
        ),
    ] = "estimate",
    imported: Annotated[
        str | None,
        Option(
            N_("Imported cases"),
            N_("the column that counts the cases infected elsewhere, or the label that marks them"),
            Text(placeholder=N_("HEADING[=VALUES]"), example="origin=abroad"),
        ),
    ] = None,
    row_days: Annotated[
        float | None,
        Option(
            N_("Days in a period"),
            N_("the days that a period covers, if the times are plain numbers"),
            Positive(placeholder="N"),
        ),
    ] = None,
    **table_options: Unpack[CaseTableOptions],
) -> Rt:
    """Estimate the reproduction number through time from cases (Cori and others, 2013)."""
    reading, imports = reading_of(data, table_options), None
    if imported is None:
        tidy = tidy_of(data, table_options, disease)
    else:
        tidy, imports = (
            of_disease(t, disease) for t in _with_imports(data, table_options, imported)
        )
    if tidy.diseases[1:] and interval is None:
        raise WabahError(
            _("each disease has its own serial interval, and the table has several"),
            _("Name one, as in {option}.", option=mention("disease", _with_interval(tidy))),
        )
    chosen = _interval(interval, tidy.diseases[0])
    trusted = (reading.get(name) == "zero" for name in ("last_zeros", "missing"))
    counts = incidence(tidy, row_days, *trusted)
    if imports:
        counts = with_imported(
            counts, imports, "=" not in (imported or "") and is_local(tidy.column)
        )
    periods = None if window is None else periods_in(window, counts.days, "window")
    estimates = trends(counts, chosen, periods, dispersion == "none")
    warn(doubt for doubt in estimates.doubts if doubt not in tidy.doubts)
    return Rt(estimates, reading | {"dispersion": dispersion})


def _with_imports(data: Any, table_options: Mapping[str, object], name: str) -> tuple[Tidy, Tidy]:
    """The cases of a table, and the imported ones: those of a column, or of "heading=label"."""
    if isinstance(data, Counts):
        raise WabahError(
            _(
                "this table has been read already, so {option} comes too late",
                option=mention("imported"),
            ),
            _("Give the file itself here."),
        )
    options, (heading, is_label, label) = reading_options(table_options), name.partition("=")
    if is_label:
        of_imports = replace(options, where={**options.where, heading.strip(): [label]})
    else:
        # A blank among the imports is none, and so are the zeros after the last one.
        choices = {**options.choices, "last_zeros": "zero"}
        of_imports = replace(options, columns=[name], choices=choices)
        options = replace(options, other_columns=[name])
    opened = Opened(data, options, () if is_label else [name])
    tidy = opened.tidy(options)
    warn(tidy.doubts)
    return tidy, opened.tidy(of_imports)


def _timed_diseases() -> dict[str, Disease]:
    return {item.name.en: item for item in diseases() if item.interval}


def _with_interval(tidy: Tidy) -> str | None:
    """A disease of a table, if possible one whose serial interval is known."""
    return max(tidy.diseases, key=lambda label: disease_of(label or "") in _timed_diseases())


def _interval(given: object, name: str | None) -> serial_interval.SerialInterval:
    remedy = _(
        "Give its mean and sd in days, as in {option}, or name a disease that has one: {names}.",
        option=mention("interval", serial_interval.EXAMPLE),
        names=listing(str(item.name) for item in _timed_diseases().values()),
    )
    if given is not None:
        return serial_interval.serial_interval(given)
    if name is None:
        raise WabahError(
            _("Rt needs the serial interval: the days from one case to the next"), remedy
        )
    disease = _timed_diseases().get(disease_of(name) or "")
    if disease is None or disease.interval is None:
        raise WabahError(
            _("the table of diseases has no serial interval for {name}", name=name), remedy
        )
    source = disease.interval_source
    if disease.has_median_sd:
        source = _("mean from {source}; sd is the median over their data sets", source=source)
    return serial_interval.of_law(disease.interval, f"{disease.name}; {source}")
