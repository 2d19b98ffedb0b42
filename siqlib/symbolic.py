"""The paper's formulas in SymPy, as it prints them, for the notebooks to derive and test.

Nothing in the library computes from these: comparing the two is the point.
"""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy as sp

from siqlib._analysis.own_equations import Equations, symbol
from siqlib._basics import checks
from siqlib._basics.transition_table import refuse_unlisted_arrows
from siqlib.ode import proposition_4
from siqlib.params import NAMES, Params

_SYMBOLS = {name: symbol(name) for name in NAMES[: NAMES.index("eta")]}
n, v, lam, beta, p_q, gamma_t, gamma_q, sigma_v, sigma_n, theta, tau = _SYMBOLS.values()

# Appendix A: how much an unvaccinated and a vaccinated person add to the spread.
rho, phi = sp.symbols("rho phi", positive=True)
DEFINITIONS = {
    rho: (1 - p_q) * (1 - sigma_n),
    phi: (1 - gamma_t) * (1 - p_q * (1 - gamma_q)) * (1 - sigma_v),
}

# Theorem 1.
xi = rho * (theta + (1 - theta) * (1 - v)) + phi * (theta + (1 - theta) * v)
discriminant = xi**2 - 4 * theta * rho * phi
tau_bar = lam * xi - beta + lam * sp.sqrt(discriminant)

# Proposition 4: y holds S, I and Q for the vaccinated and the unvaccinated.
y = sp.Matrix(3, 2, sp.symbols("S_v S_n I_v I_n Q_v Q_n", nonnegative=True))
y_dot = sp.Matrix(proposition_4(SimpleNamespace(**_SYMBOLS, eta=0), y.tolist()))


def equations(p: Params) -> Equations:
    """The mean-field equations of `p`'s own model, with every extension and added arrow.

    The result is a list of SymPy equations that a notebook shows as formulas, where C stands for
    the rate of close contacts. It also has the ``variables``, their derivatives ``rhs``, and the
    parameters' ``values``.
    """
    checks.instance("p", p, Params)
    return Equations(p)


def evaluate(expression: Any, params: Iterable[Params]) -> np.ndarray:
    """The value at each parameter set, with Remark 1's (1 - η) λ in place of λ."""
    for p in (params := list(params)):
        refuse_unlisted_arrows(p, "by the paper's formulas; see symbolic.equations")
    function = sp.lambdify(list(_SYMBOLS.values()), expression.subs(DEFINITIONS))
    values = ({**vars(p), "lam": (1 - p.eta) * p.lam} for p in params)
    return np.array([function(*(at[name] for name in _SYMBOLS)) for at in values], float)


def sign(expression: Any) -> int | None:
    """1, 0 or -1 if a rational expression provably has that sign inside the parameters' ranges.

    Each fraction x is written as s / (1 + s) with s > 0, which lets SymPy read the sign off.
    """
    fractions = v, p_q, gamma_t, gamma_q, sigma_v, sigma_n, theta
    odds = {x: (s := sp.Dummy(positive=True)) / (1 + s) for x in fractions}
    factored = sp.factor(expression.subs(odds))
    if factored == 0:
        return 0
    if factored.is_nonnegative:
        return 1
    return -1 if factored.is_nonpositive else None
