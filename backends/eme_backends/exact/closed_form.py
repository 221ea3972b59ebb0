"""The result of every solver: an exponential polynomial in t, in one canonical form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import Any, cast

from eme_backends.exact.conversion import as_exact
from eme_backends.exact.mode_layout import modes_layout
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import ONE, ZERO, Exact, Symbolic, total
from eme_backends.printing import Name, Node, Notations


class ClosedForm(Notations):
    """A sum of modes with distinct polynomials. Equal functions compare equal."""

    __slots__ = ("modes",)

    def __init__(self, modes: Iterable[Mode] = ()) -> None:
        groups: dict[object, list[Mode]] = {}
        for mode in modes:
            # A pair of integers hashes ten times faster than a fraction does.
            key = tuple([c if isinstance(c, Symbolic) else c.as_integer_ratio() for c in mode.polynomial])
            groups.setdefault(key, []).append(mode)
        merged = filter(None, map(_merge, groups.values()))
        self.modes: tuple[Mode, ...] = tuple(sorted(merged, key=_reading_order))

    @classmethod
    def constant(cls, value: Exact) -> ClosedForm:
        return cls([Mode.exponential(ZERO, [value])])

    def as_constant(self) -> Exact | None:
        """The value, if it does not depend on t."""
        match self.modes:
            case []:
                return ZERO
            case [Mode(polynomial=(0, 1), weights=[(value,)])]:
                return value
        return None

    @property
    def order(self) -> int:
        """The order of the smallest linear differential equation that the function obeys."""
        return sum(mode.degree * len(mode.weights) for mode in self.modes)

    def scalars(self) -> Iterator[Exact]:
        for mode in self.modes:
            yield from mode.polynomial
            for weight in mode.weights:
                yield from weight

    def scaled(self, factor: Exact | float) -> ClosedForm:
        factor = as_exact(factor)
        return ClosedForm(
            Mode(mode.polynomial, tuple(tuple(c * factor for c in weight) for weight in mode.weights))
            for mode in self.modes
        )

    def derivative(self) -> ClosedForm:
        parts = [Mode(mode.polynomial, tuple(map(mode.times_root, mode.weights))) for mode in self.modes]
        for mode in self.modes:
            lowered = tuple(tuple(c * k for c in weight) for k, weight in enumerate(mode.weights) if k)
            parts.append(Mode(mode.polynomial, lowered))
        return ClosedForm(parts)

    def derivatives_at_zero(self, count: int) -> list[Exact]:
        """f(0), f'(0), f''(0), ..."""
        summands: list[list[Exact]] = [[] for _ in range(count)]
        for mode in self.modes:
            for k, weight in enumerate(mode.weights):
                for n in range(k, count):
                    # The sum of w(r) / q'(r) over the roots is the top coefficient of w.
                    summands[n].append(weight[-1] * math.perm(n, k))
                    if n + 1 < count:
                        weight = mode.times_root(weight)
        return [total(terms) for terms in summands]

    def derivative_at_zero(self, n: int) -> Exact:
        """Returns the n-th derivative at 0, in about log n products for each mode."""
        terms = ((mode, k, weight) for mode in self.modes for k, weight in enumerate(mode.weights[: n + 1]))
        return total(mode.times(weight, mode.root_power(n - k))[-1] * math.perm(n, k) for mode, k, weight in terms)

    def __add__(self, other: ClosedForm) -> ClosedForm:
        return ClosedForm(self.modes + other.modes) if isinstance(other, ClosedForm) else NotImplemented

    def __sub__(self, other: ClosedForm) -> ClosedForm:
        return self + other.scaled(-ONE) if isinstance(other, ClosedForm) else NotImplemented

    def __bool__(self) -> bool:
        return bool(self.modes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ClosedForm):
            return NotImplemented
        return self.modes == other.modes or not self - other

    def __hash__(self) -> int:
        if (value := self.as_constant()) is not None:
            return hash(value)  # since an entry of an exponential equals both
        return hash(frozenset(mode.polynomial for mode in self.modes))

    def layout(self, time: Node | None = None) -> Node:
        """The shape in which it prints, with `time` in the place of t."""
        return modes_layout(self.modes, time or Name("t"))


def _merge(modes: Sequence[Mode]) -> Mode | None:
    first = modes[0]
    if len(modes) == 1 and first.weights and any(first.weights[-1]):
        return first
    weights = list(first.weights)
    if len(modes) > 1:
        layers = zip_longest(*(mode.weights for mode in modes), fillvalue=(ZERO,) * first.degree)
        weights = [tuple(map(total, zip(*layer, strict=True))) for layer in layers]
    while weights and not any(weights[-1]):
        weights.pop()
    return Mode(first.polynomial, tuple(weights)) if weights else None


def _reading_order(mode: Mode) -> tuple[Any, ...]:
    """The polynomial part first, then from the slowest decay to the fastest; symbolic rates last, short ones first."""
    if all(type(c) is Fraction for c in mode.polynomial):
        # The mean rate in fixed point, since fractions are slow to compare.
        above, below = cast("Fraction", mode.polynomial[-2]).as_integer_ratio()
        return bool(mode.polynomial[0]), (above << 64) // (below * mode.degree), mode.polynomial
    spelling = repr(mode.polynomial)
    return 2, (mode.degree, len(spelling)), spelling
