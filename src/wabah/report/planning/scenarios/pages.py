"""A comparison in sentences: what is averted, what that costs, and what the ranges allow for."""

import functools
from collections.abc import Sequence

from wabah.engines.results.result import is_in_shares
from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import listing, number, percent
from wabah.model.varied import name_of
from wabah.planning.scenarios import economics
from wabah.planning.scenarios.comparison import GAINED, Comparison
from wabah.planning.scenarios.draws import with_priors
from wabah.report.core import wording
from wabah.report.core.document import (
    Block,
    Document,
    Draw,
    Heading,
    Paragraph,
    Picture,
    Table,
    table_of,
)
from wabah.report.models import model_pages
from wabah.report.planning.scenarios import names
from wabah.report.planning.scenarios.tables import Row, rows_of

FIGURES = ("curves", "averted", "plane", "acceptability")

_IN_THE_LEAD, _MOST_ROWS = 3, 120


def title(made: Comparison) -> str:
    """The title of its pages and its figures."""
    return _("Scenarios: {name}", name=wording.title(made.base.model))


def _subtitle(made: Comparison) -> str:
    end = wording.moment(made.base.model, made.settings.until)
    span = _("Until the outbreak is over") if made.is_over else _("Up to {moment}", moment=end)
    if since := made.draws.known_at:
        span += ", " + _("counted from {moment}", moment=wording.moment(made.base.model, since))
    draws = _("{count} draws", count=number(len(made.draws))) if len(made.draws) > 1 else ""
    return ", ".join(filter(None, [span, made.settings.engine, draws])) + "."


def _figure(row: Row, key: str, sign: int = 1) -> str:
    """A mean with its range if it has one, as in "120 (80 to 170)"."""
    if row[key] is None:
        return ""
    prefix, is_share = "" if key == "mean" else f"{key}_", key == "share_averted"
    if row[f"{prefix}low"] == row[f"{prefix}high"]:
        return percent(sign * row[key], 3) if is_share else number(sign * row[key])
    ends = sorted(sign * row[f"{prefix}{end}"] for end in ("low", "high"))
    mean, low, high = (
        percent(value, 2) if is_share else number(float(f"{value:.3g}"), 3)
        for value in (sign * row[key], *ends)
    )
    return f"{mean} ({_('{low} to {high}', low=low, high=high)})"


def answer(made: Comparison) -> str:
    """What the best scenarios do to the first output, and what they are worth."""
    rows = rows_of(made, "outputs")
    first = [row for row in rows if row["output"] == rows[0]["output"]]
    best = sorted(first[1:], key=lambda row: -row["averted"])[:_IN_THE_LEAD]
    sentences = [_difference(made, row) for row in best]
    if made.rising:
        sentences.append(
            _("The infected are still rising at the end, so cases may only be postponed.")
        )
    return " ".join([*sentences, *_worth(made)])


def _difference(made: Comparison, row: Row) -> str:
    sign = -1 if row["averted"] < 0 else 1
    facts = {"name": row["scenario"], "output": names.output(made, row["output"])}
    if not any(row[key] for key in ("averted", "averted_low", "averted_high")):
        return _('"{name}" makes no difference to {output}.', **facts)
    share = row["share_averted"] and percent(abs(row["share_averted"]), 2)
    count = _figure(row, "averted", sign)
    facts["count"] = _("{count}, or {share}", count=count, share=share) if share else count
    if sign < 0:
        return _('"{name}" raises {output} by {count}.', **facts)
    if made.rising:
        return _('So far, "{name}" has lowered {output} by {count}.', **facts)
    return _('"{name}" lowers {output} by {count}.', **facts)


