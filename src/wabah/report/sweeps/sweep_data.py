"""A finished sweep, with the name and the values of each of its outputs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wabah.analysis.sweeps.sweep import CRITICAL, EQUILIBRIA, Rows, definition_in
from wabah.engines.settings import Settings
from wabah.errors import Doubt
from wabah.locale import _
from wabah.model.model import Model
from wabah.report.analysis.analysis_summary import figure_labels
from wabah.report.core import wording
from wabah.report.runs import run_summary

if TYPE_CHECKING:
    from wabah.analysis.bifurcations.diagram import Diagram
    from wabah.analysis.sweeps.sensitivity import Index


@dataclass(frozen=True)
class SweepData:
    """A finished sweep. It has `grid` or `indices`."""

    model: Model
    settings: Settings
    outputs: list[str]
    rows: Rows
    grid: dict[str, list[float]]
    indices: "list[Index]"
    until_over: bool = False
    """Whether each row was run until its outbreak was over."""
    diagram: "Diagram | None" = None
    no_diagram: Doubt | None = None
    """Why a sweep of the equilibria over one name has no bifurcation diagram."""

    def label(self, output: str) -> str:
        """An output's name for a reader."""
        unit = wording.time_unit(self.model)
        labels = figure_labels(unit) | run_summary.course_labels(unit)
        labels |= {
            "died_out_share": _("Share that dies out early"),
            "take_off_share": _("Chance of taking off"),
            "last_cases": _("Infected at the end"),
        }
        if self.settings.runs > 1 and output == "total_infected":
            return _("Total infected if it takes off")
        if output in labels:
            return labels[output]
        if output.startswith(CRITICAL):
            return _("Critical {name}", name=output.removeprefix(CRITICAL))
        if output in self.model.compartments or definition_in(self.model, output):
            return _("{name} at the end", name=output)
        return _("{name} in all", name=output)

    def column(self, output: str) -> Any:
        """An output as an array, with NaN where it does not apply."""
        return np.array([row[output] for row in self.rows.outputs], float)

    @property
    def numeric(self) -> list[str]:
        """The outputs that are numbers, and apply somewhere."""
        return [n for n in self.outputs if n != EQUILIBRIA and not np.isnan(self.column(n)).all()]
