"""The values that a user sets for one run: numbers, or values by group."""

import json
import math
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _, language
from wabah.model.expressions.evaluate import evaluate
from wabah.model.expressions.expression import names_in
from wabah.model.expressions.grammar import parse_expression
from wabah.model.expressions.tokens import not_finite
from wabah.model.model import Model
from wabah.model.strata import arrays
from wabah.model.strata.axes import Axes, Strata, base_axis, is_pair

_NUMBERS: Any = (int, float, numbers.Real)
_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def as_plain(value: Any, name: str) -> Any:
    """Numbers, in lists or in tables by label, as JSON would hold them."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            raise WabahError(
                _("{name} must be a number, not {text}", name=name, text=repr(value)[:60]),
                _("Write values by group as a list, such as [0.5, 2], and decimals with a point."),
            ) from None
    elif isinstance(value, str) and re.fullmatch(r"[\d.\s]+(,[\d.\s]+)+", value):
        raise WabahError(
            _("{name} must be a number, not {text}", name=name, text=repr(value)[:60]),
            _("Write values by group as a list, such as [0.5, 2], and decimals with a point."),
        )
    if hasattr(value, "to_dict"):  # from pandas, whose labels must not be dropped
        value = value.T.to_dict()
    if isinstance(value, Mapping):
        return {str(label): as_plain(item, name) for label, item in value.items()}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_plain(item, name) for item in value]
    return as_number(value, name)


def overridden(model: Model, key: str, given: Any, before: Any) -> Any:
    """The array of a name with axes, after it or its part such as "I[child]" is set."""
    name, _bracket, rest = key.partition("[")
    strata, axes, place = model.strata, model.axes[name], Place(key[:60])
    labels = _labels(rest.removesuffix("]"), axes, strata, place) if rest else {}
    free = tuple(axis for axis in axes if axis not in labels)
    by = (base_axis(free[0]),) * 2 if free and is_pair(free[0]) else free
    value = arrays.arranged(arrays.nested(given, by, strata, float, place), by, strata)
    if isinstance(value, arrays.Entries):
        value = value.on_pairs(strata, place)
    after = np.array(np.broadcast_to(before, strata.full_shape(axes)))
    after[
        tuple(
            slice(labels[a], labels[a] + 1) if a in labels else slice(None) for a in strata.labels
        )
    ] = value
    return after


def _labels(text: str, axes: Axes, strata: Strata, place: Place) -> dict[str, int]:
    whole = any(text in labels for labels in strata.labels.values())
    indices = {}
    for part in [text] if whole else text.split(","):
        axis, _sign, label = ("", "", part) if whole else part.rpartition("=")
        label_axis, index = strata.find_label(label.strip().strip("\"'"), axis.strip(), axes, place)
        if label_axis in indices:
            raise WabahError(
                _("only one label of {axis} can be picked at a time", axis=label_axis),
                _("Set each of them separately."),
                place,
            )
        indices[label_axis] = index
    return indices


def check_settable(model: Model, name: str) -> None:
    """Refuse a name that is not a parameter or a compartment."""
    if name in model.definitions:
        inputs = model.uses(model.definitions[name].expression) & model.parameters.keys()
        raise WabahError(
            _('"{name}" is a definition, so it cannot be set', name=name),
            _("Set a parameter or an initial value instead.")
            + " "
            + suggestion("", sorted(inputs) or [*model.parameters, *model.compartments]),
            model.definitions[name].place,
        )
    if series := model.series.get(name):
        remedy = _("Multiply it by a parameter, and set that.")
        if series.knots:
            remedy += " " + _('Or set one of its values, such as "{name}".', name=series.knots[0])
        raise WabahError(
            _('"{name}" is a series, so it cannot be set', name=name), remedy, series.place
        )
    if name not in model.parameters and name not in model.compartments:
        raise WabahError(
            _('"{name}" is not a parameter or a compartment, so it cannot be set', name=name),
            suggestion(str(name), [*model.parameters, *model.compartments]),
            Place(model.name),
        )


def check_worked_out(model: Model, names: Collection[str]) -> None:
    """Refuse to set values that a parameter was worked out from, unless it is set too."""
    for name, inputs in model.worked_out.items():
        if name not in names and not inputs.isdisjoint(names):
            raise WabahError(
                _('"{name}" is worked out once, from the values in the file', name=name),
                _("If you set those, set it too."),
                Place(model.name),
            )


def without_thousands(value: object) -> object:
    """A count without its separators, which in a count can only mark thousands."""
    is_marked = isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}(?:[.,]\d{3})+", value)
    return re.sub("[.,]", "", str(value)) if is_marked else value


def is_like_thousands(value: object) -> bool:
    """Whether a value is a text such as 52.317, which means thousands in Indonesian."""
    return isinstance(value, str) and _LIKE_THOUSANDS.fullmatch(value.strip()) is not None


def two_readings(text: str, name: str) -> WabahError:
    """The error for a text such as 52.317, whose point may mark decimals or thousands."""
    return WabahError(
        _("the point in {text} may be a decimal or a thousands separator", text=text),
        _(
            "Write {whole} for thousands, or {decimal} for decimals.",
            whole=text.replace(".", ""),
            decimal=text + "0",
        ),
        Place(f"{name}={text}"),
    )


def as_number(value: object, name: str, shown: str = "") -> float:
    """A finite number that a user passed for `name`, perhaps as text such as "1/7".

    A message calls it `shown`, or else `name`.
    """
    if type(value) is float and math.isfinite(value):
        return value
    number: Any = value
    if isinstance(value, str):
        place = Place(f"{name}={value[:60]}")
        expression = parse_expression(value, lambda _offset, _width: place)
        number = None if names_in(expression) else evaluate(expression, {})
        if is_like_thousands(value) and (value.endswith("00") or language() == "id"):
            raise two_readings(value, name)
    if isinstance(number, bool) or not isinstance(number, _NUMBERS):
        raise WabahError(
            _("{name} must be a number, not {text}", name=shown or name, text=repr(value)[:60]),
            _("Write a number such as 12, 0.5 or 1/7."),
        )
    if not abs(number) < 1e308:
        raise not_finite(f"{name} = {value if isinstance(value, str | float) else '...'}", None)
    return float(number)
