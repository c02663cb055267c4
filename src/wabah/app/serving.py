"""Serve the app until Ctrl-C."""

import contextlib
import ipaddress
import socket
import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount, Route

from wabah.app.guard import Guard
from wabah.app.pool import Limits, Pool
from wabah.app.shell import shiny_app
from wabah.app.visitors import Visitors
from wabah.app.workspace import workspace_folder
from wabah.errors import WabahError
from wabah.locale import _
from wabah.scratch import temporary_path

_LONGEST_MESSAGE = 16_000_000  # all that a browser can store
_USUAL_PORT = 8000


def serve(
    host: str,
    port: int | None,
    names: Sequence[str],
    limits: Limits,
    begun: Callable[[str, bool], None],
    wants_workspace: bool,
) -> None:
    """`begun` is told the address, and whether other computers can reach it.

    A server that others may reach, directly or under another name, has no workspace.
    """
    with _listener(host, port) as listener, temporary_path(Path(tempfile.gettempdir())) as uploads:
        bound, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        visitors, pool = Visitors(uploads, limits.upload), Pool(limits)
        shown = "127.0.0.1" if address.is_unspecified else f"[{bound}]" if ":" in bound else bound

        @contextlib.asynccontextmanager
        async def lifespan(_app: Starlette) -> AsyncIterator[None]:
            begun(f"http://{shown}:{port}/", not address.is_loopback)
            try:
                yield
            finally:  # uvicorn then raises the signal that stopped it, which may end all at once
                pool.close()
                visitors.close()

        has_workspace = wants_workspace and address.is_loopback and not names
        shiny = shiny_app(visitors, pool, limits, workspace_folder() if has_workspace else None)
        assert not callable(shiny.ui)
        routes = [
            Route("/files/{secret}/{page}/{slot}", visitors.upload, methods=["PUT"]),
            Route("/files/{secret}/{name}", visitors.download),
            Route("/files/{secret}", visitors.delete, methods=["DELETE"]),
            Mount("/", shiny),
        ]
        app = Starlette(routes=routes, lifespan=lifespan)
        config = uvicorn.Config(
            Guard(app, [host, bound, *names], not address.is_loopback, shiny.ui["html"]),
            log_level="warning",
            ws_max_size=_LONGEST_MESSAGE,
            timeout_graceful_shutdown=3,
        )
        uvicorn.Server(config).run([listener])


def _listener(host: str, port: int | None) -> socket.socket:
    """Listen on a port. Without one, take the usual port, or any other if that is in use."""
    if port is None:
        with contextlib.suppress(WabahError):
            return _listener(host, _USUAL_PORT)
        port = 0
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError):
        raise WabahError(
            _("wabah cannot listen on {host}, port {port}", host=host, port=port),
            _("The port may be in use. Give another with --port, or 0 for any that is free."),
        ) from None
