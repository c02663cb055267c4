"""Run the examples in the README and the docs."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import wabah
from tools import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"```(python|toml|console|csv \S+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    )


@pytest.mark.filterwarnings("ignore:.*yet an endemic state exists")  # what proofs.md shows
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, command):
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, names)
        elif kind.startswith("csv"):
            Path(kind.split()[1]).parent.mkdir(exist_ok=True)
            Path(kind.split()[1]).write_text(text, encoding="utf-8")
        elif kind == "toml":
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        else:
            for line in text.splitlines():
                if line.startswith("$ wabah"):
                    status, output, errors = command(*shlex.split(line)[2:])
                    assert status != 2, errors
                else:
                    assert " ".join(line.split()) in " ".join((output + errors).split())
    pyplot.close("all")


def test_links_lead_to_pages_and_the_catalogue_page_is_complete():
    for page in PAGES:
        for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists()
    listed = (ROOT / "docs/catalogue.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in listed for name in wabah.models())


def test_the_reference_is_that_of_the_docstrings():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run tools/reference.py"
