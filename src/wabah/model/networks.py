"""Read the entries of [networks]."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from wabah.errors import Doubt, WabahError, suggestion
from wabah.locale import _
from wabah.locale.formats import listing, number
from wabah.model.entries import Entry
from wabah.model.model import Network, Text
from wabah.model.named_files import Folder, NamedTable
from wabah.model.strata import Strata

_KEYS = {
    "random": ("seed", "among", "within"),
    "sizes": ("shares", "seed", "among", "within"),
    "file": ("columns", "sheet"),
}
_LARGEST_GROUP = 100_000
_ENDS = (("source", "target"), ("from", "to"), ("dari", "ke"), ("asal", "tujuan"))
_WHOLE = re.compile(r"([0-9]{1,18})([.,]0)?")

Link = tuple[str, str]


def read_networks(
    entries: Iterable[Entry], strata: Strata, folder: Folder
) -> tuple[dict[str, Network], tuple[str, ...]]:
    """The networks, and the people whom their files name. All files share those names."""
    networks, links = {}, dict[str, list[Link]]()
    for entry in entries:
        keys = entry.table(dict.fromkeys([*_KEYS, *sum(_KEYS.values(), ()), "about"]))
        if len(kinds := [kind for kind in _KEYS if kind in keys]) != 1:
            raise entry.error(
                _('network "{name}" needs one of "random", "sizes" and "file"', name=entry.name),
                _(
                    "Write, for example, {{ random = 10 }} for a mean of ten contacts, or "
                    "{{ sizes = [2, 4], shares = [0.4, 0.6] }} for households."
                ),
            )
        entry.table((kinds[0], *_KEYS[kinds[0]], "about"))
        sizes = tuple(_whole(item, 1, _LARGEST_GROUP) for item in _items(keys, "sizes"))
        networks[entry.name] = Network(
            degree=keys["random"].formula() if "random" in keys else None,
            sizes=sizes,
            shares=_shares(entry, keys, len(sizes)) if "sizes" in keys else (),
            links=None,
            seed=_whole(keys["seed"], 0, 2**53) if "seed" in keys else None,
            among=_among(_items(keys, "among"), strata),
            within=strata.ordered(_axis(item, strata) for item in _items(keys, "within")),
            about=keys["about"].text() if "about" in keys else Text(),
            place=entry.key_place,
        )
        if "file" in keys:
            links[entry.name] = _links(keys, folder.table(keys, labels=None))
    names = {name for found in links.values() for link in found for name in link} - {""}
    nodes = sorted(names, key=lambda name: (len(name) if _WHOLE.fullmatch(name) else 99, name))
    numbers = {name: index for index, name in enumerate(nodes)}
    for name, found in links.items():
        pairs = [(numbers[a], numbers[b]) for a, b in found if a and b and a != b]
        ends = np.sort(np.array(pairs, np.int64).reshape(-1, 2), axis=1)
        networks[name] = replace(networks[name], links=np.unique(ends, axis=0))
    return networks, tuple(nodes)


def _items(keys: Mapping[str, Entry], key: str) -> list[Entry]:
    return keys[key].items() if key in keys else []


def _whole(entry: Entry, lowest: int, highest: int) -> int:
    if not ((value := entry.number()).is_integer() and lowest <= value <= highest):
        raise entry.error(
            _(
                "{name} must be a whole number from {low} to {high}",
                name=entry.name,
                low=lowest,
                high=highest,
            ),
            _("Give another value."),
        )
    return int(value)


def _shares(entry: Entry, keys: Mapping[str, Entry], count: int) -> tuple[float, ...]:
    shares = [item.number() for item in keys["shares"].items()] if "shares" in keys else [1.0]
    if not shares or len(shares) != count or min(shares) < 0 or abs(sum(shares) - 1) > 0.011:
        raise keys.get("shares", entry).error(
            _("each size needs a share of the groups, and the shares must add up to 1"),
            _("Write, for example, sizes = [2, 4], shares = [0.4, 0.6]."),
        )
    return tuple(share / sum(shares) for share in shares)


def _axis(entry: Entry, strata: Strata) -> str:
    if entry.string() not in strata.labels:
        raise Strata.no_axis(entry.string(), strata.labels, entry.place)
    return entry.string()


def _among(items: list[Entry], strata: Strata) -> dict[str, tuple[int, ...]]:
    found: dict[str, tuple[int, ...]] = {}
    for item in items:
        axis, _sign, label = item.string().rpartition("=")
        home, index = strata.find_label(
            label.strip(" '"), axis.strip(), tuple(strata.labels), item.place
        )
        found[home] = (*found.get(home, ()), index)
    return found


def _links(keys: Mapping[str, Entry], table: NamedTable) -> list[Link]:
    """A row with one name is a person without contacts."""
    headings = _headings(keys, table)
    first, second = ([_node(text) for text in table.texts(heading)] for heading in headings)
    links, head = list(zip(first, second, strict=True)), (_node(headings[0]), _node(headings[1]))
    if table.has_headings and "columns" not in keys and not {*first, *second}.isdisjoint(head):
        links.append(head)  # these are people, so the file has no row of headings
    if loops := sum(a == b != "" for a, b in links):
        cause = _(
            "{count} row(s) link a person to themselves, and are left out", count=number(loops)
        )
        keys["file"].document.doubts.append(Doubt(cause, "", keys["file"].place))
    people = {name for link in links for name in link}
    if alike := len(people) - len({name.casefold().strip(".") for name in people}):
        keys["file"].doubt(
            _(
                "{count} name(s) differ from another only in capitals or a full stop",
                count=number(alike),
            ),
            _("They are taken as different people. Spell each person one way."),
        )
    if not any(a and b for a, b in links):
        raise keys["file"].error(
            _("no row of this file names two people"),
            _("Save it as CSV, with one link on each row and a comma between its two people."),
        )
    return links


def _node(text: str) -> str:
    """A spreadsheet may have saved person 7 as 7.0."""
    text = unicodedata.normalize("NFKC", text)
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def _headings(keys: Mapping[str, Entry], table: NamedTable) -> list[str]:
    if "columns" in keys:
        chosen = [item.string() for item in keys["columns"].items()]
        if len(chosen) == len({name.casefold() for name in chosen}) == 2:
            return chosen
    elif len(table.headings) == 2:
        return list(table.headings)
    else:
        folded = [heading.casefold() for heading in table.headings]
        for ends in (ends for ends in _ENDS if set(ends) <= set(folded)):
            keys["file"].doubt(
                _("only the columns {names} are used: all links count alike", names=listing(ends)),
                _(
                    'Add columns = ["{first}", "{second}"] if that is meant.',
                    first=ends[0],
                    second=ends[1],
                ),
            )
            return list(ends)
    raise WabahError(
        _("it is not clear which two columns name the people of each link"),
        _('Name them with columns = ["...", "..."].') + " " + suggestion("", table.headings)
        if len(table.headings) > 1
        else _("Save it as CSV, with one link on each row and a comma between its two people."),
        keys.get("columns", keys["file"]).place,
    )
