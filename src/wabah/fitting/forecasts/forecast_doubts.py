"""What is amiss with a forecast."""

from collections.abc import Iterator, Sequence

import numpy as np

from wabah.errors import Doubt
from wabah.fitting.fitted import Fitted
from wabah.locale import _
from wabah.locale.formats import number
from wabah.mentions import mention
from wabah.model.expressions.expression import names_in
from wabah.model.expressions.grammar import parse_expression
from wabah.model.scenarios.scenario import Scenario
from wabah.numerics.space import Floats


def of_fit(fitted: Fitted) -> Iterator[Doubt]:
    """The doubts that a forecast takes over from its fit."""
    codes = {doubt.code for doubt in fitted.doubts}
    if "poor-fit" in codes:
        yield Doubt(
            _("the model fits the past badly, so this forecast may be far off"),
            _("Use ‹backtest=true› to see how it would have done in the past."),
            code="poor-fit",
        )
    if codes & {"not-identified", "on-bound"}:
        yield Doubt(
            _("the data do not settle every estimate, so this forecast rests on ranges and priors"),
            _("Check those, and the warnings of the fit."),
            code="not-identified",
        )
    if fitted.chains and not fitted.chains.mixed:
        yield Doubt(
            _("the draws of the estimates have not mixed, so the ranges may be too narrow"),
            _("Estimate fewer values, or give them narrower ranges or priors."),
            code="not-mixed",
        )


def of_scenarios(fitted: Fitted, scenarios: Sequence[Scenario]) -> Iterator[Doubt]:
    """A doubt for each estimate that a scenario sets to a plain number, with no uncertainty."""
    for scenario in scenarios:
        for key, value in (change for step in scenario.steps for change in step.set.items()):
            is_estimated = key in fitted.names and key in fitted.model.parameters
            is_estimated &= isinstance(value, str | int | float)
            if is_estimated and not names_in(parse_expression(str(value), lambda *_at: None)):
                example = mention("scenarios", {scenario.name: {key: f"0.7*{key}"}})
                yield Doubt(
                    _("a plain number for {name} drops its uncertainty", name=key),
                    _("A multiple keeps it, as in {option}.", option=example),
                    code="certain-scenario",
                )


def of_process_noise(random: Floats, solved: Floats) -> Iterator[Doubt]:
    """A doubt if process noise moves the median much. Arrays are by path, period and series."""
    leaps, equations = (np.median(np.nansum(paths, axis=1), axis=0) for paths in (random, solved))
    for k in np.flatnonzero(np.abs(leaps - equations) > 0.2 * np.abs(equations) + 5)[:1]:
        yield Doubt(
            _(
                "process noise (the luck in who infects whom) moves the median total from {solved} "
                "to {random}",
                solved=number(equations[k], 3),
                random=number(leaps[k], 3),
            ),
            _(
                "That is right only if every compartment counts people. If one holds a percentage "
                'or a concentration, use ‹engine="ode"›.'
            ),
            code="chance-matters",
        )
