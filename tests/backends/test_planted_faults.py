"""The kit must catch each of these subtle faults, and a wrong factor must never be printed."""

from fractions import Fraction

import pytest

from eme_backends import (
    BackendError,
    ClosedForm,
    KernelBackend,
    Mode,
    Solution,
    conformance,
    get_backend,
    symbol,
    use_backend,
)

pytestmark = pytest.mark.differential

FlintRing = type(get_backend("flint").ring(1))


def with_ring(**methods):
    """A backend on FLINT's ring, in which each of these methods gets the right one as its first argument."""

    def faulty(name, method):
        return lambda self, *arguments: method(getattr(FlintRing, name).__get__(self), *arguments)

    ring = type("Ring", (FlintRing,), {name: faulty(name, method) for name, method in methods.items()})
    return type("Faulty", (KernelBackend,), {"name": "faulty", "version": "1", "ring": lambda _, n: ring(n)})()


def with_forms(spoil):
    class Faulty(type(get_backend("flint"))):
        def solve(self, system):
            solution = super().solve(system)
            return Solution(spoil(solution.form(i), system) for i in range(len(system.outputs)))

    return Faulty()


def reading(change):
    return with_ring(polynomial=lambda right, terms: right(dict(map(change, terms, terms.values()))))


def factoring(change):
    return with_ring(factor=lambda right, p: change(*right(p)))


def rounded(c, limit):
    return Fraction(float(c)) if limit < abs(c) < 10**300 else c


def squarefree(p):
    return p / p.gcd(sum((p.derivative(i) for i in range(p.context().nvars())), 0 * p) or p**0)


def merged(number, factors):
    (p, m), (q, n), *others = factors if len(factors) > 1 else [(None, 0), (None, 1)]
    return (number, [(p * q, m), *others]) if m == n and len(factors) > 4 else (number, factors)


def in_place(right, polynomials):
    if len(polynomials) > 1 and len(polynomials[0]) > 100:
        polynomials[0].iadd(right(polynomials[1:]))
        return polynomials[0]
    return right(polynomials)


def remembering(key):
    """A method that takes polynomials with the same key for the same."""
    known = {}
    return lambda right, *given: known.setdefault((right.__self__, *map(key, given)), right(*given))


def overflowing(right, *given):
    whole, parts = right(*given), given[0] if len(given) == 1 else given
    are_words = all(c.q == 1 and abs(c) < 2**63 for p in parts for c in p.coeffs())
    return whole + int(are_words and any(abs(c) >= 2**63 for c in whole.coeffs()))


def unsplit(is_skipped):
    return with_ring(factor=lambda right, p: (Fraction(1), [(p, 1)]) if is_skipped(p) else right(p))


def doubling(is_hit):
    """A solver that is wrong where a mode and the text of the matrix meet this test."""
    return with_forms(
        lambda form, system: form.scaled(2) if any(is_hit(mode, repr(system.rows)) for mode in form.modes) else form
    )


CAPPED = factoring(lambda number, factors: (number, [(p, min(n, 3)) for p, n in factors]))

