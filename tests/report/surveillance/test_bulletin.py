"""The bulletin, as each kind of file holds it."""

import re
import zipfile

import docx
import openpyxl
import pandas as pd
import pypdf
import pytest

import wabah
from wabah.locale import using_language


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The example's bulletin in Indonesian, after one of its weekly files was damaged."""
    folder = tmp_path_factory.mktemp("bulletin")
    wabah.new("reports", folder / "laporan")
    (folder / "laporan" / "minggu-10-2025 rusak.xlsx").write_bytes(b"PK\x03\x04")
    with using_language("id"):
        with pytest.warns(wabah.WabahWarning, match="rusak.xlsx"):
            result = wabah.watch(folder / "laporan")
        for suffix in ("pdf", "docx", "xlsx"):
            wabah.save(result, folder / f"buletin.{suffix}")
    return folder


def pdf_pages(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def word_text(path):
    document = docx.Document(path)
    cells = (cell.text for table in document.tables for row in table.rows for cell in row.cells)
    return " ".join([*(paragraph.text for paragraph in document.paragraphs), *cells])


def test_page_one_has_all_that_the_head_of_the_office_needs(saved):
    first, *others = pdf_pages(saved / "buletin.pdf")
    for words in (
        "Kabupaten Contoh",
        "Minggu 12 tahun 2025",
        "Suspek Difteri di Puskesmas Seroja",
        "Klaster campak: 6 kasus dalam 4 minggu",
        "Belum melapor: Puskesmas Melati",
        "rapel: Puskesmas Flamboyan",
        "Minggu 12 tahun 2024",
        "Per 100.000",
        "Jumlah penduduk tiap wilayah",  # under the map
        "bukan penetapan KLB",
        "tidak dapat dibaca",
    ):
        assert words in first
    for words in (
        "Peluang kasus melampaui ambang",
        "Ketepatan prakiraan",
        "Kasus meningkat",
        "Permenkes",
    ):
        assert words in " ".join(others)


def test_no_form_of_it_names_a_flag_or_a_file(saved):
    book = openpyxl.load_workbook(saved / "buletin.xlsx")
    cells = (str(cell) for sheet in book.worksheets[:-1] for row in sheet.values for cell in row)
    texts = [*pdf_pages(saved / "buletin.pdf"), word_text(saved / "buletin.docx"), " ".join(cells)]
    assert not re.findall(r"--\w+|\.xlsx|\.toml|‹|\bnan\b|\bthe\b", " ".join(texts))
    assert book["sinyal"].max_row > 3
    assert book["semua data"].max_row == 1 + 12 * 8


def test_the_word_file_has_text_and_pictures_and_an_edited_one_is_kept(saved):
    path, result = saved / "buletin.docx", wabah.watch(pd.DataFrame({"week": [1, 2], "cases": 3}))
    assert "Belum melapor: Puskesmas Melati" in word_text(path)
    assert sum(name.endswith(".png") for name in zipfile.ZipFile(path).namelist()) >= 4
    wabah.save(result, other := saved / "other.docx")
    wabah.save(result, other)
    edited = docx.Document(other)
    edited.add_paragraph("Rekomendasi")
    edited.save(other)
    with pytest.raises(wabah.WabahError, match="left as it is"):
        wabah.save(result, other)


def test_a_users_text_stays_text(tmp_path):
    name = "=1+1 <b>#emph[x]</b> $a$ " + "Sangat Panjang " * 9 + "Sekali"
    table = pd.DataFrame(
        {"minggu": [1, 2] * 2, "desa": [name] * 2 + ["B"] * 2, "kasus": [0, 1, 0, 0]}
    )
    result = wabah.watch(table, disease="kolera", year=2025, office="<i>Dinas</i>\x01")
    for suffix in ("pdf", "docx", "html"):
        wabah.save(result, tmp_path / f"b.{suffix}")
    assert name in word_text(tmp_path / "b.docx")
    assert name in pdf_pages(tmp_path / "b.pdf")[0]
    assert "<b>#" not in (tmp_path / "b.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::wabah.WabahWarning")
def test_no_personal_detail_of_a_list_appears(tmp_path):
    path = wabah.new("case-list", tmp_path / "list.xlsx")
    result = wabah.watch(path, time="Tanggal Mulai Rash", group="Kecamatan")
    text = str(result.to_dict()) + str(result.to_document())
    assert "Measles cluster" in str(
        wabah.watch(path, time="Tanggal Mulai Rash", as_of="2025-03-29").to_dict()
    )
    assert not re.search(r"Kasus \d{4}|NIK-CONTOH|Alamat contoh", text)


@pytest.mark.parametrize(
    "table",
    [
        {"Desa": ["A", "B"], "Kasus": [3, 0]},
        {"time": [1, 2, 3], "cases": [3, None, 4]},
        {"tahun": range(2012, 2025), "kasus": [30, 41, 28] * 4 + [200]},
        {"bulan": ["Jan 2025", "Feb 2025"], "kasus": [5, None]},
    ],
)
@pytest.mark.parametrize("disease", [None, "campak"])
@pytest.mark.filterwarnings("ignore:.*counts weeks")
def test_every_shape_of_table_has_a_bulletin(tmp_path, table, disease):
    result = wabah.watch(pd.DataFrame(table), disease=disease)
    for suffix in ("html", "xlsx", "csv", "json"):
        wabah.save(result, tmp_path / f"b.{suffix}")
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "b.html").read_text(encoding="utf-8"))
    assert "arly warning bulletin" in page
    assert not re.search(r"\b(nan|None)\b", page)


def test_the_forecast_of_a_long_table_follows_its_last_bar():
    months = pd.date_range("2000-01-01", "2024-12-01", freq="MS")
    table = pd.DataFrame({"date": months, "cases": 50 + 5 * (months.month % 5)})
    recent = wabah.plot(wabah.watch(table, disease="dengue"), "panel").axes[-1]
    last_bar = max(bar.get_center()[0] for bar in recent.containers[-1])
    thresholds = recent.collections[-1].get_segments()
    assert [line[:, 0].mean() - last_bar for line in thresholds] == pytest.approx([1, 2, 3])
