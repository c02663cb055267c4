"""The prior of each unknown: the model file's, cut to the bounds, or else a plain or wide one."""

import graphlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.expressions.distributions import LOG_WALK, WALK, ConditionalPrior, Distribution
from wabah.model.start_values import Start
from wabah.model.varied import mask_of, name_of
from wabah.numerics.space import Floats, Unknown

_WIDE = 2.0  # the sd of the log: 95% lie within a factor of 50


class Argument(NamedTuple):
    """An argument of a prior: an unknown, by its place among them, or else a constant."""

    unknown: int | None
    value: float
    """The constant, or the unknown's first guess."""

    def among(self, values: Floats) -> Any:
        """Its value in each row of values of the unknowns."""
        return self.value if self.unknown is None else values[..., self.unknown]


class Conditional(NamedTuple):
    """A conditional prior in one group, with its arguments found."""

    written: ConditionalPrior
    mean: Argument
    sd: Argument

    @property
    def family(self) -> str:
        """The family of the distribution, which may be that of a random walk."""
        return self.written.family

    def given(self, values: Floats) -> Any:
        """The distribution at each row of values of the unknowns, as a SciPy object."""
        from scipy import stats

        mean, sd = self.mean.among(values), self.sd.among(values) * self.written.stretch
        if self.family == LOG_WALK:
            return stats.lognorm(sd, scale=mean)
        return Distribution("normal" if self.family == WALK else self.family, (mean, sd)).frozen()


class Prior(NamedTuple):
    """A distribution, cut to the bounds of its unknown."""

    law: Distribution | Conditional
    is_wide: bool
    """Whether wabah chose it, for want of a prior and a range."""


def priors_of(
    start: Start, unknowns: Sequence[Unknown], centres: Floats | None = None
) -> list[Prior]:
    """The prior of each unknown. `start` has the values of the arguments that are not estimated.

    With `centres`, as for maximum likelihood, a range only bounds a wide prior around them, and
    nothing is pooled.
    """
    priors, conditionals = [], _conditionals(start, unknowns) if centres is None else {}
    scales = {law.written.sd for law in conditionals.values() if law.family != "exponential"}
    for k, unknown in enumerate(unknowns):
        parameter = start.model.parameters.get(name_of(unknown.name))
        centre = unknown.value if centres is None else float(centres[k])
        is_bounded = math.isfinite(unknown.high - unknown.low)
        has_scale = unknown.low >= 0 and centre > 1e-3 * unknown.value and centre > 0
        if k in conditionals:
            priors.append(Prior(conditionals[k], False))
        elif parameter and parameter.prior:
            priors.append(Prior(parameter.prior, False))
        elif name_of(unknown.name) in scales and not is_bounded and not unknown.low:
            priors.append(Prior(Distribution("exponential", (2 * centre,)), True))
        elif is_bounded and (centres is None or not has_scale):
            priors.append(Prior(Distribution("uniform", (unknown.low, unknown.high)), False))
        elif unknown.low >= 0 and centres is not None and not has_scale:  # it may be 0
            far = unknown.low + max(100 * unknown.value, 100 * centre, 1.0)
            priors.append(Prior(Distribution("uniform", (unknown.low, far)), True))
        elif unknown.low >= 0:
            mean = (centre or 1.0) * math.exp(_WIDE**2 / 2)
            spread = mean * math.sqrt(math.expm1(_WIDE**2))
            priors.append(Prior(Distribution("lognormal", (mean, spread)), True))
        else:
            priors.append(Prior(Distribution("normal", (centre, 10 * (abs(centre) or 1.0))), True))
    return priors


def _conditionals(start: Start, unknowns: Sequence[Unknown]) -> dict[int, Conditional]:
    """The conditional priors, by the places of their unknowns."""
    model, strata = start.model, start.model.strata
    if not any(item.conditional_prior for item in model.parameters.values()):
        return {}
    holders = {
        name_of(unknown.name): np.full(mask_of(model, unknown.name).shape, -1)
        for unknown in unknowns
    }
    for k, unknown in enumerate(unknowns):
        holders[name_of(unknown.name)][mask_of(model, unknown.name)] = k

    def argument(written: float | str, key: str) -> Argument:
        if not isinstance(written, str):
            return Argument(None, written)
        axes, parent_axes, groups = (
            model.axes[name_of(key)],
            model.axes[written],
            mask_of(model, key),
        )
        places = np.arange(strata.count(parent_axes)).reshape(strata.full_shape(parent_axes))
        place = int(strata.flat(places, axes)[groups][0])
        if written in holders and (k := int(holders[written][place])) >= 0:
            return Argument(k, unknowns[k].value)
        return Argument(None, float(np.ravel(start.declared(written))[place]))

    conditionals = {}
    for k, unknown in enumerate(unknowns):
        parameter = model.parameters.get(name_of(unknown.name))
        if parameter and (prior := parameter.conditional_prior):
            mean, sd = argument(prior.mean, unknown.name), argument(prior.sd, unknown.name)
            conditionals[k] = Conditional(prior, mean, sd)
    return conditionals


