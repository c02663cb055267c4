"""Hajriyanto, Respatiwan and Susanto, "Penerapan Model Epidemi Continuous Time Markov Chain (CTMC)
Susceptible Infected Recovered (SIR) pada Pola Penyebaran Penyakit Campak": its chain, simulated."""

import pandas as pd

import wabah

AS_PRINTED = """
infected = ["I"]

[compartments]
S = "N - I"
I = 292
R = 0

[parameters]
N = { value = 3_457_211, unit = "person" }
beta = { value = 4.8208e-7, unit = "1/person/day" }
gamma = { value = 0.1111, unit = "1/day" }

[flows]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R @ gamma"
"""

model, printed = wabah.load("measles-yogyakarta"), wabah.parse(AS_PRINTED)
R0, period, people = (model.parameters[name] for name in ("R0", "period", "population"))

values = {
    "printed": [0.1111, 4.8e-7, 15, 15],
    "wabah": [
        1 / period,
        R0 / period / people,
        *(wabah.analyze(m).reproduction_number for m in (printed, model)),
    ],
}
rows = ["gamma", "beta", "R0 of the printed chain", "R0 if N divides once"]
print(pd.DataFrame(values, rows).to_string(float_format="{:.4g}".format))
print(wabah.check(printed))
print(pd.DataFrame(wabah.analyze(model).to_dict()["transitions"]))

wabah.save(model, "yogyakarta-diagram.png")
wabah.save(wabah.run(model, "ssa", runs=10, seed=1), "yogyakarta.png")
