"""Samples of the laws of marks."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from eme._errors import InputError
from eme._model.laws import Law
from eme._numbers.jets import number
from eme._numbers.tape import Floats


class Draws:
    def __init__(self, laws: Mapping[str, Law], random: Generator) -> None:
        self._laws, self._random = laws, random
        self._arguments: dict[str, list[float]] = {}

    def __call__(self, names: Iterable[Any], count: int) -> dict[str, Floats]:
        """Of the marks among these names."""
        return {mark: self._draw(mark, count) for mark in sorted(self._laws.keys() & set(names))}

    def _draw(self, mark: str, count: int) -> Floats:
        law = self._laws[mark]
        if mark not in self._arguments:
            self._arguments[mark] = list(map(number, law.arguments))
        try:
            return np.asarray(law.family.draw(self._random, count, *self._arguments[mark]), dtype=float)
        except (ValueError, OverflowError) as error:
            raise InputError(f"this {law.name} law cannot be sampled: {error}") from None
