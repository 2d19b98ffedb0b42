"""Exact simulation on recorded contacts, at a cost that follows the outbreak.

Everyone who is not susceptible has one next event in a heap: leaving their state or, if they are
infectious, the next of their own records at which they might infect. The records in between are
skipped in one geometric draw, at the higher of the two groups' chances; a partner with the lower
one is then spared accordingly. A new case follows only records that are strictly later, so nothing
travels two steps in one time stamp.

People whom a contact can move, as it can the susceptible, are *exposed*, and are not in the heap.
If other arrows lead out of their states, one background clock serves them all: it picks anyone at
the highest such rate, and thins.
"""

from typing import Any, NamedTuple

import numpy as np

from siqlib._basics.compiler import inlined, kernel, on_stack, read_shared, write_shared
from siqlib._basics.signals import PROGRESS, STOP
from siqlib._basics.streams import Stream, load, log, uniform
from siqlib._engines.contact_index import ContactIndex, latest, when
from siqlib._engines.exits import (
    BY_CLOCK,
    BY_CONTACT,
    Exits,
    I,
    S,
    draw_first,
    record,
    room_for_first,
    sum_of,
    way_out,
)
from siqlib._engines.reactions import INFECTIOUS, SUSCEPTIBLE, copy, group_sizes
from siqlib.model import carelessness
from siqlib.params import Params

_EVENT = np.dtype([("time", "f8"), ("person", "i8")])
# When a person leaves their state, or 0 if exposed; the scale of their skips; their latest record.
_CLOCKS = np.dtype(
    [("leaves", "f8"), ("stride", "f8"), ("cycle", "i8"), ("record", "i8")]
    + [("partner", "u4"), ("mirror", "i4")]
)
_LOOK_AHEAD = 32  # records with partners who will still be ill then, passed over in one go
_NEVER = 1e17  # records
_STOCK = 64
_u: Any = np.uint64  # unsigned indices spare numba its check for negative ones


class Rules(NamedTuple):
    group: np.ndarray  # (person,)
    roster: np.ndarray  # everyone, the vaccinated first
    ends: np.ndarray  # (phase,)
    ceiling: np.ndarray  # (phase,): the highest chance that a contact moves someone
    careless: np.ndarray  # (phase, group)
    personal: np.ndarray  # (person,): a factor on that
    exposed: np.ndarray  # (state,)
    background: np.ndarray  # (phase,): the highest rate at which the exposed move by themselves


def rules_for(
    phases: list[tuple[float, Params]], exits: Exits, group: np.ndarray, personal: np.ndarray | None
) -> Rules:
    ends, roster = np.array([end for end, _ in phases]), np.argsort(group, kind="stable")
    careless = np.array([carelessness(p) if personal is None else np.ones(2) for _, p in phases])
    personal = np.ones(len(group)) if personal is None else personal
    exposed, ceiling = np.append(True, exits.exposed[1:]), exits.highest_chance.max(axis=1)
    background = exits.total[:, BY_CLOCK, exposed.repeat(2)].max(axis=1)
    return Rules(group, roster, ends, ceiling, careless, personal, exposed, background)


def advance(
    start: np.ndarray,  # x at time 0
    named: np.ndarray,  # rows (state, person) of the first cases; if empty, they are drawn
    streams: np.ndarray,  # (run, 4)
    times: np.ndarray,
    wanted: np.ndarray,  # the entries of x to report
    exits: Exits,
    index: ContactIndex,
    rules: Rules,
    signals: np.ndarray,  # see `signals`
    progress_per_run: float,
) -> np.ndarray:
    """Return the counts at `times`, over (run, time, wanted).

    Those include the records at that very time, except that time 0 shows the start.
    """
    # Each kind of array that a kernel allocates adds to its compilation, so they are made here.
    n = len(rules.group)
    out, first = np.zeros((len(streams), len(times), len(wanted))), room_for_first(start, named)
    room = start.copy(), np.empty(n, _EVENT), np.zeros(n, _CLOCKS), np.zeros(n, np.uint8)
    setting = exits, index, rules, signals, progress_per_run
    _fill_in(out, start, first, not len(named), streams, times, wanted, room, *setting)
    return out


