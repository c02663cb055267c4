"""The reference values of the source works, which were computed independently with SciPy."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from oracles import assert_mean
from pytest import approx

import wabah

EXAMPLES = Path(__file__).parent.parent / "examples" / "papers"

# Saputro and Widyaningsih, "Program Vaksinasi Penyakit Campak di Indonesia ..."


def svir(**options):
    with pytest.warns(wabah.WabahWarning, match="negative rate"):
        return wabah.run("measles-indonesia-svir", **options)


def test_svir_by_the_papers_own_method():
    result = svir(engine="rk4", step=1, until=165)
    S, I, R = (result[name][0] for name in "SIR")
    assert (S.argmin(), S.min()) == (33, approx(8_350_623, abs=0.5))
    assert (R.argmax(), R.max()) == (25, approx(18_780.42, abs=0.005))
    assert I[165] == approx(0.676334, abs=5e-7)
    assert result.summary["below_one_time"] == 159
    assert result.summary["total_infected"] is None


def test_svir_solved_accurately():
    result = svir()
    assert [result[name][0, 23] for name in "SVIR"] == approx(
        [9.09910964e6, 6.81568603e7, 2994.76176, 18770.7539], rel=3e-8
    )
    assert [result[name][0, 165] for name in "SVIR"] == approx(
        [2.28663969e7, 2.17790526e8, 0.676333385, 8067.42985], rel=3e-8
    )


def test_svir_with_beta_positive():
    result = wabah.run("measles-indonesia-svir", "rk4", step=1, until=200, set={"beta": 0.03739})
    R = result["R"][0]
    assert (R.argmax(), R.max()) == (34, approx(22_020.96, abs=0.005))
    assert result["I"][0, 165] == approx(4.4979021, abs=1e-6)
    accurate = wabah.run("measles-indonesia-svir", set={"beta": 0.03739})
    assert accurate["I"][0, 165] == approx(4.4979021, abs=1e-7)
    assert result.summary["below_one_time"] == 196


def test_svir_settles_in_shares():
    result = svir(until=400)
    assert result["S"][0, -1] / sum(result[n][0, -1] for n in "SVIR") == approx(0.0950134, abs=1e-7)


def test_random_engines_refuse_the_printed_svir():
    with pytest.raises(wabah.WabahError, match=r'"infection" has a negative rate.*t = 0'):
        wabah.run("measles-indonesia-svir", "ssa")


# Hajriyanto, Respatiwan and Susanto, "Penerapan Model Epidemi Continuous Time Markov Chain ..."


def test_yogyakarta_deterministic():
    result = wabah.run("measles-yogyakarta")
    assert result.summary["peak"] == approx(2_602_596, abs=0.5)
    assert result.summary["peak_time"] == approx(7.839, abs=5e-4)
    assert result["S"][0, 120] == approx(1.0575, abs=5e-5)
    assert result["I"][0, 120] == approx(11.056, abs=5e-4)
    assert str(result.dates[120]) == "2011-05-01T00:00:00"


def test_yogyakarta_exact():
    result = wabah.run("measles-yogyakarta", "ssa", runs=20, seed=1)
    events = result["infection"].sum(axis=1) + result["recovery"].sum(axis=1)
    assert events == approx(6.914e6, abs=500)
    assert np.all(result["S"] + result["I"] + result["R"] == 3_457_211)
    assert result.summary["peak"] == approx(2_602_596, rel=1e-3)
    assert_mean(result["I"][:, 120], 11.056)


@pytest.mark.parametrize("engine", ["tau", "sde"])
def test_yogyakarta_by_approximate_engines(engine):
    result = wabah.run("measles-yogyakarta", engine, runs=200, seed=1)
    assert result.summary["peak"] == approx(2_602_596, rel=5e-4)
    assert result.summary["peak_time"] == approx(7.839, abs=0.03)
    assert_mean(result["I"][:, 120], 11.056)


# Supriatna, "Tingkat Vaksinasi Minimum untuk Pencegahan Epidemik Berdasarkan Model Matematika SIR"


def test_without_vaccination_the_shares_spiral_into_the_endemic_state():
    result = wabah.run("minimum-vaccination", until=1500, every=0.01)
    assert [result[n][0, -1] for n in "SIR"] == approx([0.346667, 0.0251282, 0.628205], rel=2e-6)
    I = result["I"][0]
    crests = np.flatnonzero((I[1:-1] > I[:-2]) & (I[1:-1] > I[2:]))
    assert (crests[6] - crests[5]) * 0.01 == approx(45.864, abs=0.02)


def test_half_coverage_leaves_the_disease_endemic():
    result = wabah.run("minimum-vaccination", until=3000, set={"p": 0.5})
    assert result["I"][0, -1] == approx(0.00589744, rel=1e-6)


@pytest.mark.parametrize("first", [0.001, 0.1, 0.5])
def test_above_the_critical_coverage_it_fades_from_any_start(first):
    I = wabah.run("minimum-vaccination", until=1500, set={"p": 0.66, "I": first})["I"][0]
    assert 1 + np.log(I[-1] / I[-2]) / 0.52 == approx(0.980769, abs=1e-6)


@pytest.mark.parametrize(("beta", "g", "longest"), [(1.5, 0.5, 17.35315), (1800, 100, 1.95694)])
def test_pulses_at_the_longest_safe_interval_hold_mean_s_at_the_threshold(beta, g, longest):
    text = wabah.load("minimum-vaccination").text
    pulses = f'[events]\npulse = {{ at = 0, every = {longest}, move = "S -> R @ 0.5" }}'
    model = wabah.parse(text + 'clock = "S -> S : S"\n' + pulses)
    result = wabah.run(model, until=60 * longest, every=longest, set={"I": 0})
    assert result["clock"][0, -1] / longest == approx((0.02 + g) / beta, rel=5e-6)


# Widayati, "Teori pemodelan penyakit menular dan demonstrasi model"


def test_the_courses_example():
    result = wabah.run("sir")
    assert result.summary["peak"] == approx(158.4516, abs=5e-5)
    assert result.summary["peak_time"] == approx(30.651, abs=5e-4)
    assert result["S"][0, 200] == approx(199.796175, abs=2e-6)
    assert result["R"][0, 200] == approx(800.20361, abs=1e-5)


@pytest.mark.parametrize(("v", "grows"), [(0.937, True), (0.938, False)])
def test_measles_needs_the_herd_threshold_of_0_9375(v, grows):
    result = wabah.run("sir-vaccinated", disease="measles", set={"v": v, "population": 1e7})
    assert (result.summary["peak_time"] > 0) == grows


@pytest.mark.parametrize("first", [1, 2])
def test_chance_extinction_above_the_threshold(first):
    people = {"I": first, "population": 5000}
    summary = wabah.run("sir", "ssa", runs=4000, seed=1, set=people, keep=["I"]).summary
    assert summary["died_out_share"] == approx(0.5**first, abs=0.03)


# The analyses of the same works


def test_svir_in_shares():
    found = wabah.analyze("measles-indonesia-svir", set={"beta": 0.03739}).to_dict()
    assert found["reproduction_number"] == approx(0.08378, abs=5e-6)
    assert found["share_reproduction_number"] == approx(0.07306, abs=5e-6)
    assert found["formula"] == "beta * (theta + alpha * sigma) / ((theta + alpha) * (mu + gamma))"
    (only,) = found["equilibria"]
    assert (only["state"]["S"], only["stable"]) == (approx(0.0950134, abs=5e-8), True)


def test_the_minimum_vaccination_level(command):
    found = wabah.analyze("minimum-vaccination", critical=["p"]).to_dict()
    assert found["reproduction_number"] == approx(2.884615, abs=5e-7)
    assert found["critical"]["p"] == approx(0.653333, abs=5e-7) == found["herd_threshold"]
    free, endemic = found["equilibria"]
    assert (free["stable"], endemic["stable"]) == (False, True)
    assert list(endemic["state"].values()) == approx([0.346667, 0.0251282, 0.628205], rel=2e-6)
    assert endemic["formulas"]["S"] == "(m + g) / beta"
    assert endemic["eigenvalues"][1] == approx([-0.02884615, 0.13699598], abs=5e-9)
    assert endemic["period"] == approx(45.864, abs=5e-4)
    assert endemic["polynomial"] == approx(
        np.poly([-0.02, *np.roots([1, 0.02 * 1.5 / 0.52, 0.0196])])
    )
    assert min(endemic["hurwitz"]) > 0 > min(free["hurwitz"])
    shown = " ".join(command("analyze", "minimum-vaccination", "--critical", "p")[1].split())
    assert "β(1 − p)/(m + g) = 2.885" in shown
    assert "critical p = 0.6533" in shown


def test_the_same_with_vaccination():
    with pytest.warns(wabah.WabahWarning, match="opposite sides"):
        high = wabah.analyze("minimum-vaccination", set={"p": 0.66}).to_dict()
    assert high["reproduction_number"] == approx(0.980769, abs=5e-7)
    assert [e["kind"] for e in high["equilibria"]] == ["disease-free"]
    half = wabah.analyze("minimum-vaccination", set={"p": 0.5}).to_dict()
    assert half["equilibria"][1]["state"]["I"] == approx(0.00589744, abs=5e-9)
    assert half["herd_threshold"] == approx(0.653333, abs=5e-7)


def test_the_herd_threshold_of_measles():
    assert wabah.analyze("sir", disease="measles").to_dict()["herd_threshold"] == approx(0.9375)


# Lestari and Dhoruri, "Model Epidemi Berdasarkan Umur dan Kriteria Threshold"

FLAT = """
infected = ["I"]
[compartments]
S = 14_800
I = 100
R = 0
[flows]
infection = "S -> I @ weigh(I, (since < 8) * 1.85 * 0.1 / (1 - exp(-0.8)) / 14_800)"
removal = "I -> R @ 0.1"
"""


@pytest.mark.parametrize("shape", ["peaked", "flat"])
def test_the_share_that_escapes_whatever_the_shape_of_infectiousness(shape):
    model = wabah.load("infection-age") if shape == "peaked" else wabah.parse(FLAT)
    S = wabah.run(model, until=300, rtol=1e-8)["S"][0]
    assert S[-1] / S[0] == approx(0.2437721, abs=6e-8)
    found = wabah.analyze(model).to_dict()
    assert (1 - found["final_size"]) * 14_900 / 14_800 == approx(0.2437721, abs=5e-8)
    assert found["initial_reproduction_number"] == approx(1.85 * 14_900 / 14_800, rel=1e-9)


def test_the_share_that_escapes_a_vanishing_seed():
    found = wabah.analyze("infection-age", set={"m": 1e-12}).to_dict()
    assert found["reproduction_number"] == approx(1.85, rel=1e-9)
    assert 1 - found["final_size"] == approx(0.2494404, abs=5e-8)


@pytest.mark.filterwarnings("ignore::wabah.WabahWarning")
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_the_examples_redraw_the_papers(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    pyplot.close("all")
    assert list(tmp_path.glob("*.png"))
    assert "printed" in capsys.readouterr().out
