"""Reduces each spectrum in a task to a constant, which is a rational function of its frequency.

Let m' = A m close p = g m, and let c hold the long-run covariances of p with m. By the Markov property the covariance
at a lag h >= 0 is g exp(A h) c. It is even in h, so the spectrum is twice the real part of g (i w - A)^-1 c.

For dx = -k x dt + s dW and p = x, that is A = -k and c = s^2/(2 k), which give s^2/(k^2 + w^2) if k > 0.

The limits in c are ordinary questions to the exact method. So they take in events, starts and conserved totals, and
their validity is that of the spectrum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from eme._closure.obligations import Premise
from eme._errors import reason_of
from eme._exact.answer import Answer, Task
from eme._exact.rows import mapped
from eme._exact.staged.closing import Closer
from eme._exact.staged.coefficients import in_running_time
from eme._exact.time.running import at_time, is_running
from eme._formulas.conditions import Condition
from eme._formulas.formula import TIME, Formula
from eme._formulas.long_run.facts import Facts, UndecidedError, require_decay, simplest_first
from eme._formulas.signs_over_time.dominance import decays
from eme._queries.query import MeanTable, Query, Spectrum
from eme._queries.worker import Wanted
from eme._reasons.reason import Reason
from eme._reasons.spectra import NoSpectrum
from eme._solvability.validity import Validity
from eme_backends.errors import BackendDeclinedError, NoExactAnswerError
from eme_backends.forms import ClosedForm, LinearSystem
from eme_backends.scalars import (
    Exact,
    Placeholder,
    cancel,
    denominator_factors,
    differentiate,
    factor,
    factor_value,
    powers_of,
    product,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)

Route = Callable[[Task], list[Answer]]

_S = Placeholder("s")


class Spectra:
    """The spectra that a task holds. The `route` answers questions that hold none."""

    def __init__(self, task: Task, route: Route) -> None:
        self._written = task
        functions = dict.fromkeys(spectrum.function for spectrum in task.query.spectra_in(*task.expressions).values())
        self._covariances = {p: _Covariance(p, task, route) for p in functions}

    def _held(self, expression: Exact) -> list[tuple[_Covariance, Spectrum]]:
        return [(self._covariances[own.function], own) for own in self._written.query.spectra_in(expression).values()]

    @cached_property
    def task(self) -> Task:
        """Returns the task with the value of each spectrum in its place."""
        task, query = self._written, self._written.query
        spectra = query.spectra_in(*task.expressions).items()
        change = substitution({name: self._covariances[p].spectrum(w) for name, (p, w) in spectra})
        expressions = list(map(change, task.expressions))
        assumed = dict.fromkeys(expressions, tuple[Premise, ...]())
        for new, old in zip(expressions, task.expressions, strict=True):
            assumed[new] += tuple(Premise(need) for found, _ in self._held(old) for need in found.facts.conditions())
        guards = {new: query.guards_of(old) for new, old in zip(expressions, task.expressions, strict=True)}
        return replace(task, query=replace(query, guards=guards).asking(expressions), assumed=assumed)

    def restored(self, expression: Exact, answer: Answer) -> Answer:
        """Returns the answer for an expression as it was written, given that for its value."""
        if not (held := self._held(expression)):
            return answer
        parts = [found.answer for found, _ in held]
        if self._written.query.observables_in(expression).keys() - self._written.query.spectra.keys():
            parts.append(answer)
        divisors = (divisor for found, own in held for divisor in found.divisors(own.frequency))
        late = (part for divisor in divisors for part, _ in factor(substitute(divisor, self._written.values))[1])
        implied = tuple(Condition.of(part, "!=") for part in late)
        return replace(
            answer,
            closure_size=max(part.closure_size for part in parts),
            validity=Validity.of_all([part.validity for part in parts]),
            conditions=tuple(condition for condition in answer.conditions if condition not in map(str, implied)),
            implied=implied,
        )


class _Covariance:
    """The long-run covariance of one function over a lag, as its Laplace transform g (s - A)^-1 c."""

    def __init__(self, p: Exact, task: Task, route: Route) -> None:
        self._p, self._route = p, route
        dynamics = task.query.dynamics.upstream(symbols(p))
        # With constant coefficients, a limit needs no closed form.
        wanted = Wanted.WITHIN_LIMIT if dynamics.events or dynamics.clocks or dynamics.given else Wanted.NEVER
        self._task = replace(task, worker=replace(task.worker, formula=wanted))
        self.facts = Facts(task.query.dynamics.assumptions)
        process, meanings = in_running_time(dynamics)
        closed = Closer(process, task.worker)([substitute(p, meanings)])
        [*rows, output] = (mapped(row, self._settled) for row in (*closed.rows, *closed.outputs))
        [form] = task.worker.forms(LinearSystem(rows, self._covariances(closed.functions), [output]))
        self._require_decay(form)
        self._transform = _laplace(form)

    def _covariances(self, functions: Sequence[Exact]) -> list[Exact]:
        """Each has a symbol as its weight, so that one limit of their sum gives them all."""
        table, weights = MeanTable(self._task.query), [f"weight#{j}" for j in range(len(functions))]
        mean = table.expectation(self._p)
        parts = (table.expectation(self._p * m) - mean * table.expectation(m) for m in functions)
        weighted = total(symbol(weight) * part for weight, part in zip(weights, parts, strict=True))
        asked = table.query.asking([weighted, mean])
        [self.answer, of_mean] = self._answers(asked)
        self._limit(of_mean, NoSpectrum.UNDEFINED(function=self._p, cause=NoSpectrum.NO_MEAN()))
        limit = self._limit(self.answer, NoSpectrum.UNDEFINED(function=self._p, cause=NoSpectrum.NO_COVARIANCE()))
        # A derivative needs a proof for values near those that it is taken at.
        proofs = self._route(replace(self._task, query=asked)) if self._task.values else [self.answer, of_mean]
        self.answer = replace(self.answer, validity=Validity.of_all([proof.validity for proof in proofs]))
        return [cancel(differentiate(limit, weight)) for weight in weights]

    def _settled(self, c: Exact) -> Exact:
        """Returns the value that a coefficient ends with."""
        if not is_running(c):
            return c
        [answer] = self._answers(Query(self._task.query.model, (at_time(c, TIME),)))
        cause = NoSpectrum.CHANGING(value=at_time(c, TIME))  # the covariances may settle all the same
        return self._limit(answer, NoSpectrum.UNKNOWN(function=self._p, cause=cause))

    def _answers(self, query: Query) -> list[Answer]:
        """The late values stay symbols here, since the derivatives are taken of the spectrum itself."""
        return self._route(Task(query, self._task.worker, query.model))

    def _limit(self, answer: Answer, otherwise: Reason) -> Exact:
        """Returns a finite limit, and adds what it needs to the facts."""
        facts = self.facts
        facts.required += answer.premises
        try:
            limit = answer.solution.long_run(
                [*self._task.query.dynamics.assumptions, *facts.required], self._task.worker.forms
            )
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            raise NoExactAnswerError(NoSpectrum.UNKNOWN(function=self._p, cause=reason_of(error))) from None
        if limit.kind != "finite":
            raise NoExactAnswerError(otherwise)
        form = limit.value.as_closed_form() if isinstance(limit.value, Formula) else None
        if form is None or (value := form.as_constant()) is None:
            raise NoExactAnswerError(NoSpectrum.UNKNOWN(function=self._p, cause=NoSpectrum.TOO_LONG()))
        facts.required += limit.conditions
        return value

    def _require_decay(self, form: ClosedForm) -> None:
        for mode in form.modes:
            if not mode.polynomial[0]:
                raise NoExactAnswerError(NoSpectrum.UNDEFINED(function=self._p, cause=NoSpectrum.ATOM()))
        numeric = [mode for mode in form.modes if not symbols(*mode.polynomial) and decays(mode)]
        try:
            polynomials = simplest_first(mode.polynomial for mode in form.modes if mode not in numeric)
            if not all(require_decay(polynomial, self.facts) for polynomial in polynomials):
                raise NoExactAnswerError(NoSpectrum.UNDEFINED(function=self._p, cause=NoSpectrum.NO_DECAY()))
        except UndecidedError as error:
            raise NoExactAnswerError(NoSpectrum.UNKNOWN(function=self._p, cause=error.reason)) from None

    def divisors(self, w: Exact) -> list[Exact]:
        """Returns |q(i w)|^2 for each factor q(s) of the transform's denominator. Decay keeps them above 0."""
        return [_real_product(q, q, w) for q in self._poles]

    @cached_property
    def _poles(self) -> dict[Exact, int]:
        below = ((factor_value(f), power) for f, power in denominator_factors(self._transform).items())
        return {q: power for q, power in below if _S in symbols(q)}

    def spectrum(self, w: Exact) -> Exact:
        """With the transform N/D at s = i w, this is 2 Re(N conj(D))/|D|^2."""
        below = product(q**power for q, power in self._poles.items())
        value = 2 * _real_product(cancel(self._transform * below), below, w)
        for divisor, power in zip(self.divisors(w), self._poles.values(), strict=True):
            value *= (1 / divisor) ** power
        return cancel(value)


def _laplace(form: ClosedForm) -> Exact:
    """The term t^k of a mode with the weight n and the polynomial q has the transform (-d/ds)^k n(s)/q(s)."""
    terms = []
    for mode in form.modes:
        for k, weight in enumerate(mode.weights):
            term = _polynomial(weight, symbol(_S)) / _polynomial(mode.polynomial, symbol(_S))
            for _ in range(k):
                term = -differentiate(term, _S)
            terms.append(term)
    return cancel(total(terms))


def _polynomial(coefficients: Iterable[Exact], x: Exact) -> Exact:
    return total(c * x**n for n, c in enumerate(coefficients))


def _real_product(a: Exact, b: Exact, w: Exact) -> Exact:
    """Returns the real part of a(i w) conj(b(i w)), for real polynomials in s."""
    (a_even, a_odd), (b_even, b_odd) = (
        [_polynomial(powers_of(q, _S)[parity::2], -(w**2)) for parity in (0, 1)] for q in (a, b)
    )
    return a_even * b_even + w**2 * a_odd * b_odd
