"""The command `app`."""

from collections.abc import Sequence
from typing import Annotated

from wabah.api.core.declared import declared
from wabah.cli.output import say, show
from wabah.extras import needing
from wabah.locale import N_, _
from wabah.options.declaration import Option
from wabah.options.kinds import Flag, Text, Texts, Whole

_LIMIT = Whole(1, 10**6)


@declared
def serve(
    port: Annotated[
        int | None,
        Option(
            N_("Port"),
            N_("the port, or 0 for any that is free (default: 8000, if that is free)"),
            Whole(0, 65535),
        ),
    ] = None,
    host: Annotated[
        str,
        Option(
            N_("Address"),
            N_("0.0.0.0 lets other computers in, with no login"),
            Text(placeholder=N_("ADDRESS")),
        ),
    ] = "127.0.0.1",
    allow_host: Annotated[
        Sequence[str] | None,
        Option(N_("Host names"), N_("a host name under which it may be reached"), Texts()),
    ] = None,
    browser: Annotated[bool, Option(N_("Browser"), N_("open a browser"), Flag())] = True,
    workspace: Annotated[
        bool,
        Option(N_("Workspace"), N_("keep the counts of the page Watch on this computer"), Flag()),
    ] = True,
    max_jobs: Annotated[int, Option(N_("Limit"), N_("jobs that may run at once"), _LIMIT)] = 8,
    max_seconds: Annotated[int, Option(N_("Limit"), N_("seconds for one job"), _LIMIT)] = 300,
    max_memory: Annotated[int, Option(N_("Limit"), N_("megabytes for one job"), _LIMIT)] = 2000,
    max_upload: Annotated[int, Option(N_("Limit"), N_("megabytes in one file"), _LIMIT)] = 20,
) -> None:
    """Serve the web app until Ctrl-C."""
    import webbrowser

    with needing("app"):
        from wabah.app import serving
        from wabah.app.pool import Limits

    def begun(address: str, is_open: bool) -> None:
        show(_("wabah is at {address} (Ctrl-C stops it).", address=address))
        if is_open:
            say(_("Anyone on this network can use it: it has no login."))
        if browser:
            webbrowser.open(address)

    limits = Limits(jobs=max_jobs, seconds=max_seconds, memory=max_memory, upload=max_upload)
    serving.serve(host, port, allow_host or [], limits, begun, workspace)
