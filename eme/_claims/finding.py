"""What is found of one comparison, or of a whole claim."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from eme._claims.verdict import Curve
from eme._queries.times import time_text
from eme._reasons.claims import Refuted
from eme._reasons.reason import Reason
from eme_backends.scalars import Exact


@dataclass(frozen=True)
class Finding:
    verdict: Literal["proved", "refuted", "unknown"]
    reason: Reason
    witness: Exact | None = None
    """If it is refuted, this is a time in the range at which it fails."""
    value: str | None = None
    """This is the moment at that time."""
    bound: str | None = None
    """These are the names of the inequalities that proved a claim on a probability."""
    is_assumed: bool = False
    """This tells whether it is unknown because the moments have no exact answer that is proved."""
    curves: tuple[Curve, ...] = ()


def unmet_need(witness: Exact, smaller: str | None, larger: str | None, *, strict: bool) -> Reason:
    relation = "<" if strict else "<="
    return Refuted.WOULD_NEED(time=time_text(witness), smaller=smaller, relation=relation, larger=larger)
