"""The laws of random starts and jump sizes. All that is known of a family of laws stands in its one record."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, count, islice
from typing import Any, Protocol

from eme._formulas.conditions import Condition
from eme._formulas.signs.rules import Relation
from eme._numbers.complex_scalars import Complex
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Exact, collect, exp, power, product, total

Bounds = tuple[Exact | None, Exact | None]
"""The least and the greatest value. None is no bound."""

_MAX_OUTCOMES = 200


class Premises(Protocol):
    """What is assumed of the parameters. A mean that may be infinite states here what makes it finite."""

    def holds(self, value: Exact, relation: Relation) -> bool | None: ...

    def require(self, positive: Exact) -> None:
        """Notes that the mean is finite just where this is positive, and raises if it never is."""


NEARLY_NORMAL = 1e12
"""A count with a larger variance is drawn as a rounded normal: its skewness is below 1e-6, and NumPy's own draws
lose their accuracy."""


@dataclass(frozen=True)
class Family:
    """A family of laws. Each function takes the law's arguments last, after those that its own line names."""

    parameters: tuple[str, ...]
    needs: Callable[..., dict[str, Condition]]
    """Returns what the arguments must satisfy, each under the sentence that says so."""
    support: Callable[..., Bounds]
    moment: Callable[..., Exact]
    """Takes an order n, and returns E[J^n]."""
    draw: Callable[..., Any]
    """Takes NumPy's generator and a count, and returns so many draws. The arguments are floats."""
    distribution: Callable[..., Any]
    """Takes `scipy.stats`, and returns the law as SciPy has it. The arguments are floats."""
    chances: Callable[..., Iterator[Exact]] | None = None
    """A law on the whole numbers has this. It yields the probabilities of 0, 1, 2, ..."""
    transform: Callable[..., Complex | None] | None = None
    """Takes a complex z and the premises, and returns E[exp(z J)], or None if no formula is known."""
    power_mean: Callable[..., Exact | None] | None = None
    """Takes any real q and the premises, and returns E[J^q], or None if no formula is known."""
    has_all_exponential_moments: bool = False
    has_all_negative_moments: bool = False
    """These two need be set only where the support does not show it."""


def _positive(**values: Exact) -> dict[str, Condition]:
    return {f"{name} must be positive": Condition(value, ">") for name, value in values.items()}


def _not_negative(name: str, value: Exact) -> dict[str, Condition]:
    return {f"{name} must not be negative": Condition(value, ">=")}


def _at_most_one(p: Exact) -> dict[str, Condition]:
    return {"p must be at most 1": Condition(1 - p, ">=")}


def _whole(n: Exact) -> dict[str, Condition]:
    return {"n must be a whole number": Condition(FUNCTIONS["floor"](n) - n, ">=")}


def _rising(base: Exact, n: int) -> Exact:
    return product(base + i for i in range(n))


def _from_factorial_moments(n: int, factorial_moment: Callable[[int], Exact]) -> Exact:
    """Returns E[J^n] from the means of J (J - 1) ... (J - k + 1), by Stirling's numbers of the second kind."""
    stirling = [1]
    for _ in range(n):
        stirling = [
            k * same + lower for k, (same, lower) in enumerate(zip([*stirling, 0], [0, *stirling], strict=True))
        ]
    return total(factorial_moment(k) * ways for k, ways in enumerate(stirling))


def _negative_order(q: Exact) -> int:
    """Returns n where q is the negative whole number -n, and else 0."""
    return -q.numerator if isinstance(q, Fraction) and q.denominator == 1 and q < 0 else 0


def _normal_moment(n: int, mean: Exact, sd: Exact) -> Exact:
    return total(mean ** (n - k) * sd**k * (math.comb(n, k) * math.prod(range(1, k, 2))) for k in range(0, n + 1, 2))


def _uniform_transform(z: Complex, premises: Premises, a: Exact, b: Exact) -> Complex:
    high, low = z.line(b).exp(), z.line(a).exp()
    return (high - low) * z.line(b - a).power(-ONE) if b != a else low


def _uniform_power(q: Exact, premises: Premises, a: Exact, b: Exact) -> Exact | None:
    if a == b:
        return None
    if not a:
        premises.require(q + 1)
        return power(b, q) / (q + 1)
    premises.require(a)
    if q == -1:
        return (FUNCTIONS["log"](b) - FUNCTIONS["log"](a)) / (b - a)
    return (power(b, q + 1) - power(a, q + 1)) / (q + 1) / (b - a)


def _gamma_transform(z: Complex, premises: Premises, shape: Exact, scale: Exact) -> Complex | None:
    room = 1 - scale * z.real
    if premises.holds(room, "!=") is False and not premises.holds(shape - 1, ">="):
        return None  # It is infinite, but its integral over a moving z may not be.
    premises.require(room)
    return z.line(-scale, ONE).power(-shape)


