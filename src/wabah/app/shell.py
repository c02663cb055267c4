"""The Shiny app: the frame around the pages, and what each visitor's session listens to."""

from pathlib import Path

from shiny import App, Inputs, Outputs, Session, reactive, ui

from wabah.app.markup import rendered
from wabah.app.pages import described
from wabah.app.panel import Panel
from wabah.app.pool import MEGABYTE, Limits, Pool
from wabah.app.visitors import Visitors
from wabah.locale import LANGUAGES, _, language, using_language
from wabah.report.core.html import BLOCK_STYLE
from wabah.version import VERSION


def shiny_app(visitors: Visitors, pool: Pool, limits: Limits) -> App:
    """The Shiny app, which opens in the current language."""

    def server(input: Inputs, _output: Outputs, session: Session) -> None:
        visitor = visitors.arrive()
        panels = {name: Panel(name, session, visitor, pool) for name in described()}

        @reactive.effect
        async def _greet() -> None:
            await session.send_custom_message("wabah", {"kind": "hello", "secret": visitor.secret})

        @reactive.effect
        def _hear() -> None:
            event = input.event()
            if isinstance(event, dict) and (panel := panels.get(str(event.get("page")))):
                panel.hear(event, event["language"] if event.get("language") in LANGUAGES else "en")

        async def leave() -> None:
            for panel in panels.values():
                await panel.close()
            visitors.depart(visitor)

        session.on_ended(leave)

    static = Path(__file__).with_name("static")
    assets = {"/assets": static, "/blocks.css": BLOCK_STYLE, "/favicon.ico": static / "icon.svg"}
    return App(_frame(limits), server, static_assets=assets)


def _frame(limits: Limits) -> ui.Tag:
    """The page around the results. The style sheet shows one language of its texts."""
    texts = {}
    for code in LANGUAGES:
        with using_language(code):
            texts[code] = described() | _texts(limits)
    head = ui.tags.head(
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.title("wabah"),
        ui.tags.link(rel="icon", href="assets/icon.svg"),
        ui.tags.link(rel="stylesheet", href="blocks.css"),
        ui.tags.link(rel="stylesheet", href="assets/app.css"),
        ui.tags.link(rel="stylesheet", href="assets/uplot/uPlot.min.css"),
        ui.tags.link(rel="stylesheet", href="assets/charts.css"),
        ui.tags.script(src="assets/uplot/uPlot.iife.min.js", defer=True),
        ui.tags.script(src="assets/charts.js", defer=True),
        ui.tags.script(src="assets/app.js", defer=True),
    )
    body = ui.HTML(rendered("frame.html", texts=texts, pages=list(described())))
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
        "lost": _("The connection is lost. Copy any text that you need, and reload the page."),
        "footer": _(
            "wabah {version}. A model is only as good as its assumptions. Your files are deleted "
            "when you close this page.",
            version=VERSION,
        ),
    }
