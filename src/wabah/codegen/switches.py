"""Find what can make a model's rates or conditions jump, and whether they drift in between."""

from collections.abc import Iterable

from wabah.model.expressions.expression import (
    COMPARISONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    walk,
)
from wabah.model.model import Model
from wabah.model.series import STEP

_JUMPING = COMPARISONS | {"floor"}


class Switches:
    """A model's switches: whole-valued expressions that change where a rate or condition jumps.

    Besides the model's own operators a switch may use `side` (the sign of a - b), `quotient`
    (the whole part that mod drops) and `knots` (how many times of a series have passed).
    """

    def __init__(self, model: Model, more_rates: Iterable[Expression] = ()) -> None:
        self._model = model
        self._drifting = {TIME} | {
            name for name, item in model.series.items() if item.shape != STEP
        }
        for name in model.definition_order:
            if self.drifts(model.definitions[name].expression):
                self._drifting.add(name)
        rates = [*(flow.rate.expression for flow in model.flows.values()), *more_rates]
        conditions = [event.when.expression for event in model.events.values() if event.when]
        self.in_time: list[Expression] = []
        """The switches that time alone moves, so that their changes can be found ahead."""
        self.in_state: list[Expression] = []
        """The switches that depend on compartments, and must be watched along the way."""
        self._sort(rates + conditions)
        self.rates_drift = any(map(self.drifts, rates))
        """Whether a rate changes with time between its jumps."""
        self.conditions_drift = any(map(self.drifts, conditions))

    def _sort(self, expressions: list[Expression]) -> None:
        definitions = [
            self._model.definitions[name].expression
            for name in self._model.definitions_for(expressions)
        ]
        nodes = (node for expression in expressions + definitions for node in walk(expression))
        switches = [pair for node in nodes for pair in self._switches_of(node)]
        for switch, jumps in dict.fromkeys(switches):
            if self._has_state(switch):
                if jumps:
                    self.in_state.append(switch)
            elif TIME in self._model.uses(switch):
                self.in_time.append(switch)

    def _switches_of(self, node: Expression) -> list[tuple[Expression, bool]]:
        """Each switch of a node, and whether it marks a jump and not only a corner."""
        match node:
            case Name(name) if name in self._model.series:
                return [(call("knots", node), True)]
            case Call("==" | "!=", pair):
                return [(Call("side", pair), True)]
            case Call(operator) if operator in _JUMPING:
                return [(node, True)]
            case Call("mod", pair):
                return [(Call("quotient", pair), True)]
            case Call("abs", (Call("+", (first, *rest)),)):
                return [
                    (
                        _corner(
                            first, call("neg", Call("+", tuple(rest)) if rest[1:] else rest[0])
                        ),
                        False,
                    )
                ]
            case Call("abs", (value,)):
                return [(call("<", value, Number(0.0)), False)]
            case Call("min" | "max" as operator, values):
                return [
                    (
                        _corner(Call(operator, values[:k]) if k > 1 else values[0], values[k]),
                        False,
                    )
                    for k in range(1, len(values))
                ]
        return []

    def _has_state(self, expression: Expression) -> bool:
        return not self._model.uses(expression).isdisjoint(self._model.compartments)

    def drifts(self, expression: Expression) -> bool:
        """Whether an expression changes with time between its jumps."""
        if not isinstance(expression, Call):
            return isinstance(expression, Name) and expression.name in self._drifting
        if expression.operator in _JUMPING and not self._has_state(expression):
            return False
        return any(map(self.drifts, expression.arguments))


def _corner(left: Expression, right: Expression) -> Expression:
    """The test left < right, with a margin so that mere rounding does not flip it all the time."""
    return call("<", call("+", left, call("*", Number(1e-12), call("abs", left))), right)
