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
    MANY_STEPS = "the integration reaches its limit of {most:,} steps"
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
