"""Why the equations do not close in powers, logarithms, exponentials and waves, or why a mean has no formula."""

from eme._reasons.reason import Code


class NotLifted(Code):
    QUERY = "the query"
    EQUATION = "the equation for E[{function}]"
    HOLDS = "{where} holds {function}"
    HOLDS_SWITCH = "{where} holds a comparison, abs, min or max of {states}"
    SIGN_NOT_SHOWN = "{reason}, and it is not shown that {sign} at all times"
    WRONG_SIDE = "{reason}, where the process starts with {sign}"
    TWO_SINGULARITIES = "{reason}, beside a function of {base}"
    AFTER = "{cause}, and {reason}"
    EVER_NEW = "{path} -> ... brings ever new functions"
    TOO_LARGE = "the closure is beyond the limit of {limit:,} functions (see --max-size)"
    UNDEFINED_AT_START = "{function} is undefined at the start"
    UNDEFINED_AFTER_JUMP = "{function} is undefined after {jump}"


class NoMean(Code):
    INFINITE = "{law}({arguments}) has no such moment"
    IF_DRAWN = "{cause}, given {condition}"
    OVER_MARK = "no formula is known for the mean of {function} over {mark}"
    OVER_STATIONARY_LAW = "no formula is known for the mean of {function} under the stationary law"
