"""Write the expressions of a stratified model with indices and sums, as a paper would.

The trees made here are for display only. They use three more operators: "index" (a name with
subscripts), "sigma" (a sum over an index) and "where" (1 if a condition holds, and else 0).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from wabah.model.expression import Call, Expression, Name, Number, call
from wabah.model.model import Flow, Model, Reaction
from wabah.model.strata import Axes, Labels, base_axis, is_pair, pair_axis


@dataclass(frozen=True)
class Label:
    """A user's label, in the place of an index."""

    text: str


Index = str | Label
At = Mapping[str, tuple[Index, ...]]
"""The index of each axis, and the two of each pair axis."""


class Subscripts:
    """Each axis has a letter that is no name of the model, and sums run over further letters."""

    def __init__(self, model: Model) -> None:
        self._model, self._strata = model, model.strata
        taken = {*model.compartments, *model.parameters, *model.definitions, *model.series}
        self._free = [letter for letter in "ijklmnuvwxyz" if letter not in taken]
        self.letters = {axis: self._letter(axis, 0) for axis in model.strata.labels}
        self._own: dict[str, tuple[Index, ...]] = {}
        for axis, letter in self.letters.items():
            self._own |= {axis: (letter,), pair_axis(axis): (letter, self._letter(axis, 1))}

    def general(self, expression: Expression) -> Expression:
        """An expression for any group."""
        of_pairs = any(map(is_pair, self._model.axes_of(expression)))
        return self._indexed(expression, self._own, 1 if of_pairs else 0)

    def terms(self, flow: Flow, reaction: Reaction) -> Iterator[tuple[str, int, Expression]]:
        """Each compartment that a reaction changes, by how many, and the rate in one group."""
        for name, change in reaction.changes.items():
            takes, gives = reaction.sources.get(name, 0), reaction.targets.get(name, 0)
            leaving = reaction.source_labels.get(name, {})
            arriving = reaction.target_labels.get(name, {})
            if takes and gives and (reaction.shift or leaving != arriving):
                yield name, gives, self._term(flow, reaction, name, arriving, arrives=True)
                yield name, -takes, self._term(flow, reaction, name, leaving, arrives=False)
            elif change:
                labels = leaving if takes else arriving
                yield name, change, self._term(flow, reaction, name, labels, arrives=not takes)

    def _term(
        self, flow: Flow, reaction: Reaction, name: str, labels: Labels, arrives: bool
    ) -> Expression:
        """The channels that reach a cell: a sum over the axes that the cell does not fix."""
        fixed = set(self._model.axes[name]) - set(labels)
        at = dict(self._own)
        sums: list[tuple[Index, ...]] = []
        conditions = [(self.letters[a], "==", self._label(a, k)) for a, k in labels.items()]
        for axis in reaction.axes:
            letter, running = (self._letter(base_axis(axis), depth) for depth in (0, 1))
            if is_pair(axis):
                at[axis] = (running, letter) if arrives else (letter, running)
                at[base_axis(axis)] = at[axis][:1]
                sums.append((running, letter))
            elif axis not in fixed:
                at[axis] = (running,)
                sums.append(at[axis])
            elif reaction.shift == ("next", axis):
                at[axis] = (letter + "-1" * arrives,)
                conditions.append((letter, "!=", self._label(axis, 0 if arrives else -1)))
        term = self._indexed(flow.total_rate(reaction), at, 1 if sums else 0)
        for indices in reversed(sums):
            term = _display("sigma", indices, term)
        for condition in conditions:
            term = call("*", _display("where", condition), term)
        return term

    def _letter(self, axis: str, depth: int) -> str:
        """The index of an axis inside so many sums."""
        axes = list(self._strata.labels)
        place = depth * len(axes) + axes.index(axis)
        return self._free[place] if place < len(self._free) else f"i_{{{place}}}"

    def _label(self, axis: str, index: int) -> Label:
        return Label(self._strata.labels[axis][index])

    def _indexed(self, node: Expression, at: At, depth: int) -> Expression:
        if isinstance(node, Number):
            return node
        if isinstance(node, Name):
            indices = tuple(i for axis in self._model.axes.get(node.name, ()) for i in at[axis])
            return _display("index", indices, node) if indices else node
        first = node.arguments[0]
        if node.operator in ("origin", "next", "other"):
            return self._indexed(first, at, depth)
        if node.operator == "pick":
            axis, index = node.detail
            return self._indexed(first, {**at, axis: (self._label(axis, index),)}, depth)
        if node.operator in ("sum", "mix"):
            return self._summed(node, node.detail, at, depth + 1)
        return replace(node, arguments=tuple(self._indexed(a, at, depth) for a in node.arguments))

    def _summed(self, node: Call, axes: Axes, at: At, depth: int) -> Expression:
        running = {axis: (self._letter(axis, depth),) for axis in axes}
        term = self._indexed(node.arguments[-1], {**at, **running}, depth)
        if node.operator == "mix":
            pair = {pair_axis(axes[0]): (*at[axes[0]], *running[axes[0]])}
            term = call("*", self._indexed(node.arguments[0], {**at, **pair}, depth), term)
        for indices in reversed(running.values()):
            term = _display("sigma", indices, term)
        return term


def _display(operator: str, detail: tuple[Index, ...], *arguments: Expression) -> Call:
    return replace(call(operator, *arguments), detail=detail)
