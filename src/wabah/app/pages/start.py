"""Start: the three jobs that the app does. It is part of the frame, so it needs no worker."""

from wabah.locale import _

JOBS = {
    "watch": ("watch",),
    "plan": ("plan",),
    "explore": ("explore", "write", "fit", "heritability"),
}
"""The pages of each job, by the one that shows its example."""


def texts() -> dict[str, tuple[str, ...]]:
    """The page's name, title and first line; and each job's title, use and example."""
    return {
        "start": (
            _("Start"),
            _("What do you want to do?"),
            _("Each page opens with an example, until you put in your own work."),
        ),
        "job/watch": (
            _("Watch for outbreaks"),
            _("Turn weekly reports into alerts with reasons, a map, a forecast and a bulletin."),
            _("Example: 12 clinics, 8 diseases, and a case of diphtheria (simulated)"),
        ),
        "job/plan": (
            _("Plan vaccination"),
            _("See who is unprotected, and where a stock of doses does the most."),
            _("Example: 60,000 doses against measles, shared among districts (simulated)"),
        ),
        "job/explore": (
            _("Study a model"),
            _("Explore a model, write your own, fit it to cases, or estimate heritability."),
            _("Example: an SIR epidemic under sliders"),
        ),
    }
