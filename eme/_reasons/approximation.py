"""Why an approximation is refused, breaks down, or has no estimate of its error."""

from eme._reasons.reason import Code


class Halt(Code):
    """Why an integration ended early."""

    AT = "{cause} at t = {time}"
    UNDEFINED_EQUATIONS = "its equations are undefined"
    UNDEFINED_MOMENTS = "the moments are undefined"
    OUTSIDE_DOMAIN = "{breach}"
    NEGATIVE_MEAN = "the mean of {state} turns negative"
    NEGATIVE_VARIANCE = "the variance of {state} turns negative"
    BLOW_UP = "the moments blow up"
    OVERFLOW = "the moments grow past 1e150, or blow up,"
    REVIVAL = "{state} has fallen too low to be followed, and grows again"
    FAILURE = "its equations cannot be followed"
    CHATTER = "the steps shrink to nothing, as where a switch on a state chatters,"
    ROUNDING = "nothing moves any more, yet rounding errors keep the steps short,"
    MANY_STEPS = "the integration reaches its limit of {most:,} steps"
    SWINGING = "the moments keep swinging over the same range, with about {steps:,} steps still to go"
    NO_REST = "the moments have not settled by t = {time}: they keep swinging over the same range"
    ENDLESS_JUMPS = "the coefficients keep jumping, so there is no long run"
    UNSETTLED = "the moments have not settled by t = {time}: they may keep swinging or growing"


class NoApproximation(Code):
    BREAKS_DOWN = "the {method} breaks down: {stop}"
    DIVIDES = "{cause}; this closure divides by moments, so it needs positive means from the start to the end"
    NO_START = "the stationary start cannot be found: {cause}"
    CHAOS = (
        "the equations cannot be followed to t = {time}: tighter tolerances keep changing the solution, as under "
        "chaos; ask for earlier times"
    )
    NEGATIVE_VARIANCE = "the approximation breaks down: {label} comes out negative at t = {time}; try a higher --order"
    TIED_MARK = "{factor} ties the random {mark} to another symbol, so it is not averaged"
    INFINITE_MEAN = "the mean of {function} may be infinite, since a quadrature does not settle; try a lower --order"
    LARGE = "the approximation has {size:,} equations, and the limit is {most:,}; raise --max-size"
    LARGE_CLOSURE = "{cause}, lower --order, or take --closure lna"
    LARGE_HIERARCHY = "there are {size:,} equations, and the limit is {most:,}; raise --max-size, or lower --order"
    TRY = "{cause}; try {options}"


class NoGap(Code):
    """Why a value has no estimate of its error."""

    NOT_ASKED = "it was not asked for"
    RATES_ONLY = "only the rate equations were solved"
    RATES_BY_CHOICE = "only the rate equations were solved; --closure normal gives one"
    SPECTRUM = "no other closure gives a spectrum"
    SWITCH_IN_MODEL = "no order sees a kink or a step in the model"
    SWITCH_IN_QUERY = "no order sees a kink or a step in the query"
    LARGE = "order {order} would take {size:,} equations"
    REFUSED = "at order {order}, {cause}"
    STOPPED = "with the {closure} closure of order {order}, {stop}"


class Caution(Code):
    """A warning that comes with an approximation."""

    FAR_OFF = "the values may be far off: {cause}"
    ROUGH = "the equations could be integrated to a rough tolerance only, so few digits may be right"
    SENSITIVE = "at t = {time} the equations are so sensitive that few digits may be right"
    SWITCH = (
        "a condition on {state} is judged at the mean alone, so neither the values nor their gaps see the paths on its "
        "other side"
    )
    NO_LONG_RUN = "there is no value in the long run: {cause}"
    UNDEFINED = "{label} has no value at t = {time}, where it is undefined at the mean"


class BlindSpot(Code):
    """What every order may miss alike."""

    STABLE_STATE = "the model has a second stable state, near {state} = {level}, which paths can reach"
    EXTINCTION = "{states} can die out, and 0 is an absorbing state"
    BEND = "{function} bends within the spread of {state}, where its series about the mean fails"
    DRIFT = "the drift of {state}"
    NOISE = "the noise of {state}"
    RATE = "the rate of {jump}"
    QUERY = "the query"
    AT = "{cause}, so by t = {time} the error may be far larger than any gap"
    LATE = "{cause}, so in the long run the error may be far larger than any gap"
