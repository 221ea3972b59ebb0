"""Finds the names that are read as parameters, though they were likely meant as something else.

Any name without a value is a parameter, so `kx`, `Xt` and `e` all pass. Each function in `_GUESSES` knows one family of
other meanings, and returns the hint for it.
"""

import re
import unicodedata
from collections.abc import Container, Iterator
from typing import NamedTuple

from eme._errors import Place
from eme._language.evaluator import OTHER_FUNCTIONS
from eme._language.functions import UNRESERVED
from eme._language.latex.symbols import GREEK, MATRICES
from eme._language.syntax import ELEMENTARY, names_in, start_name
from eme._language.values import is_no_number
from eme._model.dynamics import Dynamics
from eme._model.reading.drivers import MOTION, NOISE_LIKE
from eme._model.reading.juxtaposition import before_state
from eme._model.scope import Scope
from eme_backends.scalars import symbols

_LONGEST_GLUED_NAME = 40
_WITH_TIME = r"(?:\bd\w+|^\s*\w+)(?:_t|_\{t\}|ₜ|\(t\))|\\"
_WITH_DERIVATIVE = r"/ *dt|['′\u0307\u0308ẋẏżẍÿ]|\\d?dot"


class _Use(NamedTuple):
    """The first place where the model reads a parameter, with what is needed to judge it."""

    name: str
    place: Place
    scope: Scope
    dynamics: Dynamics
    known: Container[str]
    unread: dict[str, str]
    """The states that nothing reads, each under its name in lower case."""

    @property
    def base(self) -> str:
        return self.name.removesuffix("_t")

    @property
    def before(self) -> str:
        return self.place.text[: self.place.column].rstrip()

    @property
    def after(self) -> str:
        return self.place.text[self.place.column + len(self.name) :].lstrip()


def new_parameters(scope: Scope, dynamics: Dynamics, explained: Container[int | None]) -> Iterator[str]:
    """Yields a warning for each suspect parameter of the equations and the definitions, but on `explained` lines."""
    in_definitions = (name for name in sorted(symbols(*scope.values.values())) if not scope.varies(name))
    names = [name for name in dict.fromkeys([*dynamics.parameters, *in_definitions]) if not scope.is_differential(name)]
    known = {*scope.states, *scope.definitions, *names}
    unread = {state.lower(): state for state in scope.states if state not in scope.used}
    for name in names:
        if name in scope.used and name not in scope.constants and scope.used[name].line not in explained:
            use = _Use(name, scope.used[name], scope, dynamics, known, unread)
            if hint := next(filter(None, (guess(use) for guess in _GUESSES)), None):
                yield f"{use.place}: '{name}' is read as a new parameter; {hint}"


def _as_process(use: _Use) -> str | None:
    """Guesses a state or a motion that lost its index or the line before its time, as X^1 and Xt have."""
    name, scope = use.name, use.scope
    index = re.match(r"\^?[{(]*(\d+)", unicodedata.normalize("NFKC", use.after[:20]))
    if index and (numbered := sorted(scope.states.keys() & {use.base + index[1], f"{use.base}_{index[1]}"})):
        return f"a superscript is a power; did you mean the state '{numbered[0]}'?"
    if name.endswith("t") and MOTION.fullmatch(name[:-1]) and f"d{name}" in scope.used:
        return f"the Brownian motion itself is written {name[:-1]}_t, beside d{name[:-1]}_t"
    if name.endswith("t") and name[:-1] in scope.equations:
        return f"did you mean the state '{name[:-1]}'?"
    return None


def _as_product(use: _Use) -> str | None:
    """Guesses factors that are glued to a state, as in kx and μS_t."""
    parts = _glued(use.base, use.known, use.scope)
    if not parts and use.name != use.base:
        parts = list(before_state(use.base, use.scope.states) or ())
    return f"for a product write {' '.join(parts)}" if parts else None


def _as_state(use: _Use) -> str | None:
    """Guesses a state in the wrong case, its start, or a power with a lost superscript, as x3 and σ2 may be."""
    name, scope = use.name, use.scope
    if state := use.unread.get(use.base.lower()):
        return f"did you mean the state '{state}'?"
    for state in use.unread.values():
        if state[1:] == name and f"{state}'" in scope.states[state].text:
            return f"the state is '{state}'; for a factor on the left write {state[0]} {name}'"
    if name.endswith("_0") and name[:-2] in scope.states and name not in _in_start(name[:-2], scope):
        return f"the start of {name[:-2]} is written {start_name(name[:-2])}"
    is_variance = name == "σ2" and "σ" in use.known and "σ1" not in use.known
    if is_variance or (name[:-1] in scope.equations and name[-1] in "234"):
        return f"for a power write {name[:-1]}^{name[-1]}"
    return None


