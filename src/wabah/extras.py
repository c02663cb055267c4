"""Say how to install an extra that is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

from wabah.errors import Place, WabahError
from wabah.locale import _


def how_to_install(extra: str) -> str:
    """The remedy."""
    return _('In the folder of wabah, type: python -m pip install ".[{name}]"', name=extra)


@contextmanager
def needing(extra: str, place: Place | None = None) -> Iterator[None]:
    """Around the imports that need it."""
    try:
        yield
    except ImportError:
        raise WabahError(
            _('this needs the extra "{name}", which is not installed', name=extra),
            how_to_install(extra),
            place,
        ) from None
