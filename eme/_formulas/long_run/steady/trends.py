"""What is left of each output once all that decays is gone: a polynomial in t, most often a constant.

The Laplace transform M obeys (s - A) M = m(0), and its terms M_k s^k with k < 0 are that polynomial. Block by block,
A M_k = M_(k-1) - F_k, where F is the start and the forcing by earlier blocks. A singular block leaves a multiple of
its null vector open, which the next power of s settles; so each one asks the blocks before it for one more term.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from eme._formulas.conserved import is_conserved
from eme._formulas.long_run.steady.blocks import Block, TooLongError
from eme._formulas.long_run.steady.elimination import EXACT, Field
from eme_backends.forms import Coefficients, LinearSystem
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, total

_MOST_SQUARED_BITS = 2 * 10**10
"""About a second of work on fractions."""

Terms = dict[int, Any]
"""The nonzero coefficient of each power of s."""


class Trends:
    """They are the long run if the roots of `polynomials` decay. Raises `UndecidedError` where a block is in doubt."""

    def __init__(self, system: LinearSystem) -> None:
        self._system = system
        self._members = [sorted(members) for members in system.blocks]
        self._blocks = []
        for done, members in enumerate(self._members):
            report("examining stability", done, len(self._members))
            self._blocks.append(Block(system.block_rows(members)).examine())
        self.polynomials: list[Coefficients] = [*{q: None for block in self._blocks for q in block.polynomials}]
        self._highest = [-1] * len(system.rows)
        """The highest power of s that is needed of each unknown."""
        for members, block in zip(reversed(self._members), reversed(self._blocks), strict=True):
            own = max(self._highest[i] for i in members)
            for i in members:
                for j in system.rows[i]:
                    self._highest[j] = max(self._highest[j], own + block.is_singular)
            for i in members:
                self._highest[i] = own

    def _start(self) -> Sequence[Exact]:
        """With one eigenvalue 0, a conserved total is all that is remembered: a chain may start where it must end."""
        system = self._system
        lasting = [members for members, block in zip(self._members, self._blocks, strict=True) if block.is_singular]
        if len(lasting) != 1 or not is_conserved(dict.fromkeys(range(len(system.rows)), ONE), system):
            return system.start
        return [total(system.start) if i == lasting[0][0] else ZERO for i in range(len(system.rows))]

    def outputs(self, arithmetic: Field) -> list[list[Any]]:
        """Returns each output's coefficients of 1, t, t^2, ... Exact arithmetic may raise `TooLongError`."""
        system, start, work = self._system, self._start(), 0
        known: dict[int, Terms] = {}
        for done, (members, block) in enumerate(zip(self._members, self._blocks, strict=True)):
            report("solving for the long run", done, len(self._blocks))
            highest = self._highest[members[0]]
            forcing = [
                _combined(system.rows[i], known, arithmetic, highest + block.is_singular, start[i]) for i in members
            ]
            solve = _singular if block.is_singular else _regular
            solved = solve(block, forcing, highest, arithmetic) if any(forcing) else {}
            for place, i in enumerate(members):
                known[i] = {k: x[place] for k, x in solved.items() if not arithmetic.is_zero(x[place])}
                if arithmetic is EXACT:
                    work += sum(x.denominator.bit_length() ** 2 for x in known[i].values() if type(x) is Fraction)
            if work > _MOST_SQUARED_BITS:
                raise TooLongError
        zero = arithmetic.lift(ZERO)
        return [
            [terms.get(-1 - n, zero) * arithmetic.lift(ONE / math.factorial(n)) for n in range(-min(terms, default=-1))]
            for terms in (_combined(output, known, arithmetic, -1, ZERO) for output in system.outputs)
        ]


def _combined(row: Any, known: dict[int, Terms], arithmetic: Field, highest: int, start: Any) -> Terms:
    pairs = {0: [(arithmetic.lift(ONE), arithmetic.lift(start))]} if start and highest >= 0 else {}
    for j, c in row.items():
        for k, value in known[j].items() if j in known else ():
            if k <= highest:
                pairs.setdefault(k, []).append((arithmetic.lift(c), value))
    return {k: value for k, group in pairs.items() if not arithmetic.is_zero(value := arithmetic.dot(group))}


def _less(vector: Sequence[Any], forcing: Sequence[Terms], k: int) -> list[Any]:
    return [x - terms[k] if k in terms else x for x, terms in zip(vector, forcing, strict=True)]


def _regular(block: Block, forcing: Sequence[Terms], highest: int, arithmetic: Field) -> dict[int, list[Any]]:
    solved, before = {}, [arithmetic.lift(ZERO)] * len(forcing)
    for k in range(min(k for terms in forcing for k in terms), highest + 1):
        solved[k] = before = block.solve(_less(before, forcing, k), arithmetic)
    return solved


def _singular(block: Block, forcing: Sequence[Terms], highest: int, arithmetic: Field) -> dict[int, list[Any]]:
    lift, dot = arithmetic.lift, arithmetic.dot
    if len(forcing) == 1:
        return {k - 1: [value] for k, value in forcing[0].items()}
    left_out, rest = block.regular_part

    def solve(right: Sequence[Any]) -> list[Any]:
        """Returns x with A x = b in all rows but one."""
        x = rest.solve([*right[:left_out], *right[left_out + 1 :]], arithmetic)
        return [*x[:left_out], lift(ZERO), *x[left_out:]]

    null, conserved = solve([-lift(row.get(left_out, ZERO)) for row in block.rows]), block.conserved(arithmetic)
    null[left_out] = lift(ONE)
    unit = -arithmetic.inverse(dot(zip(conserved, null, strict=True)))
    solved, particular = {}, [lift(ZERO)] * len(forcing)
    for k in range(min(k for terms in forcing for k in terms) - 1, highest + 1):
        multiple = dot([(unit, dot(zip(conserved, _less(particular, forcing, k + 1), strict=True)))])
        solved[k] = [dot([(lift(ONE), x), (r, multiple)]) for x, r in zip(particular, null, strict=True)]
        if k < highest:
            particular = solve(_less(solved[k], forcing, k + 1))
    return solved