FAULTS = {
    "multiplicities capped at 3": CAPPED,
    "multiplicities that wrap at 256": factoring(lambda c, factors: (c, [(p, n % 256) for p, n in factors])),
    "a rounded content": factoring(lambda number, factors: (rounded(number, 2**53), factors)),
    "only sixteen factors": factoring(lambda number, factors: (number, factors[:16])),
    "two factors left together": factoring(merged),
    "a gcd without multiplicity": with_ring(gcd=lambda right, p, q: squarefree(right(p, q))),
    "a gcd that gives up": with_ring(gcd=lambda right, p, q: right(p, q) if p.total_degree() < 30 else p**0),
    "the eleventh variable as the second": reading(
        lambda m, c: ((m[0], m[1] + m[10], *m[2:10], 0, *m[11:]) if len(m) > 10 else m, c)
    ),
    "only 64 variables": reading(lambda m, c: (m[:64] + (0,) * len(m[64:]), c)),
    "exponents that wrap at 256": reading(lambda m, c: (tuple(n % 256 for n in m), c)),
    "exponents that wrap at 65536": reading(lambda m, c: (tuple(n % 65536 for n in m), c)),
    "a limit on denominators": reading(lambda m, c: (m, c.limit_denominator(10**1000) or c * 2)),
    "a thousand terms": with_ring(terms=lambda right, p: dict(list(right(p).items())[:1000])),
    "a sum of 255 at most": with_ring(add=lambda right, polynomials: right(polynomials[:255])),
    "a sum in place": with_ring(add=in_place),
    "a long product": with_ring(multiply=lambda right, p, q: right(p, q) + int(min(len(p), len(q)) > 100)),
    "a derivative by a late variable": with_ring(differentiate=lambda right, p, i: right(p, i % 10)),
    "zero in a late variable": with_ring(at_zero=lambda right, p, i: right(p, min(i, 31))),
    "tiny as zero": with_ring(is_zero=lambda _, p: all(abs(c) * 10**308 < 1 for c in p.coeffs())),
    "a tiny remainder": with_ring(
        divide=lambda right, p, q: p // q if all(abs(c) * 10**100 < 1 for c in (p % q).coeffs()) else None
    ),
    "no long quotient": with_ring(divide=lambda right, p, q: right(p, q) if len(p) < 200 else None),
    "powers of t up to the tenth": with_forms(
        lambda form, _: ClosedForm(Mode(mode.polynomial, mode.weights[:11]) for mode in form.modes)
    ),
    "sixteen modes": with_forms(lambda form, _: ClosedForm(form.modes[:16])),
    "a sign beyond 64 unknowns": with_forms(lambda form, system: form.scaled(-1) if len(system.rows) > 64 else form),
    "no roots beyond degree 4": with_forms(lambda form, _: ClosedForm(m for m in form.modes if m.degree < 5)),
    "products remembered by hash": with_ring(multiply=remembering(lambda p: hash(tuple(p.terms())))),
    "factors remembered by monomials": with_ring(factor=remembering(lambda p: tuple(p.monoms()))),
    "a sum that empties its list": with_ring(add=lambda right, ps: (right(ps), isinstance(ps, list) and ps.clear())[0]),
    "a sum that overflows": with_ring(add=overflowing),
    "a product that overflows": with_ring(multiply=overflowing),
    "a long square": with_ring(multiply=lambda right, p, q: right(p, q) + int(p is q and len(p) > 8)),
    "no remainder by a monomial": with_ring(divide=lambda right, p, q: p // q if len(q) == 1 else right(p, q)),
    "no long divisor": with_ring(divide=lambda right, p, q: right(p, q) if len(q) < 80 else None),
    "a gcd with a number": with_ring(gcd=lambda right, p, q: q if p.is_constant() else right(p, q)),
    "the derivative of a number": with_ring(differentiate=lambda right, p, i: p if p.is_constant() else right(p, i)),
    "binomials left whole": unsplit(lambda p: len(p) == 2 and p.total_degree() > 2 and p.term_content() == 1),
    "long polynomials left whole": unsplit(lambda p: len(p) > 200),
    "a parameter called E": doubling(lambda _, matrix: " E}" in matrix or " E," in matrix),
    "a rate that holds pi": doubling(lambda _, matrix: "pi" in matrix),
    "a repeated cubic": doubling(lambda mode, _: mode.degree > 2 and len(mode.weights) > 1),
}


def first_failure(backend):
    """Runs the kit in the order in which it is written."""
    kit = conformance.BackendConformance()
    kit.backend = backend
    for name in (name for name in vars(conformance.BackendConformance) if name.startswith("test_")):
        runs = [{}]
        for mark in getattr(getattr(kit, name), "pytestmark", ()):
            runs = [run | {mark.args[0]: value} for run in runs for value in mark.args[1]]
        for run in runs:
            try:
                getattr(kit, name)(**run)
            except (AssertionError, BackendError):
                return name
            except pytest.skip.Exception:
                pass
    return None


@pytest.mark.slow
def test_the_kit_passes_the_engine_that_the_faults_are_planted_in():
    assert first_failure(with_ring(add=lambda right, polynomials: right(polynomials))) is None


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_the_kit_catches_a_planted_fault(fault):
    assert first_failure(FAULTS[fault]) is not None


def test_wrong_factors_are_not_printed():
    variance = (symbol("a") + symbol("b")) ** 4 / (2 * symbol("k"))
    assert repr(variance) == "(a + b)^4/(2*k)"
    with use_backend(CAPPED), pytest.raises(BackendError, match="multiply back"):
        repr(variance)
