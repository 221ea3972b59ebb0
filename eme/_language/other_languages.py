"""Recognises a model that is written for another tool, and says how to write it here.

This is asked only once reading has failed, so it never changes what valid text means.
"""

import re
from typing import NamedTuple

from eme._errors import InputError, Place
from eme._language.text import lines_of


class _Language(NamedTuple):
    name: str
    signs: str
    """A pattern for a line that this language has, and ours and the later ones in the table do not."""
    translation: str


_LANGUAGES = (
    _Language(
        "the text that a browser copies from a typeset formula",
        r"^[^=;]*=[^;\\]*\{\\displaystyle|^\s*d \w t =",
        r"keep only its LaTeX, from {\displaystyle on, or type it as in dX_t = -k X_t dt + dW_t",
    ),
    _Language(
        "Catalyst",
        r"@reaction_network|@network_component|@reaction\s|\busing\s+Catalyst\b"
        r"|^(?:[^=@:,>→↔⇄]+,){1,9}[^=@:,]*(?:-->|<--|→|↔|⇄|=>)[^=@:]*$",
        "here the whole propensity follows the reaction, so k, A + B --> C is A + B -> C @ k A B,"
        " and k, 2A --> B is 2 A -> B @ k A (A - 1)/2",
    ),
    _Language(
        "Mathematica",
        r"\\\[[A-Z][A-Za-z]+\]|(?:Ito|Stratonovich|Wiener|OrnsteinUhlenbeck|GeometricBrownianMotion|CoxIngersollRoss)"
        r"Process\s*\[|DSolve\w*\[|\w'*\[[t0]\]\s*==|[ⅆ\uf74c]\s*\w+\[t\]",
        r"write the equation alone, with d for \[DifferentialD], x for x[t], = for == and sqrt(x) for Sqrt[x],"
        " as in dx = -k x dt + sqrt(x) dW; x(0) = 1",
    ),
    _Language(
        "Brian",
        r"^\W*d\w+\s*/\s*dt\s*=[^:;]*:\s*[\w(]|^\s*\w+\s*(?:=[^:;]*)?:\s*(?:1|volt|amp|siemens|second|Hz|hertz)\s*(?:\(|$)"
        r"|\bNeuronGroup\(|\bbrian2?\b.*\bimport\b|\bimport\s+brian",
        "keep only the equations, without the colon and the unit, and declare the noise,"
        " as in dv/dt = -v/tau + sigma xi; xi ~ WhiteNoise."
        " Brian's sense is Stratonovich's, so noise whose factor holds a state is written like v o xi",
    ),
    _Language(
        "BioNetGen",
        r"^\s*begin\s+(?:model|parameters|molecule types|seed species|species|reaction rules|observables)\b"
        r"|\w\(\w+!\d",
        "export the network with its actions generate_network and writeSBML, and give that file to eme",
    ),
    _Language(
        "Antimony",
        r"^\s*model\s+\*?\w+\s*\([^()]*\)\s*;?\s*$"
        r"|^\s*(?:const |var )?(?:species|compartment)\s+\$?\w+(?: in \w+)? *[,;=]"
        r"|^\s*\w+\s*:[^:=@]*[-=]>[^@]*$|^[^:=@;]*[-=]>[^:=@;]*;[^=@;>]*\w[^=@;>]*(?:;|$)|\b(?:te|tellurium)\.loada\(",
        "J1: A + B -> C; k*A*B is A + B -> C @ k A B here, and the start A = 10 is A(0) = 10."
        " Or have Antimony or Tellurium write it as SBML, and give that file to eme",
    ),
    _Language(
        "XPPAUT",
        r"^\s*(?:par|param|init|aux)\s+\w+\s*=|^\s*wiener\s+\w{1,3}\b|^\s*@\s*\w+\s*=",
        "par k=1 is k = 1 here, init x=1 is x(0) = 1, and wiener w is w ~ WhiteNoise; drop the lines of @ and done",
    ),
    _Language(
        "Julia",
        r"^\s*@(?:variables|parameters|brownians?|mtkmodel|named)\b|\bSDE(?:Problem|System)\(|^\s*du\[\d+\]\s*=",
        "write one equation for each state, with its drift and its noise, as in dx = -k x dt + s dW",
    ),
    _Language(
        "Python",
        r"^\s*(?:def\s+\w+\(|import\s+\w|from\s+\w+\s+import\b)|\b(?:np|numpy|math|sympy)\.[a-z]+\(",
        "write the equation itself, as in dx = -k x dt + sqrt(x) dW, or give SymPy's matrices to eme.from_sympy",
    ),
    _Language(
        "MATLAB",
        r"@\(\s*t\s*,|\brandn\(|^\s*function\s.*=",
        "write the equation itself, with the drift before dt and the noise before dW, as in dx = -k x dt + s dW",
    ),
)
_LINES_SEARCHED = 500
_WIDTH_SEARCHED = 400


def in_other_language(text: str, source: str) -> InputError | None:
    """Returns the error for a text in another tool's language, or None if it shows no sign of one."""
    lines = [line[:_WIDTH_SEARCHED] for line in lines_of(text)[:_LINES_SEARCHED]]
    for language in _LANGUAGES:
        for number, line in enumerate(lines, start=1):
            if found := re.search(language.signs, line.partition("#")[0]):
                cause = f"this looks like {language.name}, which eme does not read: {language.translation}"
                return InputError(cause, Place(source, number, line, found.start()))
    return None
