"""Why a claim is proved, refuted, or left unknown."""

from eme._reasons.reason import Code


class Proved(Code):
    AT_ONE_TIME = "its sign at t = {time} is certified"
    ENCLOSURE = "1 enclosure on [{start}, {end}]"
    ENCLOSURES = "{count} enclosures on [{start}, {end}]"
    TAYLOR_TERMS = "exact Taylor terms at t = {times}"
    DOMINANT_TERM = "the dominant term from t = {start} on"
    DOMINANT_TERM_BEYOND = "the dominant term beyond"
    TWO_STEPS = "{first} and {second}"
    THREE_STEPS = "{first}, {second}, and {third}"
    INFINITE = "a side is infinite after t = {time}"
    INFINITE_LATER = "enclosures show it before, and a side is infinite after t = {time}"
    EQUAL_AT_THE_START = "the sides are equal at t = 0"
    BY_BOUNDS = "by {methods}, whose bounds hold at every time in the range"
    BY_ITS_SLOPE = "by the sign of its slope up to t = {time}; then {rest}"
    BY_TAIL_BOUNDS = "by {bounds}: {reason}"
    BY_A_BOUNDED_MOMENT = "by {bound}, and {reason}"


class Refuted(Code):
    FAILS = "it fails at t = {time}"
    WOULD_NEED = "at t = {time} it would need {smaller} {relation} {larger}"
    BY_BOUNDS = "{need}, by {methods}"


class Unknown(Code):
    ASSUMED = "the moments are only assumed: {validity}"
    PARAMETERS = "it depends on {names}; give values, as in --set {first}=1"
    PROVISOS = "the moments are proved only given {conditions}; give values with --set"
    UNDEFINED = (
        "it is undefined {when} t = {time}, as by a division by zero, a root or logarithm outside its domain,"
        " or inf - inf"
    )
    TOUCHING = "near t = {time} no enclosure separates the two sides; they may touch, or be undefined"
    NO_DOMINANT_TERM = "no dominant term settles it as t grows"
    NEEDS_AN_END = "without a formula it needs an end (--to)"
    OUT_OF_WORK = "the limit on work was reached"
    NO_FAILURE = "no failure was found"
    NO_LATER_FAILURE = "it holds before t = {time}, and no failure was found later"
    LOOSE_AT = "none of the bounds is tight enough at t = {time}"
    LOOSE_TAIL_BOUNDS = (
        "no bound from moments up to order {order} shows it, and a loose bound refutes nothing: {reason}"
    )
    LOOSE_BOUNDS = "the bounds that were found neither show it nor refute it: {reason}"
    TRY_AN_END = "try a range with an end (--to), which needs nothing of the long run"
    NO_BOUNDS = "and {reason}"
    LOOSE_BOUNDED_MOMENTS = "nor does Markov's inequality show it from bounds on the moments"
    NOT_EXACT = "{cause}"


class TailBoundName(Code):
    ONE = "the bound 1 on any probability"
    MARKOV = "Markov's inequality of order {order}"
    MARKOV_ABOUT_THE_MEAN = "Markov's inequality of order {order} about the mean"
    CANTELLI = "Cantelli's inequality"
    ON_BOTH_SIDES = "{name} on both sides"
