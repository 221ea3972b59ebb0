"""Arithmetic that is recorded once and run many times: on arrays, with error bounds, in balls, or on exact scalars.

A tape holds inputs, functions of earlier nodes, and sums of products of two nodes. Nothing is multiplied out, and
what occurs twice is recorded once. A tape is data: no source code is made from it.

    tape = Tape()
    x = tape.input("x")
    program = tape.program([(x * x + 1).apply("log")])
    program({"x": np.arange(3.0)})  # [log 1, log 2, log 5]
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eme_backends.errors import LimitError

Floats = NDArray[np.float64]
Rational = Fraction | int

_HARMLESS_EXPONENT = 20


class Node(NamedTuple):
    kind: str
    """This is "input", "sum" or the name of a function."""
    reads: tuple[int, ...] = ()
    terms: tuple[tuple[tuple[int, ...], Rational], ...] = ()
    """Each term of a sum has at most two nodes to multiply, and a coefficient."""
    key: Hashable = None
    """An input is looked up under this."""


class Arithmetic(NamedTuple):
    number: Callable[[Rational], Any]
    functions: Mapping[str, Callable[..., Any]]


def rounded(value: Rational) -> np.float64:
    try:
        return np.float64(value.numerator / value.denominator)
    except OverflowError:
        raise LimitError("a number is beyond the limit of floating point, about 1e308") from None


FLOATS = Arithmetic(
    rounded,
    {
        # Truncated at 0, since a step can overshoot a boundary that the process respects.
        "sqrt": lambda x: np.sqrt(np.maximum(x, 0)),
        "log": lambda x: np.log(np.maximum(x, 0)),
        "step": lambda x: np.heaviside(x, 1),
        "gate": lambda switch, x: np.where(switch == 0, 0, switch * x),
        "excess": lambda x: np.where((x > _HARMLESS_EXPONENT) & (x < np.inf), x - _HARMLESS_EXPONENT, 0),
        "inverse": np.reciprocal,
        "atan": np.arctan,
        "pi": lambda one: one * np.pi,
        **{name: getattr(np, name) for name in ("exp", "sin", "cos", "floor", "log1p", "expm1")},
    },
)
"""`gate` is a product in which 0 times an undefined value is 0, as a branch that is not taken needs.

