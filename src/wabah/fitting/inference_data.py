"""A posterior as an object of ArviZ, with named dimensions, log-likelihoods and predictions."""

import math
from typing import Any

import numpy as np

from wabah.fitting import predictive
from wabah.fitting.fitted import Fitted
from wabah.fitting.forecasts.origins import fitted_problem
from wabah.fitting.methods.likelihood import Likelihood
from wabah.model.start import starter_for
from wabah.model.strata.axes import Axes
from wabah.model.varied import mask_of, name_of
from wabah.numerics.chains import arviz_module
from wabah.numerics.space import Floats

_MOST_VALUES = 20_000_000  # draws times observed values; beyond it, the chains are thinned
_BATCH = 200

Variables = dict[str, tuple[tuple[str, ...], Any]]
"""Arrays by name, each with its dimensions."""


def inference_data(fitted: Fitted) -> Any:
    """The groups posterior, sample_stats and observed_data.

    Unless a particle filter made the fit, also log_likelihood and posterior_predictive. With
    process noise, each of their values is given the periods before it.
    """
    import xarray as xr

    assert fitted.chains
    arviz, chains, data = arviz_module(), fitted.chains, fitted.data
    is_seen = ~np.isnan(data.values)
    kept = slice(None, None, math.ceil(chains.log_densities.size * is_seen.size / _MOST_VALUES))
    draws, by_draw = chains.draws[:, kept], ("chain", "draw")
    coords: dict[str, Any] = dict(zip(by_draw, map(np.arange, draws.shape), strict=False))
    statistics: Variables = {"lp": (by_draw, chains.log_densities[:, kept])}
    if chains.diverging is not None:
        statistics["diverging"] = by_draw, chains.diverging[:, kept] > 0
    groups = {"posterior": _posterior(fitted, draws, coords), "sample_stats": statistics}
    tables = {"observed_data": data.values}
    if fitted.loglik_error is None:
        tables["log_likelihood"], tables["posterior_predictive"] = _pointwise(fitted, draws)
    for key in dict.fromkeys(series.key for series in data.series):
        rows, columns = np.nonzero(is_seen & [series.key == key for series in data.series])
        name, dimension = key.replace("/", "_"), f"{key.replace('/', '_')}_row"
        coords[dimension] = np.arange(len(rows))
        coords[f"{name}_time"] = dimension, _times([data.times[row] for row in rows])
        if fitted.model.observations[key].axes:
            coords[f"{name}_group"] = dimension, [data.series[k].group for k in columns]
        if fitted.model.observations[key].survey:
            coords[f"{name}_tested"] = dimension, data.tested[rows, columns]
        for group, table in tables.items() if len(rows) else ():
            dimensions = (*by_draw[: table.ndim - 2], dimension)
            groups.setdefault(group, {})[name] = dimensions, table[..., rows, columns]
    every = xr.Dataset(coords=coords)
    attributes = {
        "inference_library": "wabah",
        "sampler": chains.sampler,
        "widening": fitted.widening,
    }
    datasets = {}
    for group, variables in groups.items():
        used = {dimension for dimensions, _values in variables.values() for dimension in dimensions}
        needed = every.drop_dims(set(every.dims) - used).coords
        datasets[group] = xr.Dataset(variables, needed, attributes)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)


def _times(times: list[Any]) -> Any:
    return np.array(times, float if all(isinstance(t, float) for t in times) else "datetime64[ns]")


def _posterior(fitted: Fitted, draws: Floats, coords: dict[str, Any]) -> Variables:
    """A variable for each name, on its axes and its knots. A part that was fixed is constant."""
    model, start = fitted.model, starter_for(fitted.model).start(fitted.values)
    values = {}
    for key, column in zip(fitted.names, np.moveaxis(draws, 2, 0), strict=True):
        name = name_of(key)
        if name not in values:
            values[name] = np.zeros((*draws.shape[:2], 1)) + np.ravel(start.declared(name))
        values[name][:, :, mask_of(model, key)] = column[..., np.newaxis]

    def dimensions(axes: Axes, *first: str) -> tuple[str, ...]:
        coords.update({axis: list(model.strata.labels[axis]) for axis in axes})
        return ("chain", "draw", *first, *axes)

    variables: Variables = {}
    for name in dict.fromkeys(model.knots.get(name, name) for name in values):
        if series := model.series.get(name):
            knots = {k: t for k, t in zip(series.knots, series.times, strict=True) if k in values}
            axes, array = model.axes[series.knots[0]], np.stack([values[k] for k in knots], axis=2)
            coords[f"{name}_time"] = list(knots.values())
            shape = (*array.shape[:3], *model.strata.shape(axes))
            variables[name] = dimensions(axes, f"{name}_time"), array.reshape(shape)
        else:
            shape = (*draws.shape[:2], *model.strata.shape(model.axes[name]))
            variables[name] = dimensions(model.axes[name]), values[name].reshape(shape)
    return variables


def _pointwise(fitted: Fitted, draws: Floats) -> tuple[Floats, Floats]:
    """The log density of each value, and a new value, by chain, draw, row and series."""
    problem, data = fitted_problem(fitted), fitted.data
    likelihood, flat = Likelihood(problem), draws.reshape(-1, draws.shape[2])
    families = predictive.families_of(data.series, problem.has_linear_noise)
    rng, shape = np.random.default_rng([fitted.choices.seed, 6]), (len(flat), *data.values.shape)
    log_densities, predicted = np.zeros(shape), np.zeros(shape)
    for first in range(0, len(flat), _BATCH):
        batch = slice(first, first + _BATCH)
        arguments = likelihood.solve(flat[batch], keep=True)[1]
        for k, family in enumerate(families):
            rows = np.flatnonzero(~np.isnan(data.values[:, k]))
            a, b = arguments[:, rows, 0, k], arguments[:, rows, 1, k]
            log_densities[batch, rows, k] = predictive.log_density(
                family, data.values[rows, k], a, b, data.tested[rows, k]
            )
            predicted[batch, rows, k] = predictive.draw(family, a, b, rng, data.tested[rows, k])
    by_chain = (*draws.shape[:2], *data.values.shape)
    return log_densities.reshape(by_chain), predicted.reshape(by_chain)
