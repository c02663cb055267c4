"""The standard figures of a paper about a model, with every choice made from the model itself."""

import functools
import itertools
import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from wabah.analysis.bifurcations.diagram import diagram
from wabah.analysis.critical import elasticities
from wabah.analysis.portrait import portrait
from wabah.analysis.structure import NotApplicableError
from wabah.analysis.study import Study
from wabah.analysis.sweeps import sensitivity
from wabah.engines.settings import Request, resolve
from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number, percent
from wabah.report.core.bar_chart import draw_bars
from wabah.report.core.document import Block, Paragraph, Picture, table_of
from wabah.report.runs.phase_figure import draw_portrait
from wabah.report.runs.run_pages import phase_axes
from wabah.report.sweeps import bifurcation_pages
from wabah.report.sweeps.bifurcation_figure import draw_bifurcation
from wabah.report.sweeps.sweep_figures import draw_contours
from wabah.report.sweeps.sweep_pages import p_value_text

_SPREAD, _CONTOUR_SPREAD = 0.25, 0.75
_SEASONAL_VALUES = 25
_MOST_RANKED = 20

Effects = Mapping[str, float]
"""The elasticity of the reproduction number to each parameter that is a single number."""


def paper_figures(study: Study) -> dict[str, list[Block]]:
    """The blocks for "bifurcation", "phase", "contours" and "prcc", of those that apply.

    Each list begins with its picture. The same model always gives the same blocks.
    """
    model = study.model
    effects = {
        name: elasticity
        for name, elasticity in (elasticities(study) if model.infected else {}).items()
        if elasticity is not None and not model.axes[name]
    }
    targets = model.uses(model.calibration.R0.expression) if model.calibration else ()
    effects = {name: effect for name, effect in effects.items() if name not in targets}
    parts = {"bifurcation": _bifurcation, "phase": _phase, "contours": _contours, "prcc": _prcc}
    sections = {}
    for key, blocks_of in parts.items():
        with suppress(NotApplicableError, WabahError):
            if blocks := blocks_of(study, effects):
                sections[key] = blocks
    return sections


def _transmission_parameter(study: Study, effects: Effects) -> str | None:
    """The parameter of the infection flows to which the reproduction number responds most."""
    model = study.model
    rates = (model.flows[name].rate.expression for name in model.roles.infections)
    used = {name for rate in rates for name in model.uses(rate)}
    candidates = [name for name in effects if name in used and effects[name] > 0.01]
    return max(candidates, key=lambda name: round(effects[name], 3), default=None)


def _value_for(study: Study, name: str, effects: Effects, wanted: float) -> float:
    """About the value that gives a reproduction number, taking that as a power of the value."""
    assert study.reproduction_number
    power = math.log(wanted / study.reproduction_number) / effects[name]
    return float(f"{study.value_of(name) * math.exp(np.clip(power, -9, 9)):.2g}")


def _bifurcation(study: Study, effects: Effects) -> list[Block]:
    if (name := _transmission_parameter(study, effects)) is None:
        return []
    assert study.reproduction_number
    ends = (0.5 if study.course else 0.02, max(2.0, 1.3 * study.reproduction_number))
    low, high = (_value_for(study, name, effects, end) for end in ends)
    result = diagram(study.system.start, name, np.linspace(low, high, _SEASONAL_VALUES).tolist())
    if not result.attractors and not any(branch.endemic for branch in result.branches):
        return []
    against_number = result.numbers is not None
    draw = functools.partial(draw_bifurcation, diagram=result, against_number=against_number)
    headline = bifurcation_pages.headline(result)
    return [
        Picture(draw, bifurcation_pages.caption(result, against_number)),
        *([Paragraph(headline)] if headline else []),
        *bifurcation_pages.blocks(result),
    ]


def _phase(study: Study, _effects: Effects) -> list[Block]:
    model = study.model
    pair = phase_axes(model, model.compartments)
    if not pair or model.persons:
        return []
    if (whole := portrait(study, *pair, resolve(model, Request())[0].until)) is None:
        return []
    if len(study.field.kept) < 2:  # all paths lie on one line
        return []
    caption = _(
        "Phase portrait of {up} against {across}. Arrows show the direction of time. Filled "
        "circles are locally stable equilibria, and open circles unstable ones.",
        across=pair[0],
        up=pair[1],
    )
    if len(study.field.kept) > 2 and whole.slopes(whole.paths[0][:1]) is None:
        caption += " " + _("It is a projection of a larger system, so paths may cross.")
    return [Picture(functools.partial(draw_portrait, portrait=whole), caption)]


def _range(study: Study, name: str, spread: float) -> tuple[float, float]:
    """The declared range, or else a spread around the value. What may be a share stays up to 1."""
    parameter, value = study.model.parameters[name], float(study.value_of(name))
    low, high = sorted((value * (1 - spread), value * (1 + spread)))
    return parameter.range or (
        low,
        min(high, 1.0) if 0 < value <= 1 and not parameter.unit else high,
    )


