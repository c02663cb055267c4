"""Which of the user's tables each observation is read from."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wabah.errors import Place, WabahError, suggestion
from wabah.fitting.data.columns import keys_in
from wabah.fitting.data.surveys.headings import looks_like_a_survey
from wabah.locale import _
from wabah.model.model import Model
from wabah.tables.layout.table import quoted
from wabah.tables.options import ReadingOptions
from wabah.tables.sources.files import is_several
from wabah.tables.tidy import Tidy


class Source(NamedTuple):
    """A table, or files of one kind, and the observations that it has."""

    source: Any
    keys: tuple[str, ...]
    is_survey: bool = False


def sources_for(model: Model, given: Any, options: ReadingOptions) -> list[Source]:
    """The tables in the order of [observe]. Each survey stands alone, and they come last."""
    keys = list(model.observations)
    if isinstance(given, list | tuple) and given and all(_is_pair(each, keys) for each in given):
        pairs = [each.partition("=") for each in given]
        given = {key: [path for k, _sign, path in pairs if k == key] for key, *_rest in pairs}
    elif _is_pair(given, keys):
        given = dict([given.split("=", 1)])
    if isinstance(given, Mapping):
        by_key = _named(model, given)
    elif isinstance(given, list | tuple) and len(given) > 1 and len(keys) > 1:
        by_key = _matched(model, given, options)
    else:
        by_key = dict.fromkeys(keys, given)
    if not keys:
        return [Source(_one_kind(given), ())]
    shared: dict[object, list[str]] = {}
    for key in keys:
        items = by_key[key] if isinstance(by_key[key], list | tuple) else [by_key[key]]
        names = tuple(str(each) if _is_path(each) else id(each) for each in items)
        shared.setdefault(key if model.observations[key].survey else names, []).append(key)
    sources = [
        Source(by_key[each[0]], tuple(each), True)
        if model.observations[each[0]].survey
        else Source(_one_kind(by_key[each[0]]), tuple(each))
        for each in shared.values()
    ]
    return sorted(sources, key=lambda source: source.is_survey)


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_pair(source: object, keys: Sequence[str]) -> bool:
    """Whether a text is an observation and its file, as in deaths=daily.csv."""
    is_text = isinstance(source, str) and "=" in source and not os.path.lexists(source)
    return is_text and str(source).partition("=")[0] in keys


def _one_kind(source: Any) -> Any:
    """What the reader takes, which can join files, but not tables that have been read."""
    if not isinstance(source, list | tuple) or not source:
        return source
    if len(source) > 1 and not is_several(source):
        raise WabahError(
            _("several tables are for the same observation, and only files can be joined"),
            _("Join them first, or give each its own entry under [observe]."),
        )
    return source if len(source) > 1 else source[0]


def _named(model: Model, given: Mapping[str, Any]) -> Mapping[str, Any]:
    for key in (key for key in given if key not in model.observations):
        raise WabahError(
            _('the model has no observation "{name}"', name=key),
            suggestion(str(key), model.observations) or _("Add it under [observe]."),
            Place(model.name),
        )
    if lacking := [key for key in model.observations if key not in given]:
        raise _no_table(model, lacking)
    return given


def _no_table(model: Model, keys: Sequence[str]) -> WabahError:
    return WabahError(
        _("no table has a column for {names}", names=quoted(keys)),
        _(
            "Head the columns as under [observe], or name the table of each observation: "
            '{name}=FILE on the command line, and {{"{name}": table}} in Python.',
            name=keys[0],
        ),
        Place(model.name),
    )


def _matched(model: Model, given: Sequence[Any], options: ReadingOptions) -> Mapping[str, Any]:
    """The tables of each observation, by their headings. The last one takes those left over."""
    items = model.observations
    surveys = [key for key, item in items.items() if item.survey]
    others = [key for key in items if key not in surveys]
    held = [_keys_in(model, each, options, others) for each in given]
    has = [[] if isinstance(keys, WabahError) else keys for keys in held]
    if not surveys and is_several(given) and all(keys in ([], others) for keys in has):
        return dict.fromkeys(items, given)  # files of one kind, which the reader joins
    for is_named in True, False:
        for key in (key for key in surveys if not any(key in keys for keys in has)):
            for source, keys in zip(given, has, strict=True):
                is_free = is_named or (not keys and len(surveys) == 1)
                if is_free and looks_like_a_survey(source, options, key, items[key], is_named):
                    keys.append(key)
    lacking = [key for key in items if not any(key in keys for keys in has)]
    spare = [k for k, keys in enumerate(has) if not keys]
    for error in (held[k] for k in spare):
        if isinstance(error, WabahError):
            raise error
    if len(lacking) > bool(spare):
        raise _no_table(model, lacking)
    for k in spare:
        if not lacking:
            raise WabahError(
                _("this table has no column for any observation"),
                _(
                    "Leave it out, or head a column as under [observe]: {names}.",
                    names=quoted(items),
                ),
                Place(_name_of(given[k], k)),
            )
        has[k] = lacking
    return {key: [s for s, keys in zip(given, has, strict=True) if key in keys] for key in items}


def _keys_in(
    model: Model, source: Any, options: ReadingOptions, keys: Sequence[str]
) -> list[str] | WabahError:
    try:
        return keys_in(model, source, options, keys)
    except WabahError as error:
        return error


def _name_of(source: Any, place: int) -> str:
    if isinstance(source, Tidy):
        return source.file
    return Path(source).name if _is_path(source) else _("table {count}", count=place + 1)
