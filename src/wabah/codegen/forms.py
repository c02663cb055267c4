"""The code of each operator: for its value, its derivatives, and its ends over a range."""

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}

# Each form keeps a NaN, so that an undefined value is reported and never quietly dropped.
VALUES = {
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

# The derivative by each argument; empty where it is 0. Sums, min and max take any number of them.
PARTIALS = {
    "*": ("{1}", "{0}"),
    "/": ("1.0 / {1}", "-{result} / {1}"),
    "^": ("{1} * {0} ** ({1} - 1.0)", "{result} * np.log({0})"),
    "if": ("", "{0}", "1.0 - {0}"),
    "mod": ("1.0", "-np.floor({0} / {1})"),
    "abs": ("select({0} < 0.0, -1.0, 1.0)",),
    "exp": ("{result}",),
    "log": ("1.0 / {0}",),
    "sqrt": ("0.5 / {result}",),
    "floor": ("",),
    "sin": ("np.cos({0})",),
    "cos": ("-np.sin({0})",),
}

# These operators never fall as an argument rises, so their ends come from the arguments' ends.
_RISING = ("+", "and", "or", "min", "max", "exp", "floor")
RANGES = {
    **{
        name: ", ".join(VALUES[name].format(f"{{0}}[{end}]", f"{{1}}[{end}]") for end in (0, 1))
        for name in _RISING
    },
    **{
        test: ", ".join(
            VALUES[test].format(f"{{0}}[{end}]", f"{{1}}[{1 - end}]")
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
FOLDED = ("+", "min", "max")
