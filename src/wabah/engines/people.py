"""Initial values for the random engines, which count whole people."""

import numpy as np

from wabah.engines.kernels.job import LARGEST_COUNT
from wabah.engines.result import Values, is_in_shares
from wabah.errors import Doubt, Place, WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.model import Model


def whole_people(model: Model, state: Values) -> tuple[Values, list[Doubt]]:
    """Round the state, keeping the total of people, and of each other thing that is counted."""
    if is_in_shares(model, state):
        raise WabahError(
            _("a random engine counts people, but this model is in shares of 1"),
            _("Use engine ode or rk4, or write the model for a number of people."),
            Place(model.name),
        )
    cells = model.cells
    for name, span in cells.spans.items():
        if (value := state[span].max()) >= LARGEST_COUNT:
            raise WabahError(
                _(
                    '"{name}" starts at {value}, too many to count one by one',
                    name=name,
                    value=number(value),
                ),
                _("Use engine ode, or check the value."),
                model.compartments[name].initial.place,
            )
    rounded = np.floor(state)
    if np.array_equal(rounded, state):
        return state, []
    kinds = {
        name: name in model.roles.people or item.holds for name, item in model.compartments.items()
    }
    for kind in set(kinds.values()):
        # First among the compartments, so that 0.4 cases in each of ten groups are four cases.
        spans = [span for name, span in cells.spans.items() if kinds[name] == kind]
        left = np.array([(state[span] - rounded[span]).sum() for span in spans])
        for span, extra in zip(spans, _share_out(left, int(left.sum() + 0.5)), strict=True):
            rounded[span] = _share_out(state[span], int(rounded[span].sum() + extra))
    infected = cells.mask(model.infected)
    if state[infected].any() and not rounded[infected].any():
        lost = _("rounded to whole people, nobody is infected at the start")
        return rounded, [Doubt(lost, _("Start with at least one case."), Place(model.name))]
    return rounded, []


def _share_out(values: Values, total: int) -> Values:
    """Whole numbers with this total: the largest remainders are rounded up."""
    whole = np.floor(values)
    whole[np.argsort(whole - values, kind="stable")[: max(0, total - int(whole.sum()))]] += 1
    return whole
