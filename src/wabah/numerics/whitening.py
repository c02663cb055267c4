"""Coordinates in which a posterior is nearly a standard normal, whatever its pooled scales are.

The unknowns are in blocks. The first holds the scales. Each later one is conditional on those
before it, and marginal over those after it. A block whose prior has a scale is turned to the axes
on which the data's precision is diagonal, so the prior's can be added for any value of that scale.
"""

import itertools
from typing import NamedTuple

import numpy as np

from wabah.numerics.space import Floats

_LEAST_CURVATURE = 1e-3  # in the coordinates in which the Hessian was measured


class Whitening(NamedTuple):
    """Component j is normal, with the precision `precisions[j]` plus that of its block's prior.

    That times its mean is `pulls[j]`, less `couplings[j]` times the components of earlier blocks.
    `axes` times the components gives the unknowns, in the order of the blocks.
    """

    precisions: Floats
    pulls: Floats
    couplings: Floats
    axes: Floats

    @classmethod
    def plain(cls, centre: Floats, units: Floats, precisions: Floats) -> "Whitening":
        """Independent steps from a centre, with these precisions in these units."""
        couplings = np.zeros((len(units), len(units)))
        return cls(precisions, precisions * centre / units, couplings, np.diag(units))

    def spreads(self, poolings: Floats) -> Floats:
        """The derivative of the unknowns by the coordinates, at these precisions of the priors."""
        precisions = self.precisions + poolings
        components = np.linalg.solve(np.diag(precisions) + self.couplings, np.diag(precisions**0.5))
        return np.asarray(self.axes @ components)

    def coordinates_of(self, unknowns: Floats, poolings: Floats) -> Floats:
        """The point that gives these unknowns, at these precisions of the priors."""
        components, precisions = np.linalg.solve(self.axes, unknowns), self.precisions + poolings
        means = (self.pulls - self.couplings @ components) / precisions
        return np.asarray((components - means) * precisions**0.5)


def positive_definite(curvature: Floats) -> Floats:
    """A measured minus Hessian, made symmetric and with no eigenvalue near or below 0."""
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.asarray(directions * np.maximum(np.abs(sizes), _LEAST_CURVATURE) @ directions.T)


def whitening_at(
    mode: Floats, curvature: Floats, starts: list[int], units: Floats, poolings: Floats
) -> Whitening:
    """The whitening from a mode, and minus the Hessian there with the scales held fixed.

    Block b begins at `starts[b]`. The first has steps of `units`. In a later one, the prior of
    an unknown over its unit has the precision in `poolings`, or 0 if it has no scale.
    """
    size, first = len(mode), starts[1]
    precisions, axes, rows = np.ones(size), np.diag(units), np.zeros((size, size))
    remaining = np.zeros((size, size))
    remaining[first:, first:] = curvature
    for start, end in reversed(list(itertools.pairwise(starts[1:]))):
        block, unit = slice(start, end), units[start:end]
        within, across = remaining[block, block], remaining[block, :start]
        if end > start and poolings[start]:
            sizes, directions = np.linalg.eigh(within * np.outer(unit, unit))
            precisions[block] = np.maximum(sizes - poolings[block], 0.0)
            axes[block, block] = unit[:, np.newaxis] * directions
        elif end > start:
            axes[block, block] = _root_of_inverse(within)
        rows[block, :start] = axes[block, block].T @ across
        remaining = remaining[:start, :start] - across.T @ np.linalg.solve(within, across)
    couplings, components = rows @ axes, np.linalg.solve(axes, mode)
    return Whitening(
        precisions, (precisions + poolings) * components + couplings @ components, couplings, axes
    )


def _root_of_inverse(precision: Floats) -> Floats:
    """The square root of a covariance that stays nearest to the axes of the unknowns themselves."""
    sizes = precision.diagonal() ** -0.5
    covariance = np.linalg.inv(precision * np.outer(sizes, sizes))
    sds = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(covariance / np.outer(sds, sds))
    root = directions * np.sqrt(np.maximum(variances, 1e-14)) @ directions.T
    return np.asarray((sizes * sds)[:, np.newaxis] * root)
