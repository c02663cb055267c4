"""Read a flow, such as "S -> I : beta * S * I / N"."""

from collections.abc import Collection

from wabah.errors import suggestion
from wabah.locale import _
from wabah.model import limits
from wabah.model.entries import Entry
from wabah.model.grammar import Parser
from wabah.model.model import Flow, Reaction


def read_flow(entry: Entry, compartments: Collection[str]) -> Flow:
    """A flow of [flows], or the move of an event."""
    parser = entry.parser()
    form = _('Write "S -> I : total rate" or "I -> R @ rate per person".')
    if "->" not in entry.string():
        raise entry.error(_('"{name}" has no arrow (->)', name=entry.name), form)
    sides = [_side(parser, compartments, ("->",))]
    while parser.accept(","):
        sides.append(_side(parser, compartments, ()))
    parser.expect("->")
    targets = _side(parser, compartments, (":", "@", ""))
    mark = parser.take()
    if mark.text not in (":", "@"):
        raise parser.error(_('":" or "@" and a rate must follow the target'), form, mark)
    per_person = mark.text == "@"
    if not targets and not sides[0]:
        raise entry.error(_("a flow needs a source or a target"), form)
    if per_person and any(sum(sources.values()) != 1 for sources in sides):
        raise parser.error(
            _('"@" gives a rate per person, so it needs one person from one source'),
            _('Use ":" with the total rate.'),
            mark,
        )
    if len(sides) > 1 and not per_person:
        raise parser.error(
            _('a total after ":" does not say how much comes from each source'),
            _('Use "@" with a rate per person, or write one line for each source.'),
            mark,
        )
    if len({tuple(sources) for sources in sides}) < len(sides):
        raise entry.error(_("a source is listed twice"), _("Remove one of the two."))
    reactions = tuple(Reaction(sources, targets) for sources in sides)
    return Flow(reactions, entry.as_formula(parser.rest()), per_person, entry.string())


def _side(parser: Parser, compartments: Collection[str], ends: Collection[str]) -> dict[str, int]:
    """A sum such as 2 A + B. It is empty if it starts at one of `ends`."""
    side: dict[str, int] = {}
    if parser.peek().text in ends:
        return side
    while not side or parser.accept("+"):
        multiple = _multiple(parser)
        token = parser.take()
        if token.kind != "name":
            raise parser.error(
                _("the name of a compartment is missing here"), suggestion("", compartments), token
            )
        if token.text not in compartments:
            raise parser.error(
                _('"{name}" is not a compartment', name=token.text),
                suggestion(token.text, compartments),
                token,
            )
        side[token.text] = side.get(token.text, 0) + multiple
    return side


def _multiple(parser: Parser) -> int:
    if parser.peek().kind != "number":
        return 1
    token = parser.take()
    parser.accept("*")
    multiple = float(token.text)
    if not (multiple.is_integer() and 1 <= multiple <= limits.MULTIPLE):
        raise parser.error(
            _(
                "the number before a compartment must be whole, from 1 to {limit}",
                limit=limits.MULTIPLE,
            ),
            _("To split people between targets, write one flow for each target."),
            token,
        )
    return int(multiple)
