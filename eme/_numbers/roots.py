"""Certified roots of a real polynomial without repeated roots.

Guesses are polished by Aberth's method and refined by Newton's, and none of that is trusted. The proof is that a
disc of radius n |q(z) / q'(z)| about any z holds a root: if n such discs are disjoint, each holds exactly one.
Call everything here within a `precision` block, which holds the lock on Arb.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from flint import acb, acb_poly, arb, arb_poly, ctx

from eme_backends.errors import LimitError
from eme_backends.progress import report

_LARGEST_DEGREE_FOR_FLINT = 24
_MOST_ISOLATING_BITS = 1 << 16
_MOST_SWEEPS = 200
_SPARE_BITS = 32


class Roots:
    """The roots of `polynomial()`, which gives a monic polynomial at the current precision."""

    def __init__(self, polynomial: Callable[[], acb_poly]) -> None:
        self._polynomial = polynomial
        self._boxes = _isolate(polynomial)
        with ctx.workprec(64):
            self.lost_bits = _lost_bits(polynomial(), self._boxes)
            """How many bits cancel when the polynomial is evaluated near a root."""

    def upper_half(self) -> list[acb]:
        """Returns the real roots, with an imaginary part of exactly 0, and one of each conjugate pair."""
        wanted = ctx.prec
        points, accuracy = [box.mid() for box in self._boxes], _accuracy(self._boxes)
        # A step doubles the accuracy, so this is ample. The bound is for a root of 0, which has no relative accuracy.
        for _ in range(2 * wanted.bit_length()):
            if _accuracy(self._boxes) >= wanted:
                break
            # A step measures the point before it, which is twice as accurate as the last one measured.
            with ctx.workprec(min(4 * max(accuracy, 16), wanted) + self.lost_bits + _SPARE_BITS):
                q = self._polynomial()
                steps = _newton_steps(q, points)
                if boxes := _certified(points, steps, q.degree()):
                    self._boxes, accuracy = boxes, _accuracy(boxes)
                points = [(point - step).mid() for point, step in zip(points, steps, strict=True)]
        return self._boxes


def _accuracy(boxes: Sequence[acb]) -> int:
    return min(box.rel_accuracy_bits() for box in boxes)


def _lost_bits(q: acb_poly, boxes: Sequence[acb]) -> int:
    """Returns the worst condition number of a root, in bits, and what boxes lose by turning in complex products."""
    points = _with_conjugates([box.mid() for box in boxes])
    bound = acb_poly([abs(c) for c in q.coeffs()])
    worst = arb(1)
    for i, point in enumerate(points[: len(boxes)]):
        slope = acb(1)
        for other in (*points[:i], *points[i + 1 :]):
            slope = (slope * (point - other)).mid()
        if (condition := abs(bound(abs(point)) / (slope * point))).is_finite():
            worst = worst.max(condition)
    mantissa, exponent = worst.upper().man_exp()
    more = len(points) if len(points) > len(boxes) else 0
    return int(exponent) + mantissa.bit_length() + more + _SPARE_BITS


def _with_conjugates(numbers: Sequence[acb]) -> list[acb]:
    return [*numbers, *(z.conjugate(exact=True) for z in numbers if not z.imag.mid().is_zero())]


def _isolate(polynomial: Callable[[], acb_poly]) -> list[acb]:
    degree = polynomial().degree()
    bits = 128 + 4 * degree
    while bits <= _MOST_ISOLATING_BITS + 64 * degree:
        with ctx.workprec(bits):
            q = polynomial()
            for guesses in _guesses(polynomial):
                if (points := _polished(q, guesses)) is None:
                    break  # the precision is at fault, not the guesses
                if boxes := _certified(points, _newton_steps(q, points), degree):
                    return boxes
        bits *= 2
    raise LimitError(f"the roots of a polynomial of degree {degree} cannot be told apart with {bits // 2} bits")


def _guesses(polynomial: Callable[[], acb_poly]) -> Iterator[list[acb]]:
    """FLINT's search is slow at high degrees, and never converges on some polynomials, such as r^2 + 85 r + 1802."""

    def by_flint() -> list[acb]:
        return [root.mid() for root in polynomial().roots(maxprec=ctx.prec)]

    def by_eigenvalues() -> list[acb]:
        with ctx.workprec(2 * ctx.prec):
            q = polynomial()
            recurrence = _recurrence(arb_poly([c.real for c in q.coeffs()]))
        return _eigenvalues(*recurrence) if recurrence else _circle(q)

    is_small = polynomial().degree() <= _LARGEST_DEGREE_FOR_FLINT
    for search in (by_flint, by_eigenvalues) if is_small else (by_eigenvalues, by_flint):
        with suppress(ValueError):
            yield search()