@kernel
def _fill_in(
    out: np.ndarray,
    start: np.ndarray,
    first: np.ndarray,
    first_are_drawn: bool,
    streams: np.ndarray,
    times: np.ndarray,
    wanted: np.ndarray,
    room: tuple[np.ndarray, ...],
    exits: Exits,
    index: ContactIndex,
    rules: Rules,
    signals: np.ndarray,
    progress_per_run: float,
) -> None:
    exit_total, ways = exits.total, exits.ways
    first_record, entries, period = index
    group, roster, ends, ceiling, careless, personal, exposed, background = rules
    x, heap, clocks, state_of = room
    n, sizes, progress = len(group), group_sizes(start), signals[PROGRESS]
    strides = on_stack(np.float64, 2, 2)  # each group's latest chance, and the stride that it gave
    strides[0, 0] = strides[1, 0] = 0
    stock, left = on_stack(np.float64, 1, _STOCK)[0], on_stack(np.uint64, 1, 1)[0]

    def next_event(j: int, rng: Stream) -> tuple[float, Stream]:
        """Skip ahead to the next record that might infect. Its time, or that of leaving."""
        own, time, low = clocks[_u(j)], np.inf, first_record[_u(j)]
        cycle, number, count = own.cycle, own.record, first_record[_u(j + 1)] - low
        for _ in range(_LOOK_AHEAD if own.stride < np.inf else 0):
            draw, rng = _exponential(stock, left, rng)
            number += int(min(draw * own.stride, _NEVER)) + 1
            if number >= count:
                cycle, number = cycle + number // count, number % count
            entry = entries[_u(low + number)]
            time = when(cycle, entry.stamp, period)
            own.partner, own.mirror = entry.partner, entry.mirror
            if time >= min(own.leaves, clocks[entry.partner].leaves):
                break
        own.cycle, own.record = cycle, number
        return min(time, own.leaves), rng

    def start_clocks(
        j: int, t: float, after: float, phase: int, rng: Stream
    ) -> tuple[float, Stream]:
        """Start j's clocks at time t, with the records that come later than `after`."""
        own, (wait, rng) = clocks[j], _exponential(stock, left, rng)
        rate = exit_total[phase, BY_CLOCK, 2 * state_of[j] + group[j]]
        own.leaves, own.stride = t + wait / rate, np.inf
        chance = ceiling[phase] * careless[phase, group[j]] * personal[j]
        if state_of[j] == I and chance > 1 / _NEVER and first_record[j + 1] > first_record[j]:
            if chance != strides[group[j], 0]:
                strides[group[j], 0], strides[group[j], 1] = chance, -1 / np.log1p(-chance)
            own.stride = strides[group[j], 1]
            low, high = first_record[j], first_record[j + 1]
            own.cycle, own.record = latest(entries, low, high, period, after, own.cycle, own.record)
        return next_event(j, rng)

    for run in range(len(streams)):
        rng, left[0] = load(streams[run]), 0
        if first_are_drawn:
            rng = draw_first(first, start, roster, sizes, state_of, rng)
        size, written = 0, 0
        for state, j in first:
            heap[size].person, state_of[j] = j, state
            size += not exposed[state]
        copy(start, x)

        for phase, end in enumerate(ends):
            t, next_background = ends[phase - 1] if phase else 0.0, np.inf
            for place in range(size):  # clocks have no memory: restart them at the new rates
                clocks[heap[place].person].leaves = t
            for place in range(size):
                j = heap[place].person
                time, rng = start_clocks(j, t, np.nextafter(t, -1), phase, rng)
                _push(heap, place, time, j)
            if background[phase]:
                u, rng = uniform(rng)
                next_background = t - log(u) / (n * background[phase])
            while not read_shared(signals, STOP):
                t, j = (heap[0].time, heap[0].person) if size else (np.inf, 0)
                t = min(t, next_background)
                while written < len(times) and (times[written] < min(t, end) or not times[written]):
                    record(out[run, written], x, wanted)
                    written += 1
                if written == len(times) or t >= end:
                    break

                u, rng = uniform(rng)
                if t == next_background:
                    k, by = int(u * n), BY_CLOCK
                    mark, rng = uniform(rng)
                    mark *= background[phase]
                    u, rng = uniform(rng)
                    next_background = t - log(u) / (n * background[phase])
                    if not exposed[state_of[k]]:
                        continue
                elif t < clocks[j].leaves:  # a record
                    k, by, mark = int(clocks[j].partner), BY_CONTACT, u * ceiling[phase]
                    reached = clocks[j].cycle, clocks[j].mirror
                    time, rng = next_event(j, rng)
                    _replace_top(heap, size, time, j)
                    if not exposed[state_of[k]]:
                        continue
                    clocks[k].cycle, clocks[k].record = reached
                else:
                    done = progress_per_run * (run + t / times[-1])
                    write_shared(signals, PROGRESS, progress + done)
                    k, by = j, BY_CLOCK
                    mark = u * exit_total[phase, by, 2 * state_of[j] + group[j]]
                    size -= 1
                    _replace_top(heap, size, heap[size].time, heap[size].person)

                mover, own_group = _u(k), _u(group[_u(k)])
                compartment = _u(2) * state_of[mover] + own_group
                if mark < exit_total[_u(phase), _u(by), compartment]:
                    way, moves = way_out(ways, phase, by, compartment, mark), True
                    if way.thinned:
                        u, rng = uniform(rng)
                        moves = u * n < sum_of(x[INFECTIOUS : INFECTIOUS + 4])
                    if moves:
                        state_of[mover] = way.target
                        x[_u(SUSCEPTIBLE) + compartment] -= 1
                        x[_u(SUSCEPTIBLE + 2 * way.target) + own_group] += 1
                        x[way.flow] += 1
                        x[way.other_flow] += 1
                clocks[mover].leaves = 0
                if not exposed[state_of[mover]]:
                    time, rng = start_clocks(k, t, t, phase, rng)
                    _push(heap, size, time, k)
                    size += 1
            if written == len(times):
                break

        for place in range(size):  # undo only what this run touched
            state_of[heap[place].person], clocks[heap[place].person].leaves = S, 0
        if sum_of(exposed[1:]):  # those people are in no list
            state_of[:] = S


@inlined
def _exponential(stock: np.ndarray, left: np.ndarray, rng: Stream) -> tuple[float, Stream]:
    """An exponential variate, from a buffer that is refilled in bulk, which is much faster."""
    if not left[0]:
        for i in range(_STOCK):
            stock[i], rng = uniform(rng)
        for i in range(_STOCK):
            stock[i] = -log(stock[i])
        left[0] = _STOCK
    left[0] -= _u(1)
    return stock[left[0]], rng


@inlined
def _push(heap: np.ndarray, size: int, time: float, person: int) -> None:
    place = size
    while place > 0 and heap[(place - 1) // 2].time > time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place].time, heap[place].person = time, person


@inlined
def _replace_top(heap: np.ndarray, size: int, time: float, person: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1].time < heap[child].time
        if heap[child].time >= time:
            break
        heap[place] = heap[child]
        place = child
    heap[place].time, heap[place].person = time, person
