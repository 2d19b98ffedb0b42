"""The first cases of an outbreak, as a branching process with one type for each group."""

import math

import numpy as np

from siqlib._analysis.equilibrium import saturation_point
from siqlib._basics import checks
from siqlib._scenario.scenario import Scenario
from siqlib._scenario.start import Start
from siqlib.model import I, infection_matrix
from siqlib.params import Params


def outbreak_probability(p: Params, *, start: Start | None = None, T: float | None = None) -> float:
    """The probability that anyone is infectious at time `T`, or for ever if `T` is None or inf.

    It holds without a backbone, in a population so large that the first cases do not use up
    the susceptible. `start` is as in `simulate`.

    Examples
    --------
    >>> import siqlib as siq
    >>> round(siq.outbreak_probability(siq.COVID, start=siq.Start.cases(0, 1)), 3)
    0.302
    """
    from scipy.integrate import odeint

    checks.instance("p", p, Params)
    p.model.allow_only(vars(p), ("immunity",), "by outbreak_probability")
    cases = Scenario.checked(p, start=start, seed=0).first_counts()[I]
    births, removal = infection_matrix(p).T, p.beta + p.tau

    # u[g] is the probability that the chain from one case in group g is still alive.
    if T is None or math.inf == T:
        odds = saturation_point(births / removal)
        u = odds / (1 + odds)
    else:
        (v_to_v, v_to_n), (n_to_v, n_to_n) = births.tolist()

        def rhs(u: np.ndarray, _: float) -> tuple[float, float]:
            """(1 - u) * (births @ u) - removal * u, in floats, which are faster on two numbers."""
            u_v, u_n = u.tolist()
            du_v = (1 - u_v) * (v_to_v * u_v + v_to_n * u_n) - removal * u_v
            du_n = (1 - u_n) * (n_to_v * u_v + n_to_n * u_n) - removal * u_n
            return du_v, du_n

        # This is solve_ivp's LSODA, without a return to Python at each step.
        u = odeint(rhs, [1, 1], (0, checks.number("T", T)), rtol=1e-9, atol=1e-14, mxstep=10**6)[-1]
    return float(1 - np.prod((1 - u.clip(0, 1)) ** cases))
