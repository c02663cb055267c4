"""Flags, help, checks, controls and saved settings all follow from one declaration."""

import inspect
import json
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import wabah
from wabah.api.core.declared import declared
from wabah.app.declared_controls import DeclaredControls
from wabah.app.form import Form
from wabah.app.labels import PageLabels
from wabah.app.messages import Task
from wabah.cli.commands import COMMANDS, build_parser, function_of
from wabah.cli.flags import values_of
from wabah.options.declaration import Argument, Option, options_of
from wabah.options.durations import Duration, periods_in
from wabah.options.kinds import Whole
from wabah.options.words import command_words


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_is_named_declared_and_in_the_help(name, command):
    function = function_of(name)
    parameters, options = inspect.signature(function).parameters, options_of(function)
    assert all(item.kind is not item.VAR_KEYWORD for item in parameters.values())
    assert parameters.keys() - options.keys() <= {"progress"}
    for language in ("en", "id"):
        status, text, _errors = command(name, "--help", "--lang", language)
        assert (status, "‹" in text) == (0, False)
    for key, option in options.items():
        assert f"\n    {key}: " in function.__doc__
        assert isinstance(option, Argument) or key.replace("_", "-").removesuffix("s") in text


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_reads_back_from_the_command_line(name):
    function = function_of(name)
    options, parameters = options_of(function), inspect.signature(function).parameters
    examples = {key: item.kind.example for key, item in options.items() if item.kind.example}
    arguments = [
        "x"
        for key, item in options.items()
        if isinstance(item, Argument) and parameters[key].default is inspect.Parameter.empty
    ]
    words = command_words(name, arguments, examples)[1:]
    typed = values_of(function, build_parser(words).parse_args(words))
    for key in examples:
        again = {key: options[key].kind.checked(typed[key], key)}
        assert command_words("", [], again) == command_words("", [], {key: examples[key]}) or (
            again[key] == options[key].kind.checked(examples[key], key)
        )


@declared
def with_cycles(
    cycles: Annotated[int, Option("Cycles", "how often", Whole(1, 9))] = 3,
) -> wabah.Catalogue:
    """A function with one option."""
    return wabah.Catalogue()


def test_a_new_option_is_checked_and_saved():
    assert with_cycles("5").to_dict()["settings"] == {"cycles": 5}
    assert "cycles: how often (default: 3)." in with_cycles.__doc__
    with pytest.raises(wabah.WabahError, match='"cycles" must be a whole number from 1 to 9'):
        with_cycles(10)
    with pytest.raises(wabah.WabahError, match='Did you mean "cycles"'):
        with_cycles(cycle=2)
    with pytest.raises(TypeError):
        with_cycles(2, cycles=2)


def drawn(function, values):
    form = Form(Task("watch", "en", Path(), values, frozenset(), {}, {}))
    controls = DeclaredControls(form, PageLabels(form), function, "")
    controls.add_others()
    controls.add_table_options()
    return controls.values, form


def test_a_new_option_has_a_control():
    values, form = drawn(with_cycles, {"with_cycles/cycles": "7"})
    assert values == {"cycles": 7}
    assert "Cycles" in form.controls().html


def test_a_visitor_cannot_type_a_path_or_an_address():
    for function in (wabah.rt, wabah.fit, wabah.forecast, wabah.plan, wabah.heritability):
        values, _form = drawn(function, {})
        assert not values.keys() & {"interval", "scheduler", "workers", "history", "map", "data"}


def test_boxes_give_the_values_of_python():
    typed = {"fit/estimate": "R0=1:5, rho", "fit/intervals": "no", "where": "A=x; B=y,z"}
    values, _form = drawn(wabah.fit, typed)
    assert {name: value for name, value in values.items() if value is not None} == {
        "estimate": {"R0": "1:5", "rho": None},
        "intervals": False,
        "where": ["A=x", "B=y,z"],
    }


@pytest.mark.parametrize(
    ("given", "days", "periods"),
    [
        *((4, None, 4), ("4", 7, 4), ("14d", 1, 14), ("2W", 1, 14), ("14 d", 7, 2)),
        *(("3m", 7, 13), ("3m", 30.4375, 3), ("12m", 30.4375, 12), ("13w", 30.4375, 3)),
    ],
)
def test_a_duration_in_periods(given, days, periods):
    assert periods_in(Duration().checked(given, "window"), days, "window") == periods


@pytest.mark.parametrize(
    ("given", "days", "message"),
    [
        ("10d", 7, "not a whole number of the data's periods"),
        ("2w", 30.4375, "not a whole number"),
        ("2w", None, "not known how many days"),
        ("2y", 7, "14d, 2w or 3m"),
        ("0", 7, "from 1 to"),
    ],
)
def test_a_duration_that_does_not_fit_is_refused(given, days, message):
    with pytest.raises(wabah.WabahError, match=message):
        periods_in(Duration().checked(given, "window"), days, "window")


@pytest.mark.filterwarnings("ignore::wabah.WabahWarning")
def test_a_window_in_weeks_is_that_in_days_and_settings_hold_no_path(tmp_path):
    cases = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=40), "cases": [9, 14] * 20})
    (interval := tmp_path / "interval.csv").write_text("day,p\n0,0\n1,0.5\n2,0.5\n", "utf-8")
    weeks, days = (wabah.rt(cases, interval, window) for window in ("2w", 14))
    assert np.array_equal(weeks.mean, days.mean)
    assert weeks.mean[0].tolist() == [row["mean"] for row in weeks.to_dict()["rows"]]
    assert tmp_path.name not in json.dumps(weeks.to_dict())
