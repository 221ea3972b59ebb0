"""Why the limit of an answer as t grows cannot be told."""

from eme._reasons.reason import Code


class NoLimit(Code):
    NO_FORMULA = "the long run cannot be determined without a closed form"
    BECAUSE = "the long run cannot be determined: {cause}"

    # Causes, for an answer without a plain formula
    TAKES_FORMULA = "{cause}, which takes the closed form, and {reason}"
    INTEGRAL = "it depends on an integral or a function that has no formula"
    UNSETTLED = "the equations were not shown to settle, and no closed form was made ({reason})"

    # Causes, for a closed form
    OPEN_SIGN = "it depends on the sign of {value}; assume one"
    UNORDERED = "its terms grow at rates that cannot be ordered"
    EQUAL_RATES = "two of its rates may be equal"
    CLOSE_EIGENVALUES = "its largest eigenvalues have real parts that are too close to be ordered"
    UNPLACED_ROOTS = "the roots of a polynomial of degree {degree} in its parameters cannot be placed"
    DIVISOR = "it divides by a quantity whose leading term may be zero"
    IRREGULAR = "the {function} in it does not grow like a power of t times an exponential"
    INNER_SIGN = "the sign of a leading term is not known"
    SIGN = "the sign of its leading term is not known"
    FLOOR = "the floor in it is of a number that is not known"
    UNWRITTEN = "it is a ratio of oscillating terms, or a number that takes the roots of a polynomial"
    ALGEBRAIC = "it takes a root of a polynomial of degree 3 or more"
    LONG_CONDITIONS = "the stability conditions of a block of {degree} equations are too long to find"

    # Causes, for a linear system that is not solved in time
    DECAYING = "it depends on terms that decay"
    CANCELLING = "some of its modes cancel"
    TOO_LONG = "its exact form is too long"
    TOO_MUCH_WORK = "the long run of a block of {size:,} equations is beyond the limit on work"
    UNPROVED_DECAY = "a block of {size:,} equations is not shown to decay"
    REPEATED_ZERO = "a block of equations has 0 as a repeated eigenvalue"
    SINGULAR = "a singular block of equations cannot be solved"
    NEGATIVE_RADICAND = "it takes a root or a logarithm of what ends below 0"
    NEAR_ZERO = "it depends on a number that decays to 0 or comes very close to it"
    UNSTABLE = "some of its equations grow or swing for ever"
