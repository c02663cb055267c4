"""Choose the language of messages, summaries and figures."""

from wabah.errors import WabahError, suggestion
from wabah.locale import LANGUAGES, _, choose_language


def set_language(code: str | None) -> None:
    """Use "id" (Indonesian) or "en" (English) from now on. None goes back to the system's."""
    if code is not None and code not in LANGUAGES:
        raise WabahError(_('there is no language "{name}"', name=code), suggestion("", LANGUAGES))
    choose_language(code)
