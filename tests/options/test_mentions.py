"""A message mentions an option, and each front end says it in its own way."""

import html
import json
import re
from pathlib import Path

import pytest
from babel.messages.extract import extract_from_dir

import wabah
from wabah.app.declared_controls import DeclaredControls
from wabah.app.form import Form
from wabah.app.labels import PageLabels
from wabah.app.messages import Task
from wabah.cli.commands import COMMANDS, function_of
from wabah.mentions import MENTION, mention, spelled, using_interface
from wabah.options.declaration import options_of

PACKAGE = Path(wabah.__file__).parent
EITHER_WAY = "date,cases\n01/02/2025,3\n03/04/2025,4\n02/05/2025,9\n"
WITH_A_GAP = "week,cases\n1,3\n2,\n3,9\n4,5\n"


def test_an_error_speaks_the_interface_of_its_reader(command):
    Path("d.csv").write_text(EITHER_WAY, encoding="utf-8")
    errors = command("read", "d.csv")[2]
    assert "--dates dmy" in errors
    assert "dates=" not in errors
    with pytest.raises(wabah.WabahError, match='dates="dmy"') as raised:
        wabah.read("d.csv")
    assert "--" not in str(raised.value)
    form = Form(Task("watch", "en", Path(), {}, frozenset(), {}, {}))
    with using_interface(labels := PageLabels(form)):
        assert '"Dates" (on the command line)' in str(raised.value)
        DeclaredControls(form, labels, wabah.read, "").add("dates")
        assert '"Dates: day first"' in str(raised.value)
        assert "--" not in str(raised.value)


def test_a_report_names_no_flag(command):
    Path("d.csv").write_text(WITH_A_GAP, encoding="utf-8")
    _status, text, _errors = command("read", "d.csv", "--out", "r.html", "--out", "r.json")
    assert "--missing" in text
    page = html.unescape(Path("r.html").read_text(encoding="utf-8").partition("<body")[2])
    assert "An empty cell is" in page
    assert not re.search("--[a-z]|‹", page)
    assert "‹" not in str(json.loads(Path("r.json").read_text(encoding="utf-8")))


def test_a_value_stays_as_it_is():
    assert spelled(mention("column", 'a›b "‹c›"')) == r'column="a›b \"‹c›\""'
    assert spelled("‹not=json›") == "‹not=json›"


def test_messages_mention_only_what_exists_and_name_no_flag_themselves():
    known = {name for command in COMMANDS for name in options_of(function_of(command))}
    known |= {*wabah.__all__, "out", "figure", "table", "axes", "overwrite", "folder"}
    for file, _line, message, *_rest in extract_from_dir(PACKAGE):
        text = message if isinstance(message, str) else message[1]
        filled = re.sub(r"(?<!\{)\{\w+\}", "1", text).replace("{{", "{").replace("}}", "}")
        assert {match[1] for match in MENTION.finditer(filled)} <= known, text
        assert "‹" not in spelled(filled), text
        is_for_a_terminal = Path(file).parts[0] == "cli" or Path(file).stem in ("guard", "serving")
        assert is_for_a_terminal or not re.search(
            r"--[a-z]|[Tt]he option [a-z_]+\b(?<! out)", text
        ), text
