"""A simulation as plain values, a pandas table and an xarray dataset."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wabah.engines.course import Course
from wabah.engines.result import LEVELS, Result, Values

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Dates = NDArray[np.datetime64]


def course_values(result: Result, course: Course) -> dict[str, Any]:
    """The summary. For an ensemble each figure is the median, and `spread` has its quantiles."""
    random = result.settings.is_random and not result.model.roles.has_imports
    return {
        **{name: course.median(name) for name in course.quantiles},
        "died_out_share": float(course.died_out.mean()) if random else None,
        "undecided_share": float(course.undecided.mean()) if random else None,
        "died_out_limit": course.early_limit if random else None,
        "ended_share": float(course.ended.mean()) if random else None,
        "spread": {
            name: dict(zip(map(str, LEVELS), values, strict=True))
            for name, values in course.quantiles.items()
        },
    }


def iso_dates(dates: Dates) -> list[str]:
    """Dates as text, with the time of day only if some of them have one."""
    days = dates.astype("datetime64[D]")
    return [str(date) for date in (days if (days == dates).all() else dates)]


def frame(result: Result, dates: Dates | None, record: Mapping[str, Any]) -> "pd.DataFrame":
    """Columns run (or statistic), time and date, then one for each name."""
    import pandas as pd

    keep, times = result.settings.keep, result.settings.times
    axis, labels, values = _first_axis(result)
    columns: dict[str, Any] = {free_name(axis, keep): np.repeat(labels, len(times))}
    columns[free_name("time", keep)] = np.tile(times, len(labels))
    if dates is not None:
        columns[free_name("date", keep)] = np.tile(dates, len(labels))
    table = pd.DataFrame(columns | {name: values[:, :, k].ravel() for k, name in enumerate(keep)})
    table.attrs["wabah"] = json.dumps(record)
    return table


def dataset(result: Result, dates: Dates | None, record: Mapping[str, Any]) -> "xr.Dataset":
    """Dimensions run (or statistic) and time, with the dates as a coordinate."""
    import xarray as xr

    keep = result.settings.keep
    axis, labels, values = _first_axis(result)
    first, time = free_name(axis, keep), free_name("time", keep)
    coordinates: dict[str, Any] = {
        first: labels,
        time: (time, result.settings.times, {"unit": result.model.calendar.unit}),
    }
    if dates is not None:
        coordinates[free_name("date", keep)] = (time, dates)
    variables = {name: ((first, time), values[:, :, k]) for k, name in enumerate(keep)}
    return xr.Dataset(variables, coordinates, {"wabah": json.dumps(record)})


def _first_axis(result: Result) -> tuple[str, NDArray[Any], Values]:
    if result.sketch is None:
        return "run", np.arange(len(result.paths)), result.paths
    values = np.concatenate([result.mean()[np.newaxis], result.quantiles()])
    return "statistic", np.array(["mean", *map(str, LEVELS)]), values


def free_name(name: str, taken: tuple[str, ...]) -> str:
    """A model may call a compartment "time" or "run"; then wabah's own column gives way."""
    while name in taken:
        name += "_"
    return name
