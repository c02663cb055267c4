import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import model

import wabah
from wabah.codegen import source
from wabah.codegen.layout import Layout
from wabah.codegen.runtime import intervals, series
from wabah.model.expressions.evaluate import evaluate
from wabah.model.expressions.grammar import parse_expression

LEAVES = st.sampled_from(["t", "t", "X", "k", "0", "1", "2", "0.5", "3", "pi", "s", "ramp"])
FORMS = [f"({{}} {sign} {{}})" for sign in "+ - * / ^ < <= > >= == != and or".split()]
FORMS += [f"{name}({{}})" for name in "- exp log sqrt abs floor sin cos".split()]
FORMS += ["(not {})", "min({}, {})", "max({}, {}, {})", "mod({}, {})", "if({}, {}, {})"]
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts, parts),
    max_leaves=12,
)
INPUTS = """[parameters]
k = -1.5
[series]
s = { at = [1, 2], value = [3, -1] }
ramp = { at = [0.5, 1, 3], value = [0, 4, -2], shape = "linear" }"""


@pytest.fixture(scope="module")
def interpreted():
    """Run generated source as plain Python, which is far quicker than compiling each example."""
    modules = {}
    for title, module in (("series", series), ("intervals", intervals)):
        plain = vars(module) | modules
        for name, kernel in vars(module).items():
            if hasattr(kernel, "py_func"):
                plain[name] = type(kernel.py_func)(kernel.py_func.__code__, plain)
        modules[title] = type(title, (), plain)

    def call(function, *arguments):
        names = {"np": np, **modules}
        names |= {"rarely": bool, "separate_arrays": lambda: None, "wide_vectors": lambda: None}
        names["select"] = lambda test, a, b: np.float64(a if test else b)
        exec(re.sub(r"(?<![\w.])(\d+\.\d+)", r"np.float64(\1)", function.text()), names)
        out = np.zeros(2)
        with np.errstate(all="ignore"):
            names[function.name](*arguments, out)
        return out

    return call


@settings(max_examples=1500)
@given(EXPRESSIONS, st.floats(0, 4), st.sampled_from([0, 1e-6, 0.3, 3]), st.floats(0, 1))
def test_generated_values_are_the_evaluators_and_lie_within_their_ranges(
    interpreted, text, start, width, share
):
    core = model({"X": 1}, more=INPUTS)._model
    layout, tree = Layout(core), parse_expression(text, lambda *_: None)
    constants = np.r_[-1.5, layout.first_constants()[1:]]
    t, x = np.float64(start + share * width), np.array([2 + share * width])
    known = {"t": float(t), "X": float(x[0]), "k": -1.5} | {
        n: s.at(t, {}) for n, s in core.series.items()
    }
    with np.errstate(all="ignore"):
        expected = evaluate(tree, {name: float(value) for name, value in known.items()})
    value = interpreted(source.values(layout, "f", [(tree, ())]), t, x, constants)[0]
    assume(abs(value) < 1e12 or abs(expected) < 1e12)
    assert value == pytest.approx(expected, rel=1e-9, abs=1e-9)
    box = np.float64(start), np.float64(start + width), np.array([2.0]), np.array([2.0 + width])
    low, high = interpreted(source.ranges(layout, "f", [(tree, ())]), *box, constants)
    slack = 1e-9 * (1 + abs(value))
    assert not value < low - slack
    assert not value > high + slack


def test_compiled_operators_agree_with_python():
    cases = {
        "-2^2 + 10": 6,
        "2^3^2": 512,
        "2 ** -1": 0.5,
        "7 - 2 - 1": 4,
        "8 / 4 / 2": 1,
        "0 / 0": 0,
        "mod(-1, 3)": 2,
        "floor(2.7)": 2,
        "min(3, X, 5)": 2,
        "max(1, X)": 2,
        "abs(-X)": 2,
        "exp(1)": math.e,
        "log(X)": math.log(2),
        "sqrt(X)": 2**0.5,
        "sin(pi / 6)": 0.5,
        "cos(0)": 1,
        "1 < X < 3": 1,
        "3 > X > 2": 0,
        "not X": 0,
        "X == 2 or 0": 1,
        "X and 5": 1,
        "if(X != 2, 1 / 0, 4)": 4,
        "1 / (1 + exp(1000))": 0,
        "1_000.5e-1": 100.05,
    }
    result = wabah.run(model({"X": 2, "Y": 0}, *(f"-> Y : {text}" for text in cases)), until=1)
    found = {text: result[f"f{index}"][0, 1] for index, text in enumerate(cases)}
    assert found == pytest.approx(cases)


def test_source_holds_no_name_and_no_parameter_value():
    def written(name, value):
        given = model(
            {name: 1}, f"{name} -> @ {name}_rate", more=f"[parameters]\n{name}_rate = {value}"
        )
        return source.rates(Layout(given._model), False).text()

    assert written("__import__", 0.25) == written("sehat", 7)
