"""Look for the mistakes that models are published with. No rule knows any one model."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wabah.analysis.dimensions import Imbalance, imbalances
from wabah.analysis.structure import Mask, NotApplicableError, Values
from wabah.analysis.study import Study
from wabah.analysis.system import System
from wabah.analysis.timing.passage import Clock
from wabah.engines.abilities import simplest_engine
from wabah.engines.settings import Request, resolve
from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.expressions.expression import names_in
from wabah.model.expressions.units import SECONDS
from wabah.model.model import Model
from wabah.model.reading.names import formulas_of

ERROR, WARNING = "error", "warning"

_PLAUSIBLE_NUMBERS = (1e-3, 1e3)
_HIGHEST_KNOWN_NUMBER = 100
_PLAUSIBLE_STAYS = (SECONDS["minute"], 120 * SECONDS["year"])


@dataclass(frozen=True)
class Finding:
    """A fault, or a cause for doubt."""

    level: str
    code: str
    doubt: Doubt


def check_model(study: Study) -> list[Finding]:
    """All findings: errors first, and otherwise in the order of the file."""
    model = study.model
    findings = [
        Finding(ERROR if d.is_grave else WARNING, d.code or "doubtful-value", d)
        for d in (*model.doubts, *study.system.start.doubts)
    ]
    findings += map(_unit_finding, imbalances(model))
    findings += [
        *_rates(study),
        *_supplies(study),
        *_unused(model),
        *_unreachable(study),
        *_stays(study),
    ]
    findings += _thresholds(study)
    return sorted(
        findings, key=lambda f: (f.level != ERROR, (f.doubt.place and f.doubt.place.line) or 0)
    )


def mean_stays(study: Study) -> dict[str, float | None]:
    """The mean stay in each compartment of a person not infected there; None if it never ends.

    With strata it is 1 over the mean rate of leaving. Ageing and travel do not end a stay.
    """
    system, structure = study.system, study.system.structure
    cells = system.initial if study.first_state is None else study.first_state
    absent = (
        ~structure.inhabited(cells)
        | (structure.by_compartment(cells) > 0)[structure.compartment_of]
    )
    cells = np.where(absent, cells, 1e-12 * system.size)
    state, names = structure.by_compartment(cells), list(structure.spans)
    of_infected = structure.by_name[np.isin(names, study.model.infected)]
    counted = np.any(of_infected < 0, axis=0) | (of_infected.sum(axis=0) <= 0)
    rates = structure.by_reaction(np.nan_to_num(system.rates(cells, guarded=False))) * counted
    leaving = np.maximum(-structure.by_name, 0) @ rates / (state + (state == 0))
    # A fixed supply empties a trace at once, which says nothing of how long people stay.
    for index, sources in structure.supplies:
        if rates[index] > 1e6 * state[source := structure.compartment_of[sources[0]]]:
            leaving[source] = 0
    stays = {
        name: float(1 / rate) if rate > 1e-10 * leaving.max() else None
        for name, rate in zip(names, leaving, strict=True)
    }
    return stays | {
        name: _timed_stay(system, name, cells, counted) for name in system.ordinary.timed
    }


def _timed_stay(system: System, name: str, cells: Values, counted: Mask) -> float | None:
    """A newcomer's mean stay; None if it never ends, or differs with traits or contacts."""
    restarts = np.array([reaction.restarts for _, _, reaction in system.structure.reactions])
    try:
        clock = Clock(system, name, cells, counted & ~restarts)
        stays, sizes = clock.passage().mean_stays, cells[clock.span]
    except NotApplicableError:
        return None
    rate = np.average(1 / stays, weights=sizes if sizes.any() else None)
    return float(1 / rate) if rate > 0 else None


def _unit_finding(item: Imbalance) -> Finding:
    unit = _("person") if item.dimension == "person" else _("time")
    factor = unit if abs(item.excess) == 1 else f"{unit}^{number(abs(item.excess))}"
    facts = {"name": item.owner, "factor": factor if item.excess > 0 else f"1/{factor}"}
    if item.in_sum:
        cause = _(
            'the units in "{name}" do not balance: its parts differ by a factor of {factor}',
            **facts,
        )
        remedy = _(
            "What is added or compared must have one unit, and exp, sin and cos need pure numbers."
        )
    else:
        cause = _(
            'the units of "{name}" do not balance: it has an extra factor of {factor}', **facts
        )
        remedy = _("Check the declared units, and whether a period stands where a rate should.")
        if item.dimension == "person" and item.excess < 0:
            remedy = _('It may be divided by the population twice, or need "@" in place of ":".')
        elif item.dimension == "person":
            remedy = _('It may lack a division by the population, or need ":" in place of "@".')
    if item.inferred:
        remedy += " " + _(
            "The unit of {names} was inferred from other lines.", names=listing(item.inferred)
        )
    return Finding(
        WARNING if item.inferred else ERROR, "unit-mismatch", Doubt(cause, remedy, item.place)
    )


