"""The manuscript, through the real pdfLaTeX and pandoc."""

import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from pypdf import PdfReader

import wabah
from wabah.report.core.document import Document, Equations, Items, Math, Paragraph, Table
from wabah.report.core.latex_lines import WIDTH, lines_of, width
from wabah.report.core.manuscript_files import write_manuscript

TUTORIAL = Path(__file__).parents[3] / "docs" / "paper.md"
needs_programs = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pandoc"))
    and "WABAH_NEED_LATEX" not in os.environ,
    reason="pdflatex and pandoc are not both installed",
)


def compiled(name):
    """The text of the PDF file, and the XML and the pictures of the Word file."""
    arguments = {"capture_output": True, "encoding": "utf-8", "errors": "replace"}
    latex = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", f"{name}.tex"], **arguments
    )
    assert latex.returncode == 0, latex.stdout[-2000:]
    assert not re.search(r"Overfull \\hbox \(\d\d", latex.stdout)
    pandoc = subprocess.run(["pandoc", f"{name}.tex", "-o", f"{name}.docx"], **arguments)
    assert (pandoc.returncode, pandoc.stderr) == (0, "")  # it warns of a formula that stays TeX
    with zipfile.ZipFile(f"{name}.docx") as word:
        pictures = [Path(entry).suffix for entry in word.namelist() if "media" in entry]
        xml = word.read("word/document.xml").decode()
    text = " ".join(
        " ".join(page.extract_text() for page in PdfReader(f"{name}.pdf").pages).split()
    )
    return text, xml, pictures


@needs_programs
def test_the_tutorials_manuscript_compiles_and_its_equations_are_words_own(command):
    model = re.search(r"```toml\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    Path("paper.toml").write_text(model, encoding="utf-8")
    status, _output, errors = command(
        "analyze", "paper.toml", "--out", "makalah é.tex", "--lang", "id"
    )
    assert status == 0, errors
    source = Path("makalah é.tex").rename("paper.tex").read_text(encoding="utf-8")
    text, xml, pictures = compiled("paper")
    assert xml.count("<m:oMathPara>") == source.count(r"\begin{align}") > 15
    assert pictures == [".png"] * source.count(r"\includegraphics")
    assert len(pictures) == 7  # flows, bifurcation, portrait, contours, PRCC, controls and states
    assert not any(page.images for page in PdfReader("paper.pdf").pages)
    for words in (
        "Vaksinasi dan pengobatan",
        "Gambar 7",
        "Daftar pustaka",
        "Nagumo, M.",
        "Pontryagin, L.",
    ):
        assert words in text
    assert "Wang, W." not in text  # whose method is for seasons


@needs_programs
def test_a_users_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nasty = r'100% & $x$ #1 a_b {c} \input{secret} ~^ <é> "β ≤ 週" --'
    long_sum = " + ".join(rf"\frac{{\beta \, x_{{{k}}}}}{{é}}" for k in range(40))
    blocks = [
        Paragraph(nasty),
        Items([f"[{nasty}]"]),
        Table([nasty, "n"], [["*" + nasty, "1,5e-07"]] * 25, [1]),
        Equations([(Math("β"), Math(rf"\frac{{{long_sum}}}{{\left({long_sum}\right)}}"))]),
    ]
    write_manuscript(Path("a.tex"), Document(nasty, "", blocks), ["x"], {}, [], False)
    text, xml, _pictures = compiled("a")
    assert r"\input{secret}" in text
    assert "[U+9031]" in text
    assert r"100% &amp; $x$ #1 a_b {c} \input{secret} ~^ &lt;é&gt;" in xml
    assert "週" in xml


def test_an_edited_manuscript_is_not_replaced(tmp_path):
    analysis = wabah.analyze(
        wabah.parse(
            'infected = ["I"]\n[compartments]\nS = 9\nI = 1\n[flows]\n'
            'infection = "S -> I @ I"\nrecovery = "I -> @ 1"'
        )
    )
    path = tmp_path / "paper.tex"
    for _again in range(2):
        wabah.save(analysis, path)
    edited = path.read_bytes().replace(b"\\maketitle", b"\\maketitle My introduction.")
    path.write_bytes(edited)
    with pytest.raises(wabah.WabahError, match="was left as it is"):
        wabah.save(analysis, path)
    assert path.read_bytes() == edited


def test_broken_lines_keep_every_term_and_fit():
    terms = " - ".join(rf"\mu_{{{k}}} \, \left(a + b\right)" for k in range(30))
    lines = lines_of(terms)
    assert " ".join(lines) == terms
    assert all(WIDTH / 2 < width(line) <= WIDTH for line in lines[:-1])
