"""The app's limits and checks, without a browser."""

import asyncio
import contextlib
import importlib
import socket
import sys
from types import SimpleNamespace

import pytest

import wabah
from wabah.app import serving, visitors
from wabah.app.messages import Task
from wabah.app.page import Page
from wabah.app.pool import Limits, Pool, StopRequests


def task(folder, **values):
    return Task("explore", "en", folder, values, frozenset(), {}, {})


@pytest.mark.parametrize(
    ("limits", "words"),
    [(Limits(8, 0, 2000, 20), "0 seconds"), (Limits(8, 300, 1, 20), "1 MB of memory")],
)
def test_a_job_past_a_limit_is_ended(tmp_path, limits, words):
    pool = Pool(limits)
    (worker,) = pool._idle
    with pytest.raises(wabah.WabahError, match=words):
        asyncio.run(pool.run(task(tmp_path), StopRequests(), lambda _message: asyncio.sleep(0)))
    assert not worker.process.is_alive()
    pool.close()


def test_a_browser_can_name_only_what_a_menu_offers(tmp_path):
    wabah.new("si", own := tmp_path / "own.toml")
    page = Page(task(tmp_path, model=str(own)), lambda _message: None, lambda _done: None)
    importlib.import_module("wabah.app.pages.explore").show(page)
    assert "wabah run sir\n" in page.view().slots["repeat"]


def test_a_port_in_use_and_a_missing_extra(command, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _output, errors = command("app", "--port", taken.getsockname()[1])
    assert (status, "Give another with --port" in errors) == (2, True)
    monkeypatch.setitem(sys.modules, "wabah.app.pool", None)
    assert 'pip install ".[app]"' in command("app")[2]


def test_a_second_app_takes_another_port(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as first:
        monkeypatch.setattr(serving, "_USUAL_PORT", taken := first.getsockname()[1])
        with serving._listener("127.0.0.1", None) as second:
            assert second.getsockname()[1] != taken


def test_uploads_await_a_return_and_are_then_deleted(tmp_path, monkeypatch):
    async def visit():
        here = visitors.Visitors(tmp_path / "uploads", 1)
        first = here.arrive()
        first.store("plan", "file", "own.csv", b"1")
        here.depart(first)
        assert here.resume(here.arrive(), first.secret) is first
        await asyncio.sleep(0.01)
        assert list(tmp_path.rglob("own.csv"))
        here.depart(first)
        await asyncio.sleep(0.01)
        assert not list(tmp_path.rglob("own.csv"))
        assert here.resume(newcomer := here.arrive(), first.secret) is newcomer

    monkeypatch.setattr(visitors, "_SECONDS_AFTER_LEAVING", 0)
    asyncio.run(visit())


@pytest.mark.parametrize(
    ("host", "flags", "has_workspace"),
    [
        ("127.0.0.1", [], True),
        ("127.0.0.1", ["--no-workspace"], False),
        ("127.0.0.1", ["--allow-host", "class.example"], False),
        ("0.0.0.0", [], False),
    ],
)
def test_only_a_private_server_has_a_workspace(command, monkeypatch, host, flags, has_workspace):
    def stop(_visitors, _pool, _limits, workspace):
        raise wabah.WabahError(f"workspace: {workspace is not None}")

    listener = contextlib.nullcontext(SimpleNamespace(getsockname=lambda: (host, 1)))
    monkeypatch.setattr(serving, "_listener", lambda *_address: listener)
    monkeypatch.setattr(serving, "Pool", lambda _limits: None)
    monkeypatch.setattr(serving, "shiny_app", stop)
    assert f"workspace: {has_workspace}" in command("app", *flags)[2]
