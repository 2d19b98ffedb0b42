"""Where the mean-field equations settle."""

import numpy as np
import xarray as xr

from siqlib import model
from siqlib._basics import checks
from siqlib._basics.arrows import states_of
from siqlib._scenario.results import labelled
from siqlib._scenario.scenario import Scenario
from siqlib.model import E, I, Q, R, S
from siqlib.ode import jacobian
from siqlib.params import Params


def endemic_equilibrium(p: Params) -> xr.Dataset:
    """The endemic state of Proposition 4 if τ < τ̄, and otherwise the disease-free one.

    Returns
    -------
    ``S``, ``I`` and ``Q`` over group (and ``E`` and ``R`` if in use); ``severe``, the part of
    ``Q`` that is severely ill; ``prevalence``; ``growth_rate``, the largest real part among
    the Jacobian's eigenvalues; and ``stable``, whether that is negative.

    Examples
    --------
    >>> import siqlib as siq
    >>> rest = siq.endemic_equilibrium(siq.COVID)
    >>> round(rest.prevalence.item(), 3), rest.stable.item()
    (0.212, True)
    """
    checks.instance("p", p, Params)
    p.model.allow_only(vars(p), ("latency", "immunity"), "by endemic_equilibrium")
    scenario, sizes, severe = (
        Scenario.checked(p, seed=0),
        np.array([p.v, 1 - p.v]),
        model.severity(p),
    )

    # Each infection spends this long, on average, in each state before returning to S.
    stay = np.zeros((R + 1, 2))
    stay[E], stay[I], stay[R] = p.latency, (1 - severe) / (p.beta + p.tau), p.immunity
    stay[Q] = 1 / p.beta - stay[I]
    cycle = p.latency + 1 / p.beta + p.immunity

    # At a steady hazard h, a person is infected h / (1 + cycle h) times per unit time.
    contacts = model.meeting_matrix(p.theta, sizes, 0) * model.carelessness(p) * sizes
    feedback = (model.transmission(p) * (sizes > 0))[:, None] * contacts * stay[I]
    hazard = saturation_point(feedback) / cycle
    susceptible = sizes / (1 + cycle * hazard)
    y = stay * hazard * susceptible
    y[S] = susceptible

    names = states_of(arrow for arrow in p.model.in_use(vars(p)).arrows if arrow not in p.arrows)
    states = [model.STATES.index(name) for name in names]
    rows = np.array(states[1:]) - 1
    kept = (2 * rows[:, None] + np.flatnonzero(sizes)).ravel()  # no unused state, no empty group
    slopes = jacobian(p, y[: max(states) + 1])[np.ix_(kept, kept)]
    growth = np.linalg.eigvals(slopes).real.max()
    stability = {"growth_rate": np.array(growth), "stable": np.array(growth < 0)}
    attrs = {k: x for k, x in scenario.attributes().items() if k not in ("seed", "start")}
    return labelled(y[states], names, {}, attrs, severe=severe * (y[I] + y[Q]), **stability)


def saturation_point(matrix: np.ndarray) -> np.ndarray:
    """The largest solution of x = matrix @ (x / (1 + x)), for a non-negative matrix.

    The right side is increasing and concave, so Newton's method descends to that solution
    from above. It never jumps to the solution x = 0, however close the two are.
    """
    if np.linalg.eigvals(matrix).real.max() <= 1:
        return np.zeros(len(matrix))
    x = matrix.sum(axis=1)
    for _ in range(200):
        slope = np.eye(len(x)) - matrix / (1 + x) ** 2
        step = np.linalg.lstsq(slope, x - matrix @ (x / (1 + x)), rcond=0)[0]
        if not step.sum() > 0:  # only rounding is left
            break
        x = np.maximum(x - step, 0)
    return x
