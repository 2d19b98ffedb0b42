"""A stretch of a run without a backbone, many steps at once. It is exact, and a run costs about
the square root of its number of events.

1. Allow each reaction a number of firings. Until one takes more, the counts stay in a box, and the
   rates at its corners are bounds: low ≤ rate ≤ high.
2. Let clocks tick at the total Σ high. With probability Σ low / Σ high a tick is *sure*: it is
   reaction m in proportion to low[m], whatever the state.
3. So the number of sure ticks before the first unsure one is geometric, and they split among the
   reactions as a multinomial, in a few draws however many they are.
4. The unsure tick is reaction m with weight rate[m] - low[m], at the state reached, or nothing.

In the rare batch where a reaction exceeds its allowance, the ticks are put in a random order and
cut off there. Petrack and Doty (arXiv:2508.04079) and the leapex package reach the same scaling for
reaction networks.
"""

import math

import numpy as np

from siqlib._basics.compiler import inlined
from siqlib._basics.draws import binomial
from siqlib._basics.streams import Stream, uniform
from siqlib._engines.reactions import (
    MEETING,
    copy,
    fire_and_count,
    group_sizes,
    mixing,
    rate,
    set_mixing,
)

_MARGIN = 3.2  # standard deviations by which an allowance exceeds the expected firings
_UNSURE = 1.5  # the unsure ticks to expect in a full batch; fewer would cut batches short


@inlined
def prepare(
    x: np.ndarray,
    reactions: np.ndarray,
    theta: float,
    length: float,
    floor: np.ndarray,
    cap: np.ndarray,
    allowed: np.ndarray,
    low: np.ndarray,
) -> tuple[float, float]:
    """Bound the rates for a batch of up to `length` ticks. Returns Σ low and Σ high.

    Reactions with the same effect are pooled, in the entry of the first of them.
    """
    total = 0.0
    first = 0
    for m, reaction in enumerate(reactions):
        first = first if _alike(reaction, reactions[first]) else m
        allowed[m] = low[m] = 0
        present = rate(reaction, x)
        allowed[first] += present
        total += present
    copy(x, floor)
    copy(x, cap)
    per_rate, joining, leaving = length / total, 0.0, 0.0
    for m, reaction in enumerate(reactions):
        if allowed[m]:
            expected = allowed[m] * per_rate
            allowed[m] = np.floor(expected + _MARGIN * math.sqrt(expected) + 1)
            floor[reaction.source] = max(floor[reaction.source] - allowed[m], 0)
            cap[reaction.target] += allowed[m]
            if reaction.changes_group:
                joining += allowed[m] * (reaction.source % 2)
                leaving += allowed[m] * (reaction.target % 2)
    if joining or leaving:
        _bound_mixing(x, theta, joining, leaving, floor, cap)
    sure = ceiling = 0.0
    first = 0
    for m, reaction in enumerate(reactions):
        first = first if _alike(reaction, reactions[first]) else m
        least = rate(reaction, floor)
        low[first] += least
        sure, ceiling = sure + least, ceiling + rate(reaction, cap)
    return sure, ceiling


@inlined
def _bound_mixing(
    x: np.ndarray, theta: float, joining: float, leaving: float, floor: np.ndarray, cap: np.ndarray
) -> None:
    """Bound the meeting rates while up to so many people join and leave the vaccinated. Those rates
    are monotone in the number vaccinated, except while a group has under two people."""
    n_v, n_n = group_sizes(x)
    n, fewest, most = n_v + n_n, max(n_v - leaving, 0.0), n_v + min(joining, n_n)
    for near_an_end in (0.0, 1.0, 2.0, n - 2, n - 1, n):
        size = min(max(near_an_end, fewest), most)
        for c, value in enumerate(mixing(theta, size, n - size, 1.0), MEETING):
            floor[c], cap[c] = min(floor[c], value), max(cap[c], value)


@inlined
def better_length(length: float, sure: float, ceiling: float) -> float:
    """The share of unsure ticks grows in step with the length, and their number as its square."""
    return min(math.sqrt(length * _UNSURE * ceiling / (ceiling - sure)), 2 * length)


@inlined
def leap(
    x: np.ndarray,
    reactions: np.ndarray,
    theta: float,
    allowed: np.ndarray,
    low: np.ndarray,
    sure: float,
    ceiling: float,
    most: float,
    fired: np.ndarray,
    rng: Stream,
) -> tuple[int, Stream]:
    """Take up to `most` ticks, and return how many. `fired` counts all but the last one."""
    u, rng = uniform(rng)
    before_unsure = np.floor(math.log(u) / math.log(sure / ceiling)) if sure < ceiling else np.inf
    ticks = min(before_unsure, most - 1)
    left, weight, exceeded = ticks, sure, False
    last = len(reactions) - 1
    while last and not low[last]:
        last -= 1
    for m in range(len(reactions)):
        fired[m] = left if m == last else 0
        if left and low[m] and m < last:
            fired[m], rng = binomial(left, low[m] / weight, rng)
        left, weight = left - fired[m], weight - low[m]
        exceeded |= fired[m] > allowed[m]
    final = -1
    if exceeded:
        ticks, final, rng = _cut_off(fired, allowed, ticks, len(reactions), rng)
    for m, reaction in enumerate(reactions):
        if fired[m]:
            fire_and_count(reaction, x, fired[m])
            if reaction.changes_group:
                set_mixing(x, theta, 1.0)
    if not exceeded:  # one more tick: the unsure one, or a sure one if the batch is full
        u, rng = uniform(rng)
        is_sure = ticks < before_unsure
        mark = u * (sure if is_sure else ceiling - sure)
        for m, reaction in enumerate(reactions):
            mark -= low[m] if is_sure else rate(reaction, x) - low[m]
            if mark < 0:
                final = m
                break
    if final >= 0:
        fire_and_count(reactions[final], x, 1.0)
        if reactions[final].changes_group:
            set_mixing(x, theta, 1.0)
    return int(ticks) + 1, rng


@inlined
def _cut_off(
    fired: np.ndarray, allowed: np.ndarray, ticks: float, reactions: int, rng: Stream
) -> tuple[float, int, Stream]:
    """Deal the ticks in random order up to the first that exceeds an allowance. Returns the number
    before it, which `fired` then counts, and its reaction."""
    undealt, dealt = fired.copy(), 0.0
    fired[:] = 0
    while True:
        u, rng = uniform(rng)
        m, card = 0, np.floor(u * (ticks - dealt))
        while m < reactions - 1 and card >= undealt[m]:
            m, card = m + 1, card - undealt[m]
        if fired[m] == allowed[m]:
            return dealt, m, rng
        undealt[m], fired[m], dealt = undealt[m] - 1, fired[m] + 1, dealt + 1


@inlined
def _alike(one: np.recarray, other: np.recarray) -> bool:
    same_ends = one.source == other.source and one.target == other.target
    return same_ends and one.flow == other.flow
