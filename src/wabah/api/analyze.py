"""Study a model without running it: `analyze` and `check`."""

import datetime
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

from wabah.analysis import complete, groups
from wabah.analysis.check import ERROR, check_model, mean_stays
from wabah.analysis.study import Study
from wabah.analysis.timing.generation_time import GenerationTime
from wabah.api.core.answer import Answer, Wanted
from wabah.api.core.declared import declared
from wabah.api.models.loading import ModelArgument, load, load_quietly, resolve_disease
from wabah.errors import Doubt, Place, WabahError, warn
from wabah.locale import N_, _
from wabah.mentions import mention
from wabah.model.calendar import as_date
from wabah.model.expressions.expression import Expression
from wabah.model.expressions.latex import latex
from wabah.model.expressions.text import as_text
from wabah.model.overrides import as_number, check_settable
from wabah.options.common import DiseaseValues, Overrides, Progress
from wabah.options.declaration import Option
from wabah.options.kinds import (
    Flag,
    Names,
    Time,
)
from wabah.report.analysis import analysis_pages, analysis_timing, check_pages, proof_pages
from wabah.report.core import wording
from wabah.report.core.document import Document, Draw
from wabah.report.models import model_pages

if TYPE_CHECKING:
    import pandas as pd


class Analysis(Answer):
    """The threshold, equilibria and chances of a model. `to_dict()` has them all."""

    _FIGURES = ("elasticities", "final-size", "generation-time", "diagram")
    _EXTENSIONS = (*Answer._EXTENSIONS, "tex")

    def __init__(self, _analysis: complete.Analysis, _chosen: dict[str, Any]) -> None:
        self._analysis, self._chosen = _analysis, _chosen

    @property
    def reproduction_number(self) -> float | None:
        """The reproduction number at the disease-free state; None where it has no meaning."""
        return self._analysis.figures["reproduction_number"]

    @property
    def herd_threshold(self) -> float | None:
        """The share of people who must be immune to stop the spread; None where there is none."""
        return self._analysis.figures["herd_threshold"]

    @property
    def elasticities(self) -> dict[str, float | None]:
        """By parameter, the relative change in the reproduction number for one in that value."""
        return dict(self._analysis.elasticities)

    def to_dict(self) -> dict[str, Any]:
        """Every figure and formula; None where a thing does not apply."""
        analysis = self._analysis
        study, forms, chain = analysis.study, analysis.formulas, analysis.chain
        equilibria = study.equilibrium_values()
        for entry, closed in zip(equilibria, forms.equilibria, strict=True):
            entry["formulas"] = closed.state and {
                name: as_text(form) for name, form in closed.state.items()
            }
        rates = (
            study.at_rest
            if not study.course and study.at_rest and study.at_rest.has_rates
            else None
        )
        return {
            **analysis.figures,
            "generation_time": analysis.generation_time and _timing(analysis.generation_time),
            "formula": forms.number and as_text(forms.number),
            "formula_latex": forms.number and latex(forms.number),
            "infected": study.system.structure.infected_names,
            "groups": [asdict(group) for group in analysis.groups] or None,
            "F": rates and rates.F.tolist(),
            "V": rates and rates.V.tolist(),
            "F_formula": _texts(forms.F),
            "V_formula": _texts(forms.V),
            "disease_free_state": study.disease_free and study.shown(study.disease_free.state),
            "period": study.course.periodicity and study.course.periodicity.period,
            "populations": list(map(asdict, analysis.populations)) or None,
            "critical": {name: _first_value(analysis, name) for name in self._chosen["critical"]},
            "elasticities": analysis.elasticities,
            "equilibria": equilibria,
            **(proof_pages.as_values(analysis.proofs) if analysis.proofs else {}),
            "transitions": [
                {"change": change, "rate": as_text(rate)}
                for change, rate in analysis_pages.transition_rows(analysis)
            ]
            if not (study.model.strata or study.model.persons)
            else None,
            "final_size_distribution": None
            if chain is None or chain.final_size is None
            else chain.final_size.tolist(),
            "mean_duration": chain and chain.mean_duration,
            "time": study.system.time,
            "warnings": [doubt.sentence() for doubt in analysis.doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each figure: its kind, the name that it belongs to, and its value."""
        import pandas as pd

        analysis = self._analysis
        rows = [(figure, "", value) for figure, value in analysis.figures.items()]
        if timing := analysis.generation_time:
            rows += [("generation_time", "mean", timing.mean), ("generation_time", "sd", timing.sd)]
        rows += [
            ("critical", name, _first_value(analysis, name)) for name in self._chosen["critical"]
        ]
        rows += [("elasticity", name, value) for name, value in analysis.elasticities.items()]
        rows += [
            (figure, group.name, getattr(group, figure))
            for figure in groups.FIGURES
            for group in analysis.groups
        ]
        for index, entry in enumerate(analysis.study.equilibrium_values(), 1):
            rows += [
                (f"equilibrium {index} ({entry['kind']})", n, v) for n, v in entry["state"].items()
            ]
        return pd.DataFrame(rows, columns=["figure", "name", "value"])

    def _title(self) -> str:
        return wording.title(self._analysis.study.model)

    def _summary(self) -> Document:
        return analysis_pages.summary(self._analysis)

    def _warnings(self) -> Sequence[Doubt]:
        return self._analysis.doubts

    def _report(self) -> Document:
        return analysis_pages.report(self._analysis)

    def _manuscript(self) -> tuple[Document, Collection[str]]:
        from wabah.planning.control.solution import solve_written
        from wabah.report.analysis.manuscript import manuscript

        analysis, start = self._analysis, self._analysis.study.system.start
        if not analysis.with_proofs:
            analysis = replace(analysis, with_proofs=True)
        model = start.model
        solution = solve_written(start) if model.control else None
        warn(solution.doubts if solution else ())
        names = {*model.compartments, *model.parameters, *model.definitions, *model.series}
        return manuscript(analysis, solution), names

    @classmethod
    def _options_for(cls, options: Mapping[str, Any], wanted: Wanted) -> Mapping[str, Any]:
        has_manuscript = any(path.suffix.lower() == ".tex" for path in wanted.paths)
        return {**options, "proofs": True} if has_manuscript else options

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        analysis, chain = self._analysis, self._analysis.chain
        if kind == "diagram" or (kind is None and not analysis.elasticities):
            return functools.partial(model_pages.diagram, model=analysis.study.model)
        if kind == "final-size" and chain and chain.final_size is not None:
            return functools.partial(analysis_pages.draw_chain, chances=chain.final_size)
        if kind == "generation-time" and (drawing := analysis_timing.drawing(analysis)):
            return drawing
        if kind in (None, "elasticities") and analysis.elasticities:
            return functools.partial(analysis_pages.draw_elasticities, analysis=analysis)
        raise WabahError(
            _('this analysis has nothing to draw as "{name}"', name=kind),
            _(
                "Final sizes need ‹exact›, the generation time needs a reproduction number, and "
                "elasticities need that and parameters."
            ),
        )

    def _record(self) -> dict[str, Any]:
        model = model_pages.model_record(self._analysis.study.model)
        return super()._record() | {"model": model}

    def _settings(self) -> Mapping[str, Any]:
        return self._chosen


def _first_value(analysis: complete.Analysis, name: str) -> float | None:
    return next(iter(analysis.critical[name].values), None) if name in analysis.critical else None


def _timing(timing: GenerationTime) -> dict[str, Any]:
    times, density = (part.tolist() for part in timing.curve) if timing.curve else (None, None)
    return {"mean": timing.mean, "sd": timing.sd, "time": times, "density": density}


def _texts(matrix: Sequence[Sequence[Expression]] | None) -> list[list[str]] | None:
    return None if matrix is None else [[as_text(entry) for entry in row] for row in matrix]


@declared
def analyze(
    model: ModelArgument,
    *,
    set: Overrides = None,
    disease: DiseaseValues = None,
    critical: Annotated[
        Sequence[str] | None,
        Option(
            N_("Critical values"),
            N_("find where these parameters make the reproduction number 1"),
            Names(),
        ),
    ] = None,
    time: Annotated[
        float | str | datetime.date | None,
        Option(
            N_("At the time"),
            N_(
                "hold changing rates as they are at this time or date. Without it, rates that "
                "repeat give the number over a whole period, and others that change give none"
            ),
            Time(),
        ),
    ] = None,
    exact: Annotated[
        bool | None,
        Option(
            N_("Exact"), N_("solve the Markov chain exactly (default: up to 200 people)"), Flag()
        ),
    ] = None,
    proofs: Annotated[
        bool,
        Option(
            N_("Proofs"),
            N_(
                "derive and check the standard results of a paper: the invariant region, local "
                "and global stability, and the direction of the bifurcation"
            ),
            Flag(),
        ),
    ] = False,
    progress: Progress | None = None,
) -> Analysis:
    """Derive a model's reproduction number, equilibria and more from its flows."""
    start = load(model)._start(set, resolve_disease(disease))
    names = list(critical or ())
    for name in names:
        check_settable(start.model, name)
    moment = None
    if time is not None:
        date, calendar = as_date(time, None), start.model.calendar
        moment = (
            calendar.time_of(date, Place(start.model.name))
            if date
            else as_number(time, "time", mention("time"))
        )
    analysis = complete.analyse(Study(start, moment), names, exact, progress, proofs)
    warn(analysis.doubts)
    chosen = {"set": start.to_repeat, "critical": names, "time": moment, "exact": exact}
    return Analysis(analysis, chosen | ({"proofs": True} if proofs else {}))


class Check(Answer):
    """What is wrong or doubtful in a model, and how long people stay in each compartment."""

    _EXTENSIONS = ("html", "pdf", "docx", "csv", "xlsx", "json")

    def __init__(self, _study: Study) -> None:
        self._study, self._findings, self._stays = _study, check_model(_study), mean_stays(_study)

    @property
    def ok(self) -> bool:
        """Whether no finding is an error."""
        return all(finding.level != ERROR for finding in self._findings)

    def to_dict(self) -> dict[str, Any]:
        """The findings, each with its level, code, message and line, and the mean stays."""
        findings = [
            {
                "level": f.level,
                "code": f.code,
                "message": f.doubt.message(),
                "line": f.doubt.place and f.doubt.place.line,
            }
            for f in self._findings
        ]
        return {"findings": findings, "mean_stay": self._stays, **self._record()}

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each finding."""
        import pandas as pd

        return pd.DataFrame(
            self.to_dict()["findings"], columns=["level", "code", "message", "line"]
        )

    def _summary(self) -> Document:
        return check_pages.summary(self._study.model, self._findings, self._stays)

    def _record(self) -> dict[str, Any]:
        return super()._record() | {
            "model": model_pages.model_record(self._study.system.start.model)
        }

    def _settings(self) -> Mapping[str, Any]:
        return {"set": self._study.system.start.to_repeat}

    def _exit_status(self) -> int:
        return 0 if self.ok else 1


@declared
def check(model: ModelArgument, *, set: Overrides = None, disease: DiseaseValues = None) -> Check:
    """Look for units that do not balance, negative rates, implausible values and the like."""
    return Check(Study(load_quietly(model)._start_as_written(set, resolve_disease(disease))))
