"""What the derivations give: steps with their formulas, in no language yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wabah.locale import _
from wabah.model.expressions.expression import Expression

PROVED, NOT_SHOWN, DOES_NOT_APPLY = "proved", "not shown", "does not apply"


@dataclass(frozen=True)
class Region:
    """The states without a negative compartment that meet some comparisons."""

    comparisons: Sequence[Expression]


Side = Expression | Region | list[list[Expression]] | float
Line = tuple[Side, ...]
"""Things that are equal."""


@dataclass(frozen=True)
class Step:
    """A sentence, and the formulas that follow it."""

    message: str
    lines: Sequence[Line] = ()
    values: Mapping[str, object] = field(default_factory=dict)

    def sentence(self) -> str:
        """The sentence in the reader's language."""
        return _(self.message, **self.values)


@dataclass(frozen=True)
class Proof:
    """A claim and its argument. The first step states what is proved, or why nothing is."""

    claim: str
    status: str
    steps: Sequence[Step]
    conditions: Sequence[Expression] = ()
    """Comparisons that hold at the model's values, beside the signs of the parameters."""
    figures: Any = None
    """The result as plain values, for the claims that have more than an argument."""


@dataclass(frozen=True)
class Results:
    """The standard results of a model."""

    disease_free_states: list[dict[str, Any]]
    proofs: Sequence[Proof]
    notation: Sequence[Step] = ()
    signs: Sequence[Expression] = ()
    """The signs of the parameters, which every proof assumes."""
    obstacle: Step | None = None
    """Why nothing could be derived, if that is so."""

    def __getitem__(self, claim: str) -> Proof:
        return next(proof for proof in self.proofs if proof.claim == claim)
