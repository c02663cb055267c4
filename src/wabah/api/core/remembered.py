"""The options that a folder keeps in its settings file, so that next week is the same command."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.mentions import mention, spelled
from wabah.options.declaration import Argument, Option, as_saved
from wabah.options.tables import CaseTableOptions
from wabah.report.core.files import write_bytes
from wabah.tables.text import read_text

SETTINGS_FILE, SETTINGS_FORMAT = "wabah-settings.toml", 1

_OF_ONE_RUN = frozenset({"as_of", "last", "remember", "scheduler", "workers"})
_MOST_BYTES = 1_000_000


class Remembered:
    """The settings of a folder, as one command sees them.

    The options for reading cases are shared, under [table]. Others stand under the command's name.
    """

    def __init__(self, folder: Path, command: str, options: Mapping[str, Option]) -> None:
        self._folder, self._command, self._path = folder, command, folder / SETTINGS_FILE
        self._options = {
            name: option
            for name, option in options.items()
            if name not in _OF_ONE_RUN and not isinstance(option, Argument)
        }
        self._reads_cases = "time" in options

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given options, and those of the file that were not given.

        A lone GeoJSON file in the folder is its map.
        """
        settings = self._document().unwrap() if self._path.is_file() else {}
        maps = [path.name for path in self._folder.glob("*.geojson")]
        kept = {
            **(settings.get("table", {}) if self._reads_cases else {}),
            **settings.get(self._command, {}),
        }
        if "map" in self._options and len(maps) == 1 and "map" not in kept:
            given = {"map": str(self._folder / maps[0]), **given}
        kept = {name: value for name, value in kept.items() if name not in given}
        checked = {name: self._checked(name, value) for name, value in kept.items()}
        if kept:
            options = ", ".join(mention(name, as_saved(value)) for name, value in kept.items())
            notice = _("From {file}: {options}", file=SETTINGS_FILE, options=options)
            logging.getLogger("wabah").info(spelled(notice))
        return {**checked, **given}

    def keep(self, given: Mapping[str, Any]) -> None:
        """Add the given options to the file. Its comments and other options stay."""
        import tomlkit

        document = self._document() if self._path.is_file() else tomlkit.parse(_start())
        for name, value in given.items():
            if name in self._options:
                is_shared = self._reads_cases and name in CaseTableOptions.__annotations__
                section = document.setdefault("table" if is_shared else self._command, {})
                section[name] = self._as_kept(name, value)
        write_bytes(self._path, tomlkit.dumps(document).encode("utf-8"))
        logging.getLogger("wabah").info(_("Wrote {path}", path=self._path))

    def section(self) -> dict[str, Any]:
        """What stands under the command's name, unchecked."""
        return dict(
            self._document().unwrap().get(self._command, {}) if self._path.is_file() else {}
        )

    def replace(self, sections: Mapping[str, Mapping[str, Any]]) -> None:
        """Write these sections in place of those of the same names. The rest of the file stays."""
        import tomlkit

        document = self._document() if self._path.is_file() else tomlkit.parse(_start())
        if any(document.get(name) != values for name, values in sections.items()):
            document.update(sections)
            write_bytes(self._path, tomlkit.dumps(document).encode("utf-8"))

    def _document(self) -> Any:
        import tomlkit.exceptions

        remedy = _("Correct the file, or delete it and give the options again.")
        try:
            document = tomlkit.parse(read_text(self._path, _MOST_BYTES))
        except tomlkit.exceptions.TOMLKitError as error:
            place = Place(SETTINGS_FILE, getattr(error, "line", None))
            raise WabahError(_("this is not valid TOML"), remedy, place) from None
        if document.get("format") != SETTINGS_FORMAT:
            cause = _("this wabah knows only settings that begin with {line}", line="format = 1")
            raise WabahError(
                cause, _("If a newer wabah wrote the file, upgrade."), Place(SETTINGS_FILE)
            )
        for name in (n for n, v in document.items() if n != "format" and not isinstance(v, dict)):
            cause = _(
                '"{name}" must stand under [table], or under the name of a command', name=name
            )
            raise WabahError(cause, remedy, Place(SETTINGS_FILE))
        return document

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self._options:
            cause = _('there is no option "{name}"', name=name)
            raise WabahError(cause, suggestion(name, self._options), Place(SETTINGS_FILE))
        kind = self._options[name].kind
        if kind.may_be_path and isinstance(value, str) and os.path.isfile(self._folder / value):  # noqa: PTH113
            return str(self._folder / value)
        try:
            return kind.checked(value, name)
        except WabahError as error:
            doubt = error.as_doubt()
            raise WabahError(doubt.cause, doubt.remedy, Place(SETTINGS_FILE)) from None

    def _as_kept(self, name: str, value: Any) -> Any:
        """A value for the file. A file in the folder goes by its place there, so both can move."""
        if not self._options[name].kind.may_be_path:
            return as_saved(value)
        if hasattr(value, "columns"):
            cause = _("{option} is a table, which cannot be remembered", option=mention(name))
            raise WabahError(cause, _("Save it as a file, and give that."))
        if not (isinstance(value, str | os.PathLike) and os.path.isfile(value)):  # noqa: PTH113
            return as_saved(value)
        path, folder = Path(value).resolve(), self._folder.resolve()
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def remembered_for(
    command: str, options: Mapping[str, Option], data: object, is_asked: bool
) -> Remembered | None:
    """The settings of `data`, if it is a folder. `is_asked` says that options are to be kept."""
    if isinstance(data, str | os.PathLike) and os.path.isdir(data):  # noqa: PTH112
        return Remembered(Path(data), command, options)
    if is_asked:
        raise WabahError(
            _("options are remembered in a folder, and the data are no folder"),
            _("Put the files in a folder of their own, and name that."),
        )
    return None


def _start() -> str:
    comment = _("Options that wabah uses for this folder, unless a command gives others.")
    return f"# {comment}\nformat = {SETTINGS_FORMAT}\n"
