"""Whatever the headings, no name or address reaches any output. All people here are made up."""

import datetime
import json
import random
import re
import warnings
from pathlib import Path

import office_files as office
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outputs import content

import wabah
from wabah.tables.outline import outline_of

pytestmark = pytest.mark.filterwarnings("ignore::wabah.WabahWarning")

SECRET = re.compile("qzx", re.IGNORECASE)
NEVER = [
    "Nama",
    "Orang Tua",
    "Tempat Tinggal",
    "Alamat / Desa",
    "Guardian",
    "Residence",
    "Infected by",
]
HEADINGS = [
    *NEVER,
    *"Keterangan Kasus Status Jenis Umur JK Lokasi Kode No Total Minggu Kelompok name".split(),
    *"Klasifikasi Penyakit Indikator Hasil".split(),
    *("Tanggal Lapor", "Nama Petugas Puskesmas", "Kepala Desa", ""),
]
headings = st.sampled_from(HEADINGS) | st.text("abcdefgh /", min_size=1, max_size=8)


def secrets(chance, rows):
    """Names or addresses, of which each may be on one row or on many."""
    form = chance.choice(["Qzx{}", "Siti Qzx{}", "Jl. Qzx{} No. 3", "Dusun Qzx{}", "anak Qzx{}"])
    family = chance.choice([1, 1, 2, 3, 6])
    return [form.format("abcdefghijklmnopqrstuvwxyz"[k // family]) for k in range(rows)]


def line_list(chance, personal):
    rows, first = chance.randint(6, 26), datetime.date(2025, 3, 1)
    days = [str(first + datetime.timedelta(int(chance.triangular(0, 40)))) for _ in range(rows)]
    columns = [(heading, secrets(chance, rows)) for heading in personal]
    columns.append((chance.choice(["Tanggal Sakit", "onset", "x"]), days))
    extras = [
        ("Kecamatan", [chance.choice(["Utara", "Selatan"]) for _ in range(rows)]),
        (
            chance.choice(["Usia", "Suhu", "Jumlah dosis"]),
            [chance.randint(1, 40) for _ in range(rows)],
        ),
    ]
    columns += chance.sample(extras, chance.randint(0, 2))
    chance.shuffle(columns)
    table = list(zip(*([heading, *cells] for heading, cells in columns), strict=True))
    return table[chance.random() < 0.1 :]


def told(verb, *arguments, **options):
    """All that a call says, whether it succeeds or not."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        try:
            result = verb(*arguments, **options)
            texts = [repr(result), json.dumps(result.to_dict()), result.to_pandas().to_csv()]
        except wabah.WabahError as error:
            texts = [str(error)]
    return " ".join([*texts, *(str(warning.message) for warning in raised)])


@settings(max_examples=120)
@given(st.lists(headings, min_size=1, max_size=3, unique=True), st.integers(0, 2**32))
def test_no_name_in_a_line_list_reaches_a_result_a_message_or_a_menu(
    tmp_path_factory, personal, seed
):
    path, chance = tmp_path_factory.getbasetemp() / "list.csv", random.Random(seed)
    table = line_list(chance, personal)
    path.write_bytes(office.as_csv(table))
    named, tries = chance.choice(personal), [{}, {"layout": "list"}, {"layout": "table"}]
    tries += [{option: named} for option in ("group", "column", "time")]
    tries += [{"where": {named: "a"}}, {"where": "Kecamatan=a"}, {"group": "Kecamatan"}]
    texts = [told(wabah.read, path, **options) for options in tries]
    texts += [told(wabah.heritability, path), told(wabah.plan, path), repr(outline_of(path, None))]
    assert [text for text in texts if SECRET.search(text)] == [], office.as_csv(table).decode()


MODEL = """
infected = ["I"]
until = 5
[strata]
place = ["A", "B"]
[compartments]
S = { file = "%(folder)s/places.csv", column = "people" }
I = 1
R = 0
[series]
s = { file = "%(folder)s/series.csv", column = "imports", time = "day" }
[networks]
traced = { file = "%(folder)s/links.csv" }
[flows]
infection = "S -> I @ 0.5 * near(traced, I) + 0.01 * s"
recovery = "I -> R @ 0.2"
"""


def model_with_files(folder, chance, personal):
    folder.mkdir(exist_ok=True)
    people = [f"Siti Qzx{letter}" for letter in "abcdef"]
    tables = {
        "places": [
            ("place", "people", *personal),
            *((p, 2, *secrets(chance, 3)[: len(personal)]) for p in "AB"),
        ],
        "series": [
            (*personal, "day", "imports"),
            *((*secrets(chance, 3)[: len(personal)], k, k % 2) for k in range(6)),
        ],
        "links": [
            *chance.choice([[], [(personal[0], "kontak")]]),
            *zip(people, people[1:] + people[:1], strict=True),
        ],
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_bytes(office.as_csv(rows))
    (folder / "m.toml").write_text(MODEL % {"folder": folder.as_posix()}, encoding="utf-8")
    return folder / "m.toml"


@settings(max_examples=60)
@given(st.lists(headings, min_size=1, max_size=3, unique=True), st.integers(0, 2**32))
def test_no_name_in_a_file_that_a_model_names_is_kept(tmp_path_factory, personal, seed):
    model = wabah.load(
        model_with_files(tmp_path_factory.getbasetemp() / "qzx", random.Random(seed), personal)
    )
    record = model.to_dict()
    assert not SECRET.search(json.dumps(record))
    assert record["files"]["series.csv"].startswith("day,imports\n0,0\n1,1\n")


def test_no_name_or_folder_reaches_any_byte_of_a_run_and_its_record_repeats_it(command):
    path = model_with_files(Path("qzx").resolve(), random.Random(1), ["Catatan"])
    outs = [Path(f"out.{kind}") for kind in ("html", "svg", "png", "pdf", "csv", "xlsx", "json")]
    words = ["--engine=agents", "--seed=1", "--line-list", *(f"--out={out}" for out in outs)]
    assert command("run", path, *words)[0] == 0
    assert [out for out in outs if SECRET.search(content(out))] == []
    assert not any("day,imports" in content(out) for out in outs[1:4])
    record = json.loads(outs[-1].read_text(encoding="utf-8"))
    for name, text in record["model"]["files"].items():
        Path(name).write_text(text, encoding="utf-8")
    again = wabah.run(wabah.parse(record["model"]["text"], "."), **record["settings"])
    assert again.to_dict()["mean"] == record["mean"]


def family_list(heading, cells):
    days = (f"2025-03-{10 + k * k % 13}" for k in range(12))
    rows = zip(days, cells * (12 // len(cells)), strict=True)
    Path("list.csv").write_bytes(office.as_csv([("Tanggal Sakit", heading), *rows]))


@pytest.mark.parametrize("heading", NEVER)
def test_names_and_addresses_cannot_be_vouched_for(command, heading):
    family_list(heading, ["Qzxa", "Qzxb", "Qzxc"])
    status, *shown = command("read", "list.csv", "--group", heading, "--not-personal", heading)
    assert (status, "never used" in shown[1]) == (2, True)


def test_other_text_is_shown_once_the_user_vouches_for_it(command):
    family_list("Sekolah", ["SD Melati", "SD Mawar"])
    assert "--not-personal Sekolah" in command("read", "list.csv", "--group", "Sekolah")[2]
    assert outline_of(Path("list.csv"), None)[2:4] == ({}, ["Sekolah"])
    found = wabah.read("list.csv", group="Sekolah", not_personal="Sekolah").to_dict()
    assert found["groups"] == ["SD Melati", "SD Mawar"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Kab/Kota", ["Sleman", "Kota Bogor"]),
        ("District of residence", ["Sleman", "Bantul"]),
        ("Jenis Kelamin", ["Laki-laki", "Perempuan"]),
        ("Kelompok Umur", ["<1 tahun", "1-4 th", "dewasa"]),
        ("Klasifikasi Akhir", ["Campak Pasti Lab", "Discarded", "Rubela"]),
        ("Keadaan Akhir Pasien", ["Sembuh", "Meninggal"]),
    ],
)
def test_safe_columns_need_no_option(command, heading, cells):
    family_list(heading, cells)
    assert wabah.read("list.csv", group=heading).to_dict()["groups"] == cells
    assert outline_of(Path("list.csv"), None).labels == {heading: sorted(cells)}


def test_a_stray_name_in_a_safe_column_is_counted_without_it(command):
    family_list("Status", ["Sembuh"] * 11 + ["ibu Qzxa"])
    found = wabah.read("list.csv", group="Status").to_dict()
    assert (found["groups"], found["total"]) == (["Sembuh", "(other)"], 12)


def filled(headings, people):
    """Four people, who each have three rows."""
    cells = {
        "No": lambda k: k + 1,
        "Umur": lambda k: 3 + k % 4,
        "JK": lambda k: "LP"[k % 2],
        "Desa": lambda k: "WXYZ"[k % 4],
        "Tanggal": lambda k: f"2025-03-{1 + 7 * (k // 4):02}",
        "Kunjungan": lambda k: 1 + k // 4,
        "Kasus": lambda k: 2 + k * k % 7,
        "Trombosit": lambda k: 50_000 + 713 * k,
        "Hasil": lambda k: "Positif",
    }
    names = headings.split(",")
    rows = ([cells[h](k) if h in cells else people[k % 4] for h in names] for k in range(12))
    Path("a.csv").write_bytes(office.as_csv([names, *rows]))
    return names


@pytest.mark.parametrize(
    ("headings", "form"),
    [
        ("Nama,Umur,Kunjungan,Tanggal", "Qzx{}"),
        ("No,Nama,Desa,Trombosit", "Qzx{}"),
        ("No,Nama,Desa,Hasil", "Qzx{}"),
        ("No,Nama,JK,Umur,Hasil", "Qzx{}"),
        *(
            (f"Tanggal,{heading},Kasus", "Qzx{}")
            for heading in ("Head of household", "Pemilik Hewan", "Client", "Nm Px", "PJ")
        ),
        ("Tanggal,Desa,Kasus,Nama yang meninggal", "Qzx{}"),
        ("Tanggal,Desa,Kasus,Dilaporkan oleh", "Qzx{}"),
        ("Tanggal,Desa,Kasus,x", "Qzx{} Santoso"),
        ("Tanggal,x,Kasus", "{1} Qzx{0}"),
        ("Tanggal,Lokasi,Kasus", "Kp. Qzx{} RT 01"),
    ],
)
def test_no_name_beside_numbers_is_shown(command, headings, form):
    people = list(map(form.format, "abcd", ["Siti", "Budi", "Maria", "Agus"]))
    tries = [{}, *({"group": name} for name in filled(headings, people))]
    texts = [told(wabah.read, "a.csv", **options) for options in tries]
    assert not SECRET.search(" ".join([*texts, repr(outline_of(Path("a.csv"), None))]))


def test_the_visits_of_patients_are_not_added_up(command):
    filled("No,Nama,JK,Umur,Desa,Tanggal,Kunjungan", ["Qzxa", "Qzxb", "Qzxc", "Qzxd"])
    found = wabah.read("a.csv").to_dict()
    assert (found["layout"], found["total"]) == ("line list", 12)


@pytest.mark.parametrize("heading", ["Unit Pelapor", "RW", "Tempat", "Domisili", "Nursing home"])
def test_the_places_in_a_table_of_counts_need_no_option(command, heading):
    places = ["RW 01", "RW 02", "Bogor Barat", "Ciawi"]
    filled(f"Tanggal,{heading},Kasus", places)
    for options in ({}, {"group": heading, "not_personal": heading}):
        assert wabah.read("a.csv", **options).to_dict()["groups"] == places
