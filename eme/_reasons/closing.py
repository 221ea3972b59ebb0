"""Why a set of observables was not seen to have closed equations."""

from eme._reasons.reason import Code


class NotClosed(Code):
    """The reasons that a way to close gives."""

    GROWS = "{equations} do not close: {growth}{remarks}"
    MAY_GROW = "{equations} may not close: {cause}{remarks}"
    TOO_LARGE = "{limit}"
    FUNCTIONS = "the moment equations were not seen to close: {cause}"
    NOR_A_TRANSFORM = "{reason}; {failure}"
    INFINITE_MEAN = "the equations of this moment hold an infinite mean, since {cause}"


class Detail(Code):
    """The parts of those reasons."""

    EQUATIONS = "the moment equations"
    EQUATIONS_FOR = "the equations for E[{observable}]"
    MANY_MONOMIALS = "the closure is beyond the limit of {limit} (see --max-size)"
    HIGHEST_DEGREE = "the closure is beyond the limit of degree {degree}"
    MIXED_CHAIN = "two times mix a finite chain with states that are not part of it"
    CHANGING_COEFFICIENTS = "the coefficients change with time"
    SUSPECT = "{cause}; {term} may keep raising the degree"
    MANY_STATES = "; and the process has more than {limit:,} reachable states (see --max-size)"
    SYMBOLIC_START = "; with numbers for the starts, a finite set of reachable states would be solved"


class Rise(Code):
    """The parts of a proof that the degree rises for ever."""

    FOR_EVER = "{culprit} keeps raising the degree: {chain} -> ..."
    PROVIDED = "{proof} (provided that {conditions})"
    IN_EVERY_ROUND = "{condition} for {round} = 0, 1, 2, ..."
    ROUNDS = "each round {round} = 0, 1, ... multiplies by {factor}, through coefficients that never vanish: {values}"
    TERM = "the term {term} in {role}"
    GENERATOR = "the generator"


class Obstacle(Code):
    """What keeps the generator from mapping polynomials to polynomials, or an observable from being one."""

    EVENT = "the model has an event at t = {time}"
    UNKNOWN_FUNCTION = "{role} holds the unknown function {name}"
    NOT_POLYNOMIAL = "{role} holds {part}, which is not polynomial"
    HOLDS = "{role} holds {part}"


class NoSystem(Code):
    """Why `equations` has no one system to show."""

    NOT_LINEAR = "no linear equations were seen to close"
    IN_STAGES = "{label} is solved in stages, one between each two of its times, so it has no one system"


class Explanation(Code):
    """What a certificate says of a model, or of a query."""

    AFFINE_BLOCKS = "each block is affine in its own states"
    WEIGHTS = "under the weights {weights} the generator never raises a degree"
    WEIGHTS_IN_TIME = "with coefficients that depend on time, {proof}"
    GROWTH = "{proof}\n{rounds}"
    NO_PROOF = "no weights bound the degree, and no growing chain was found"
    YET_FINITE = "{explanation}\nyet {count} states are reachable, and every moment is solved exactly on those"
    NOR_AS_A_WHOLE = "{explanation}\nnor was the query seen to close as a whole polynomial"
    CONSTANT = "it is a constant"
    SPAN = "the generator keeps the span of 1, {functions}"
    RICCATI = "the model is affine, and the query comes from Riccati equations that have a closed form"
    IN_TIME = "the equations close in the states, with coefficients that depend on time"
