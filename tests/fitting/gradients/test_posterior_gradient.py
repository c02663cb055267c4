"""The log posterior in the sampler's coordinates, against SciPy's densities and differences."""

import numpy as np
import pandas as pd
import pytest
from differences import problem_of
from pytest import approx

from wabah.fitting.gradients.posterior import Posterior
from wabah.fitting.methods.likelihood import Likelihood
from wabah.fitting.priors import JointPrior, priors_of

MODEL = """
[strata]
place = ["a", "b", "c"]
[compartments]
X = 0
[parameters]
mu = { value = 2, prior = "weibull(mean = 2, sd = 0.6)" }
tau = { value = 0.4, prior = "exponential(mean = 0.5)" }
top = { value = 0.4, prior = "gamma(mean = 0.4, sd = 0.1)" }
nested = { value = 0.3, prior = "lognormal(mean = top, sd = 0.1)" }
share = { value = 0.4, prior = "beta(mean = 0.4, sd = 0.1)" }
spread = { value = 0.08, range = [0, 0.2] }
level = { value = 0.5, prior = "normal(mean = 0, sd = 1)" }
a = { by = "place", value = 2, range = [1, 3.5], prior = "lognormal(mean = mu, sd = tau)" }
b = { by = "place", value = 2, range = [0.5, 4], prior = "gamma(mean = mu, sd = nested)" }
c = { by = "place", value = 0.4, range = [0.2, 1], prior = "beta(mean = share, sd = spread)" }
d = { by = "place", value = 0.5, range = [0, 5], prior = "normal(mean = level, sd = tau)" }
e = { value = 1.5, prior = "exponential(mean = mu)" }
[series]
up = { at = [0, 1, 4], value = 1, range = [0.3, 2], by = "place", walk = "tau" }
down = { every = 2, value = -0.1, walk = 0.2, shape = "spline" }
[flows]
inflow = "-> X : 20 * (a + b * t / 4 + 3 * c * up + d + e) * exp(down)"
[observe]
cases = "poisson(inflow)"
"""
NAMES = ["a", "b", "c", "d", "e", "up", "down(0)", "down(2)", "down(4)"]


@pytest.fixture(scope="module")
def parts():
    cases = [120, 131, 140, 151, 150, 128, 160, 170, 111, 119, 135, 150]
    table = pd.DataFrame({"t": [1, 2, 3, 4] * 3, "place": np.repeat([*"abc"], 4), "cases": cases})
    problem = problem_of(MODEL, table, NAMES)
    prior = JointPrior(priors_of(problem.base, problem.space.unknowns), problem.space.unknowns)
    posterior = Posterior(problem, prior, 1.5, lambda: None)
    mode = posterior.mode_from(problem.space.values)[0]
    posterior.use(posterior.tuning_at(mode))
    points = posterior.point_of(mode) + 0.4 * np.random.default_rng(1).normal(size=(3, len(mode)))
    return problem, prior, posterior, points


def jacobian(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / 2e-5


def test_the_density_is_the_likelihood_and_priors_times_the_jacobian(parts):
    problem, prior, posterior, points = parts
    assert {"mu", "tau", "top", "nested", "share", "spread", "level"} < set(problem.space.names)
    values = np.array([posterior.values_at(point) for point in points])
    stretches = [np.linalg.slogdet(jacobian(posterior.values_at, point))[1] for point in points]
    expected = Likelihood(problem)(values) / 1.5 + prior(values) + stretches
    assert np.diff([posterior(point)[0] for point in points]) == approx(np.diff(expected), abs=1e-4)


def test_its_gradient_is_that_of_differences(parts):
    _problem, _prior, posterior, points = parts
    for point in points:
        assert posterior(point)[1] == approx(jacobian(lambda at: posterior(at)[0], point), abs=2e-4)


def test_a_point_is_found_again_from_its_values(parts):
    _problem, _prior, posterior, points = parts
    assert posterior.point_of(posterior.values_at(points[0])) == approx(points[0], abs=1e-7)
