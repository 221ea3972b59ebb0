"""The sign of an exact number."""

from fractions import Fraction

from eme_backends.scalars import Exact

_PRECISIONS = (64, 256, 2048, 16384)


def sign(value: Exact) -> int | None:
    """Returns the sign of a number, or None if it may be a hidden zero, such as sin(2) - 2 sin(1) cos(1).

    Raises `UndefinedError` if the value is not real.
    """
    if isinstance(value, Fraction):
        return (value > 0) - (value < 0)
    from eme._numbers.balls import precision, real_ball

    for bits in _PRECISIONS:
        with precision(bits):
            number = real_ball(value)
            if number > 0 or number < 0:
                return 1 if number > 0 else -1
    return None
