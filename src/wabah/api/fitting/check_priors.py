"""See what a model's priors predict, before any fit: `check_priors`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Unpack, cast

import numpy as np

from wabah.api.core.answer import Answer
from wabah.api.core.declared import declared
from wabah.api.fitting.inputs import Data, Estimated, LastPeriod, Period, matched
from wabah.api.models.loading import ModelArgument
from wabah.errors import Doubt, warn
from wabah.fitting.prior_predictions import PriorPredictions, prior_predictions
from wabah.locale import N_
from wabah.options.common import DiseaseValues, Overrides, Progress, Seed, seed_or_drawn
from wabah.options.declaration import Option
from wabah.options.kinds import Whole
from wabah.options.tables import CaseTableOptions
from wabah.report.core.document import Document, Draw
from wabah.report.fitting import prior_pages
from wabah.report.fitting.timeline import plain_times

if TYPE_CHECKING:
    import pandas as pd

_QUANTILES = ("low", "lower_quartile", "median", "upper_quartile", "high")


class PriorCheck(Answer):
    """What a model's priors predict for the periods of some data."""

    _FIGURES = ("predictions",)

    def __init__(self, _checked: PriorPredictions) -> None:
        self._checked = _checked

    def to_dict(self) -> dict[str, Any]:
        """The range of each unknown, and each value of the data beside its predicted quantiles."""
        checked, data = self._checked, self._checked.data
        ends = np.quantile(checked.values, [0.025, 0.5, 0.975], axis=0).T.tolist()
        return {
            "priors": {
                unknown.name: dict(zip(_QUANTILES[::2], quantiles, strict=True))
                for unknown, quantiles in zip(checked.prior.unknowns, ends, strict=True)
            },
            "rows": [
                {
                    "time": plain_times([data.times[row]])[0],
                    "series": data.series[k].label,
                    "observed": float(data.values[row, k]),
                    **dict(zip(_QUANTILES, checked.quantiles[:, row, k].tolist(), strict=True)),
                }
                for k, row in np.argwhere(~np.isnan(data.values.T))
            ],
            "outside": checked.outside,
            "impossible_share": checked.lost,
            "warnings": [doubt.sentence() for doubt in checked.doubts],
            **self._record(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each value of the data, with its predicted quantiles."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["rows"])

    def _summary(self) -> Document:
        return prior_pages.document(self._checked, is_report=False)

    def _report(self) -> Document:
        return prior_pages.document(self._checked, is_report=True)

    def _warnings(self) -> Sequence[Doubt]:
        return self._checked.doubts

    def _drawing(self, kind: str | None, axes: Sequence[str]) -> Draw:
        return prior_pages.drawing(self._checked)

    def _settings(self) -> Mapping[str, Any]:
        return {"seed": self._checked.seed}


@declared
def check_priors(
    model: ModelArgument,
    data: Data,
    estimate: Estimated = None,
    *,
    set: Overrides = None,
    disease: DiseaseValues = None,
    period: Period = None,
    until: LastPeriod = None,
    runs: Annotated[
        int, Option(N_("Runs"), N_("how many draws from the priors"), Whole(100, 100_000))
    ] = 1000,
    seed: Seed = None,
    progress: Progress | None = None,
    **options: Unpack[CaseTableOptions],
) -> PriorCheck:
    """Simulate data from the priors that a fit would use, and set them beside the real data."""
    _model, laid_out, overrides = matched(
        model, data, estimate, set, disease, period, until, options
    )
    bounds = cast("Mapping[str, object] | None", estimate)
    checked = prior_predictions(
        laid_out, overrides, bounds, runs, seed_or_drawn(seed), progress or None
    )
    warn(checked.doubts)
    return PriorCheck(checked)
