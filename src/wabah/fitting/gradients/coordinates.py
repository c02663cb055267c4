"""The sampler's coordinates for some priors; see engines/kernels/gradients/coordinates.py."""

import itertools
import math

import numpy as np

from wabah.codegen.runtime.records import padded
from wabah.engines.kernels.gradients import coordinates as kernels
from wabah.engines.kernels.gradients.priors import FAMILIES, Priors
from wabah.engines.workers.program import by_pointer
from wabah.engines.workers.wiring import ints
from wabah.fitting.priors import Argument, Conditional, JointPrior, parents_first
from wabah.model.expressions.distributions import LOG_WALK, WALK
from wabah.numerics.space import Floats
from wabah.numerics.whitening import Whitening

_SOFTNESS = 0.5  # on a log scale
_FIRST_STEP = 0.1  # of a coordinate, before the posterior's own width is known; on a log scale
_STRAIGHT = 1e-6  # the bend of a prior whose sd is already on the scale of the deviations
_ALIKE = {WALK: "normal", "exponential": "gamma"}


def _laid_out(prior: JointPrior) -> Priors:
    """The priors as the kernels take them."""
    count, constants, rows = len(prior.priors), list[float](), []

    def place(argument: Argument) -> int:
        constants.append(argument.value)
        return count + len(constants) - 1 if argument.unknown is None else argument.unknown

    for law, _is_wide in prior.priors:
        family = FAMILIES.index(_ALIKE.get(law.family, law.family))
        if isinstance(law, Conditional):
            rows.append((family, place(law.mean), place(law.sd), law.written.stretch))
            continue
        first, second = law.arguments[0], law.arguments[-1]
        if law.family == "weibull":
            first, second = law.frozen().kwds["scale"], law.frozen().args[0]
        rows.append((family, place(Argument(None, first)), place(Argument(None, second)), 1.0))
    families, means, sds, stretches = zip(*rows, strict=True)
    values = np.array([*(unknown.value for unknown in prior.unknowns), *constants], float)
    return Priors(
        values=values,
        adjoints=padded(len(values)),
        family=ints(families),
        mean_of=ints(means),
        sd_of=ints(sds),
        stretches=np.array(stretches),
    )


