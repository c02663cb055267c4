"""W9: a gradient, and effective draws a second, beside NumPyro with diffrax.

    python -m benchmarks.gradients [gradient] [wabah] [numpyro]

An SEIR model with 27 weekly knots of log transmission, which follow a random walk of unknown scale.
The data are simulated. Both sides have the same priors, tolerances of 1e-6, and one thread.
"""

import os
import sys
import time

import numpy as np
import pandas as pd
import scipy

PEOPLE, DAYS, KNOTS, REPORTED = 1_000_000, 182, 27, 0.3
TIMES = 7.0 * np.arange(KNOTS)
TRUE_LOG_BETA = np.log(0.26) + 0.45 * np.cos(0.35 * np.arange(KNOTS))

MODEL = f"""
infected = ["E", "I"]
[compartments]
S = "{PEOPLE} - I"
E = 0
I = "first"
R = 0
[parameters]
first = {{ value = 30, prior = "lognormal(mean = 50, sd = 50)" }}
k = {{ value = 10, prior = "lognormal(mean = 20, sd = 20)" }}
sigma = {{ value = 0.1, prior = "exponential(mean = 0.2)" }}
[series.log_beta]
every = 7
until = {DAYS}
value = -1.2
shape = "linear"
prior = "normal(mean = -1.2, sd = 0.5)"
walk = "sigma"
[flows]
infection = "S -> E @ exp(log_beta) * I / {PEOPLE}"
onset = "E -> I @ 1 / 3"
recovery = "I -> R @ 1 / 5"
[observe]
cases = "negbin(mean = {REPORTED} * onset, size = k)"
"""
NAMES = ["first", "k", "sigma", *(f"log_beta({time:g})" for time in TIMES)]


def reports() -> np.ndarray:
    def slopes(t, y):
        infection = np.exp(np.interp(t, TIMES, TRUE_LOG_BETA)) * y[0] * y[2] / PEOPLE
        return [-infection, infection - y[1] / 3, y[1] / 3 - y[2] / 5, y[1] / 3]

    days = np.arange(DAYS + 1.0)
    start = [PEOPLE - 50, 0, 50, 0]
    solution = scipy.integrate.solve_ivp(
        slopes, days[[0, -1]], start, t_eval=days, rtol=1e-10, max_step=1
    )
    mean = REPORTED * np.diff(solution.y[3])
    return np.random.default_rng(1).negative_binomial(20, 20 / (20 + mean))


def table() -> pd.DataFrame:
    return pd.DataFrame({"time": np.arange(1, DAYS + 1), "cases": reports()})


