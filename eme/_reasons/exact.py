"""Why the exact method gives no answer, or no formula."""

from eme._reasons.reason import Code

VALUES_NEED_NONE = "values and the long run need no closed form: use --at with --no-formula, or formula=False"


class Unclosed(Code):
    """Why equations do not close, where that is due to events, to several times or to changing coefficients."""

    NOT_APART = "{part} does not split into functions of the states at one time each"
    MANY_LAGS = "one system of equations serves t and one other time"
    TIME_IN_LATER_STATE = "the moment equations cannot be closed: t stands in a function of a later state"
    TIME_IN_FUNCTION = "t stands inside a function of the states"
    ONLY_IF_CONSTANT = "the moment equations close for constant coefficients only"
    BROUGHT_IN = "the event at t = {time} brings {function} into the query, and {cause}"
    NO_CHAIN_WITH_EVENTS = (
        "the moments do not close, and with its events the process is no chain within the limit of {most:,} states"
        " (see --max-size)"
    )
    RANDOM_EVENT_OF_CHAIN = "an event of a finite chain must not be random"
    MEAN_OVER_START = "this moment needs a mean over the start, and {cause}"
    MEAN_OVER_EVENT = "this moment needs a mean over the event at t = {time}, and {cause}"
    UNBOUNDED_MEAN_OVER_EVENT = (
        "this moment needs a mean over the event at t = {time}, which is not finite at every state"
    )
    EXPLODES = "this moment is not finite: it explodes within a time of {lag}"
    MAY_EXPLODE = "this moment may explode within a time of {lag}; that can be decided only for numbers"
    MAY_EXPLODE_AT_FIXED_TIME = (
        "this moment may explode within a time of {lag};"
        " write t for the first time in the query, and give its value with --at"
    )
    MAY_REST = (
        "this moment explodes within a time of {lag} unless {state} rests at 0, which it may;"
        " if the query has one time, write t for it, and give its value with --at"
    )
    COMPLEX_TRANSFORM = "the transform over the lag has no form in real functions; give the parameters values"


class Refusal(Code):
    """The other causes of a refusal, but for proofs that fail."""

    TOO_MANY_ORDERS = (
        "the times can fall in more orders than the limit of {most:,}; give them values, or assume an order"
    )
    TOO_MANY_PIECES = "the switches and events cut time into {count:,} pieces, and the limit is {most:,}"
    TOO_MANY_JUMPS = "the coefficients jump {count:,} times before t = {end}, and the limit is {most:,}"
    TOO_MANY_STEPS = "the equations are too stiff, or the time too late, for the limit of {most:,} steps"
    TOO_MANY_CHANGING = "{count:,} equations that change in time are beyond the limit of {most:,}"
    STEEP_POLE = "a pole at t = 0 is too steep for the limit of {most:,} steps"
    UNBOUNDED_COEFFICIENT = "a coefficient cannot be bounded near t = {time}"
    NEAR_ZERO = "a value is within the limit of 1e-{digits} of zero, and may be exactly zero"
    NO_FORMULA = "there is no closed form: {cause}"
    FORMULA_BEYOND_LIMIT = "no closed form is made: {limit} (see --max-size)"
    TOO_LARGE_FOR_A_FORMULA = "{limit}; " + VALUES_NEED_NONE
    FALSE_PREMISE = "the result needs {premise}, which is false"
    UNDEFINED_AFTER_EVENT = (
        "the event at t = {time} leads to a state where the query or its equations have no value ({cause})"
    )
    POLE_AT_START = (
        "a coefficient needs {need}, which fails at the start, and it is not seen to be integrable there;"
        " to start at a later time such as 1/100, write t + 1/100 for t"
    )
    UNDECIDED_NEED = "it cannot be decided whether {need} all the while"
    UNDECIDED_SIDE = "it cannot be decided whether t = {time} lies before {start}"
    UNORDERED_PIECES = "the times at which the pieces start cannot be ordered"
    CLOSE_JUMPS = (
        "the times at which {switch} jumps cannot be told apart within the limit of {most:,} spans;"
        " ask for earlier times"
    )
    FREQUENT_JUMPS = (
        "the coefficients jump more often than the limit of {most:,} times before t = {end}; ask for earlier times"
    )
    PAST_A_POLE = (
        "a coefficient divides by {divisor}, which is 0 at t = {time}, and nothing is defined past that;"
        " ask for earlier times"
    )
    TIMES_MEET = (
        "there may be no derivative by {parameter} where two times meet, as they do at {time};"
        " leave {parameter} symbolic for the derivative on each side"
    )
    AT_A_KINK = (
        "there may be no derivative by {parameter} at a kink or a jump, and so it needs {need};"
        " leave {parameter} symbolic for the derivative on each side"
    )
    UNKNOWN_SLOPE = "this needs the derivative of {value}, which is not known; give it a formula"
    MOVED_SWITCH = "a derivative by {parameter} moves a switch whose time is not known as a formula; give it as t < T"


class NoFormula(Code):
    """Why an answer has values but no formula."""

    NOT_ASKED = "it was not asked for"
    NOT_NEEDED = "it was not needed"
    TOO_LONG = "it would be too long"
    VERY_LONG = "it would be very long, and values need none"
    MANY_PIECES = "it would have {count} pieces"
    MANY_STATES = "its limit is {most:,} states"
    MANY_EQUATIONS = "its limit is {most:,} equations"
    LARGE_BLOCK = "its limit is {most:,} equations that all depend on each other"
    SUMS_OVER_ROOTS = "its equations change in time, and have rates that are sums over roots"
    NOT_TRIANGULAR = "its moment equations change in time and are not triangular"
    UNKNOWN_SWITCHES = "a coefficient switches at times that are not given as t < T"
    UNDEFINED_ANTIDERIVATIVE = "an antiderivative has no value at the end of a piece"


class Caveat(Code):
    """What an answer needs, where that is no inequality in the parameters."""

    NO_KINK = "the query is not at a kink or a jump of its own"
    ALL_THE_WHILE = "{need} at all times from {start} to {end}"
    ENDS = "no rate is negative and the query and its coefficients have values, which ends at t = {time}"
