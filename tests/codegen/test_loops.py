"""Random expressions over two axes: the compiled loops against plain NumPy."""

import random

import numpy as np
import pytest

import wabah

PLACES, AGES = 40, 9
NUMBERS = np.random.default_rng(1)
LINKS = NUMBERS.uniform(size=(PLACES, PLACES)) * (NUMBERS.uniform(size=(PLACES, PLACES)) < 0.05)
CONTACTS = NUMBERS.uniform(size=(AGES, AGES))
LEAVES = {
    "A": NUMBERS.integers(1, 9, (PLACES, AGES)) * 1.0,
    "a": NUMBERS.uniform(1, 2, (1, AGES)),
    "b": NUMBERS.uniform(1, 2, (PLACES, 1)),
}


def expression(draw, depth):
    """Its text, and its value at t = 0."""
    if depth == 0:
        name = draw.choice("AAab")
        return name, LEAVES[name]
    (x, u), (y, v) = expression(draw, depth - 1), expression(draw, depth - 1)
    whole, full = f"({x} + A)", u + LEAVES["A"]
    return draw.choice(
        [
            (f"({x} + {y})", u + v),
            (f"({x} / {y})", u / v),
            (f"if({x} > {y}, {x}, 2)", np.where(u > v, u, 2)),
            (f"(sum({whole}, age) / 9)", full.mean(axis=1, keepdims=True)),
            (f"(sum({whole}) / 360)", full.mean(keepdims=True)),
            (f"{whole}[place = '3']", full[2:3]),
            (f"{whole}[age = '2']", full[:, 1:2]),
            (f"mix(contacts * b, {x})", LEAVES["b"] * (u * np.ones(AGES)) @ CONTACTS.T),
            (f"(1 + mix(links, {x}))", 1 + LINKS @ (u * np.ones((PLACES, 1)))),
        ]
    )


def model_with(rates):
    flows = "\n".join(f'f{k} = "{flow}"' for k, flow in enumerate(rates))
    return wabah.parse(f"""
[strata]
place = {PLACES}
age = {AGES}
[compartments]
A = {LEAVES["A"].tolist()}
[parameters]
a = {{ by = ["age"], value = {LEAVES["a"].ravel().tolist()} }}
b = {{ by = ["place"], value = {LEAVES["b"].ravel().tolist()} }}
links = {{ by = ["place", "place"], value = {LINKS.tolist()}, reciprocal = false }}
contacts = {{ by = ["age", "age"], value = {CONTACTS.tolist()}, reciprocal = false }}
[flows]
{flows}
""")


@pytest.mark.parametrize("seed", range(3))
def test_rates_equal_those_of_numpy(seed):
    draw = random.Random(seed)
    drawn = [expression(draw, 3) for _ in range(6)]
    rates = [f"-> A : 1e-9 * {text}" for text, _value in drawn]
    rates.append(f"A -> other(place) @ 1e-9 * links * {drawn[0][0]}")
    away = (LINKS - np.diag(np.diag(LINKS))).sum(axis=1, keepdims=True)
    expected = [value for _text, value in drawn] + [away * drawn[0][1] * LEAVES["A"]]
    result = wabah.run(model_with(rates), "rk4", until=1e-20, every=1e-20, step=1e-20)
    for k, value in enumerate(expected):
        assert result[f"f{k}"][0, 1] * 1e29 == pytest.approx(np.broadcast_to(value, (PLACES, AGES)))


@pytest.mark.parametrize("seed", range(3))
def test_no_dependent_rate_is_missed(seed, monkeypatch):
    draw = random.Random(seed)
    ends = ["-> A", "A -> next(age)", "A ->"]
    rates = [f"{end} : min(50, {expression(draw, 2)[0]} ^ 2)" for end in ends]
    rates = [rate.replace("/ A", "/ (A + 1)") for rate in rates]
    rates.append("A -> other(place) @ links * mix(contacts, A) / 20")
    options = {"until": 0.1, "every": 0.1, "seed": seed}
    updated = wabah.run(model_with(rates), "ssa", **options)
    monkeypatch.setattr("wabah.codegen.dependencies._MOST_LINKS", -1)
    assert np.array_equal(updated["A"], wabah.run(model_with(rates), "ssa", **options)["A"])
    assert sum(updated[f"f{k}"].sum() for k in range(4)) > 200


@pytest.mark.parametrize("engine", ["ode", "ssa", "tau"])
def test_each_group_jumps_at_its_own_time(engine):
    model = model_with(["-> A : if(t > b and t < b + 0.01, 1000 * a * (1 + sin(t)), 0)"])
    b = LEAVES["b"]
    expected = 1000 * LEAVES["a"] * (0.01 + np.cos(b) - np.cos(b + 0.01))
    found = wabah.run(model, engine, until=3, seed=1)["f0"][0].sum(axis=0)
    if engine == "ode":
        assert found == pytest.approx(expected, rel=1e-6)
    else:
        assert ((found - expected) ** 2 / expected).mean() == pytest.approx(1, abs=0.25)
