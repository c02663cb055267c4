"""Write expressions as straight-line Python, with array indices in place of a user's names."""

import functools
import math
from collections.abc import Collection, Iterable

from wabah.codegen.invariants import Invariants, factors
from wabah.codegen.layout import Layout
from wabah.model.expression import TIME, Call, Expression, Name, Number, names_in

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}

# Each form keeps a NaN, so that an undefined value is reported and never quietly dropped.
_VALUES = {
    "+": "{0} + {1}",
    "neg": "-{0}",
    "*": "{0} * {1}",
    "/": "select(({0} == 0.0) & ({1} == 0.0), 0.0, {0} / {1})",
    "^": "{0} ** {1}",
    **{
        test: f"select({{0}} {test} {{1}}, 1.0, select({{0}} {opposite} {{1}}, 0.0, np.nan))"
        for test, opposite in _OPPOSITE.items()
    },
    "==": "select({0} == {1}, 1.0, select(({0} < {1}) | ({0} > {1}), 0.0, np.nan))",
    "!=": "select({0} == {1}, 0.0, select(({0} < {1}) | ({0} > {1}), 1.0, np.nan))",
    "and": "select({0} == 0.0, 0.0, {0} * {1})",
    "or": "select({0} == 1.0, 1.0, {0} + {1})",
    "not": "1.0 - {0}",
    "if": "select({0} == 1.0, {1}, select({0} == 0.0, {2}, np.nan))",
    "min": "np.minimum({0}, {1})",
    "max": "np.maximum({0}, {1})",
    "mod": "{0} % {1}",
    "abs": "abs({0})",
    **{name: f"np.{name}({{0}})" for name in ("exp", "log", "sqrt", "floor", "sin", "cos")},
}

# These operators never fall as an argument rises, so their ends come from the arguments' ends.
_RISING = ("+", "and", "or", "min", "max", "exp", "floor")
_RANGES = {
    **{
        name: ", ".join(_VALUES[name].format(f"{{0}}[{end}]", f"{{1}}[{end}]") for end in (0, 1))
        for name in _RISING
    },
    **{
        test: ", ".join(
            _VALUES[test].format(f"{{0}}[{end}]", f"{{1}}[{1 - end}]")
            for end in ((1, 0) if "<" in test else (0, 1))
        )
        for test in _OPPOSITE
    },
    "neg": "-{0}[1], -{0}[0]",
    "not": "1.0 - {0}[1], 1.0 - {0}[0]",
    "*": "intervals.multiply({0}, {1})",
    "/": "intervals.divide({0}, {1})",
    "^": "intervals.power({0}, {1})",
    "!=": "intervals.absolute(intervals.side({0}, {1}))",
    "if": "intervals.choose({0}, {1}, {2})",
    "mod": "intervals.remainder({0}, {1})",
    "abs": "intervals.absolute({0})",
    "log": "intervals.logarithm({0})",
    "sqrt": "intervals.square_root({0})",
    "sin": "intervals.sine({0})",
    "cos": "intervals.cosine({0})",
    "side": "intervals.side({0}, {1})",
    "quotient": "intervals.quotient({0}, {1})",
}
_FOLDED = ("+", "min", "max")


class Body:
    """The statements of one function. Equal parts are worked out once.

    A plain function has `t`, the state `x` and the constants `p`. One that gives ranges has
    `t` to `t_end` and `x` to `x_high`; only the names in `varying` make use of them.
    With `totals_from`, invariant parts are set apart, and conserved totals read from that array.
    """

    def __init__(
        self,
        layout: Layout,
        expressions: Iterable[Expression],
        varying: Collection[str] = (),
        totals_from: str = "",
    ) -> None:
        self.lines: list[str] = []
        self._layout = layout
        self._varying = frozenset(varying)
        self._totals_from = totals_from
        self._invariants = Invariants(layout.model) if totals_from else None
        self._variables: dict[str, str] = {}
        self._definitions: dict[str, str] = {}
        model = layout.model
        for name in model.definitions_for(expressions):
            expression = model.definitions[name].expression
            write = self.range if self._varies(expression) else self.value
            self._definitions[name] = write(expression)

    def value(self, expression: Expression) -> str:
        """A variable or literal that holds the value."""
        match expression:
            case Number(value):
                return repr(value)
            case Name(name):
                return self._definitions.get(name) or self._assign(self._named_value(name))
        if self._invariants and (apart := self._with_invariants(expression, self._invariants)):
            return apart
        arguments = [self.value(argument) for argument in expression.arguments]
        return self._apply(expression.operator, _VALUES, arguments)

    def range(self, expression: Expression) -> str:
        """A variable that holds the lowest and the highest value."""
        match expression:
            case Call("knots", (Name(name),)):
                passed = f"float(intervals.knots_passed(p, {self._layout.constants[name]}, {{}}))"
                return self._assign(f"{passed.format('t')}, {passed.format('t_end')}")
            case Name(name) if self._varies(expression):
                return self._definitions.get(name) or self._assign(self._named_range(name))
            case Call("==", pair) if self._varies(expression):
                return self.range(Call("not", (Call("!=", pair),)))
            case Call(operator, arguments) if self._varies(expression):
                return self._apply(operator, _RANGES, [self.range(item) for item in arguments])
        return self._assign("{0}, {0}".format(self.value(expression)))

    def _with_invariants(self, expression: Call, invariants: Invariants) -> str | None:
        if invariants.is_total(expression):
            places = [self._layout.state[name.name] for name in names_in(expression)]
            return self._apply("+", _VALUES, [f"{self._totals_from}[{i}]" for i in places])
        if expression.operator != "/" or invariants.holds(expression):
            return None
        top, bottom = expression.arguments
        if not invariants.holds(bottom):
            return None
        divisor, whole = self.value(bottom), self.value(top)
        product = self._assign(f"1.0 / {divisor}")
        for factor in sorted(factors(top), key=invariants.holds, reverse=True):
            product = self._assign(f"{product} * {self.value(factor)}")
        by_zero = f"select({whole} == 0.0, 0.0, {whole} * np.inf)"
        return self._assign(f"{by_zero} if rarely({divisor} == 0.0) else {product}")

    def _varies(self, expression: Expression) -> bool:
        return bool(self._varying and self._varying & self._layout.model.uses(expression))

    def _apply(self, operator: str, forms: dict[str, str], arguments: list[str]) -> str:
        form = forms[operator]
        if operator in _FOLDED:
            return functools.reduce(lambda a, b: self._assign(form.format(a, b)), arguments)
        return self._assign(form.format(*arguments))

    def _named_value(self, name: str) -> str:
        layout = self._layout
        if name in layout.state:
            return f"x[{layout.state[name]}]"
        if series := layout.model.series.get(name):
            return f"intervals.series_at(p, {self._layout.constants[name]}, {series.linear}, t)"
        if name in layout.constants:
            return f"p[{layout.constants[name]}]"
        return "t" if name == TIME else repr(math.pi)

    def _named_range(self, name: str) -> str:
        if series := self._layout.model.series.get(name):
            return (
                f"intervals.series(p, {self._layout.constants[name]}, {series.linear}, (t, t_end))"
            )
        return (
            "t, t_end" if name == TIME else "x[{0}], x_high[{0}]".format(self._layout.state[name])
        )

    def _assign(self, code: str) -> str:
        if code not in self._variables:
            self._variables[code] = f"v{len(self._variables)}"
            self.lines.append(f"{self._variables[code]} = {code}")
        return self._variables[code]
