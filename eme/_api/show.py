"""`show`: the model as it was read."""

from eme._api.request import warn_of_idle_names
from eme._model.listing import Listing, list_model
from eme._model.loading import ModelLike, specification_of


def show(model: ModelLike) -> Listing:
    """Returns the states, Ito drift, noise, jumps, starts and parameters, as they were read."""
    loaded = specification_of(model)
    warn_of_idle_names(loaded)
    return list_model(loaded)