def _worth(made: Comparison) -> list[str]:
    if not made.has_ratios:
        return []
    rows, unit = rows_of(made, "economics"), names.one_benefit(made)
    frontier = {(row["cost"], row["effect"]): row for row in rows[::-1] if not row["dominated"]}
    cheapest, *further = (frontier[point] for point in sorted(frontier))
    sentences = []
    if cheapest["added_cost"] < 0:
        saved = _figure(cheapest, "added_cost", -1)
        sentences.append(_('"{name}" saves {cost}.', name=cheapest["scenario"], cost=saved))
    for row in further:
        facts = {"name": names.scenario(row["scenario"]), "unit": unit}
        if row is further[0] and cheapest is rows[0]:
            cost = _figure(row, "cost_per_benefit")
            sentences.append(_('"{name}" costs {cost} for each {unit}.', cost=cost, **facts))
        else:
            text = _(
                'Going on to "{name}" costs {cost} for each further {unit}.',
                cost=number(row["icer"], 3),
                **facts,
            )
            sentences.append(text)
    if cheapest is rows[0] and not further:
        sentences.append(_("No scenario does better than no change, in cost or in effect."))
    if free := listing(f'"{name}"' for name in made.free):
        sentences.append(_("No cost is counted for carrying out {names}.", names=free))
    if (price := made.valuing.willingness) is not None:
        best = max(rows, key=lambda row: row["net_benefit"])
        facts = {"price": number(price), "unit": unit, "name": names.scenario(best["scenario"])}
        text = _('At {price} for each {unit}, "{name}" is the best choice.', **facts)
        chance = percent(best["chance_best"], 2)
        sure = _("It is so in {share} of the draws.", share=chance) if len(made.draws) > 1 else ""
        sentences += filter(None, [text, sure])
    return sentences


