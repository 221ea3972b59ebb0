"""A solution that is one thing up to some time and another after it, such as a moment that explodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from eme._formulas.time_function import TIME, Style, TimeFunction, write
from eme._numbers.constants import sign
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.scalars import ZERO, Exact, as_exact, symbols

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.conditions import Condition
    from eme._formulas.long_run.limit import LongRun
    from eme._formulas.values.arrays import Floats
    from eme_backends.forms import Solver


@dataclass(frozen=True)
class NotFinite(TimeFunction):
    """`kind` is "inf", "-inf" or "undefined", at all times."""

    kind: str = "inf"

    def parameters(self) -> list[str]:
        return []

    def written(self, style: Style, time: Exact = TIME) -> Any:
        syntax = {"inf": "oo", "-inf": "-oo", "undefined": "nan"}[self.kind]
        if style == "sympy":
            import sympy

            return {"oo": sympy.oo, "-oo": -sympy.oo, "nan": sympy.nan}[syntax]
        latex = r"\mbox{undefined}" if self.kind == "undefined" else self.kind.replace("inf", r"\infty")
        return {"text": self.kind, "latex": latex, "sympy syntax": syntax}[style]

    def ball(self, t: Exact, bits: int) -> arb:
        from flint import arb

        if self.kind == "undefined":
            raise UndefinedError("there is no value at this time")
        return arb(float(self.kind))

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        from eme._formulas.long_run.limit import LongRun

        return LongRun("inf" if self.kind == "inf" else "-inf" if self.kind == "-inf" else "none")


@dataclass(frozen=True)
class Piece:
    """It holds from `start` until the next piece does, and its value at t is that of `solution` at t - `origin`."""

    start: Exact
    solution: TimeFunction
    includes_start: bool = True
    origin: Exact = ZERO


@dataclass(frozen=True)
class Piecewise(TimeFunction):
    """The first piece starts at 0, and the others follow in order. A start may hold parameters."""

    pieces: tuple[Piece, ...]

    def parameters(self) -> list[str]:
        names = (symbols(piece.start, piece.origin) | set(piece.solution.parameters()) for piece in self.pieces)
        return sorted(set().union(*names))

    def why_no_formula(self) -> str | None:
        return next(filter(None, (piece.solution.why_no_formula() for piece in self.pieces)), None)

    def written(self, style: Style, time: Exact = TIME) -> Any:
        *values, last = (piece.solution.written(style, time - piece.origin) for piece in self.pieces)
        now = write(time, style)
        ends = [(write(piece.start, style), "<" if piece.includes_start else "<=") for piece in self.pieces[1:]]
        cases = [(value, relation, end) for value, (end, relation) in zip(values, ends, strict=True)]
        if style == "sympy":
            import sympy

            return sympy.Piecewise(*((value, sympy.Rel(now, end, op)) for value, op, end in cases), (last, True))
        if style == "latex":
            signs = {"<": "<", "<=": r"\le"}
            rows = "".join(rf"{value} & {now} {signs[op]} {end} \\ " for value, op, end in cases)
            return rf"\left\{{\begin{{array}}{{ll}} {rows}{last} & \mbox{{otherwise}} \end{{array}}\right."
        if style == "text":
            return f"piecewise({''.join(f'{value}, {now} {op} {end}, ' for value, op, end in cases)}{last})"
        return f"Piecewise({''.join(f'({value}, {now} {op} {end}), ' for value, op, end in cases)}({last}, True))"

    def piece_at(self, t: Exact) -> Piece:
        for piece in reversed(self.pieces[1:]):
            if (side := sign(t - piece.start)) is None:
                raise LimitError(Refusal.UNDECIDED_SIDE(time=t, start=piece.start))
            if side > 0 or (side == 0 and piece.includes_start):
                return piece
        return self.pieces[0]

    def ball(self, t: Exact, bits: int) -> arb:
        piece = self.piece_at(t)
        return piece.solution.ball(t - piece.origin, bits)

    def exact(self, t: Exact) -> Exact | None:
        piece = self.piece_at(t)
        return piece.solution.exact(t - piece.origin)

    def decimal(self, t: Exact, digits: int) -> str | None:
        piece = self.piece_at(t)
        return piece.solution.decimal(t - piece.origin, digits)

    def nearest_float(self, t: Exact) -> float:
        piece = self.piece_at(t)
        return piece.solution.nearest_float(t - piece.origin)

    def floats(self, times: Floats) -> Floats:
        import numpy as np

        flat, values = np.ravel(times), np.empty(np.size(times))
        owners = [self.piece_at(as_exact(time)) for time in flat]
        for piece in self.pieces:
            if (own := np.array([owner is piece for owner in owners], dtype=bool)).any():
                # t - origin would be rounded, so those times go one by one.
                values[own] = super().floats(flat[own]) if piece.origin else piece.solution.floats(flat[own])
        return values.reshape(np.shape(times))

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        return self.pieces[-1].solution.long_run(assumptions, solve)

    def rates(self) -> list[complex]:
        return [rate for piece in self.pieces for rate in piece.solution.rates()]

    def horizon(self) -> float | None:
        last = self.pieces[-1]
        return None if last.origin else last.solution.horizon()