def _gamma_power(q: Exact, premises: Premises, shape: Exact, scale: Exact) -> Exact | None:
    if not (order := _negative_order(q)):
        return None
    premises.require(shape - order)
    return 1 / product((shape - k) * scale for k in range(1, order + 1))


def _exponential_transform(z: Complex, premises: Premises, rate: Exact) -> Complex:
    premises.require(rate - z.real)
    return z.line(-ONE, rate).power(-ONE).line(rate)


def _beta_power(q: Exact, premises: Premises, a: Exact, b: Exact) -> Exact | None:
    if not (order := _negative_order(q)):
        return None
    premises.require(a - order)
    return product((a + b - k) / (a - k) for k in range(1, order + 1))


def _lognormal_transform(z: Complex, premises: Premises, mu: Exact, sigma: Exact) -> None:
    """No formula is known, but the mean is infinite to the right of 0."""
    if sigma and premises.holds(z.real, ">"):
        premises.require(-ONE)


def _binomial_draw(random: Any, size: int, n: float, p: float) -> Any:
    if (variance := n * p * (1 - p)) < NEARLY_NORMAL:
        return random.binomial(round(n), p, size)
    return random.normal(n * p, math.sqrt(variance), size).round()


def _binomial_chances(n: Exact, p: Exact) -> Iterator[Exact]:
    ways: Exact = ONE
    for k in count():
        yield ways * p**k * power(1 - p, n - k) if ways else ZERO
        ways = ways * (n - k) / (k + 1)


def _geometric_transform(z: Complex, premises: Premises, p: Exact) -> Complex:
    premises.require(1 - (1 - p) * exp(z.real))
    return z.exp().line(p - 1, ONE).power(-ONE).line(p)