def _output_table(made: Comparison, rows: Sequence[Row]) -> list[Block]:
    order = list(dict.fromkeys((row["output"], row.get("group")) for row in rows))
    shown = sorted(rows, key=lambda row: order.index((row["output"], row.get("group"))))[
        :_MOST_ROWS
    ]

    def averted(row: Row, key: str) -> str:
        return "" if row["scenario"] == made.names[0] else _figure(row, key)

    columns = {
        _("Output"): [names.output(made, row["output"]) for row in shown],
        _("Group"): [row.get("group", "") for row in shown],
        _("Scenario"): [names.scenario(row["scenario"]) for row in shown],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    figures = {
        _("Total"): [_figure(row, "mean") for row in shown],
        _("Fewer by") if made.rising else _("Averted"): [averted(r, "averted") for r in shown],
        _("Share"): [averted(row, "share_averted") for row in shown],
    }
    table = table_of(columns | figures)
    blocks: list[Block] = [
        Table(table.headings, table.rows, range(len(columns), len(table.headings)))
    ]
    if len(shown) < len(rows):
        text = _(
            "Only {count} of the {total} rows are shown; a saved table has them all.",
            count=len(shown),
            total=number(len(rows)),
        )
        blocks.append(Paragraph(text, "note"))
    return blocks


def _economic_table(made: Comparison) -> list[Block]:
    if not (rows := sorted(rows_of(made, "economics"), key=lambda row: row["cost"])):
        return []
    verdicts = {economics.STRICT: _("dominated"), economics.EXTENDED: _("extendedly dominated")}
    columns = {
        _("Scenario"): [names.scenario(row["scenario"]) for row in rows],
        _("Cost"): [_figure(row, "cost") for row in rows if made.has_costs],
        names.effect(made): [_figure(row, "effect") for row in rows],
        "ICER": [
            verdicts.get(row["dominance"]) or ("" if row["icer"] is None else number(row["icer"]))
            for row in rows
        ],
        _("Net benefit"): [_figure(row, "net_benefit") for row in rows],
    }
    note = _(
        "The ICER is the cost of each further {unit}, over the next cheaper scenario that is not "
        "dominated. One is dominated if another does as much for less, and extendedly if a blend "
        "of two does.",
        unit=names.one_benefit(made),
    )
    return [table_of(columns), *[Paragraph(note, "note")] * made.has_ratios]


def _about_ranges(made: Comparison) -> str:
    if len(made.draws) == 1:
        return _(
            "There are no ranges, since nothing was drawn. For ranges, give parameters a prior, "
            "fit the model, or choose a random ‹engine›."
        )
    sentences = [_("Figures are means, and ranges hold 95% of the draws.")]
    if made.draws.keys:
        knots = made.base.model.knots
        drawn = dict.fromkeys(knots.get(name_of(key), key) for key in made.draws.keys)
        sentences.append(_("These values are drawn: {names}.", names=listing(drawn)))
    sentences.append(
        _("The ranges include process noise (the luck in who infects whom).")
        if made.settings.is_random
        else _('The ranges leave out process noise, which ‹engine="tau"› would add.')
    )
    return " ".join([*sentences, _("They do not allow for the model being wrong.")])


def assumptions(made: Comparison) -> list[str]:
    """What the ranges allow for, what each scenario does, and how outputs are valued."""
    model, valuing = made.base.model, made.valuing
    notes = [
        _about_ranges(made),
        *(wording.scenario(s, _("from the start")) for s in made.scenarios),
    ]
    if (known_at := made.draws.known_at) is not None:
        notes.append(
            _(
                "At {moment}, each draw takes on the state that the data show. Totals and shares "
                "are of what comes after that.",
                moment=wording.moment(model, known_at),
            )
        )
    for prices, rate, text in (
        (valuing.costs, valuing.discount, _("Costs")),
        (valuing.effect, valuing.effect_discount, _("Effect")),
    ):
        if prices:
            values = "; ".join(
                f"{name} = {value}".removesuffix(".0") for name, value in prices.items()
            )
            notes.append(
                _(
                    "{what}: {values}, discounted by {rate} a year.",
                    what=text,
                    values=values,
                    rate=percent(rate),
                )
            )
    priced = {key.partition("[")[0] for key in (*valuing.costs, *valuing.effect)}
    if any(not output.is_count and output.name in priced for output in made.outputs):
        notes.append(
            _("The price or the weight of a state is for a year, unless it says otherwise.")
        )
    if valuing.effect and valuing.measure != GAINED:
        notes.append(_("The effect is a burden, so less is better."))
    if made.fitted and (held := with_priors(model, [*made.draws.keys, *made.fitted.overrides])):
        text = _(
            "The fit held these fixed, so the ranges leave out their priors: {names}.",
            names=listing(held),
        )
        notes.insert(1, text)
    if is_in_shares(model, made.base.state) and not any(output.mean for output in made.outputs):
        notes.append(_("The model is in shares, so every count and cost is for each person."))
    return notes


def summary(made: Comparison) -> Document:
    """The answer, its tables, and what it rests on."""
    blocks = [
        Paragraph(answer(made), "lead"),
        *_output_table(made, rows_of(made, "outputs")),
        *_economic_table(made),
        Paragraph(" ".join(assumptions(made)), "note"),
    ]
    return Document(title(made), _subtitle(made), blocks)


def report(made: Comparison) -> Document:
    """The summary with the figures, the groups and the model."""
    blocks: list[Block] = [
        Paragraph(answer(made), "lead"),
        *model_pages.warning_blocks(made.doubts),
    ]
    if made.sums.curves:
        caption = (
            _("The mean of each scenario through time, and the range of its draws.")
            if len(made.draws) > 1
            else _("Each scenario through time.")
        )
        blocks.append(Picture(drawing(made, "curves"), caption))
    blocks += _output_table(made, rows_of(made, "outputs"))
    if groups := rows_of(made, "groups"):
        blocks += [Heading(_("By group")), *_output_table(made, groups)]
    if table := _economic_table(made):
        blocks += [Heading(_("Costs and effects")), *table]
    if made.has_ratios:
        caption = _("Each scenario against no change. The line joins those that are not dominated.")
        blocks.append(Picture(drawing(made, "plane"), caption))
    if made.has_ratios and len(made.draws) > 1:
        caption = _("The share of the draws in which each scenario has the highest net benefit.")
        blocks.append(Picture(drawing(made, "acceptability"), caption))
    blocks += [
        Heading(_("Assumptions")),
        *map(Paragraph, assumptions(made)),
        *model_pages.model_blocks(made.base, made.fitted.names if made.fitted else ()),
        *model_pages.file_blocks(made.base.model),
    ]
    return Document(title(made), _subtitle(made), blocks)


def drawing(made: Comparison, kind: str | None) -> Draw:
    """One of `FIGURES`. It is refused if the comparison cannot give it."""
    from wabah.report.planning.scenarios import figures

    kind = kind or ("curves" if made.sums.curves else "averted")
    if (kind in FIGURES[2:] and not made.has_ratios) or (kind == "curves" and not made.sums.curves):
        raise WabahError(
            _('this comparison cannot be drawn as "{name}"', name=kind),
            _("Curves need an output with a total, and the others ‹costs› and ‹effect›."),
        )
    return functools.partial(getattr(figures, f"draw_{kind}"), made=made)
