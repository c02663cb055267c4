"""Start: the three jobs that the app does. It is part of the frame, so it needs no worker."""

from wabah.locale import _

JOBS = {
    "watch": ("watch", "plan"),
    "explore": ("explore", "write", "heritability"),
    "fit": ("fit",),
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
            _("Watch an area, and plan its vaccination"),
            _(
                "Turn weekly reports into alerts, a map, a forecast and a bulletin. Share out a "
                "stock of measles vaccine."
            ),
            _("Example: 12 clinics, 8 diseases, and a case of diphtheria (simulated)"),
        ),
        "job/explore": (
            _("Study a model, and write it up"),
            _(
                "Move its sliders, or write your own, with proofs, optimal control and a "
                "manuscript. Estimate heritability from relatives."
            ),
            _("Example: an SIR epidemic under sliders"),
        ),
        "job/fit": (
            _("Fit a model, and compare measures"),
            _("Fit a model to cases, check it, and see how many cases a measure averts."),
            _("Example: an SEIR model of weekly cases of measles (simulated)"),
        ),
    }
