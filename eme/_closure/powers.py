"""Substitution under which x^(1/4), held as exp(log(x)/4), is 0 at x = 0."""

from collections.abc import Callable, Mapping

from eme._formulas.conditions import Condition
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ZERO, Exact, Placeholder, differentiate, rewriting, symbol, symbols

_LOG_OF_ZERO = Placeholder("log0")


def continuous_substitution(values: Mapping[str, Exact]) -> Callable[[Exact], Exact]:
    """Works as `substitution` does, but a positive power of 0 is 0."""

    def function(name: str, argument: Exact) -> Exact | None:
        if name == "log" and not argument:
            return symbol(_LOG_OF_ZERO)
        power = differentiate(argument, _LOG_OF_ZERO)
        is_linear = _LOG_OF_ZERO not in symbols(argument - power * symbol(_LOG_OF_ZERO), power)
        if name == "exp" and power and is_linear and Condition(power, ">").holds():
            return ZERO
        return None

    evaluate = rewriting(function, values)

    def replace(value: Exact) -> Exact:
        result = value if values.keys().isdisjoint(symbols(value)) else evaluate(value)
        if _LOG_OF_ZERO in symbols(result):
            raise UndefinedError("the logarithm of a number that is not positive")
        return result

    return replace
