"""Describe a model: its diagram, equations, values and text."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING

from wabah.errors import Doubt
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model import latex
from wabah.model.model import Event, Formula, Model
from wabah.model.start import Start
from wabah.report import wording
from wabah.report.document import Block, Code, Equations, Heading, Math, Paragraph, Picture, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_EQUATIONS = 200


def diagram(figure: "Figure", model: Model) -> None:
    """Draw the diagram. Matplotlib is imported only now."""
    from wabah.report.figures.diagram import draw_diagram

    draw_diagram(figure, model)


def model_blocks(start: Start) -> list[Block]:
    """The section of a report on the model, with the values that were used."""
    from wabah.report.figures.diagram import MOST_BOXES

    model = start.model
    blocks: list[Block] = [Heading(_("The model"))]
    if len(model.compartments) <= MOST_BOXES:
        caption = _(
            "Each arrow is a flow, labelled with its total rate per {unit}.",
            unit=wording.time_unit(model),
        )
        if model.infected:
            caption += " " + _("Orange boxes hold the infected.")
        blocks.append(Picture(lambda figure: diagram(figure, model), caption))
    lines = [*latex.differential_equations(model), *latex.definitions(model)]
    blocks.append(Equations([(Math(left), Math(right)) for left, right in lines[:_MOST_EQUATIONS]]))
    if model.parameters:
        blocks.append(_parameter_table(start))
    if model.series:
        blocks.append(_series_table(model))
    if model.events:
        rows = [[name, _trigger(e), _effect(e)] for name, e in model.events.items()]
        blocks.append(Table([_("Event"), _("When"), _("What it does")], rows))
    return blocks


def file_blocks(model: Model) -> list[Block]:
    """The text of the model file, and of the files that it names."""
    return [
        Code(model.text, _("The model file")),
        *(Code(text, name) for name, text in model.files.items()),
    ]


def warning_blocks(doubts: Iterable[Doubt]) -> list[Block]:
    """A box for each doubt."""
    return [Paragraph(_("Warning: {text}", text=d.sentence()), "warning") for d in doubts]


def about_blocks(model: Model) -> list[Block]:
    """What the model says of itself."""
    return [Paragraph(str(model.about))] if str(model.about) else []


def model_record(model: Model) -> Mapping[str, object]:
    """All that is needed to have the model again."""
    return {"name": PurePath(model.name).name, "text": model.text, "files": dict(model.files)}


def _parameter_table(start: Start) -> Table:
    rows = [
        [
            name,
            number(start.overrides.get(name, parameter.value), 6),
            parameter.unit.text if parameter.unit else "",
            str(parameter.about)
            + (" " + _("(set for this run)") if name in start.overrides else ""),
        ]
        for name, parameter in start.model.parameters.items()
    ]
    return Table([_("Parameter"), _("Value"), _("Unit"), _("Meaning")], rows, numeric=[1])


def _series_table(model: Model) -> Table:
    rows = [
        [
            name,
            _("linear") if series.linear else _("in steps"),
            _("{low} to {high}", low=number(series.times[0]), high=number(series.times[-1])),
            _("{low} to {high}", low=number(min(series.values)), high=number(max(series.values))),
        ]
        for name, series in model.series.items()
    ]
    return Table([_("Series"), _("Shape"), _("Times"), _("Values")], rows)


def _written(formula: Formula) -> str:
    place = formula.place
    return place.text[place.column : place.column + place.width].strip("\"'")


def _trigger(event: Event) -> str:
    if event.when:
        return _written(event.when) + (" " + _("(once)") if event.once else "")
    times = "; ".join(map(_written, event.at))
    if event.every:
        return _("{times}, then every {gap}", times=times, gap=_written(event.every))
    return times


def _effect(event: Event) -> str:
    changes = [f"{name} = {_written(formula)}" for name, formula in event.set.items()]
    return "; ".join([event.move.text, *changes] if event.move else changes)
