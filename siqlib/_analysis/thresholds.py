"""The testing rate above which an outbreak dies out, and what follows from it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from siqlib import model, theorem1
from siqlib._analysis import next_generation
from siqlib._basics import checks
from siqlib._basics.arrows import OpinionArrow
from siqlib._scenario.backbone import Backbone
from siqlib._scenario.contacts import refuse_contacts
from siqlib._scenario.scenario import Scenario
from siqlib.params import Params

_LEVERS: dict[str, tuple[str, ...]] = {name: (name,) for name in ("v", "sigma_v", "sigma_n", "eta")}
_LEVERS["sigma"] = ("sigma_v", "sigma_n")
_ACCURACY = 1e-7
_IN_THEOREM_1 = "latency", "immunity"  # the extensions that leave the threshold as it is
_ROLLOUT = "uptake", "uptake_response"  # alone, it would give the threshold of v = 1, whatever v is


def threshold(
    p: Params,
    *,
    backbone: Backbone | None = None,
    method: str = "spectral",
    responsibility: Any = None,
    seed: int = 0,
    activity: Any = None,
    contacts: None = None,
) -> float:
    """The epidemic threshold τ̄. A negative value means that no testing is needed.

    Without a backbone this is Theorem 1; at v = 0 or 1 it is the value for a single group.
    A model with added arrows gets the threshold of the disease-free state at which it settles,
    which is infinite if no testing suffices.

    Parameters
    ----------
    backbone : who can meet whom.
    method : on a backbone, ``"spectral"`` is a proven upper bound, so a safe testing rate.
        ``"pair"`` is a sharper estimate, with no guarantee.
    responsibility, activity : for each person, as in `simulate`. Without a backbone, `activity`
        gives the extension of Theorem 1 that notebook 36 derives.
    seed : draws who is vaccinated on a backbone that does not say, as `simulate` does.
    contacts : is refused, since only simulations can replay records.

    Examples
    --------
    >>> import siqlib as siq
    >>> round(siq.threshold(siq.COVID), 4)
    0.1087
    >>> round(siq.threshold(siq.COVID, activity=[0, 2] * 5000), 4)
    0.1519
    """
    refuse_contacts(contacts, "threshold")
    checks.choice("method", method, ("spectral", "pair"))
    own_arrows = _has_own_arrows(p)
    if method == "pair":
        if backbone is None:
            raise ValueError('method="pair" needs a backbone; without one, Theorem 1 applies')
        p.model.allow_only(vars(p), (), 'by method="pair"')
        scenario = Scenario.checked(p, backbone, None, None, responsibility, seed, False, activity)
        return _pair_approximation(scenario)
    p, spread = _people(p, backbone, seed, responsibility, activity)
    if own_arrows:
        return next_generation.threshold(p, spread)
    return spread(model.mild_transmission(p)) - p.beta if spread else theorem1.tau_bar(p)


def reproduction_number(p: Params, *, backbone: Backbone | None = None, seed: int = 0) -> float:
    """Infectious people per infectious person, early in an outbreak. It is 1 at τ = τ̄.

    Examples
    --------
    >>> import siqlib as siq
    >>> round(siq.reproduction_number(siq.COVID), 2)
    1.39
    """
    if _has_own_arrows(p):
        people = _people(p, backbone, seed, None, None)
        return next_generation.Invasion(*people).reproduction_number()
    return (threshold(p, backbone=backbone, seed=seed) + p.beta) / (p.tau + p.beta)


def least_sufficient(p: Params, name: str) -> float | None:
    """The least value of one parameter at which τ̄ ≤ `p.tau`, or None if no value does.

    `name` is "v", "sigma_v", "sigma_n", "sigma" (both groups alike) or "eta".

    Examples
    --------
    >>> import siqlib as siq
    >>> round(siq.least_sufficient(siq.COVID, "eta"), 3)
    0.281
    """
    checks.choice("name", name, _LEVERS)
    checks.instance("p", p, Params)
    p.model.allow_only(vars(p), _IN_THEOREM_1, "by least_sufficient")

    def suffices(value: float) -> bool:
        return threshold(p.replace(**dict.fromkeys(_LEVERS[name], value))) <= p.tau

    if suffices(0):
        return 0.0
    if not suffices(1):
        return None
    low, high = 0.0, 1.0
    for _ in range(53):  # not a root finder: τ̄ can jump at v = 1, and the answer must suffice
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def _has_own_arrows(p: Params) -> bool:
    """Whether arrows are at work that Theorem 1 lacks. Refuses a model that has no threshold."""
    checks.instance("p", p, Params)
    values, why = vars(p), "where v and σ must stay fixed, as in a threshold"
    if not p.model.beyond(values, (*_IN_THEOREM_1, *_ROLLOUT)):
        p.model.allow_only(values, _IN_THEOREM_1, why)
        return False
    p.model.refuse(values, lambda arrow: isinstance(arrow, OpinionArrow), why)
    rates = p.model.rates(values, p.model.beyond(values, _IN_THEOREM_1))
    return bool(p.model.naming(values, "tau")) or any(rate for *_, rate in rates)


def _people(
    p: Params, backbone: Backbone | None, seed: int, responsibility: Any, activity: Any
) -> tuple[Params, Callable[[np.ndarray], float] | None]:
    """The parameters that these people make, and if they do not mix evenly, their `Spread`."""
    if backbone is None and responsibility is None and activity is None:
        return p, None
    scenario = Scenario.checked(p, backbone, None, None, responsibility, seed, False, activity)
    if scenario.graph is None and activity is None:
        sigma_v, sigma_n = (1 - careless for careless in scenario.careless_groups(p))
        return p.replace(sigma_v=sigma_v, sigma_n=sigma_n), None
    by_prevalence = [arrow for arrow in p.model.beyond(vars(p)) if arrow.driver == "prevalence"]
    p.model.refuse_added(vars(p), "in a threshold on a backbone or with activity=", by_prevalence)
    group = scenario.groups()
    careless = scenario.careless_people(p, group)
    if scenario.graph is None:
        U, M = scenario.meeting_factors(p.theta)
        return scenario.p, lambda caught: _radius_from_moments(U, M, caught[group] * careless)
    W = scenario.graph.meeting_rates(group, p.theta, scenario.traits.activity)
    return scenario.p, lambda caught: _radius(W, caught[group] * careless)


def _radius(W: Any, weights: np.ndarray) -> float:
    """The spectral radius of W diag(weights)."""
    scale, scaled = np.sqrt(weights), W.copy()
    scaled.data *= scale.repeat(np.diff(W.indptr)) * scale.take(W.indices)  # rows and columns
    return _leading_eigenvalue(scaled, symmetric=True)


def _radius_from_moments(U: np.ndarray, M: np.ndarray, weights: np.ndarray) -> float:
    """`_radius` for W = U M Uᵀ. Only each group's first two moments of activity remain."""
    return _leading_eigenvalue(sparse.csr_array(M @ (U.T * weights @ U)), symmetric=False)


