"""Edit the text of a model, keeping its comments and layout, and read it again."""

import datetime
import functools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from wabah.errors import Place, WabahError, printable
from wabah.locale import _, language
from wabah.model import edits
from wabah.model.model import Model
from wabah.model.overrides import overridden
from wabah.model.reading.named_files import file_name
from wabah.model.reading.reader import read_model
from wabah.model.start import starter_for
from wabah.model.start_values import Start
from wabah.model.strata import countries
from wabah.model.strata.axes import Axes

COMMENT_MARK = "#>"  # begins each line of the comment that with_values puts on top
_SHARE = (
    '{ value = 1, range = [0, 1], about = { en = "share of infections that are reported", '
    'id = "proporsi infeksi yang dilaporkan" } }'
)
_SIZE = (
    '{ value = 10, range = [0.01, 10000], prior = "lognormal(mean = 75, sd = 550)", about = { en = '
    '"dispersion of reports; smaller is noisier", id = "dispersi laporan; makin kecil makin '
    'beragam" } }'
)  # a uniform prior would all but rule out noisy reports; this one has 95% from 0.2 to 500


def with_values(model: Model, overrides: Mapping[str, object], comment: str = "") -> Model:
    """The model that starts as this one does with the overrides.

    `comment` goes on top, in place of an earlier one. A value for the calibrated parameter, with
    none for R0, takes the place of the calibration.
    """
    start, document = starter_for(model).start(overrides), edits.parsed(model)
    names = list(dict.fromkeys(key.partition("[")[0] for key in start.overrides))
    for name, entry in document.get("parameters", {}).items():
        inputs = entry.get("gravity") if isinstance(entry, Mapping) else None
        if isinstance(inputs, Mapping) and any(value in names for value in inputs.values()):
            names.append(name)  # an override leaves such a matrix as it is
    for name in dict.fromkeys(model.knots.get(name, name) for name in names):
        if series := model.series.get(name):
            edits.write_series(document, model, name, [_declared(start, k) for k in series.knots])
        else:
            edits.write_value(document, model, name, _declared(start, name))
    wanted = model.calibration
    if wanted and wanted.parameter in names and not model.sets_calibration(names):
        del document["calibrate"]
    text = document.as_string()
    if comment:
        lines = (
            f"{COMMENT_MARK} {printable(line)}".rstrip() + "\n" for line in comment.splitlines()
        )
        text = "".join(lines) + "\n" + re.sub(rf"\A(?:{COMMENT_MARK}.*\n)+\n?", "", text)
    return reread(model, text)


def _declared(start: Start, name: str) -> Any:
    """A value at the start, before any conversion of its unit and before it is made reciprocal."""
    model = start.model
    if name in model.compartments:
        return start.values[name]
    if not model.axes[name]:
        return start.overrides.get(name, model.parameters[name].value)
    value = model.parameters[name].value
    for key in sorted(start.overrides, key=lambda key: key != name):
        if key.partition("[")[0] == name:
            value = overridden(model, key, start.overrides[key], value)
    return value


def with_estimated_series(model: Model, names: Collection[str]) -> Model:
    """The model in which each value of the series among these names is a parameter."""
    fixed = [name for name, series in model.series.items() if name in names and not series.knots]
    if not fixed:
        return model
    document = edits.parsed(model)
    for name in fixed:
        document["series"][name] = edits.inline({**document["series"][name], "estimated": True})
    return reread(model, document.as_string())


def with_knots(model: Model, counts: Mapping[str, int]) -> Model:
    """The model in which some estimated series have so many knots.

    A new knot comes the series' usual gap after the last one, and has its value.
    """
    document = edits.parsed(model)
    for name, count in counts.items():
        values = [model.parameters[knot].value for knot in model.series[name].knots]
        edits.write_series(document, model, name, (values + values[-1:] * count)[:count])
    changed = reread(model, document.as_string())
    return replace(in_old_places(changed, model), series=changed.series)


def with_start(model: Model, start: datetime.datetime) -> Model:
    """The model with this date at t = 0. Data on a country keep their year."""
    return _with_start(model, start, language())


@functools.lru_cache(maxsize=16)
def _with_start(model: Model, start: datetime.datetime, _language_of_doubts: str) -> Model:
    document, before = edits.parsed(model), model.calendar.start
    document["start"] = start if start.time() != datetime.time() else start.date()
    for name, entry in edits.tables(document):
        if "country" in entry and "year" not in entry and _goes_by_year(model, name, entry):
            entry["year"] = before.year if before else countries.DEFAULT_YEAR
    dated = reread(model, document.as_string())
    return dated if before else in_old_places(dated, model)


def _goes_by_year(model: Model, name: str, entry: Mapping[str, Any]) -> bool:
    if entry.get("data") == "population" and "areas" not in entry:
        return countries.are_ages(model.strata.labels[model.axes[name][0]])
    return entry.get("data") in ("birth_rate", "death_rate", "contacts")


