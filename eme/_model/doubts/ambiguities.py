"""Finds text that has two plausible readings."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from eme._language.brackets import lone, looks_like_time
from eme._language.syntax import (
    Call,
    Draw,
    Name,
    Number,
    Power,
    Product,
    Statement,
    Sum,
    names_in,
    walk,
)
from eme._model.dynamics import Dynamics
from eme._model.reading.juxtaposition import STRATONOVICH, may_be_time
from eme._model.scope import Scope
from eme_backends.scalars import symbols

_SCIENTIFIC = re.compile(r"(?!1e)([0-9][0-9.]*)([eE][0-9]+|[eE](?=[-+][0-9]))")
_RAISED = re.compile(r"[\w\\{}]{1,80}\^(?!\()")
_INDEX = re.compile(r"[\w\\{}]{1,80}\^(?:\{?(1)(?![\d./])|\{\(([0-9])\)\})")
_FUNCTION_LIKE = ("f", "H", "Phi", "Φ", "Theta", "Θ")


def ambiguities(statements: Sequence[Statement], scope: Scope, dynamics: Dynamics) -> list[Iterator[str]]:
    """Returns one source of warnings for each kind."""
    return [
        _loose_scopes(statements, scope),
        _divisors(statements, scope),
        _arguments(statements, scope),
        _raised_labels(statements, scope),
        _increments(statements, scope),
        _numbers(statements, scope),
        _mean_counts(scope),
        _variances(statements),
        _senses(scope, dynamics),
        _strange_motions(scope),
    ]


def _loose_scopes(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds √2D. A paper shows by typesetting how far a root reaches, and pasting loses that."""
    for node in walk(*statements):
        for pair in pairwise(node.factors) if isinstance(node, Product) else ():
            match pair:
                case (_, Call("sqrt", [Number()])), ("/", Number()):
                    continue  # √3/2 is always half of the root
                case (_, Call("sqrt", [Name() | Number()], place)), (" " | "(" | "/", following):
                    has_differential = any(scope.is_differential(scope.canonical(n.text)) for n in names_in(following))
                    is_sign = isinstance(following, Name) and following.text in ("o", STRATONOVICH)
                    if place.text[place.column :].startswith("√") and not (has_differential or is_sign):
                        yield f"{place}: √ covers only the next name or number; for more, or to confirm, write √(...)"


