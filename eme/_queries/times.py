"""Times and precisions as users give them."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from itertools import islice
from numbers import Integral
from typing import Any

from eme._errors import InputError, Place, warn
from eme._language.limits import TooMuchWorkError, checked_count
from eme._language.values import expression_of
from eme._model.specification import Specification
from eme._numbers.constants import sign
from eme._queries.reader import QueryReader
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import Exact, symbols

MAX_DIGITS = 100_000
MAX_TIMES = 1_000_000
_MAX_INSTANTS = 10_000
_LONGEST_RANGE = 10_000_000

TIMES, START, END = "the times", "the start of the range", "the end of the range"
"""The places of errors in arguments, for which a command names its options."""


def as_time(value: object, model: Specification, source: str = "the time") -> Exact | None:
    """Reads one time, and gives None for infinity. Text may use pi and the model's values."""
    if str(value).strip().lower() in ("inf", "+inf", "infinity", "oo", "∞"):
        return None
    time = QueryReader(model)(expression_of(value, source))
    if symbols(time):
        raise InputError(f"a time must be a number or inf, and {text(time)} is not", Place(source))
    if sign(time) not in (0, 1):
        raise InputError(f"a time cannot be negative, and {text(time)} is", Place(source))
    return time


def time_list(spec: str, model: Specification, source: str, limit: int = MAX_TIMES) -> list[Exact | None]:
    """Reads text such as "1/2,2,inf", or "0:10:101" for start:stop:count."""
    return listed_values(spec, source, lambda one: as_time(one, model, source), limit)


def instants(given: Any, model: Specification) -> list[Exact | None]:
    """Reads the times of a way of answering that has no formula: a time, a list of them, or text such as "0:5:11"."""
    if isinstance(given, str):
        return time_list(given, model, TIMES, _MAX_INSTANTS)
    listed = few_times(given, _MAX_INSTANTS)
    if not listed:
        raise InputError('give at least one, as in times=[1, 2] or times="0:10:101"', Place(TIMES))
    times = []
    for done, time in enumerate(listed):
        report("reading the times", done, len(listed))
        times.append(as_time(time, model, TIMES))
    return times


def few_times(given: Any, limit: int = MAX_TIMES) -> list[Any]:
    """Returns one time or an iterable of them as a list. It stops at the limit, so the iterable may be endless."""
    if getattr(given, "shape", None) == ():  # NumPy's arrays of no dimension look iterable, and are not
        return [given[()]]
    listed = list(islice(given, limit + 1)) if hasattr(given, "__iter__") else [given]
    if len(listed) > limit:
        raise TooMuchWorkError(f"there are more than the limit of {limit:,}", Place(TIMES))
    return listed


def time_array(times: Any) -> tuple[Any, dict[int, Any]]:
    """Returns an array of floats, and by their flat places the times that no float stands for, such as "pi" and inf."""
    import numpy as np

    if isinstance(times, range) and times[_LONGEST_RANGE:]:  # unlike an array, it has not had to fit in memory
        raise TooMuchWorkError(f"a range of times is beyond the limit of {_LONGEST_RANGE:,}")
    if isinstance(times, range) and max(map(abs, (times.start, times.stop, times.step))) < 2**53:
        times = np.arange(times.start, times.stop, times.step)  # asarray is slow, and no deadline stops it
    try:
        given = np.asarray(times, dtype=object if isinstance(times, list | tuple) else None)
        if given.dtype.kind not in "iufOU":
            raise TypeError
        if given.dtype.kind == "f":
            floats = given.astype(float) if given.dtype == float else given.astype(str).astype(float)
            is_plain = np.isfinite(floats)
        elif given.dtype.kind in "iu":
            floats = given.astype(float)
            is_plain = floats < 2**53
        else:
            is_plain = np.fromiter(map(_is_float, given.flat), dtype=bool).reshape(given.shape)
            floats = np.where(is_plain, given.astype(object), 0).astype(float)
    except (TypeError, ValueError):
        raise InputError("times must be numbers") from None
    if not (floats >= 0).all():
        raise InputError("a time cannot be negative or nan")
    return np.where(is_plain, floats, 0.0), {int(place): given.flat[place] for place in np.flatnonzero(~is_plain)}


def _is_float(time: Any) -> bool:
    """Tells whether a float stands for this time."""
    report("reading the times", 0)
    return isinstance(time, float | Integral) and not isinstance(time, bool) and bool(abs(time) < 2**53)  # type: ignore[operator]


def listed_values(spec: str, source: str, read: Callable[[str], Exact | None], limit: int) -> list[Exact | None]:
    """Reads a list with commas, in which start:stop:count is an even grid. The values are counted first."""
    if re.fullmatch(r"\s*[(\[{][^][(){},]*,[^][(){}]*[])}]\s*", spec):
        raise InputError("a list takes no brackets: write 1,2,5, or start:stop:count as in 0:10:101", Place(source))
    if found := re.search(r"\d,0\d+", spec):
        warn([f"{Place(source)}: the comma in {found[0]} parts two values; one number is written like 0.05 or 1000"])
    parts = spec.split(",")
    counts = [_count(part, source) for part in parts]
    if sum(counts) > limit:
        raise TooMuchWorkError(f"there are {sum(counts):,}, beyond the limit of {limit:,}", Place(source))
    values: list[Exact | None] = []
    for part, count in zip(parts, counts, strict=True):
        if ":" not in part:
            values.append(read(part))
            continue
        first, last = map(read, part.split(":")[:2])
        if first is None or last is None:
            raise _no_grid(part, source)
        if count == 1 and first != last:
            warn([f"{Place(source)}: {part} is one value, since a grid is start:stop:count, and not start:step:stop"])
        spacing = (last - first) / max(count - 1, 1)
        for step in range(count):
            report("reading the times", step, count)
            values.append(first + spacing * step)
    return values


def _count(part: str, source: str) -> int:
    match part.split(":"):
        case [_]:
            return 1
        case [_, _, count] if count.strip().isdecimal() and len(count) < 100 and int(count) > 0:
            return int(count)
    raise _no_grid(part, source)


def _no_grid(part: str, source: str) -> InputError:
    return InputError(f"'{part}' is not start:stop:count, with finite ends and a count of at least 1", Place(source))


def time_text(time: Exact | None) -> str:
    """Writes a time, as a decimal where one is exact."""
    if isinstance(time, Fraction):
        places = max(_multiplicity(time.denominator, prime) for prime in (2, 5))
        if 0 < places <= 200 and 10**places % time.denominator == 0:
            whole, rest = divmod(abs(time.numerator) * 10**places // time.denominator, 10**places)
            return f"{'-' if time < 0 else ''}{text(Fraction(whole))}.{rest:0{places}d}"
    return "inf" if time is None else text(time)


def _multiplicity(number: int, prime: int) -> int:
    return round(math.log(math.gcd(number, prime**201), prime))


def checked_digits(digits: object) -> int:
    return checked_count(digits, "digits", 1, MAX_DIGITS)
