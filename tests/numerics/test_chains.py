import math
import sys

import numpy as np
import pytest
from scipy import special, stats

from wabah import WabahError
from wabah.numerics.chains import arviz_module, diagnose
from wabah.numerics.ensemble import sample
from wabah.numerics.identifiability import Identified, identify_draws
from wabah.numerics.pseudo_marginal import sample_noisy
from wabah.numerics.space import Space, Unknown
from wabah.numerics.work import Work

SPACE = Space([Unknown("rate", 1, 0), Unknown("share", 0.5, 0, 1), Unknown("mean", 1)])
LAWS = stats.gamma(3, scale=0.5), stats.beta(1, 6), stats.norm(-4, 0.1)
MODE = np.array([[1.0, 0.0, -4.0]])


def conjugate(rows):
    rate, share, mean = rows.T
    return special.xlogy(2, rate) - 2 * rate + special.xlog1py(5, -share) - 50 * (mean + 4) ** 2


def assert_follows_the_laws(chains):
    assert chains.mixed
    for column, law, ess in zip(chains.draws.T, LAWS, chains.ess, strict=True):
        assert stats.kstest(column.ravel(), law.cdf).statistic < 1.8 / math.sqrt(ess)


@pytest.fixture(scope="module")
def chains():
    return sample(conjugate, SPACE, MODE, 1, Work())


def test_ensembles_draw_from_conjugate_posteriors(chains):
    assert_follows_the_laws(chains)
    assert chains.rhat.max() < 1.01
    assert chains.ess.min() >= 400
    assert chains.log_densities.size <= 4000
    assert chains.log_densities[0] == pytest.approx(conjugate(chains.draws[0]))


def test_a_noisy_likelihood_gives_the_exact_posterior():
    def estimate(values, seed):
        noise = 0.3 + min(values[0], 3) / 3  # noise that varies would bias a naive chain
        return (
            conjugate(values)
            + 2 * values[0]
            + np.random.default_rng(seed).normal(-(noise**2) / 2, noise)
        )

    found = sample_noisy(estimate, lambda rows: -2 * rows[:, 0], SPACE, MODE, 1, Work(), 4000)
    assert found.draws.shape == (4, 4000, 3)
    assert_follows_the_laws(found)


def test_modes_get_their_weights_and_a_worthless_one_gets_none():
    def density(rows):
        modes = np.log([0.25, 0.75, 1e-30]) - 50 * (rows - [-5, 5, 20]) ** 2
        return special.logsumexp(modes, axis=1)

    found = sample(density, Space([Unknown("x", 3)]), np.array([[-5], [5], [20]]), 1, Work())
    assert found.mixed
    assert found.draws.max() < 6
    assert np.mean(found.draws > 0) == pytest.approx(0.75, abs=0.05)


def test_the_ridge_of_a_sum_is_covered_to_its_ends():
    space = Space([Unknown("a", 1, 0), Unknown("b", 1, 0)])
    found = sample(
        lambda rows: -200 * (rows.sum(axis=1) - 4) ** 2, space, np.array([[1, 3]]), 1, Work()
    )
    shares = found.draws[..., 0] / found.draws.sum(axis=2)
    assert stats.kstest(shares.ravel(), "uniform").statistic < 1.8 / math.sqrt(found.ess.min())


def test_too_few_draws_have_not_mixed():
    found = sample(conjugate, SPACE, MODE, 1, Work(), draws=21)
    assert found.draws.shape == (4, 21, 3)
    assert not found.mixed


def test_diagnostics_see_correlation_disagreement_and_standstill():
    noise = np.random.default_rng(1).standard_normal((4, 2000))
    apart = noise + np.arange(4)[:, None]
    draws = np.stack([noise, noise[:, :200].repeat(10, axis=1), apart, 0 * noise], axis=2)
    rhat, ess = diagnose(draws)
    assert (rhat < 1.05).tolist() == [True, True, False, False]
    assert ess[[0, 1, 3]] == pytest.approx([8000, 800, 0], rel=0.25)


def test_chains_with_nowhere_to_start_say_so():
    def never(rows):
        return np.full(len(rows), -np.inf)

    with pytest.raises(WabahError, match="cannot start"):
        sample(never, SPACE, MODE, 1, Work())
    with pytest.raises(WabahError, match="cannot start"):
        sample_noisy(lambda values, seed: -math.inf, conjugate, SPACE, MODE, 1, Work())


def test_arviz_finds_the_same_rhat(chains):
    expected = [float(arviz_module().rhat(draws)) for draws in np.moveaxis(chains.draws, 2, 0)]
    assert chains.rhat == pytest.approx(expected, abs=1e-4)


def test_a_missing_arviz_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(WabahError, match=r"pip install \"\.\[arviz\]\""):
        arviz_module()


def test_a_posterior_shows_what_the_data_left_undecided():
    rng = np.random.default_rng(1)
    names = "a", "b", "idle", "piled", "skewed", "precise", "twin"
    space = Space(Unknown(name, 1, 0) for name in names)
    prior, normal = rng.lognormal(0, 1.5, (4000, 7)), rng.standard_normal((7, 2000))
    posterior = [
        np.exp(normal[0]),
        np.exp(0.02 * normal[1] - normal[0]),
        np.exp(1.5 * normal[2]),
        0.1 * np.abs(normal[3]),
        rng.gamma(2, 0.1, 2000),
        1 + 0.01 * normal[5],
        1 + 0.01 * normal[5] + 1e-4 * normal[6],
    ]
    verdict = identify_draws(space, np.transpose(posterior), prior)
    assert verdict == Identified({"piled": 0}, ["idle"], [("a", "b")])
