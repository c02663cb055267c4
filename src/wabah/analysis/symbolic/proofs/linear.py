"""Solve linear equations in exact ratios."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, Space

Row = dict[str, Ratio]
"""The equation that a sum of coefficients times unknowns is 0. The key "" is for a constant."""


def rows_of(expressions: Iterable[Ratio], names: Sequence[str]) -> list[Row]:
    """The rows that set to 0 some expressions, which are affine in the names."""
    return [
        {name: item.derivative(name) for name in names} | {"": item.at(dict.fromkeys(names, 0))}
        for item in expressions
    ]


def solve(
    space: Space, rows: Iterable[Mapping[str, Ratio]], may_divide: Callable[[Ratio], object]
) -> Row:
    """The unknowns that the rows fix, by Gauss-Jordan elimination with the shortest pivots.

    Rows that are left over are ignored, so the result is only a necessary condition.
    """
    waiting = [{name: entry for name, entry in row.items() if entry} for row in rows]
    solved: dict[str, Row] = {}
    while True:
        choices = sorted(
            (len(row.keys() - {""}), entry.size, index, name)
            for index, row in enumerate(waiting)
            for name, entry in row.items()
            if name
        )
        pivot = next(((i, n) for _, _, i, n in choices if may_divide(waiting[i][n])), None)
        if pivot is None:
            zero = space.number(0)
            return {name: row.get("", zero) for name, row in solved.items() if set(row) <= {""}}
        row, name = waiting.pop(pivot[0]), pivot[1]
        divisor = -row.pop(name)
        value = {other: entry / divisor for other, entry in row.items()}
        for target in (*waiting, *solved.values()):
            if factor := target.pop(name, None):
                for other, entry in value.items():
                    target[other] = factor * entry + target.get(other, 0)
                    if not target[other]:
                        del target[other]
        solved[name] = value


def solve_matrix(
    matrix: Matrix, right: Sequence[Ratio], may_divide: Callable[[Ratio], object]
) -> list[Ratio] | None:
    """The x with matrix x = right; None if it is not fixed."""
    rows = [
        {str(k): entry for k, entry in enumerate(row)} | {"": -constant}
        for row, constant in zip(matrix, right, strict=True)
    ]
    solved, count = solve(right[0].space, rows, may_divide), len(matrix[0])
    return [solved[str(k)] for k in range(count)] if len(solved) == count else None


def transposed(matrix: Matrix) -> Matrix:
    """A matrix with its rows as columns."""
    return [list(column) for column in zip(*matrix, strict=True)]
