"""The sign prover. Each true inequality has a neighbour that just misses a hypothesis, and must not be proved."""

import random
from fractions import Fraction
from itertools import product

import mpmath
import pytest

from eme._formulas.conditions import Condition
from eme._formulas.signs import prover
from eme._formulas.signs.corners import ProofScope
from eme._formulas.signs.prover import decide, signs_of
from eme._formulas.signs.rules import SIGNS, rule_of_signs
from eme._numbers.intervals import Interval, enclosures
from eme_backends.errors import UndefinedError
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Evaluator, symbol, total

a, b, k = symbol("a"), symbol("b"), symbol("k")
sqrt, exp, log, sin, cos, atan, step, floor = map(
    FUNCTIONS.get, ["sqrt", "exp", "log", "sin", "cos", "atan", "step", "floor"]
)
TINY = Fraction(1, 10**9)
GRID = [Fraction(n, 4) for n in (-12, -4, -1, 0, 1, 2, 4, 5, 12)]


def at_least(value):
    return Condition(value, ">=")


def above(value):
    return Condition(value, ">")


@pytest.fixture
def without_samples(monkeypatch):
    """A sample point could hide a tactic that proves what is false."""
    monkeypatch.setattr(prover, "sampled_signs", lambda value, known: ())
    prover._searched.cache_clear()


UNIT, SIMPLEX = [at_least(a), at_least(1 - a)], [at_least(a), at_least(b), at_least(1 - a - b)]
THEOREMS = {
    "rule of signs": (above(a * b + a * a), [above(a), at_least(b)], None, [at_least(a), at_least(b)]),
    "a wave": (at_least(1 + sin(a)), [], above(1 + sin(a)), None),
    "a box": (above(3 - exp(a * b)), [*UNIT, at_least(1 - b)], None, UNIT),
    "a factor": (at_least(a - a * a), UNIT, None, [at_least(a), at_least(1 + TINY - a)]),
    "a divisor": (above(1 / (a * a - a + 1)), [], above(1 / (a * a - a + Fraction(1, 4) - TINY)), None),
    "squaring": (above(sqrt(a * a + 1) - a), [], above(sqrt(a * a) - a), None),
    "a size": (at_least(sqrt(a * a) + a), [], at_least(sqrt(a * a) + a * (1 + TINY)), None),
    "cases": (at_least((a - b) * step(a - b)), [], at_least((a - b) * step(a - b + TINY)), None),
    "the edge of a step": (above(a * a + step(a)), [], above(a * a + 1 - step(a)), None),
    "elimination": (above(a - k), [above(a - b), at_least(b - k)], None, [at_least(a - b), at_least(b - k)]),
    "roots": (above(a**4 - a + 1), [], above(a**4 - 4 * a + 3), None),
    "a gap": (Condition(a, "!="), [above(a * a - 1)], None, [at_least(a * a * a - a)]),
    "a discriminant": (at_least(a * a - a * b + b * b), [], at_least(a * a - (2 + TINY) * a * b + b * b), None),
    "a simplex": (at_least(1 - a * a - b * b), SIMPLEX, None, [at_least(a), at_least(1 - a - b)]),
    "a wave in a product": (at_least(a + b + a * cos(k)), [at_least(a), at_least(b)], None, [at_least(b)]),
    "exp rises": (above(exp(a) - 1), [above(a)], None, [at_least(a)]),
    "log rises": (at_least(log(1 + a * b)), [at_least(a), at_least(b)], None, [at_least(a), at_least(b + TINY)]),
    "floor": (at_least(a - floor(a)), [], above(a - floor(a)), None),
}


@pytest.mark.parametrize("name", THEOREMS)
def test_a_true_inequality_is_proved_and_its_opposite_refuted(name):
    claim, known, _, _ = THEOREMS[name]
    assert claim.holds(known) is True
    if claim.relation != "!=":
        assert Condition(-claim.value, ">" if claim.relation == ">=" else ">=").holds(known) is False


@pytest.mark.usefixtures("without_samples")
@pytest.mark.parametrize("name", THEOREMS)
def test_an_inequality_that_just_misses_is_not_proved(name):
    claim, known, other_claim, other_known = THEOREMS[name]
    assert (other_claim or claim).holds(other_known or known) is None


def scope_of(*variables, steps=()):
    return ProofScope(set(variables), lambda need: [Condition(need.value, need.relation)], lambda face: (steps, []))


def test_a_fact_about_a_root_does_not_lead_back_to_it():
    root = sqrt(a / (1 + b))
    assert rule_of_signs(root, [above(b + root)]) == {0, 1}
    assert rule_of_signs(root, [above(b + root), above(a), above(b)]) == {1}


def test_a_proof_may_have_provisos_on_what_does_not_vary():
    assert decide(at_least(k * a * a - k), [at_least(a - 1)], scope_of("a")) == (True, [at_least(k), at_least(2 * k)])
    assert decide(at_least(k + k * sin(a)), [], scope_of("a")) == (True, [at_least(k)])
    assert decide(at_least(k * a), [], scope_of("a")) == (None, [])


def test_a_falling_product_is_not_negative_only_on_its_lattice():
    claim, known = at_least(a * (a - 1) * (a - 2)), [at_least(a)]
    assert decide(claim, known, scope_of("a", steps=[ONE])).holds
    assert not decide(claim, known, scope_of("a", steps=[ONE / 2])).holds
    assert not decide(at_least(a * (a - 2)), known, scope_of("a", steps=[ONE])).holds


