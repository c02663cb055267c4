"""SEIR on Indonesia's 514 districts by 16 ages, for a year: python -m benchmarks.districts FOLDER

FOLDER holds population_kabkota_2025.csv (kode, nama, total) and coordinates_kabkota.csv (name,
latitude, longitude). Each run has a process of its own, so that its memory can be measured.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import wabah

BANDS = [f"{age}-{age + 4}" for age in range(0, 75, 5)] + ["75+"]
MODEL = f"""
infected = ["E", "I"]
until = 365
[strata]
place = {{ file = "districts.csv" }}
age = {BANDS}
[compartments]
S = "people * by_age / sum(by_age) - I"
E = 0
I = "first_cases"
R = 0
[parameters]
by_age = {{ by = ["age"], country = "Indonesia", data = "population" }}
contacts = {{ by = ["age", "age"], country = "Indonesia", data = "contacts", reciprocal = true }}
people = {{ by = ["place"], file = "districts.csv", column = "total" }}
first_cases = {{ by = ["place"], file = "districts.csv", column = "first_cases" }}
north = {{ by = ["place"], file = "districts.csv", column = "latitude" }}
east = {{ by = ["place"], file = "districts.csv", column = "longitude" }}
links.by = ["place", "place"]
[parameters.links.gravity]
population = "people"
latitude = "north"
longitude = "east"
away = 0.02
power = 1
neighbours = 8
[define]
N = "S + E + I + R"
[flows]
infection = "S -> E @ 2.5 / 7 / 15.8 * mix(contacts, mix(links, I / N))"
onset = "E -> I @ 1 / 3"
recovery = "I -> R @ 1 / 7"
"""


def districts(folder: Path) -> pd.DataFrame:
    """The two files have different codes, so they are joined by name.

    The few districts that find no match are put at the mean position of their province.
    """
    people = pd.read_csv(folder / "population_kabkota_2025.csv", dtype={"kode": str})
    points = pd.read_csv(folder / "coordinates_kabkota.csv")
    for table, column in ((people, "nama"), (points, "name")):
        names = table[column].str.lower().str.replace("administrasi", "")
        table["key"] = names.str.replace("[^a-z]", "", regex=True)
    table = people.merge(points.drop_duplicates("key"), "left", "key")
    for column in ("latitude", "longitude"):
        table[column] = table[column].fillna(
            table.groupby(table.kode.str[:2])[column].transform("mean")
        )
    table["first_cases"] = (table.index % 32 == 0).astype(int)
    return table[["kode", "total", "first_cases", "latitude", "longitude"]]


def measure(table: pd.DataFrame, engine: str) -> str:
    """One row of the table."""
    import resource  # not on Windows

    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "districts.csv", index=False)
        model = wabah.parse(MODEL, folder)
    options = {"seed": 1} if engine == "tau" else {}
    start = time.perf_counter()
    wabah.run(model, engine, until=1, **options)
    ready = time.perf_counter()
    summary = wabah.run(model, engine, **options).summary
    seconds, groups = time.perf_counter() - ready, len(table) * len(BANDS)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cells = [
        engine,
        len(table),
        f"{table.total.sum() / 1e6:.0f} million",
        f"{summary['total_infected'] / table.total.sum():.1%}",
        f"{ready - start:.1f} s",
        f"{seconds:.2f} s",
        f"{seconds / groups * 1e6:.0f}",
        f"{memory / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main(folder: Path) -> None:
    table, fresh = districts(folder), multiprocessing.get_context("spawn")
    print(
        "| Engine | Districts | People | Infected | Set-up | A year | Microseconds a group | "
        "Memory |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for engine in ("ode", "tau"):
        for count in (64, 128, 256, len(table)):
            with ProcessPoolExecutor(1, fresh) as pool:
                print(pool.submit(measure, table[:count], engine).result(), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
