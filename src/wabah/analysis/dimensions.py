"""Check that units balance. A compartment counts persons, and a flow persons per unit of time.

A parameter without a unit is an unknown, and so is a bare number where it could stand for a
rate or a population. Each sum and each flow is then a linear equation in the unknown powers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from wabah.errors import Place
from wabah.model.expressions.evaluate import evaluate
from wabah.model.expressions.expression import (
    COMPARISONS,
    IN_NETWORK,
    LOGIC,
    SINCE,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    names_in,
    walk,
)
from wabah.model.expressions.units import Unit
from wabah.model.model import Model
from wabah.model.parts import Formula

_PRODUCTS = ("*", "/", "mix", "weigh")

Power = dict[object, Fraction]
"""A sum of multiples of unknowns, with the known part under the key None."""


@dataclass(frozen=True)
class Imbalance:
    """Two units that should be equal, and differ by a power of "time" or of "person"."""

    owner: str
    place: Place
    dimension: str
    excess: float
    in_sum: bool
    """Whether parts of the expression disagree, and not the whole with what it must be."""
    inferred: tuple[str, ...]
    """The parameters in the formula that have no declared unit."""


def imbalances(model: Model) -> list[Imbalance]:
    """The places where units do not balance, at most one for each formula."""
    by_formula: dict[str, Imbalance] = {}
    for dimension in ("time",) if model.in_shares else ("person", "time"):
        for item in _Balance(model, dimension).check():
            by_formula.setdefault(item.owner, item)
    return list(by_formula.values())


def _combine(*terms: tuple[Fraction | int, Power]) -> Power:
    total: Power = {}
    for weight, power in terms:
        for key, value in power.items():
            total[key] = total.get(key, Fraction()) + weight * value
    return {key: value for key, value in total.items() if value}


class _Balance:
    def __init__(self, model: Model, dimension: str) -> None:
        self._model, self._dimension = model, dimension
        self._solved: dict[object, Power] = {}
        self._excess: list[Fraction] = []
        self._time: Power = {None: Fraction(1)} if dimension == "time" else {}
        self._people: Power = {} if dimension == "time" else {None: Fraction(1)}
        units = {name: item.unit for name, item in model.parameters.items()}
        units |= {name: item.unit for name, item in model.series.items()}
        self._undeclared = {name for name, unit in units.items() if unit is None}
        self._timed = {name for name, unit in units.items() if unit and "time" in dict(unit.powers)}
        self._names = {name: self._of_unit(name, unit) for name, unit in units.items()}
        self._names |= {name: _unknown() for name in model.events}
        moves = [name for name, event in model.events.items() if event.move]
        self._names |= dict.fromkeys((*model.compartments, *model.flows, *moves), self._people)
        self._names |= {
            TIME: self._time,
            SINCE: self._time,
            "pi": {},
        }

    def check(self) -> Iterator[Imbalance]:
        """Find the imbalances. Formulas with only declared units go first, and bind the rest."""
        model = self._model
        for name, trait in model.traits.items():
            yield from self._formula(name, trait, None)
        for name in model.definition_order:
            yield from self._formula(name, model.definitions[name], None)
        for name, formula, wanted in sorted(
            self._demands(), key=lambda d: len(self._inferred(d[1]))
        ):
            yield from self._formula(name, formula, wanted)
        for column, observation in model.observations.items():
            for part in observation.arguments:  # data may be counts, shares or rates
                yield from self._formula(column, part, _unknown())

    def _demands(self) -> Iterator[tuple[str, Formula, Power]]:
        model = self._model
        for name, observation in model.observations.items():
            if observation.delay:
                yield name, observation.delay, self._time
        for name, compartment in model.compartments.items():
            yield name, compartment.initial, self._people
            if compartment.since:
                yield name, compartment.since, self._time
        for name, flow in model.flows.items():
            rate = _combine((not flow.per_person, self._people), (-1, self._time))
            yield name, flow.rate, self._time if flow.stay else rate
        for name, event in model.events.items():
            yield from ((name, at, self._time) for at in (*event.at, event.every) if at)
            yield from ((name, item.value, self._names[item.name]) for item in event.set)
            if event.when:
                yield name, event.when, {}
            if event.move:
                yield name, event.move.rate, {} if event.move.per_person else self._people

    def _formula(self, name: str, formula: Formula, wanted: Power | None) -> Iterator[Imbalance]:
        self._excess = []
        power = self._power(formula.expression)
        in_sum = bool(self._excess)
        if wanted is None:
            self._names[name] = {object(): Fraction(1)} if in_sum else power
        else:
            self._equate(power, wanted)
        if self._excess:
            yield Imbalance(
                name,
                formula.place,
                self._dimension,
                float(self._excess[0]),
                in_sum,
                self._inferred(formula),
            )

    def _inferred(self, formula: Formula) -> tuple[str, ...]:
        return tuple(sorted(self._model.uses(formula.expression) & self._undeclared))

    def _of_unit(self, name: str, unit: Unit | None) -> Power:
        if unit is None:
            return {name: Fraction(1)}
        powers = (
            power for kind, power in unit.powers if (kind == "time") == (self._dimension == "time")
        )
        return {None: Fraction(sum(powers)).limit_denominator(1000)}

    def _power(self, node: Expression) -> Power:
        if isinstance(node, Name):
            return self._names[node.name]
        if isinstance(node, Call) and node.operator in IN_NETWORK:
            return {} if self._dimension == "time" else _unknown()  # a count, or so many people
        if isinstance(node, Number) or not _has_names(node):
            return _unknown()
        operator, parts = node.operator, node.arguments
        if operator in _PRODUCTS:
            return self._product(node)
        if operator in ("^", "sqrt"):
            base = self._power(parts[0])
            if operator == "^" and _has_names(parts[1]):
                return _unknown()
            exponent = 0.5 if operator == "sqrt" else evaluate(parts[1], {})
            return (
                _combine((Fraction(exponent).limit_denominator(1000), base))
                if abs(exponent) < 1e6
                else _unknown()
            )
        powers = [self._power(part) for part in parts]
        if operator in ("exp", "sin", "cos"):
            self._equate(powers[0], {})
        if operator in {"exp", "sin", "cos", "log"} | LOGIC:
            return {}
        first, *others = powers[1:] if operator == "if" else powers
        for other in others:
            self._equate(other, first)
        if operator == "+" and parts[0] == Number(1.0) and len(parts) == 2:
            self._equate(first, {}, insist=False)  # 1 - p makes p a share, if it can be one
        return {} if operator in COMPARISONS else _unknown() if operator == "floor" else first

    def _product(self, node: Call) -> Power:
        factors = list(_factors(node, 1))
        named = [(sign, factor) for sign, factor in factors if _has_names(factor)]
        numbers = [abs(evaluate(factor, {})) for _, factor in factors if not _has_names(factor)]
        uses = self._model.uses(node)
        if (
            self._dimension == "time"
        ):  # in 0.25 * I the number is a rate, and in 2 * gamma it is not
            has_parameter = bool(
                uses - self._model.compartments.keys() - {TIME, SINCE, *self._model.traits}
            )
            free = uses.isdisjoint(self._timed) and not (has_parameter and set(numbers) == {1})
        else:  # in beta * S * I / 1000 it is a population
            free = not (uses & self._timed and all(0.01 <= number <= 10 for number in numbers))
            free &= set(numbers) != {1}
        return _combine(
            *((sign, self._power(factor)) for sign, factor in named),
            (bool(numbers) and free, _unknown()),
        )

    def _equate(self, left: Power, right: Power, insist: bool = True) -> None:
        gap = _combine((1, left), (-1, right))
        while known := [key for key in gap if key in self._solved]:
            gap = _combine(
                (1, {**gap, known[0]: Fraction()}), (gap[known[0]], self._solved[known[0]])
            )
        if unknowns := [key for key in gap if key is not None]:
            self._solved[unknowns[-1]] = _combine(
                (-1 / gap[unknowns[-1]], {**gap, unknowns[-1]: Fraction()})
            )
        elif gap and insist:
            self._excess.append(gap[None])


def _has_names(node: Expression) -> bool:
    counts = (part for part in walk(node) if isinstance(part, Call) and part.operator in IN_NETWORK)
    return bool(names_in(node)) or any(counts)


def _unknown() -> Power:
    return {object(): Fraction(1)}


def _factors(node: Expression, sign: int) -> Iterator[tuple[int, Expression]]:
    if isinstance(node, Call) and node.operator in _PRODUCTS:
        yield from _factors(node.arguments[0], sign)
        yield from _factors(node.arguments[1], -sign if node.operator == "/" else sign)
    else:
        yield sign, node
