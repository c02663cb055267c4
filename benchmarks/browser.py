"""Start the app and a browser, for its benchmark and its tests."""

import contextlib
import os
import re
import shutil
import subprocess
import sys

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")


def browser_path():
    """WABAH_BROWSER names one that is not on the PATH."""
    return os.environ.get("WABAH_BROWSER") or next(filter(None, map(shutil.which, _BROWSERS)), None)


def browser_of(playwright):
    return playwright.chromium.launch(
        executable_path=browser_path(), args=["--disable-gpu", "--disable-quic"]
    )


@contextlib.contextmanager
def served(*flags, port=0, **environment):
    """The address of an app on this computer, by default on a free port."""
    command = [sys.executable, "-m", "wabah", "app", "--port", str(port), "--no-browser", *flags]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, encoding="utf-8", env=os.environ | environment
    ) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()
