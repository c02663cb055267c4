"""The words of a command line: split a typed list, and write a value as flags."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

_ONE_AT_A_TIME = ("column", "group", "not_personal", "sheet", "where")
"""The options whose flag is given once for each item, since a heading may hold a comma."""


def items_in(lists: Sequence[str]) -> list[str]:
    """The items of lists that have commas between them."""
    return [item for text in lists for item in split(text, ",")]


def split(text: str, mark: str) -> list[str]:
    """The parts between the marks that stand outside brackets."""
    parts, depth, calls = [""], 0, 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        calls += (depth <= 0) * ((character == "(") - (character == ")"))  # a label may hold one
        if character == mark and depth <= 0 and calls <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def flag_of(name: str) -> str:
    """The flag of an option. That of `scenarios` gives one scenario at a time."""
    return "--" + ("scenario" if name == "scenarios" else name.replace("_", "-"))


def words_of(name: str, value: object) -> list[str]:
    """The words that give an option a value. A mapping repeats the flag for each name."""
    if value is True:
        return [flag_of(name)]
    if value is False:
        return [flag_of(f"no_{name}")]
    flag, texts = flag_of(name), typed_as(name, value)
    if name in _ONE_AT_A_TIME and isinstance(value, list):
        texts = list(map(_as_word, value))
    pairs = ([f"{flag}={text}"] if text.startswith("-") else [flag, text] for text in texts)
    return [word for pair in pairs for word in pair]


def typed_as(name: str, value: object) -> list[str]:
    """What is typed after each use of an option's flag, or in its box, to give it a value."""
    if not isinstance(value, Mapping):
        return [",".join(map(_as_word, value)) if isinstance(value, list) else _as_word(value)]
    if name == "where":
        lists = ((key, each if isinstance(each, list) else [each]) for key, each in value.items())
        return [f"{heading}={_as_word(label)}" for heading, labels in lists for label in labels]
    if name == "scenarios":
        return [key if each is None else f"{key}:{_events(each)}" for key, each in value.items()]
    return _assignments(value)


def _events(scenario: Any) -> str:
    """The events of a scenario, each with the values that it sets beside its other keys."""
    events = (dict(each) for each in ([scenario] if isinstance(scenario, Mapping) else scenario))
    flat = (
        each.pop("set") | each if isinstance(each.get("set"), dict) else each for each in events
    )
    return ";".join(",".join(_assignments(each)) for each in flat)


def _assignments(values: Mapping[str, object]) -> list[str]:
    keys = (key if "'" in key else key.replace('"', "'") for key in values)
    return [
        key if value is None else f"{key}={_as_word(value)}"
        for key, value in zip(keys, values.values(), strict=True)
    ]


def _as_word(value: object) -> str:
    """A list, or a table by label, is written as in a model file."""
    if isinstance(value, Mapping):
        keys = (json.dumps(key, ensure_ascii=False) if "'" in key else f"'{key}'" for key in value)
        items = zip(keys, value.values(), strict=True)
        return "{" + ",".join(f"{key}={_as_word(item)}" for key, item in items) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_as_word, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def command_words(
    command: str, arguments: Sequence[str], options: Mapping[str, object]
) -> list[str]:
    """A whole command, by the name of its function. Options that are None are left out."""
    flags = (words_of(name, value) for name, value in options.items() if value is not None)
    return ["wabah", command.replace("_", "-"), *arguments, *(w for words in flags for w in words)]
