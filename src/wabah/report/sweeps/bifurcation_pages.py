"""A bifurcation diagram as sentences, tables and plain values."""

import itertools
from typing import TYPE_CHECKING, Any

from wabah.locale import _
from wabah.locale.formats import number
from wabah.report.core import wording
from wabah.report.core.document import Block, Paragraph, Table, table_of

if TYPE_CHECKING:
    from wabah.analysis.bifurcations.diagram import Diagram
    from wabah.analysis.structure import Values

_MOST_NAMED = 4


def shown_compartments(diagram: "Diagram") -> list[str]:
    """The compartments whose total the diagram shows: infected people who infect, or else all."""
    model = diagram.family.base.model
    cases = model.roles.cases or model.infected
    infectious = {
        name
        for _name, flow, reaction in model.reactions()
        if reaction.gain(model.infected) > 0
        for name in model.roles.drivers(flow, reaction)
    }
    return [name for name in cases if name in infectious] or list(cases)


def stability(stable: bool | None) -> str:
    """The word for an equilibrium's stability."""
    return {True: _("stable"), False: _("unstable"), None: _("undecided")}[stable]


def kind_name(kind: str) -> str:
    """The name of a kind of special point."""
    return {
        "fold": _("fold"),
        "branch point": _("branch point"),
        "hopf": _("Hopf point"),
        "jump": _("jump in a rate"),
    }[kind]


def caption(diagram: "Diagram", against_number: bool) -> str:
    """A caption that says what the diagram shows, and how it was made."""
    name = diagram.family.name
    facts = {
        "name": name,
        "low": number(diagram.family.low),
        "high": number(diagram.family.high),
        "names": wording.population(shown_compartments(diagram)),
    }
    if diagram.period:
        text = _(
            "The infected ({names}) in the long run, for {name} from {low} to {high}. They are "
            "sampled once in each period of the rates, {period}, after the transient from the "
            "model's initial state. A cycle of n repeats after n periods.",
            period=_duration(diagram, diagram.period),
            **facts,
        )
    else:
        text = _(
            "Bifurcation diagram: the infected ({names}) at each equilibrium, for {name} from "
            "{low} to {high}.",
            **facts,
        )
        if any(len(branch.values) > 1 for branch in diagram.branches):
            text += " " + _(
                "Branches are found by pseudo-arclength continuation. Solid lines are locally "
                "stable, and dashed lines unstable."
            )
    if against_number:
        text += " " + _("The reproduction number changes through {name} alone.", name=name)
    return text


def _duration(diagram: "Diagram", time: float) -> str:
    return _(
        "{time} {unit}(s)", time=number(time), unit=wording.time_unit(diagram.family.base.model)
    )


def headline(diagram: "Diagram") -> str:
    """The special points, or where each cycle of two or more periods is first seen."""
    name = diagram.family.name
    if diagram.period:
        firsts = {item.cycle: item.value for item in reversed(diagram.attractors) if item.cycle}
        sentences = [
            _(
                "A cycle of {count} periods, or {time}, is first seen at {name} = {value}.",
                count=cycle,
                time=_duration(diagram, cycle * diagram.period),
                name=name,
                value=number(firsts[cycle]),
            )
            for cycle in sorted(firsts.keys() - {1})[:_MOST_NAMED]
        ]
        return " ".join(sentences) or _("No cycle longer than the period of the rates was found.")
    if not any(len(branch.values) > 1 for branch in diagram.branches):
        return ""
    points = sorted(diagram.special_points, key=lambda point: not point.changes_stability)
    texts = list(
        dict.fromkeys(f"{kind_name(p.kind)}, {name} = {number(p.value, 6)}" for p in points)
    )
    if not texts:
        return _("No bifurcation was found inside this range.")
    shown = texts if len(texts) <= _MOST_NAMED else [*texts[:_MOST_NAMED], "..."]
    return _("Bifurcations: {points}.", points="; ".join(shown))


def blocks(diagram: "Diagram") -> list[Block]:
    """The table of special points or of cycles, and what the diagram leaves out."""
    notes, tables = list(diagram.notes), list[Block]()
    if diagram.period:
        tables.append(_cycle_table(diagram, diagram.period))
        notes.append(_("Other initial states may lead to other cycles."))
        if not all(item.cycle for item in diagram.attractors):
            notes.append(
                _(
                    "Where no cycle is found, the motion may be chaotic, have a very long cycle, "
                    "or be still settling."
                )
            )
    elif diagram.special_points:
        tables.append(_special_table(diagram))
    return [*tables, *([Paragraph(" ".join(notes), "note")] if notes else [])]


def _special_table(diagram: "Diagram") -> Table:
    points, names = diagram.special_points, shown_compartments(diagram)
    cells = diagram.family.base.model.cells.mask(names)
    unit = wording.time_unit(diagram.family.base.model)
    return table_of(
        {
            _("Bifurcation"): [kind_name(point.kind) for point in points],
            diagram.family.name: [number(point.value, 6) for point in points],
            _("Reproduction number"): [
                "" if p.reproduction_number is None else number(p.reproduction_number, 6)
                for p in points
            ],
            f"{wording.population(names)}*": [number(point.state[cells].sum()) for point in points],
            _("Period ({unit})", unit=unit): [number(p.period) if p.period else "" for p in points],
            _("Stability changes"): [_("yes") if p.changes_stability else _("no") for p in points],
        }
    )


def _cycle_table(diagram: "Diagram", period: float) -> Table:
    rows = []
    for cycle, group in itertools.groupby(diagram.attractors, lambda item: item.cycle):
        low, *rest = (number(item.value) for item in group)
        values = _("{low} to {high}", low=low, high=rest[-1]) if rest else low
        rows.append([values, _duration(diagram, cycle * period) if cycle else _("no cycle found")])
    return Table([diagram.family.name, _("Repeats after")], rows, [1])


def record(diagram: "Diagram") -> dict[str, Any]:
    """The diagram as plain values."""
    names = diagram.family.base.model.cells.names()

    def by_name(states: "Values") -> dict[str, Any]:
        return dict(zip(names, states.T.tolist(), strict=True))

    return {
        "parameter": diagram.family.name,
        "branches": [
            {
                "curve": branch.curve,
                "kind": "endemic" if branch.endemic else "disease-free",
                "stable": branch.stable,
                "values": branch.values.tolist(),
                "states": by_name(branch.states),
            }
            for branch in diagram.branches
        ],
        "special_points": [
            {
                "kind": point.kind,
                "value": point.value,
                "reproduction_number": point.reproduction_number,
                "changes_stability": point.changes_stability,
                "period": point.period,
                "state": by_name(point.state),
            }
            for point in diagram.special_points
        ],
        "period": diagram.period,
        "attractors": [
            {"value": item.value, "cycle": item.cycle, "states": by_name(item.states)}
            for item in diagram.attractors
        ],
        "notes": diagram.notes,
    }


def table_rows(diagram: "Diagram", table: str) -> list[dict[str, Any]]:
    """A row for each special point, or for each point of the branches or attractors."""
    plain, rows = record(diagram), []
    if table == "special-points":
        for point in plain["special_points"]:
            state = point.pop("state")
            rows.append(point | {f"{name}*": level for name, level in state.items()})
        return rows
    for item in (*plain["branches"], *plain["attractors"]):
        states, values = item.pop("states"), item.pop("values", None)
        for index, state in enumerate(zip(*states.values(), strict=True)):
            levels = {f"{name}*": level for name, level in zip(states, state, strict=True)}
            rows.append(item | ({"value": values[index]} if values else {}) | levels)
    return rows
