"""A model as a user holds it, and the results that can stand for one."""

import functools
import itertools
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wabah.api.core.answer import Answer
from wabah.catalogue.diseases import Disease, disease_values, find_disease
from wabah.engines.abilities import engines_for
from wabah.errors import Doubt, WabahError, refuse_grave
from wabah.locale import language
from wabah.model import model as core
from wabah.model.expressions.units import PERSON
from wabah.model.overrides import check_worked_out
from wabah.model.reading.reader import read_model
from wabah.model.start import starter_for
from wabah.model.start_values import Start
from wabah.report.core import wording
from wabah.report.core.document import Code, Document, Draw
from wabah.report.models import model_pages
from wabah.report.runs.run_tables import free_name

if TYPE_CHECKING:
    import pandas as pd


class Scalar(NamedTuple):
    """A parameter that is one number. Its value and its range are in its declared unit."""

    value: float
    unit: str
    about: str
    range: tuple[float, float] | None


class Model(Answer):
    """A checked model, which cannot be changed. `load` and `parse` make one."""

    _FIGURES = ("diagram", "contacts")
    _EXTENSIONS = (*Answer._EXTENSIONS, "toml")

    def __init__(self, _model: core.Model) -> None:
        self._model = _model
        self._starter = starter_for(_model)

    @property
    def title(self) -> str:
        """Its title in the current language, or else its name."""
        return wording.title(self._model)

    @property
    def text(self) -> str:
        """The text of its file."""
        return self._model.text

    @property
    def strata(self) -> dict[str, list[str]]:
        """The labels of each axis; empty if it has none."""
        return model_pages.strata_record(self._model)

    @property
    def compartments(self) -> dict[str, Any]:
        """The initial value of each compartment: a number, or an array by its axes."""
        start = self._start_as_written(None, None)
        return {name: model_pages.declared_value(start, name) for name in self._model.compartments}

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of each parameter as a run uses it, in its declared unit."""
        start = self._start_as_written(None, None)
        return {name: model_pages.declared_value(start, name) for name in self._model.parameters}

    @property
    def scalars(self) -> dict[str, Scalar]:
        """The parameters that are one number, and that the model does not work out by itself."""
        model = self._model
        calibrated = model.calibration and model.calibration.parameter
        return {
            name: Scalar(
                item.value, item.unit.text if item.unit else "", str(item.about), item.range
            )
            for name, item in model.parameters.items()
            if not model.axes.get(name) and name != calibrated and name not in model.knots
        }

    @property
    def infected(self) -> list[str]:
        """The compartments that hold the infected."""
        return list(self._model.infected)

    @property
    def until(self) -> float | None:
        """The last time of a run, if the file gives one."""
        return self._model.until

    @property
    def engines(self) -> list[str]:
        """The engines that can run it, the simplest first."""
        return engines_for(self._model)

    @property
    def time_unit(self) -> str:
        """Its unit of time, in English."""
        return self._model.calendar.unit

    @property
    def observations(self) -> list[str]:
        """The names under [observe]."""
        return list(self._model.observations)

    @property
    def usual_unknowns(self) -> list[str]:
        """What `fit` estimates of it if nothing is named; empty if `fit` would have to ask."""
        from wabah.fitting.unknowns import usual_unknowns

        try:
            return usual_unknowns(self._start_as_written(None, None))
        except WabahError:
            return []

    def initial_total(
        self, set: Mapping[str, object] | None = None, disease: str | None = None
    ) -> float:
        """The sum of all compartments at the start, with these values as `run` takes them."""
        return float(self._start(set, find_disease(disease) if disease else None).state.sum())

    def values_for(self, disease: str) -> dict[str, float]:
        """The values that the table of diseases gives its parameters, as `disease=` does."""
        return disease_values(find_disease(disease), self._model)

    @property
    def flows(self) -> dict[str, str]:
        """Each flow as it is written."""
        return {name: flow.text for name, flow in self._model.flows.items()}

    def to_dict(self) -> dict[str, Any]:
        """Its description, values and text."""
        model = self._model
        return {
            **model_pages.model_record(model),
            "title": self.title,
            "about": str(model.about),
            "time_unit": model.calendar.unit,
            "infected": list(model.infected),
            **model_pages.groups_record(
                self._start_as_written(None, None), [*model.compartments, *model.parameters]
            ),
            "compartments": {n: np.asarray(v).tolist() for n, v in self.compartments.items()},
            "parameters": {n: np.asarray(v).tolist() for n, v in self.parameters.items()},
            "flows": self.flows,
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each value: kind, name, a label on each of its axes, value and unit.

        The columns of a matrix on the axis "age" are labelled under "age_to".
        """
        import pandas as pd

        model, rows = self._model, []
        units = {n: ("compartment", c.holds or PERSON) for n, c in model.compartments.items()}
        units |= {
            n: ("parameter", p.unit.text if p.unit else "") for n, p in model.parameters.items()
        }
        fixed = ("kind", "name", "value", "unit")
        for name, values in (self.compartments | self.parameters).items():
            axes, (kind, unit) = model_pages.dimensions(model, name), units[name]
            headings = [
                free_name(f"{a}_to" if a in axes[:k] else a, fixed) for k, a in enumerate(axes)
            ]
            groups = itertools.product(*(model.strata.labels[axis] for axis in axes))
            for labels, value in zip(groups, np.ravel(values).tolist(), strict=True):
                row = dict(zip(fixed, (kind, name, value, unit), strict=True))
                rows.append(row | dict(zip(headings, labels, strict=True)))
        table = pd.DataFrame(rows)
        return table[[*fixed[:2], *table.columns[len(fixed) :], *fixed[2:]]]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._model.text, self._model.name, dict(self._model.files))

    def _start(self, overrides: Mapping[str, object] | None, disease: Disease | None) -> Start:
        """The start of a run or an analysis. A model that is likely to be misread has none."""
        refuse_grave(self._model.doubts)
        start = self._start_as_written(overrides, disease)
        check_worked_out(self._model, start.overrides)
        return start

    def _start_as_written(
        self, overrides: Mapping[str, object] | None, disease: Disease | None
    ) -> Start:
        filled = disease_values(disease, self._model, overrides or ()) if disease else {}
        start = self._starter.start({**filled, **(overrides or {})})
        if self._model.calibration is None:
            return start
        given = {key: value for key, value in start.overrides.items() if key in (overrides or {})}
        return _calibrated(self._model, json.dumps([filled, given]), language())

    def _summary(self) -> Document:
        return Document(self.title, "", [Code(self.text)])

    def _report(self) -> Document:
        blocks = [
            *model_pages.about_blocks(self._model),
            *model_pages.model_blocks(self._start_as_written(None, None)),
            *model_pages.file_blocks(self._model),
        ]
        return Document(self.title, "", blocks)

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        if kind == "contacts":
            return model_pages.contacts(self._start_as_written(None, None), axes)
        return functools.partial(model_pages.diagram, model=self._model)

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"model": model_pages.model_record(self._model)}


@functools.lru_cache(maxsize=32)
def _calibrated(model: core.Model, overrides: str, _language_of_doubts: str) -> Start:
    """Remembered, so that a loop of runs solves once. SciPy is imported only now.

    `overrides` holds a disease's values, which stand for the file's, and then the user's own.
    """
    from wabah.analysis.thresholds.calibration import calibrated, changed

    filled, given = json.loads(overrides)
    if filled and given:
        return changed(calibrated(starter_for(model).start(filled)), given)
    return calibrated(starter_for(model).start(filled | given))


def _unpickle(text: str, name: str, named_files: dict[str, str]) -> Model:
    return Model(read_model(text, name, None, named_files))


class HoldsModel(ABC):
    """A result that can stand for a model."""

    @property
    @abstractmethod
    def model(self) -> Model:
        """The model."""

    @abstractmethod
    def _model_doubts(self) -> list[Doubt]:
        """What one who uses the model must know."""

    @abstractmethod
    def _model_files(self, name: str) -> dict[str, str]:
        """The text of its model under this name, and of each table to be saved beside it."""

    @abstractmethod
    def _write_chains(self, path: Path) -> None:
        """Write its chains as NetCDF."""
