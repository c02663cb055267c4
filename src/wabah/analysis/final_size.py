"""The share of people ever infected, by solving the equations until the outbreak is over."""

import numpy as np

from wabah.analysis.system import NotApplicableError, System
from wabah.engines.settings import Request, resolve
from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.model.evaluate import evaluate
from wabah.model.expression import COMPARISONS, TIME, Call, Expression, Name, names_in, walk

_ROUNDS = 12


def has_final_size(system: System) -> bool:
    """Whether nobody is born, and nobody can be infected twice."""
    idle = [
        item
        for (_, _, item), off in zip(system.structure.reactions, system.idle, strict=True)
        if off
    ]
    return bool(system.model.roles.cases) and system.model.roles.infects_once(idle)


def final_size(system: System) -> float | None:
    """With first cases, events and changes in time. None with births or waning."""
    from wabah.engines.simulate import simulate

    model, people = system.model, system.initial[system.structure.people].sum()
    if not has_final_size(system) or people == 0:
        return None
    keep = [*model.infected, *model.roles.infections]
    speed = np.abs(np.nan_to_num(system.derivatives(system.samples[0])[1])).max(initial=0)
    until = max(100 / (speed or 1), 4 * _last_change(system))
    for _round in range(_ROUNDS):
        try:
            result = simulate(
                system.start, resolve(model, Request(until=until, every=until / 2, keep=keep))[0]
            )
        except WabahError:
            break
        if result.backwards:
            return None
        names = np.array(result.settings.keep)
        _first, middle, end = result.paths[0]
        total, infected = result.outcomes.total_infected[0], np.isin(names, model.infected)
        if end[~infected].sum() <= 1e-10 * total and end[infected].sum() <= middle[
            infected
        ].sum() * (1 + 1e-9):
            return float(min(1.0, total / people))
        until *= 4
    raise NotApplicableError(
        _("the outbreak could not be followed to its end, so there is no final size"),
        _("Run the model to see what it does."),
        Place(model.name),
    )


def _last_change(system: System) -> float:
    """The last time at which something is known to happen: an outbreak may pause till then."""
    model = system.model
    times = [series.times[-1] for series in model.series.values()]
    if model.events or system.structure.varies_in_time:
        times += [model.until or 0.0, *system.start.first_event_times()]
        times += [value for rate in system.structure.rates for value in _times_named(system, rate)]
    return max(times, default=0.0)


def _times_named(system: System, rate: Expression) -> list[float]:
    """The constants that a rate compares t with."""
    model = system.model
    trees = [rate, *(model.definitions[name].expression for name in model.definitions_for([rate]))]
    tests = [
        node
        for tree in trees
        for node in walk(tree)
        if isinstance(node, Call) and node.operator in COMPARISONS and Name(TIME) in node.arguments
    ]
    sides = [side for test in tests for side in test.arguments]
    known = system.constants.keys() - {TIME}
    values = [
        evaluate(side, system.constants)
        for side in sides
        if {n.name for n in names_in(side)} <= known
    ]
    return [value for value in values if value < 1e8]
