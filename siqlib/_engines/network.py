"""Exact simulation person by person, on any backbone and with any activities.

In the paper, susceptible people need no clock. Everyone else waits in a *pool*, whose members all
tick at the pool's rate. At a tick, a person leaves their state, or tries to infect a partner, or
does nothing if their own rate is below the pool's (thinning: Proposition 1, part ii). No step
costs more on a hub, and no run costs more in a larger population.

Ticks are drawn a batch at a time, so that their slow look-ups in the graph overlap. For that
the clocks belong to the pool's *seats*, with a few spare ones for newcomers: an empty seat's
tick does nothing, and the batch ends early if a pool outgrows its seats. Both are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from siqlib._basics.compiler import inlined, kernel, on_stack, read_shared, write_shared
from siqlib._basics.signals import PROGRESS, STOP
from siqlib._basics.streams import load, log, uniform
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
from siqlib._engines.partners import CHANNELS, Partners
from siqlib._engines.reactions import SUSCEPTIBLE, UNCOUNTED, copy, group_sizes
from siqlib.model import carelessness
from siqlib.params import Params

_BATCH = 64
_NOBODY = 2**32 - 1
_u: Any = np.uint64  # unsigned indices spare numba its check for negative ones


class Pools(NamedTuple):
    """Who waits where, and at what rates in each phase of constant parameters."""

    ends: np.ndarray  # (phase,)
    reach: np.ndarray  # (phase, group, channel): attempts to infect, per meeting
    tick: np.ndarray  # (phase, pool)
    pool_of: np.ndarray  # (state, bucket)
    compartment: np.ndarray  # (pool,)
    first: np.ndarray  # (pool + 1,): where its members are stored
    susceptible_wait: bool  # whether an arrow gives the susceptible a clock too
    seats_tracked: bool  # whether a contact can take someone out of a pool


def pools_for(
    phases: list[tuple[float, Params]], exits: Exits, partners: Partners, personal: bool
) -> Pools:
    """The pools: I's by bucket, then Q's and the other states' by group.

    `personal` says that `partners` already accounts for each person's responsibility.
    """
    groups, rates = partners.bucket_group, exits.total[:, BY_CLOCK]
    susceptible_wait = bool(rates[:, :2].any())
    others = [*range(I + 1, len(exits.exposed)), *[S] * susceptible_wait]
    pool_of = np.zeros((len(exits.exposed), len(groups)), np.uint64)
    pool_of[I] = range(len(groups))
    for i, state in enumerate(others):
        pool_of[state] = len(groups) + 2 * i + groups
    compartment = np.array([*(2 * I + groups), *(2 * s + g for s in others for g in (0, 1))])
    group_size = np.bincount(groups, partners.bucket_size, 2).astype(int)
    first = np.cumsum([0, *partners.bucket_size, *np.tile(group_size, len(others))])

    reach = np.empty((len(phases), 2, CHANNELS))
    for phase, (_, p) in enumerate(phases):
        per_meeting = np.outer([1 - p.theta, p.theta], exits.highest_chance[phase])
        reach[phase] = np.outer([1, 1] if personal else carelessness(p), per_meeting)
    tick = rates[:, compartment].copy()
    tick[:, : len(groups)] += (reach[:, groups] * partners.ceiling).sum(axis=2)
    ends, tracked = np.array([end for end, _ in phases]), bool(exits.exposed[[I, *others]].any())
    places = pool_of, compartment.astype(_u), first.astype(_u)
    return Pools(ends, reach, tick, *places, susceptible_wait, tracked)


def advance(
    start: np.ndarray,  # x at time 0
    named: np.ndarray,  # rows (state, person) of the first cases; if empty, they are drawn
    streams: np.ndarray,  # (run, 4)
    times: np.ndarray,
    wanted: np.ndarray,  # the entries of x to report
    exits: Exits,
    partners: Partners,
    all_pools: Pools,
    stop_at_infectious: float,  # freeze a run once this many are infectious
    signals: np.ndarray,  # see `signals`
    progress_per_run: float,
) -> np.ndarray:
    """Return the counts at `times`, over (run, time, wanted)."""
    # Each kind of array that a kernel allocates adds to its compilation, so they are made here.
    n, pools = len(partners.roster), len(all_pools.compartment)
    out, first = np.zeros((len(streams), len(times), len(wanted))), room_for_first(start, named)
    people = np.zeros(n, np.uint8), np.empty(all_pools.first[-1], np.uint32), np.empty(n, np.uint32)
    room = start.copy(), *people, np.zeros(pools, _u), np.zeros(pools, _u), *np.zeros((2, pools))
    setting = exits, partners, all_pools, stop_at_infectious, signals, progress_per_run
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
    partners: Partners,
    all_pools: Pools,
    stop_at_infectious: float,
    signals: np.ndarray,
    progress_per_run: float,
) -> None:
    exit_total, ways, exposed, highest_chance = exits
    channels, slots, started, bucket, bucket_group, _, _, roster = partners
    ends, reach, tick, pool_of, pool_compartment, pool_first, susceptible_wait, tracked = all_pools
    x, state_of, members, seat_of, size, seats, running_sum, exit_rate = room
    pools, group_size, progress = len(pool_compartment), group_sizes(start), signals[PROGRESS]
    counting = False
    for entry in wanted:
        counting |= entry < UNCOUNTED
    # A batch of ticks. Each step on them is a short loop of its own, which the processor overlaps.
    floats, integers = on_stack(np.float64, 4, _BATCH), on_stack(np.uint64, 6, _BATCH)
    wait, draw, mark, spot = floats[0], floats[1], floats[2], floats[3]
    pool_at, seat_at, holder, met = integers[0], integers[1], integers[2], integers[3]
    attempts, channel_at = integers[4], integers[5]

    def place(person: int, state: int) -> bool:
        """Put a person in a state. True if that overfills a pool."""
        state_of[person] = state
        if state == S and not susceptible_wait:
            return False
        pool = pool_of[state, bucket[person]]
        members[pool_first[pool] + size[pool]] = person
        if tracked:
            seat_of[person] = pool_first[pool] + size[pool]
        size[pool] += _u(1)
        return size[pool] > seats[pool]

    def vacate(pool: int, seat: int) -> None:
        size[pool] -= _u(1)
        members[seat] = members[pool_first[pool] + size[pool]]
        if tracked:
            seat_of[members[seat]] = seat

    def channel_of(j: int, i: int, phase: int) -> int:
        """Through which channel j would infect at tick i; `CHANNELS` for none."""
        compartment = pool_compartment[pool_at[i]]
        rate, channel = exit_rate[pool_at[i]], _u(0)
        for c in range(CHANNELS):
            rate += reach[phase, compartment % _u(2), c] * channels[j, c].rate
            channel += _u(mark[i] >= rate)
        return channel

    def partner(j: int, channel: int, i: int) -> int:
        if channel == CHANNELS:
            return _u(_NOBODY)
        table, point = np.int64(channels[j, channel].first), spot[i]
        if len(started):
            share = started[j, channel]
            low, width = (0.0, share) if point < share else (share, 1 - share)
            table += len(started) * (point >= share)
            point = min((point - low) / width, 1 - 2.0**-53)
        point *= channels[j, channel].size
        slot = slots[_u(table + int(point))]
        return _u(slot.partners[int((point - int(point)) * 2**32 >= slot.keep)])

    for run in range(len(streams)):
        rng = load(streams[run])
        if first_are_drawn:
            rng = draw_first(first, start, roster, group_size, state_of, rng)
        for row in range(len(first)):
            place(first[row, 1], first[row, 0])
        for person in roster[: len(roster) * susceptible_wait]:
            if state_of[person] == S:
                place(person, S)

        copy(start, x)
        t, phase, written = 0.0, _u(0), 0
        due = min(times[0], ends[0])
        while written < len(times) and not read_shared(signals, STOP):
            write_shared(signals, PROGRESS, progress + progress_per_run * (run + t / times[-1]))
            total, waiting, infectious = 0.0, 0, 0
            for pool in range(pools):
                spare = int(np.sqrt(size[pool])) if size[pool] > 8 else 0
                seats[pool] = size[pool] + _u(min(spare, _BATCH // 4))
                total += seats[pool] * tick[phase, pool]
                running_sum[pool] = total
                exit_rate[pool] = exit_total[phase, BY_CLOCK, pool_compartment[pool]]
                waiting += int(size[pool])
                infectious += int(size[pool]) * (pool < len(bucket_group))
            ticks = min(waiting // 8 + 1, _BATCH)
            mean_wait = 1 / total if infectious < stop_at_infectious else np.inf

            for i in range(_u(ticks)):
                wait[i], rng = uniform(rng)
                draw[i], rng = uniform(rng)
                mark[i], rng = uniform(rng)
                spot[i], rng = uniform(rng)
            for i in range(_u(ticks)):  # when
                wait[i], draw[i], pool_at[i] = -log(wait[i]) * mean_wait, draw[i] * total, 0
            for pool in range(pools - 1):  # in which pool
                for i in range(_u(ticks)):
                    pool_at[i] += _u(draw[i] >= running_sum[pool])
            tries = _u(0)
            for i in range(_u(ticks)):  # in which seat, and whether it is to infect
                pool = pool_at[i]
                point = mark[i] * np.int64(seats[pool])
                seat_at[i], mark[i] = int(point), (point - int(point)) * tick[phase, pool]
                stays = mark[i] >= exit_rate[pool]
                holder[i], attempts[tries] = _NOBODY, i
                tries += _u(stays & (seat_at[i] < size[pool]))
            for attempt in range(tries):  # look up partners ahead, for whoever sits there now
                i = attempts[attempt]
                holder[i] = members[pool_first[pool_at[i]] + seat_at[i]]
                channel_at[i] = channel_of(holder[i], i, phase)
            for attempt in range(tries):
                i = attempts[attempt]
                met[i] = partner(holder[i], channel_at[i], i)

            for i in range(_u(ticks)):  # act, in order of time
                t += wait[i]
                if t > due:
                    while (
                        written < len(times)
                        and times[written] < t
                        and times[written] <= ends[phase]
                    ):
                        _count_pools(x, group_size, size, pool_compartment)
                        record(out[run, written], x, wanted)
                        written += 1
                    if written == len(times):
                        break
                    if t > ends[phase]:  # clocks have no memory: restart them at the new rates
                        t, phase = ends[phase], phase + _u(1)
                        due = min(times[written], ends[phase])
                        break
                    due = min(times[written], ends[phase])
                pool = pool_at[i]
                if seat_at[i] >= size[pool]:
                    continue
                seat = pool_first[pool] + seat_at[i]
                j, compartment = members[seat], pool_compartment[pool]
                if mark[i] < exit_rate[pool]:
                    k, way = _u(j), way_out(ways, phase, BY_CLOCK, compartment, mark[i])
                    if way.thinned:
                        u, rng = uniform(rng)
                        if u * len(roster) >= sum_of(size[: len(bucket_group) + 2]):
                            continue
                    vacate(pool, seat)
                else:
                    k = met[i] if j == holder[i] else partner(j, channel_of(j, i, phase), i)
                    if k == _NOBODY:
                        continue
                    if not (exposed[state_of[k]] and k != j if tracked else state_of[k] == S):
                        continue
                    u, rng = uniform(rng)
                    state, group = _u(state_of[k]), _u(bucket_group[bucket[k]])
                    compartment, chance = _u(2) * state + group, u * highest_chance[phase, group]
                    if chance >= exit_total[phase, BY_CONTACT, compartment]:
                        continue
                    way = way_out(ways, phase, BY_CONTACT, compartment, chance)
                    if state != S or susceptible_wait:
                        vacate(pool_of[state, bucket[k]], _u(seat_of[k]))
                if counting:
                    x[way.flow] += 1
                    x[way.other_flow] += 1
                if place(k, way.target):
                    break

        for pool in range(pools):  # undo only what this run touched
            for seat in range(pool_first[pool], pool_first[pool] + size[pool]):
                state_of[members[seat]] = S
            size[pool] = 0


@inlined
def _count_pools(
    x: np.ndarray, group_size: tuple[float, float], size: np.ndarray, pool_compartment: np.ndarray
) -> None:
    """Write the head counts into x. Whoever waits in no other pool is susceptible."""
    people = x[SUSCEPTIBLE:]
    people[:] = 0
    people[0], people[1] = group_size
    for pool, compartment in enumerate(pool_compartment):
        people[compartment] += size[pool]
        people[compartment % _u(2)] -= size[pool]
