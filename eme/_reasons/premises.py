"""Why a formula cannot be given or evaluated, where something that it rests on fails."""

from eme._reasons.reason import Code


class Unmet(Code):
    MAY_NOT_EXIST = "this moment is not shown to exist and obey its equations: {validity}"
    PREMISE = "the result needs {condition}, which is false or cannot be decided"
    FOR_ALL_TIMES = "the long run needs {condition} for all t; give the parameters values"
    NO_STATIONARY_MOMENT = "a stationary start needs E[{function}], which has no finite limit"
    MANY_STATIONARY_LAWS = (
        "there is no single stationary law with this moment: the limit of E[{function}] depends on the start"
    )
    IMPOSSIBLE_VALUE = (
        "{query} has no value {when}: the equations give {statistic} {side}, which no law has, so the assumption that "
        "the moments exist and obey their equations fails ({assumption})"
    )
