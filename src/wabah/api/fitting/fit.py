"""Fit a model to data: `fit`."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Unpack, cast

from wabah.api.core.declared import declared
from wabah.api.core.scheduler import Scheduler, Workers, cluster_at
from wabah.api.fitting.fit_result import Fit
from wabah.api.models.loading import ModelArgument, load, resolve_disease
from wabah.api.read import Counts, source_of
from wabah.catalogue.diseases import disease_values
from wabah.engines.settings import cores
from wabah.errors import Doubt, refuse_grave, warn
from wabah.fitting.data.matching import observed
from wabah.fitting.fit_options import METHODS, FitOptions
from wabah.fitting.fitting import fit_model
from wabah.fitting.knots import with_knots_for
from wabah.locale import N_
from wabah.model.rewriting import with_estimated_series
from wabah.model.varied import name_of
from wabah.options.assignments import Assignments
from wabah.options.common import DiseaseValues, Overrides, Progress
from wabah.options.declaration import Argument, Option, checked
from wabah.options.kinds import (
    Files,
    Time,
)
from wabah.options.tables import (
    CaseTableOptions,
    reading_options,
)
from wabah.tables.tidy import Tidy


class _Keywords(FitOptions, CaseTableOptions, total=False):
    """How the fit is made, and how its table is read."""


@declared
def fit(
    model: ModelArgument,
    data: Annotated[
        Any,
        Argument(
            N_("Spreadsheet of cases"),
            N_(
                "a table of counts, a line list or a survey; or several, each for some of the "
                "model's observations"
            ),
            Files(placeholder="DATA"),
        ),
    ],
    estimate: Annotated[
        Iterable[str] | Mapping[str, Sequence[float] | str | None] | None,
        Option(
            N_("Estimate"),
            N_(
                'the names to estimate, each with its bounds or without; "none" gives the '
                "likelihood alone (default: those with a prior, or else transmission, the first "
                "cases and what only the reports use)"
            ),
            Assignments(
                placeholder=N_("NAMES"), takes_names_alone=True, example={"R0": "1:20", "rho": None}
            ),
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(
            N_("Method"),
            N_(
                "the kind of estimate (default: mcmc for a hierarchy or a random walk, or else mle)"
            ),
            METHODS,
        ),
    ] = None,
    *,
    set: Overrides = None,
    disease: DiseaseValues = None,
    period: Annotated[
        float | str | None,
        Option(
            N_("Period of a row"),
            N_("what a row covers: a number in the model's unit, or day, week, month or year"),
            Time(placeholder=N_("PERIOD")),
        ),
    ] = None,
    until: Annotated[
        float | str | datetime.date | None,
        Option(
            N_("Use the data up to"),
            N_("the last date to use, or the last number in the column of times"),
            Time(),
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    **options: Unpack[_Keywords],
) -> Fit:
    """Estimate a model's parameters and initial values from data.

    A value in `set` is fixed, or is the first guess if it is estimated. A long fit that is stopped
    goes on from there when it is asked for again.
    """
    source, said = _sources(data, options)
    loaded, illness = load(model)._model, resolve_disease(disease)
    refuse_grave(loaded.doubts)
    filled = disease_values(illness, loaded, set or ()) if illness else {}
    if estimate is None and not any(item.has_prior for item in loaded.parameters.values()):
        filled.pop("R0", None)  # it is what such a fit estimates
    overrides = {**filled, **(set or {})}
    with_curves = with_estimated_series(loaded, [name_of(key) for key in estimate or ()])
    laid_out = with_knots_for(
        observed(with_curves, source, reading_options(options), period, until)
    )
    # Those about the data come first, since they may be a reason to stop a long fit.
    warn(d for d in laid_out.doubts if d not in said)
    bounds, how = cast("Mapping[str, object] | None", estimate), checked(FitOptions, options)
    with cluster_at(scheduler) as cluster:
        fitted = fit_model(
            loaded,
            laid_out,
            overrides,
            bounds,
            method,
            how,
            workers or cores(),
            progress or None,
            cluster,
        )
    warn(doubt for doubt in fitted.doubts if doubt not in laid_out.doubts)
    return Fit(fitted)


def _sources(data: Any, options: Mapping[str, object]) -> tuple[Any, list[Doubt]]:
    """The data as the reader takes them, and the doubts that reading has raised already."""
    if not isinstance(data, Mapping | list | tuple):
        source = source_of(data, options)
        return source, list(source.doubts) if isinstance(data, Counts) else []
    tables = list(data.values() if isinstance(data, Mapping) else data)
    if not all(isinstance(table, Counts) for table in tables):  # the options are for the others
        options = {"as_of": options["as_of"]} if "as_of" in options else {}
    sources = [source_of(table, options) for table in tables]
    said = [doubt for source in sources if isinstance(source, Tidy) for doubt in source.doubts]
    return dict(zip(data, sources, strict=True)) if isinstance(data, Mapping) else sources, said
