"""Check that the series which drive a model last as long as a fit or forecast needs them."""

import numpy as np

from wabah.errors import WabahError
from wabah.locale import _
from wabah.locale.formats import number
from wabah.model.model import Model

_FEWEST_GAPS = 4  # at even steps, which make a series a record


def require_series_until(model: Model, time: float) -> None:
    """Refuse a record, such as of rainfall, that stops before a row that needs it.

    A few steps that are written out, as for a lockdown, last from the last one on.
    """
    formulas = [flow.rate for flow in model.flows.values()]
    formulas += [part for item in model.observations.values() for part in item.arguments]
    used = {name for formula in formulas for name in model.uses(formula.expression)}
    for name, series in model.series.items():
        gaps = np.diff(series.times)
        is_record = (
            len(gaps) >= _FEWEST_GAPS and np.median(gaps) >= 0.8 * gaps[-_FEWEST_GAPS:].max()
        )
        if (
            name in used
            and is_record
            and not series.knots
            and series.times[-1] + 1.2 * np.median(gaps) < time
        ):
            raise WabahError(
                _(
                    'series "{name}" ends at t = {last}, but is needed until t = {time}',
                    name=name,
                    last=number(series.times[-1], 6),
                    time=number(time, 6),
                ),
                _(
                    "Add its later values, or use fewer periods. To hold its last value, repeat it "
                    "at a late time."
                ),
                series.place,
            )
