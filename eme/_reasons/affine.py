"""Why the transform of an affine process gives no formula, and where one that it gives ends."""

from eme._reasons.reason import Code


class NoTransform(Code):
    NOT_AFFINE = "the model is not affine: its transform would hold {function}"
    JUMP_READS_STATE = "the size of a jump depends on {function}"
    NOT_CONSTANT = "the model is not affine with constant coefficients"
    UNSOLVED = "the model is affine, but no closed form is known for its Riccati equations"
    SINGULAR = "the transform's formula is singular at these values"
    UNKNOWN_START = "the model is affine, but no formula is known for the mean over its start"
    UNKNOWN_END = "the model is affine, but it is not known until when this moment is finite"
    INFINITE_AT_START = "this moment is infinite at the start, since {cause}"
    HEAVY_START = "the law of the start has no such moment"
    HEAVY_JUMP = "the law of a jump has no such moment, so it is infinite once that jump can happen"


class Explosion(Code):
    AT = "t < {time} (the moment explodes then)"
    AT_ONCE = "t = 0 (a jump's law has no such moment, so the moment explodes at once)"
    WHERE_FAILS = "{condition} (the moment explodes where that ends)"
    AT_ZERO = (
        "t is before any zero of cosh({g}*t) + ({tilt})*sinh({g}*t)/{g}, where {g}^2 = {spread} "
        "(the moment explodes there)"
    )
    UNKNOWN_TIME = "it cannot be decided when the moment explodes"
    NO_LONG_RUN = "the long run cannot be determined: the moment may explode, depending on {names}"
    INFINITE_PART = "a moment in the query is infinite at every time after 0"
    MAY_VANISH = (
        "an exponential in the query has no finite mean by then, and it is not shown that its factor keeps one sign "
        "and stays away from 0"
    )
