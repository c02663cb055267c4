"""What `fit` and `check_priors` both take: a model, its data, and what is unknown."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from wabah.api.models.loading import ModelArgument, load, resolve_disease
from wabah.api.read import Counts, source_of
from wabah.catalogue.diseases import disease_values
from wabah.errors import Doubt, refuse_grave, warn
from wabah.fitting.data.matching import observed
from wabah.fitting.data.observed import Observed
from wabah.fitting.knots import with_knots_for
from wabah.locale import N_
from wabah.model.model import Model
from wabah.model.rewriting import with_estimated_series
from wabah.model.varied import name_of
from wabah.options.assignments import Assignments
from wabah.options.common import DiseaseValues, Overrides
from wabah.options.declaration import Argument, Option
from wabah.options.kinds import (
    Files,
    Time,
)
from wabah.options.tables import (
    reading_options,
)
from wabah.tables.tidy import Tidy

Data = Annotated[
    Any,
    Argument(
        N_("Spreadsheet of cases"),
        N_(
            "a table of counts, a line list or a survey; or several, each for some of the "
            "model's observations"
        ),
        Files(placeholder="DATA"),
    ),
]
Estimated = Annotated[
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
]
Period = Annotated[
    float | str | None,
    Option(
        N_("Period of a row"),
        N_("what a row covers: a number in the model's unit, or day, week, month or year"),
        Time(placeholder=N_("PERIOD")),
    ),
]
LastPeriod = Annotated[
    float | str | datetime.date | None,
    Option(
        N_("Use the data up to"),
        N_("the last date to use, or the last number in the column of times"),
        Time(),
    ),
]


def matched(
    model: ModelArgument,
    data: Data,
    estimate: Estimated,
    given: Overrides,
    disease: DiseaseValues,
    period: Period,
    until: LastPeriod,
    options: Mapping[str, object],
) -> tuple[Model, Observed, dict[str, Any]]:
    """The model as it was given, the data matched to it, and the values that are set.

    It warns of doubts about the data at once, since they may be a reason to stop a long fit.
    """
    source, said = _sources(data, options)
    loaded, illness = load(model)._model, resolve_disease(disease)
    refuse_grave(loaded.doubts)
    filled = disease_values(illness, loaded, given or ()) if illness else {}
    if estimate is None and not any(item.has_prior for item in loaded.parameters.values()):
        filled.pop("R0", None)  # it is what such a fit estimates
    named = [name_of(key) for key in estimate or ()]
    with_curves = with_estimated_series(loaded, named)
    laid_out = observed(with_curves, source, reading_options(options), period, until)
    laid_out = with_knots_for(laid_out, loaded.series if estimate is None else named, given or ())
    warn(doubt for doubt in laid_out.doubts if doubt not in said)
    return loaded, laid_out, {**filled, **(given or {})}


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