def with_default_observation(model: Model, column: str, axes: Axes = ()) -> tuple[Model, str, str]:
    """The model with negative-binomial reports of its new infections, by group on these axes.

    Also the names of the new parameters: the share that is reported, and the size.
    """
    return _with_default_observation(model, column, tuple(axes), language())


@functools.lru_cache(maxsize=16)
def _with_default_observation(
    model: Model, column: str, axes: Axes, _language_of_doubts: str
) -> tuple[Model, str, str]:
    infections, document = _infections(model, axes), edits.parsed(model)
    share, size = edits.unused_name(document, "rho"), edits.unused_name(document, "k")
    edits.section(document, "parameters").update(
        {share: edits.as_written(_SHARE), size: edits.as_written(_SIZE)}
    )
    edits.section(document, "observe")[column] = (
        f"negbin(mean = {share} * {infections}, size = {size})"
    )
    return in_old_places(reread(model, document.as_string()), model), share, size


def _infections(model: Model, axes: Axes) -> str:
    """All new infections, added up over the other axes."""
    place, terms = Place(model.name), []
    remedy = _('Say what the data count under [observe], as in cases = "poisson(infection)".')
    if model.in_shares:
        raise WabahError(
            _("the model is in shares of the population, so it gives no counts of cases"),
            _(
                "Multiply by the population under [observe], as in "
                'cases = "poisson(50000 * infection)".'
            ),
            place,
        )
    if not model.roles.infections:
        if not model.infected:
            remedy += " " + _('Or list the infected compartments, as in infected = ["I"].')
        raise WabahError(_("the model has no [observe], and no flow of infections"), remedy, place)
    for name in model.roles.infections:
        if lacking := set(axes) - set(model.axes[name]):
            cause = _(
                'the data are by {axis}, but the infections of flow "{name}" are not',
                axis=min(lacking),
                name=name,
            )
            raise WabahError(cause, remedy, place)
        others = [axis for axis in model.axes[name] if axis not in axes]
        arguments = [name, *others] if axes else [name]
        terms.append(f"sum({', '.join(arguments)})" if others else name)
    return f"({' + '.join(terms)})" if terms[1:] else terms[0]


def self_contained(model: Model, prefix: str = "") -> tuple[str, dict[str, str]]:
    """The text of a model, and by name that of each of its tables, to be put in any one folder.

    Each table becomes a CSV file without the folders of its path, which may name people. A `prefix`
    keeps these copies, which have only the columns in use, from replacing the user's own files.
    """
    if (
        not prefix and all(re.fullmatch(r"[^/\\:]+\.csv", name, re.I) for name in model.files)
    ) or not model.files:
        return model.text, dict(model.files)
    document, names = edits.parsed(model), dict[str, str]()
    for _name, entry in edits.tables(document):
        if not isinstance(path := entry.get("file"), str):
            continue
        old = file_name(path, entry.get("sheet"))
        if old not in names:
            stem = PureWindowsPath(path).stem.removeprefix(prefix)
            new = prefix + re.sub(r"[^\w-]+", "-", f"{stem} {entry.get('sheet', '')}".strip())
            while f"{new}.csv".casefold() in map(str.casefold, names.values()):
                new += "_"
            names[old] = f"{new}.csv"
        entry["file"] = names[old]
        entry.pop("sheet", None)
    return document.as_string(), {new: model.files[old] for old, new in names.items()}


def reread(model: Model, text: str) -> Model:
    return read_model(text, model.name, None, model.files)


def in_old_places(new: Model, old: Model) -> Model:
    """The new model with the places of the old one.

    After lines were only added, messages should still name those of the user's file.
    """
    places = {name: item.place for name, item in old.parameters.items()}
    return replace(
        new,
        compartments=old.compartments,
        parameters={n: replace(p, place=places.get(n, p.place)) for n, p in new.parameters.items()},
        definitions={**new.definitions, **old.definitions},
        series=old.series,
        flows=old.flows,
        events={**new.events, **old.events},
        observations={**new.observations, **old.observations},
        calibration=old.calibration,
        doubts=old.doubts,
    )


def free_names(model: Model, wanted: Sequence[str]) -> list[str]:
    """The wanted names, each changed if the model already has it."""
    document = edits.parsed(model)
    return [edits.unused_name(document, name) for name in wanted]


def with_entries(
    model: Model, parameters: Mapping[str, Any], events: Mapping[str, Mapping[str, Any]]
) -> Model:
    """The model with more parameters and events, which are given as in its file."""
    document = edits.parsed(model)
    for section, entries in ("parameters", parameters), ("events", events):
        for name, entry in entries.items():
            edits.section(document, section)[name] = (
                edits.inline(entry) if isinstance(entry, Mapping) else entry
            )
    return in_old_places(reread(model, document.as_string()), model)
