"""Write a document as a LaTeX file, with a folder of its figures beside it."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from wabah.errors import WabahError
from wabah.locale import _
from wabah.report.core import files, replacing
from wabah.report.core.canvas import render
from wabah.report.core.document import Document
from wabah.report.core.latex import Article


def write_manuscript(
    path: Path,
    document: Document,
    names: Collection[str],
    record: Mapping[str, object],
    inputs: Iterable[str | Path],
    overwrite: bool,
) -> None:
    """Each figure is a PDF file for LaTeX, and a PNG file for Word. `names` are the model's.

    Nothing is written if any of the files must not be replaced.
    """
    article = Article(re.sub(r"[^A-Za-z0-9-]+", "-", f"{path.stem}-figures").strip("-"), names)
    text, folder = article.text(document).encode("utf-8", "replace"), path.with_name(article.folder)
    pictures = {
        folder / f"{name}.{kind}": (draw, kind)
        for name, draw in article.figures.items()
        for kind in ("pdf", "png")
    }
    for picture in pictures:
        replacing.refuse_input(picture, inputs)
        if not overwrite:
            replacing.refuse_other_file(picture)
    contents = {at: render(draw, kind, json.dumps(record)) for at, (draw, kind) in pictures.items()}
    if contents and not folder.is_dir():
        try:
            folder.mkdir()
        except OSError:
            raise WabahError(
                _('the folder "{path}" cannot be made for the figures', path=folder),
                _("Give another name for the new file."),
            ) from None
    for picture, content in contents.items():
        files.write_bytes(picture, content)
    files.write_bytes(path, text + replacing.latex_mark(text))
