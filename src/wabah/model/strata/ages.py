"""Age bands read from their labels, and data moved from one set of bands to another."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wabah.errors import Place, WabahError
from wabah.locale import _
from wabah.tables.values.age_bands import band_of

Values = NDArray[np.float64]

OLDEST = 105.0  # where an open band is taken to end


def band_edges(labels: Sequence[str], place: Place) -> Values:
    """The ages, in years, between bands such as "<1", "9-17m", "5-14" and "65+"."""
    edges: list[float] = []
    for label in labels:
        band = band_of(label)
        low, high = (band.low, min(band.high, OLDEST)) if band else (math.nan, math.nan)
        if not low < high or (edges and not math.isclose(low, edges[-1])):
            raise WabahError(
                _('"{name}" is not an age band that follows on from the one before', name=label),
                _('Write bands without gaps, such as "0-8m", "9-59m", "5-14" and "15+".'),
                place,
            )
        edges += [high] if edges else [low, high]
    return np.array(edges)


def overlaps(edges: Values, starts: Values) -> Values:
    """The share of each band that begins at `starts` (columns) that lies in each band (rows).

    People are taken to be spread evenly within a band of the source.
    """
    ends = np.append(starts[1:], OLDEST)
    shared = np.minimum(edges[1:, None], ends) - np.maximum(edges[:-1, None], starts)
    return np.asarray(np.maximum(shared, 0) / (ends - starts))


def rebinned_contacts(
    matrix: Values, starts: Values, people: Values, people_starts: Values, edges: Values
) -> Values:
    """A contact matrix on other age bands.

    It takes a mean over those who make the contacts, and a sum over those who are met.
    """
    inside = overlaps(np.append(starts, OLDEST), people_starts)
    shared = overlaps(edges, people_starts) * people @ inside.T  # people in both kinds of band
    return np.asarray(
        shared / shared.sum(axis=1, keepdims=True) @ matrix @ (shared / (inside @ people)).T
    )