def _as_function_or_number(use: _Use) -> str | None:
    """Guesses the spelling that papers or other languages have for a function or a constant."""
    name, after, (text, column) = use.name, use.after, (use.place.text, use.place.column)
    if name == "e" and (after.startswith(("^", "**")) or re.match(r"e[−–][^\W\d]", text[column : column + 3])):
        return "for the exponential write exp(...)"
    if name in OTHER_FUNCTIONS:
        is_known = name in UNRESERVED
        return f"the function is written {name}(...), with no space" if is_known else "there is no such function"
    if name.lower() in (*ELEMENTARY, *UNRESERVED) and after.startswith("["):
        return f"the function that Mathematica calls {name}[...] is written {name.lower()}(...)"
    if is_no_number(name):
        return "a value must be a finite number or a formula"
    if name in ("i", "im", "ⅈ") or (name == "j" and text[column - 1 : column].isdigit()):
        example = "dz = i z dt with z = x + i y is dx = -y dt; dy = x dt"
        return f"it is real, and not the imaginary unit. Write a complex state as two: {example}"
    return None


def _as_sign(use: _Use) -> str | None:
    """Guesses a word or a sign that is no quantity."""
    name, before, after = use.name, use.before, use.after
    if name == "T" and before.endswith(("^", "^{")) and not after.startswith(("-", "+")):
        return f"it is an exponent, since {MATRICES}"
    if name in ("and", "or", "with", "where", "for", "if"):
        return "words are not read, and # starts a comment"
    if name == "o" and re.search(r"[\w)]$", before[-1:]) and re.match(r"[^-+;]*d[WB]|dt\b", after):
        return "Stratonovich's sign goes directly before the differential of a noise"
    if re.search("[þðÞÀーˉ]", name[:1] + name[-1:]):
        return "a PDF or a keyboard may have put a letter in the place of a sign or a bracket; type the formula again"
    return None


def _as_noise(use: _Use) -> str | None:
    """Guesses a Brownian motion, white noise, or another function of time."""
    name, base, scope = use.name, use.base, use.scope
    if re.fullmatch(r"B|W\d*|W_[s\d]", name) or (f"d{name}" in scope.used and scope.is_differential(f"d{name}")):
        hint = f"the Brownian motion itself is written {name.removesuffix('_s')}(t)"
        has_derivative = re.search(_WITH_DERIVATIVE, use.place.text)
        return f"{hint}, and white noise is declared as {name} ~ WhiteNoise" if has_derivative else hint
    is_without_noise = not use.dynamics.noise and not use.dynamics.jumps
    if NOISE_LIKE.fullmatch(base) and (name != base or is_without_noise or _is_kin_of_noise(name, scope)):
        return f"if it is white noise, declare {base} ~ WhiteNoise"
    if name != base and re.search(f"{_WITH_TIME}|{_WITH_DERIVATIVE}", use.place.text):
        return f"it is a constant; a function of time needs a formula, as in {base}(t) = 1 + t, or 'given {base}(t)'"
    return None


_GUESSES = (_as_process, _as_product, _as_state, _as_function_or_number, _as_sign, _as_noise)


def _is_kin_of_noise(name: str, scope: Scope) -> bool:
    """Tells whether a name is like that of a white noise, as xi_y is like xi_x."""
    return any(re.split(r"[_\d]", noise)[0] == re.split(r"[_\d]", name)[0] for noise in scope.white_noises)


def _in_start(state: str, scope: Scope) -> set[str]:
    start = start_name(state)
    return symbols(scope.values[start]) if start in scope.values else {n.text for n in names_in(scope.draws[start])}


def _glued(name: str, known: Container[str], scope: Scope) -> list[str] | None:
    """Returns known names, a state among them, that spell this one; or one letter and a state, as for kx and μS."""
    if len(name) > _LONGEST_GLUED_NAME or name in GREEK:
        return None
    spellings: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start in list(spellings):
            if name[start:end] in known and name[start:end] != name:
                spellings.setdefault(end, [*spellings[start], name[start:end]])
    if (parts := spellings.get(len(name))) and any(part in scope.states for part in parts):
        return parts
    return [name[0], name[1:]] if name[1:] in scope.equations and name[0] != "d" else None
