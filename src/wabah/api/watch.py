"""Find the alerts in an office's reports, and make its bulletin: `watch`."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Unpack

from wabah.api.core.answer import Answer
from wabah.api.core.declared import declared
from wabah.api.core.maps import outlines_for
from wabah.api.read import Counts, reading_of, tidy_of
from wabah.diseases.names import disease_of
from wabah.errors import Doubt, Place, WabahError, suggestion, warn
from wabah.locale import N_, _
from wabah.locale.formats import number
from wabah.mentions import spelled
from wabah.numerics.space import Floats
from wabah.options.common import MapFile
from wabah.options.declaration import Argument, Option
from wabah.options.durations import Duration, periods_in
from wabah.options.kinds import Files, Kind, Text
from wabah.options.tables import CaseTableOptions, OfDisease, reading_options
from wabah.report.core.document import Document, Draw
from wabah.report.forecasting.table_forecast import TableForecast
from wabah.report.surveillance.bulletin import front_page, pages, tables
from wabah.report.surveillance.bulletin.bulletin import Bulletin
from wabah.report.tables import read_tables
from wabah.surveillance.alerts.counts import has_just_begun, watched_counts
from wabah.surveillance.alerts.criteria import window_of
from wabah.surveillance.alerts.rules import SHIPPED, Rules, read_rules
from wabah.surveillance.alerts.verdicts import Verdicts
from wabah.tables.tidy import Tidy

if TYPE_CHECKING:
    import os

    import pandas as pd

MOST_VERDICTS = 2_000_000  # series x periods

_PATHS, _SEED = 1000, 1  # of a panel's forecast; the same reports give the same bulletin


class Watch(Answer):
    """The verdict on each area and disease in the last periods. Its report is the bulletin."""

    _FIGURES = pages.FIGURES

    def __init__(
        self, _bulletin: Bulletin, _last: int, _doubts: Sequence[Doubt], _chosen: Mapping[str, Any]
    ) -> None:
        self._bulletin, self._last, self._doubts, self._chosen = _bulletin, _last, _doubts, _chosen

    @property
    def alerts(self) -> list[dict[str, Any]]:
        """The rows whose alert is "yes": the latest period first, and the most pressing in each."""
        rows = [row for row in tables.rows(self._bulletin.verdicts, self._last) if row["rank"]]
        rows.sort(key=lambda row: row["rank"])
        return sorted(rows, key=lambda row: row["time"] or 0, reverse=True)

    @property
    def bulletin(self) -> Bulletin:
        """What its report is made from, for a page of your own. Its form may change."""
        return self._bulletin

    def to_dict(self) -> dict[str, Any]:
        """The verdicts with their reasons, who has not reported, and the rules that were used."""
        bulletin, tidy = self._bulletin, self._bulletin.tidy
        rules = [
            {"kind": rule.kind, "name": str(rule.name), "source": str(rule.source)}
            for rule in bulletin.verdicts.findings
        ]
        return {
            "sentence": front_page.answer(bulletin),
            "time": read_tables.plain_time(tidy.times[bulletin.place]),
            "period": tidy.period,
            "office": bulletin.office or None,
            "rows": tables.rows(bulletin.verdicts, self._last),
            "total_rows": tables.rows(bulletin.totals, 1, is_total=True),
            "earlier_cases": tables.earlier_cases(bulletin),
            "not_reported": [area for area in bulletin.silent_areas[0] if area],
            "expected_by_chance": float(bulletin.verdicts.by_chance[bulletin.period]),
            "caution": front_page.caution(bulletin),
            "rules": {"name": str(bulletin.rules.name), "applied": rules},
            "changes": read_tables.changes(tidy),
            "notes": list(map(spelled, tidy.notes)),
            "warnings": [doubt.sentence() for doubt in self._doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """The rows of `to_dict()`, with each cell's sentences joined."""
        return tables.frame(tables.rows(self._bulletin.verdicts, self._last))

    def _sheets(self) -> Mapping[str, "pd.DataFrame"]:
        return tables.sheets(self._bulletin, self._last)

    def _title(self) -> str:
        return front_page.period_of(self._bulletin)

    def _summary(self) -> Document:
        return pages.summary(self._bulletin)

    def _report(self) -> Document:
        return pages.report(self._bulletin)

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return pages.drawing(self._bulletin, kind)

    def _settings(self) -> Mapping[str, Any]:
        return self._chosen


