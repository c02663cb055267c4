"""Find the parts of a rate that no reaction changes, such as beta / N in a closed population.

The exact method works these out once for each stretch, which takes the slow division out of
its loop. Totals of whole people are exact, so it does not matter when they are added up.
"""

from collections import Counter

from wabah.model.expression import Call, Expression, Name, Number
from wabah.model.model import Model


class Invariants:
    """What stays the same from one reaction to the next, at a fixed time."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._changes = [reaction.changes for _, _, reaction in model.reactions()]
        self._definitions: dict[str, bool] = {}
        for name in model.definition_order:
            self._definitions[name] = self.holds(model.definitions[name].expression)

    def holds(self, expression: Expression) -> bool:
        """Whether the expression is invariant."""
        if isinstance(expression, Number) or self.is_total(expression):
            return True
        if isinstance(expression, Name):
            return self._definitions.get(
                expression.name, expression.name not in self._model.compartments
            )
        return all(map(self.holds, expression.arguments))

    def is_total(self, expression: Expression) -> bool:
        """Whether it is a sum of compartments that every reaction conserves."""
        if not isinstance(expression, Call) or expression.operator != "+":
            return False
        terms = Counter(
            term.name if isinstance(term, Name) else "" for term in expression.arguments
        )
        return terms.keys() <= self._model.compartments.keys() and not any(
            sum(terms[name] * change for name, change in changes.items())
            for changes in self._changes
        )


def factors(expression: Expression) -> list[Expression]:
    """The factors of a product."""
    if isinstance(expression, Call) and expression.operator == "*":
        return [factor for part in expression.arguments for factor in factors(part)]
    return [expression]
