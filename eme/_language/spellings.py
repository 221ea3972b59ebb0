"""The notations of papers that the grammar does without. Each is respelled in its own width, so columns stay true.

    d^2x/dt^2 = -x(t-) + dW_t^1/dt, with x(0) = 1     becomes
     x''      = -x(t)  + dW1   /dt; ;    x(0) = 1

The long patterns are compiled only for a line that may need them, which keeps start-up short. In them, _NOW is the
time, as in x_t or x(t), and _BELOW and _ABOVE are a subscript and a superscript.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence, Set

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"

_WORD = rf"[^\W_ₜ{SUPERSCRIPTS}]+"
_NOW = r"(?:_t(?![A-Za-z0-9])|_\{t\}|ₜ|\(t\))"
_BELOW = rf"(?:_{_WORD}|_\{{{_WORD}(?:, ?{_WORD})?\}}|[0-9₀-₉]+)"
_POWER = rf"(?:\^\d+|\^\{{\d+\}}|[{SUPERSCRIPTS}]+)"
_WORDS = rf"{_WORD}(?:(?:, ?|[_^]){_WORD}){{0,2}}"
_ABOVE = rf"(?:{_POWER}|\^(?:{_WORD}|\({_WORD}\)|\{{{_WORDS}\}}|\{{\({_WORD}\)\}})|⁽[{SUPERSCRIPTS}]+⁾)"
_INDICES = (
    rf"(?P<before>(?:{_NOW}|{_BELOW})?(?:{_NOW}|t(?=\^))?)(?P<above>{_ABOVE}?)(?P<after>(?:{_NOW}|(?=_){_BELOW})?)"
)
_FIRST_NOISE = re.compile(rf"d([WBZN])(?:_t|_\{{t\}})?(?:\^1|\^\{{1\}}|\^\{{\(1\)\}}|¹)(?![\d./{SUPERSCRIPTS}])")
_DECORATED_MOTION = re.compile(r"[WB][\w()]{0,80}(?:[\^{]|[^ -~])")
"""It matches wherever a motion has a superscript or an index in braces, and in a few other places."""
_CORRELATION = re.compile(r"(?i)\bcorr\s*\([^=]*")
_BEFORE_NOW = r"(?:\^?[-⁻]|\^\{-\}|- ?0)"
_LEFT_LIMIT = re.compile(rf"(?<=\w)(?:\(t ?{_BEFORE_NOW}\)|_\{{t{_BEFORE_NOW}\}}|ₜ₋)")
_NO_EXPONENT = r"(?= *(?:$|[+*/),;=]|d[A-Zt]|\((?:[^()]|\([^()]{0,80}\)){0,200}\bd[A-Zt]))"
"""What follows the ^- of a left limit. Anything else is the exponent of a negative power."""
_RAISED_MINUS = (
    rf"(?<=\w)(?:{_NOW}(?:\^\{{-\}}|⁻(?![{SUPERSCRIPTS}])|\^-{_NO_EXPONENT})"
    rf"|(?:\^\{{-\}}|⁻|\^-(?=_)){_NOW}|(?:\^-|\^\{{-\}})(?= *d[A-Z]))"
)
_JUMP = r"d(?![WBZ])[A-Z]"
_MEASURE = r"\^(?:[PQℙℚ](?![^\W_])|\{[PQℙℚ]\})"
_MEASURE_OF_OTHERS = rf"\bd[ZN](?:{_NOW}|t)?{_MEASURE}{_NOW}?|\b[ZN]{_MEASURE}(?= *~)"
"""Z and N may be ordinary names, so of their superscripts only a measure is an index."""
_POWER_FIRST = re.compile(rf"(?<=[^\W{SUPERSCRIPTS}])({_POWER})(_t(?![A-Za-z0-9])|_\{{t\}}|ₜ)")
_STATE = rf"[^\W\d{SUPERSCRIPTS}](?:_\{{\w+\}}|[^\W{SUPERSCRIPTS}])*(?:\(t\))?"
_ORDER = r"(?:\^[1-4]|\^\{[1-4]\}|[²³⁴])"
_DERIVATIVE = (
    rf"(?<!\w)d(?P<order>{_ORDER}) *(?P<state>{_STATE}) */ *dt(?P=order)"
    rf"|\(\(d(?P<order2>{_ORDER}) *(?P<state2>{_STATE})\)/\(dt(?P=order2)\)\)"
    rf"|(?<!\w)d(?P<order3>{_ORDER}?) */ *dt(?P=order3) +(?P<state3>{_STATE})"
    rf"|\(\(d(?P<order4>{_ORDER}?)\)/\(dt(?P=order4)\)\) *(?P<state4>{_STATE})(?![\w^{SUPERSCRIPTS}])"
)

_SEPARATOR = r"(?:,|\b(?:with|where|and)\b(?=\s+[^\W\d]|\s*,|\s*$))"
_TIME_RANGE = (
    r"(?:(?<=[,;]) *|\bfor +(?:all +)?)(?:t *(?:>=?|≥) *0"
    r"|t *∈ *[(\[]0 *,[^;,)\]]*[)\]]|0 *(?:<=?|≤) *t *(?:<=?|≤) *\w+)"
    r"(?= *(?:[,;]|\.? *$))"
)
_EQUATION_NUMBER = re.compile(r"(?<=,) *\([0-9]+(\.[0-9]+)?\) *$")
_SAYS = re.compile(r"[=~<>≤≥]")
_BRACKET_OF_NOISES = (
    r"(?:\bd *|(?<!\w))(?:E?\[|[<⟨]) *d?([WBZ][^,;=]{0,40}), *d?([WBZ][^,;=]{0,40}?)[]>⟩]"
    r"(?:_ ?\{?t\}?|\(t\))?(?= *=)"
)
_RAISED_INDEX = (
    rf"(?P<now>_t|_\{{t\}})?\^(?:\{{\(|[{{(])?(?P<index>[0-9])"
    rf"(?:\)\}}|(?<=[{{(].)[}})]|(?<=\^.)(?![0-9.]))(?P<later>{_NOW})?"
)


def numbered_names(lines: Sequence[str]) -> set[str]:
    """Returns the letters whose superscript is an index: W beside dW^1, and X beside an equation for dX^1."""
    left_side = re.compile(rf"(?:^|[;,]) *d([^\W\d_]+){_RAISED_INDEX} *=")
    states = {found[1] for line in lines if "^" in line for found in left_side.finditer(line) if found["index"] == "1"}
    return states | {letter for line in lines for letter in _FIRST_NOISE.findall(line)}


def labelled_motions(lines: Sequence[str]) -> set[str]:
    """Returns W and W2 for a model that holds dW^2 and never a plain dW. There W_t^2 is that motion."""
    if not any(map(_DECORATED_MOTION.search, lines)):
        return set()
    found = [noise for line in lines for noise in re.finditer(rf"\bd(?P<name>[WB]){_INDICES}", line)]
    plain = {noise["name"] for noise in found if not noise["above"]}
    raised = (noise for noise in found if noise["name"] not in plain)
    return {noise["name"] + index for noise in raised for index in ("", _index(noise["above"]))}


def _index(superscript: str) -> str:
    return unicodedata.normalize("NFKC", superscript).strip("^{()}")


def _lowered(found: re.Match[str]) -> str:
    name, following = found["name"] + found["index"], found.string[found.end() : found.end() + 1]
    return name.rjust(len(found[0])) if following == "(" else name.ljust(len(found[0]))


def _at_now(left_limit: re.Match[str]) -> str:
    return ("(t)" if "(" in left_limit[0] else "_t").ljust(len(left_limit[0]))


def _primed(found: re.Match[str]) -> str:
    order, state = (part for part in found.groups() if part is not None)
    count = int(unicodedata.normalize("NFKC", order).strip("^{}") or 1)
    return (" " + state.removesuffix("(t)") + "'" * count).ljust(len(found[0]))


def with_plain_powers(line: str) -> str:
    """Respells X^2_t as X_t^2."""
    return _POWER_FIRST.sub(r"\2\1", line)


def with_semicolons(line: str) -> str:
    """Puts ; where a paper parts statements by commas and words, as in "dx = dW, t >= 0, with x(0) = 1"."""
    if "piecewise" not in line and re.search("[,;]|for", line):
        line = _EQUATION_NUMBER.sub("", re.sub(_TIME_RANGE, lambda found: " " * len(found[0]), line))
    return ";".join(map(_parted, line.split(";")))


def _parted(piece: str) -> str:
    """Puts ; for each separator that a statement follows: in "k = 1, x(0) = 2", but not in "A <-> B @ a, b"."""
    if re.match(r"\s*((assume|given)\s+[^\s=~]|at\s+t\b)", piece):
        return piece
    characters, end, is_statement = list(piece), len(piece), False
    for cut in reversed(list(outside_brackets(_SEPARATOR, piece))):
        after = piece[cut.end() : end]
        is_statement = bool(_SAYS.search(after)) or (is_statement and not after.strip())
        is_alone = not piece[: min(cut.start(), 1000)].strip(" ,") and not after.strip()
        if is_statement or is_alone:
            characters[cut.start() : cut.end()] = ";".ljust(len(cut[0]))
        end = cut.start()
    return "".join(characters)


def respelled(line: str, numbered: Set[str], labelled: Set[str]) -> str:
    """Respells dW_t^1 as dW1, dW^S as dW_S, x(t-) as x(t), and d^2x/dt^2 as x with two primes.

    dW^2 is an index only for the letters in `numbered`, and in a correlation.
    """

    def noise(found: re.Match[str]) -> str:
        name, below, above = found["name"], found["before"] + " " + found["after"], found["above"]
        below = re.sub(r"(?<=\d)t(?=[} ])", ",t", below)
        indices = re.findall(_WORD, unicodedata.normalize("NFKC", f"{below} {above}".replace("ₜ", " t ")))
        is_power = re.fullmatch(_POWER, above) and name[0] == "d" and name[1] not in numbered and "t" not in indices
        is_fractional = re.findall(_WORD, above) == ["H"]
        if is_power or is_fractional or not (above or "," in below):
            return found[0]
        index = "_".join(index for index in indices if index != "t")
        lowered = name + index if index[:1].isdigit() or not index else f"{name}_{index}"
        is_glued = found.string[found.end() : found.end() + 1].isalnum()
        return (lowered + " " if is_glued else lowered).ljust(len(found[0]))

    def motion(found: re.Match[str]) -> str:
        index = _index(found["above"])
        is_power = re.fullmatch(_POWER, found["above"]) and index != "1" and found["name"] + index not in labelled
        if not index or is_power or not re.search(_NOW, found["before"] + " " + found["after"]):
            return found[0]
        timed = noise(found).rstrip() + "_t "
        is_glued = found.string[found.end() : found.end() + 1].isalnum()
        return (timed if is_glued else timed.rstrip()).ljust(len(found[0]))

    for state in numbered - {"W", "B"}:
        line = re.sub(rf"(?<![^\W\d])(?P<name>d?{state}){_RAISED_INDEX}", _lowered, line)
    if any(bracket in line for bracket in "[<⟨"):
        line = re.sub(_BRACKET_OF_NOISES, lambda found: f"d{found[1]} d{found[2]}".ljust(len(found[0])), line)
    line = _CORRELATION.sub(lambda found: re.sub(rf"(?P<name>[WB]){_INDICES}", noise, found[0]), line)
    if _DECORATED_MOTION.search(line):
        line = re.sub(rf"(?P<name>d[WB]){_INDICES}", noise, line)
    if re.search(r"\^\{?[PQℙℚ]", line):
        line = re.sub(_MEASURE_OF_OTHERS, lambda found: re.sub(rf"(?P<name>d?[ZN]){_INDICES}", noise, found[0]), line)
    for letter in labelled & {"W", "B"}:
        line = re.sub(rf"(?<![\w])(?P<name>{letter}){_INDICES}", motion, line)
    line = _LEFT_LIMIT.sub(_at_now, line)
    # Without a jump on the line, x_t^- is rather the negative part.
    if re.search(r"\^\{?-|⁻", line) and re.search(_JUMP, line.partition("=")[2]):
        line = re.sub(_RAISED_MINUS, _at_now, line)
    line = with_plain_powers(re.sub(_DERIVATIVE, _primed, line) if re.search(r"/[ (]*dt", line) else line)
    return with_commas(line) if re.search(r"\bassume\s", line) else line


def with_commas(conditions: str) -> str:
    """Puts a comma for each `and` that parts conditions outside brackets."""
    characters = list(conditions)
    for found in outside_brackets(r"(?<=\s)and(?=\s)", conditions):
        characters[found.start() : found.end()] = ",  "
    return "".join(characters)


def outside_brackets(pattern: str, text: str) -> Iterator[re.Match[str]]:
    """Yields the matches of a pattern that lie in no bracket."""
    depth = 0
    for found in re.finditer(rf"(?P<opens>[(\[{{])|(?P<closes>[)\]}}])|{pattern}", text):
        depth += bool(found["opens"]) - bool(found["closes"])
        if depth <= 0 and not found["opens"] and not found["closes"]:
            yield found
