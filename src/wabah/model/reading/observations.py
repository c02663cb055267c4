"""Read the entries of [observe]: how each column of the data comes about."""

from collections.abc import Callable, Collection, Mapping

from wabah.errors import WabahError
from wabah.locale import _
from wabah.model.expressions.distributions import OBSERVED, SURVEY, parse_draw
from wabah.model.expressions.expression import Call, Name, Number
from wabah.model.model import Model
from wabah.model.parts import Formula, Observation, Survey
from wabah.model.reading.entries import Entry

TESTED = "tested"
"""The name for a survey's number tested, unless the model has something of that name."""

_OF_A_SURVEY = ("at", TESTED, "cluster")


def read_observation(
    entry: Entry, declared: Collection[str], read_draw: Callable[[Entry], Formula]
) -> Observation:
    """Read one observation. Its names are checked, and its axes found, later."""
    if not entry.name.strip():
        raise entry.error(
            _("this observation names no column"), _("Write the column's heading before the =.")
        )
    keys = {"value": entry}
    if isinstance(entry.value, dict):
        keys = entry.table(("value", "delay", "period", *_OF_A_SURVEY), required=("value",))
    value = keys["value"]
    if not isinstance(value.value, str) or value.parser().peek(1).text != "(":
        raise value.error(
            _('the observation "{name}" needs a distribution', name=entry.name),
            _('Write, for example, "poisson(infection)" or "negbin(mean = I, size = 10)".'),
        )
    draw = parse_draw(value.parser(), OBSERVED)
    family, arguments, survey = draw.detail[0], draw.arguments, None
    is_tested = isinstance(arguments[0], Name) and arguments[0].name == TESTED not in declared
    if is_tested and family in ("binomial", SURVEY):
        family, arguments, survey = SURVEY, (*arguments[1:], Number(0.0))[:2], _survey(keys)
    elif family == SURVEY or keys.keys() & set(_OF_A_SURVEY):
        raise value.error(
            _("this is only for a survey, whose number tested is in the data"),
            _(
                'Write "binomial(n = tested, p = ...)" or "betabinomial(n = tested, p = ..., '
                'correlation = ...)", and give nothing else the name "tested".'
            ),
        )
    formulas = tuple(map(value.as_formula, arguments))
    delay = read_draw(keys["delay"]) if "delay" in keys else None
    length: str | float | None = None
    if period := keys.get("period"):
        length = period.value if isinstance(period.value, str) else period.positive()
    return Observation(family, formulas, (), value.string(), value.place, delay, survey, length)


def _survey(keys: Mapping[str, Entry]) -> Survey:
    tested, cluster = (keys[key].string() if key in keys else None for key in (TESTED, "cluster"))
    at = keys.get("at")
    if at is None or at.value == "age":
        return Survey(at is not None, None, tested, cluster)
    if date := at.date():
        return Survey(False, date.date(), tested, cluster)
    if isinstance(at.value, str):
        raise at.error(
            _("the time of a survey must be a date, a number or the word age"),
            _('Write at = 2025-01-31, or at = "age" if the model follows a cohort from birth.'),
        )
    return Survey(False, at.number(), tested, cluster)


def check_observations(model: Model) -> None:
    """Refuse a survey of a flow, and a delay that is not one of counts by a constant law."""
    for item in model.observations.values():
        if item.survey and model.counts_in(item):
            raise WabahError(
                _("a survey finds people in a state, so it cannot use a flow or an event"),
                _("Give the share who are positive, as in p = R / (S + I + R)."),
                item.place,
            )
        if item.delay is None:
            continue
        if item.family == "binomial" or not model.counts_in(item):
            raise WabahError(
                _("only the count of a flow or an event can be delayed, and not under binomial"),
                _('Write, for example, "negbin(mean = rho * infection, size = k)".'),
                item.delay.place,
            )
        law = item.delay.expression
        assert isinstance(law, Call)
        used = model.uses(law)
        is_constant = used <= model.parameters.keys() and not any(model.axes[n] for n in used)
        if law.detail[0] == "normal" or not is_constant:
            raise WabahError(
                _("a delay cannot be normal, and may use only parameters without groups"),
                _('Write, for example, delay = "gamma(mean = lag, sd = lag / 2)".'),
                item.delay.place,
            )
