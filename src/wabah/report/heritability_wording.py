"""An estimate of heritability in sentences."""

from collections.abc import Callable, Iterator

from wabah.genetics.estimate import Estimate, Figure, Interval
from wabah.genetics.posterior import THRESHOLD
from wabah.locale import _
from wabah.locale.formats import listing, number, percent
from wabah.report.heritability_tables import prevalence

Write = Callable[[float], str]


def component(letter: str) -> str:
    """What a letter stands for."""
    return {
        "A": _("additive genes"),
        "C": _("shared environment"),
        "D": _("dominance"),
        "E": _("own environment and error"),
    }[letter]


def share(value: float) -> str:
    """To three decimals."""
    return number(round(value, 3), 4)


def chance(value: float) -> str:
    """As a percentage."""
    return percent(1.0 if value > 0.9995 else value)


def plain(value: float) -> str:
    """To three digits, or all of a whole part."""
    return number(value, 3)


def ends(interval: Interval | None, write: Write = share) -> str:
    """Empty if there is none."""
    if interval is None:
        return ""
    return _("{low} to {high}", low=write(interval[0]), high=write(interval[1]))


def in_words(figure: Figure, write: Write = share) -> str:
    """With its interval, if it has one."""
    value, span = write(figure.value), ends(figure.interval, write)
    return _("{value} (95% interval {range})", value=value, range=span) if span else value


def scale(found: Estimate) -> str:
    """What the shares are shares of."""
    if found.sample.is_binary:
        return _("share of the variance of liability")
    return _("share of the variance")


def lead(found: Estimate) -> str:
    """The answer, after any reason not to trust it."""
    codes = {doubt.code for doubt in found.doubts}
    if codes & {"not-mixed", "not-converged"}:
        return _("This fit failed: its estimates may be far off, and must not be used.")
    sentences = []
    if "better-model" in codes:
        best = min(found.rivals, key=lambda rival: rival.aic).model
        sentences.append(_("Model {model} fits better, so these shares may mislead.", model=best))
    elif codes & {"poor-fit", "out-of-bounds"}:
        sentences.append(_("The model fits these data badly, so its estimates may mislead."))
    if "A" not in found.model:
        return " ".join(
            [*sentences, _("Model {model} takes heritability to be 0.", model=found.model)]
        )
    own = found.shares["A"]
    if "D" in found.model:
        rest = found.shares["E"].interval if "C" not in found.model else None
        broad = Figure(own.value + found.shares["D"].value, rest and (1 - rest[1], 1 - rest[0]))
        sentences.append(
            _("With dominance, the broad heritability is {value}.", value=in_words(broad))
        )
        sentences.append(_("Its split into A and D is much less certain."))
    sentences.append(_("The heritability h² is {value}.", value=in_words(own)))
    if "out-of-bounds" not in codes:
        part = percent(round(own.value, 2))
        sentences.append(
            _("Additive genes account for {share} of the variance in liability.", share=part)
            if found.sample.is_binary
            else _("Additive genes account for {share} of the variance of the trait.", share=part)
        )
    if own.interval and own.interval[1] - own.interval[0] > 0.7:
        sentences.append(_("The data say little: the interval spans most of what is possible."))
    return " ".join(sentences)


def level(found: Estimate) -> str:
    """The threshold, or the mean and the variance."""
    value = in_words(found.level, lambda value: number(value, 4))
    if found.sample.is_binary:
        text = _(
            "The standardised threshold is {value}, which means a prevalence of {share}.",
            value=value,
            share=percent(prevalence(found)),
        )
    else:
        variance = number(found.variance)
        text = _(
            "The mean is {value}, and the variance {variance}.", value=value, variance=variance
        )
    if found.effects:
        return text + " " + _("That is for people whose covariates are average.")
    return text


def meaning(found: Estimate) -> list[str]:
    """What the shares are, and what they are not."""
    what = [_("The shares are of variance: h², not h.")]
    if found.sample.is_binary:
        what.append(
            _(
                "They are on the scale of liability, an unseen normal quantity that makes a person "
                "affected when it passes a threshold. On the scale of yes and no, h² is lower."
            )
        )
    else:
        what.append(_("They are on the scale on which the trait was measured."))
    if found.effects:
        what.append(_("The variance is what is left after the covariates."))
    limits = _(
        "Heritability describes differences within this population, in its present conditions. It "
        "is not the part of one person's trait that genes cause, nor anyone's chance of inheriting "
        "it, and a high value does not mean that the trait cannot be prevented or changed."
    )
    return [" ".join(what), limits]


def assumptions(found: Estimate) -> Iterator[str]:
    """What the estimate rests on."""
    sample, text = (
        found.sample,
        _("Mating is taken to be random, and genes and environment to be independent."),
    )
    if "C" in found.model:
        kinds = [kind for kind in sample.usual.values() if kind.environment]
        values = listing(f"{kind.words} {number(kind.environment)}" for kind in kinds)
        text += " " + _(
            "Relatives share C as follows, and others not at all: {values}.", values=values or "-"
        )
    elif "A" in found.model:
        text += " " + _("The model has no C, so what relatives share at home counts as genes.")
    yield text
    if sample.ascertainment:
        yield (
            (
                _("Each pair is taken to have been found through one affected person.")
                if sample.ascertainment == "proband"
                else _("The pairs are taken to be all of those in which anyone is affected.")
            )
            + " "
            + _("The result rests heavily on the prevalence, which is taken as exact.")
        )
    yield from _method(found)
    yield from found.notes


def _method(found: Estimate) -> Iterator[str]:
    if found.method == "mle":
        yield _("The intervals are from profiles of the likelihood.")
    if not (chains := found.posterior):
        return
    yield _(
        "Estimates are means of {chains} chains of {draws} draws, with seed {seed}. The worst "
        "R-hat is {rhat}, and the least effective sample size {size}.",
        chains=len(chains.draws),
        draws=number(chains.draws.shape[1]),
        seed=chains.seed,
        rhat=number(chains.rhat, 4),
        size=number(round(chains.ess)),
    )
    priors = [
        _("threshold: normal, mean {a}, sd {b}", a=number(a), b=number(b))
        if name == THRESHOLD
        else _("1/{name}: gamma, shape {a}, scale {b}", name=name, a=number(a), b=number(b))
        for name, (a, b) in chains.priors.items()
    ]
    yield _("Priors: {values}.", values="; ".join(priors) or _("all shares equally likely"))
