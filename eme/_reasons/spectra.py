"""Why a spectrum has no value, or cannot be found."""

from eme._reasons.reason import Code


class NoSpectrum(Code):
    UNDEFINED = "{function} has no spectrum: {cause}"
    UNKNOWN = "the spectrum of {function} cannot be determined: {cause}"

    # Causes
    CHANGING = "the coefficient {value} does not settle"
    NO_MEAN = "its mean has no finite limit, so there is no stationary law that has it"
    NO_COVARIANCE = "its covariances have no finite limit, so there is no stationary law that has them"
    ATOM = "a part of its covariance lasts over any lag, which is an atom at the frequency 0"
    NO_DECAY = "its covariance swings or grows with the lag, and does not decay"
    NOT_LINEAR_AND_STABLE = "it has no slope at the long-run means, or a departure from them is not seen to decay"
    TOO_LONG = "the exact form of its long-run covariances is too long"
