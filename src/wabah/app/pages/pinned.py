"""A pinned scenario of Explore. Only its settings are kept, and it is run again from those."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import wabah
from wabah.api.core.answer import Answer
from wabah.app.page import Tile
from wabah.app.pages import values
from wabah.catalogue import library
from wabah.catalogue.diseases import find_disease
from wabah.engines.registry import ENGINES, ODE
from wabah.errors import Doubt
from wabah.locale import _, language
from wabah.locale.formats import number
from wabah.report.core.document import Document, Heading, Paragraph, Picture, Table
from wabah.report.runs.curve_panels import notes_on, panels_of
from wabah.report.runs.curves import Curves
from wabah.report.runs.run_tables import free_name

if TYPE_CHECKING:
    import pandas as pd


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
            parts += [_("{count} runs", count=number(self.runs)), _("seed {seed}", seed=self.seed)]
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


class Compared(Answer):
    """The report and the tables of a run, with those of the pinned scenario."""

    def __init__(
        self, run: wabah.Result, tiles: Mapping[str, Tile], present: Scenario, pinned: Scenario
    ) -> None:
        self._run, self._tiles, self._present, self._pinned = run, tiles, present, pinned
        self._declared = run._declared

    @functools.cached_property
    def _pinned_run(self) -> wabah.Result:
        return self._pinned.run()

    def to_dict(self) -> dict[str, Any]:
        """The values of both runs."""
        return {"present": self._run.to_dict(), "pinned": self._pinned_run.to_dict()}

    def to_pandas(self) -> "pd.DataFrame":
        """The rows of both runs, with a first column that says which each is of."""
        import pandas as pd

        tables = {"present": self._run.to_pandas(), "pinned": self._pinned_run.to_pandas()}
        heading = free_name("scenario", [name for table in tables.values() for name in table])
        return pd.concat(tables, names=[heading]).reset_index(0).reset_index(drop=True)

    def _summary(self) -> Document:
        before = outcome_of(self._pinned)[1]
        rows = [
            [tile.label, tile.value, before[name].value if name in before else "-"]
            for name, tile in self._tiles.items()
        ]
        blocks = [
            Paragraph(_("Present: {text}.", text=self._present.in_words(self._pinned))),
            Paragraph(_("Pinned: {text}.", text=self._pinned.in_words(self._present))),
            Table(["", _("Present"), _("Pinned")], rows, [1, 2]),
        ]
        return Document(self._run.to_document(short=True).title, _("Two scenarios"), blocks)

    def _report(self) -> Document:
        curves, before, summary = self._run.curves, self._pinned_run.curves, self._summary()
        panels, report = panels_of(curves, before), self._run.to_document()
        of_pinned = self._pinned_run.to_document(short=True)
        caption = _("The present scenario, and the pinned one in thin dashes.")
        blocks = [
            *summary.blocks,
            *(Picture(panel.draw, caption) for panel in panels),
            *(Paragraph(text, "note") for text in notes_on(panels, curves, before)),
            Heading(_("The pinned scenario")),
            Paragraph(of_pinned.subtitle, "note"),
            *(Paragraph(doubt.message(), "warning") for doubt in self._pinned_run._warnings()),
            *(block for block in of_pinned.blocks if isinstance(block, Paragraph | Table)),
            Heading(_("The present scenario")),
            Paragraph(report.subtitle, "note"),
            *report.blocks,
        ]
        return replace(summary, blocks=blocks)

    def _warnings(self) -> Sequence[Doubt]:
        return (*self._run._warnings(), *self._pinned_run._warnings())

    def _record(self) -> dict[str, Any]:
        return self._run._record() | {"pinned": self._pinned.as_json()}
