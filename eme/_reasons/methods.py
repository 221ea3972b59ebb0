"""What a model and a query may have that some method cannot take, and the advice on which command can go on."""

from eme._reasons.reason import Code


class Feature(Code):
    """Its wording is the refusal of a method that does not take it. Where there are several, the first is given."""

    SPECTRUM = "{label} holds a spectrum"
    SEVERAL_TIMES = "{label} reads the states at several times"
    PROBABILITY = "{label} holds a probability"
    NONPOLYNOMIAL_QUERY = "the query must be polynomial in the states"
    EXPONENTIAL_QUERY = "the query grows faster than any polynomial"
    NOISE = "the model has Brownian noise"
    DRIFT = "the model has a drift"
    JUMPS = "the model has jumps"
    UNEVEN_JUMPS = "a start or a jump need not be a whole number of steps"
    EVENTS = "the model has an event at t = {instance}"
    UNEVEN_EVENTS = "an event is at an irrational time, or need not leave whole counts"
    EVENTS_ON_THE_STATE = "an event depends on the state"
    NONPOLYNOMIAL_MODEL = "{instance}"
    SWITCHES = "the model or the query has a kink or a step in {instance}"
    STEPS_IN_TIME = "a coefficient changes in time by steps"
    CHANGING_COEFFICIENTS = "a coefficient changes in time"
    UNKNOWN_FUNCTIONS = "the function {instance} is not given"
    UNKNOWN_NOISE = "only the mean effect of the jumps of {instance} is known"
    SYMBOLS = "there is no value for {instance}"
    RANDOM_COEFFICIENTS = "the coefficients hold the random number {instance}"
    STATIONARY_START = "the start is drawn from the stationary law"
    PARTLY_STATIONARY_START = "the moments of the stationary start are not known"
    MANY_STATES = "the query needs {instance} states"
    NO_WEIGHTS = "no weights show that the moments close"
    DOUBTFUL_MOMENTS = "the moments are not shown to exist"
    LONG_RUN = "the long run is asked for"
    LONG_RUN_AFTER_EVENTS = "the long run is asked for after events"
    LONG_RUN_WITH_FORCING = "the model changes with time, so it has no stationary law"
    LONG_RUN_OF_TIME = "in the long run there must be no t inside a mean"


class Restriction(Code):
    """What one method says in the place of a feature's own wording."""

    BOUND_AT_ONE_TIME = "a bound is on the states at the one time t"
    TOO_MANY_STATES = "sums of squares take 1 to 6 states, and the query needs {instance}"
    TRUNCATION_ENDS = "it takes events, and rates that change, only up to a finite time"
    APPROXIMATION_AT_ONE_TIME = "an approximation is of one time, and {label} has several"
    MOMENTS_GIVE_NO_PROBABILITY = "{label} holds a probability, which a few moments do not determine"
    APPROXIMATION_OF_TIME = "{label} holds the time itself, so its long run is not approximated; give a late time"


class Advice(Code):
    EXACT = "the moments close, so eme moment is exact"
    RICCATI = "the model is affine, so eme moment solves Riccati equations"
    SEVERAL_TIMES = "ask for the equations of moments at the time t, or use eme moment"
    ENCLOSE = "eme bound can enclose it"
    ESTIMATE = "{commands} can estimate it"
    APPROXIMATE = "eme approximate"
    LINEAR_NOISE = "eme approximate --closure lna"
    SIMULATE = "eme simulate"
    SIMULATE_LATE = "eme simulate, at a late time,"
    EITHER = "{first} or {second}"
    BOTH = "{first}, and {second}"
    WHERE_IT_EXISTS = "where it exists, {advice}"
    GIVEN_VALUES = "{advice}, given a value for {names}"


class NoBound(Code):
    """Why the search for bounds ended."""

    NONE_FOUND = "no bound on {label} was found: {reason}"
    BY = "by {method}, {reason}"
    EXHAUSTED = "more effort would not help"
    OUT_OF_TIME = "the time ran out (see --timeout)"
    STOPPED = "the search was stopped"
    OVERFLOW = "a rate or a time is beyond the range of floating point"
    TIME_IN_A_MEAN = "over a range of times there must be no t inside a mean"
    CLOSED_WITHOUT_VALUE = "the moments close, but {cause}"
    HUGE_VALUE = "the value is beyond the limit on size"
    HUGE_TIME = "the time of a bound is beyond the limit of floating point, about 1e308; inf is the long run"
