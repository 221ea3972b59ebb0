"""The errors of the backend layer, and the root of every error that `eme` raises."""

from collections.abc import Iterable


class EmeError(Exception):
    """A failure whose message is meant for the user."""


class BackendError(EmeError):
    """A backend is unknown, cannot be loaded or is configured wrongly."""


class WrongAnswerError(BackendError):
    """A backend gave an answer that a check in plain Python shows to be wrong."""


class NoExactAnswerError(EmeError):
    """The question is sound, but no exact answer can be given."""


class BackendDeclinedError(NoExactAnswerError):
    """The chosen backend cannot take this problem."""


class LimitError(NoExactAnswerError):
    """A limit on size or time was reached."""


class UndefinedError(EmeError, ArithmeticError):
    """An expression has no real value: a division by zero, or the root of a negative number."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message, or nothing if no known name is near."""
    from difflib import get_close_matches

    choices = {choice.lower(): choice for choice in known}
    near = get_close_matches(name.lower(), choices, n=1)
    return f"; did you mean '{choices[near[0]]}'?" if near else ""
