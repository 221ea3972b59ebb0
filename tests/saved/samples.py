"""A result of every stored kind. `python samples.py FILE` pickles those that the installed eme can make."""

import pickle
import sys
import warnings
from pathlib import Path

import sympy

import eme
import eme_backends

# X is born at rate 1 and set to 5 at t = 1. X does not read the delayed parameter, which is not supported.
SBML = """<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"><model>
<listOfCompartments><compartment id="V" size="1" constant="true"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="V" initialAmount="0" hasOnlySubstanceUnits="true"
 boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfParameters><parameter id="a" constant="false"/></listOfParameters>
<listOfRules><assignmentRule variable="a"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply>
<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">delay</csymbol><ci>X</ci><cn>1</cn>
</apply></math></assignmentRule></listOfRules>
<listOfReactions><reaction id="R" reversible="false" fast="false">
<listOfProducts><speciesReference species="X" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>1</cn></math></kineticLaw></reaction></listOfReactions>
<listOfEvents><event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">
<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/>
<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>1</cn></apply></math>
</trigger><listOfEventAssignments><eventAssignment variable="X">
<math xmlns="http://www.w3.org/1998/Math/MathML"><cn>5</cn></math></eventAssignment></listOfEventAssignments>
</event></listOfEvents></model></sbml>"""
JUMPS = "dr = k (1 - r) dt + sqrt(r) dW + J dN; N ~ Poisson(2); J ~ Exponential(2); r(0) = 0; assume k > 0"
BRIDGE = "dX = -X/(1 - t) dt + dW; X(0) = 0"
COUPLING = sympy.Matrix(11, 11, lambda i, j: -sympy.pi if i == j else int(abs(i - j) == 1))
X, K, T = sympy.Symbol("x"), sympy.Symbol("k", positive=True), sympy.Symbol("t")


def chain():
    return eme.from_sympy(sympy.symbols("x:11"), COUPLING, sympy.eye(11), start=[0] * 11)


SAMPLES = {
    "model": lambda: eme.parse(JUMPS),
    "network": lambda: eme.parse("A + A -> 0 @ A (A - 1)/2; A(0) = 2"),
    "correlated": lambda: eme.parse("dx = dW1; dy = dW2; corr(W1, W2) = 1/2; x(0) = 0; y(0) = 0"),
    "sbml": lambda: eme.parse(SBML),
    "from sympy": lambda: eme.from_sympy([X], [-K * X + sympy.Function("u")(T)], start=[1]),
    "moment": lambda: eme.moment(eme.parse(JUMPS), "r"),
    "derivative": lambda: eme.moment(eme.parse(JUMPS), "r").diff("k"),
    "limit": lambda: eme.moment(eme.parse(JUMPS), "r").limit(),
    "lag": lambda: eme.moment("ou-env", "Cov[x(t), x(t + h)]"),
    "pieces": lambda: eme.moment(eme.parse("X -> 0 @ X; X(0) = 10; at t = 1: X = X + 5"), "X"),
    "a pole": lambda: eme.moment(eme.parse(BRIDGE), "Var[X]"),
    "an explosion": lambda: eme.moment(eme.parse("dx = sqrt(x) dW; x(0) = 1"), "E[exp(x)]"),
    "a probability": lambda: eme.moment(eme.parse("A -> 0 @ A; A(0) = 1"), "P(A >= 1)"),
    "values alone": lambda: eme.moment("oscillator", "Var[x1]", formula=False),
    "their long run": lambda: eme.moment("consensus-8", "Var[x1 - x2]", formula=False).limit(),
    "an enclosed limit": lambda: eme.moment(chain(), "Var[x0]", formula=False).limit(),
    "a function": lambda: eme.moment("heston-price", "E[S^2]"),
    "an instance": lambda: eme.moment("ou-env", "y", backend=eme_backends.get_backend("sympy")),
    "a sweep": lambda: eme.sweep("cir", "r", {"kappa": [1]})[0],
    "certificate": lambda: eme.check("heston"),
    "verdict": lambda: eme.verify("ou-env", "E[x^2] <= 1/4"),
    "a claim on a pole": lambda: eme.verify(eme.parse(BRIDGE), "Var[X] < 1", end=0.5),
    "equations": lambda: eme.equations("ou-env", "x^2"),
    "hierarchy": lambda: eme.equations("double-well", order=2),
    "comparison": lambda: eme.compare("ou-env", "x^2", backends=["flint"]),
    "estimate": lambda: eme.simulate("ou-env", "x^2", times=[1], paths=200),
    "bound": lambda: eme.bound("ou-env", "x^2", times=1),
    "approximation": lambda: eme.approximate("ou-env", "x^2", times=1),
    "listing": lambda: eme.show("bates"),
    "backends": lambda: eme.backends(),
    "form": lambda: eme_backends.expm([[-eme_backends.symbol("k")]])[0][0],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made = {}
    for name, make in SAMPLES.items():
        try:
            made[name] = make()
        except (eme.EmeError, AttributeError, TypeError) as error:
            print(f"left out, {name}: {error}")
    Path(sys.argv[1]).write_bytes(pickle.dumps(made))
