"""The table of diseases, and the parameters that naming one fills in."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wabah.errors import Place, WabahError, suggestion
from wabah.locale import _
from wabah.model.distributions import Distribution
from wabah.model.model import Model, Text
from wabah.model.units import SECONDS


@dataclass(frozen=True)
class Disease:
    """A row of the table. `R0` and `days` are None where no single figure will do."""

    name: Text
    R0_range: tuple[float, float]
    R0: float | None
    days: float | None
    interval: Distribution | None
    """The serial interval in days, where there is a source for one."""
    interval_source: str
    has_median_sd: bool
    """Whether the source gives only the mean, and the sd is a median over its data sets."""


@functools.cache
def diseases() -> tuple[Disease, ...]:
    """The whole table."""
    text = Path(__file__).with_name("diseases.toml").read_text(encoding="utf-8")
    return tuple(_disease(name, row) for name, row in tomllib.loads(text).items())


def _disease(name: str, row: dict[str, Any]) -> Disease:
    interval = row.get("interval")
    return Disease(
        Text(name, row["id"]),
        tuple(row["range"]),
        row.get("R0"),
        row.get("days"),
        Distribution("gamma", (interval["mean"], interval["sd"])) if interval else None,
        interval["source"] if interval else "",
        bool(interval and interval.get("median_sd")),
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
