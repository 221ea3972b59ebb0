"""A moment as a fast NumPy function of time and of its parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from eme._errors import InputError
from eme._exact.side_conditions import formula_needs
from eme._formulas.values.numpy_function import HasFloats, NumpyFunction
from eme._saved import Saved
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError, UndefinedError
from eme_backends.progress import time_limit
from eme_backends.scalars import symbols

if TYPE_CHECKING:
    from eme._exact.results.moment import Moment


class MomentFunction(NumpyFunction, Saved):
    """It is saved as its moment and the names of its parameters, and compiled again when it is opened."""

    def __init__(self, moment: Moment, parameters: Sequence[Any]) -> None:
        names = [moment._question.known_name(name, "function") for name in parameters] or list(moment.parameters)
        if missing := [name for name in moment.parameters if name not in names]:
            raise InputError(f"the formula also holds {', '.join(missing)}; name each, or give its value with subs")
        if set(names) != set(moment.parameters):
            moment = moment._with_values(dict.fromkeys(names))
        self._moment, self._parameters = moment, tuple(names)
        needs = formula_needs(moment._answer, moment._question.model.dynamics)
        open_needs = [need for need in needs if symbols(need.value) <= set(names) and not need.holds()]
        checks = [
            (found.excludes, None if solution is moment._solution else NumpyFunction(solution, names, lambda _: None))
            for found, solution in moment._watch.watched
            if set(solution.parameters()) <= set(names)
        ]
        super().__init__(moment._solution, names, self._solved_at, open_needs, checks)

    def __call__(self, /, *positional: Any, **named: Any) -> Any:
        if (timeout := self._moment._question.settings.timeout) is None:  # a call at one point takes microseconds
            return super().__call__(*positional, **named)
        with time_limit(timeout):
            return super().__call__(*positional, **named)

    def _solved_at(self, values: Mapping[str, Fraction]) -> HasFloats | None:
        try:
            return self._moment._with_values(values)._watch
        except (LimitError, BackendDeclinedError):
            raise
        except (InputError, NoExactAnswerError, UndefinedError):
            return None