def _rates(study: Study) -> Iterator[Finding]:
    """Try the rates at the start, with a trace in each empty compartment, then run the model."""
    from wabah.engines.simulate import simulate

    system, model = study.system, study.model
    rates = system.rates(np.where(system.initial > 0, system.initial, 1e-9 * system.size))
    backwards = system.structure.by_reaction(rates < -1e-16 * system.size)
    negative = [
        name
        for name, _flow, _item in itertools.compress(system.structure.reactions, backwards)
        if name in model.flows and model.flows[name].rate == system.model.flows[name].rate
    ]  # the others have means, which only a run can judge
    try:
        smallest = [min(model.compartments, key=lambda name: model.strata.count(model.axes[name]))]
        request = Request(keep=smallest if model.strata else None)
        if (engine := simplest_engine(model)).is_random:
            request = request._replace(engine=engine.name, seed=1)
        elif model.persons:
            request = request._replace(rtol=1e-3)
        settings = resolve(model, request)[0]
        result = simulate(system.start, settings._replace(every=settings.until / 100))
        negative += result.backwards
    except WabahError as error:
        yield Finding(ERROR, "run-fails", error.as_doubt())
    for name in (flow for flow in dict.fromkeys(negative) if flow not in model.reversible):
        rate = model.flows[name].rate
        below = sorted(
            n for n in model.uses(rate.expression) if np.min(system.constants.get(n, 0)) < 0
        )
        remedy = _("A rate counts people who move, and cannot be less than 0.")
        if below:
            remedy += " " + _("Check the sign of {names}.", names=listing(below))
        cause = _('flow "{name}" has a negative rate, so it runs backwards', name=name)
        yield Finding(ERROR, "negative-rate", Doubt(cause, remedy, rate.place))


def _supplies(study: Study) -> Iterator[Finding]:
    system, structure = study.system, study.system.structure
    for index, sources in structure.supplies:
        state, channels = system.samples[0].copy(), structure.channels[index]
        full = system.rates(state, guarded=False)[channels]
        state[sources] = 0
        if np.any(np.abs(system.rates(state, guarded=False)[channels]) > 1e-12 * np.abs(full)):
            name, flow, _reaction = structure.reactions[index]
            cause = _(
                'flow "{name}" does not stop when its source {source} is empty',
                name=name,
                source=list(structure.spans)[structure.compartment_of[sources[0]]],
            )
            remedy = _(
                "wabah stops it there, which suits a fixed supply. If it is a rate per person, "
                'write "@" in place of ":".'
            )
            yield Finding(WARNING, "empty-source", Doubt(cause, remedy, flow.rate.place))


def _unused(model: Model) -> Iterator[Finding]:
    trees = [f.expression for _owner, f in formulas_of(replace(model, definitions={}))]
    needed = model.definitions_for(trees)
    trees += [model.definitions[name].expression for name in needed]
    used = {name.name for tree in trees for name in names_in(tree)}
    used |= {*model.knots, *model.hyperparameters}
    places = {name: item.place for name, item in model.parameters.items()}
    places |= {name: item.place for name, item in model.definitions.items()}
    places |= {name: item.place for name, item in model.series.items()}
    for name in sorted(places.keys() - used):
        doubt = Doubt(
            _('"{name}" is never used', name=name), _("Use it or remove it."), places[name]
        )
        yield Finding(WARNING, "unused-name", doubt)


def _unreachable(study: Study) -> Iterator[Finding]:
    model = study.model
    filled = {
        name
        for name, item in model.compartments.items()
        if np.any(study.system.start.values[name] > 0) or names_in(item.initial.expression)
    }
    filled |= {change.name for event in model.events.values() for change in event.set}
    while (
        more := {
            name
            for move in model.roles.moves
            if filled.issuperset(move.sources)
            for name in move.targets
        }
        - filled
    ):
        filled |= more
    for name, item in model.compartments.items():
        if name not in filled:
            cause = _('nobody can ever reach compartment "{name}"', name=name)
            remedy = _("Add a flow into it, give it an initial value, or remove it.")
            yield Finding(WARNING, "unreachable", Doubt(cause, remedy, item.initial.place))


def _stays(study: Study) -> Iterator[Finding]:
    model, (shortest, longest) = study.model, _PLAUSIBLE_STAYS
    stays = mean_stays(study)
    for name in model.infected:
        if (stay := stays[name]) and not shortest <= stay * SECONDS[model.calendar.unit] <= longest:
            days = number(stay * SECONDS[model.calendar.unit] / SECONDS["day"])
            cause = _(
                'the mean stay in "{name}" is {days} days, which is implausible',
                name=name,
                days=days,
            )
            remedy = _("Check the units of the rates that lead out of it.")
            yield Finding(
                WARNING,
                "implausible-stay",
                Doubt(cause, remedy, model.compartments[name].initial.place),
            )


def _thresholds(study: Study) -> Iterator[Finding]:
    model = study.model
    if not model.infected:
        doubt = Doubt(
            _("the model does not say who is infected"),
            model.roles.infected_remedy(),
            Place(model.name),
        )
        yield Finding(WARNING, "missing-infected", doubt)
        return
    is_large = study.first_state is not None and study.system.structure.is_large
    basic = study.basic_number if study.settled or is_large else None
    for reason in study.reasons.values():
        if reason.code in ("unlisted-infected", "unsettled", "too-large"):
            yield Finding(WARNING, reason.code, reason.doubt)
    low, high = _PLAUSIBLE_NUMBERS
    if basic and not low <= basic <= _HIGHEST_KNOWN_NUMBER:
        cause = _(
            "the basic reproduction number is {value}, which is implausible", value=number(basic, 3)
        )
        if basic < low:
            remedy = _(
                "The rate of infection may be divided by the population twice, or be in the wrong "
                "unit."
            )
        else:
            remedy = _(
                "The rate of infection may lack a division by the population, or be in the wrong "
                "unit."
            )
        flows = model.roles.infections
        place = model.flows[flows[0]].rate.place if flows else Place(model.name)
        yield Finding(
            WARNING if low <= basic <= high else ERROR,
            "implausible-value",
            Doubt(cause, remedy, place),
        )
