"""Watch: an office's reports, their alerts, and the trend and the forecast of each area."""

from wabah.app.pages.watch.views import show

__all__ = ["show"]