def random_value(rng, depth):
    atoms = [ONE, ONE, a, a, b, b, a * a, a * b, b * b]
    for _ in range(4 * depth):
        atoms.append(rng.choice(list(FUNCTIONS.values()))(random_value(rng, 0)) * rng.choice(atoms[:6]))
    value = total(rng.choice(atoms) * rng.choice([-2, -1, 1, 1, 2]) for _ in range(rng.randint(1, 3)))
    return value / random_value(rng, 0) if depth and rng.random() < 0.2 else value


def number_at(value, point):
    """By mpmath, at points where sums and products are exact. It is None where the value is undefined."""

    def apply(function, x):
        if (function == "sqrt" and x < 0) or (function == "log" and x <= 0):
            raise ZeroDivisionError
        return mpmath.mpf(x >= 0) if function == "step" else getattr(mpmath, function)(x)

    def number(c):
        return mpmath.mpf(c.numerator) / c.denominator

    try:
        with mpmath.workdps(40):
            return Evaluator(number, lambda name: number(point[name]) if name in point else mpmath.pi, apply)(value)
    except ZeroDivisionError:
        return None


def sign_at(value, point):
    number = number_at(value, point)
    return None if number is None else 0 if abs(number) < 1e-30 else int(mpmath.sign(number))


def random_questions(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        try:
            value = random_value(rng, rng.randint(0, 1))
        except UndefinedError:
            continue
        faces = [a, b, a, b, 1 - a, a - 1, 1 - a - b, a - b, random_value(rng, 0), random_value(rng, 0)]
        yield value, [Condition(f, rng.choice([">=", ">=", ">", "!="])) for f in rng.sample(faces, rng.randint(0, 3))]


def points_that_meet(known):
    points = ({"a": x, "b": y} for x, y in product(GRID, repeat=2))
    return (point for point in points if all(sign_at(c.value, point) in SIGNS[c.relation] for c in known))


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]


@pytest.mark.usefixtures("without_samples")
@pytest.mark.parametrize("seed", SEEDS)
def test_every_sign_that_occurs_is_listed(seed):
    narrowed = 0
    for value, known in random_questions(seed, 100):
        if len(signs := signs_of(value, known)) < 3:
            narrowed += 1
            assert {sign_at(value, point) for point in points_that_meet(known)} <= {*signs, None}, (value, known)
    assert narrowed > 20


@pytest.mark.parametrize("seed", SEEDS)
def test_a_claim_holds_wherever_its_provisos_do(seed):
    with_provisos = 0
    for number, (value, known) in enumerate(random_questions(seed, 80)):
        relation = ">" if number % 3 == 0 else ">="
        holds, provisos = decide(Condition(value, relation), known, scope_of("a"))
        if holds and provisos:
            with_provisos += 1
            found = {sign_at(value, point) for point in points_that_meet([*known, *provisos])}
            assert found <= {*SIGNS[relation], None}, (value, known, provisos)
    assert with_provisos > 5


@pytest.mark.parametrize("shows_poles", [False, True])
def test_an_interval_holds_every_value_that_is_defined(shows_poles):
    rng = random.Random(3)
    for value, _ in random_questions(5, 80):
        box = {name: sorted(rng.sample(GRID, 2)) for name in "ab"}
        numbers = [number_at(value, {"a": x, "b": y}) for x, y in product(box["a"], box["b"])]
        if numbers := [float(number) for number in numbers if number is not None]:
            found = enclosures(lambda name, box=box: Interval(*box[name]), 64, shows_poles=shows_poles)(value)
            assert found.low <= min(numbers) + 1e-9 * abs(min(numbers)), (value, box)
            assert found.high >= max(numbers) - 1e-9 * abs(max(numbers)), (value, box)


def test_a_pole_shows_only_on_request():
    def unit(_):
        return Interval(ZERO, ONE)

    assert enclosures(unit, 64)(1 / a) == Interval(ONE)
    assert enclosures(unit, 64, shows_poles=True)(1 / a) == Interval()


@pytest.mark.parametrize(
    ("value", "assumptions", "signs"),
    [
        (a * a + 1, [], {1}),
        (a * b, [Condition(a, ">"), Condition(-b, ">=")], {-1, 0}),
        (a - b + 1, [Condition(a - b, ">=")], {1}),
        (a, [Condition(a - 2, ">=")], {1}),
        (a * a, [Condition(a, "!=")], {1}),
        (exp(a) + sqrt(b), [], {1}),
        (sqrt(Fraction(2)) - Fraction(3, 2), [], {-1}),
        (a - b, [Condition(a, ">"), Condition(b, ">")], {-1, 0, 1}),
    ],
)
def test_signs_that_follow_are_found(value, assumptions, signs):
    assert signs_of(value, assumptions) == signs


@pytest.mark.parametrize(
    ("value", "relation", "shown"),
    [(2 * a - 2 * b, ">", "a > b"), (3 - 3 * a, ">=", "a <= 1"), (-2 * a, "!=", "a != 0"), (b - a, "!=", "a != b")],
)
def test_a_condition_reads_as_a_person_writes_it(value, relation, shown):
    assert str(Condition.of(value, relation)) == shown
