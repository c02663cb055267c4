"""The Routh-Hurwitz conditions in symbols, for each diagonal block of the Jacobian."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from wabah.analysis.stability import Equilibrium, hurwitz_blocks
from wabah.analysis.symbolic.exact.certificates import require
from wabah.analysis.symbolic.exact.equations import DoesNotApplyError
from wabah.analysis.symbolic.exact.ratios import Matrix, Ratio, TooLargeError, characteristic
from wabah.analysis.symbolic.proofs.results import PROVED, Line, Proof, Step
from wabah.analysis.symbolic.proofs.setting import DISAGREES, Setting, numbers
from wabah.locale import N_
from wabah.model.expressions.expression import Expression, Name, Number
from wabah.model.expressions.text import as_text

LARGEST_BLOCK = 4
_MOST_BLOCK_TERMS = 120


def routh_hurwitz(setting: Setting) -> Proof:
    """The blocks of the Jacobian at each equilibrium, and the conditions for their stability."""
    steps = [
        Step(
            N_(
                "At each equilibrium the Jacobian is block triangular, once each fixed total has "
                "replaced one compartment. A block J has the characteristic polynomial with the "
                "coefficients 1, a_1, a_2 and so on. By the Routh-Hurwitz criterion it is stable "
                "just if these and the determinants Δ are all positive. A block of one entry is "
                "an eigenvalue."
            )
        )
    ]
    figures = []
    for index, item in enumerate(setting.study.equilibria):
        setting.space.start_result()
        values = setting.values_at(item)
        kind = [
            other
            for other in setting.study.equilibria[: index + 1]
            if other.endemic == item.endemic
        ]
        title = N_("Endemic state {index}:") if item.endemic else N_("Disease-free state {index}:")
        state: list[Line] = [(Name(n + "*"), v) for n, v in setting.state_values(item).items() if v]
        steps.append(Step(title, state if item.endemic else [], {"index": len(kind)}))
        try:
            names, jacobian = reduced_jacobian(setting, item)
        except ZeroDivisionError:
            steps.append(Step(N_("A denominator is 0 there, so it has no Jacobian.")))
            continue
        _check(jacobian, values, item)
        blocks = []
        for places in _blocks(jacobian):
            block = [[jacobian[i][j] for j in places] for i in places]
            figure: dict[str, Any] = {"variables": [names[k] for k in places]}
            steps += _block_steps(setting, block, values, figure)
            blocks.append(figure)
        figures.append({"equilibrium": index, "blocks": blocks})
    if not figures:
        raise DoesNotApplyError(N_("No equilibrium was found."))
    return Proof("routh_hurwitz", PROVED, steps, figures=figures)


def reduced_slopes(setting: Setting) -> dict[str, Ratio]:
    """The slopes, with each fixed total in the place of its last healthy compartment."""
    return {name: slope for name, slope in setting.short.items() if name not in _replaced(setting)}


def _replaced(setting: Setting) -> dict[str, tuple[str, ...]]:
    infected = setting.equations.infected
    return {max(reversed(group), key=lambda n: n not in infected): group for group in setting.held}


def reduced_derivative(setting: Setting, ratio: Ratio, name: str) -> Ratio:
    """The derivative by a compartment, at the cost of the one that its fixed total replaces."""
    slope = ratio.derivative(name)
    for other, members in _replaced(setting).items():
        if name in members:
            slope -= ratio.derivative(other)
    return slope


def reduced_jacobian(setting: Setting, item: Equilibrium) -> tuple[list[str], Matrix]:
    """The compartments that the fixed totals leave free, and their Jacobian at an equilibrium."""
    slopes, point = reduced_slopes(setting), setting.point(item)
    rows = [
        [reduced_derivative(setting, f, name).at(point) for name in slopes] for f in slopes.values()
    ]
    for k, (name, slope) in enumerate(slopes.items()):
        if item.endemic and point[name]:  # the slope is 0, and may shorten its diagonal entry
            shorter = rows[k][k] - slope.at(point) / point[name]
            rows[k][k] = min(rows[k][k], shorter, key=lambda entry: entry.size)
    return list(slopes), rows


def _check(jacobian: Matrix, values: Mapping[str, Any], item: Equilibrium) -> None:
    """Require each eigenvalue to be one of those that were found without symbols."""
    scale = np.abs(item.eigenvalues).max(initial=0)
    for root in np.linalg.eigvals(numbers(jacobian, values)) if jacobian else ():
        require(
            np.abs(item.eigenvalues - root).min(initial=np.inf) <= 1e-2 * abs(root) + 1e-6 * scale,
            DISAGREES,
        )


def _blocks(jacobian: Matrix) -> list[list[int]]:
    if not jacobian:
        return []
    links = np.array([[bool(entry) for entry in row] for row in jacobian])
    labels = csgraph.connected_components(links, connection="strong")[1].tolist()
    return [
        [k for k, other in enumerate(labels) if other == label] for label in dict.fromkeys(labels)
    ]


def _block_steps(
    setting: Setting, block: Matrix, values: Mapping[str, Any], figure: dict[str, Any]
) -> Iterator[Step]:
    write, names = setting.write, {"names": ", ".join(figure["variables"])}
    matrix = numbers(block, values)
    highest = float(np.linalg.eigvals(matrix).real.max())
    figure["stable"] = None if abs(highest) <= 1e-10 * np.abs(matrix).max() else highest < 0
    figure["conditions"] = None
    if len(block) > LARGEST_BLOCK or sum(e.size for row in block for e in row) > _MOST_BLOCK_TERMS:
        yield Step(
            N_(
                "The block of {names} is too large for symbols. The largest real part of its "
                "eigenvalues is:"
            ),
            [(Name("Re"), highest)],
            names,
        )
        return
    conditions = _conditions(setting, block, matrix)
    figure["conditions"] = [
        {"name": name, "formula": form and as_text(form), "value": value, "always": always}
        for name, (form, value, always) in conditions.items()
    ]
    if len(block) == 1:
        yield Step(N_("The block of {names}:"), [(Name("J"), write(block[0][0]), highest)], names)
        return
    entries = [
        [
            (*write.if_short(entry), Number(float(f"{value:.4g}")))[0]
            for entry, value in zip(*rows, strict=True)
        ]
        for rows in zip(block, matrix.tolist(), strict=True)
    ]
    lines: list[Line] = [(Name("J"), entries)]
    lines += [
        (Name(n), *([form] if form else []), value) for n, (form, value, _) in conditions.items()
    ]
    yield Step(N_("The block of {names}:"), lines, names)
    if fixed := [name for name, (_, _, always) in conditions.items() if always]:
        listed = ", ".join(fixed).replace("Delta", "Δ")
        yield Step(N_("Positive at all values: {names}."), values={"names": listed})


def _conditions(
    setting: Setting, block: Matrix, matrix: Any
) -> dict[str, tuple[Expression | None, float, bool]]:
    """Each a_k, and the one determinant that Lienard and Chipart's form of the criterion adds.

    Each has its formula if that is short, its value, and whether it is positive at all values.
    """
    size, values = len(block), np.poly(matrix).real.tolist()
    amounts = {f"a_{k}": values[k] for k in range(1, size + 1)}
    if size > 2:
        amounts[f"Delta_{size - 1}"] = float(np.linalg.det(hurwitz_blocks(values)[size - 2]))
    conditions: dict[str, tuple[Expression | None, float, bool]] = {
        name: (None, value, False) for name, value in amounts.items()
    }
    setting.space.start_result()
    try:
        for name, ratio in zip(amounts, _hurwitz_terms(characteristic(block)), strict=False):
            form = next(iter(setting.write.if_short(ratio)), None)
            conditions[name] = (
                form,
                amounts[name],
                amounts[name] > 0 and setting.always.is_positive(ratio),
            )
    except TooLargeError:
        pass  # the rest are given as numbers
    setting.space.start_result()
    return conditions


def _hurwitz_terms(a: Sequence[Ratio]) -> Iterator[Ratio]:
    yield from a
    if len(a) > 2:
        second = a[0] * a[1] - a[2]
        yield second if len(a) == 3 else second * a[2] - a[0] * a[0] * a[3]
