import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import model
from pytest import approx
from scipy import integrate

import wabah
from wabah.analysis.bifurcations.attractors import cycle_length
from wabah.analysis.study import Study
from wabah.report.core import canvas
from wabah.report.sweeps.paper_figures import paper_figures

INFECTED = 'infected = ["I"]'
# Endemic shares solve beta (1 + nu i) (1 - i) = gamma.
BACKWARD = model(
    {"S": "size - I", "I": 10},
    "S -> I @ beta * (1 + nu * I / 1000) * I / 1000",
    "I -> S @ gamma",
    top=INFECTED,
    more="[parameters]\nbeta = 0.45\ngamma = 0.5\nnu = 3\nsize = 1000",
)


def swept(given, name, values, **options):
    result = wabah.sweep(given, {name: values}, outputs=["equilibria"], **options)
    return result, result.to_dict()["bifurcation"]


def drawn(result, *arguments):
    result.draw(figure := Figure(), *arguments)
    return figure.axes[0]


def test_the_fold_and_branch_point_of_a_backward_bifurcation(tmp_path):
    result, diagram = swept(BACKWARD, "beta", [0.1, 1])
    fold, crossing = diagram["special_points"]
    assert (fold["kind"], crossing["kind"]) == ("fold", "branch point")
    assert (fold["value"], crossing["value"]) == approx((0.5 * 4 * 3 / 16, 0.5), rel=1e-9)
    assert (fold["state"]["I"], fold["reproduction_number"]) == approx((1000 / 3, 0.75))
    assert len(diagram["branches"]) == 4
    for branch in diagram["branches"]:
        beta, i = np.array(branch["values"]), np.array(branch["states"]["I"]) / 1000
        if branch["kind"] == "endemic":
            assert beta * (1 + 3 * i) * (1 - i) == approx(0.5)
            assert np.all(i > 1 / 3 - 1e-8 if branch["stable"] else i < 1 / 3 + 1e-8)
            ends = (0.375, 1 if branch["stable"] else 0.5)
        else:
            ends = (0.1, 0.5) if branch["stable"] else (0.5, 1)
        assert (beta.min(), beta.max()) == approx(ends)
    assert "fold, beta = 0.375" in repr(result)
    solid = [
        (min(line.get_xdata()), max(line.get_xdata()))
        for line in drawn(result, "bifurcation-r0").lines
        if line.get_color() == canvas.BLUE
    ]
    assert np.array(sorted(solid)) == approx(np.array([(0.2, 1), (0.75, 2)]))
    wabah.save(result, tmp_path / "a.csv", table="special-points")
    assert len((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()) == 3
    with pytest.raises(wabah.WabahError, match="one compartment"):
        drawn(result, "bifurcation", ["X"])


def test_a_parameter_that_moves_the_conserved_total():
    _, diagram = swept(BACKWARD, "size", [500, 1500])
    fold = (2 * math.sqrt(3 * 0.5 / 0.45) - 1) / 3
    assert [p["value"] for p in diagram["special_points"]] == approx([1000 * fold, 1000 / 0.9])


@pytest.mark.filterwarnings("ignore:.*brings people back")
def test_a_hopf_point_in_closed_form():
    # The Brusselator, whose equilibrium (a, b / a) has a Hopf point at b = 1 + a^2, of frequency a.
    given = model(
        {"X": 1, "I": 1},
        "-> X : a",
        "X -> I @ b",
        "I -> X @ X^2",
        "X -> @ 1",
        top=INFECTED,
        more='[parameters]\na = 1.5\nc = 0\nd = 0\n[define]\nb = "3.25 + d - c^2"',
    )
    result, diagram = swept(given, "d", [-2, 3])
    (hopf,) = diagram["special_points"]
    assert (hopf["kind"], hopf["changes_stability"]) == ("hopf", True)
    assert (hopf["value"], hopf["period"]) == approx((0, 2 * math.pi / 1.5), abs=1e-8)
    with pytest.raises(wabah.WabahError, match="cannot be the axis"):
        drawn(result, "bifurcation-r0")
    # An unstable stretch much narrower than a step is not drawn as stable.
    narrow = wabah.sweep(given, {"c": [-1, 1.3]}, outputs=["equilibria"], set={"d": 1e-5})
    points = narrow.to_dict()["bifurcation"]["special_points"]
    assert [p["value"] for p in points] == approx([-(1e-5**0.5), 1e-5**0.5], rel=1e-5)


def test_a_continuum_of_disease_free_states_follows_the_start():
    _, diagram = swept("sir-vaccinated", "v", [0, 0.95], set={"R0": 4})
    (crossing,) = diagram["special_points"]
    assert crossing["value"] == approx(1 - 1 / 4)
    assert "continuum" in diagram["notes"][0]


def test_seasons_give_the_cycle_that_scipy_gives():
    given = model(
        {"S": 0.059, "I": 0.0007},
        "-> S : 0.02",
        "S -> I @ 476 * (1 + b * cos(6.283185307179586 * t)) * I",
        "I -> @ 28",
        "S -> @ 0.02",
        top=INFECTED + '\ncounts = "shares"\ntime = "year"',
        more="[parameters]\nb = 0.1",
    )
    result, diagram = swept(given, "b", [0.02, 0.15])
    assert diagram["period"] == approx(1)
    assert [item["cycle"] for item in diagram["attractors"]] == [1, 2]
    assert "2 periods" in repr(result)

    def slopes(t, state):
        infections = 476 * (1 + 0.15 * math.cos(2 * math.pi * t)) * state[0] * state[1]
        return 0.02 - infections - 0.02 * state[0], infections - 28 * state[1]

    cycle = np.array(list(diagram["attractors"][1]["states"].values()))
    path = integrate.solve_ivp(slopes, (0, 2), cycle[:, 0], t_eval=[1, 2], rtol=1e-10, atol=1e-20)
    assert path.y == approx(cycle[:, ::-1], rel=1e-4)


@pytest.mark.parametrize(
    ("size", "factor", "cycle"), [(0.1, -1, 2), (1e-2, -0.9999, None), (1e-7, -0.9, 1)]
)
def test_a_fading_oscillation_is_no_cycle(size, factor, cycle):
    assert cycle_length(1 + size * factor ** np.arange(256.0)[:, None], 1) == cycle


def test_rates_that_drift_have_no_diagram():
    flows = "S -> I @ b * exp(-t) * I", "I -> S @ 1"
    given = model({"S": 9, "I": 1}, *flows, top=INFECTED, more="[parameters]\nb = 1")
    with pytest.warns(UserWarning, match="no period"):
        result = wabah.sweep(given, {"b": [1, 2]}, outputs=["equilibria", "reproduction_number"])
    with pytest.raises(wabah.WabahError, match="no bifurcation diagram"):
        drawn(result)


def test_the_nullcline_of_a_portrait_is_at_the_threshold():
    analysis = wabah.analyze("sirs").to_dict()
    endemic = analysis["equilibria"][1]["state"]
    axes = drawn(wabah.run("sirs"), "phase")
    _, of_infected = axes.collections
    assert of_infected.get_paths()[0].vertices[:, 0] == approx(endemic["S"], rel=1e-3)
    (stable,) = (line for line in axes.lines if line.get_markerfacecolor() == canvas.INK)
    assert stable.get_xydata()[0] == approx([endemic["S"], endemic["I"]])


def test_the_figures_of_a_paper_are_vectors_and_mark_the_threshold():
    sections = paper_figures(Study(BACKWARD._start(None, None)))
    assert list(sections) == ["bifurcation", "contours", "prcc"]  # no portrait of one dimension
    for picture, *_ in sections.values():
        assert b"<image" not in canvas.render(picture.draw, "svg")
    sections["contours"][0].draw(figure := Figure())
    beta, gamma = figure.axes[0].collections[-1].get_paths()[0].vertices.T
    assert beta == approx(gamma, rel=0.02)
