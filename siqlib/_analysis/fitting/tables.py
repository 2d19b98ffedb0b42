"""The model's table of reactions, for many draws of the parameters at once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from siqlib._analysis.fitting.stepping import SEVERE, TESTED
from siqlib._basics.arrows import Model
from siqlib._engines import reactions
from siqlib._engines.reactions import CAREFUL, CARELESS, CONTACTS, SUSCEPTIBLE

Values = Mapping[str, Any]  # For each parameter, a number or an array over the draws.

_SIGMAS = "sigma_v", "sigma_n"
_ENTRIES = "source", "target", "a", "b", "flow", "other_flow"
# `drifts` has a bit for each of the factors that act on the reaction.
_ROW = np.dtype([(name, "u1") for name in (*_ENTRIES, "drifts", "reported")])


class Tables(NamedTuple):
    """The draws share their reactions, and differ in the constants."""

    states: tuple[str, ...]
    rows: np.ndarray
    constants: np.ndarray  # (draw, phase, reaction)
    theta: np.ndarray  # (draw, phase)
    imitation: bool

    @property
    def regroups(self) -> bool:
        """Whether anyone changes group."""
        return bool(((self.rows["source"] ^ self.rows["target"]) & 1).any())


def tables(model: Model, phases: Sequence[Values], draws: int, imitation: bool = False) -> Tables:
    """The reactions that some draw has in some phase."""
    used = {name: any(np.any(values[name]) for values in phases) for name in model.parameters}
    arrows, states, opinions_change, _ = model.in_use(used)
    imitation |= opinions_change
    sizes, by_phase = group_sizes(phases[0]), []
    with np.errstate(all="ignore"):  # The filter gives no weight to a draw with impossible rates.
        for values in phases:
            rates, careless = model.rates(values, arrows), [1 - values[name] for name in _SIGMAS]
            mixing = sizes, imitation, 1.0, careless, values["theta"]
            by_phase.append(reactions.rows(model, rates, states, *mixing))
    constants = np.empty((draws, len(phases), len(by_phase[0])))
    theta = np.empty((draws, len(phases)))
    for i, rows in enumerate(by_phase):
        theta[:, i] = phases[i]["theta"]
        for m, row in enumerate(rows):
            constants[:, i, m] = row[0]
    kept = constants.any(axis=(0, 1))
    table = np.array([_row(*row[1:8]) for row in by_phase[0]], _ROW)
    return Tables(states, table[kept], np.ascontiguousarray(constants[..., kept]), theta, imitation)


def _row(source: int, target: int, a: int, b: int, flow: int, other: int, driver: int) -> Any:
    g, infects = source % 2, driver == CONTACTS
    severe, tested = (first + g in (flow, other) for first in (SEVERE, TESTED))
    drifts = infects + 2 * (infects and g == 0) + 4 * severe
    return source, target, a, b, flow, other, drifts, severe or tested


def group_sizes(values: Values) -> list[Any]:
    """The number of people in each group at first."""
    vaccinated = np.round(values["n"] * values["v"])
    return [vaccinated, values["n"] - vaccinated]


def all_healthy(states: tuple[str, ...], values: Values, draws: int) -> np.ndarray:
    """The vectors x in which nobody is ill, over (draw, entry)."""
    x = np.tile(reactions.vector(states, []), (draws, 1))
    for g, size in enumerate(group_sizes(values)):
        x[:, SUSCEPTIBLE + g] = size
    share_opinions(x, values)
    return x


def share_opinions(x: np.ndarray, values: Values) -> None:
    """Divide each group of `x` into the careful and the careless, as σ says."""
    for g, name in enumerate(_SIGMAS):
        size = x[:, SUSCEPTIBLE + g :: 2].sum(axis=1)
        x[:, CAREFUL + g] = np.round(values[name] * size)
        x[:, CARELESS + g] = size - x[:, CAREFUL + g]


def people(table: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The entries of x that count people, and for each a label shared by those that add up to one
    group: its states, or its two opinions."""
    first = CAREFUL if table.imitation else SUSCEPTIBLE
    entries = np.arange(first, SUSCEPTIBLE + 2 * len(table.states))
    return entries, entries % 2 + 2 * (entries < SUSCEPTIBLE)


def carriers(table: Tables, size: int) -> np.ndarray:
    """Which entries of x count people who are infectious, or can become so with no new contact."""
    infects = (table.rows["drifts"] & 1).astype(bool)
    healthy = np.isin(
        np.arange(size), [SUSCEPTIBLE, SUSCEPTIBLE + 1, *table.rows["source"][infects]]
    )
    found = np.isin(np.arange(size), reactions.entries(table.states, ("I",)))
    for _ in table.states:
        found[
            table.rows["source"][found[table.rows["target"]] & ~healthy[table.rows["source"]]]
        ] = 1
    return found
