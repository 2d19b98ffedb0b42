"""The threshold and the reproduction number of any model, from its reactions.

Near the disease-free state, the infected compartments follow dx/dt = (F - V) x. F holds the new
infections and V all other moves, and the reproduction number is the spectral radius of F V⁻¹
(van den Driessche and Watmough, Math. Biosci. 180, 29, 2002).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from siqlib._basics import stiff
from siqlib._basics.arrows import Arrow
from siqlib._engines import reactions
from siqlib._engines.equations import System, as_function
from siqlib._engines.reactions import CONTACTS, INFECTIOUS, QUARANTINED, SUSCEPTIBLE
from siqlib.params import Params

# For people who differ: the reproduction number, given the time that one contact makes a member of
# each group spend in I, on average.
Spread = Callable[[np.ndarray], float]

_EMPTY = 1e-9  # A group with a smaller share of the population has died out.
_HIGHEST_TAU = 1e9


class Invasion:
    """A few cases in the disease-free state of `p`'s model, at `p.tau`.

    `F` and `V` run over the infected compartments, among which `infectious` marks I. The
    reactions and the state vector x are those of `_engines/reactions.py`.
    """

    def __init__(self, p: Params, spread: Spread | None) -> None:
        states, self._spread = p.model.in_use(vars(p)).states, spread
        table = reactions.table(p, states, (p.v, 1 - p.v), person=0)
        healthy = _healthy(p, states, table)
        x = _disease_free(p, states, table, healthy)
        sizes = x[SUSCEPTIBLE:].reshape(-1, 2).sum(axis=0)

        # A reaction's rate is linear in one count that is 0: its driver's, or else its source.
        is_new = healthy[table["source"]]
        cause = np.where(is_new, table["a"], table["source"])
        others = np.where(is_new, x[table["source"]], x[table["a"]]) * x[table["b"]]
        slope = table["constant"] * others * ~healthy[cause]
        F, V = np.zeros((2, len(x), len(x)))
        np.add.at(F, (table["target"], cause), slope * is_new)
        np.add.at(V, (table["target"], cause), -slope * ~is_new)
        np.add.at(V, (cause, cause), slope * ~is_new)

        # Only the compartments on a way from one infectious person to another count.
        cases = np.zeros(len(x), bool)
        cases[INFECTIOUS : INFECTIOUS + 2] = sizes > 0
        links = (F - V != 0) & np.outer(~healthy, ~healthy)
        caught = np.zeros((2, len(x)))  # by group, and by the compartment that a contact leads to
        own = table[is_new & (table["driver"] == CONTACTS)]
        chance = own["arrow_rate"] * x[own["source"]] / np.maximum(sizes[own["source"] % 2], _EMPTY)
        np.add.at(caught, (own["source"] % 2, own["target"]), chance)
        infectious = np.isin(np.arange(len(x)), [INFECTIOUS, INFECTIOUS + 1])
        after_a_case = _reached(links, cases | caught.any(axis=0) & ~healthy)
        kept = after_a_case & _reached(links.T, infectious)

        # Cases in a group of almost nobody meet mostly each other, which is not linear.
        if p.theta and (kept & infectious & ~cases).any():
            why = "in a threshold here: it leads cases into a group that is otherwise empty"
            movers = sorted(_own_arrows(p), key=lambda a: a.source == "S" and not a.driver)
            p.model.refuse_added(vars(p), why, [a for a in movers if a.changes_group])
        aside = after_a_case & ~kept
        if aside.any() and np.linalg.eigvals((F - V)[np.ix_(aside, aside)]).real.max() > 1e-9:
            why = "in a threshold here: after one case, it keeps filling Q without any other"
            culprits = [arrow for arrow in _own_arrows(p) if arrow.driver == "prevalence"]
            p.model.refuse_added(vars(p), why, culprits)

        self.F, self.V = F[np.ix_(kept, kept)], V[np.ix_(kept, kept)]
        self.infectious, self._caught = infectious[kept], caught[:, kept]

    def reproduction_number(self, slower_exits: Any = 0) -> float:
        """The spectral radius of F V⁻¹, with each compartment left `slower_exits` more slowly."""
        V = self.V - np.diag(slower_exits * np.ones(len(self.V)))
        if np.any(slower_exits) and np.linalg.eigvals(V).real.min() <= 0:
            return np.inf
        stay = np.linalg.inv(V)  # the time spent in the row's compartment, starting in the column's
        if self._spread:
            return self._spread(np.maximum(self._caught @ stay[self.infectious].sum(axis=0), 0))
        return float(abs(np.linalg.eigvals(self.F @ stay)).max())


def threshold(p: Params, spread: Spread | None) -> float:
    """The τ at which the reproduction number is 1, or infinity if no testing suffices.

    Where none is needed, the answer continues Theorem 1's negative values: it is the rate of
    leaving I that could be given up.
    """
    from scipy.optimize import brentq

    try:
        at_zero = p.replace(tau=0)
    except ValueError as error:
        raise ValueError(f"A threshold needs rates that hold from tau = 0 up. {error}") from None
    untested = Invasion(at_zero, spread)

    def excess(tau: float) -> float:
        """A number with the sign of R - 1, which stays finite."""
        if tau <= 0:
            return 1 - 2 / (1 + untested.reproduction_number(-tau * untested.infectious))
        return 1 - 2 / (1 + Invasion(p.replace(tau=tau), spread).reproduction_number())

    low, high = -2 * untested.V.diagonal()[untested.infectious].max(), 0.0
    while excess(high) > 0:
        if high > _HIGHEST_TAU:
            return np.inf
        low, high = high, 4 * high or 0.25
    return float(brentq(excess, low, high, xtol=1e-13))


def _own_arrows(p: Params) -> list[Arrow]:
    """The arrows that a refusal may name: the user's, and then the built-in extensions'."""
    return sorted(p.model.beyond(vars(p)), key=lambda arrow: arrow not in p.arrows)


def _healthy(p: Params, states: tuple[str, ...], table: np.ndarray) -> np.ndarray:
    """Which entries of x can be above 0 while nobody is infectious."""
    healthy = np.arange(size := SUSCEPTIBLE + 2 * len(states)) < SUSCEPTIBLE
    healthy[SUSCEPTIBLE : SUSCEPTIBLE + 2] = p.v > 0, p.v < 1
    for _ in range(size):
        healthy[table["target"][healthy[table["source"]] & healthy[table["a"]]]] = True
    if healthy[INFECTIOUS : INFECTIOUS + 2].any():
        quarantined = healthy[QUARANTINED : QUARANTINED + 2].any()
        active = (None, "other_group", *["prevalence"] * bool(quarantined))
        sources = {states[(c - SUSCEPTIBLE) // 2] for c in np.flatnonzero(healthy)[SUSCEPTIBLE:]}
        culprits = [a for a in _own_arrows(p) if a.source in sources - {"I"} and a.driver in active]
        culprits.sort(key=lambda arrow: arrow.target != "I")
        why = "in a threshold: people fall ill without any case, so the disease never dies out"
        p.model.refuse_added(vars(p), why, culprits)
    return healthy


def _disease_free(
    p: Params, states: tuple[str, ...], table: np.ndarray, healthy: np.ndarray
) -> np.ndarray:
    """The x at which a population settles that starts all susceptible."""
    x = reactions.vector(states, [[p.v, 1 - p.v]])
    active = table[healthy[table["source"]] & healthy[table["a"]] & (table["constant"] > 0)]
    if len(active):
        x = np.array(_settled(active.tobytes(), p.theta, x.tobytes()))
    sizes = x[SUSCEPTIBLE:].reshape(-1, 2).sum(axis=0)
    x[reactions.MEETING : reactions.CAREFUL] = reactions.mixing.py_func(p.theta, *sizes, 0.0)
    return x


@lru_cache(maxsize=8)  # A search for the threshold asks for the same state at each τ.
def _settled(table: bytes, theta: float, start: bytes) -> tuple[float, ...]:
    active, x = np.frombuffer(table, reactions.REACTION).copy(), np.frombuffer(start).copy()
    rhs = as_function(System(active, theta, False, np.ones(2), np.empty(len(x))))
    times = 10.0 ** np.arange(1, 11) / (active["constant"].min() * (1 - theta))
    for later in stiff.few_equations(rhs, x, times, np.full(len(x), 1e-15)):
        x, change = later.clip(0), abs(later - x)[SUSCEPTIBLE:].max()
        if change < 1e-11:
            break
    people = x[SUSCEPTIBLE:].reshape(-1, 2)
    people *= people.sum(axis=0) > _EMPTY
    return tuple(x)


def _reached(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The entries that `links`, over (to, from), lead to from `start`."""
    for _ in range(len(start)):
        start = start | links @ start
    return start