FAMILIES = {
    "Normal": Family(
        ("mean", "sd"),
        needs=lambda mean, sd: _not_negative("the standard deviation", sd),
        support=lambda mean, sd: (None, None) if sd else (mean, mean),
        moment=_normal_moment,
        draw=lambda random, size, mean, sd: random.normal(mean, sd, size),
        distribution=lambda stats, mean, sd: stats.norm(mean, sd),
        transform=lambda z, premises, mean, sd: (z * z.line(sd**2 / 2, mean)).exp(),
        has_all_exponential_moments=True,
    ),
    "Uniform": Family(
        ("a", "b"),
        needs=lambda a, b: {"a must be at most b": Condition(b - a, ">=")},
        support=lambda a, b: (a, b),
        moment=lambda n, a, b: total(a**k * b ** (n - k) for k in range(n + 1)) / (n + 1),
        draw=lambda random, size, a, b: random.uniform(a, b, size),
        distribution=lambda stats, a, b: stats.uniform(a, b - a),
        transform=_uniform_transform,
        power_mean=_uniform_power,
    ),
    "Gamma": Family(
        ("shape", "scale"),
        needs=lambda shape, scale: _positive(shape=shape, scale=scale),
        support=lambda shape, scale: (ZERO, None),
        moment=lambda n, shape, scale: _rising(shape, n) * scale**n,
        draw=lambda random, size, shape, scale: random.gamma(shape, scale, size),
        distribution=lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        transform=_gamma_transform,
        power_mean=_gamma_power,
    ),
    "Exponential": Family(
        ("rate",),
        needs=lambda rate: _positive(rate=rate),
        support=lambda rate: (ZERO, None),
        moment=lambda n, rate: rate**-n * math.factorial(n),
        draw=lambda random, size, rate: random.exponential(1 / rate, size),
        distribution=lambda stats, rate: stats.expon(scale=1 / rate),
        transform=_exponential_transform,
        power_mean=lambda q, premises, rate: _gamma_power(q, premises, ONE, 1 / rate),
    ),
    "Beta": Family(
        ("a", "b"),
        needs=lambda a, b: _positive(a=a, b=b),
        support=lambda a, b: (ZERO, ONE),
        moment=lambda n, a, b: product((a + i) / (a + b + i) for i in range(n)),
        draw=lambda random, size, a, b: random.beta(a, b, size),
        distribution=lambda stats, a, b: stats.beta(a, b),
        power_mean=_beta_power,
    ),
    "LogNormal": Family(
        ("mu", "sigma"),
        needs=lambda mu, sigma: _not_negative("the standard deviation sigma", sigma),
        support=lambda mu, sigma: (ZERO, None) if sigma else (exp(mu), exp(mu)),
        moment=lambda n, mu, sigma: exp(mu * n + sigma**2 * Fraction(n * n, 2)),
        draw=lambda random, size, mu, sigma: random.lognormal(mu, sigma, size),
        distribution=lambda stats, mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
        transform=_lognormal_transform,
        power_mean=lambda q, premises, mu, sigma: exp(mu * q + (sigma * q) ** 2 / 2),
        has_all_negative_moments=True,
    ),
    "Poisson": Family(
        ("mean",),
        needs=lambda mean: _not_negative("the mean", mean),
        support=lambda mean: (ZERO, None if mean else ZERO),
        moment=lambda n, mean: _from_factorial_moments(n, lambda k: mean**k),
        draw=lambda random, size, mean: (
            random.poisson(mean, size) if mean < NEARLY_NORMAL else random.normal(mean, math.sqrt(mean), size).round()
        ),
        distribution=lambda stats, mean: stats.poisson(mean),
        chances=lambda mean: accumulate(count(1), lambda chance, k: chance * mean / k, initial=exp(-mean)),
        transform=lambda z, premises, mean: z.exp().line(mean, -mean).exp(),
        has_all_exponential_moments=True,
    ),
    "Bernoulli": Family(
        ("p",),
        needs=lambda p: _not_negative("p", p) | _at_most_one(p),
        support=lambda p: (ONE if p == 1 else ZERO, ONE if p else ZERO),
        moment=lambda n, p: p,
        draw=lambda random, size, p: random.random(size) < p,
        distribution=lambda stats, p: stats.bernoulli(p),
        chances=lambda p: _binomial_chances(ONE, p),
    ),
    "Binomial": Family(
        ("n", "p"),
        needs=lambda n, p: _not_negative("n", n) | _whole(n) | _not_negative("p", p) | _at_most_one(p),
        support=lambda n, p: (n if p == 1 else ZERO, n if p else ZERO),
        moment=lambda order, n, p: _from_factorial_moments(order, lambda k: _rising(n - k + 1, k) * p**k),
        draw=_binomial_draw,
        distribution=lambda stats, n, p: stats.binom(round(n), p),
        chances=_binomial_chances,
        transform=lambda z, premises, n, p: None if z.imag else z.exp().line(p, 1 - p).power(n),
    ),
    "Geometric": Family(
        ("p",),
        needs=lambda p: _positive(p=p) | _at_most_one(p),
        support=lambda p: (ZERO, ZERO if p == 1 else None),
        moment=lambda n, p: _from_factorial_moments(n, lambda k: ((1 - p) / p) ** k * math.factorial(k)),
        draw=lambda random, size, p: random.standard_exponential(size) // (-math.log1p(-p) if p < 1 else math.inf),
        distribution=lambda stats, p: stats.geom(p, loc=-1),
        chances=lambda p: accumulate(count(), lambda chance, _: chance * (1 - p), initial=p),
        transform=_geometric_transform,
    ),
}


@dataclass(frozen=True)
class Law:
    """One member of a family, such as Normal(0, s). `Family` says what each method returns."""

    name: str
    arguments: tuple[Exact, ...]

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def is_whole(self) -> bool:
        return self.family.chances is not None

    def moment(self, order: int) -> Exact:
        return _moment(self, order)

    def needs(self) -> dict[str, Condition]:
        return self.family.needs(*self.arguments)

    def support(self) -> Bounds:
        return self.family.support(*self.arguments)

    def chances(self) -> Iterator[Exact]:
        assert self.family.chances is not None
        return self.family.chances(*self.arguments)

    def transform(self, z: Complex, premises: Premises) -> Complex | None:
        return self.family.transform(z, premises, *self.arguments) if self.family.transform else None

    def power_mean(self, q: Exact, premises: Premises) -> Exact | None:
        return self.family.power_mean(q, premises, *self.arguments) if self.family.power_mean else None

    def outcomes(self) -> list[tuple[Exact, Exact]] | None:
        """Returns each value with its probability, if there are few enough to list."""
        highest = self.support()[1] if self.is_whole else None
        if not isinstance(highest, Fraction) or highest > _MAX_OUTCOMES:
            return None
        chances = islice(self.chances(), int(highest) + 1)
        return [(Fraction(k), chance) for k, chance in enumerate(chances) if chance]


@lru_cache(maxsize=4096)
def _moment(law: Law, order: int) -> Exact:
    return law.family.moment(order, *law.arguments)


def expectation(value: Exact, laws: Mapping[str, Law]) -> Exact:
    """Returns the mean of a polynomial in independent marks. Its other symbols stay."""
    if not laws or isinstance(value, Fraction):
        return value
    terms = collect(value, laws).items()
    return total(c * product(laws[mark].moment(order) for mark, order in monomial) for monomial, c in terms)
