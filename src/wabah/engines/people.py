"""Initial values for the random engines, which count whole people."""

import math

from wabah.engines.kernels.job import LARGEST_COUNT
from wabah.engines.result import is_in_shares
from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.model import Model


def whole_people(model: Model, state: dict[str, float]) -> tuple[dict[str, float], list[Doubt]]:
    """Round the state, keeping the total of people, and of each other thing that is counted."""
    if is_in_shares(model, state.values()):
        raise WabahError(
            _("a random engine counts people, but this model is in shares of 1"),
            _("Use engine ode or rk4, or write the model for a number of people."),
            Place(model.name),
        )
    for name, value in state.items():
        if value >= LARGEST_COUNT:
            raise WabahError(
                _(
                    '"{name}" starts at {value}, too many to count one by one',
                    name=name,
                    value=number(value),
                ),
                _("Use engine ode, or check the value."),
                model.compartments[name].initial.place,
            )
    rounded = {name: float(math.floor(value)) for name, value in state.items()}
    kinds = {
        name: name in model.roles.people or item.holds for name, item in model.compartments.items()
    }
    for kind in set(kinds.values()):
        group = [name for name in state if kinds[name] == kind]
        left = {name: state[name] - rounded[name] for name in group}
        for name in sorted(group, key=lambda name: -left[name])[: int(sum(left.values()) + 0.5)]:
            rounded[name] += 1
    if any(state[n] for n in model.infected) and not any(rounded[n] for n in model.infected):
        lost = _("rounded to whole people, nobody is infected at the start")
        return rounded, [Doubt(lost, _("Start with at least one case."), Place(model.name))]
    return rounded, []
