"""Saputro and Widyaningsih, "Program Vaksinasi Penyakit Campak di Indonesia melalui Model
Susceptible Infected Recovered (SIR) dan Hasilnya": its figure and its values."""

import pandas as pd

import wabah

MODEL = "measles-indonesia-svir"


def landmarks(beta: float) -> list[float]:
    result = wabah.run(MODEL, "rk4", step=1, until=200, set={"beta": beta})
    S, I, R = (result[name][0] for name in "SIR")
    return [S.argmin(), R.argmax(), round(R.max()), result.summary["below_one_time"], I[165]]


wabah.save(wabah.run(MODEL, "rk4", step=1, keep=["S", "V", "I", "R"]), "svir.png")

values = {
    "printed": [43, 23, 18_458, 165, 0],
    "wabah": landmarks(-0.03739),
    "with beta > 0": landmarks(0.03739),
}
rows = ["year of lowest S", "year of highest R", "highest R", "year I is below 1", "I in year 165"]
print(pd.DataFrame(values, rows).round(3))
print(wabah.check(MODEL))