def peer_model():
    """The model for NumPyro, in the centred form, which suits data as strong as these."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax

    jax.config.update("jax_enable_x64", True)
    import diffrax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions

    cases, sd = reports(), np.sqrt(np.log(2))

    def slopes(t, y, log_beta):
        infection = jnp.exp(jnp.interp(t, TIMES, log_beta)) * y[0] * y[2] / PEOPLE
        return jnp.stack([-infection, infection - y[1] / 3, y[1] / 3 - y[2] / 5, y[1] / 3])

    def model():
        first = numpyro.sample("first", distributions.LogNormal(np.log(50) - sd**2 / 2, sd))
        size = numpyro.sample("k", distributions.LogNormal(np.log(20) - sd**2 / 2, sd))
        sigma = numpyro.sample("sigma", distributions.Exponential(1 / 0.2))
        log_beta = numpyro.sample("log_beta", distributions.Normal().expand([KNOTS]).mask(False))
        steps = distributions.Normal(0, sigma).log_prob(jnp.diff(log_beta)).sum()
        numpyro.factor("walk", steps + distributions.Normal(-1.2, 0.5).log_prob(log_beta[0]))
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(slopes), diffrax.Tsit5(), 0.0, float(DAYS), 0.5,
            jnp.stack([PEOPLE - first, 0.0, first, 0.0]), log_beta,
            saveat=diffrax.SaveAt(ts=jnp.arange(DAYS + 1.0)),
            stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6, step_ts=TIMES[1:-1]),
            throw=False,
        )  # fmt: skip
        mean = REPORTED * jnp.diff(solution.ys[:, 3])
        numpyro.sample("cases", distributions.NegativeBinomial2(mean, size), obs=cases)

    return model


def least_bulk_size(draws: np.ndarray) -> float:
    from arviz_stats.base import array_stats

    return float(array_stats.ess(np.moveaxis(draws, 2, 0), method="bulk").min())


def _describe(side: str, draws: np.ndarray, seconds: float, divergences: int) -> None:
    size, flat = least_bulk_size(draws), draws.reshape(-1, len(NAMES))
    print(
        f"{side}: {size:.0f} effective draws in {seconds:.1f} s of CPU, {size / seconds:.3g} a "
        f"second; {divergences} diverged"
    )
    for k in (0, 1, 2, 3, 16, 29):
        print(f"  {NAMES[k]}: {flat[:, k].mean():.4g} (sd {flat[:, k].std():.3g})")


def wabah_draws() -> None:
    import wabah

    data, began = table(), time.process_time()
    fit = wabah.fit(wabah.parse(MODEL), data, seed=1, workers=1)
    seconds, record = time.process_time() - began, fit.to_dict()
    draws = np.stack([record["posterior"]["draws"][name] for name in NAMES], axis=2)
    _describe("wabah", draws, seconds, record["diagnostics"]["divergences"])


def numpyro_draws() -> None:
    """One chain with a dense mass matrix, started at the truth. Both favour the peer."""
    began, model = time.process_time(), peer_model()
    import jax
    from numpyro import infer

    truth = {"first": 50.0, "k": 20.0, "sigma": 0.1, "log_beta": TRUE_LOG_BETA}
    kernel = infer.NUTS(model, dense_mass=True, init_strategy=infer.init_to_value(values=truth))
    sampler = infer.MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
    sampler.run(jax.random.key(1), extra_fields=("diverging",))
    drawn = sampler.get_samples()
    draws = np.column_stack([drawn[name] for name in ("first", "k", "sigma", "log_beta")])
    diverged = int(sampler.get_extra_fields()["diverging"].sum())
    _describe("NumPyro", draws[np.newaxis], time.process_time() - began, diverged)


def gradients() -> None:
    """The gradient of the whole log posterior, each in its own sampler's coordinates."""
    model = peer_model()
    import jax
    from numpyro.infer.util import potential_energy

    import wabah
    from benchmarks.timing import in_turn
    from wabah.fitting.forecasts.origins import fitted_problem
    from wabah.fitting.gradients.posterior import Posterior
    from wabah.fitting.priors import JointPrior

    fitted = wabah.fit(wabah.parse(MODEL), table(), seed=1, draws=200)._fitted
    problem, order = fitted_problem(fitted), [NAMES.index(name) for name in fitted.names]
    posterior = Posterior(problem, JointPrior(fitted.priors, fitted.unknowns), 1.0, lambda: None)
    truth = np.array([50, 20, 0.1, *TRUE_LOG_BETA])
    point = posterior.point_of(truth[order])
    free = dict(zip(NAMES[:3], np.log(truth[:3]), strict=True)) | {"log_beta": truth[3:]}
    free = jax.device_put(free)
    peer = jax.jit(jax.value_and_grad(lambda at: -potential_energy(model, (), {}, at)))

    expected = peer(free)[1]
    by_log_first = posterior(point)[1][list(posterior.order).index(fitted.names.index("first"))]
    print(f"by log first cases: {expected['first']:.6f} and {by_log_first / 0.1:.6f}")
    theirs, ours, ratios = in_turn(
        lambda: [jax.block_until_ready(peer(free)) for _ in range(100)],
        lambda: [posterior(point) for _ in range(100)],
    )
    print(
        f"gradient: {theirs * 10:.3g} ms and {ours * 10:.3g} ms, {theirs / ours:.3g}x "
        f"({min(ratios):.3g} to {max(ratios):.3g})"
    )


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    parts = {"gradient": gradients, "wabah": wabah_draws, "numpyro": numpyro_draws}
    for name in sys.argv[1:] or parts:
        parts[name]()
