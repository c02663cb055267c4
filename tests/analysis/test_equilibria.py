import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from oracles import model
from pytest import approx
from scipy.integrate import solve_ivp

import wabah
from wabah.analysis.study import Study
from wabah.analysis.symbolic import formulas
from wabah.analysis.symbolic.work_limit import within


def value_of(formula, names):
    return eval(formula, {"sqrt": math.sqrt, "max": max}, dict(names))


def test_conserved_totals_leave_no_zero_eigenvalue():
    free, endemic = wabah.analyze("sirs").to_dict()["equilibria"]
    assert (free["stable"], endemic["stable"], endemic["variables"]) == (False, True, ["S", "I"])
    assert np.array(free["eigenvalues"]) == approx(np.array([[1 / 7, 0], [-2 / 365.25, 0]]))


@pytest.mark.parametrize(("R0", "stable"), [(0.8, True), (1, None), (1.2, False)])
def test_a_line_of_disease_free_states(R0, stable):
    (only,) = wabah.analyze("sir", set={"R0": R0}).to_dict()["equilibria"]
    assert (only["kind"], only["stable"]) == ("disease-free", stable)


def test_two_strains():
    flows = "S -> A : a * S * A", "S -> B : b * S * B", "A, B -> @ g", "-> S : m", "S -> @ m"
    values = {"a": 0.5, "b": 0.4, "g": 0.1, "m": 0.01}
    more = "[parameters]\n" + "\n".join(f"{k} = {v}" for k, v in values.items())
    found = wabah.analyze(
        model({"S": 0.9, "A": 0.05, "B": 0.05}, *flows, top='infected = ["A", "B"]', more=more)
    ).to_dict()
    assert found["formula"] == "max(a / g, b / g)"
    assert [(list(e["state"].values()), e["stable"]) for e in found["equilibria"]] == [
        (approx([1, 0, 0]), False),
        (approx([0.25, 0, 0.075]), False),
        (approx([0.2, 0.08, 0]), True),
    ]


def test_strains_that_coexist_by_superinfection():
    flows = (
        "S -> A : 4 * S * A",
        "S -> B : 2 * S * B",
        "A -> B : 1 * A * B",
        "A -> S @ 1",
        "B -> S @ 1",
    )
    found = Study(
        model({"S": 0.8, "A": 0.1, "B": 0.1}, *flows, top='infected = ["A", "B"]')._start({}, None)
    )
    both = np.linalg.solve([[4, 0, -1], [2, 1, 0], [1, 1, 1]], [1, 1, 1])
    assert [e.state for e in found.equilibria if e.stable] == [approx(both)]
    assert len(found.equilibria) == 4


def test_imports_leave_only_an_endemic_state():
    given = model({"S": 1, "I": 0}, "S -> I @ 0.5 * I + 0.1", "I -> S @ 1", top='infected = ["I"]')
    with pytest.warns(wabah.WabahWarning, match="imports"):
        (only,) = wabah.analyze(given).to_dict()["equilibria"]
    assert only["state"]["I"] == approx(max(np.roots([0.5, 0.6, -0.1])))


@pytest.mark.parametrize(
    "name", ["dengue", "sirs", "sir-births", "sir-vaccinated", "seir-asymptomatic", "tuberculosis"]
)
def test_formulas_hold_at_other_values_too(name):
    given = wabah.load(name)
    derived = wabah.analyze(given).to_dict()["formula"]
    other = {
        key: value * (0.9 - 0.02 * k) for k, (key, value) in enumerate(given.parameters.items())
    }
    study = Study(given._start(other, None))
    assert value_of(derived, study.system.constants) == approx(study.reproduction_number)


def test_symbolic_work_that_passes_its_limit_falls_back_to_numbers(monkeypatch):
    def endless(*_arguments):
        while True:
            approx(1)

    monkeypatch.setattr(formulas, "spectral_radius", endless)
    monkeypatch.setattr(formulas.derive, "__defaults__", (200_000,))
    result = wabah.analyze("sir")
    assert (result.to_dict()["formula"], result.reproduction_number) == (None, approx(2))
    assert "as numbers only" in " ".join(str(result).split())
    assert within(100, endless) == (False, 101)
    assert within(30, lambda: None) == (True, 1)


@st.composite
def random_models(draw):
    """Links (source, target, rate, driver) among healthy and infected compartments."""
    rate = st.sampled_from([0.05, 0.1, 0.3, 0.7, 1.5])
    healthy = [f"h{k}" for k in range(draw(st.integers(1, 3)))]
    sick = [f"x{k}" for k in range(draw(st.integers(1, 3)))]
    one_of = lambda names: draw(st.sampled_from(names))  # noqa: E731
    links = [
        (name, one_of([*healthy, *sick[k + 1 :]]), draw(rate), None) for k, name in enumerate(sick)
    ]
    links += [
        (one_of(sick), one_of(sick + healthy), draw(rate), None)
        for _ in range(draw(st.integers(0, 2)))
    ]
    links += [
        (one_of(healthy), one_of(healthy), draw(rate) / 5, None)
        for _ in range(draw(st.integers(0, 3)))
    ]
    links += [
        (one_of(healthy), one_of(sick), 3 * draw(rate), one_of(sick))
        for _ in range(draw(st.integers(1, 3)))
    ]
    return (
        healthy,
        sick,
        [link for link in links if link[0] != link[1]],
        draw(st.sampled_from([0, 0.02])),
    )


@settings(max_examples=50, phases=[Phase.generate])
@given(random_models())
def test_random_models_grow_exactly_when_the_number_passes_one_and_equilibria_are_at_rest(drawn):
    healthy, sick, links, turnover = drawn
    names = healthy + sick
    flows = [
        f"{a} -> {b} @ {rate}" + (f" * {driver} / 100" if driver else "")
        for a, b, rate, driver in links
    ]
    flows += [f"-> h0 : {100 * turnover}", f"{', '.join(names)} -> @ {turnover}"]
    start = dict.fromkeys(healthy, 99 / len(healthy)) | dict.fromkeys(sick, 1 / len(sick))
    study = Study(model(start, *flows, top=f"infected = {sick}")._start({}, None))

    def slopes(_t, state):
        held = dict(zip(names, state, strict=True))
        change = {name: turnover * (100 * (name == "h0") - held[name]) for name in names}
        for a, b, rate, driver in links:
            flow = rate * held[a] * (held[driver] / 100 if driver else 1)
            change[a], change[b] = change[a] - flow, change[b] + flow
        return np.array(list(change.values()))

    for item in study.equilibria:
        assert item.state.min() >= 0
        assert slopes(0, item.state) == approx(0, abs=1e-7)
    if abs(study.reproduction_number - 1) < 0.03:
        return
    few = study.settled.state + 1e-200 * np.isin(names, sick)
    span = min(2000, 150 / abs(study.growth_rate))
    path = solve_ivp(
        slopes,
        (0, span),
        few,
        "DOP853",
        [span / 2, span],
        rtol=1e-6,
        atol=[1e-9] * len(healthy) + [1e-290] * len(sick),
    ).y
    middle, end = path[len(healthy) :].sum(axis=0)
    assert (end > middle) == (study.reproduction_number > 1) == (study.growth_rate > 0)
    if turnover and study.reproduction_number > 1:
        assert any(item.endemic for item in study.equilibria)
