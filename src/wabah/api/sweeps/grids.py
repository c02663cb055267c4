"""The values that a user asks a sweep to go through."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.model import Model
from wabah.model.overrides import as_number, check_settable
from wabah.model.reading.names import only_observing
from wabah.model.start_values import tidy_time
from wabah.options.kinds import whole

MOST_ROWS = 200_000
_POINTS = 21

Vary = Mapping[str, Iterable[float] | str | None] | Iterable[str] | str


def _named(model: Model, vary: Vary) -> dict[str, object]:
    names = [vary] if isinstance(vary, str) else vary
    given: dict[str, object] = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    for name in given:
        check_settable(model, str(name).partition("[")[0] if model.strata else name)
    return given


def grid_values(model: Model, vary: Vary) -> dict[str, list[float]]:
    """Each name's values: a list, "1,2,5", "low:high:count", or None for its range."""
    grid = {name: _values(model, name, given) for name, given in _named(model, vary).items()}
    check_rows(math.prod(map(len, grid.values())))
    return grid


def range_values(model: Model, vary: Vary | None) -> dict[str, tuple[float, float]]:
    """Each name's lowest and highest value. By default, every parameter that has a range.

    Those that only observations use change no output, and are left out.
    """
    idle = only_observing(model) | model.knots.keys()
    ranged = [name for name, item in model.parameters.items() if item.range and name not in idle]
    listed = {
        name: _values(model, name, given) for name, given in _named(model, vary or ranged).items()
    }
    if not listed or any(min(values) == max(values) for values in listed.values()):
        raise WabahError(
            _("a sensitivity analysis needs a range for each parameter that it varies"),
            _("Give parameters a range in the model file, or vary them as R0=1:5."),
        )
    return {name: (min(values), max(values)) for name, values in listed.items()}


def check_rows(count: int) -> None:
    """Refuse a sweep that is too large."""
    if count > MOST_ROWS:
        raise WabahError(
            _(
                "the sweep would have {count} rows, and the limit is {limit}",
                count=number(count),
                limit=number(MOST_ROWS),
            ),
            _("Ask for fewer values."),
        )


def _values(model: Model, name: str, given: object) -> list[float]:
    parameter = model.parameters.get(name.partition("[")[0])
    if given is None and parameter and parameter.range:
        return _spaced(*parameter.range, _POINTS)
    if isinstance(given, str) and given.count(":") in (1, 2):
        low, high, *count = given.split(":")
        points = whole(count[0], _("the count of values"), 2, 2**63 - 1) if count else None
        check_rows(points or 0)
        return _spaced(as_number(low, name), as_number(high, name), points or _POINTS)
    items = given.split(",") if isinstance(given, str) else given
    values = [as_number(item, name) for item in items] if isinstance(items, Iterable) else []
    if not values:
        raise WabahError(
            _('no values are given for "{name}"', name=name),
            _(
                "Give a list such as {name}=1,2,5 or low:high:count such as {name}=0:1:21, or "
                "give it a range.",
                name=name,
            ),
        )
    return values


def _spaced(low: float, high: float, count: int) -> list[float]:
    return [tidy_time(value) for value in np.linspace(low, high, count).tolist()]