def parents_first(priors: Sequence[Prior]) -> list[int]:
    """The places of the unknowns, each after those that its prior uses."""
    parents = {
        k: [a.unknown for a in law[1:] if a.unknown is not None]
        if isinstance(law, Conditional)
        else []
        for k, (law, _is_wide) in enumerate(priors)
    }
    return list(graphlib.TopologicalSorter(parents).static_order())


def share_within(law: Any, unknown: Unknown) -> tuple[Any, Any]:
    """The chance that a SciPy distribution gives below an unknown's bounds, and within them."""
    below = law.cdf(unknown.low)
    return below, law.cdf(unknown.high) - below


class JointPrior:
    """The priors of all unknowns, as a log density without its constant, and as draws."""

    def __init__(self, priors: Sequence[Prior], unknowns: Sequence[Unknown]) -> None:
        self.priors, self.unknowns = tuple(priors), tuple(unknowns)
        self._laws: dict[int, Any] = {}
        """The distributions that have constant arguments."""
        firsts = np.array([unknown.value for unknown in unknowns])
        for k, ((law, _is_wide), unknown) in enumerate(zip(priors, unknowns, strict=True)):
            if (
                isinstance(law, Conditional)
                and law.family != "exponential"
                and not law.sd.value > 0
            ):
                raise WabahError(
                    _(
                        '"{sd}" is the sd in the prior of "{name}", so it must be above 0',
                        sd=law.written.sd,
                        name=unknown.name,
                    ),
                    _("Give it a value above 0, even as a first guess."),
                )
            frozen = law.given(firsts) if isinstance(law, Conditional) else law.frozen()
            if not share_within(frozen, unknown)[1] >= 1e-9:
                raise WabahError(
                    _(
                        'the prior of "{name}" lies outside its range, {low} to {high}',
                        name=unknown.name,
                        low=number(unknown.low),
                        high=number(unknown.high),
                    ),
                    _("Check both; they are in the parameter's declared unit."),
                )
            if isinstance(law, Distribution):
                self._laws[k] = frozen

    def __call__(self, values: Floats) -> Floats:
        """The log density of each row, for values within the bounds."""
        total = np.zeros(len(values))
        for k, ((law, _is_wide), unknown) in enumerate(
            zip(self.priors, self.unknowns, strict=True)
        ):
            if isinstance(law, Conditional):
                with np.errstate(all="ignore"):
                    frozen = law.given(values)
                    term = frozen.logpdf(values[:, k]) - np.log(share_within(frozen, unknown)[1])
                total += np.where(term < np.inf, term, -np.inf)
            elif (law.family, law.arguments) != ("uniform", (unknown.low, unknown.high)):
                # A gamma may be infinite at 0.
                total += np.minimum(self._laws[k].logpdf(values[:, k]), 50.0)
        return total

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """A Latin hypercube of values. An argument that no distribution has gives NaN."""
        levels = np.repeat((np.arange(count) + 0.5) / count, len(self.priors))
        values = rng.permuted(levels.reshape(count, len(self.priors)), axis=0)
        for k in parents_first(self.priors):
            values[:, k] = self.quantile(k, values[:, k], values)
        return values

    def possible_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws without those whose arguments no distribution has, which the prior rules out."""
        values = self.draws(count, rng)
        if (is_lost := np.isnan(values).any(axis=1)).any():
            more = self.draws(20 * count, rng)
            more = more[~np.isnan(more).any(axis=1)]
            if len(more) < is_lost.sum():
                name = self.unknowns[int(np.isnan(values).sum(axis=0).argmax())].name
                raise WabahError(
                    _(
                        'the prior of "{name}" is impossible at most draws of its arguments',
                        name=name,
                    ),
                    _("Give those narrower priors."),
                )
            values[is_lost] = more[: is_lost.sum()]
        return values

    def quantile(self, k: int, levels: Floats, values: Floats) -> Floats:
        """Quantiles of the prior of one unknown, each given a row of values of the others."""
        law, unknown = self.priors[k].law, self.unknowns[k]
        with np.errstate(all="ignore"):
            frozen = law.given(values) if isinstance(law, Conditional) else self._laws[k]
            below, within = share_within(frozen, unknown)
            return np.asarray(
                np.clip(frozen.ppf(below + levels * within), unknown.low, unknown.high)
            )
