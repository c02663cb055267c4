"""The controls for reading a table of cases, which every page with such a table shares."""

from pathlib import Path
from typing import Any

from wabah.app.page import Page
from wabah.locale import _
from wabah.tables.outline import outline_of


def table_options(page: Page, file: str, scope: str) -> dict[str, Any]:
    """Draw the controls for reading a file, and give their values as keyword arguments."""
    outline, controls, sheet = outline_of(Path(file), None), page.controls("read", scope), None
    controls.values = {"sheet": None, "not_personal": None, "where": None}  # no box for these
    if len(outline.sheets) > 1:
        sheets = {name: name for name in outline.sheets} | {"all": _("all, joined")}
        if sheet := controls.add("sheet", choices={"": _("Automatic")} | sheets):
            outline = outline_of(Path(file), sheet)
        controls.scope += f"{sheet}/"
    if outline.unknown:
        choices = {"": _("None")} | {name: name for name in outline.unknown}
        if vouched := controls.add("not_personal", choices=choices):
            outline = outline_of(Path(file), sheet, [vouched])
    filters = {
        f"{heading}={label}": f"{heading}: {label}"
        for heading, labels in outline.labels.items()
        for label in labels
    }
    if filters:
        controls.add("where", choices={"": _("All rows"), **filters})
    with page.form.group("fold", _("Correct how it is read")):
        controls.add_table_options(outline.headings)
    return controls.values
