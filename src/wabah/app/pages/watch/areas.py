"""The alerts, the map and the table of areas. A click on any of them picks an area."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wabah.app.markup import rendered
from wabah.app.page import Page
from wabah.geography.boundaries import Shape
from wabah.locale import _
from wabah.locale.formats import number
from wabah.numerics.space import Floats
from wabah.report.core.canvas import render, titled
from wabah.report.core.time_labels import capital, time_label
from wabah.report.geography import area_map
from wabah.report.geography.classes import class_names, round_limits
from wabah.report.geography.count_map import about_people, has_map
from wabah.report.geography.name_placing import middle_of
from wabah.report.surveillance.bulletin import front_page, reasons
from wabah.report.surveillance.bulletin.bulletin import Bulletin, Cell
from wabah.report.tables.counts import incidence
from wabah.surveillance.alerts.verdicts import UNKNOWN, YES, Priority

_ALERTS_IN_VIEW, _MOST_ALERTS, _MOST_ROWS, _ALL_NAMED = 6, 300, 2000, 15
_WIDTH, _DOT = 1000, 7  # in the units of the map's picture


def alert_list(bulletin: Bulletin) -> str:
    """The alerts with their reasons, the most pressing first. The later ones are folded away."""
    tidy = bulletin.tidy
    alerts = [
        {
            "name": capital(front_page.name_of(cell) or _("cases")),
            "pick": _pick(cell),
            "state": _state(cell),
            "when": time_label(tidy, tidy.times[cell.place]) if cell.place > bulletin.place else "",
            "reasons": " ".join(reasons.reasons(cell, main_only=True)),
        }
        for cell in bulletin.alerts[:_MOST_ALERTS]
    ]
    rest = len(bulletin.alerts) - _ALERTS_IN_VIEW
    texts = {"title": _("Alerts"), "rest": _("{count} more alert(s)", count=number(rest))}
    texts["cut"] = _("The download has them all.") if bulletin.alerts[_MOST_ALERTS:] else ""
    return rendered(
        "alerts.html", first=alerts[:_ALERTS_IN_VIEW], rest=alerts[_ALERTS_IN_VIEW:], texts=texts
    )


def overview(page: Page, bulletin: Bulletin, picked: Cell) -> str:
    """The map and the table of the picked series' disease, and then the heading of that series."""
    tidy, disease = bulletin.tidy, picked.series.disease
    cells = [Cell(bulletin.verdicts, row, bulletin.period) for row in bulletin.rows_of(disease)]
    cells.sort(key=lambda cell: (-_state(cell)["rank"], -np.nan_to_num(_cases(cell), nan=-1)))
    period = time_label(tidy, tidy.times[bulletin.place])
    drawn = _map(page, bulletin, cells, picked) if has_map(bulletin.outlines) else None
    has_people = not np.isnan(tidy.populations).all()
    columns = [capital(_("cases")), _("Usual"), _("Threshold")]
    texts = {
        "title": capital(", ".join(filter(None, [disease, period]))),
        "hint": _("Click an area for its channel, trend and forecast."),
        "area": _("Area"),
        "alert": _("Alert"),
        "picked": capital(front_page.name_of(picked) or _("cases")),
        "cut": _("The download has them all.") if cells[_MOST_ROWS:] else "",
    }
    if not drawn:
        texts["hint"] += " " + _("For a map, drop in a GeoJSON file of these areas.")
    rows = [_row(bulletin, cell, picked, has_people) for cell in cells[:_MOST_ROWS]]
    return rendered(
        "areas.html",
        texts=texts,
        map=drawn,
        columns=[*columns, _("Per 100,000")] if has_people else columns,
        rows=rows if tidy.areas[1:] else [],
    )


def _cases(cell: Cell) -> float:
    return cell.of(cell.verdicts.cases)


def _pick(cell: Cell) -> dict[str, str]:
    """The values that the page's menus have for a series."""
    return {"disease": cell.series.disease or "", "area": "" if cell.is_total else cell.area}


def _state(cell: Cell) -> dict[str, Any]:
    """The style and the words of a verdict, and its rank for sorting."""
    state = cell.of(cell.verdicts.states)
    if state == YES and cell.priority == Priority.ROUTINE:
        return {"style": "routine", "text": _("routine"), "rank": 3}
    if state == YES:
        return {"style": "pressing", "text": _("alert"), "rank": 4}
    if np.isnan(_cases(cell)):
        return {"style": "unknown", "text": _("no report"), "rank": 1}
    if state == UNKNOWN:
        return {"style": "unknown", "text": _("unknown"), "rank": 2}
    return {"style": "", "text": _("no"), "rank": 0}


def _is_picked(cell: Cell, picked: Cell) -> bool:
    return not picked.is_total and cell.row == picked.row


def _row(bulletin: Bulletin, cell: Cell, picked: Cell, has_people: bool) -> dict[str, Any]:
    verdicts = cell.verdicts
    values = [_cases(cell), round(cell.of(verdicts.expected), 1), cell.of(verdicts.threshold)]
    if has_people:
        rate = incidence(np.array(values[:1]), bulletin.tidy.populations[[cell.row]])[0]
        values.append(float(f"{rate:.3g}"))
    return {
        "area": cell.area,
        "pick": _pick(cell),
        "is_picked": _is_picked(cell, picked),
        "state": _state(cell),
        "figures": [
            (value, number(value)) if math.isfinite(value) else ("", "") for value in values
        ],
    }


