"""Makes the certificate of a model: whether its moments close, and why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from eme._closure.finite_states import MAX_STATES, finite_chain
from eme._closure.polynomial import obstacle
from eme._closure.system import ClosureTooLargeError
from eme._errors import InputError, NotClosedError, needs_arb
from eme._exact.answer import Task
from eme._exact.constant.planning import ConstantPlan
from eme._exact.discharge import MayNotExistError, Prover, validity_of_all_moments, without_equations
from eme._exact.route import in_stages, plans_for
from eme._language.syntax import Expression
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme._queries.query import MeanTable, Query
from eme._queries.reader import read_query
from eme._queries.worker import Worker
from eme._reasons.closing import Explanation, Rise
from eme._reasons.reason import Joint, Reason
from eme._reasons.validity import Proof
from eme._solvability.certificate import Certificate, shortened
from eme._solvability.closing import GrowsForEverError
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.growth import Growth, find_growth, has_related_clocks
from eme._solvability.partition import blocks, find_offence
from eme._solvability.validity import Validity
from eme._solvability.weights import find_weights
from eme_backends.errors import LimitError, NoExactAnswerError
from eme_backends.printing import text
from eme_backends.scalars import symbol, total

if TYPE_CHECKING:
    from eme._exact.staged.planning import StagedPlan


def certify(model: Specification, worker: Worker) -> Certificate:
    certificate = _for_constant_model(model.dynamics, worker)
    if certificate.all_moments_close and certificate.validity == "proved":
        return certificate
    return _for_changing_model(certificate, model, worker)


def _for_constant_model(dynamics: Dynamics, worker: Worker) -> Certificate:
    if cause := obstacle(dynamics):
        validity = validity_of_all_moments(dynamics, max_states=worker.max_size)
        return Certificate(
            pro_solvable=False,
            offending_term="an event" if dynamics.events else "a coefficient",
            _has_event=bool(dynamics.events),
            all_moments_close=None,
            validity=validity.word,
            validity_reason=str(validity),
            explanation=str(cause),
        )
    offence = find_offence(dynamics)
    weights = find_weights(dynamics) if offence else None
    closes = not offence or weights is not None
    validity = validity_of_all_moments(dynamics, max_states=worker.max_size, has_weights=closes)
    certificate = Certificate(
        pro_solvable=not offence,
        partition=None if offence else blocks(dynamics),
        offending_term=str(offence.term) if offence else None,
        cycle=list(offence.cycle) if offence else None,
        all_moments_close=closes or None,
        weights=weights,
        validity=validity.word,
        validity_reason=str(validity),
        explanation=str(_by_weights(weights) if weights else Explanation.AFFINE_BLOCKS()),
    )
    if closes:
        return certificate
    certificate = replace(certificate, explanation=str(Explanation.NO_PROOF()))
    if not has_related_clocks(dynamics) and (growth := find_growth(dynamics, worker.backend)):
        certificate = replace(_with_growth(certificate, growth), all_moments_close=False)
    if chain := finite_chain(dynamics, worker.max_size or MAX_STATES):
        finite = Explanation.YET_FINITE(explanation=certificate.explanation, count=len(chain.space))
        return replace(certificate, reachable_states=len(chain.space), explanation=str(finite))
    return certificate


def _for_changing_model(certificate: Certificate, model: Specification, worker: Worker) -> Certificate:
    """Where functions of time do not close as states, they may still be coefficients of closed equations."""
    dynamics = model.dynamics
    if not (dynamics.clocks or dynamics.events or dynamics.given):
        return certificate
    with needs_arb():
        from eme._exact.staged.coefficients import in_running_time
    plain = in_running_time(dynamics)[0]
    if obstacle(with_events_as_jumps(plain)) or (weights := find_weights(replace(plain, events=()))) is None:
        return certificate
    explanation = str(Explanation.WEIGHTS_IN_TIME(proof=_by_weights(weights)))
    if not certificate.all_moments_close:
        certificate = replace(certificate, weights=weights, chain=None, conditions=[], explanation=explanation)
    table = MeanTable(Query(model))
    every = table.expectation(total(map(symbol, model.states)))
    with suppress(NoExactAnswerError, LimitError, InputError):
        validity = in_stages(Task(table.query.asking([every]), worker, model), every).validity
        if validity.is_proved:
            proof = Proof.WHILE_DEFINED(proof=validity)
            certificate = replace(certificate, validity=validity.word, validity_reason=str(proof))
    return replace(certificate, all_moments_close=True)


def with_queries(
    certificate: Certificate, model: Specification, queries: Sequence[Expression], worker: Worker
) -> Certificate:
    """Returns the certificate with whether these queries close, as they may where other moments do not."""
    query = read_query(model, queries)
    obligations = {expression: without_equations(query, expression) for expression in query.expressions}
    timed: list[StagedPlan] = []
    task = Task(query, worker, model)
    try:
        plans = plans_for(task)
    except MayNotExistError as error:
        return replace(certificate, query_closes=True, validity="assumed", validity_reason=str(error.validity))
    except GrowsForEverError as error:
        grown = _with_growth(certificate, error.growth)
        explanation = str(Explanation.NOR_AS_A_WHOLE(explanation=grown.explanation))
        certificate = replace(grown, all_moments_close=False, query_closes=False, explanation=explanation)
    except ClosureTooLargeError as error:
        certificate = replace(certificate, query_closes=certificate.all_moments_close or None, explanation=str(error))
    except NotClosedError as error:
        certificate = replace(certificate, explanation=str(error))
    else:
        constant = [plan for plan in plans if isinstance(plan, ConstantPlan)]
        timed = [plan for plan in plans if not isinstance(plan, ConstantPlan)]
        obligations = {expression: own for plan in constant for expression, own in plan.obligations.items()}
        certificate = _with_plans(certificate, constant) if constant else certificate
        certificate = _with_time(certificate, timed) if timed else certificate
    validities = [plan.validity for plan in timed]
    if obligations:
        validities.append(Prover(task).joint_validity(obligations))
    validity = Validity.of_all(validities)
    return replace(certificate, validity=validity.word, validity_reason=str(validity))


def _with_time(certificate: Certificate, plans: list[StagedPlan]) -> Certificate:
    return replace(
        certificate,
        query_closes=True,
        closure_size=max(certificate.closure_size or 0, *(plan.closure_size for plan in plans)),
        explanation=str(Explanation.IN_TIME()),
    )


def _with_plans(certificate: Certificate, plans: list[ConstantPlan]) -> Certificate:
    functions = list(dict.fromkeys(function for plan in plans for function in plan.closed.functions if function != 1))
    listed = shortened([text(function) for function in functions], ", ")
    explanation = Explanation.SPAN(functions=listed) if functions else Explanation.CONSTANT()
    if any(plan.transforms for plan in plans):
        explanation = Explanation.RICCATI()
    return replace(certificate, query_closes=True, closure_size=len(functions), explanation=str(explanation))


def _by_weights(weights: Mapping[str, int]) -> Reason:
    listed = shortened([f"{state}: {text(Fraction(weight))}" for state, weight in weights.items()], ", ")
    return Explanation.WEIGHTS(weights=listed)


def _with_growth(certificate: Certificate, growth: Growth) -> Certificate:
    rounds = Rise.ROUNDS(round=growth.round, factor=growth.factor, values=Joint.COMMA.between(growth.coefficients))
    return replace(
        certificate,
        chain=list(map(text, growth.chain)),
        conditions=list(map(str, growth.conditions)),
        explanation=str(Explanation.GROWTH(proof=growth.reason, rounds=rounds)),
    )