def _number_at(study: Study, values: Mapping[str, float]) -> float:
    with suppress(WabahError):
        if (reproduction_number := study.changed(values).reproduction_number) is not None:
            return reproduction_number
    return math.nan


def _is_quick(study: Study) -> bool:
    """Whether the reproduction number needs no run and no integral, so that many can be had."""
    is_exact = study.disease_free is not None and study.disease_free.is_exact
    return is_exact and not (study.course or study.has_clocks or len(study.system.initial) > 30)


def _by_influence(effects: Effects) -> list[str]:
    return sorted(effects, key=lambda name: -round(abs(effects[name]), 3))


def _contours(study: Study, effects: Effects) -> list[Block]:
    names = [name for name in _by_influence(effects) if abs(effects[name]) > 1e-3][:2]
    if len(names) < 2:
        return []
    ranges = {name: _range(study, name, _CONTOUR_SPREAD) for name in names}
    if not study.model.parameters[names[0]].range:  # then it reaches across the threshold
        ends = [*ranges[names[0]], *(_value_for(study, names[0], effects, r) for r in (0.7, 1.3))]
        ranges[names[0]] = min(ends), max(ends)
    steps = np.linspace(0, 1, 25 if _is_quick(study) else 11) ** 1.5  # finer near small values
    grid = {name: (low + (high - low) * steps).tolist() for name, (low, high) in ranges.items()}
    points = (dict(zip(names, pair, strict=True)) for pair in itertools.product(*grid.values()))
    numbers = np.array([_number_at(study, point) for point in points])
    if np.isnan(numbers).mean() > 0.5:
        return []
    caption = _(
        "Contours of the reproduction number over {first} and {second}, the two parameters with "
        "the largest elasticities. The others keep their values.",
        first=names[0],
        second=names[1],
    )
    if np.nanmin(numbers) < 1 < np.nanmax(numbers):
        caption += " " + _("On the heavy line it is 1.")
    if sum(not item.endemic for item in study.equilibria) > 1:
        caption += " " + _(
            "It belongs to the disease-free state at which the start settles, and jumps where "
            "that state changes."
        )
    draw = functools.partial(
        draw_contours,
        model=study.model,
        grid=grid,
        values=numbers,
        label=_("Reproduction number"),
        numbers=numbers,
    )
    return [Picture(draw, caption)]


def _prcc(study: Study, effects: Effects) -> list[Block]:
    parameters = study.model.parameters
    names = [n for n in _by_influence(effects) if study.value_of(n) or parameters[n].range][
        :_MOST_RANKED
    ]
    if sum(abs(effects[name]) > 1e-3 for name in names) < 2:
        return []
    ranges = {name: _range(study, name, _SPREAD) for name in names}
    inputs = sensitivity.sample("prcc", ranges, 1_000 if _is_quick(study) else 200, seed=1)
    numbers = np.array(
        [_number_at(study, dict(zip(names, row, strict=True))) for row in inputs.tolist()]
    )
    usable = ~np.isnan(numbers)
    if usable.mean() < 0.9:
        return []
    label = _("Reproduction number")
    indices = sensitivity.indices("prcc", ranges, inputs[usable], label, numbers[usable], seed=1)
    indices.sort(key=lambda index: -abs(index.value))
    caption = _(
        "Partial rank correlation coefficients (PRCC) of the reproduction number, with 95% "
        "intervals and p-values, from a Latin hypercube of {count} samples. Each parameter is "
        "uniform over its range in the table.",
        count=number(len(inputs)),
    )
    if not all(parameters[name].range for name in names):
        caption += " " + _(
            "Where the model gives no range, it is {spread} to each side of the value, and a "
            "value below 1 without a unit stays below 1.",
            spread=percent(_SPREAD),
        )
    if left_out := int(np.count_nonzero(~usable)):
        caption += " " + _("{count} samples have no such number, and are left out.", count=left_out)
    draw = functools.partial(
        draw_bars,
        panels={"PRCC": {"": {i.parameter: i.value for i in indices}}},
        intervals={"PRCC": {"": {i.parameter: (i.low, i.high) for i in indices}}},
        remarks={"PRCC": {i.parameter: p_value_text(i.p_value or 0, "p") for i in indices}},
    )
    spans = (map(number, ranges[index.parameter]) for index in indices)
    table = table_of(
        {
            _("Parameter"): [index.parameter for index in indices],
            _("Range"): [_("{low} to {high}", low=low, high=high) for low, high in spans],
            "PRCC": [number(round(index.value, 3)) for index in indices],
            _("p-value"): [p_value_text(index.p_value or 0) for index in indices],
        }
    )
    return [Picture(draw, caption), table]
