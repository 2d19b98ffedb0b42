"""A stretch of a run without a backbone, one step at a time.

Give each count a cap a little above its value. While the caps hold, the rates at the caps are
ceilings, so clocks may tick at those constant rates, and a tick is an event with probability
rate / ceiling (Proposition 1, part ii). Compared with Gillespie's method, a step needs one rate in
place of all, and no logarithm: with a constant total rate, the time can be drawn afterwards.
This is the rejection method of Thanh, Priami and Zunino, J. Chem. Phys. 141, 134116 (2014).
"""

import math
from typing import Any

import numpy as np

from siqlib._basics.compiler import inlined, on_stack
from siqlib._basics.streams import Stream, bits, fraction
from siqlib._engines.reactions import (
    CAREFUL,
    INFECTIOUS,
    MEETING,
    ONE,
    QUARANTINED,
    UNCOUNTED,
    fire,
    rate,
    set_mixing,
)

LONGEST = 512  # ticks in a stretch
_FIELD = LONGEST.bit_length()
EDGES = 13  # compared at once: as many as lie between the paper's reactions
_CHUNK = 32  # ticks that are drawn at once
_MISSES = 40  # after so many empty ticks, tighter caps are worth their cost
_i: Any = np.int64
_u: Any = np.uint64  # unsigned indices spare numba its check for negative ones


@inlined
def prepare(x: np.ndarray, reactions: np.ndarray, cap: np.ndarray, edges: np.ndarray) -> float:
    """Set the caps, and where each reaction's share of the total ceiling begins. Returns that
    total, which is 0 once nothing more can happen. `edges` must hold infinity beyond those."""
    total, regrouping = 0.0, False
    for reaction in reactions:
        total += rate(reaction, x)
        regrouping |= reaction.changes_group
    if total == 0:
        return 0.0
    for c in range(CAREFUL):
        cap[c] = x[c]
    for c in range(CAREFUL, QUARANTINED + 2):  # A loop of constant length is the faster.
        cap[c] = _capped(x[c])
    for c in range(QUARANTINED + 2, len(x)):
        cap[c] = _capped(x[c])
    for reaction in reactions:  # in a state that is left very fast, any room would waste most ticks
        c = reaction.source
        if reaction.a == ONE and (cap[c] - x[c]) * reaction.constant > total:
            cap[c] = x[c] + total / reaction.constant
    for c in range(MEETING, CAREFUL if regrouping else 0):
        cap[c] *= 1.02
    ceiling = 0.0
    for m, reaction in enumerate(reactions):
        edges[m] = ceiling
        ceiling += max(rate(reaction, cap), 0.0)  # a cap below one person leaves no others
    return ceiling


@inlined
def _capped(count: float) -> float:
    return count + min(0.7 * math.sqrt(count) + 2, 32.0)


@inlined
def walk(
    x: np.ndarray,
    reactions: np.ndarray,
    cap: np.ndarray,
    edges: np.ndarray,
    ceiling: float,
    most: int,
    theta: float,
    picks: np.ndarray,
    rng: Stream,
) -> tuple[int, Stream]:
    """Take up to `most` ticks, and stop at one that passes a cap. Returns how many it took, and
    leaves in `picks` the reaction at each, or for an empty tick, the number of reactions. `picks`
    needs room for `LONGEST` + 1."""
    marks = on_stack(np.float64, 1, _CHUNK)[0]
    many = x[INFECTIOUS] + x[INFECTIOUS + 1] > 100
    # Were this a constant, LLVM would unroll the loops below, not vectorize them.
    chunk = _CHUNK if many else _CHUNK // 2
    steps, misses, nothing = 0, 0, _u(len(reactions))
    while steps < most and misses < _MISSES:
        # Whose ticks they are does not depend on the state, so that is found a vector at a time.
        for i in range(chunk):
            picks[_u(steps + i)], rng = bits(rng)
        for i in range(chunk):
            marks[i] = fraction(picks[_u(steps + i)]) * ceiling
        for first in range(1, len(reactions), EDGES):
            for i in range(chunk):
                pick = picks[_u(steps + i)] if first > 1 else _u(0)
                for m in range(EDGES):
                    pick += _u(marks[i] >= edges[_u(first + m)])
                picks[_u(steps + i)] = pick
        start, last = _u(steps), _u(steps + min(chunk, most - steps))
        tick = start
        while tick < last:
            # With few cases, a third of the ticks are empty. To fire those 0 times is faster than a
            # branch that the processor cannot predict. With many cases, the branch is the faster.
            # Each pick is read a tick early, so that it need not wait for the last one's writes.
            paused, m, following = False, _u(0), picks[tick]
            while many and tick < last and not paused:
                m, following = following, picks[tick + _u(1)]
                if marks[tick - start] - edges[m] >= rate(reactions[m], x):
                    picks[tick], misses = nothing, misses + 1
                else:
                    paused = _fire_and_watch(reactions[m], x, 1.0, cap)
                tick += _u(1)
            while not many and tick < last and not paused:
                m, following = following, picks[tick + _u(1)]
                event = marks[tick - start] - edges[m] < rate(reactions[m], x)
                empty = _u(not event)
                picks[tick], misses = m + empty * (nothing - m), misses + _i(empty)
                paused = _fire_and_watch(reactions[m], x, np.float64(event), cap)
                tick += _u(1)
            if paused and _has_passed_a_cap(reactions[m], x, cap, theta):
                return _i(tick), rng
        steps = _i(last)
    return steps, rng


@inlined
def _fire_and_watch(reaction: Any, x: np.ndarray, times: float, cap: np.ndarray) -> bool:
    """Fire the reaction so many times, and say whether an entry of x may have passed its cap."""
    fire(reaction, x, times)
    return reaction.changes_group or x[reaction.target] > cap[reaction.target]


@inlined
def _has_passed_a_cap(reaction: Any, x: np.ndarray, cap: np.ndarray, theta: float) -> bool:
    """Whether the reaction took a count above its cap, or by a change of group a meeting rate."""
    passed = x[reaction.target] > cap[reaction.target]
    if reaction.changes_group:
        set_mixing(x, theta, 1.0)
        for c in range(MEETING, CAREFUL):
            passed |= x[c] > cap[c]
    return passed


@inlined
def replay(x: np.ndarray, reactions: np.ndarray, picks: np.ndarray) -> None:
    for pick in picks:
        if pick != len(reactions):
            fire(reactions[pick], x, 1.0)


@inlined
def set_tallies(tallies: np.ndarray, reactions: np.ndarray) -> None:
    """What each pick adds to the six flows, packed into one integer with room for a stretch."""
    tallies[: len(reactions) + 1] = 0
    for m, reaction in enumerate(reactions):
        for flow in (reaction.flow, reaction.other_flow):
            tallies[m] += (flow != UNCOUNTED) << _FIELD * flow


@inlined
def count_flows(x: np.ndarray, tallies: np.ndarray, picks: np.ndarray) -> None:
    packed = 0
    for pick in picks:
        packed += tallies[pick]
    for c in range(UNCOUNTED):
        x[c] += packed >> _FIELD * c & 2**_FIELD - 1
