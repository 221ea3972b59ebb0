"""The closure of monomials under the generator: Algorithm 1 of the paper.

For dx = -k x dt + dW, the image of x^2 is 1 - 2 k x^2, which brings in the monomial 1. Its image is 0, so these two
are closed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from eme._closure.generator import Factors, Generator, Polynomial, lexicographic
from eme._closure.symmetry import Representative, representatives, summed_by_key
from eme._closure.system import DEFAULT_MAX_SIZE, MAX_SIZE_FOR_VALUES, ClosedSystem, ClosureTooLargeError
from eme._reasons.closing import Detail
from eme._wording import counted
from eme_backends.forms import Row
from eme_backends.progress import report
from eme_backends.scalars import Exact

Images = Callable[[Sequence[Factors]], Sequence[Polynomial]]
Watch = Callable[[Factors, Polynomial], None]

_BATCH = 500
_MOST_IN_A_RING = 100


class Closure:
    """The monomials that some polynomials lead to under a linear map, numbered nearest first."""

    def __init__(
        self, images: Images, targets: Iterable[Mapping[Factors, Exact]], representative: Representative | None = None
    ) -> None:
        """With a `representative`, each monomial is replaced by the one that stands for all those like it."""
        self._images, self._representative = images, representative
        self._numbers: dict[Factors, int] = {}
        self.monomials: list[Factors] = []
        self.rows: list[Row] = []
        """The image of each monomial, as far as the search has come."""
        self.outputs: list[Row] = []
        """Each target, as a combination of the monomials."""
        for target in map(self._merged, targets):
            self._number(sorted((m for m in target if m not in self._numbers), key=lexicographic))
            self.outputs.append(self._row(target))

    def search(self) -> Iterator[tuple[Factors, Polynomial]]:
        """Yields each monomial with its image. There may be no end."""
        while batch := self.monomials[len(self.rows) : len(self.rows) + _BATCH]:
            report("closing the equations", len(self.rows))
            for monomial, image in zip(batch, self._images(batch), strict=True):
                self.rows.append(self._row(self._merged(image)))
                yield monomial, image

    def complete(self, max_size: int, watch: Watch | None = None) -> None:
        """Searches to the end. `watch` sees each monomial with its image, and may stop the search by raising."""
        for monomial, image in self.search():
            if watch:
                watch(monomial, image)
            # A watch may yet find a better reason to stop in the monomials that are waiting.
            if len(self.rows if watch else self.monomials) - (() in self._numbers) > max_size:
                raise ClosureTooLargeError(Detail.MANY_MONOMIALS(limit=counted(max_size, "monomial")))

    def _merged(self, polynomial: Mapping[Factors, Exact]) -> Mapping[Factors, Exact]:
        if self._representative is None:
            return polynomial
        return summed_by_key((self._representative(monomial), c) for monomial, c in polynomial.items())

    def _row(self, polynomial: Mapping[Factors, Exact]) -> Row:
        """Returns the row of a polynomial. New monomials are numbered, first those whose coefficients are rational."""
        numbers = self._numbers
        if new := [monomial for monomial in polynomial if monomial not in numbers]:
            if len(new) > 1:
                new.sort(key=lambda monomial: (type(polynomial[monomial]) is not Fraction, lexicographic(monomial)))
            self._number(new)
        return {numbers[monomial]: c for monomial, c in polynomial.items()}

    def _number(self, monomials: Iterable[Factors]) -> None:
        for monomial in monomials:
            self._numbers[monomial] = len(self.monomials)
            self.monomials.append(monomial)


def close_monomials(
    generator: Generator,
    observables: Sequence[Exact],
    max_size: int,
    watch: Watch | None = None,
    *,
    lumps: bool = False,
) -> ClosedSystem:
    """Returns the closed system of the monomials. A search that may have no end is given a `watch`.

    If it `lumps`, the equations hold from the model's own start only, and no longer from every point.
    """
    if watch and max_size == MAX_SIZE_FOR_VALUES:
        max_size = DEFAULT_MAX_SIZE  # only a closure that is known to end is followed so far

    def images(batch: Sequence[Factors]) -> list[Polynomial]:
        """A closure that may outgrow the usual limit has many states and low degrees, which a ring is slow at."""
        is_vast = max_size > DEFAULT_MAX_SIZE and not watch and len(closure.monomials) > _MOST_IN_A_RING
        return generator.images_by_terms(batch) if is_vast else generator.images(batch)

    targets = list(map(generator.polynomial, observables))
    is_worth_it = lumps and any(len(monomial) > 1 for target in targets for monomial in target)  # Means are few.
    closure = Closure(images, targets, representatives(generator) if is_worth_it else None)
    closure.complete(max_size, watch)
    functions = list(map(generator.monomial, closure.monomials))
    return ClosedSystem(functions, closure.rows, list(map(generator.start_moment, closure.monomials)), closure.outputs)
