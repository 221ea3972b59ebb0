"""What LaTeX's commands mean in a model."""

import re

IS_LATEX = re.compile(
    r"[\\$⟨]|^\s*%|ₜd[tWB]|_t(?=d[tWB]|[A-Z]_)|_\{[^{}]{0,80}(?:[<>≤≥]|[-+] *\w)"
    r"|(?<![A-Za-z])e\^\{[^{}]{0,80}[A-Za-z]|\b[A-Za-z]{1,2}e\^\{[^{}]{0,80}t\b"
    r"|d[WB](?:_t)?\^\{?\*|[Α-ω][A-Za-zΑ-ω]{1,3}d[tWB](?![A-Za-su-z])"
)
"""The signs that a line sets letters side by side as factors: a command, or what is pasted, as rS_tdt and μSdt are."""

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = frozenset({*_SMALL.split(), "omega", *_CAPITAL.split()})
LETTERS = GREEK | {"ell", "hbar", "perp"}
VARIANTS = {f"var{name}": name for name in ("epsilon", "theta", "phi", "rho", "sigma", "kappa")}

ACCENTS = {"bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat", "tilde": "tilde", "widetilde": "tilde"}
DOTS = {"dot": "'", "ddot": "''", "dddot": "'''"}
_FONTS = "mathrm mathit mathtt mathsf mathcal mathbb mathds operatorname text textrm textit mbox mathop"
FONTS = frozenset(_FONTS.split())
BOLD = frozenset({"mathbf", "boldsymbol", "bm", "vec"})
FRACTIONS = frozenset({"frac", "dfrac", "tfrac", "cfrac"})
DIFFERENTIALS = frozenset({"d", "dd", "diff", "dif"})

SIGNS = {
    command: sign
    for sign, commands in {
        "*": "cdot times ast",
        "/": "div",
        " ∘ ": "circ",
        "~": "sim",
        "<": "lt",
        ">": "gt",
        "<=": "le leq leqslant",
        ">=": "ge geq geqslant",
        "!=": "ne neq",
        "=": "coloneqq equiv",
        "->": "to rightarrow longrightarrow",
        "<->": "leftrightarrow rightleftharpoons rightleftarrows leftrightharpoons",
        "0": "emptyset varnothing",
        "|": "vert lvert rvert mid",
        " and ": "land wedge",
        " or ": "lor vee",
        " not ": "neg lnot",
        " ∈ ": "in",
        "∞": "infty",
        ":": "colon",
        " ": ", ; : > thinspace enspace",
        "": "! left right big Big bigg Bigg bigl bigr Bigl Bigr biggl biggr Biggl Biggr displaystyle textstyle"
        " nonumber notag limits rm forall",
    }.items()
    for command in commands.split()
} | {" ": " ", "\n": "\n", "%": "/100"}

BRACKETS = {
    "\\{": "{",
    "\\lbrace": "{",
    "\\lbrack": "[",
    "\\langle": "E[",
    "⟨": "E[",
    "\\lfloor": "floor(",
    "\\lceil": "ceil(",
}
CLOSERS = (")", "]", "}", "\\}", "\\rbrace", "\\rbrack", "\\rangle", "⟩", "\\rfloor", "\\rceil")
WITHOUT_MEANING = frozenset({"label", "tag", "hspace", "vspace", "phantom", "hphantom", "color"})
"""With their argument."""

MATRICES = (
    "matrix notation is not read: write one equation for each component, or in Python give the arrays"
    ' of dX = A X dt + B dW to eme.from_sympy(["x1", "x2"], A, B)'
)
INTEGRALS = "an integral is written as a state: Y = ∫ X dt is dY = X dt with Y(0) = 0"
REFUSALS = {
    **dict.fromkeys(("top", "intercal", "otimes", "nabla", *BOLD), MATRICES),
    "int": INTEGRALS,
    "over": r"write a fraction as \frac{a}{b}",
    "sum": "a sum is written out term by term",
    "xrightarrow": r"a reaction takes its whole propensity after @, as in A \to B @ k A",
}
