"""Find the catalogue's models."""

from pathlib import Path

from wabah.errors import WabahError, suggestion
from wabah.locale import _
from wabah.model.model import Model
from wabah.model.reader import read_model

_FOLDER = Path(__file__).parent / "models"


def names() -> list[str]:
    """The names of all models, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def catalogue_model(name: str) -> Model:
    """The model of this name."""
    if name not in names():
        raise WabahError(
            _('there is no model "{name}" in the catalogue', name=name),
            suggestion(str(name), names()),
        )
    return read_model((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"), name, _FOLDER)
