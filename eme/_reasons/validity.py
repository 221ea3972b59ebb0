"""Why the moments are known to exist and to obey their equations, why that is in doubt, and what a proof needs."""

from eme._reasons.reason import Code


class Proof(Code):
    NOT_RANDOM = "nothing in it is random"
    WEIGHTS = "the generator never raises a weighted degree"
    WEIGHTS_BETWEEN_EVENTS = "the events are polynomial, and between them the generator never raises a weighted degree"
    LYAPUNOV = "{function} is a Lyapunov function"
    FINITE_CHAIN = "the process has {count} reachable states"
    FINITE_CHAIN_WITH_EVENTS = "the process has finitely many reachable states"
    BOUNDED = "the states are bounded"
    AT_REST = "nothing moves {states} from 0"
    PARTLY_AT_REST = "nothing moves {states} from 0; for the rest, {rest}"
    NO_EXPLOSION = "the process lasts for ever"
    GAUGES = "a Lyapunov function bounds every function in the equations"
    TRUE_MARTINGALES = "its exponentials are true martingales"
    AFFINE = "the model is affine, so its transform holds; {proof}"
    IN_REGION = "{proof}, and the process keeps {bounds}"
    WHILE_DEFINED = "for as long as the coefficients are defined and no rate is negative, {proof}"
    BOTH = "{first}; {second}"


class Doubt(Code):
    NO_ARGUMENT = "no argument was found that rules out infinite moments or a strict local martingale"
    NOT_INTEGRABLE = "{function} may have no finite mean, or hide a strict local martingale"
    EVENT = "the model has an event at t = {time}"
    NEGATIVE_RATE = "it is not shown that every rate and radicand stays at or above zero"
    NEGATIVE_RATE_AFTER_EVENTS = "it is not shown that every rate stays at or above zero after the events"
    LEAVES_DOMAIN = "it is not shown that the process keeps {guards}"
    ROUGH_STRATONOVICH = "Stratonovich's form may have several solutions, as {guards} is not shown to hold"
    MOVING_DOMAIN = "the domain of a function in the query moves with time"
    MOVING_BOUNDS = "the bounds that the process would have to keep move in time"
    UNMET = "it is not shown that {proviso}, which the proof needs"
    UNMET_FROM = "the coefficients are not shown to meet what the proof needs from t = {start} on"
    STATIONARY_MOMENTS = "it is not shown that the stationary law has moments of this order"
    STATIONARY_DOMAIN = "it is not shown that the stationary law lies where the query is defined"
    NEARBY = "for nearby values of {names}, {doubt}"
    OUT_OF_REACH = "the argument for these values does not reach them"
    NOT_WHOLE = "{name} is no whole number, so a count may go negative"


class Need(Code):
    """The provisos that are no inequality between parameters."""

    WHOLE = "{name} is a whole number"
    STATIONARY_LAW = "a stationary law that has these moments"
    AT_ALL_TIMES = "{condition} at all times"


class Stored(Code):
    """A saved result keeps the wording of its reasons, so that the catalogues are free to change."""

    WORDING = "{wording}"
