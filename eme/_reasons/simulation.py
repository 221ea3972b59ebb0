"""Why a simulation is refused."""

from eme._reasons.reason import Code


class Unreachable(Code):
    """The paths cannot be brought to the times that were asked for."""

    TOO_MANY_NUMBERS = "{paths:,} paths hold more than the limit of {limit:,} numbers; use fewer paths"
    TOO_MANY_EVALUATIONS = (
        "{paths:,} paths take more than the limit of {limit:.0e} evaluations; "
        "use fewer paths, earlier times or a larger step"
    )
    TOO_MANY_JUMPS = (
        "a path needs more than the limit of {limit:,} jumps: "
        "the process may explode, or its rates are too high for these times"
    )
    TOO_MANY_TO_LEAP = (
        "jumps that cannot leap, as their reactants are scarce or their sizes random, "
        "are on course to pass the limit of {limit:,} on a path; ask for earlier times"
    )
    TOO_MANY_STEPS = (
        "the simulation needs {steps} time steps, and the limit is {limit:,}; "
        "ask for earlier times, or give a larger step"
    )
    STIFF = "the process is stiff"
    STEEP_POLE = "a coefficient has a pole at t = 0 that is too steep for time steps to integrate"
    BEYOND_FLOATS = "a time scale of the simulation is beyond the limit of floating point"
    NOT_SETTLED = (
        "a stationary start cannot be simulated: the process has not settled by t = {time}, the limit of the burn-in"
    )