def _polished(q: acb_poly, guesses: Sequence[acb]) -> list[acb] | None:
    """Runs Aberth's iteration until each step is far below the gaps. Returns None if rounding drowns a step."""
    points, slope = list(guesses), q.derivative()
    moving = list(range(len(points)))
    for sweep in range(_MOST_SWEEPS):
        report("finding roots", len(points) - len(moving), len(points))
        unsettled = []
        for i in moving:
            point = points[i]
            step = q(point) / slope(point)
            with ctx.workprec(64):
                pulls = [step / (point - other) for other in (*points[:i], *points[i + 1 :])]
                if not sum(map(abs, pulls)) * len(points) < 2.0**-16:
                    if step.rel_accuracy_bits() < 2:
                        return None
                    unsettled.append(i)
                    # A slight turn lets points leave the real axis, or a line of symmetry.
                    step = step / (1 - sum(pulls)) * acb(1, 2.0**-10 * (sweep > 1))
            points[i] = (point - step.mid()).mid()
        if not (moving := unsettled):
            break
    return points


def _newton_steps(q: acb_poly, points: Sequence[acb]) -> list[acb]:
    slope, steps = q.derivative(), []
    for done, point in enumerate(points):
        report("refining roots", done, len(points))
        steps.append(q(point) / slope(point))
    return steps


def _certified(points: Sequence[acb], steps: Sequence[acb], degree: int) -> list[acb] | None:
    """Returns a box for each root on or above the real axis, if the points account for all the roots."""
    boxes = []
    for point, step in zip(points, steps, strict=True):
        radius = (abs(step) * degree).upper()
        if not radius.is_finite():
            return None
        if not abs(point.imag) > radius:
            point, radius = acb(point.real), (radius + abs(point.imag)).upper()
        if point.imag >= 0:
            boxes.append(acb(arb(point.real, radius), arb(point.imag, radius)))
    everywhere = _with_conjugates(boxes)
    if len(everywhere) != degree or _any_overlap(everywhere):
        return None
    # A lone root in a box that is its own mirror image is real.
    return [acb(box.real) if box.imag.mid().is_zero() else box for box in boxes]


def _any_overlap(boxes: Sequence[acb]) -> bool:
    return any(box.overlaps(other) for i, box in enumerate(boxes) for other in boxes[:i])


def _recurrence(q: arb_poly) -> tuple[list[arb], list[arb]] | None:
    """Euclid's algorithm on q and q' gives p_k = (s - a_k) p_(k+1) - b_k p_(k+2), unless a degree drops by two.

    So q is the characteristic polynomial of a tridiagonal matrix. If the roots are real, the matrix is symmetric
    and its eigenvalues are well conditioned, however badly the coefficients of q determine them.
    """
    diagonal, products = [], []
    upper, lower = q, q.derivative() * (arb(1) / q.degree())
    for n in range(q.degree(), 0, -1):
        report("finding roots", q.degree() - n, q.degree())
        diagonal.append((lower[n - 2] if n > 1 else arb(0)) - upper[n - 1])
        if n > 1:
            rest = (lower.left_shift(1) - lower * diagonal[-1] - upper).truncate(n - 1)
            products.append(rest[n - 2])
            if products[-1].rel_accuracy_bits() < ctx.prec // 2:
                return None
            # Radii would grow far faster than the errors do, and a guess needs none.
            upper, lower = lower, arb_poly([c.mid() for c in (rest * (1 / products[-1])).coeffs()])
    return diagonal, products


def _eigenvalues(diagonal: list[arb], products: list[arb]) -> list[acb]:
    import numpy as np  # it is slow to load

    beside = [acb(product).sqrt() for product in products]
    scale = max(abs(entry).mid() for entry in [*map(acb, diagonal), *beside])
    band = np.diag([complex(entry / scale) for entry in beside], 1)
    matrix = np.diag([float(entry / scale) for entry in diagonal]) + band + band.T
    values = np.linalg.eigvals(matrix) if band.imag.any() else np.linalg.eigvalsh(matrix.real)
    # Eigenvalues that agree to the last bit must not start as one point.
    return [((acb(complex(value)) + arb(k) * 2.0**-64) * scale).mid() for k, value in enumerate(values)]


def _circle(q: acb_poly) -> list[acb]:
    """Returns points about the mean of the roots, at their mean distance from it."""
    n = q.degree()
    centre = -q[n - 1] / n
    radius = abs(q(centre)).upper().root(n)
    return [(centre + radius * acb(arb(2 * k + 0.3) / n).exp_pi_i()).mid() for k in range(n)]
