"""Check the arguments that several verbs have in common."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wabah.errors import WabahError, suggestion
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.overrides import as_number


def as_mapping(given: object, name: str) -> dict[str, Any]:
    """An option that maps names to values, or None."""
    if given is not None and not isinstance(given, Mapping):
        raise WabahError(_('"{name}" must map names to values', name=name), _("Give a dict."))
    return {str(key): value for key, value in (given or {}).items()}


def as_texts(given: object) -> list[str]:
    """One, several or None; each once."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(str(item) for item in items if item is not None))


def one_of(given: object, choices: Sequence[str], name: str) -> str:
    """In capitals or not."""
    known = {choice.casefold(): choice for choice in choices}
    if (word := str(given).strip().casefold()) not in known:
        raise WabahError(
            _('"{name}" cannot be "{text}"', name=name, text=str(given)[:40]),
            suggestion("", choices),
        )
    return known[word]


def positive(given: object, name: str, most: float) -> float:
    """A number above 0, up to a limit."""
    if 0 < (value := as_number(given, name)) <= most:
        return value
    if most == math.inf:
        raise WabahError(_('"{name}" must be more than 0', name=name), _("Give a positive number."))
    raise WabahError(
        _("{name} must be above 0, and at most {high}", name=name, high=number(most)),
        _("Write 0.95 for 95%.") if most == 1 else _("Give another value."),
    )
