"""Simulate a model: `run`, and its Result."""

import datetime
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wabah.api.answer import Answer
from wabah.api.models import ModelLike, load, resolve_disease
from wabah.catalogue.diseases import Disease
from wabah.engines import result as core
from wabah.engines.course import Course, course_of
from wabah.engines.settings import Request, resolve
from wabah.errors import Doubt, WabahError, suggestion, warn
from wabah.locale import _
from wabah.locale.formats import number
from wabah.report import model_pages, run_pages, run_tables
from wabah.report.document import Block, Document, Draw, Paragraph

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Values = NDArray[np.float64]


class Result(Answer):
    """The runs of a model. `result["I"]` is an array by run and output time."""

    _FIGURES = run_pages.FIGURES

    def __init__(self, _result: core.Result, _disease: Disease | None) -> None:
        self._result, self._disease = _result, _disease

    @property
    def engine(self) -> str:
        """The engine that made it."""
        return self._result.settings.engine

    @property
    def runs(self) -> int:
        """The number of runs."""
        return self._result.settings.runs

    @property
    def seed(self) -> int | None:
        """The seed that was given or drawn; None for a deterministic engine."""
        return self._result.settings.seed

    @property
    def time(self) -> Values:
        """The output times, from 0."""
        return self._result.settings.times

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """The date of each output time, if the model has a `start`."""
        calendar = self._result.model.calendar
        if calendar.date_of(self.time[-1]) is None:
            return None
        return np.array([calendar.date_of(time) for time in self.time.tolist()], "datetime64[s]")

    def __getitem__(self, name: str) -> Values:
        """A compartment at each time, or the count of a flow or event since the time before."""
        column = self._column(name)
        if self._result.sketch:
            raise WabahError(
                _(
                    "the {count} runs were summarised, so single runs are not held",
                    count=number(self.runs),
                ),
                _(
                    "Use mean() or quantile(), or hold the runs: keep fewer names or times, or "
                    "pass summarize=False."
                ),
            )
        return self._result.paths[:, :, column]

    def __iter__(self) -> Iterator[str]:
        """The names that it holds."""
        return iter(self._result.settings.keep)

    def mean(self, name: str) -> Values:
        """The mean over the runs at each time."""
        return self._result.mean()[:, self._column(name)]

    def quantile(self, name: str, level: float) -> Values:
        """A quantile over the runs at each time, such as 0.5 for the median."""
        if not 0 <= level <= 1:
            raise WabahError(_("a quantile must lie between 0 and 1"), _("Give another value."))
        return self._result.quantiles([level])[0, :, self._column(name)]

    @property
    def summary(self) -> dict[str, Any] | None:
        """The peak, the total infected and so on; None if the model lists no `infected`."""
        return run_tables.course_values(self._result, self._course) if self._course else None

    def to_dict(self) -> dict[str, Any]:
        """The mean and quantiles of each name, the summary, and all that repeats the run."""
        result, dates = self._result, self.dates
        quantiles, levels = result.quantiles().transpose(2, 0, 1), list(map(str, core.LEVELS))
        return {
            "engine": self.engine,
            "seed": self.seed,
            "runs": self.runs,
            "time_unit": result.model.calendar.unit,
            "time": self.time.tolist(),
            "dates": None if dates is None else run_tables.iso_dates(dates),
            "mean": dict(zip(self, result.mean().T.tolist(), strict=True)),
            "quantiles": {
                name: dict(zip(levels, values.tolist(), strict=True))
                for name, values in zip(self, quantiles, strict=True)
            },
            "summary": self.summary,
            "warnings": [doubt.sentence() for doubt in result.doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each run and time. If summarised, a row for each statistic and time."""
        return run_tables.frame(self._result, self.dates, self._record())

    def to_xarray(self) -> "xr.Dataset":
        """A variable for each name, by run and time. If summarised, by statistic and time."""
        return run_tables.dataset(self._result, self.dates, self._record())

    @functools.cached_property
    def _course(self) -> Course | None:
        return course_of(self._result)

    def _column(self, name: str) -> int:
        keep = self._result.settings.keep
        if name not in keep:
            raise WabahError(
                _('the result holds no "{name}"', name=name), suggestion(str(name), keep)
            )
        return keep.index(name)

    def _notes(self) -> list[Block]:
        if (disease := self._disease) is None:
            return []
        note = _(
            "For {name} the table gives R0 = {R0} (range {low} to {high}) and {days} days "
            "infectious.",
            name=disease.name,
            R0=number(disease.R0 or 0),
            low=number(disease.R0_range[0]),
            high=number(disease.R0_range[1]),
            days=number(disease.days or 0),
        )
        return [Paragraph(note, "note")]

    def _summary(self) -> Document:
        summary = run_pages.summary(self._result, self._course)
        return replace(summary, blocks=[*summary.blocks, *self._notes()])

    def _warnings(self) -> Sequence[Doubt]:
        return (*self._result.model.doubts, *self._result.doubts)

    def _report(self) -> Document:
        from wabah.report.analysis_pages import section_for_run

        analysis = section_for_run(self._result.start) if self._result.model.infected else []
        return run_pages.report(self._result, self._course, self._notes(), analysis)

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return run_pages.drawing(
            self._result, self._course, kind or ("phase" if axes else "curves"), axes
        )

    def _record(self) -> dict[str, Any]:
        model = model_pages.model_record(self._result.model)
        return super()._record() | {"model": model, "settings": run_pages.arguments(self._result)}


def run(
    model: ModelLike,
    engine: str = "ode",
    *,
    until: float | str | datetime.date | None = None,
    every: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    set: Mapping[str, float | str] | None = None,
    disease: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    workers: int | None = None,
    keep: Iterable[str] | None = None,
    summarize: bool | None = None,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """Simulate a model.

    Args:
        model: a Model, a name from the catalogue, or the path of a model file.
        engine: "ode", "rk4", "ssa", "tau" or "sde".
        until: the last time or date; by default the model's own, or else 100.
        every: the gap between output times; by default 1.
        runs: how many runs a random engine makes; by default 1.
        seed: fixes the random numbers; by default one is drawn and reported.
        set: new values for parameters, in their declared units, and for initial values.
        disease: fills in the parameters R0 and period. `set` wins over it.
        step: a fixed step for rk4, tau or sde.
        rtol: the relative tolerance of ode; by default 1e-9.
        atol: its absolute tolerance; by default the infected are held to rtol however few.
        workers: threads that share the runs; by default one for each processor.
        keep: the compartments, flows and events to return; by default all.
        summarize: whether to hold only means and quantiles; by default if the runs pass 1 GB.
        progress: called with the share done. An exception raised in it cancels the run.
    """
    loaded, illness = load(model), resolve_disease(disease)
    start = loaded._start(set, illness)
    request = Request(engine, until, every, runs, seed, step, rtol, atol, workers, keep, summarize)
    settings, doubts = resolve(start.model, request)
    result = _simulate()(start, settings, progress or None)
    if doubts:
        result = result._replace(doubts=(*doubts, *result.doubts))
    warn(result.doubts)
    return Result(result, illness)


@functools.cache
def _simulate() -> Callable[..., core.Result]:
    """Numba is imported only once a request has passed its checks."""
    from wabah.engines.simulate import simulate

    return simulate
