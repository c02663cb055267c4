"""The controls for reading a table of cases, which every page with such a table shares."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from wabah.app.page import Page
from wabah.locale import _
from wabah.tables.outline import Outline, outline_of


def table_options(
    page: Page,
    file: str | Sequence[str],
    scope: str,
    scopes: Mapping[str, str] = {},
    without: Collection[str] = (),
) -> dict[str, Any]:
    """Draw the controls for reading files, and give their values as keyword arguments.

    `scopes` has the options whose keys begin otherwise. Those `without` are left to the page.
    """
    files, controls = [file] if isinstance(file, str) else file, page.controls("read", scope)
    controls.scopes, controls.values = scopes, dict.fromkeys(without)
    outline, sheet = outline_of_all(files), None
    if len(outline.sheets) > 1:
        sheets = {name: name for name in outline.sheets} | {"all": _("all, joined")}
        if sheet := controls.add("sheet", choices={"": _("Automatic")} | sheets):
            outline = outline_of_all(files, sheet)
        controls.scope += f"{sheet}/"
    with page.form.group("fold", _("Choose rows")):
        if outline.unknown:
            choices = {"": _("None")} | {name: name for name in outline.unknown}
            if vouched := controls.add_several("not_personal", choices):
                outline = outline_of_all(files, sheet, vouched)
        filters = {
            f"{heading}={label}": (heading, label)
            for heading, labels in outline.labels.items()
            for label in labels
        }
        if filters:
            choices = {"": _("All rows")} | {key: ": ".join(pair) for key, pair in filters.items()}
            if (chosen := controls.add_several("where", choices))[1:]:
                controls.values["where"] = _by_heading([filters[key] for key in chosen])
    with page.form.group("fold", _("Correct how it is read")):
        controls.add_table_options(outline.headings)
    return {name: value for name, value in controls.values.items() if name not in without}


def _by_heading(filters: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    """A row is kept if it has one of the labels under each heading."""
    labels: dict[str, list[str]] = {}
    for heading, label in filters:
        labels.setdefault(heading, []).append(label)
    return labels


def outline_of_all(
    files: Sequence[str], sheet: str | None = None, not_personal: Sequence[str] = ()
) -> Outline:
    """What any of some files offers. Their sheets count only where one has several."""
    outlines = [outline_of(Path(file), sheet, not_personal) for file in files]
    labels: dict[str, set[str]] = {}
    for outline in outlines:
        for heading, texts in outline.labels.items():
            labels.setdefault(heading, set()).update(texts)
    return Outline(
        list(dict.fromkeys(name for each in outlines if each.sheets[1:] for name in each.sheets)),
        list(dict.fromkeys(heading for each in outlines for heading in each.headings)),
        {heading: sorted(texts) for heading, texts in labels.items()},
        list(dict.fromkeys(heading for each in outlines for heading in each.unknown)),
    )