class Coordinates:
    """The change of variables for one thread. Arrays by position are in the order of the blocks."""

    def __init__(self, prior: JointPrior) -> None:
        count, self.priors = len(prior.priors), _laid_out(prior)
        pooled = {k: law for k, (law, _) in enumerate(prior.priors) if isinstance(law, Conditional)}
        scales = list(
            dict.fromkeys(
                law.sd.unknown
                for law in pooled.values()
                if law.family != "exponential" and law.sd.unknown is not None
            )
        )
        pooled = {k: law for k, law in pooled.items() if k not in scales}
        blocks: dict[tuple[int | None, bool], list[int]] = {
            (scale, has_bend): list[int]() for scale in scales for has_bend in (False, True)
        }
        for k, law in pooled.items():
            blocks.get((law.sd.unknown, law.family not in ("normal", WALK, LOG_WALK)), []).append(k)
        blocks = {key: members for key, members in blocks.items() if members}
        taken = {*scales, *itertools.chain(*blocks.values())}
        members = [scales, *blocks.values(), [k for k in range(count) if k not in taken]]
        self.order = ints(itertools.chain(*members))
        self.starts = list(itertools.accumulate(map(len, members), initial=0))
        self._has_bend = [False, *(has_bend for _scale, has_bend in blocks), False]
        lows, highs = np.array([_support(prior, k) for k in range(count)]).T
        straight = {
            k: law.mean.unknown for k, law in pooled.items() if law.family in ("normal", WALK)
        }
        is_logged = (lows >= 0) & ~np.isin(
            range(count), [*straight, *(-1 if m is None else m for m in straight.values())]
        )
        is_logged[scales] = lows[scales] >= 0
        quartiles = np.nanquantile(prior.draws(100, np.random.default_rng(0)), [0.25, 0.75], axis=0)
        self._sizes = np.where(is_logged, 1.0, np.nan_to_num(np.ptp(quartiles, axis=0)) + 1e-300)
        with np.errstate(divide="ignore"):
            lows, highs = np.where(is_logged, np.log(np.abs([lows, highs])), [lows, highs])
        per_unknown = (
            "deviations",
            "deviation_adjoints",
            "stretches",
            "stretch_slopes",
            "mean_slopes",
        )
        per_position = ("point", "gradient", "components", "component_adjoints")
        self.record = kernels.Coordinates(
            **{name: padded(count) for name in (*per_unknown, *per_position)},
            priors=self.priors,
            starts=ints(self.starts),
            scale_of=ints([-1, *(scale or 0 for scale, _has_bend in blocks), -1]),
            bends=np.full(len(members), _STRAIGHT),
            order=self.order,
            sequence=ints([*scales, *(k for k in parents_first(prior.priors) if k not in scales)]),
            mean_of=ints(self.priors.mean_of[k] if k in pooled else -1 for k in range(count)),
            is_logged=ints(is_logged),
            lows=lows,
            highs=highs,
            softnesses=np.minimum(_SOFTNESS * self._sizes, (highs - lows) / 4),
        )
        self.forward = by_pointer(kernels.forward).function
        self.reverse = by_pointer(kernels.reverse).function

    @property
    def is_pooled(self) -> np.ndarray:
        """For each position, whether its block's prior has an unknown scale."""
        return np.repeat(self.record.scale_of >= 0, np.diff(self.starts))

    def whiten(self, whitening: Whitening, bends: Floats) -> None:
        """Use these coordinates from now on."""
        for name, array in whitening._asdict().items():
            setattr(self.record, name, np.ascontiguousarray(array))
        self.record.bends = np.array(bends)

    def values_at(self, point: Floats) -> Floats:
        """The values of the unknowns at a point."""
        self.record.point[:] = point
        self.forward(self.record)
        return self.priors.values[: len(point)].copy()

    def deviations_of(self, values: Floats) -> Floats:
        """The deviations that give these values, by position. One on a bound is moved inside."""
        record, means = self.record, self._means(values)
        deviations = self._levels(values, 1e-3)[0]
        has_mean = record.mean_of >= 0
        deviations[has_mean] -= self._levels(means, kernels.NEAREST)[1][has_mean]
        return np.asarray(deviations[self.order])

    def local_form(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Near these values: the unit and the prior's precision by position, and each block's bend.

        The unit of a pooled deviation is its sd over the scale of its block, while that is small.
        """
        record, means = self.record, self._means(values)
        is_relative = np.repeat(self._has_bend, np.diff(self.starts))
        factors = self.priors.stretches[self.order] / np.where(is_relative, means[self.order], 1.0)
        units = factors * self._levels(means, kernels.NEAREST)[2][self.order]
        bends, poolings = np.full(len(self._has_bend), _STRAIGHT), np.zeros(len(values))
        for block, (start, end) in enumerate(itertools.pairwise(self.starts)):
            if (scale := record.scale_of[block]) >= 0:
                bends[block] = factors[start:end].mean() if self._has_bend[block] else _STRAIGHT
                poolings[start:end] = bends[block] ** 2 / math.log1p(
                    (bends[block] * values[scale]) ** 2
                )
        steps = np.minimum(_FIRST_STEP * self._sizes, record.softnesses)[self.order]
        return np.where(self.is_pooled, units, steps), poolings, bends

    def _means(self, values: Floats) -> Floats:
        """The mean of each unknown's prior if its deviation is from that, or else its value."""
        known = np.concatenate([values, self.priors.values[len(values) :]])
        return np.where(self.record.mean_of >= 0, known[self.record.mean_of], values)

    def _levels(self, values: Floats, nearest: float) -> tuple[Floats, Floats, Floats]:
        """The levels that are squeezed to these values, once those are moved inside their bounds.

        Also the levels on a line from there to the values themselves, and the slopes of that line.
        """
        record = self.record
        lows, highs, softnesses = record.lows, record.highs, record.softnesses
        levels = np.where(
            record.is_logged, np.log(np.maximum(values, 1e-8 * (values <= 0) + 1e-300)), values
        )
        inside = np.clip(levels, lows + nearest * softnesses, highs - nearest * softnesses)
        low_gap, high_gap = (
            -np.expm1((lows - inside) / softnesses),
            -np.expm1((inside - highs) / softnesses),
        )
        slopes, unsqueezed = (
            1 / low_gap + 1 / high_gap - 1,
            inside + softnesses * np.log(low_gap / high_gap),
        )
        return unsqueezed, unsqueezed + slopes * (levels - inside), slopes


def _support(prior: JointPrior, k: int) -> tuple[float, float]:
    """The bounds of an unknown, or the ends of its prior where those are narrower."""
    law, unknown = prior.priors[k].law, prior.unknowns[k]
    firsts = np.array([item.value for item in prior.unknowns])
    low, high = (law.given(firsts) if isinstance(law, Conditional) else law.frozen()).support()
    return max(unknown.low, float(low)), min(unknown.high, float(high))
