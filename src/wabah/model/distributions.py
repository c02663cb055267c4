"""Distributions as a model file writes them, such as gamma(mean = 8, sd = 2)."""

import math
from dataclasses import dataclass

from wabah.errors import suggestion
from wabah.locale import _
from wabah.model.evaluate import evaluate
from wabah.model.expression import names_in
from wabah.model.grammar import Parser

_ARGUMENTS = {
    "fixed": ("value",),
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    **dict.fromkeys(("gamma", "lognormal", "weibull", "normal"), ("mean", "sd")),
}


@dataclass(frozen=True)
class Distribution:
    """A family, with its arguments in their standard order."""

    family: str
    arguments: tuple[float, ...]


def parse_distribution(parser: Parser) -> Distribution:
    """Read a distribution whose arguments are constants."""
    family = parser.take()
    if family.text not in _ARGUMENTS:
        raise parser.error(
            _('"{name}" is not a known distribution', name=family.text),
            suggestion(family.text, _ARGUMENTS),
            family,
        )
    wanted = _ARGUMENTS[family.text]
    form = f"{family.text}({', '.join(f'{name} = ...' for name in wanted)})"
    misused = parser.error(
        _("the arguments of {name} are not the ones that it takes", name=family.text),
        _("Write {form}, with a number for each.", form=form),
        family,
    )
    given: dict[str, float] = {}
    parser.expect("(")
    while not given or parser.accept(","):
        if parser.peek(1).text == "=":
            name = parser.take().text
            parser.take()
        elif "sd" in wanted or len(given) >= len(wanted):
            raise misused  # other programs read gamma(2, 3) as a shape and a scale or a rate
        else:
            name = wanted[len(given)]
        value = parser.shallow(parser.expression())
        if name in given or names_in(value):
            raise misused
        given[name] = evaluate(value, {})
    parser.expect(")")
    parser.expect("")
    if set(given) != set(wanted):
        raise misused
    if not _possible(family.text, given):
        raise parser.error(
            _("no {name} distribution has these values", name=family.text),
            _("Make sd positive, low less than high, and the mean positive unless it is normal."),
            family,
        )
    return Distribution(family.text, tuple(given[name] for name in wanted))


def _possible(family: str, given: dict[str, float]) -> bool:
    return (
        all(map(math.isfinite, given.values()))
        and given.get("sd", 1) > 0
        and given.get("low", 0) < given.get("high", 1)
        and (family == "normal" or given.get("mean", 1) > 0)
    )
