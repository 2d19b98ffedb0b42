"""The mean-field equations: Proposition 4 for the two groups, Proposition 3 on a backbone."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from siqlib._basics import checks
from siqlib._basics.transition_table import refuse_unlisted_arrows
from siqlib._engines import reactions
from siqlib._engines.equations import LOG_ODDS, as_function, group_system, people_rhs
from siqlib._engines.solving import solve
from siqlib._scenario.backbone import Backbone
from siqlib._scenario.contacts import refuse_contacts
from siqlib._scenario.results import labelled
from siqlib._scenario.scenario import Changes, Scenario
from siqlib._scenario.start import Start
from siqlib.model import CAREFUL, CARELESS, STATES
from siqlib.params import Params

Field = Callable[[np.ndarray], np.ndarray]


def proposition_4(p: Any, y: Any) -> list[list[Any]]:
    """dy/dt as the paper prints it, for y over (S, I and Q; group), in numbers or in symbols.

    `mean_field` builds its equations from the arrows, and the tests hold the two together.
    """
    if isinstance(p, Params):
        p.model.allow_only(vars(p), (), "by Proposition 4 as printed")
    (S_v, S_n), (I_v, I_n), (Q_v, Q_n) = y
    v, lam, beta, tau, theta = p.v, (1 - p.eta) * p.lam, p.beta, p.tau, p.theta
    careless_v, careless_n = (1 - p.sigma_v) * I_v, (1 - p.sigma_n) * I_n
    contacts_v = (theta / v + 1 - theta) * careless_v + (1 - theta) * careless_n
    contacts_n = (theta / (1 - v) + 1 - theta) * careless_n + (1 - theta) * careless_v
    new_v = 2 * (lam * (1 - p.gamma_t)) * S_v * contacts_v
    new_n = 2 * lam * S_n * contacts_n
    severe_v, severe_n = p.p_q * (1 - p.gamma_q), p.p_q

    dS_v = -new_v + beta * I_v + beta * Q_v
    dS_n = -new_n + beta * I_n + beta * Q_n
    dI_v = (1 - severe_v) * new_v - (beta + tau) * I_v
    dI_n = (1 - severe_n) * new_n - (beta + tau) * I_n
    dQ_v = severe_v * new_v + tau * I_v - beta * Q_v
    dQ_n = severe_n * new_n + tau * I_n - beta * Q_n
    return [[dS_v, dS_n], [dI_v, dI_n], [dQ_v, dQ_n]]


def mean_field(
    p: Params,
    T: float | None = None,
    *,
    backbone: Backbone | None = None,
    start: Start | None = None,
    times: Any = None,
    changes: Changes | None = None,
    responsibility: Any = None,
    seed: int = 0,
    flows: bool = False,
    activity: Any = None,
    contacts: None = None,
) -> xr.Dataset:
    """Solve the deterministic approximation. The arguments are those of `simulate`.

    `seed` only draws who is vaccinated on a backbone that does not say, as `simulate` does.
    A backbone or `activity` gives each person equations of their own. Without either,
    `responsibility` enters through its mean in each group. `contacts` is refused.

    Returns
    -------
    ``S``, ``I`` and ``Q`` over (time, group), as fractions of the whole population, and
    ``prevalence`` over time. Extensions add ``E``, ``R``, ``sigma`` and your own states, and
    `flows` adds ``infections``, ``severe_cases`` and ``positive_tests``.

    Examples
    --------
    >>> import siqlib as siq
    >>> lockdown = {100: {"eta": 0.5}, 150: {"eta": 0}}
    >>> siq.mean_field(siq.COVID, times=[100, 150], changes=lockdown).prevalence.round(3).values
    array([0.195, 0.016])
    """
    refuse_contacts(contacts, "mean_field")
    scenario = Scenario.checked(p, backbone, start, changes, responsibility, seed, flows, activity)
    times, names = scenario.output_times(T, times), scenario.reported()
    checks.output_size(len(times) * (2 * len(names) + 1))
    shares = solve(scenario, times).take(reactions.entries(scenario.states, names), axis=1)
    return labelled(
        shares.reshape(len(times), -1, 2), names, {"time": times}, scenario.attributes()
    )


def vector_field(p: Params, backbone: Backbone | None = None, seed: int = 0) -> Field:
    """The function y ↦ dy/dt that `mean_field` integrates.

    The rows of y are S, I and Q, then those of `model.STATES` that extensions need. Its
    columns are the two groups' shares of the population or, on a backbone, each person's
    probabilities. For a model with added arrows, see `symbolic.equations`.
    """
    scenario, states = Scenario.checked(p, backbone, seed=seed), STATES[:CAREFUL]
    refuse_unlisted_arrows(p, "by vector_field and jacobian; use symbolic.equations")
    if backbone is not None:
        rhs = people_rhs(scenario, scenario.p, states)

        def field_of_people(y: np.ndarray) -> np.ndarray:
            rows = np.pad(np.transpose(y).astype(float), [(0, 2), (0, len(states) - len(y))])
            return rhs(np.ascontiguousarray(rows))[:-2, : len(y)].T

        return field_of_people
    usual = group_system(p, states, False, scenario.careless_groups(p))._replace(least=-np.inf)

    def field(y: np.ndarray) -> np.ndarray:
        system, imitation = usual, len(y) > CARELESS
        if imitation:
            careless = y[CARELESS] / np.maximum(y[CAREFUL] + y[CARELESS], 1e-300)
            system = usual._replace(table=group_system(p, states, False, list(careless)).table)
        dxdt = as_function(system)(reactions.vector(states, np.asarray(y[:CAREFUL]).tolist()))
        dydt = dxdt[reactions.SUSCEPTIBLE :].reshape(-1, 2)
        if imitation:
            more_careful = dxdt[LOG_ODDS : LOG_ODDS + 2] * y[CAREFUL] * careless
            dydt = np.vstack([dydt, more_careful, -more_careful])
        return dydt[: len(y)]

    return field


def jacobian(p: Params, y: np.ndarray) -> np.ndarray:
    """The Jacobian at y over (state, group), with S eliminated as in Remark 4.

    The field is quadratic while group sizes are fixed, so a central difference is exact.
    """
    field, size = vector_field(p), y[1:].size
    columns = []
    for unit in np.eye(size).reshape(size, -1, 2):
        step = np.vstack([-unit.sum(axis=0), unit])  # one more of these, one fewer in S
        columns.append((field(y + step) - field(y - step))[1:].ravel() / 2)
    return np.transpose(columns)
