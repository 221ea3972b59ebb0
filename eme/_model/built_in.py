"""The models that ship with the package."""

import re
from pathlib import Path

from eme._errors import InputError
from eme._language.limits import TooMuchWorkError

_FOLDER = Path(__file__).with_name("collection")
_MAX_AGENTS = 5000

RING = "consensus-N"


def built_in_names() -> list[str]:
    return sorted([RING, *(path.stem for path in _FOLDER.glob("*.sde"))])


def built_in_text(name: str) -> str | None:
    if name == RING:
        raise InputError("give the number of agents in place of N, as in consensus-5")
    if ring := re.fullmatch("consensus-([0-9]{1,9})", name):
        return _ring(int(ring[1]))
    return (_FOLDER / f"{name}.sde").read_text("utf-8") if name in built_in_names() else None


def models() -> dict[str, str]:
    """Returns the name of each built-in model, with one line about it."""
    texts = {name: built_in_text(name.replace("-N", "-3")) or "" for name in built_in_names()}
    return {name: text.partition("\n")[0].removeprefix("# ") for name, text in texts.items()}


def _ring(agents: int) -> str:
    if not 2 <= agents <= _MAX_AGENTS:
        error = InputError if agents < 2 else TooMuchWorkError
        raise error(f"a ring has at least 2 agents, and the limit is {_MAX_AGENTS:,}")
    lines = [
        "# Noisy consensus on a ring of any number of agents, such as consensus-20",
        '# Source: Feng, An, Zhan and Xu, "Exact Moment Estimation of Stochastic Differential Dynamics"',
    ]
    for i in range(1, agents + 1):
        before, after = (i - 2) % agents + 1, i % agents + 1
        lines.append(f"dx{i} = (-lambda x{i} + kappa (x{before} - 2 x{i} + x{after})) dt + sigma x{i} dW{i}")
    lines += [f"x{i}(0) = {int(i == 1)}" for i in range(1, agents + 1)]
    return "\n".join([*lines, "lambda = 1", "kappa = 1/2", "sigma = 1", ""])
