"""The pages. The module of each described page has a function `show`, which takes a `Page`."""

from wabah.locale import _


def described() -> dict[str, tuple[str, str, str]]:
    """By its module: the name in the menu, the title, and the line under that."""
    return {
        "watch": (
            _("Watch"),
            _("Watch for outbreaks"),
            _("Drop in your reports, and see which areas need attention."),
        ),
        "explore": (
            _("Explore"),
            _("Explore an epidemic"),
            _("Pick a model, move the sliders, and see what follows."),
        ),
        "write": (
            _("Write"),
            _("Write a model"),
            _("Edit the text. Its equations and analysis follow as you type."),
        ),
        "fit": (
            _("Fit"),
            _("Fit a model to cases"),
            _("Estimate its unknowns, check the fit, look ahead, and compare scenarios."),
        ),
        "plan": (
            _("Plan"),
            _("Plan vaccination"),
            _("See who is unprotected, and where a stock of doses does the most."),
        ),
        "heritability": (
            _("Heritability"),
            _("Estimate heritability"),
            _("Split a trait into genes and environment, from how alike relatives are."),
        ),
    }
