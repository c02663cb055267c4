"""The versions in which a worker must agree with its client for their numbers to be the same."""

import functools
import hashlib
import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from wabah.errors import ClusterError
from wabah.locale import _
from wabah.version import VERSION

_LIBRARIES = (
    "numba",
    "numpy",
    "scipy",
    "emcee",
    "nutpie",
    "arviz-stats",
    "distributed",
    "cloudpickle",
)


@functools.cache
def versions() -> dict[str, str | None]:
    """The versions of Python, wabah and the libraries in this process; None if one is missing."""
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "wabah": f"{VERSION}+{_source_digest()}",
        **{name: _installed(name) for name in _LIBRARIES},
    }


def _installed(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def _source_digest() -> str:
    """A hash of wabah's source, since two copies with one version number may still differ."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def check_worker(
    address: str,
    worker_versions: Mapping[str, str | None],
    client_versions: Mapping[str, str | None],
) -> None:
    """Refuse a worker that differs from the client."""
    if differences := [
        _(
            "{name} is {there} there and {here} here",
            name=name,
            there=worker_versions.get(name) or _("not installed"),
            here=version or _("not installed"),
        )
        for name, version in client_versions.items()
        if worker_versions.get(name) != version
    ]:
        raise ClusterError(
            _(
                "the worker at {address} has other versions than this computer: {text}",
                address=address,
                text="; ".join(differences),
            ),
            _("Its numbers could differ. Install the same versions there, and start it again."),
        )
