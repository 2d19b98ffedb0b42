"""The model, written once: the arrows between states, and who meets whom.

The simulators, the ODE and the threshold of an extended model all run from these definitions.
To build a model of your own, give more arrows to `Params.extend`:

    p = siqlib.COVID.extend([Arrow("Q", "H", 0.01), Arrow("H", "S", "discharge")], discharge=0.1)

Every pair of values is in the order (vaccinated, unvaccinated).
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from siqlib._basics.arrows import GROUPS as GROUPS
from siqlib._basics.arrows import Arrow, OpinionArrow, Part
from siqlib._basics.transition_table import *  # noqa: F403
from siqlib._basics.transition_table import refuse_unlisted_arrows

if TYPE_CHECKING:
    from siqlib.params import Params

# The chance that one contact infects a person, and the chance that their illness is severe.
_TERMS = {
    "transmission": "lam * (1 - eta) * (1 - gamma_t * vaccinated)",
    "severity": "p_q * (1 - gamma_q * vaccinated)",
}

# Figure 1.
_INFECTION = (
    Arrow("S", "I", "transmission * (1 - severity)", driver="contacts"),
    Arrow("S", "Q", "transmission * severity", driver="contacts"),
)
_TESTING = (Arrow("I", "Q", "tau"),)
_RECOVERY = Arrow("I", "S", "beta"), Arrow("Q", "S", "beta")

# The extensions, which go beyond the paper.
_LATENCY = (
    Arrow("S", "E", "transmission", driver="contacts"),
    Arrow("E", "I", "(1 - severity) / latency"),
    Arrow("E", "Q", "severity / latency"),
)
_IMMUNITY = Arrow("I", "R", "beta"), Arrow("Q", "R", "beta"), Arrow("R", "S", "1 / immunity")
_UPTAKE = (Arrow("S", "S", "uptake", to_group="vaccinated"),)
_RESPONSE = (Arrow("S", "S", "uptake_response", to_group="vaccinated", driver="prevalence"),)
_CONCERN = (OpinionArrow("careless", "careful", "concern", driver="imitation"),)
_FATIGUE = (OpinionArrow("careful", "careless", "fatigue", driver="fatigue"),)

# Each part is in the model while its parameter is not 0. At their defaults, what is left is the
# paper: `_INFECTION`, `_TESTING` and `_RECOVERY`. Seeded runs depend on the order: add last.
_PARTS = (
    Part(_LATENCY, "latency", otherwise=_INFECTION),
    Part(_TESTING),
    Part(_IMMUNITY, "immunity", otherwise=_RECOVERY),
    Part(_UPTAKE, "uptake"),
    Part(_RESPONSE, "uptake_response"),
    Part(_CONCERN, "concern"),
    Part(_FATIGUE, "fatigue"),
)

# The running totals, and the arrows that each counts.
_FLOWS: dict[str, Callable[[Arrow], bool]] = {
    "infections": lambda arrow: (
        arrow.driver == "contacts" and arrow.source not in ("I", arrow.target)
    ),
    "severe_cases": lambda arrow: arrow.target == "Q" and arrow.source not in ("I", "Q"),
    "positive_tests": lambda arrow: arrow.target == "Q" and arrow.source == "I",
}
FLOWS = tuple(_FLOWS)
DEFINITION: dict[str, Any] = {"parts": _PARTS, "terms": _TERMS, "flows": _FLOWS}


def transmission(p: "Params") -> np.ndarray:
    """The probability that one contact with an infectious person infects, for each group."""
    return np.array([p.model.scope(vars(p), group)["transmission"] for group in (0, 1)])


def severity(p: "Params") -> np.ndarray:
    """The probability that an infection is severe, for each group."""
    return np.array([p.model.scope(vars(p), group)["severity"] for group in (0, 1)])


def mild_transmission(p: "Params") -> np.ndarray:
    """The probability that one such contact makes a new infectious person, for each group."""
    scopes = (p.model.scope(vars(p), group) for group in (0, 1))
    return np.array([own["transmission"] * (1 - own["severity"]) for own in scopes])


def carelessness(p: "Params") -> np.ndarray:
    """The probability that an infectious person does not keep their distance, for each group."""
    return np.array([1 - p.sigma_v, 1 - p.sigma_n])


def pick_chances(theta: Any, own: Any, other: Any) -> tuple[Any, Any]:
    """The probability of picking one given person from one's own group, and from the other.

    `own` and `other` count the candidates in each; if they add up weights, the result is per unit
    of weight. With nobody of one's own to pick from, homophily plays no part.
    """
    homophily = theta * (own > 0)
    anyone = (1 - homophily) / np.maximum(own + other, 1e-300)
    return anyone + homophily / np.maximum(own, 1e-300), anyone


def meeting_rates(theta: float, n_v: Any, n_n: Any, person: float = 1.0) -> tuple[Any, Any, Any]:
    """The rate at which two people meet without a backbone: both vaccinated, mixed, neither.

    These are the brackets of Proposition 2. Nobody picks themselves, hence `- person`;
    with shares for `n_v` and `n_n`, and `person=0`, they are those of Proposition 4.
    """
    v_picks_v, v_picks_n = pick_chances(theta, n_v - person, n_n)
    n_picks_n, n_picks_v = pick_chances(theta, n_n - person, n_v)
    return 2 * v_picks_v, v_picks_n + n_picks_v, 2 * n_picks_n


def pick_matrix(theta: float, sizes: np.ndarray, person: float = 1.0) -> np.ndarray:
    """The chance that a member of the row's group picks one given member of the column's."""
    own, other = pick_chances(theta, np.subtract(sizes, person), np.flip(sizes))
    return np.array([[own[0], other[0]], [other[1], own[1]]])


def meeting_matrix(theta: float, sizes: np.ndarray, person: float = 1.0) -> np.ndarray:
    """`meeting_rates` over (group, group)."""
    picks = pick_matrix(theta, sizes, person)
    return np.asarray(picks + picks.T)


def infection_matrix(p: "Params") -> np.ndarray:
    """The rate at which one case in the column's group causes mild cases in the row's group,
    while a large population is still all susceptible."""
    refuse_unlisted_arrows(p, "by infection_matrix")
    sizes = np.array([p.v, 1 - p.v])
    contacts = meeting_matrix(p.theta, sizes, 0) * carelessness(p) * (sizes > 0)
    return (mild_transmission(p) * sizes)[:, None] * contacts
