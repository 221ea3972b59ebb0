"""What `show` prints is the model again, as text and as LaTeX."""

import json
import pickle
import warnings

import pytest

import eme
from eme._api.show import show
from eme._cli.inspect_commands import show as command
from eme._model.loading import specification_of

MODELS = [
    "dx = -k x dt + s x o dW; k = 2; s = k/4; x_0 = 3; assume c > 0, c != 1; y = c x",
    "dY = W1_t^2 dt + N dW2 + J dN; N ~ Poisson(1 + W1^2); J ~ Binomial(3, p); corr(W1, W2) = -1/2",
    "m x_1'' + g x_1' = σ xi(t) + sigma eta; xi ~ WhiteNoise; eta ~ WhiteNoise; corr(xi, eta) = r; x_1(0) = 1",
    "dx = (s + theta(t) - |x|) dt + x^p dZ; s = piecewise(1/5, t < T, 1/2); given theta(t); at t = 1: x = x + 5",
    "dx = (tanh(x) + atan(x) + floor(t) + x^(1/3) + x^n) dt + exp(-t) cos(2 t + 1) dW; n = 2; x(0) = 1",
    "dx1 = (e x_1 - d x1 + kon + k_on_2 + 率 + café + θ_1) dt + o*dW; dx_1 = e^2 dt; dtheta = dt",
    "0 -> B P + (a + b) M @ k; M -> M + P @ M; 2 P -> 0 @ P (P - 1); B ~ Geometric(p); dP = dt",
    "dv = -v dt + dW; v(0) ~ stationary; dx = 0 dt; x(0) = v(0)^2 + U; U ~ Uniform(0, 1)",
    "dx = piecewise(1/x, x > 0, 0) dt; dy = dt; at t = T: x = y, y = x",
    "M -> 0 @ dM + dose; dM = 2 M; dose = t M; 0 -> P @ dP; dP = 3",
    "dx = sqrt(x)^2 dt + k x/x dW; k = 2; X -> 0 @ exp(log(X))",
    "at -> given @ at; assume -> 0 @ assume",
]


def meaning(model):
    found = specification_of(model).dynamics
    jumps = [(jump.rate, jump.sizes) for jump in found.jumps]
    process = found.starts, found.drift, found.noise, found.correlations, jumps, found.laws, found.stationary
    guards = {state: set(own) for state, own in found.guards.items()}
    return *process, guards, found.events, found.given, found.assumptions, specification_of(model).scope.values.get("y")


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize("text", MODELS)
def test_every_construct_reads_back(text):
    model = eme.parse(text)
    assert meaning(eme.parse(str(show(model)))) == meaning(model)
    assert meaning(eme.parse(show(model).latex())) == meaning(model)
    assert show(model).latex().split("\\[", 1)[1].isascii()


@pytest.mark.parametrize("name", eme.models())
def test_every_built_in_model_reads_back_with_no_warning(name):
    model = eme.load(name.replace("-N", "-11"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert meaning(eme.parse(show(model).latex())) == meaning(model)


def test_the_drift_is_in_itos_sense_and_values_keep_their_names():
    listing = show(eme.parse("dx = s x o dW; s = 2"))
    assert (listing.drift, listing.noise, listing.values) == ({"x": "s^2*x/2"}, {"x": {"W": "s*x"}}, {"s": "2"})
    assert pickle.loads(pickle.dumps(listing)) == listing


def test_a_model_is_typeset_in_a_notebook():
    assert r"\mathrm{d}S = \mu\,S\,\mathrm{d}t" in eme.load("gbm")._repr_latex_().replace(r"S\,\mu", r"\mu\,S")


def test_the_command_prints_json(capsys):
    command.main(["vasicek", "--set", "kappa=2", "--format", "json"], standalone_mode=False)
    document = json.loads(capsys.readouterr().out)
    assert (document["states"], document["values"], document["noise"]) == (["r"], {"kappa": "2"}, {"r": {"W": "sigma"}})


def test_a_listing_with_an_unknown_function_can_be_saved():
    listing = eme.show(eme.parse("dx = f(t) dt; given f(t)"))
    assert pickle.loads(pickle.dumps(listing)).given == ("f(t)",)
