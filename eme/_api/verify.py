"""`verify`: a verdict on a claim, for all times in a range."""

import math

from eme._api.request import also_reading, screened
from eme._claims.verdict import Verdict
from eme._errors import InputError, needs_arb, warn
from eme._language.limits import checked_count
from eme._model.loading import ModelLike, specification_of
from eme._numbers.constants import sign
from eme._queries.labels import claim_latex
from eme._queries.reader import QueryReader
from eme._queries.times import END, START, as_time, time_text
from eme._queries.worker import Settings, within_timeout
from eme_backends.selection import Choice

_MAX_ORDER = 100


@within_timeout
def verify(
    model: ModelLike,
    claim: str,
    *,
    start: object = 0,
    end: object = math.inf,
    order: int = 10,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Verdict:
    """Prove or refute a claim such as "3/4 <= E[p1 - p2] <= 1" for all t from `start` to `end`.

    A claim on P(|p| >= c) or P(p >= c) goes through Markov's and Cantelli's inequalities, up to the even `order`.
    Where the moments do not close, it is decided from proved bounds, with an effort of `timeout` or else 45 seconds.
    """
    with needs_arb():
        from eme._claims.inquiry import Inquiry
        from eme._claims.judge import judge
        from eme._claims.reading import claim_text, read_comparison, with_means

    loaded = specification_of(model)
    if not isinstance(claim, str):
        raise InputError(f'a claim is text, as in "E[x^2] <= 1", not {type(claim).__name__}')
    order = checked_count(order, "the order", 2, _MAX_ORDER)
    first, last = as_time(start, loaded, START), as_time(end, loaded, END)
    if first is None or (last is not None and sign(last - first) not in (0, 1)):
        raise InputError(f"the range from {time_text(first)} to {time_text(last)} is empty")
    written = QueryReader(loaded).parse_claim(claim)
    with also_reading(start, end):
        loaded = screened(loaded, written, "exact", last)
    comparisons = with_means(written, loaded)
    if comparisons != written:
        claim = claim_text(comparisons)
        warn([f"a bare state stands for its mean, so the claim is {claim}; one on paths is like P(|x| >= 1) <= 0.1"])
    settings = Settings.of(backend, max_size, timeout)
    read = [read_comparison(comparison, loaded) for comparison in comparisons]
    finding, provenance = settings.run(lambda worker: judge(read, Inquiry(worker, first, last), order))
    return Verdict(
        claim=" ".join(claim.split()),
        verdict=finding.verdict,
        reason=str(finding.reason),
        witness_t=finding.witness,
        witness_value=finding.value,
        bound=finding.bound,
        validity="assumed" if finding.is_assumed else "proved",
        provenance=provenance,
        _range=(first, last),
        _curves=finding.curves,
        _latex=claim_latex(comparisons),
        _timeout=settings.timeout,
    )
