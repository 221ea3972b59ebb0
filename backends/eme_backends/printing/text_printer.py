"""Formulas as one line of text."""

import re
from fractions import Fraction

from eme_backends.printing.tree import (
    IMAGINARY,
    Apply,
    Integral,
    Name,
    Node,
    Piecewise,
    Power,
    Product,
    Raised,
    Relation,
    RootSum,
    Sum,
    Unknown,
    digits,
    is_atom,
)

# Names that SymPy is known to read as symbols. It would take others, such as E, gamma or lambda, for its own.
_LETTER = "[A-Za-zα-ωΑ-Ω]|alpha|delta|epsilon|eta|theta|kappa|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"
_PLAIN_IN_SYMPY = re.compile(
    rf"(?!(?:[EINOQS]|E1)$)(?:pi|(?:{_LETTER})[0-9]*|[A-Za-z]+[0-9]*_[0-9]+"
    rf"|(?:{_LETTER}|beta|gamma|lambda)_[A-Za-z0-9]{{1,3}})"
)


class TextPrinter:
    """For one formula."""

    def __init__(self, *, for_sympy: bool) -> None:
        self.for_sympy = for_sympy
        self._names: dict[int, str] = {}  # positive powers of names, by identity: a long formula repeats a few
        self._unit = "I"

    def formula(self, node: Node) -> str:
        """Beside a parameter that is called I, the imaginary unit is written sqrt(-1)."""
        written = self.write(node)
        return written if self._unit == "I" else self.write(node)  # the unit may have come before the parameter

    def write(self, node: Node) -> str:
        match node:
            case Name("I") if not self.for_sympy:
                self._unit = "sqrt(-1)"
                return "I"
            case Name(text):
                return f"Symbol({text!r})" if self.for_sympy and not _PLAIN_IN_SYMPY.fullmatch(text) else text
            case Apply("step", argument) if self.for_sympy:
                return f"Heaviside({self.write(argument)}, 1)"
            case Apply("delta", argument) if self.for_sympy:
                return f"KroneckerDelta({self.write(argument)}, 0)"
            case Apply() if node is IMAGINARY:
                return self._unit
            case Apply(function, argument):
                return f"{function}({self.write(argument)})"
            case Raised(base, exponent):
                parts = (self.write(part) if is_atom(part) else f"({self.write(part)})" for part in (base, exponent))
                return ("**" if self.for_sympy else "^").join(parts)
            case Unknown(name, argument):
                return f"{f'Function({name!r})' if self.for_sympy else name}({self.write(argument)})"
            case Integral(variable, lower, upper, body):
                return f"Integral({self.write(body)}, ({', '.join(map(self.write, (variable, lower, upper)))}))"
            case Piecewise(cases):
                written = ", ".join(self._case(*case) for case in cases)
                return f"Piecewise({written})" if self.for_sympy else f"piecewise({written})"
            case RootSum(Name(root), polynomial, body):
                return f"RootSum({self.write(polynomial)}, Lambda({root}, {self.write(body)}), {root})"
            case Sum(terms):
                first, *rest = map(self._term, terms)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)
        assert isinstance(node, Product)
        return self._product(node)

    def _case(self, value: Node | None, relations: tuple[Relation, ...]) -> str:
        tests = [f"{self.write(test.left)} {test.sign} {self.write(test.right)}" for test in relations]
        if self.for_sympy:
            condition = " & ".join(f"({test})" if len(tests) > 1 else test for test in tests) or "True"
            return f"({'nan' if value is None else self.write(value)}, {condition})"
        return ("undefined" if value is None else self.write(value)) + (", " + " and ".join(tests) if tests else "")

    def _term(self, product: Product) -> str:
        above, below = product.coefficient.as_integer_ratio()
        try:
            monomial = "*".join(map(self._names.__getitem__, map(id, product.factors)))
        except KeyError:
            monomial = ""
            names = (power for power in product.factors if isinstance(power[0], Name) and power[1] > 0)
            self._names.update((id(power), self._power(power)) for power in names)
        if below > 1 or not monomial:
            return self._product(product)
        return "-" * (above < 0) + monomial if abs(above) == 1 else f"{digits(above)}*{monomial}"

    def _product(self, product: Product) -> str:
        match product:
            case Product(coefficient=1, factors=[(base, 1)]):
                return self.write(base)
        above, below, after = ([self._power(power) for power in part] for part in product.parts())
        size = abs(product.coefficient)
        if size.denominator != 1:
            below.insert(0, digits(size.denominator))
        if size.numerator != 1:
            above.insert(0, digits(size.numerator))
        if not above and after:
            above, after = after, []
        written = "*".join(above) or "1"
        if below:
            written += "/" + (below[0] if len(below) == 1 else f"({'*'.join(below)})")
        return "-" * (product.coefficient < 0) + "*".join([written, *after])

    def _power(self, power: Power) -> str:
        base, exponent = power
        written = self.write(base)
        if exponent == Fraction(1, 2):
            return f"sqrt({written})"
        if (isinstance(base, Sum | Product) and not is_atom(base)) or (isinstance(base, Raised) and exponent != 1):
            written = f"({written})"
        if exponent == 1:
            return written
        return written + ("**" if self.for_sympy else "^") + (f"({exponent})" if exponent % 1 else str(exponent))