def _divisors(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds a/2b, by which a paper means a/(2b), though it means x/2 by 1/2x."""
    for node in walk(*statements):
        factors = node.factors if isinstance(node, Product) else ()
        for (_, above), (slash, below), (gap, after) in zip(factors, factors[1:], factors[2:], strict=False):
            head = after.base if isinstance(after, Power) else after
            if slash + gap == "/ " and isinstance(below, Name | Number) and isinstance(head, Name):
                between = head.place.text[below.place.column : head.place.column]
                is_tight = head.place.line == below.place.line and re.fullmatch(r"\\?[\w.{}]*", between)
                is_fraction = isinstance(above, Number) and isinstance(below, Number) and head.text != "pi"
                if is_tight and not is_fraction and not scope.is_differential(scope.canonical(head.text)):
                    hint = "put the divisor in brackets, or * before the factor to confirm"
                    yield f"{head.place}: '{head.text}' is read as a factor, and not as part of the divisor; {hint}"


def _arguments(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds S(mu) of a state, and f(x + y) and k(t - 1) where f and k have no value."""
    for node in walk(*statements):
        for pair in pairwise(node.factors) if isinstance(node, Product) else ():
            match pair:
                case (_, Name(name, place) | Power(Name(name, place))), (
                    "(" | "[",
                    (Sum() as bracket) | Power(Sum() as bracket),
                ) if may_be_time(scope, name, bracket):
                    yield (
                        f"{place}: the bracket after {name} is read as a factor, and not as a time or an index;"
                        " put * before it to confirm"
                    )
                case (_, Name(name, place)), ("(", Sum(terms) as bracket) if not scope.is_declared(
                    scope.canonical(name)
                ):
                    has_state = scope.holds_state(bracket)
                    is_argument = (name in _FUNCTION_LIKE or len(terms) == 1) if has_state else looks_like_time(bracket)
                    if (is_argument or lone(bracket)) and not scope.is_differential(scope.canonical(name)):
                        yield (
                            f"{place}: {name}(...) is read as the constant {name} times the bracket;"
                            f" write a function's formula out, or {name}*(...) to confirm"
                        )


def _raised_labels(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds superscripts that may be labels. A paper raises those of r^d, mu^1 and sigma^{(2)} as it does exponents.

    An exponent is in doubt if it is 1, is typed as (2), or is a name that stands only above parameters.
    """
    powers = [
        (node.base, lone(node.exponent) or node.exponent)
        for node in walk(*statements)
        if isinstance(node, Power) and isinstance(node.base, Name) and _is_parameter(node.base.text, scope)
    ]
    exponents = {id(exponent) for _, exponent in powers}
    elsewhere = {name.text for name in names_in(*statements) if id(name) not in exponents} if powers else set()
    for base, exponent in powers:
        name, place = base.text, base.place
        if isinstance(exponent, Number) and (index := _INDEX.match(place.text, place.column)):
            label = index[1] or index[2]
        elif isinstance(exponent, Name) and _RAISED.match(place.text, place.column):
            label = exponent.text
            if label in elsewhere or label == "T" or not _is_parameter(label, scope):
                continue
        else:
            continue
        if f"{name}{label}" not in scope.states and f"{name}_{label}" not in scope.states:
            hint = f"write {name}_{label} for a label, or {name}^({label}) to confirm"
            yield f"{place}: the superscript of {name} is read as a power; {hint}"


def _is_parameter(name: str, scope: Scope) -> bool:
    return name not in ("t", "e", "pi") and not scope.is_declared(scope.canonical(name))


def _increments(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds Delta t, which is read as a product."""
    for node in walk(*statements) if "Delta" in scope.used or "Δ" in scope.used else ():
        for pair in pairwise(node.factors) if isinstance(node, Product) else ():
            match pair:
                case (_, Name("Delta" | "Δ" as name, place)), (" ", Name("t")) if not scope.is_declared(name):
                    yield f"{place}: {name} t is read as a product; call a step of time h, or write {name}*t to confirm"


def _mean_counts(scope: Scope) -> Iterator[str]:
    """Finds N_t ~ Poisson(r t), which textbooks write for the process of rate r."""
    for name in scope.counters:
        match draw := scope.draws[name]:
            case Draw(_, Call("Poisson", [Product() | Name() as rate]), place):
                factors = rate.factors if isinstance(rate, Product) else [("*", rate)]
                is_timed = re.match(r"\w+?(_\{?t|ₜ|\(t\))", place.text[place.column :])
                if is_timed and any(sign != "/" and getattr(f, "text", "") == "t" for sign, f in factors):
                    yield (
                        f"{draw.place}: the argument of Poisson is the rate, and not the mean count up to t; for a"
                        f" constant rate leave t out, or write {name} ~ Poisson(...) to confirm a rate that grows"
                    )


def _numbers(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    """Finds 2E-1 beside a state E, which is read as one number."""
    for node in walk(*statements):
        found = _SCIENTIFIC.match(node.place.text, node.place.column) if isinstance(node, Number) else None
        if found and (found[2] in scope.states or (found[2][1:] and found[2] in scope.used)):
            hint = f"for a product with {found[2]} write {found[1]} {found[2]}"
            yield f"{node.place}: {found[0]}... is read as a number with a power of ten; {hint}"


def _variances(statements: Sequence[Statement]) -> Iterator[str]:
    """Finds Normal(0, s^2), whose second argument is likely meant as a variance."""
    for statement in statements:
        match statement:
            case Draw(_, Call("Normal" | "LogNormal" as law, [_, Power(_, Number(2) | Sum([(1, Number(2))]))])):
                yield f"{statement.place}: the second argument of {law} is the standard deviation, not the variance"


def _senses(scope: Scope, dynamics: Dynamics) -> Iterator[str]:
    """Finds where Langevin's form does not say which integral is meant, and it matters."""
    names = {motion: name for name, motion in scope.white_noises.items()}
    for state, row in dynamics.noise.items():
        for motion in filter(names.__contains__, row):
            if any(motion in dynamics.noise.get(source, ()) for source in symbols(row[motion])):
                name = names[motion]
                equation = scope.equations[state]
                if not any(node.text in ("o", STRATONOVICH) for node in names_in(equation)):
                    yield (
                        f"{equation.place}: the factor of {name} depends on the state, and is read in Ito's sense;"
                        f" for Stratonovich's write ... o {name}(t), and to confirm Ito's write dW/dt for {name}(t)"
                    )


def _strange_motions(scope: Scope) -> Iterator[str]:
    """Finds W_t beside dW1 alone."""
    held = {name[1:] for name in filter(scope.is_differential, scope.used) if name[1] in "WBZ"} - scope.equations.keys()
    for name, place in scope.drivers.items():
        if held and name not in held and name not in scope.draws:
            other = min(held)
            yield f"{place}: {name} is read as a Brownian motion of its own, and not as the {other} of d{other}"
