"""The model, compiled: its arrows as reactions on one vector x. Every engine runs from this table.

Every rate is a constant times three entries of x. So it rises with each of them, and any bound
on the counts gives a bound on the rates. `thinning` and `batches` both rest on that.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numba.extending import register_jitable

from siqlib._basics.arrows import Arrow, Model
from siqlib._basics.compiler import inlined, kernel
from siqlib._basics.extending import MAX_ARROWS, MAX_STATES
from siqlib.model import FLOWS, carelessness, meeting_rates, pick_chances
from siqlib.params import Params

register_jitable(pick_chances)
register_jitable(meeting_rates)

# The entries of x. Where there is one for each group, the vaccinated's comes first, at an even
# position. x begins with the flows, and ends with the states, of which S, I and Q come first.
UNCOUNTED = 2 * len(FLOWS)  # takes the place of a flow, for a reaction that has none
ONE, ZERO = UNCOUNTED + 1, UNCOUNTED + 2
MEETING = UNCOUNTED + 3  # the meeting rate of two vaccinated people, a mixed pair, two unvaccinated
ACROSS = MEETING + 3  # the share of each group's meetings that are with the other
CAREFUL, CARELESS, SUSCEPTIBLE, INFECTIOUS, QUARANTINED = range(ACROSS + 2, ACROSS + 12, 2)

MAX_SIZE = SUSCEPTIBLE + 2 * (len(Params.model.states) + MAX_STATES)
MAX_REACTIONS = 8 * (len(Params.model.every_arrow) + MAX_ARROWS)  # four terms for each group

_DRIVERS = None, "contacts", "prevalence", "other_group", "imitation", "fatigue"
SPONTANEOUS, CONTACTS, PREVALENCE, OTHER_GROUP, IMITATION, FATIGUE = range(6)

REACTION = np.dtype(
    [
        ("constant", "f8"),  # The reaction's rate is constant × x[source] × x[a] × x[b].
        *((name, "u1") for name in ("source", "target", "a", "b", "flow", "other_flow", "driver")),
        ("changes_group", "?"),
        # An arrow has a reaction for each term of its driver. The first holds the arrow's own rate,
        # for the engines that work out the driver person by person. The others hold 0.
        ("arrow_rate", "f8"),
        # Nobody meets themselves, so this is taken from an x[a] that counts the mover.
        ("oneself", "f8"),
    ],
    align=True,
)
_ILL = INFECTIOUS, INFECTIOUS + 1, QUARANTINED, QUARANTINED + 1


def table(
    p: Params,
    states: tuple[str, ...],
    sizes: Sequence[float],
    imitation: bool = False,
    person: float = 1.0,
    careless: Sequence[float] | None = None,
) -> np.ndarray:
    """The reactions, for an x that has these `states`. Those of one arrow and group stand together.

    x and the groups' `sizes` count people, or with `person=0` are shares of a large population.
    Under `imitation`, x says how many are careless. Otherwise `careless` does, or by default `p`.
    """
    active = [entry for entry in p.model.rates(vars(p)) if entry[-1]]
    careless = carelessness(p).tolist() if careless is None else careless
    listed = rows(p.model, active, states, sizes, imitation, person, careless, p.theta)
    return np.array(listed, REACTION)


def rows(
    model: Model,
    rates: list[tuple[Arrow, int, int, Any]],
    states: tuple[str, ...],
    sizes: Sequence[Any],
    imitation: bool,
    person: float,
    careless: Sequence[Any],
    theta: Any,
) -> list[tuple[Any, ...]]:
    """`table`'s rows as tuples, for `rates` from `Model.rates`. The numbers may be arrays."""
    n = sizes[0] + sizes[1]
    if imitation:  # Nobody changes group then, so the sizes are constants.
        meeting = meeting_rates(theta, sizes[0], sizes[1], person)
        sizes = [size + (size == 0) for size in sizes]

    def terms(driver: int, g: int) -> list[tuple[float, int, int]]:
        """A driver, as a sum of constant × x[a] × x[b]."""
        if driver == SPONTANEOUS:
            return [(1, ONE, ONE)]
        if driver == CONTACTS and imitation:
            return [(meeting[g + h] / sizes[h], INFECTIOUS + h, CARELESS + h) for h in (0, 1)]
        if driver == CONTACTS:
            return [(careless[h], INFECTIOUS + h, MEETING + g + h) for h in (0, 1)]
        if driver == PREVALENCE:
            return [(1 / n, ill, ONE) for ill in _ILL]
        if driver == OTHER_GROUP:
            return [(1, ACROSS + g, ONE)]
        if driver == IMITATION:
            return [(1 / (n * sizes[g]), ill, CAREFUL + g) for ill in _ILL]
        return [(1 / sizes[g], CARELESS + g, ONE)]

    listed, entry = [], _first_entries(states)
    for arrow, g, h, rate in rates:
        source, target = entry[arrow.source] + g, entry[arrow.target] + h
        (flow, other_flow, driver), own = _flows_and_driver(model, arrow, g), rate
        for constant, a, b in terms(driver, g):
            row = rate * constant, source, target, a, b, flow, other_flow, driver, g != h, own
            listed.append((*row, person * (driver == CONTACTS and a == source)))
            own = 0
    return listed