`excess` is what to take off the exponents on both sides of a ratio. Where nothing can overflow it may be 0.
"""


class Value:
    """A rational times at most two nodes. It becomes a node of its own only when it has to."""

    __slots__ = ("coefficient", "factors", "tape")

    def __init__(self, tape: Tape, coefficient: Rational, factors: tuple[int, ...] = ()) -> None:
        self.tape, self.coefficient, self.factors = tape, coefficient, factors if coefficient else ()

    def __bool__(self) -> bool:
        return bool(self.coefficient)

    def __mul__(self, other: Value | Rational) -> Value:
        if not isinstance(other, Value):
            return self if other == 1 else Value(self.tape, self.coefficient * other, self.factors)
        factors = self.factors + other.factors
        if len(factors) > 2:
            factors = self.tape.product(self.factors), self.tape.product(other.factors)
        return Value(self.tape, self.coefficient * other.coefficient, factors)

    def __add__(self, other: Value | Rational) -> Value:
        return self.tape.total([self, other if isinstance(other, Value) else self.tape.number(other)])

    def __neg__(self) -> Value:
        return self * -1

    def __sub__(self, other: Value | Rational) -> Value:
        return self + -other

    def __truediv__(self, other: Value) -> Value:
        return self * other.apply("inverse")

    def __pow__(self, exponent: int) -> Value:
        if exponent < 2:
            return self if exponent else self.tape.number(1)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def apply(self, function: str, *others: Value) -> Value:
        tape = self.tape
        return Value(tape, 1, (tape.record(Node(function, tuple(map(tape.node, (self, *others))))),))


class Tape:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}

    def input(self, key: Hashable) -> Value:
        return Value(self, 1, (self.record(Node("input", key=key)),))

    def number(self, value: Rational) -> Value:
        return Value(self, value.numerator if value.denominator == 1 else value)

    def total(self, values: Iterable[Value]) -> Value:
        terms: dict[tuple[int, ...], Rational] = {}
        for value in values:
            if value.coefficient:
                factors = value.factors
                terms[factors] = terms[factors] + value.coefficient if factors in terms else value.coefficient
        kept = [term for term in terms.items() if term[1]]
        if len(kept) > 1:
            return Value(self, 1, (self._sum(kept),))
        return Value(self, kept[0][1], kept[0][0]) if kept else Value(self, 0)

    def product(self, factors: tuple[int, ...]) -> int:
        return factors[0] if len(factors) == 1 else self._sum([(tuple(sorted(factors)), 1)])

    def node(self, value: Value) -> int:
        return (
            self.product(value.factors) if value.coefficient == 1 else self._sum([(value.factors, value.coefficient)])
        )

    def record(self, node: Node) -> int:
        number = self._known.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number

    def _sum(self, terms: Sequence[tuple[tuple[int, ...], Rational]]) -> int:
        return self.record(Node("sum", tuple({n for factors, _ in terms for n in factors}), tuple(terms)))

    def program(self, outputs: Iterable[Value], arithmetic: Arithmetic = FLOATS) -> Program:
        return Program(self, [self.node(output) for output in outputs], arithmetic)

    def behind(self, outputs: Iterable[int]) -> dict[int, Node]:
        """Returns the nodes that these need, in an order in which they can be computed."""
        needed = set(outputs)
        pending = list(needed)
        while pending:
            new = [number for number in self.nodes[pending.pop()].reads if number not in needed]
            needed.update(new)
            pending += new
        return {number: self.nodes[number] for number in sorted(needed)}


class Program:
    """The part of a tape that some outputs need, as a list of operations on registers, which suits long arrays.

    A register is used again after the last use of its value, so few arrays are alive at a time.
    """

    def __init__(
        self, tape: Tape, outputs: Sequence[int], arithmetic: Arithmetic, keys: Sequence[Hashable] = ()
    ) -> None:
        """`keys` may list the inputs, in the order in which `run` is to take them."""
        nodes = tape.behind(outputs)
        last_use = {read: number for number, node in nodes.items() for read in node.reads} | dict.fromkeys(outputs, -1)
        inputs = {node.key: number for number, node in nodes.items() if node.kind == "input"}
        self.keys = list(keys or inputs)
        self.cost = sum(len(node.terms) or 1 for node in nodes.values())
        self._arithmetic = arithmetic
        self._constants: dict[Rational, int] = {}
        self._steps: list[tuple[int, Callable[[Any, Any], Any], int, int]] = []
        self._registers: list[Any] = [None] * (len(self.keys) + 1)
        """What the registers hold before a run. The inputs come first, and then one for the term of a sum."""
        place = {inputs[key]: register for register, key in enumerate(self.keys) if key in inputs}
        free: list[int] = []
        for number, node in nodes.items():
            if node.kind == "input":
                continue
            place[number] = target = free.pop() if free else self._new_register(None)
            if node.terms:
                self._add_sum(target, [([place[factor] for factor in factors], c) for factors, c in node.terms])
            else:
                self._add_call(target, arithmetic.functions[node.kind], [place[read] for read in node.reads])
            free += (place[read] for read in set(node.reads) if last_use[read] == number)
        self._outputs = [place[output] for output in outputs]

    def _new_register(self, content: Any) -> int:
        self._registers.append(content)
        return len(self._registers) - 1

    def _constant(self, value: Rational) -> int:
        if value not in self._constants:
            self._constants[value] = self._new_register(self._arithmetic.number(value))
        return self._constants[value]

    def _add_call(self, target: int, function: Callable[..., Any], reads: Sequence[int]) -> None:
        operation = function if len(reads) == 2 else lambda argument, _: function(argument)
        self._steps.append((target, operation, reads[0], reads[-1]))

    def _add_sum(self, target: int, terms: Sequence[tuple[list[int], Rational]]) -> None:
        so_far = None
        for factors, c in terms:
            is_subtracted = c == -1 and so_far is not None
            needs_coefficient = not factors or not (c == 1 or is_subtracted)
            term, *others = [self._constant(-c if is_subtracted else c), *factors] if needs_coefficient else factors
            product = target if so_far is None else len(self.keys)
            for factor in others:
                self._steps.append((product, operator.mul, term, factor))
                term = product
            if so_far is not None:
                self._steps.append((target, operator.sub if is_subtracted else operator.add, so_far, term))
                term = target
            so_far = term
        if so_far is not None and so_far != target:
            self._add_call(target, lambda constant: constant, [so_far])

    def __call__(self, inputs: Mapping[Any, Any]) -> list[Any]:
        return self.run([inputs[key] for key in self.keys])

    def run(self, inputs: list[Any]) -> list[Any]:
        registers = self._registers.copy()
        registers[: len(inputs)] = inputs
        for target, operation, left, right in self._steps:
            registers[target] = operation(registers[left], registers[right])
        return [*map(registers.__getitem__, self._outputs)]
