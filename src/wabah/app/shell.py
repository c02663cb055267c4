"""The Shiny app: the frame around the pages, and what each visitor's session listens to."""

from pathlib import Path

from shiny import App, Inputs, Outputs, Session, reactive, ui

from wabah.app.markup import rendered
from wabah.app.pages import described, start
from wabah.app.panel import Panel, Tab
from wabah.app.pool import MEGABYTE, Limits, Pool
from wabah.app.visitors import Visitors
from wabah.locale import LANGUAGES, _, language, using_language
from wabah.report.core.html import BLOCK_STYLE
from wabah.version import VERSION


def shiny_app(visitors: Visitors, pool: Pool, limits: Limits, workspace: Path | None) -> App:
    """The Shiny app. It opens in the current language if the browser's is none of wabah's."""

    def server(input: Inputs, _output: Outputs, session: Session) -> None:
        tab = Tab(visitors.arrive(), workspace)
        panels = {name: Panel(name, session, tab, pool) for name in described()}

        async def tell_secret(kind: str) -> None:
            await session.send_custom_message("wabah", {"kind": kind, "secret": tab.visitor.secret})

        @reactive.effect
        async def _greet() -> None:
            await tell_secret("hello")

        @reactive.effect
        async def _restore() -> None:
            if isinstance(work := input.work(), dict):
                tab.visitor = visitors.resume(tab.visitor, str(work.get("secret")))
                tab.restore(work.get("memory"))
                for name, panel in panels.items():
                    panel.restore(work.get(f"values/{name}"))
                await tell_secret("restored")

        @reactive.effect
        def _hear() -> None:
            event = input.event()
            if isinstance(event, dict) and (panel := panels.get(str(event.get("page")))):
                panel.hear(event, event["language"] if event.get("language") in LANGUAGES else "en")

        async def leave() -> None:
            for panel in panels.values():
                await panel.close()
            visitors.depart(tab.visitor)

        session.on_ended(leave)

    static = Path(__file__).with_name("static")
    assets = {"/assets": static, "/blocks.css": BLOCK_STYLE, "/favicon.ico": static / "icon.svg"}
    return App(_frame(limits), server, static_assets=assets)


def _frame(limits: Limits) -> ui.Tag:
    """The page around the results. The style sheet shows one language of its texts."""
    texts = {}
    for code in LANGUAGES:
        with using_language(code):
            texts[code] = described() | start.texts() | _texts(limits)
    head = ui.tags.head(
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.title("wabah"),
        ui.tags.link(rel="icon", href="assets/icon.svg"),
        ui.tags.link(rel="stylesheet", href="blocks.css"),
        ui.tags.link(rel="stylesheet", href="assets/app.css"),
        ui.tags.link(rel="stylesheet", href="assets/frame.css"),
        ui.tags.script(src="assets/work.js", defer=True),
        ui.tags.script(src="assets/results.js", defer=True),
        ui.tags.link(rel="stylesheet", href="assets/uplot/uPlot.min.css"),
        ui.tags.link(rel="stylesheet", href="assets/charts.css"),
        ui.tags.script(src="assets/uplot/uPlot.iife.min.js", defer=True),
        ui.tags.script(src="assets/charts.js", defer=True),
        ui.tags.script(src="assets/app.js", defer=True),
    )
    body = ui.HTML(rendered("frame.html", texts=texts, pages=list(described()), jobs=start.JOBS))
    most = limits.upload * MEGABYTE
    return ui.tags.html(head, ui.tags.body(body, data_most_bytes=most), lang=language())


def _texts(limits: Limits) -> dict[str, str]:
    return {
        "skip": _("Skip to the content"),
        "working": _("Working..."),
        "cancel": _("Cancel"),
        "large": _(
            "That file is larger than {count} MB. Use the command line for it.", count=limits.upload
        ),
        "failed": _("The file could not be sent. Try again."),
        "lost": _("The connection is lost. Your work is kept, and returns when wabah runs again."),
        "gone": _(
            "The files that you uploaded are no longer on the server. Drop them in again, and "
            "their settings return. Counts in the workspace are still there."
        ),
        "full": _("This browser has no room to keep your work. Download what you need."),
        "broken": _("This link is incomplete, or from a newer wabah. Ask for it again."),
        "close": _("Close"),
        "share": _("Link to this scenario"),
        "shared": _("Copy this link. It holds the values on this page, and no uploaded file."),
        "linked": _("This scenario came from a link. Your own work is unchanged."),
        "leave": _("Back to my own work"),
        "adopt": _("Make it my own"),
        "forget": _("Forget my work"),
        "sure": _("Forget your values, models and uploads in this browser?"),
        "footer": _(
            "wabah {version}. A model is only as good as its assumptions. This browser keeps your "
            "values. Uploads are deleted half an hour after you close this page.",
            version=VERSION,
        ),
    }
