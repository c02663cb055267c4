"""Draw or save any result: `plot` and `save`."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wabah.api.core.answer import Answer
from wabah.api.models.loaded_model import HoldsModel, Model
from wabah.api.models.loading import PathLike, load, opened
from wabah.errors import WabahError
from wabah.locale import _
from wabah.mentions import interface, using_interface
from wabah.options.interfaces import Labels
from wabah.options.kinds import one_of, texts_in
from wabah.report.core import files, replacing
from wabah.report.core.document import Draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = ("png", "svg", "pdf")


def plot(
    result: Answer | PathLike, figure: str | None = None, *, axes: Sequence[str] | None = None
) -> "Figure":
    """A Matplotlib figure of a result or a model.

    Args:
        result: what a function of wabah returned, or anything that `load` takes.
        figure: one of the figures that the result's class lists; by default its usual one.
        axes: the two compartments of a phase plane, one or two axes of the strata to draw along,
            the matrices for "contacts", the compartments for "density", or the compartment that a
            bifurcation diagram shows.
    """
    from wabah.report.core.canvas import show

    return show(_drawing(_answer(result), figure, axes))


def save(
    result: Answer | PathLike,
    path: PathLike,
    figure: str | None = None,
    *,
    axes: Sequence[str] | None = None,
    table: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result as .html, .pdf, .docx, .png, .svg, .csv, .xlsx or .json, or a model as .toml.

    A fit is saved whole as .json, as its model as .toml, and as its chains for ArviZ as .nc.

    An analysis is saved as a manuscript as .tex, with a folder of figures beside it.

    A .pdf file holds the whole report, or one picture if `figure` names it.

    `figure` and `axes` choose the picture, as in `plot`. For a run, `table` chooses what a .csv or
    .xlsx file holds: "curves", "line-list" or "density". It is the line list if the run has one.

    A file that the result was made from is never replaced. Any other file is replaced only if it is
    an earlier result, or with `overwrite`. If another program holds it open, the result is saved
    beside it, and the error says under which name.
    """
    answer, target = _answer(result), Path(path)
    extension = files.check_target(target, answer._EXTENSIONS)
    table = table and one_of(table, answer._TABLES, "table")
    # The reader of a report knows no flags. A program's file keeps the words of its interface.
    is_report = extension != "json" and interface().names_code

    def write(file: Path) -> None:
        check_replaceable(file, answer._inputs, overwrite)
        with using_interface(Labels(answer._declared) if is_report else interface()):
            _write(answer, file, extension, figure, texts_in(axes), table, overwrite)

    try:
        write(target)
    except files.FileIsOpenError as error:
        write(other := files.free_name(target))
        remedy = _('The result is saved as "{path}" instead.', path=other)
        raise WabahError(error.as_doubt().cause, remedy) from None


def _write(
    answer: Answer,
    target: Path,
    extension: str,
    figure: str | None,
    axes: Sequence[str],
    table: str | None,
    overwrite: bool,
) -> None:
    if extension == "toml":
        _save_model(answer, target, overwrite)
    elif extension == "nc" and isinstance(answer, HoldsModel):
        answer._write_chains(target)
    elif extension == "csv":
        rows = answer._table(table, axes)
        if not overwrite:
            replacing.refuse_other_file(target, files.csv_headings(rows))
        files.write_csv(target, rows)
    elif extension == "xlsx":
        from wabah.report.core.workbook import as_workbook

        sheets = (None if table else answer._sheets()) or answer._table(table, axes)
        book = as_workbook(answer._summary(), answer._warnings(), sheets, answer._record())
        files.write_bytes(target, book)
    elif extension == "pdf" and figure is None:
        from wabah.report.core.pdf import as_pdf

        files.write_bytes(target, as_pdf(answer._report(), _without_tables(answer._record())))
    elif extension == "docx":
        from wabah.report.core.word import as_word

        files.write_bytes(target, as_word(answer._report(), answer._record()))
    elif extension == "tex":
        from wabah.report.core.manuscript_files import write_manuscript

        record = _without_tables(answer._record())
        write_manuscript(target, *answer._manuscript(), record, answer._inputs, overwrite)
    elif extension in PICTURES:
        from wabah.report.core.canvas import render

        description = json.dumps(_without_tables(answer._record()))
        files.write_bytes(target, render(_drawing(answer, figure, axes), extension, description))
    else:
        files.write_bytes(target, _content(answer, extension))


def check_replaceable(path: Path, inputs: Iterable[str | Path], overwrite: bool) -> None:
    """Refuse a file that must not be replaced, as far as that is known without the new content."""
    replacing.refuse_input(path, inputs)
    files.refuse_locked(path)
    if not overwrite and path.suffix.lower() not in (".csv", ".toml"):
        replacing.refuse_other_file(path)


def _save_model(answer: Answer, target: Path, overwrite: bool) -> None:
    """Nothing is written unless the model and all of its tables can be."""
    if isinstance(answer, HoldsModel):
        texts = answer._model_files(target.name)
    else:
        assert isinstance(answer, Model)
        texts = {target.name: answer.text}
    contents = {target.with_name(n): text.encode("utf-8", "replace") for n, text in texts.items()}
    for path, content in contents.items():
        replacing.refuse_input(path, answer._inputs)
        if not overwrite and not files.holds(path, content):
            replacing.refuse_other_file(path, next(csv.reader(texts[path.name].splitlines()), []))
    for path, content in contents.items():
        files.write_bytes(path, content)


def _without_tables(record: dict[str, Any]) -> dict[str, Any]:
    """A picture is passed on with no thought of what else it holds, so it gets no data."""
    if "model" not in record:
        return record
    return record | {"model": {k: v for k, v in record["model"].items() if k != "files"}}


def as_json(answer: Answer) -> str:
    """Strict JSON in ASCII, which every console can print."""
    return json.dumps(answer.to_dict(), allow_nan=False)


def _content(answer: Answer, extension: str) -> bytes:
    if extension == "html":
        from wabah.report.core.html import as_page

        text = as_page(answer._report(), answer._record())
    else:
        text = as_json(answer)
    return text.encode("utf-8", "replace")


def _answer(result: Answer | PathLike) -> Answer:
    given = result if isinstance(result, Answer) else opened(result)
    return given if isinstance(given, Answer) else load(given)


def _drawing(answer: Answer, figure: str | None, axes: Sequence[str] | None) -> Draw:
    from wabah.report.core.canvas import titled

    figure = figure and one_of(figure, answer._FIGURES, "figure")
    return titled(answer._drawing(figure, texts_in(axes)), answer._title())
