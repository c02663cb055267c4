"""Widayati, "Teori pemodelan penyakit menular dan demonstrasi model": its demonstrations."""

import pandas as pd

import wabah

wabah.save(wabah.run("sir", keep=["S", "I", "R"]), "course-deterministic.png")
wabah.save(wabah.run("sir", "ssa", runs=200, seed=1), "course-random.png")

one_case = wabah.run("sir", "ssa", runs=2000, seed=1, set={"I": 1})
wabah.save(one_case, "course-extinction.png", "final-size")
wabah.save(wabah.sweep("sir", {"R0": "1:20:39"}, outputs=["herd_threshold"]), "course-herd.png")

example, measles = wabah.analyze("sir", set={"I": 1}), wabah.analyze("sir", disease="measles")
values = {
    "printed": [2.0, 0.94, "may happen"],
    "wabah": [
        round(example.reproduction_number, 4),
        round(measles.to_dict()["herd_threshold"], 4),
        one_case.summary["died_out_share"],
    ],
}
print(pd.DataFrame(values, ["R0 of the example", "coverage against measles", "one case dies out"]))
