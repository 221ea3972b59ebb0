"""Chooses the monomials around a power W of the Lyapunov function.

v ranges over those of W, and the squares over those of L W. Since W itself then satisfies every inequality strictly,
the program has an inside, which rounding needs. For dx = (x - x^3) dt + dW and W = (1 + x^2)^4, v has the even powers
up to x^8, and the sums of squares those up to x^10.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import product, repeat

from flint import fmpq

from eme._bounds.squares.certificate import Lyapunov, Terms
from eme._bounds.squares.search.cone import blocks_within
from eme._bounds.squares.search.lyapunov import order
from eme._bounds.squares.search.model import SearchModel
from eme_backends.forms import Exponents


class Shape:
    """The monomials of one level of effort."""

    def __init__(
        self, model: SearchModel, base: Terms, power: int, flips: Sequence[tuple[int, ...]], long_run: bool
    ) -> None:
        def parity(monomial: Exponents) -> tuple[int, ...]:
            return tuple(sum(monomial[i] for i in flip) % 2 for flip in flips)

        self.model, self.power = model, power
        # A bounded coordinate is no part of the Lyapunov function, but needs its share of the degree.
        degree = max(max(map(sum, base)), 1)
        shares = {i: math.ceil(degree / model.lead) if i in model.clocks else degree for i in model.caps}
        bounded = (model.power(i, share) for i, share in shares.items())
        whole = model.product(repeat({**base, **dict.fromkeys(bounded, fmpq(1))}, power))
        # A long run has no ∂v/∂t, and where L W grows more slowly than W, squares of W's degree would have to vanish.
        kept = [m for m in whole if not long_run or any(m[i] for i in model.caps)]
        own, changed = _below(model, whole), _below(model, [*kept, *model.image(whole)])
        self.value_blocks, self.change_blocks = blocks_within(model, own, parity), blocks_within(model, changed, parity)
        self.monomials = [m for m in sorted(own, key=sum) if not any(parity(m))]
        self.degree = max(map(sum, changed))
        # About the operations of one step of the solver.
        self.work = sum(math.comb(len(block.monomials) + 1, 2) ** 3 / 3 for block in self.change_blocks)
        self.size = sum(not any(parity(m)) for m in changed)
        self.holds_question = {*model.f, *(model.power(i, 2) for i in range(model.size))} <= own & changed
        degrees = {i: max(m[i] for m in base) for i in range(model.size) if i not in model.caps}
        reached = [*changed, *own]
        self.lyapunov = Lyapunov(base, int(max(order(m, degrees) for m in reached)) + 1)


def _below(model: SearchModel, monomials: Iterable[Exponents]) -> set[Exponents]:
    """Returns what divides one of these, or is no higher than their powers of single coordinates."""
    found = set(monomials)
    degrees = {i: max([1, *(m[i] for m in found if m[i] == sum(m))]) for i in range(model.size)}
    found |= {m for m in product(*(range(degree + 1) for degree in degrees.values())) if order(m, degrees) <= 1}
    pending = list(found)
    while pending:
        monomial = pending.pop()
        lower = {(*monomial[:i], n - 1, *monomial[i + 1 :]) for i, n in enumerate(monomial) if n} - found
        found |= lower
        pending += lower
    return found
