"""Hold the gradient of a fit's likelihood to finite differences of the likelihood itself."""

from dataclasses import replace

import numpy as np

import wabah
from wabah.fitting.data.matching import observed
from wabah.fitting.fit_request import choices_for, problem_for
from wabah.fitting.gradients.likelihood import LikelihoodGradient
from wabah.fitting.methods.likelihood import Likelihood
from wabah.fitting.unknowns import choose
from wabah.model.start import starter_for
from wabah.tables.options import ReadingOptions


def problem_of(model, table, names, engine="ode", step=None, **overrides):
    model = wabah.parse(model) if "\n" in model else wabah.load(model)
    data = observed(model._model, table, ReadingOptions())
    base = starter_for(data.model).start(overrides)
    unknowns = choose(base, data, names and dict.fromkeys(names), "mcmc", [], [])
    options = {"engine": engine, "intervals": True, "step": step}
    return problem_for(base, unknowns, data, choices_for(data.model, "mcmc", options, []))


def central_differences(function, point, step=1e-5):
    steps = np.diag(step * np.maximum(np.abs(point), 1e-3))
    rises = [function(point + move) - function(point - move) for move in steps]
    return np.array(rises) / (2 * steps.diagonal())


def assert_exact_gradient(problem, values=None):
    """The ordinary solver, at a tight tolerance, gives the differences."""
    tight = problem.settings._replace(rtol=problem.settings.rtol and 1e-12)
    likelihood = Likelihood(replace(problem, settings=tight))
    values = problem.space.values if values is None else np.array(values, float)
    expected = central_differences(lambda at: likelihood.at(at)[0], values)
    with_gradient = LikelihoodGradient(problem, 1e-10)
    for _again in range(2):  # the second time, it knows where the jumps are
        loglik, gradient = with_gradient(values)
        np.testing.assert_allclose(loglik, likelihood.at(values)[0], rtol=1e-7)
        sizes = np.maximum(np.abs(values), 1e-3)
        slack = 1e-7 * np.abs(expected * sizes).max() + 1e-8 * abs(loglik)
        np.testing.assert_allclose(gradient * sizes, expected * sizes, rtol=1e-5, atol=slack)
    assert np.abs(expected).max() > 0
