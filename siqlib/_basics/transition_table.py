"""The built-in arrows as a table of numbers, for notebooks to print. `siqlib.model` exports it."""

from typing import Any, NamedTuple

import numpy as np

from siqlib._basics.arrows import Arrow

STATES = ("S", "I", "Q", "E", "R", "careful", "careless")
S, I, Q, E, R, CAREFUL, CARELESS = range(7)
DRIVERS = ("1", "contacts", "prevalence", "σ × prevalence", "1 − σ")
SPONTANEOUS, CONTACTS, PREVALENCE, IMITATION, FATIGUE = range(5)


def refuse_unlisted_arrows(p: Any, where: str) -> None:
    """Refuse the arrows that this table has no numbers for: a user's, or a later extension's."""
    known = "latency", "immunity", "uptake", "uptake_response", "concern", "fatigue"
    p.model.allow_only(vars(p), known, where)


class Transition(NamedTuple):
    """A person in `source` moves to `target` at `rate[group]` times the driver."""

    source: int
    target: int
    rate: np.ndarray
    driver: int = SPONTANEOUS
    vaccinates: bool = False


def transitions(p: Any) -> list[Transition]:
    """Fig. 1's five arrows and those of any built-in extension that is on, with their rates."""
    refuse_unlisted_arrows(p, "by transitions, which lists the built-in arrows")
    drivers = [None, "contacts", "prevalence", "imitation", "fatigue"]
    rows: dict[Arrow, Transition] = {}
    for arrow, group, _, rate in p.model.rates(vars(p)):
        if arrow not in p.arrows:
            ends = STATES.index(arrow.source), STATES.index(arrow.target)
            row = Transition(*ends, np.zeros(2), drivers.index(arrow.driver), arrow.changes_group)
            rows.setdefault(arrow, row).rate[group] = rate
    return list(rows.values())


# Release 1.1 had these names too, and programs that use them keep working.
ALONE, EXAMPLE, LAPSE, VACCINATED, UNVACCINATED = SPONTANEOUS, IMITATION, FATIGUE, 0, 1
HEALTH, KINDS = slice(5), (*STATES, "infections", "severe_cases", "positive_tests")
INFECTIONS, SEVERE_CASES, POSITIVE_TESTS = range(7, 10)


def flows_of(move: Transition) -> list[int]:
    """The positions in `KINDS` of the flows that count a transition."""
    entered = [POSITIVE_TESTS if move.source == I else SEVERE_CASES] * (move.target == Q)
    return [INFECTIONS] * (move.driver == CONTACTS) + entered


def transition_array(p: Any) -> np.ndarray:
    """`transitions` as records, with a bit in ``flows`` for each flow that counts one."""
    rows = [(*m, sum(1 << flow - INFECTIONS for flow in flows_of(m))) for m in transitions(p)]
    fields = zip((*Transition._fields, "flows"), ("i8", "i8", "2f8", "i8", "?", "u1"), strict=True)
    return np.array(rows, np.dtype(list(fields), align=True))
