"""A pinned scenario of Explore. Only its settings are kept, and it is run again from those."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import wabah
from wabah.api.pinned_comparison import PinnedComparison
from wabah.app.page import Tile
from wabah.app.pages import values
from wabah.catalogue import library
from wabah.catalogue.diseases import find_disease
from wabah.engines.registry import ENGINES, ODE
from wabah.locale import _, language, ngettext
from wabah.locale.formats import number
from wabah.report.core.document import Block, Paragraph, Table
from wabah.report.runs.curves import Curves


@dataclass(frozen=True)
class Scenario:
    """A catalogue model, and the options of its run. None leaves one to the model."""

    model: str
    disease: str | None
    changed: tuple[tuple[str, float], ...]
    until: float | None
    engine: str | None = None
    runs: int | None = None
    seed: int | None = None

    @classmethod
    def from_json(cls, kept: Any) -> "Scenario | None":
        """The scenario that `as_json` gave; None for anything else, which a link may hold."""
        try:
            changed = tuple((str(name), float(value)) for name, value in kept["changed"].items())
            scenario = cls(**kept | {"changed": changed})
            hash(scenario)
        except (AttributeError, KeyError, TypeError, ValueError):
            return None
        return scenario if scenario.model in library.names() else None

    def as_json(self) -> dict[str, Any]:
        """Its settings as plain values."""
        return asdict(self) | {"changed": dict(self.changed)}

    @property
    def values(self) -> dict[str, Any]:
        """The options that set the model's values, which an analysis takes too."""
        return {"disease": self.disease, "set": dict(self.changed)}

    @property
    def options(self) -> dict[str, Any]:
        """The options of `run` that are given."""
        how = {"until": self.until, "engine": self.engine, "runs": self.runs, "seed": self.seed}
        return {name: value for name, value in (self.values | how).items() if value is not None}

    def run(self) -> wabah.Result:
        """Its result. Warnings are left to its report, so as not to pass for the present run's."""
        with warnings.catch_warnings(action="ignore", category=wabah.WabahWarning):
            return wabah.run(self.model, **self.options)

    def in_words(self, beside: "Scenario") -> str:
        """The model, the disease, the kind of run, and each value that either scenario changes."""
        model = wabah.load(self.model)
        usual = model.compartments | {name: item.value for name, item in model.scalars.items()}
        usual |= (model.values_for(self.disease) if self.disease else {}) | dict(self.changed)
        names = dict(self.changed) | dict(beside.changed if beside.model == self.model else ())
        parts = [model.title, *([str(find_disease(self.disease).name)] if self.disease else [])]
        parts += [f"{name} = {number(usual[name], 8)}" for name in names if name in usual]
        if self.until is not None:
            parts.append("{} = {}".format(_("Last time"), number(self.until, 8)))
        parts.append(_(ENGINES[self.engine or ODE.name].description))
        if self.runs:
            runs = ngettext("{count} run", "{count} runs", self.runs, count=number(self.runs))
            parts += [runs, _("seed {seed}", seed=self.seed)]
        return "; ".join(parts)


def outcome_of(scenario: Scenario) -> tuple[Curves, dict[str, Tile]]:
    """The curves and the headline figures of a pinned scenario, in the current language."""
    return _outcome(scenario, language())


@functools.lru_cache(maxsize=64)
def _outcome(scenario: Scenario, _language: str) -> tuple[Curves, dict[str, Tile]]:
    """Remembered, so that a slider runs only the present scenario."""
    run = scenario.run()
    curves = run.curves
    with warnings.catch_warnings(action="ignore", category=wabah.WabahWarning):
        return curves, values.tiles(wabah.load(scenario.model), run, curves, scenario.values)


def compared(
    run: wabah.Result, tiles: Mapping[str, Tile], present: Scenario, pinned: Scenario
) -> PinnedComparison:
    """Both runs as one result to download, with their settings and their headline figures."""

    def opening() -> list[Block]:
        before = outcome_of(pinned)[1]
        rows = [
            [tile.label, tile.value, before[name].value if name in before else "-"]
            for name, tile in tiles.items()
        ]
        return [
            Paragraph(_("Present: {text}.", text=present.in_words(pinned))),
            Paragraph(_("Pinned: {text}.", text=pinned.in_words(present))),
            Table(["", _("Present"), _("Pinned")], rows, [1, 2]),
        ]

    return PinnedComparison(run, pinned.run, opening)
