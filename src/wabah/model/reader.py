"""Read the text of a model file into a Model."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.model import limits
from wabah.model.calendar import Calendar
from wabah.model.distributions import parse_distribution
from wabah.model.entries import Entry, open_document
from wabah.model.events import read_event
from wabah.model.expression import names_in
from wabah.model.flows import read_flow
from wabah.model.model import FORMAT, Compartment, Model, Parameter, Text
from wabah.model.names import check_declarations, check_uses, in_order
from wabah.model.series import Folder, read_series
from wabah.model.start import starter_for
from wabah.model.units import SECONDS, Unit, parse_unit, standard_name
from wabah.tables.text import plain_lines, read_text

_SETTINGS = ("format", "title", "about", "time", "start", "until", "infected", "counts")
_SECTIONS = ("compartments", "parameters", "define", "series", "flows", "events")
_NOT_YET = ("strata", "networks", "traits", "observe", "calibrate")


def read_file(path: Path) -> Model:
    """The model in a file. Other files that it names are found beside it."""
    return read_model(read_text(path, limits.MODEL_BYTES), str(path), path.parent)


def read_model(
    text: str, file: str, folder: Path | None, known_files: Mapping[str, str] | None = None
) -> Model:
    """The model in a text. `file` is its name in messages, and `known_files` need no reading."""
    _check_count(len(text), limits.MODEL_BYTES, _("characters"), Place(file))
    text = plain_lines(text)
    root = open_document(text, file)
    _check_format(root)
    top = root.table(_SETTINGS + _SECTIONS)
    sections = _sections(top, file)
    calendar = _calendar(top)
    compartments = {entry.name: _compartment(entry) for entry in sections["compartments"]}
    counted = {compartment.holds for compartment in compartments.values() if compartment.holds}

    def read_unit(entry: Entry) -> Unit:
        return parse_unit(entry.string(), calendar.unit, counted, entry.place)

    files = Folder(folder, dict(known_files or {}))
    parameters = {entry.name: _parameter(entry, read_unit) for entry in sections["parameters"]}
    definitions = {entry.name: entry.formula() for entry in sections["define"]}
    series = {e.name: read_series(e, calendar, files, read_unit) for e in sections["series"]}
    flows = {entry.name: read_flow(entry, compartments) for entry in sections["flows"]}
    events = {e.name: read_event(e, calendar, compartments, parameters) for e in sections["events"]}
    reactions = sum(len(flow.reactions) for flow in flows.values())
    _check_count(reactions, limits.REACTIONS, "[flows]", top["flows"].key_place)
    in_shares = "counts" in top and top["counts"].choice(("people", "shares")) == "shares"
    if not in_shares:
        _doubt_thousands(sections, compartments)
    model = Model(
        name=file,
        text=text,
        files=files.files,
        title=top["title"].text() if "title" in top else Text(),
        about=top["about"].text() if "about" in top else Text(),
        calendar=calendar,
        until=_until(top["until"], calendar) if "until" in top else None,
        in_shares=in_shares,
        infected=_infected(top["infected"], compartments) if "infected" in top else (),
        compartments=compartments,
        parameters=parameters,
        definitions=definitions,
        series=series,
        flows=flows,
        events=events,
        definition_order=in_order(definitions),
        doubts=tuple(root.document.doubts),
    )
    check_uses(model)
    starter_for(model).start({}).schedule(0.0)  # refuses impossible initial values and event times
    return model


def _check_format(root: Entry) -> None:
    """A newer file may have unknown keys, so its format is looked at before all else."""
    top = {entry.name: entry for entry in root.entries()}
    if (entry := top.get("format")) and entry.number() != FORMAT:
        raise entry.error(
            _(
                "the file is in format {found}, and this version of wabah reads format {known}",
                found=entry.written,
                known=FORMAT,
            ),
            _("Install a newer wabah, or correct the number."),
        )
    for key in _NOT_YET:
        if key in top:
            raise WabahError(
                _('this version of wabah cannot yet use "{name}"', name=key),
                _("Remove it, or install a newer wabah."),
                top[key].key_place,
            )


def _sections(top: Mapping[str, Entry], file: str) -> dict[str, list[Entry]]:
    sections = {key: list(top[key].entries()) if key in top else [] for key in _SECTIONS}
    if not sections["compartments"] or "flows" not in top:
        raise WabahError(
            _("a model needs a [compartments] section with at least one entry, and [flows]"),
            _('For a file to start from, type "wabah new sir".'),
            Place(file),
        )
    for key, limit in (("compartments", limits.COMPARTMENTS), ("events", limits.EVENTS)):
        if key in top:
            _check_count(len(sections[key]), limit, f"[{key}]", top[key].key_place)
    entries = [entry for section in sections.values() for entry in section]
    _check_count(len(entries), limits.NAMES, _("names"), Place(file))
    for entry in entries:
        _refuse_stray_setting(entry, top)
    check_declarations(entries)
    return sections


def _check_count(count: int, limit: int, what: str, place: Place) -> None:
    if count > limit:
        raise WabahError(
            _(
                "the model is too large: {what}: {count}, and the limit is {limit}",
                what=what,
                count=count,
                limit=limit,
            ),
            _("Make the model smaller."),
            place,
        )


def _refuse_stray_setting(entry: Entry, top: Mapping[str, Entry]) -> None:
    """In TOML, a setting typed at the end of the file joins the last section."""
    a_list = entry.name == "infected" and isinstance(entry.value, list)
    no_flow = entry.path[0] in ("flows", "events", "series") and not (
        isinstance(entry.value, dict) or "->" in str(entry.value)
    )
    if entry.name in _SETTINGS and entry.name not in top and (a_list or no_flow):
        raise WabahError(
            _(
                'the setting "{name}" stands inside [{section}]',
                name=entry.name,
                section=entry.path[0],
            ),
            _("Move this line to the top of the file, above the first section."),
            entry.key_place,
        )


def _calendar(top: Mapping[str, Entry]) -> Calendar:
    unit = "day"
    if entry := top.get("time"):
        unit = standard_name(entry.string())
        if unit not in SECONDS:
            unit = entry.choice(SECONDS)
    if "start" not in top:
        return Calendar(unit)
    if (start := top["start"].date()) is None:
        raise top["start"].error(
            _('"start" must be a date'), _("Write dates as year-month-day, such as 2025-01-31.")
        )
    return Calendar(unit, start)


def _until(entry: Entry, calendar: Calendar) -> float:
    date = entry.date()
    if date is None:
        return entry.positive()
    if (until := calendar.time_of(date, entry.place)) <= 0:
        raise entry.error(_('"until" must come after "start"'), _("Give a later date."))
    return until


def _infected(entry: Entry, compartments: Collection[str]) -> tuple[str, ...]:
    for item in entry.items():
        if item.string() not in compartments:
            raise item.error(
                _('"{name}" is not a compartment', name=item.string()),
                suggestion(item.string(), compartments),
            )
    return tuple(dict.fromkeys(item.string() for item in entry.items()))


def _compartment(entry: Entry) -> Compartment:
    keys = entry.value_or_table(("unit", "about"))
    holds = standard_name(keys["unit"].string()) if "unit" in keys else None
    if holds is not None and (not holds.isidentifier() or holds in SECONDS):
        raise keys["unit"].error(
            _("the unit of a compartment must be one word for what it counts"),
            _('Write, for example, unit = "mosquito". Leave it out for people.'),
        )
    about = keys["about"].text() if "about" in keys else Text()
    return Compartment(keys["value"].formula(), holds, about)


def _parameter(entry: Entry, read_unit: Callable[[Entry], Unit]) -> Parameter:
    keys = entry.value_or_table(("unit", "range", "prior", "about"))
    return Parameter(
        value=keys["value"].number(),
        unit=read_unit(keys["unit"]) if "unit" in keys else None,
        range=_range(keys["range"]) if "range" in keys else None,
        prior=parse_distribution(keys["prior"].parser()) if "prior" in keys else None,
        about=keys["about"].text() if "about" in keys else Text(),
        place=keys["value"].place,
    )


def _range(entry: Entry) -> tuple[float, float]:
    ends = [item.number() for item in entry.items()]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise entry.error(
            _("a range must be two numbers, the lower one first"),
            _("Write, for example, range = [0.5, 20], with a point and not a decimal comma."),
        )
    return ends[0], ends[1]


def _doubt_thousands(
    sections: Mapping[str, list[Entry]], compartments: Mapping[str, Compartment]
) -> None:
    """In Indonesian 250.000 people are a quarter of a million, but TOML reads 250."""
    used = {n.name for item in compartments.values() for n in names_in(item.initial.expression)}
    for entry in sections["compartments"] + [e for e in sections["parameters"] if e.name in used]:
        value = entry.value_or_table(("unit", "range", "prior", "about"))["value"]
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.written):
            value.doubt(
                _("the point in {text} is read as a decimal point", text=value.written),
                _("If it separates thousands, write {text}.", text=value.written.replace(".", "_")),
            )
