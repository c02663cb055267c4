"""Find the values of each observation in a user's table."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wabah.errors import Doubt, Place, WabahError, suggestion
from wabah.fitting.data.groups import axes_matching, places_of
from wabah.fitting.data.late_counts import COUNTING, LateCount, finished
from wabah.fitting.data.times import Moment, Values
from wabah.locale import _
from wabah.locale.formats import listing
from wabah.mentions import mention
from wabah.model.model import Model
from wabah.model.rewriting import with_default_observation
from wabah.model.strata.axes import Axes
from wabah.tables.layout.labels import label_key
from wabah.tables.layout.prevalence import names_prevalence
from wabah.tables.layout.table import quoted
from wabah.tables.options import ReadingOptions
from wabah.tables.reading import Opened
from wabah.tables.tidy import Tidy


@dataclass(frozen=True, eq=False)
class ObservedColumns:
    """The values of some observations, by row and series, at the times that the table has."""

    model: Model
    default: tuple[str, str] | None
    file: str
    keys: tuple[str, ...]
    times: tuple[Moment, ...]
    period: str | None
    """What the table says that a row covers, or that its numbers count."""
    values: Values
    late: tuple[LateCount, ...]
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def keys_in(model: Model, source: Any, options: ReadingOptions, keys: Sequence[str]) -> list[str]:
    """Those of some observations that a table has a column or a group for."""
    return list(filter(_Finder(model, source, options, [*model.observations]).has, keys))


def read_columns(
    model: Model, source: Any, options: ReadingOptions, keys: Sequence[str]
) -> ObservedColumns:
    """Read the values of some observations. A model without any gets the default one."""
    finder, default = _Finder(model, source, options, keys), None
    if keys:
        tables = [finder.find(key) for key in keys]
    else:
        tidy, axes = finder.find_cases()
        key = tidy.column if tidy.column.strip() else "cases"
        model, share, size = with_default_observation(model, key, axes)
        default, tables, keys = (share, size), [tidy], [key]
        finder.notes.append(
            _(
                "The model has no [observe], so the data are taken as reports of its new "
                'infections: {name} = "{text}".',
                name=key,
                text=model.observations[key].text,
            )
        )
    late_by_table, items = [], {key: model.observations[key] for key in keys}
    for k, item in enumerate(items.values()):
        is_count = item.family in COUNTING and model.counts_in(item)
        tables[k], late_by_group = finished(tables[k], is_count, finder.notes)
        late_by_table.append(late_by_group)
    times, late = _times(tables), list[LateCount]()
    rows, blocks = {time: row for row, time in enumerate(times)}, list[Values]()
    for k, ((key, item), tidy) in enumerate(zip(items.items(), tables, strict=True)):
        places, before = finder.places(key, item.axes, tidy), sum(b.shape[1] for b in blocks)
        late += [count._replace(series=before + places[count.series]) for count in late_by_table[k]]
        block = np.full((len(times), model.strata.count(item.axes)), np.nan)
        table_rows = [rows[time] for time in tidy.times if time is not None]
        block[np.ix_(table_rows, places)] = tidy.values.T
        blocks.append(block)
    notes = [*(note for tidy in tables for note in tidy.notes), *finder.notes]
    doubts = [doubt for tidy in tables for doubt in tidy.doubts]
    first = tables[0]
    return ObservedColumns(
        model,
        default,
        first.file,
        tuple(keys),
        times,
        first.period,
        np.hstack(blocks),
        tuple(late),
        notes,
        doubts,
    )


def _times(tables: list[Tidy]) -> tuple[Moment, ...]:
    times: set[Any] = {time for tidy in tables for time in tidy.times}
    if None in times:
        raise WabahError(
            _("the table has no times, so no model can be fitted to it"),
            _("Name their column with ‹time›."),
            Place(tables[0].file),
        )
    if len({(tidy.period, isinstance(tidy.times[0], datetime.date)) for tidy in tables}) > 1:
        raise WabahError(
            _("these columns are not for the same times"),
            _("Give all observations one column of times."),
            Place(tables[0].file),
        )
    return tuple(sorted(times))


class _Finder:
    """Reads the table once for each observation."""

    def __init__(
        self, model: Model, source: Any, options: ReadingOptions, keys: Sequence[str]
    ) -> None:
        self._model, self._requested = model, options
        self.notes: list[str] = []
        self._is_single = len(keys) <= 1
        if self._requested.columns and len(model.observations) > 1:
            raise WabahError(
                _("the model has several observations, and each names its own column"),
                _("Leave ‹column› out, and write the headings under [observe]."),
            )
        self._source: Tidy | Opened = source
        if not isinstance(source, Tidy):
            self._source = Opened(source, options, () if self._requested.columns else keys)

    def has(self, key: str) -> bool:
        """Whether a column or a group is named for an observation."""
        source = self._source
        if isinstance(source, Opened) and source.is_foreign:
            has_labels = self._label_columns(key, self._model.observations[key].axes)
            return bool(source.has_values(key) or has_labels or source.has_label(key))
        tidy = self._read(self._requested)
        return label_key(tidy.column) == label_key(key) or bool(_groups_named(key, tidy))

    def find_cases(self) -> tuple[Tidy, Axes]:
        """The cases that the reader picks by itself, and the axes whose labels their groups are."""
        columns = self._label_columns("", self._model.case_axes)
        tidy = self._with_filter_as_group(self._read(self._with_columns(self._requested, columns)))
        if tidy.kind in ("rate", "population"):
            cause = _("these values seem not to be counts of cases")
            remedy = _("Name another column, or say what they are under [observe].")
            raise WabahError(cause, remedy, Place(tidy.file))
        if names_prevalence(tidy.column) and self._requested.choices.get("counts") is None:
            raise WabahError(
                _(
                    '"{name}" seems to count those who are ill at a time, and not new cases',
                    name=tidy.column,
                ),
                _(
                    'Say so under [observe], as in "{name}" = "poisson({cases})". If they are new '
                    "cases, give {option}.",
                    name=tidy.column,
                    cases=" + ".join(self._model.roles.cases[-1:]) or "I",
                    option=mention("counts", "new"),
                ),
                Place(tidy.file),
            )
        groups = [group for group in tidy.groups if group is not None]
        axes, *others = (groups and axes_matching(groups, self._model.strata)) or [()]
        if others:
            raise WabahError(
                _(
                    "the groups of the data may be those of {axes} or of {others}",
                    axes=listing(axes),
                    others=listing(others[0]),
                ),
                _('Say what the data count under [observe], as in cases = "poisson(infection)".'),
                Place(tidy.file),
            )
        return tidy, axes

    def find(self, key: str) -> Tidy:
        """The values of one observation."""
        observation, options, source = self._model.observations[key], self._requested, self._source
        is_level = not self._model.counts_in(observation)
        if is_level and isinstance(source, Opened):
            options = self._for_levels(key, options)
        columns = self._label_columns(key, observation.axes)
        is_open = not (columns or self._requested.columns)
        if is_open and isinstance(source, Opened) and source.has_values(key):
            columns = [key]
        options = self._with_columns(options, columns)
        tidy = self._read(options) if columns else self._find_without_heading(key, options)
        if observation.axes and tidy.groups == (None,):
            tidy = self._grouped(tidy, options, observation.axes)
        if is_level and tidy.layout == "line list":
            cause = _('"{name}" is observed as a state, but a list gives new cases', name=key)
            remedy = _('Observe a flow, as in "poisson(infection)".')
            raise WabahError(cause, remedy, Place(tidy.file))
        return tidy

    def _read(self, options: ReadingOptions) -> Tidy:
        tidy = self._source if isinstance(self._source, Tidy) else self._source.tidy(options)
        filtered = {label_key(h) for h in self._requested.where} & set(
            map(label_key, options.groups or ())
        )
        if tidy.layout == "line list" and filtered:  # it gives 0 for the groups that are left out
            kept = np.flatnonzero(np.nansum(tidy.values, axis=1))
            return _only(tidy, {int(k): tidy.groups[k] for k in kept})
        return tidy

    @staticmethod
    def _with_columns(options: ReadingOptions, columns: list[str]) -> ReadingOptions:
        return replace(options, columns=columns) if columns else options

    def _for_levels(self, key: str, options: ReadingOptions) -> ReadingOptions:
        """The options for reading a compartment, which is no running total even if it rises."""
        if self._requested.choices.get("by"):
            raise WabahError(
                _('"{name}" is observed as a state, so it cannot be added up over time', name=key),
                _("Leave ‹by› out."),
            )
        if self._requested.choices.get("counts") == "cumulative":
            self.notes.append(
                _('"{name}" is observed as a state, so it is read as it stands.', name=key)
            )
        assert isinstance(self._source, Opened)
        as_it_stands = replace(
            options, choices={"last_zeros": "zero", **options.choices, "counts": "new"}
        )
        return as_it_stands if self._source.is_foreign else options

    def _label_columns(self, key: str, axes: Axes) -> list[str]:
        """The columns that are each for one label: "cases child", or else just "child"."""
        source = self._source
        if (
            not axes
            or isinstance(source, Tidy)
            or self._requested.columns
            or self._requested.groups
        ):
            return []
        headings = {label_key(heading): heading for heading in source.numeric_headings()}
        for labels in (self._model.strata.labels[axis] for axis in axes):
            forms = (form for x in labels for form in (f"{key} {x}", f"{x} {key}") if key)
            if matching := [
                headings[label_key(form)] for form in forms if label_key(form) in headings
            ]:
                return list(dict.fromkeys(matching))
            matching = [
                headings[label_key(x)]
                for x in labels
                if label_key(x) in headings and not x.isdigit()
            ]
            if self._is_single and len(matching) == len(labels):
                return matching
            if self._is_single and matching and not (key and source.has_values(key)):
                return ["all"]  # so that a misspelt heading is not passed over
        return []

    def _find_without_heading(self, key: str, options: ReadingOptions) -> Tidy:
        """The values of an observation that no column is named for.

        Some groups may have its name; or else a lone observation takes any values.
        """
        source = self._source
        try:
            tidy = self._read(options)
        except WabahError:
            if self._is_single or isinstance(source, Tidy):
                raise
            return source.tidy(replace(options, columns=[key]))  # which says that there is none
        named_groups = _groups_named(key, tidy)
        if named_groups:
            self.notes.append(_('Of the groups, "{name}" takes those of that name.', name=key))
            return _only(tidy, named_groups)
        if label_key(tidy.column) == label_key(key):
            return tidy
        if not self._is_single:
            known = source.numeric_headings() if isinstance(source, Opened) else [tidy.column]
            raise WabahError(
                _('there is no column "{name}"', name=key),
                suggestion(key, filter(None, [*known, *tidy.groups])),
                Place(tidy.file),
            )
        self.notes.append(
            _(
                'The values of "{column}" stand for the observation "{name}".',
                column=tidy.column,
                name=key,
            )
            if tidy.column
            else _('These counts stand for the observation "{name}".', name=key)
        )
        return tidy

    def _grouped(self, tidy: Tidy, options: ReadingOptions, axes: Axes) -> Tidy:
        """The table in groups, where the reader found none by itself, as in any line list."""
        source = self._source
        if (
            isinstance(source, Opened)
            and options.groups is None
            and all(map(source.has_column, axes))
        ):
            return self._read(replace(options, groups=list(axes)))
        return self._with_filter_as_group(tidy)

    def _with_filter_as_group(self, tidy: Tidy) -> Tidy:
        """The table with its filter's label as its group, lest it pass for the whole model."""
        chosen = [
            value
            for heading, (value, *more) in (
                item for item in self._requested.where.items() if item[1]
            )
            if not more and self._is_label(heading, value)
        ]
        if chosen and tidy.groups == (None,):
            return _only(tidy, {0: ", ".join(chosen)})
        return tidy

    def _is_label(self, heading: str, value: str) -> bool:
        """Whether a value is a label. A plain number is one only under the name of its axis."""
        return any(
            label_key(value) in map(label_key, labels)
            and (label_key(heading) == label_key(axis) or not value.isdigit())
            for axis, labels in self._model.strata.labels.items()
        )

    def places(self, key: str, axes: Axes, tidy: Tidy) -> list[int]:
        """Where each group of the table stands among the groups of the observation."""
        strata, place = self._model.strata, Place(tidy.file)
        groups = [group for group in tidy.groups if group is not None]
        if not axes and len(groups) > 1:
            raise WabahError(
                _(
                    'the data have groups, but the observation "{name}" has none: {names}',
                    name=key,
                    names=quoted(groups),
                ),
                _(
                    'Pick one with ‹where› or ‹column›, or add them up with ‹group="none"›. To fit '
                    "each, make them the labels of an axis.",
                ),
                place,
            )
        if not axes:
            return [0]
        if not groups:
            raise WabahError(
                _(
                    'the observation "{name}" is by {axes}, but the data have no groups',
                    name=key,
                    axes=listing(axes),
                ),
                _("Name their column with ‹group›, or add the observation up with sum(...)."),
                place,
            )
        places = places_of(groups, axes, strata, bool(self._requested.groups), place)
        names, taken = strata.names(axes), set(places)
        pairs = [f"{g} = {names[k]}" for g, k in zip(groups, places, strict=True) if g != names[k]]
        if pairs:
            self.notes.append(_("Groups are matched to labels: {names}.", names=quoted(pairs, 4)))
        if absent := [name for k, name in enumerate(names) if k not in taken]:
            self.notes.append(
                _(
                    'The data have no "{name}" for {names}, so it is missing there, and not 0.',
                    name=key,
                    names=quoted(absent),
                )
            )
        return places


def _groups_named(key: str, tidy: Tidy) -> dict[int, str | None]:
    """The groups named for an observation, such as "child, cases", with the rest of each name."""
    rest_of_name: dict[int, str | None] = {}
    for k, group in enumerate(tidy.groups):
        parts = [group] if label_key(group or "") == label_key(key) else (group or "").split(", ")
        rest = [part for part in parts if part and label_key(part) != label_key(key)]
        if group and len(rest) < len(parts):
            rest_of_name[k] = ", ".join(rest) or None
    return rest_of_name


def _only(tidy: Tidy, groups: dict[int, str | None]) -> Tidy:
    rows = list(groups)
    names = {tidy.groups[row]: name for row, name in groups.items()}
    return replace(
        tidy,
        groups=tuple(groups.values()),
        values=tidy.values[rows],
        present=tidy.present[rows],
        triangle=tidy.triangle and tidy.triangle.renamed(names),
    )