@lru_cache(maxsize=64)
def _first_entries(states: tuple[str, ...]) -> dict[str, int]:
    named = {flow: 2 * i for i, flow in enumerate(FLOWS)}
    named |= {state: SUSCEPTIBLE + 2 * i for i, state in enumerate(states)}
    return named | {"careful": CAREFUL, "careless": CARELESS}


@lru_cache(maxsize=256)
def _flows_and_driver(model: Model, arrow: Arrow, group: int) -> tuple[int, int, int]:
    """The numbers of the arrow's two flows, in the group that people leave, and of its driver."""
    flows = [2 * i + group for i, counts in enumerate(model.flows.values()) if counts(arrow)]
    flow, other_flow = flows + [UNCOUNTED] * (2 - len(flows))
    return flow, other_flow, _DRIVERS.index(arrow.driver)


@lru_cache(maxsize=64)
def entries(states: tuple[str, ...], names: tuple[str, ...]) -> np.ndarray:
    """Where x has each of these states or flows, over (name × group). One that it lacks is 0."""
    first = _first_entries(states)
    return np.array([first[name] + g if name in first else ZERO for name in names for g in (0, 1)])


def vector(states: tuple[str, ...], people: Sequence[Sequence[float]]) -> np.ndarray:
    """An x that has `people`, over (the first few states, group), and no flows yet."""
    x = np.zeros(SUSCEPTIBLE + 2 * len(states))
    x[ONE] = 1
    x[SUSCEPTIBLE : SUSCEPTIBLE + 2 * len(people)] = [count for pair in people for count in pair]
    return x


@inlined
def rate(reaction: Any, x: np.ndarray) -> float:
    others = x[reaction.a] - reaction.oneself
    return reaction.constant * x[reaction.b] * others * x[reaction.source]


@inlined
def fire(reaction: Any, x: np.ndarray, times: float) -> None:
    x[reaction.source] -= times
    x[reaction.target] += times


@inlined
def fire_and_count(reaction: Any, x: np.ndarray, times: float) -> None:
    fire(reaction, x, times)
    x[reaction.flow] += times
    x[reaction.other_flow] += times


@inlined
def group_sizes(x: np.ndarray) -> tuple[float, float]:
    n_v = n_n = 0.0
    for c in range(SUSCEPTIBLE, len(x), 2):
        n_v, n_n = n_v + x[np.uint64(c)], n_n + x[np.uint64(c + 1)]
    return n_v, n_n


@inlined
def mixing(theta: float, n_v: float, n_n: float, person: float) -> tuple[float, ...]:
    """The entries of x that the groups' sizes decide: those from `MEETING` up to `CAREFUL`."""
    among_v, mixed, among_n = meeting_rates(theta, n_v, n_n, person)
    all_v = mixed * n_n + among_v * max(n_v - person, 0.0)
    all_n = mixed * n_v + among_n * max(n_n - person, 0.0)
    return among_v, mixed, among_n, mixed * n_n / all_v, mixed * n_v / all_n


@inlined
def set_mixing(x: np.ndarray, theta: float, person: float) -> None:
    n_v, n_n = group_sizes(x)
    values = mixing(theta, n_v, n_n, person)
    x[MEETING], x[MEETING + 1], x[MEETING + 2], x[ACROSS], x[ACROSS + 1] = values


@kernel
def fill_in_mixing(vectors: np.ndarray, theta: float) -> None:
    """Set the constant 1 and the meeting rates in each row of `vectors`, an x of head counts."""
    for x in vectors:
        x[ONE] = 1
        set_mixing(x, theta, 1.0)


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """A slice assignment would first look for an overlap, and a constant length is the faster."""
    for c in range(QUARANTINED + 2):
        target[c] = source[c]
    for c in range(QUARANTINED + 2, len(source)):
        target[c] = source[c]
