"""The source of a model's functions. It holds numbers and indices only, never a user's text."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from wabah.codegen.body import Body
from wabah.codegen.layout import Layout
from wabah.model.expression import TIME, Expression

HEADER = """\
import numpy as np
from numba.types import CPointer, float64, int64

from wabah.codegen import intervals
from wabah.codegen.jit import rarely, select

array = CPointer(float64)
"""
_TYPES = {"t": "float64", "t_end": "float64"}


@dataclass(frozen=True)
class Function:
    """A generated function. It writes to its last argument."""

    name: str
    arguments: tuple[str, ...]
    lines: tuple[str, ...]
    result: str = "0"

    def text(self) -> str:
        """Its definition."""
        body = "".join(f"    {line}\n" for line in (*self.lines, f"return {self.result}"))
        return f"def {self.name}({', '.join(self.arguments)}):\n{body}"

    def signature(self) -> str:
        """Its C signature, in the names of HEADER."""
        return f"int64({', '.join(_TYPES.get(name, 'array') for name in self.arguments)})"


def rates(layout: Layout, whole_people: bool) -> Function:
    """The total rate of each reaction."""
    lines = _rate_lines(layout, whole_people, "x" if whole_people else "")
    return Function("rates", ("t", "x", "p", "out"), lines)


def inlined_rates(layout: Layout) -> Function:
    """The same for whole people, with conserved totals read from an earlier state."""
    lines = _rate_lines(layout, True, "x_before")
    return Function("rates", ("job", "t", "x", "x_before", "p", "out"), lines)


def slopes(layout: Layout) -> Function:
    """The change of each compartment, then each rate. Returns 1 if a rate is not finite."""
    lines = list(_rate_lines(layout, False, "", "r{}"))
    terms: dict[str, list[str]] = {name: [] for name in layout.state}
    lines.append("total = 0.0")
    for index, (_, _, reaction) in enumerate(layout.reactions):
        lines += [f"out[{len(layout.state) + index}] = r{index}", f"total += r{index}"]
        for name, change in reaction.changes.items():
            terms[name].append(f"{change}.0 * r{index}")
    for index, (first, *others) in enumerate(column or ["0.0"] for column in terms.values()):
        lines += [f"d{index} = {first}", *(f"d{index} += {term}" for term in others)]
        lines.append(f"out[{index}] = d{index}")
    return Function("slopes", ("t", "x", "p", "out"), tuple(lines), "not abs(total) < np.inf")


def _rate_lines(
    layout: Layout, whole_people: bool, totals_from: str, target: str = "out[{}]"
) -> tuple[str, ...]:
    body = Body(layout, _total_rates(layout), totals_from=totals_from)
    for index, rate in enumerate(_total_rates(layout)):
        value = _guarded(layout, index, body.value(rate), whole_people)
        body.lines.append(f"{target.format(index)} = {value}")
    return tuple(body.lines)


def rate_bounds(layout: Layout, whole_people: bool) -> Function:
    """The lowest and highest rate of each reaction over a stretch of time, in a fixed state."""
    body = Body(layout, _total_rates(layout), varying=[TIME])
    for index, rate in enumerate(_total_rates(layout)):
        ends = body.range(rate)
        for end in (0, 1):
            value = _guarded(layout, index, f"{ends}[{end}]", whole_people)
            body.lines.append(f"out[{2 * index + end}] = {value}")
    return Function("rate_bounds", ("t", "t_end", "x", "p", "out"), tuple(body.lines))


def values(layout: Layout, name: str, expressions: Sequence[Expression]) -> Function:
    """The value of each expression."""
    body = Body(layout, expressions)
    for index, expression in enumerate(expressions):
        body.lines.append(f"out[{index}] = {body.value(expression)}")
    return Function(name, ("t", "x", "p", "out"), tuple(body.lines))


def ranges(layout: Layout, name: str, expressions: Sequence[Expression]) -> Function:
    """The lowest and highest value of each expression over a box of times and states."""
    varying: Collection[str] = [TIME, *layout.state]
    body = Body(layout, expressions, varying)
    for index, expression in enumerate(expressions):
        body.lines.append(f"out[{2 * index}], out[{2 * index + 1}] = {body.range(expression)}")
    return Function(name, ("t", "t_end", "x", "x_high", "p", "out"), tuple(body.lines))


def _total_rates(layout: Layout) -> list[Expression]:
    return [flow.total_rate(reaction) for _, flow, reaction in layout.reactions]


def _guarded(layout: Layout, index: int, rate: str, whole_people: bool) -> str:
    """With whole people, a reaction waits until its sources hold what it takes."""
    _, flow, reaction = layout.reactions[index]
    if whole_people:
        needs = [f"(x[{layout.state[name]}] >= {n}.0)" for name, n in reaction.sources.items()]
    else:
        needs = [f"x[{layout.state[name]}] != 0.0" for name in reaction.sources if flow.per_person]
    return f"select({' & '.join(needs)}, {rate}, 0.0)" if needs else rate
