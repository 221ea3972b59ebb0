"""`check`: whether the moments close, and why."""

from dataclasses import replace
from typing import Any

from eme._api.request import read_request
from eme._exact.certify import certify, with_queries
from eme._model.loading import ModelLike
from eme._queries.worker import Settings, Worker, within_timeout
from eme._solvability.certificate import Certificate
from eme_backends.selection import Choice


@within_timeout
def check(
    model: ModelLike,
    query: Any = None,
    *,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Certificate:
    """Returns a certificate: an ordered partition, weights, a chain that grows for ever, or "not known".

    With a query it also tells whether that query closes, as one may where others do not.
    """
    request = read_request(model, [] if query is None else query)

    def work(worker: Worker) -> Certificate:
        certificate = certify(request.model, worker)
        if query is None:
            return certificate
        named = replace(certificate, query=", ".join(request.labels))
        return with_queries(named, request.model, request.queries, worker)

    certificate, provenance = Settings.of(backend, max_size, timeout).run(work)
    return replace(certificate, provenance=replace(provenance, values_by=None))
