"""The table of diseases, and the parameters that naming one fills in."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.model.model import Model, Text
from wabah.model.units import SECONDS


@dataclass(frozen=True)
class Disease:
    """A row of the table. `R0` and `days` are None where no single figure will do."""

    name: Text
    R0_range: tuple[float, float]
    R0: float | None
    days: float | None


@functools.cache
def diseases() -> tuple[Disease, ...]:
    """The whole table."""
    text = Path(__file__).with_name("diseases.toml").read_text(encoding="utf-8")
    return tuple(
        Disease(Text(name, row["id"]), tuple(row["range"]), row.get("R0"), row.get("days"))
        for name, row in tomllib.loads(text).items()
    )


def find_disease(name: object) -> Disease:
    """The disease with this English or Indonesian name."""
    known = {word.lower(): item for item in diseases() for word in (item.name.en, item.name.id)}
    word = str(name).strip().lower().replace("-", " ").replace("_", " ")
    if word not in known:
        raise WabahError(
            _('there is no disease "{name}" in the table', name=name), suggestion(word, known)
        )
    return known[word]


def disease_values(disease: Disease, model: Model) -> dict[str, float]:
    """The model's `R0` and `period` for a disease, each in its declared unit."""
    if disease.R0 is None or disease.days is None:
        raise WabahError(
            _("{name} has no single infectious period", name=disease.name),
            _("Set the parameters yourself, in a model with stages such as tuberculosis."),
        )
    if not {"R0", "period"} <= model.parameters.keys():
        raise WabahError(
            _('a disease fills in the parameters "R0" and "period", which this model lacks'),
            _("Set its own parameters instead, or use a model such as sir or seir."),
            Place(model.name),
        )
    period = disease.days * SECONDS["day"] / SECONDS[model.calendar.unit]
    return {"R0": disease.R0, "period": period / model.parameters["period"].scale}
