"""The controls of a page. Each method adds one, and gives its checked value."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

from wabah.app.markup import rendered
from wabah.app.messages import Controls, Task
from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Control:
    """`kind` names its macro in controls.html."""

    kind: str
    key: str
    label: str
    value: str = ""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    bounds: tuple[float, float, float] | None = None
    """The lowest, the highest and the step."""
    usual: str = ""


@dataclass(frozen=True)
class Group:
    """Controls that stand together: "plain", in a "fold" or an "open" one, or in a "row"."""

    kind: str
    label: str
    controls: list[Control] = field(default_factory=list)

    @property
    def is_changed(self) -> bool:
        """Whether it holds a value of the visitor's, which a fold must not hide after a reload."""
        return any(control.value != control.usual for control in self.controls)


class Form:
    """A value is kept under its key, so a key that names the model or the file resets with it."""

    def __init__(self, task: Task) -> None:
        self._task, self._groups = task, [Group("plain", "")]
        self._mistakes: list[WabahError] = []
        self._values, self.has_forgotten = task.values, False

    def start_from(self, values: Mapping[str, str]) -> None:
        """Take these values, by key, for the controls that the visitor has not set."""
        self._values = {**values, **self._values}

    def forget(self) -> None:
        """Drop all that the visitor has set on this page, also in the browser."""
        self._values, self.has_forgotten = {}, True

    @property
    def drawn(self) -> list[Control]:
        """The controls so far, each with its value."""
        return [control for group in self._groups for control in group.controls]

    @property
    def headings(self) -> list[str]:
        """The labels of the groups so far."""
        return [group.label for group in self._groups if group.controls]

    def check(self) -> None:
        """A box with a mistake is refused only now, so that all controls are still drawn."""
        for mistake in self._mistakes[:1]:
            raise mistake

    def _number(self, control: Control, is_needed: bool = False) -> float | None:
        text = self._add(control)
        if is_needed and not text.strip():
            remedy = _("Type a number.")
            if control.value:
                remedy = _("Type a number. At first it was {value}.", value=control.value)
            self._mistakes.append(WabahError(_('"{name}" is empty', name=control.label), remedy))
        return self.parsed(lambda: _number(text, control.label, is_typed=text != control.value))

    def parsed(self, parse: Callable[[], _Value]) -> _Value | None:
        """The value of what was typed; or None, and then `check` raises the mistake."""
        try:
            return parse()
        except WabahError as error:
            self._mistakes.append(error)
            return None

    @contextmanager
    def group(self, kind: str, label: str) -> Iterator[None]:
        """Put the controls that are added inside the block into one group."""
        self._groups.append(Group(kind, label))
        try:
            yield
        finally:
            self._groups.append(Group("plain", ""))

    def open_folds(self) -> None:
        """Unfold every group, so that the control which mends an error can be seen."""
        self._groups = [replace(g, kind="open") if g.kind == "fold" else g for g in self._groups]

    def put_folds_last(self) -> None:
        """Move the folds under the other controls, for a page that had to draw them first."""
        self._groups.sort(key=lambda group: group.kind in ("fold", "open"))
        self._groups.append(Group("plain", ""))

    def _add(self, control: Control) -> str:
        value = self._values.get(control.key, control.value)
        if control.choices and value not in control.choices:
            value = control.value
        self._groups[-1].controls.append(replace(control, value=value, usual=control.value))
        return value

    def menu(self, key: str, label: str, choices: Mapping[str, str], usual: str = "") -> str:
        """One of the choices; at first the usual one, or else the first."""
        usual = usual if usual in choices else next(iter(choices))
        return self._add(Control("menu", key, label, usual, choices=choices))

    def switch(self, key: str, label: str, choices: Mapping[str, str]) -> str:
        """One of a few choices, which are all in view."""
        return self._add(Control("switch", key, label, next(iter(choices)), choices=choices))

    def text(self, key: str, label: str, hint: str = "", usual: str = "") -> str | None:
        """One line of text; None if the box is empty."""
        return self._add(Control("text", key, label, usual, hint)).strip() or None

    def editor(self, key: str, label: str, usual: str) -> str:
        """Many lines, with their numbers."""
        return self._add(Control("editor", key, label, usual))

    def number(
        self, key: str, label: str, usual: float | None = None, hint: str = ""
    ) -> float | None:
        """A box for a number; None if it is empty."""
        return self._number(Control("number", key, label, _written(usual), hint))

    def needed_number(
        self, key: str, label: str, usual: float | None = None, hint: str = ""
    ) -> float | None:
        """A box for a number, which `check` refuses if it is empty."""
        return self._number(Control("number", key, label, _written(usual), hint), is_needed=True)

    def within(
        self, key: str, label: str, usual: float, ends: tuple[float, float], is_share: bool = False
    ) -> float | None:
        """A needed number between two ends. A share is typed, and refused, in percent."""
        scale, label = (100, f"{label} (%)") if is_share else (1, label)
        low, high, shown = (round(scale * value, 10) for value in (*ends, usual))
        typed = self.needed_number(key, label, shown)
        if typed is not None and not low <= typed <= high:
            bounds = {"low": number(low), "high": number(high)}
            cause = _("{name} must be from {low} to {high}", name=f'"{label}"', **bounds)
            self._mistakes.append(WabahError(cause, _("Give another value.")))
        return typed and round(typed / scale, 12)

    def slider(
        self, key: str, label: str, usual: float, ends: tuple[float, float], hint: str = ""
    ) -> float:
        """A slider, with a box that takes any number, also one beyond the ends."""
        low, high = min(ends[0], usual), max(ends[1], usual)
        step = 10.0 ** math.floor(math.log10((high - low or 1) / 50))
        bounds = (round(math.ceil(low / step - 1e-9) * step, 12), high, step)
        control = Control("slider", key, label, _written(usual), hint, bounds=bounds)
        return usual if (typed := self._number(control, is_needed=True)) is None else typed

    def button(self, key: str, label: str) -> None:
        """A button. `Page.pressed` says whether it was pressed."""
        self._groups[-1].controls.append(Control("button", key, label))

    def upload(self, key: str, label: str, hint: str = "") -> str | None:
        """The name of the visitor's file, if there is one."""
        upload = self._task.uploads.get(key)
        control = Control(
            "upload", key, label, hint=hint, choices={upload.name: ""} if upload else {}
        )
        self._groups[-1].controls.append(control)
        return upload.name if upload else None

    def files(self, key: str, label: str, names: Sequence[str], hint: str = "") -> None:
        """A place to drop several files. `removed` says which of `names` are to go."""
        choices = dict.fromkeys(names, "")
        self._groups[-1].controls.append(Control("files", key, label, hint=hint, choices=choices))

    def listing(self, key: str, names: Sequence[str], hint: str = "") -> None:
        """Names under a hint. `removed` says which of them are to go."""
        choices = dict.fromkeys(names, "")
        self._groups[-1].controls.append(Control("listing", key, "", hint=hint, choices=choices))

    def removed(self, key: str, name: str) -> bool:
        """Whether Remove was pressed beside a name, in the files or the listing of this key."""
        return not self._task.pressed.isdisjoint({f"{key}/{name}", f"{key}/"})

    def controls(self) -> Controls:
        """All the controls as HTML."""
        groups = [group for group in self._groups if group.controls]
        shape = [(g.kind, g.label, [replace(c, value="") for c in g.controls]) for g in groups]
        return Controls(rendered("controls.html", groups=groups), repr(shape))


def _written(value: float | None) -> str:
    return "" if value is None else f"{value:.10g}"


def _number(text: str, label: str, is_typed: bool) -> float | None:
    """A point and a comma are both decimal marks, whatever the language."""
    if not text.strip():
        return None
    if is_typed and re.fullmatch(r"\s*[1-9]\d{0,2}[.,]\d{3}\s*", text):
        raise WabahError(
            _('"{text}" in "{name}" can be read two ways', text=text, name=label),
            _("Write thousands with no separator. For decimals, add a 0 at the end."),
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise WabahError(
            _('"{name}" must be a number', name=label), _("Write digits, with no separators.")
        )
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