def _pair_approximation(scenario: Scenario) -> float:
    """The threshold, allowing for neighbours whom a case has just infected, or was infected by.
    Notebook 30 derives the matrix; τ̄ is the τ at which its leading eigenvalue equals β + τ."""
    from scipy.optimize import brentq

    assert scenario.graph is not None
    p, group = scenario.p, scenario.groups()
    careless = scenario.careless_people(p, group)
    W = scenario.graph.meeting_rates(group, p.theta, scenario.traits.activity)
    k, j = W.tocoo().coords  # j infects k at rate a, mildly at rate b; a_back and b_back return it
    caught, mild = model.transmission(p)[group], model.mild_transmission(p)[group]
    a, a_back = W.data * careless[j] * caught[k], W.data * careless[k] * caught[j]
    b, b_back = W.data * careless[j] * mild[k], W.data * careless[k] * mild[j]

    def growth(tau: float) -> float:
        x = 2 * p.beta + tau
        weight = b / (x + a + a_back + (a * a_back - b * b_back) / x)
        gain = sparse.csr_array((weight * (x + a_back), (k, j)), shape=W.shape)
        loss = sparse.diags_array(np.bincount(k, weight * b_back, len(group)), dtype=float)
        return _leading_eigenvalue(gain - loss, symmetric=False) - p.beta - tau

    # As x → 0, `growth` has a root that is no threshold: keep the accuracy's distance from it.
    lowest = max(-p.beta, _ACCURACY - 2 * p.beta)
    if growth(lowest) <= 1e-12:
        return -p.beta
    highest = _radius(W, mild * careless) - p.beta + max(p.beta, _ACCURACY)
    return float(brentq(growth, lowest, highest, xtol=_ACCURACY))


def _leading_eigenvalue(matrix: Any, symmetric: bool) -> float:
    """The rightmost eigenvalue, which is real because no off-diagonal entry is negative."""
    from scipy.sparse.linalg import eigs, eigsh

    n = matrix.shape[0]
    if n <= 100:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    if not matrix.count_nonzero():
        return 0.0
    solver, which = (eigsh, "LA") if symmetric else (eigs, "LR")
    values = solver(matrix, 1, which=which, v0=np.ones(n), tol=_ACCURACY, return_eigenvectors=False)
    return float(values[0].real)
