"""Exact simulation without a backbone, where the head count of each state is the whole state.

A run is a chain of *stretches*: in `batches` while many people are on the move, and
otherwise by `thinning`. Within a stretch the clocks tick at a constant total rate. So the time that
k ticks take is a gamma variate, and given that, the first k - 1 fall uniformly within it, which
yields the state at any time between. Those positions have a stream of their own: looking never
changes a run.
"""

import numpy as np
from numba.extending import register_jitable

from siqlib._basics.compiler import inlined, kernel, on_stack, read_shared, write_shared
from siqlib._basics.draws import gamma
from siqlib._basics.signals import PROGRESS, STOP
from siqlib._basics.streams import Stream, bits, branched, load, store
from siqlib._engines import batches, thinning
from siqlib._engines.reactions import (
    INFECTIOUS,
    MAX_REACTIONS,
    MAX_SIZE,
    QUARANTINED,
    UNCOUNTED,
    copy,
    fire_and_count,
    set_mixing,
)

SHORTEST_BATCH = 300.0  # ticks. Below this, thinning is faster.
_LONGEST, _PICKS = thinning.LONGEST, thinning.LONGEST + 1
_ROW = MAX_REACTIONS + thinning.EDGES


@register_jitable
def fewest_to_batch(shortest_batch: float) -> float:
    """How many people must be on the move for a batch to be long enough."""
    return shortest_batch**2 / 2


@kernel
def advance(
    counts: np.ndarray,  # each run's x at time 0, which becomes that at the last time
    streams: np.ndarray,  # (run, 4), updated in place
    times: np.ndarray,
    wanted: np.ndarray,  # the entries of x to report
    reactions: np.ndarray,
    theta: float,
    movers: np.ndarray,  # the entries of x, beside the ill, whose people can fill a batch
    stop_at_infectious: float,  # freeze a run once this many are infectious
    shortest_batch: float | None,  # None spares compiling the batches
    signals: np.ndarray,  # see `signals`
    progress_per_run: float,
) -> np.ndarray:
    """Return the counts at `times`, over (run, time, wanted)."""
    runs, size = counts.shape
    out, counting = np.empty((runs, len(times), len(wanted))), False
    for entry in wanted:
        counting |= entry < UNCOUNTED
    vectors, rows = on_stack(np.float64, 5, MAX_SIZE), on_stack(np.float64, 4, _ROW)
    x, before, between = vectors[0, :size], vectors[1, :size], vectors[2, :size]
    floor, cap = vectors[3, :size], vectors[4, :size]
    edges, allowed, low, fired = rows[0], rows[1], rows[2], rows[3]
    picks, tallies = on_stack(np.uint64, 1, _PICKS)[0], on_stack(np.int64, 1, _ROW)[0]
    edges[:] = np.inf
    thinning.set_tallies(tallies, reactions)
    progress = signals[PROGRESS]

    for run in range(runs):
        for c in range(size):
            x[c] = counts[run, c]
        set_mixing(x, theta, 1.0)
        rng = load(streams[run])
        clock = branched(rng, 2)  # so that paired runs draw the same numbers at the same steps
        t, written, length = 0.0, 0, 0.0
        if shortest_batch is not None:
            length = shortest_batch

        while written < len(times) and not read_shared(signals, STOP):
            copy(x, before)
            infectious = x[INFECTIOUS] + x[INFECTIOUS + 1]
            room = np.ceil(stop_at_infectious - infectious)
            batched, steps = False, 0
            sure = ceiling = most = 0.0
            if shortest_batch is not None:
                moving = infectious + x[QUARANTINED] + x[QUARANTINED + 1]
                for entry in movers:
                    moving += x[entry]
                if room > 0 and moving > fewest_to_batch(shortest_batch):
                    sure, ceiling = batches.prepare(
                        x, reactions, theta, length, floor, cap, allowed, low
                    )
                if ceiling > 0:
                    batched, most = length >= shortest_batch, min(np.ceil(length), room)
                    length = max(batches.better_length(length, sure, ceiling), 1.0)
                if batched:
                    steps, rng = batches.leap(
                        x, reactions, theta, allowed, low, sure, ceiling, most, fired, rng
                    )
            if room > 0 and not batched:
                ceiling = thinning.prepare(x, reactions, cap, edges)
                most = min(_LONGEST, room) if ceiling > 0 else 0.0
                steps, rng = thinning.walk(
                    x, reactions, cap, edges, ceiling, int(most), theta, picks, rng
                )
                if counting:
                    thinning.count_flows(x, tallies, picks[:steps])
            duration = np.inf
            if steps:
                duration, clock = gamma(float(steps), clock)
                duration /= ceiling

            replayed, positions = -1, clock  # `between` has seen so many of the stretch's ticks
            while written < len(times) and times[written] < t + duration:
                if read_shared(signals, STOP):
                    break
                share = (times[written] - t) / duration
                if batched or replayed < 0:
                    copy(before, between)
                    replayed, positions = 0, branched(clock, 0)
                if batched:
                    for m, reaction in enumerate(reactions):
                        passed = _passed(int(fired[m]), share, positions)
                        fire_and_count(reaction, between, float(passed))
                        positions = branched(positions, 0)
                else:
                    passed = _passed(steps - 1, share, positions)
                    thinning.replay(between, reactions, picks[replayed:passed])
                    if counting:
                        thinning.count_flows(between, tallies, picks[replayed:passed])
                    replayed = passed
                for k, entry in enumerate(wanted):
                    out[run, written, k] = between[entry]
                written += 1
            t += duration
            write_shared(
                signals, PROGRESS, progress + progress_per_run * (run + min(1, t / times[-1]))
            )
        store(streams[run], rng)
        for c in range(size):
            counts[run, c] = between[c]
    return out


@inlined
def _passed(ticks: int, share: float, positions: Stream) -> int:
    """How many of so many ticks fall within the first `share` of their stretch.

    A coin for each tick puts it in one half of the stretch, and so on within the half that holds
    `share`. Each half has its own stream, so all shares see the same positions.
    """
    passed = 0
    while ticks > 0:
        early = 0
        for left in range(ticks, 0, -64):
            coins, positions = bits(positions)
            coins >>= np.uint64(max(64 - left, 0))
            while coins:  # this compiles to one instruction
                early, coins = early + 1, coins & (coins - np.uint64(1))
        share *= 2
        if share >= 1:
            passed, ticks, share = passed + early, ticks - early, share - 1
            positions = branched(positions, 1)
        else:
            ticks = early
    return passed
