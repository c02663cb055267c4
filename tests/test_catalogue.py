import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import wabah

SOUND = [name for name in wabah.models() if name != "measles-indonesia-svir"]


def final_share(R0, first):
    return brentq(lambda z: 1 - z - (1 - first) * math.exp(-R0 * z), first, 1)


@pytest.mark.parametrize("name", list(wabah.models()))
def test_each_model_has_a_source_and_both_languages(name):
    model = wabah.load(name)
    assert "Source / sumber" in model.text
    english = model.to_dict()
    wabah.set_language("id")
    indonesian = model.to_dict()
    wabah.set_language(None)
    assert "" != english["about"] != indonesian["about"] != ""


@pytest.mark.parametrize("name", SOUND)
def test_each_sound_model_has_an_outbreak_and_raises_no_warning(name):
    assert wabah.run(name).summary["peak_time"] > 0


def test_si_is_logistic():
    result = wabah.run("si")
    assert result["I"][0] == approx(1000 / (1 + 99 * np.exp(-0.25 * result.time)), rel=1e-7)


@pytest.mark.parametrize(("name", "level"), [("sis", 500), ("sirs", 500 / (1 + 365.25 / 14))])
def test_endemic_levels(name, level):
    assert wabah.run(name, until=10_000)["I"][0, -1] == approx(level, rel=1e-6)


@pytest.mark.parametrize(("name", "R0"), [("sir", 2), ("seir", 2), ("seir-asymptomatic", 2.5)])
def test_the_parameter_r0_gives_its_final_size(name, R0):
    result = wabah.run(name, until=3000, set={"population": 1e9})
    assert result.summary["total_infected"] / 1e9 == approx(final_share(R0, 1e-8), rel=1e-6)


def test_births_and_deaths_have_separate_rates():
    result = wabah.run("sir-births", until=3652.5)
    assert sum(result[name][0, -1] for name in "SIR") == approx(1e6 * math.exp(0.06))


def test_care_flattens_the_wave():
    careful, careless = (wabah.run("sir-behaviour", set={"alarm": a}).summary for a in (0.02, 1))
    assert careful["peak"] < careless["peak"] / 5


def test_dengue_grows_at_the_rate_of_its_linearisation():
    cases = wabah.run("dengue", set={"population": 1e14}, until=50)["Ih"][0]
    assert math.log(cases[-1] / cases[-2]) == approx(
        max(np.linalg.eigvals([[-0.2, 0.15], [0.6, -0.1]])), rel=1e-6
    )
