"""A solved problem of control as plain values, and its strategies as a table for a reader."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.model import Model
from wabah.planning.scenarios import economics
from wabah.report.core.document import Table, table_of
from wabah.report.planning.scenarios.tables import Row, rows_of

if TYPE_CHECKING:
    from wabah.planning.control.solution import Solution


def _by_group(model: Model, name: str, rows: Any) -> dict[str, list[float]]:
    """A list for a name, or one for each of its groups, under a key such as "S[child]"."""
    axes = model.axes[name]
    keys = [f"{name}[{label}]" for label in model.strata.names(axes)] if axes else [name]
    return dict(zip(keys, np.asarray(rows).tolist(), strict=True))


def curves(solution: "Solution", index: int = -1) -> dict[str, Any]:
    """The times and the controls of a strategy, by default the one that uses all of them."""
    model, strategy = solution.problem.model, solution.strategies[index]
    groups = (_by_group(model, name, rows) for name, rows in strategy.courses.items())
    controls = {key: values for group in groups for key, values in group.items()}
    return {"time": strategy.times.tolist(), "controls": controls}


def by_cell(solution: "Solution", values: Any) -> dict[str, list[float]]:
    """An array by time and cell, as a list for each cell."""
    return dict(zip(solution.problem.model.cells.names(), values.T.tolist(), strict=True))


def strategy_rows(solution: "Solution") -> list[Row]:
    """A row for each strategy. The first has all controls off."""
    made, rows = solution.comparison, []
    compared = rows_of(made, "economics") if made else [{}] * len(solution.strategies)
    for strategy, row in zip(solution.strategies, compared, strict=True):
        rows.append(
            {
                "strategy": " + ".join(strategy.controls) or "none",
                "controls": list(strategy.controls),
                "objective": strategy.replay.objective,
                "cost": strategy.cost,
                "cases": row.get("effect"),
                "averted": row.get("benefit"),
                "acer": row.get("cost_per_benefit"),
                **{key: row.get(key) for key in ("icer", "dominated", "dominance")},
            }
        )
    return rows


def strategy_table(solution: "Solution") -> Table:
    """The strategies in the order of their cost, as ICERs are read."""
    rows = sorted(strategy_rows(solution), key=lambda row: row["cost"])
    verdicts = {economics.STRICT: _("dominated"), economics.EXTENDED: _("extendedly dominated")}

    def column(key: str) -> list[str]:
        return ["" if row[key] is None else number(row[key]) for row in rows]

    ratios = zip(rows, column("icer"), strict=True)
    return table_of(
        {
            _("Controls"): [" + ".join(row["controls"]) or _("all off") for row in rows],
            _("Objective"): column("objective"),
            _("Cost"): column("cost"),
            _("Cases averted"): column("averted"),
            "ACER": column("acer"),
            "ICER": [verdicts.get(row["dominance"], ratio) for row, ratio in ratios],
        }
    )