class _Projection:
    """From longitude and latitude to a picture of some shapes in their true proportions."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        corners = area_map.corners_of(shapes)
        spans = np.ptp(corners, axis=0)
        margin = 0.04 * (spans.max() or 0.1)
        self.view = corners + np.array([[-margin], [margin]])
        stretch = 1 / max(math.cos(math.radians(corners[:, 1].mean())), 0.1)
        self._scale = _WIDTH / (spans[0] + 2 * margin) * np.array([1, -stretch])
        self.height = round(-self._scale[1] * (spans[1] + 2 * margin))

    def points(self, ring: Floats) -> Floats:
        return np.asarray((ring - [self.view[0, 0], self.view[1, 1]]) * self._scale)

    def path(self, shape: Shape, may_vanish: bool = False) -> str:
        """The outline for SVG. A shape that is too small to be clicked becomes a dot."""
        rings = [np.rint(self.points(ring)).astype(int) for ring in shape]
        if not may_vanish and max(np.ptp(ring, axis=0).max() for ring in rings) < 2:
            x, y = rings[0][0]
            arc = f"a{_DOT} {_DOT} 0 1 0"
            return f"M{x - _DOT} {y}{arc} {2 * _DOT} 0{arc} {-2 * _DOT} 0z"
        parts = []
        for ring in rings:
            moves = np.diff(ring, axis=0)
            if len(moves := moves[moves.any(axis=1)]) > 1:
                parts.append(f"M{ring[0, 0]} {ring[0, 1]}l{' '.join(map(str, moves.ravel()))}z")
        return "".join(parts)


def _map(
    page: Page, bulletin: Bulletin, cells: Sequence[Cell], picked: Cell
) -> dict[str, Any] | None:
    """What the template needs for a map with the classes and the colours of the bulletin's."""
    tidy, outlines = bulletin.tidy, bulletin.outlines
    assert outlines
    outlines = outlines.taken([int(tidy.area_places[cell.row]) for cell in cells])
    shown = [k for k, shape in enumerate(outlines.shapes) if shape]
    if not shown:
        return None
    rows = [cells[k].row for k in shown]
    values, unit = tidy.values[rows, bulletin.place], capital(_("cases"))
    if not np.isnan(people := tidy.populations[rows]).any():
        values, unit = incidence(values, people), _("{unit} per 100,000 people", unit=unit)
    limits = round_limits(values)
    colours = area_map.class_colours(limits)
    projection = _Projection([outlines.shapes[k] for k in shown])
    shapes = []
    for k, value, rank in zip(shown, values, np.searchsorted(limits, values), strict=True):
        cell, shape = cells[k], outlines.shapes[k]
        is_picked, is_missing = _is_picked(cell, picked), np.isnan(value)
        is_named = is_picked or len(shown) <= _ALL_NAMED
        middle = projection.points(middle_of(shape)) if is_named else None
        shapes.append(
            {
                "path": projection.path(shape),
                "fill": "" if is_missing else colours[rank] if value else area_map.ZERO_COLOUR,
                "title": f"{cell.area}: "
                + (_("no report") if is_missing else reasons.cases(_cases(cell))),
                "pick": _pick(cell),
                "is_alert": cell.of(cell.verdicts.states) == YES,
                "is_picked": is_picked,
                "name": outlines.names[k],
                "place": [] if middle is None else list(100 * middle / [_WIDTH, projection.height]),
            }
        )
    keys = [(area_map.ZERO_COLOUR, "0")] if (values == 0).any() else []
    keys += zip(colours, class_names(limits, values), strict=False)
    keys += [("", _("no report"))] if np.isnan(values).any() else []
    notes = [about_people(tidy)]
    if lost := len(cells) - len(shown):
        notes.append(_("{count} area(s) are not on the map.", count=lost))
    if outlines.are_shipped:
        notes.append(_("Boundaries are indicative. Source: Cahya DSN (MIT)."))
    _offer_map(page, bulletin, picked.series.disease)
    others = area_map.shapes_in(outlines.others, projection.view)
    return {
        "width": _WIDTH,
        "height": projection.height,
        "outside": "".join(projection.path(shape, may_vanish=True) for shape in others),
        "shapes": shapes,
        "unit": unit,
        "classes": keys,
        "alert": _("alert"),
        "note": " ".join(notes),
    }


def _offer_map(page: Page, bulletin: Bulletin, disease: str | None) -> None:
    """Offer the map as the bulletin draws it."""

    def picture(kind: str) -> bytes:
        draw = front_page.map_of(bulletin, disease=disease).draw
        return render(titled(draw, front_page.period_of(bulletin)), kind)

    for kind in ("png", "svg"):
        page.offer(_("Map"), f"map.{kind}", lambda path: path.write_bytes(picture(path.suffix[1:])))
