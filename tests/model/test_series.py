"""Series: splines against SciPy, and values that are parameters."""

import numpy as np
import pytest
from pytest import approx
from scipy import interpolate

import wabah

GROWTH = """
until = 30
[compartments]
X = 0
[parameters]
sigma = 0.1
[define]
twice = "2 * rate"
[flows]
inflow = "-> X : abs(rate)"
[series]
rate = {{ {} }}
"""
TIMES, VALUES = np.array([2, 5, 14, 17, 28.0]), np.array([3, 9, 0.5, 4, 6])


def model(keys):
    return wabah.parse(GROWTH.format(keys))


def hermite(values):
    curve = interpolate.CubicHermiteSpline(TIMES, values, np.gradient(values, TIMES))
    return lambda times: curve(np.clip(times, TIMES[0], TIMES[-1]))


@pytest.mark.parametrize("is_positive", [True, False])
def test_a_spline_is_scipys_and_a_positive_one_is_of_logarithms(is_positive):
    keys = f'at = {TIMES.tolist()}, value = {VALUES.tolist()}, shape = "spline"'
    result = wabah.run(model(keys + (", estimated = true" if is_positive else ", range = [-9, 9]")))
    fine = np.linspace(0, 30, 30_001)
    expected = np.exp(hermite(np.log(VALUES))(fine)) if is_positive else hermite(VALUES)(fine)
    assert np.ravel(result["twice"]) == approx(2 * expected[::1000])
    assert np.ravel(result["X"])[-1] == approx(np.trapezoid(np.abs(expected), fine), rel=1e-6)


def test_exact_runs_follow_a_spline_above_its_knots():
    keys = 'at = [0, 10, 20, 30], value = [-0.001, 20, 20, 0], shape = "spline"'
    mean = np.ravel(wabah.run(model(keys))["X"])[-1]
    finals = wabah.run(model(keys), engine="ssa", runs=400, seed=1)["X"][:, -1]
    assert mean > 410  # straight lines would give 400
    assert np.mean(finals) == approx(mean, abs=3.5 * np.sqrt(mean / 400))


def test_values_are_set_by_their_times():
    steps = model('every = 10, value = 2, unit = "1/week", range = [0, 50]')
    assert list(steps.parameters) == ["sigma", "rate(0)", "rate(10)", "rate(20)", "rate(30)"]
    changed = wabah.run(steps, set={"rate(10)": 9})
    assert np.ravel(changed["X"])[-1] == approx((2 + 9 + 2) * 10 / 7)
    dated = wabah.parse(
        "start = 2025-01-01" + GROWTH.format("at = [0, 2025-01-11], value = 1, estimated = true")
    )
    assert np.ravel(wabah.run(dated, set={"rate(2025-01-11)": 3})["X"])[-1] == approx(70)


def test_a_scenario_changes_a_series_from_its_time_on():
    scenarios = {"half": {"at": 12, "set": {"rate": "rate / 2"}}, "flat": {"rate": 1}}
    rows = wabah.compare(
        model("at = [0, 20], value = [2, 6]"), scenarios, outputs=["inflow"], until=30
    ).to_dict()["rows"]
    assert [row["mean"] for row in rows] == approx([100, 24 + 8 + 30, 30])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("every = 7, value = 1, walk = true", "needs the size of its steps"),
        ('every = 7, value = 1, walk = "sigam"', 'uses "sigam", which is not a parameter'),
        ('every = 7, value = 0, walk = "sigma"', "cannot be 0"),
        ("every = 1e-9, value = 1", "too large"),
        ("at = [0, 1], until = 9, value = 1", 'has no "every"'),
        ("at = [0, 1, 2], value = [1, 2]", "3 time.* and 2 value"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(wabah.WabahError, match=words):
        model(keys)
