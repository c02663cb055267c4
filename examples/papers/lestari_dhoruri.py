"""Lestari and Dhoruri, "Model Epidemi Berdasarkan Umur dan Kriteria Threshold": the share F that
escapes, against the threshold gamma. Both shapes of r(a) are illustrative."""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import wabah

FLAT = """
infected = ["I"]

[compartments]
S = "S0"
I = "m * S0 / gamma"
R = 0

[parameters]
S0 = 14_800
gamma = 1.85
m = 0.0125
tau = 8

[flows]
infection = "S -> I @ weigh(I, gamma / (S0 * tau) * (since < tau))"
removal = "I -> R after fixed(10)"
"""

peaked, flat = wabah.load("infection-age"), wabah.parse(FLAT)
S0, m = peaked.parameters["S0"], peaked.parameters["m"]


def simulated(model, gammas):
    """F at the end of a run of the equations."""
    rows = wabah.sweep(model, {"gamma": gammas}, outputs=["S"], until=500).to_pandas()
    return rows["S"] / S0


# F = exp(-m + gamma (F - 1)) solved for gamma, which needs no search.
curve = np.linspace(0.01, np.exp(-m), 400)
figure, axes = pyplot.subplots(figsize=(6.5, 4), layout="constrained")
axes.plot((np.log(curve) + m) / (curve - 1), curve, color="0.3", label="the paper's equation")
for model, first, marker, label in (
    (peaked, 0.25, "o", "simulated: r rises and falls"),
    (flat, 0.5, "s", "simulated: r is flat, then 0"),
):
    gammas = np.arange(first, 4, 0.5)
    axes.plot(gammas, simulated(model, gammas), marker, label=label)
axes.set(xlabel=r"threshold $\gamma$", ylabel=r"share that escapes, $F = S(\infty) / S_0$")
axes.set(xlim=(0, 4), ylim=(0, 1.02))
axes.legend(frameon=False)
figure.savefig("lestari-dhoruri-2.png", dpi=150)

analysis = wabah.analyze(peaked)
wabah.save(analysis, "lestari-dhoruri-generation-time.png", "generation-time")
found = analysis.to_dict()
people = S0 * (1 + m / 1.85)
values = {
    "printed": [0.25] * 3,
    "wabah": [
        (1 - found["final_size"]) * people / S0,
        *(simulated(model, [1.85])[0] for model in (peaked, flat)),
    ],
}
print(
    pd.DataFrame(
        values, ["F by analysis", "F simulated, peaked r", "F simulated, flat r"]
    ).to_string(float_format="{:.7g}".format)
)
print("threshold =", found["formula"])
