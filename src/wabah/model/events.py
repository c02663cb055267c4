"""Read the entries of [events]."""

from collections.abc import Collection, Mapping

from wabah.errors import WabahError, suggestion
from wabah.locale import _
from wabah.model.calendar import Calendar
from wabah.model.entries import Entry
from wabah.model.expression import Number, as_truth, names_in
from wabah.model.flows import read_flow
from wabah.model.model import Event, Formula, Parameter, Text

_KEYS = ("at", "every", "when", "once", "move", "set", "about")


def read_event(
    entry: Entry,
    calendar: Calendar,
    compartments: Collection[str],
    parameters: Mapping[str, Parameter],
) -> Event:
    """One event. The names in its expressions are checked with the rest of the model."""
    keys = entry.table(_KEYS)
    at = tuple(_time(item, calendar) for item in keys["at"].items()) if "at" in keys else ()
    if bool(at) == ("when" in keys):
        raise entry.error(
            _('event "{name}" needs either "at" or "when"', name=entry.name),
            _('Write at = 30 for a time, or when = "I > 100" for a condition.'),
        )
    for key, partner in (("every", "at"), ("once", "when")):
        if key in keys and partner not in keys:
            raise keys[key].error(
                _('"{key}" goes only with "{partner}"', key=key, partner=partner), _("Remove it.")
            )
    targets = list(keys["set"].entries()) if "set" in keys else []
    if "move" not in keys and not targets:
        raise entry.error(
            _('event "{name}" does nothing', name=entry.name),
            _('Add move = "S -> V @ 0.8" or set = {{ beta = "beta / 2" }}.'),
        )
    when = keys.get("when")
    return Event(
        at=at,
        every=keys["every"].formula() if "every" in keys else None,
        when=when.as_formula(as_truth(when.parser().rest())) if when else None,
        once="once" in keys and keys["once"].flag(),
        move=read_flow(keys["move"], compartments) if "move" in keys else None,
        set={item.name: _new_value(item, compartments, parameters) for item in targets},
        about=keys["about"].text() if "about" in keys else Text(),
        place=entry.key_place,
    )


def _time(entry: Entry, calendar: Calendar) -> Formula:
    if date := entry.date():
        return entry.as_formula(Number(calendar.time_of(date, entry.place)))
    return entry.formula()


def _new_value(
    entry: Entry, compartments: Collection[str], parameters: Mapping[str, Parameter]
) -> Formula:
    if entry.name not in compartments and entry.name not in parameters:
        raise WabahError(
            _('"{name}" is not a parameter or a compartment, so it cannot be set', name=entry.name),
            suggestion(entry.name, [*parameters, *compartments]),
            entry.key_place,
        )
    formula = entry.formula()
    parameter = parameters.get(entry.name)
    constant = not names_in(formula.expression) and formula.expression != Number(0.0)
    if parameter and parameter.unit and parameter.scale != 1 and constant:
        entry.doubt(
            _(
                'this value of "{name}" is taken in the model\'s own units, not in {unit}',
                name=entry.name,
                unit=parameter.unit.text,
            ),
            _("Give the new value a parameter of its own, with a unit, and set it to that."),
        )
    return formula