@declared
def watch(
    data: Annotated[
        Any,
        Argument(
            N_("Reports of cases"),
            N_("a folder of reports, or any files of counts or line lists"),
            Files(),
        ),
    ],
    *,
    disease: OfDisease = None,
    rules: Annotated[
        "str | os.PathLike[str]",
        Option(
            N_("Rules"),
            N_('a file of rules; or "skdr", or "statistical" for the detector alone'),
            Kind(placeholder=N_("FILE")),
            is_saved=False,
        ),
    ] = "skdr",
    last: Annotated[
        int | str,
        Option(
            N_("Periods to judge"),
            N_("how many of the last periods are judged, or a time such as 3m"),
            Duration(),
        ),
    ] = 1,
    office: Annotated[
        str | None,
        Option(
            N_("Office"),
            N_("the name at the head of the bulletin (default: from the titles)"),
            Text(),
        ),
    ] = None,
    map: MapFile = None,
    **table_options: Unpack[CaseTableOptions],
) -> Watch:
    """Say which areas and diseases are unusually high, and why. Save it as .pdf for the bulletin.

    An alert calls for verification. It never declares an outbreak (KLB).
    """
    rule_set, reading = read_rules(rules), reading_of(data, table_options)
    # Periods are added up here, so that a week that is not over keeps its count so far.
    by = None if isinstance(data, Counts) else table_options.pop("by", None)
    tidy = tidy_of(data, table_options, disease, is_for_alerts=True)
    counts = watched_counts(tidy, by)
    last = min(periods_in(last, counts.tidy.period_days, "last"), len(counts.tidy.times))
    if last * len(tidy.groups) > MOST_VERDICTS:
        raise WabahError(
            _("these are more than {limit} verdicts", limit=number(MOST_VERDICTS)),
            _("Make ‹last› smaller, or take one disease with ‹disease›."),
        )
    as_of = reading_options(reading).as_of
    as_of = as_of if isinstance(as_of, datetime.date) else None
    is_early = has_just_begun(counts.tidy, as_of)
    counts = replace(counts, last=max(last, 1 + is_early))
    applicable = [rule for rule in rule_set.rules if window_of(rule, counts)]
    verdicts = Verdicts(
        counts, applicable, "zero" in (reading.get("last_zeros"), reading.get("missing"))
    )
    outlines = outlines_for(tidy.matches, map)
    doubts = [*_about_rules(rule_set, verdicts), *(outlines.doubts if outlines else ())]
    warn(doubts)
    period = counts.last - 1 - is_early
    office = office or _office(tidy)
    bulletin = Bulletin(verdicts, rule_set, period, office, as_of, outlines, _forecast)
    return Watch(bulletin, last, [*tidy.doubts, *doubts], reading | {"last": last})


def _office(tidy: Tidy) -> str:
    """The area in the titles, the table's one area, or the province of all its districts."""
    lone = tidy.matches.labels[0] if len(tidy.areas) == 1 else None
    parents = {area and area.parent for area in tidy.matches.areas}
    province = parents.pop() if len(parents) == 1 else None
    return tidy.office or lone or (province.short_name if province else "")


def _about_rules(rule_set: Rules, verdicts: Verdicts) -> list[Doubt]:
    """Doubts about rules that cannot be met: for a misspelt disease, or for too short a time."""
    labels, doubts = [label for label in verdicts.data.tidy.diseases if label], []
    place = None if rule_set.file.removesuffix(".toml") in SHIPPED else Place(rule_set.file)
    for rule in rule_set.rules:
        for name in (name for name in rule.diseases if disease_of(name) is None):
            if not any(map(replace(rule, diseases=(name,)).is_for, labels)):
                cause = _(
                    'a rule is for "{name}", which is no known disease, and not in the table',
                    name=name,
                )
                doubts.append(Doubt(cause, suggestion(name, labels), place))
        if rule not in verdicts.rules and any(map(rule.is_for, verdicts.data.tidy.diseases)):
            cause = _(
                'the rule "{name}" counts weeks, which these periods do not show', name=rule.name
            )
            doubts.append(Doubt(cause, _("It is not applied."), place))
    return doubts


def _forecast(table: Tidy, thresholds: Floats) -> TableForecast | None:
    from wabah.api.forecasting.preparing import forecast_of_table

    try:
        return forecast_of_table(
            table, len(thresholds), _PATHS, _SEED, thresholds, trusts_zeros=True
        )
    except WabahError:  # too few periods
        return None
