"""Optimal control of any parameters: `control`, and its result."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from wabah.api.core.answer import Answer
from wabah.api.core.declared import declared
from wabah.api.models.loading import ModelArgument, load, resolve_disease
from wabah.errors import Doubt, refuse_grave, warn
from wabah.locale import N_
from wabah.numerics.work import Work
from wabah.options.assignments import Assignments
from wabah.options.common import DiseaseValues, Overrides, Progress
from wabah.options.declaration import Option
from wabah.options.kinds import Flag, Text, Time
from wabah.planning.control.problem import problem_of
from wabah.report.control import pages, tables
from wabah.report.core.document import Document, Draw
from wabah.report.models import model_pages

if TYPE_CHECKING:
    import pandas as pd

    from wabah.planning.control.solution import Solution


class OptimalControl(Answer):
    """The best controls that were found. Each is linear between the times, in its declared unit."""

    _FIGURES = pages.FIGURES
    _TABLES = ("curves", "strategies")

    def __init__(self, _solution: "Solution") -> None:
        self._solution = _solution

    @property
    def objective(self) -> float:
        """The integral of the running cost, plus the final cost."""
        return self._solution.best.replay.objective

    def to_dict(self) -> dict[str, Any]:
        """The objective, the controls, states and adjoints by `time`, and the `strategies`."""
        solution = self._solution
        spent = zip(solution.best.replay.used.tolist(), solution.multipliers.tolist(), strict=True)
        return {
            "sentence": pages.answer(solution),
            "objective": self.objective,
            **tables.curves(solution),
            "states": tables.by_cell(solution, solution.best.replay.states),
            "adjoints": tables.by_cell(solution, solution.conditions.adjoints),
            "residual": solution.conditions.residual,
            "budgets": [
                {"of": budget.text, "most": budget.most, "used": used, "multiplier": multiplier}
                for budget, (used, multiplier) in zip(solution.problem.budgets, spent, strict=True)
            ],
            "strategies": [
                row | {"course": tables.curves(solution, index)}
                for index, row in enumerate(tables.strategy_rows(solution))
            ],
            "notes": pages.notes(solution),
            "warnings": [doubt.sentence() for doubt in solution.doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each time, with the controls, the states, and columns such as "adjoint S"."""
        import pandas as pd

        record = self.to_dict()
        adjoints = {f"adjoint {name}": values for name, values in record["adjoints"].items()}
        columns = record["controls"] | record["states"] | adjoints
        return pd.DataFrame({"t" if "time" in columns else "time": record["time"], **columns})

    def _table(self, kind: str | None, axes: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        if kind == "strategies":
            return pd.DataFrame(tables.strategy_rows(self._solution)).drop(columns="controls")
        return self.to_pandas()

    def _summary(self) -> Document:
        return pages.summary(self._solution)

    def _report(self) -> Document:
        return pages.report(self._solution)

    def _warnings(self) -> Sequence[Doubt]:
        return self._solution.doubts

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return pages.drawing(self._solution, kind)

    def _record(self) -> dict[str, Any]:
        model = model_pages.model_record(self._solution.problem.start.model)
        return super()._record() | {"model": model}

    def _settings(self) -> Mapping[str, Any]:
        problem = self._solution.problem
        return {**problem.as_given, "set": problem.start.to_repeat}


@declared
def control(
    model: ModelArgument,
    controls: Annotated[
        Mapping[str, Sequence[float] | str] | None,
        Option(
            N_("Controls"),
            N_("the parameters to choose through time, each with its lowest and highest value"),
            Assignments(takes_names_alone=True, example={"u": [0, 0.9]}),
        ),
    ] = None,
    minimize: Annotated[
        str | None,
        Option(
            N_("Running cost"),
            N_("the cost that is integrated over time; a flow stands for its rate"),
            Text(placeholder=N_("TEXT"), example="I + B / 2 * u^2"),
        ),
    ] = None,
    *,
    final_cost: Annotated[
        str | None,
        Option(
            N_("Final cost"),
            N_("a cost of the state at the end"),
            Text(placeholder=N_("TEXT"), example="10 * I"),
        ),
    ] = None,
    budget: Annotated[
        Mapping[str, float] | None,
        Option(
            N_("Budget"),
            N_("the most that the integral of each expression may come to"),
            Assignments(example={"u*S": 5000}),
        ),
    ] = None,
    until: Annotated[
        float | str | datetime.date | None,
        Option(
            N_("Last time"), N_("the last time or date that counts (default: the model's)"), Time()
        ),
    ] = None,
    combinations: Annotated[
        bool,
        Option(N_("Combinations"), N_("also optimise each combination of the controls"), Flag()),
    ] = True,
    set: Overrides = None,
    disease: DiseaseValues = None,
    progress: Progress | None = None,
) -> OptimalControl:
    """Find the controls through time that minimise a cost, and compare their combinations.

    What is not given is taken from [control] in the model file. The optimum is local.
    """
    start = load(model)._start(set, resolve_disease(disease))
    given = {"controls": controls, "minimize": minimize, "final_cost": final_cost}
    problem = problem_of(start, given | {"budget": budget, "until": until})
    from wabah.planning.control.solution import solve  # which imports CasADi

    with Work(progress, None, 1, None) as work:
        solution = solve(problem, work, combinations)
    refuse_grave(solution.doubts)
    warn(solution.doubts)
    return OptimalControl(solution)
