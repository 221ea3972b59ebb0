"""Why a method of bounding stops, and what a bound assumes. Each wording is a clause."""

from eme._reasons.reason import Code


class ByTruncation(Code):
    UNKNOWN_FUNCTION = "a function of time is not given"
    STATIONARY_START = "the start must be known; a stationary one is the long run from any other"
    IRRATIONAL_STEP = "a start or a jump's size is {value}, which is not a rational number"
    CONTINUOUS_LAW = "a {law} law has a continuum of outcomes"
    MANY_OUTCOMES = "the draws of {names} have more than {most:,} outcomes"
    LARGE_BINOMIAL = "a binomial law has more than {most:,} outcomes"

    IRRATIONAL_EVENT = "the time of an event holds {time}, which is not rational"
    IRRATIONAL_SWITCH = "a rate switches on {argument}, at a time that is not rational"
    CURVED_SWITCH = "a rate switches on {argument}, which is not linear in t"
    GRADUAL_RATE = "a rate may change in time only by steps"
    MANY_STAGES = "the rates change, or events act, more than {most:,} times"
    ENDLESS_CHANGES = "it takes events, and rates that change, only up to a finite time"
    TIED_TIME = "a time cannot be told from that of an event or a switch"

    NEGATIVE_RATE = "the rate of {jump} is negative at {at}"
    UNDEFINED = "{value} is undefined at {at}"
    UNDEFINED_FROM = "{value} is undefined from t = {time} on"
    GUARD_FAILS = "a rate or the query needs {guard}, which fails at {at}"
    MAY_TURN_NEGATIVE = "it is not shown that the counts and the rates stay at or above zero"
    NO_ENVELOPE = "{value} is not shown to stay defined and to grow like a polynomial at most"
    MOMENTS_MAY_BE_INFINITE = "no Lyapunov function was found to show that the moments are finite"
    MOMENTS_MAY_GROW = "no Lyapunov function was found to show that the moments stay bounded"

    NO_RECURRENCE = "no Lyapunov function was found to show that the process keeps coming back"
    SIZE_READS_STATE = "a jump's size depends on the state"
    RANDOM_LOSS = "a jump takes away a random number"
    SEVERAL_ENDS = "no state was shown to be reached from all others, so chance may pick the end"
    RARE_MOVES = "some states are left so rarely that floating point finds no stationary law"
    RATES_FAR_APART = "the rates are too far apart for floating point"

    MANY_STATES = "it needs more than {most:,} states"
    LARGE_LONG_RUN = "the long run needs more than {most:,} states"
    MANY_STEPS = "the range takes more than {most:,} steps at the fastest rate"


class BySquares(Code):
    NO_STATE = "the query reads no state"
    STATIONARY_START = "the moments of the stationary start are not known"
    MOMENTS_MAY_BE_INFINITE = "no Lyapunov function was found to show that enough moments exist"
    MOMENTS_MAY_GROW = "no Lyapunov function was found to show that enough moments stay bounded"
    NO_CERTIFICATE = "no sum of squares that bounds it was found, within the limits on size"
    HIGHEST_DEGREE = "a higher degree is beyond the limit on size, or needs moments that may not exist"
    STALLED = "higher degrees did not narrow it"
    STALLED_IN_THE_LONG_RUN = (
        "higher degrees did not narrow it. A long run holds every stationary law, such as one that rests at an "
        "absorbing 0; a finite time follows the model's start"
    )


class Assumption(Code):
    DEFINED = "it is not shown that the rates and the query stay defined, and the rates at or above zero"
    NO_NEGATIVE_RATE = "no rate and no radicand becomes negative"
    QUERY_DEFINED = "the query stays defined, and no rate and no radicand becomes negative"
    START_IN_REGION = "the stationary start lies in the region that the process keeps"
    START_HAS_MOMENTS = "the partly stationary start has all moments"
