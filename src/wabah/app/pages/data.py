"""Data: a spreadsheet of cases, its alerts, its trend, its forecast, and a fitted model."""

import itertools
from pathlib import Path
from typing import Any

import wabah
from wabah.api.fitting.fit_result import as_fit
from wabah.api.forecasting.forecast import OF_A_FIT, OF_A_TABLE
from wabah.app.calls import Named
from wabah.app.messages import WRITTEN
from wabah.app.page import Page
from wabah.app.pages import reading, values, write
from wabah.catalogue.diseases import diseases
from wabah.locale import _
from wabah.report.core.document import Heading, Paragraph
from wabah.report.core.time_labels import capital

_MODELS, _OWN, _FIT = ("seir", "sir"), "own", "fit.json"
_USUAL = {"population": 5000, "latency": 9, "period": 5}
"""They suit the example, which is of measles."""


def show(page: Page) -> None:
    """Each step reads the file in the same way."""
    form = page.form
    file, scope = page.data_file(
        _("Spreadsheet of cases"), "skdr-weekly.xlsx", lambda name: wabah.new(name, name)
    )
    steps = {"read": _("Cases"), "watch": _("Alerts"), "rt": _("Trend (Rt)")}
    steps |= {"forecast": _("Forecast"), "fit": _("Model")}
    step = form.switch("step", _("Step"), steps)
    options = reading.table_options(page, file, scope)
    try:
        counts = page.call("read", file, **options)
    except wabah.WabahError:
        form.open_folds()
        raise
    if step == "read":
        page.ready()
        page.report(counts, opened=[_("How the file was read")])
        page.offer_result(counts, "cases")
    elif step == "watch":
        _alerts(page, file, scope, options)
    elif step == "rt":
        _trend(page, file, scope, options)
    elif step == "forecast":
        _forecast(page, file, scope, options)
    else:
        _model(page, file, scope, options, len(counts.groups) > 1)


def _alerts(page: Page, file: str, scope: str, options: dict[str, Any]) -> None:
    controls = page.controls("watch", scope)
    controls.add_others()
    page.ready()
    bulletin = page.call("watch", file, **controls.values, **options)
    page.report(bulletin)
    page.offer_result(bulletin, "bulletin")


def _trend(page: Page, file: str, scope: str, options: dict[str, Any]) -> None:
    known = {item.name.en: capital(str(item.name)) for item in diseases() if item.interval}
    controls = page.controls("rt", scope)
    usual = "" if "file" in page.task.uploads else "measles"
    disease = controls.add("disease", usual, {"": _("Choose")} | known)
    controls.add_others()
    page.ready()
    if not disease:
        raise wabah.WabahError(
            _("Rt needs the serial interval: the days from one case to the next"),
            _("Choose the disease."),
        )
    trend = page.call("rt", file, **controls.values, **options)
    page.report(trend)
    page.offer_result(trend, "rt")


def _forecast(page: Page, file: str, scope: str, options: dict[str, Any]) -> None:
    controls = page.controls("forecast", scope)
    controls.add("horizon", "4")
    controls.add("threshold")
    with page.form.group("fold", _("More about the forecast")):
        controls.add("seed", 1)
        controls.add_others(without=OF_A_FIT)
    page.ready()
    forecast = page.call("forecast", file, **controls.values, **options)
    page.report(forecast)
    page.offer_result(forecast, "forecast")


def _model(page: Page, file: str, scope: str, options: dict[str, Any], is_sum: bool) -> None:
    form, written = page.form, page.recall(WRITTEN)
    titles = values.model_choices()
    choices = {name: titles[name] for name in _MODELS}
    name = form.menu(
        "model", _("Model"), choices | ({_OWN: _("Mine, from Write")} if written else {})
    )
    model = wabah.parse(written) if name == _OWN else wabah.load(name)
    usual: dict[str, float | None] = {key: item.value for key, item in model.scalars.items()}
    usual |= {} if name == _OWN else _USUAL
    disease = None
    if name != _OWN and "file" in page.task.uploads:
        disease, filled = values.disease_menu(form, model, _("Choose"))
        usual |= dict.fromkeys(_USUAL) | filled
    given = {}
    for parameter in (parameter for parameter in model.scalars if parameter != "R0"):
        label, hint = values.described(parameter, model.scalars[parameter])
        hint = (
            _("Those who can be infected. Leave out the immune.")
            if parameter == "population"
            else hint
        )
        key = parameter if parameter == "population" else f"{disease}/{parameter}"
        given[parameter] = form.number(f"{scope}{name}/{key}", label, usual[parameter], hint)
    ahead, how = page.controls("forecast"), page.controls("fit", scope)
    ahead.add("horizon", "4")
    ahead.add("backtest", choices={"": _("no"), "4": _("yes, at four dates")})
    with form.group("fold", _("More about the fit")):
        how.add("seed", 1)
        how.add_others(without=["set"])
    with form.group("fold", _("More about the forecast")):
        ahead.add("seed", 1)
        ahead.add_others(without=OF_A_TABLE)
    page.ready()
    form.check()
    for parameter in (parameter for parameter, value in given.items() if value is None):
        raise wabah.WabahError(
            _("{name} is missing", name=parameter),
            _("Fill in its box.")
            if parameter == "population" or name == _OWN
            else _("Choose the disease, or fill in its box."),
        )
    options = options | how.values | {"group": "none", "set": given}
    call = page.note(
        "fit", Named(model, write.FILE) if name == _OWN else name, file, out=_FIT, **options
    )
    asked = (scope, call.command(), model.text)
    if page.recall("fitted") != asked or not Path(_FIT).exists():
        page.keep("fitted", None)
        Path(_FIT).unlink(missing_ok=True)
        wabah.save(page.make(call), _FIT)
        page.keep("fitted", asked)
    fit = as_fit(_FIT)
    forecast = page.call("forecast", _FIT, **ahead.values)
    summed = _(
        "The groups are added up and fitted as one outbreak. If they have outbreaks of their own, "
        "choose one under Rows."
    )
    page.report(forecast, [Paragraph(summed, "warning")] if is_sum else [])
    opening = itertools.takewhile(
        lambda block: not isinstance(block, Heading), fit.to_document().blocks
    )
    page.blocks([Heading(_("The fit behind it")), *opening], "more")
    page.offer(_("Report of the fit"), "fit.html", lambda path: wabah.save(fit, path))
    page.offer_result(forecast, "forecast")
