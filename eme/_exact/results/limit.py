"""The long run of a moment."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from eme._exact.results.printed import Printed
from eme._formulas.piecewise import NotFinite
from eme._formulas.time_function import Style, TimeFunction, numeric
from eme._language.values import is_sympy
from eme._queries.times import checked_digits
from eme._saved import Saved
from eme_backends.progress import time_limit
from eme_backends.scalars import ZERO
from eme_backends.selection import Provenance, working_for


class Limit(Printed, Saved):
    """`kind` is "finite", "inf", "-inf" or "none". It holds where `conditions` do."""

    def __init__(
        self,
        kind: str,
        formula: TimeFunction | None,
        conditions: Iterable[str],
        own_symbols: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        self.provenance = provenance
        self._own_symbols = own_symbols or {}
        self._timeout = timeout
        self.kind = kind
        self.conditions = tuple(conditions)
        self._formula = formula

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._formula.parameters()) if self._formula else ()

    def value(self, *, digits: int = 15) -> str | None:
        """Returns a decimal whose digits are all right, "inf", "-inf", or None if there is no limit."""
        if self._formula is None:
            return None if self.kind == "none" else self.kind
        with time_limit(self._timeout), working_for(self.provenance):
            return numeric(self._formula).decimal(ZERO, checked_digits(digits))

    def __float__(self) -> float:
        if self._formula is None:
            return math.nan if self.kind == "none" else float(self.kind)
        with time_limit(self._timeout), working_for(self.provenance):
            return numeric(self._formula).nearest_float(ZERO)

    @property
    def has_formula(self) -> bool:
        """Returns False for a number whose exact form would be too long.

        It shows as a decimal, and `value` gives more.
        """
        return self._formula is None or self._formula.why_no_formula() is None

    def _written(self, style: Style) -> Any:
        if self._formula is not None:
            if not self.has_formula and style in ("text", "latex"):
                figures, _, exponent = str(self.value()).partition("e")
                scale = rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
                return self.value() if style == "text" else rf"{figures}\ldots{scale}"
            with working_for(self.provenance):
                return self._formula.written(style)
        if self.kind == "none" and style in ("text", "latex"):
            return "no limit" if style == "text" else r"\mbox{no limit}"
        return NotFinite("undefined" if self.kind == "none" else self.kind).written(style)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Limit):
            return (self.kind, self._formula) == (other.kind, other._formula)
        if isinstance(other, float):
            return not self.parameters and float(self) == other
        if self.has_formula and (isinstance(other, Real) or is_sympy(other)):
            return bool(self.to_sympy() == other or (self.to_sympy() - other).together().expand() == 0)
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        return str(self) + (f"  if {', '.join(self.conditions)}" if self.conditions else "")

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"
