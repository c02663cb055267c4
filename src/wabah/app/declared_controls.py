"""The controls that follow from the declared options of a public function."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from wabah.app.form import Form
from wabah.app.labels import PageLabels
from wabah.locale import _
from wabah.mentions import spelled
from wabah.options.declaration import Argument, Option, TableOption, options_of
from wabah.options.kinds import Choice
from wabah.options.tables import Headings
from wabah.options.words import split, typed_as


@dataclasses.dataclass
class DeclaredControls:
    """Draws the options of one function, and gathers their values as its keyword arguments."""

    form: Form
    labels: PageLabels
    function: Callable[..., Any]
    scope: str
    """Comes before each key, so that the values are forgotten when it changes."""
    values: dict[str, Any] = dataclasses.field(default_factory=dict)
    scopes: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The options that have another scope."""

    def add(
        self,
        name: str,
        usual: Any = None,
        choices: Mapping[str, str] | None = None,
        label: str = "",
    ) -> Any:
        """Draw one option, as a menu if `choices` are given. None leaves it to the function."""
        option = self.labels.shown[name] = options_of(self.function)[name]
        if label:
            self.labels.drawn_as[name] = label
        key, label = self._key(name, option), label or _(option.label)
        self.values[name] = self._control(key, name, option, label, usual, choices)
        return self.values[name]

    def add_several(self, name: str, choices: Mapping[str, str]) -> list[str]:
        """Draw a menu, and one more after each that is chosen from. The first choice is ""."""
        option = options_of(self.function)[name]
        chosen, pick = list[str](), self.add(name, choices=choices)
        while pick:
            chosen.append(pick)
            taken = {"", *chosen, *option.kind.labels()}
            rest = {value: text for value, text in choices.items() if value not in taken}
            if not rest or pick in option.kind.labels():
                break
            key, label = self._key(name, option), f"{_(option.label)} ({len(chosen) + 1})"
            pick = self.form.menu(f"{key}/{len(chosen)}", label, {"": _("No more")} | rest)
        self.values[name] = chosen if chosen[1:] else self.values[name]
        return chosen

    def _key(self, name: str, option: Option) -> str:
        """Every step of a page reads a table alike, so those options share their keys."""
        step = "" if isinstance(option, TableOption) else f"{self.function.__name__}/"
        return self.scopes.get(name, self.scope) + step + name

    def add_others(self, without: Collection[str] = ()) -> None:
        """Draw the options that have no control yet, but for those about reading a table.

        Those that are not saved say where the work is done or name a file, and are left out.
        """
        for name, option in self._remaining(without).items():
            if option.is_saved and not isinstance(option, TableOption):
                self.add(name)

    def add_table_options(self, headings: Sequence[str] = ()) -> None:
        """Draw the remaining options for reading a table. A column is chosen from `headings`."""
        for name, option in self._remaining(()).items():
            if isinstance(option, TableOption):
                is_column = isinstance(option.kind, Headings) and headings
                columns = {"": _("Automatic")} | {text: text for text in headings}
                columns |= option.kind.labels()
                if is_column and option.kind.repeats:
                    self.add_several(name, columns)
                else:
                    self.add(name, choices=columns if is_column else None)

    def _remaining(self, without: Collection[str]) -> dict[str, Option]:
        return {
            name: option
            for name, option in options_of(self.function).items()
            if name not in self.values
            and name not in without
            and option.kind.control
            and not isinstance(option, Argument)
        }

    def _control(
        self,
        key: str,
        name: str,
        option: Option,
        label: str,
        usual: Any,
        choices: Mapping[str, str] | None,
    ) -> Any:
        kind, form = option.kind, self.form
        if kind.control == "upload":
            return form.upload(name, label, _hint(option, name))
        if choices is not None:
            return form.menu(key, label, choices, usual or "") or None
        if kind.control == "number":
            return form.number(key, label, usual, _hint(option, name))
        if kind.control == "menu":
            words = {word: text or word for word, text in kind.labels().items()}
            has_default = isinstance(kind, Choice) and option.default in words
            menu = words if has_default else {"": _("Automatic"), **words}
            word = form.menu(key, label, menu, str(option.default))
            return None if word in ("", option.default) else kind.from_words([word], name)
        text = form.text(key, label, _hint(option, name), usual or "")
        # A box stands for a flag that may be repeated, so ";" parts its values.
        return text and form.parsed(
            lambda: kind.from_words(split(text, ";") if kind.repeats else [text], name)
        )


def _hint(option: Option, name: str) -> str:
    """The help of an option as a sentence, with its example as it is typed in a box."""
    text = spelled(option.explained())
    if option.kind.example is not None:
        example = "; ".join(typed_as(name, option.kind.example))
        text += "; " + _("as in {option}", option=example)
    return f"{text[:1].upper()}{text[1:]}."
