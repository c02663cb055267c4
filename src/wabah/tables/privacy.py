"""Tell which columns are about a person. Nothing of theirs may reach an output or a message."""

import re

from wabah.errors import WabahError
from wabah.locale import _
from wabah.tables.numerals import plain_number
from wabah.tables.table import Field, Kind, Table, as_text
from wabah.tables.words import TIME_ROLES, Role, fold, role_of

_IDENTIFYING = re.compile(
    r"'?[0-9]{15,18}|[0-9][.,][0-9]+e\+15|(?:\+?62|0)8[0-9 -]{8,13}|"
    r"[^@\s]+@[^@\s]+\.\w+|(?:jl|jln|jalan)\b.*",
    re.IGNORECASE,
)
_PEOPLE = ("pasien", "penderita", "patient", "anak", "child", "kontak", "siswa")
_OF_A_PERSON = (Role.PERSONAL, Role.NAME, Role.AGE, Role.SEX, Role.DATE)


def _identifies(field: Field) -> bool:
    """By its heading, or by cells that look like identity numbers, phones or addresses."""
    texts = [as_text(cell) for cell in field.sample if cell != ""]
    alike = sum(_IDENTIFYING.fullmatch(text) is not None for text in texts)
    if field.kind == Kind.TEXT and fold(field.heading) in _PEOPLE:
        return True
    return field.role == Role.PERSONAL or alike > len(texts) / 2


def _singles_out(field: Field) -> bool:
    """Whether it holds words or codes in which most rows differ."""
    filled = [cell for cell in field.sample if cell != ""]
    return field.kind == Kind.TEXT and len(set(filled)) > 0.8 * len(filled)


def _is_dated(table: Table) -> bool:
    return any(item.kind == Kind.TIME and len(item.used) > 1 for item in table.fields)


def _is_ticked(table: Table) -> bool:
    """Whether it has only 0 and 1 across, as a list of contacts who are watched does."""
    across = [f for f in table.fields if f.kind == Kind.NUMBER and f.role != Role.ROW]
    return len(across) > 2 and all(
        plain_number(cell) in (0, 1, None) for item in across for cell in item.sample
    )


def refuse_names_as_headings(table: Table) -> None:
    """Messages quote headings. In a form, or a list without a header, they would be names."""
    first = table.fields[0]
    roles = [role_of(as_text(cell)) for cell in (*first.parts, *first.sample) if cell != ""]
    own = [role for role in roles if role in _OF_A_PERSON]
    if len(set(own)) > 1 and 2 * len(own) > len(roles) and len(set(roles)) > 2:
        raise WabahError(
            _("this looks like a form, with a column for each person"),
            _("Put each person on a row, under a row of headings."),
            table.place(),
        )
    if not any(item.role in TIME_ROLES or _has_figures(item) for item in table.fields):
        raise WabahError(
            _("no column of this table holds numbers or dates"),
            _("Check that it is the right file, and that it has been filled in."),
            table.place(),
        )


def _has_figures(field: Field) -> bool:
    cells = (*field.parts, *field.sample)
    return field.kind == Kind.NUMBER or any(re.search("[0-9]", as_text(cell)) for cell in cells)


def is_about_people(table: Table) -> bool:
    """Whether a row is one person: a name alone may be that of a district."""
    named = [item for item in table.fields if item.role == Role.NAME]
    described = any(item.role in (Role.AGE, Role.SEX) for item in table.fields)
    if any(map(_singles_out, named)) and (described or _is_dated(table) or _is_ticked(table)):
        return True
    return any(map(_identifies, table.fields))


def personal_fields(table: Table, is_line_list: bool) -> list[Field]:
    """Where rows are people or have dates, any unknown text that singles rows out may be a name."""
    of_people = is_line_list or is_about_people(table)
    wary = of_people or (_is_dated(table) and (len(table.lines) > 5 or not table.header_lines))
    return [
        item
        for item in table.fields
        if _identifies(item)
        or (of_people and item.role == Role.NAME)
        or (wary and item.role in (Role.UNKNOWN, Role.CODE, Role.CASES) and _singles_out(item))
    ]
