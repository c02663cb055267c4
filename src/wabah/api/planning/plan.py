"""Plan vaccination for a table of areas: `plan`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from wabah.api.core.answer import Answer
from wabah.api.core.declared import declared
from wabah.api.core.maps import outlines_for
from wabah.api.planning.setting import (
    AreaTable,
    PlanDisease,
    SettingOptions,
    setting_of,
    settings_of,
)
from wabah.errors import Doubt, Place, WabahError, warn
from wabah.geography.boundaries import Outlines
from wabah.locale import N_, _
from wabah.options.common import MapFile, Progress
from wabah.options.declaration import Option
from wabah.options.kinds import Between, Whole
from wabah.planning.areas import plan as planning
from wabah.planning.areas.places import point_outlines
from wabah.planning.areas.table import Areas
from wabah.report.core.document import Document, Draw, Table
from wabah.report.planning import plan_pages, plan_tables, plan_wording

if TYPE_CHECKING:
    import pandas as pd


class Plan(Answer):
    """A vaccination plan. For each area: who is susceptible, the risk, and the doses."""

    _FIGURES = plan_pages.FIGURES
    _TABLES = plan_tables.TABLES

    def __init__(self, _plan: planning.Plan, _map: Outlines | None) -> None:
        self._plan, self._map = _plan, _map

    @property
    def areas(self) -> list[str]:
        """The name of each area, in the order of the table."""
        return list(self._plan.setting.areas.names)

    @property
    def reproduction_number(self) -> NDArray[np.float64]:
        """The reproduction number of each area, before any campaign."""
        return self._plan.figures["reproduction_number"]

    @property
    def risk(self) -> NDArray[np.float64]:
        """Each area's expected cases, or else the chance of an outbreak times its size."""
        return self._plan.figures["risk"]

    @property
    def doses_given(self) -> NDArray[np.int64]:
        """The doses that each area gets from the stock."""
        return np.round(self._plan.figures["doses_given"]).astype(np.int64)

    @property
    def has_map(self) -> bool:
        """Whether the places of the areas are known, so that the figure "map" can be drawn."""
        return self._map is not None and any(self._map.shapes)

    def every_area(self) -> Table:
        """The table of the brief with a row for every area, by rank, for a page of your own."""
        return plan_pages.area_table(self._plan, plan_wording.order(self._plan))

    def to_dict(self) -> dict[str, Any]:
        """The areas under `districts`, in the order of the table, and the totals."""
        warnings = [doubt.sentence() for doubt in self._warnings()]
        return plan_tables.record(self._plan) | {"warnings": warnings} | self._record()

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each area."""
        return self._table(None, ())

    def _table(self, kind: str | None, axes: Sequence[str]) -> "pd.DataFrame":
        return plan_tables.table(self._plan, kind)

    def _sheets(self) -> Mapping[str, "pd.DataFrame"]:
        return plan_tables.sheets(self._plan)

    def _summary(self) -> Document:
        return plan_pages.summary(self._plan)

    def _warnings(self) -> Sequence[Doubt]:
        return (*self._plan.doubts, *(self._map.doubts if self._map else ()))

    def _report(self) -> Document:
        return plan_pages.brief(self._plan, self._map, self._warnings())

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return plan_pages.drawing(self._plan, self._map, kind)

    def _settings(self) -> Mapping[str, Any]:
        stock = {"doses": self._plan.stock, "minimum": self._plan.minimum}
        return settings_of(self._plan.setting) | stock


@declared
def plan(
    data: AreaTable,
    disease: PlanDisease = "measles",
    *,
    doses: Annotated[
        int | None,
        Option(
            N_("Doses in stock"),
            N_("a stock to share out, so that the worst case is smallest"),
            Whole(0, 10**11),
        ),
    ] = None,
    minimum: Annotated[
        float | None,
        Option(
            N_("Shared by population"),
            N_("the share of the stock that is first offered by population, such as 0.3"),
            Between(0, 1),
        ),
    ] = None,
    map: MapFile = None,
    progress: Progress | None = None,
    **options: Unpack[SettingOptions],
) -> Plan:
    """Find who is unprotected in each area, the risk of an outbreak, and where doses should go."""
    if minimum and doses is None:
        raise WabahError(_("a minimum is a share of a stock"), _("Give the stock with ‹doses›."))
    setting = setting_of(data, disease, options)
    places = _outlines(setting.areas, map)
    shared_out = planning.plan_for(setting, doses, minimum or 0.0, progress or (lambda _done: None))
    result = Plan(shared_out, places)
    warn(result._warnings())
    return result


def _outlines(areas: Areas, source: Any) -> Outlines | None:
    """The user's map, the shipped boundaries, or the table's coordinates if those lack an area."""
    if source is not None:
        return outlines_for(areas.matches, source)
    if areas.points is not None and not all(areas.matches.areas):
        return point_outlines(areas)
    shipped = outlines_for(areas.matches, None)
    return shipped and replace(shipped, doubts=areas.matches.doubts(Place(areas.file)))
