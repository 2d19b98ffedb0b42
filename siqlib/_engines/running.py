"""Exact runs of a scenario, by whichever engine suits it."""

from typing import Any

import numpy as np

from siqlib._basics.signals import new_signals
from siqlib._basics.streams import streams_for
from siqlib._engines import contact_index, network, partners, reactions, replay, well_mixed
from siqlib._engines.exits import Exits, exits_of
from siqlib._engines.reactions import CAREFUL, CARELESS, SUSCEPTIBLE
from siqlib._scenario.scenario import Scenario

_NOBODY = np.empty(0, np.int64)


def run(
    scenario: Scenario,
    runs: range,
    times: np.ndarray,
    names: tuple[str, ...],
    signals: np.ndarray | None = None,
    share_of_job: float = 1.0,
    stop_at_infectious: float = np.inf,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The shares of the states and flows `names` in these runs, over (run, time, name, group).

    A run freezes once `stop_at_infectious` people are infectious, unless it replays contacts.
    """
    streams = streams_for(scenario.stream_key(), runs.start, len(runs))
    signals, progress = new_signals() if signals is None else signals, share_of_job / len(runs)
    engine = _well_mixed if scenario.well_mixed else _replay if scenario.recording else _network
    wanted = reactions.entries(scenario.states, names)
    counts = engine(scenario, streams, times, wanted, float(stop_at_infectious), signals, progress)
    counts = counts.reshape(len(runs), len(times), len(names), 2)
    if "careful" in names and not scenario.imitation:  # It stands beside a scenario with imitation.
        people = counts[:, :, [name in scenario.p.model.states for name in names]].sum(axis=2)
        counts[:, :, names.index("careful")] = scenario.responsibilities(times) * people
    return np.divide(counts, scenario.p.n, out=counts if out is None else out)


def is_brief(scenario: Scenario, T: float) -> bool:
    """Whether one run is sure to end within a fraction of a second, so that it needs no interrupt.

    Nobody moves faster than all their rates together, times the at most 3 meetings that they have.
    """
    if not scenario.well_mixed or len(scenario.phases) > 10:
        return False
    rates = (sum(rate for *_, rate in p.model.rates(vars(p))) for _, p in scenario.phases)
    return bool(3 * max(rates) * scenario.p.n * T < 2e7)


def _well_mixed(
    scenario: Scenario,
    streams: np.ndarray,
    times: np.ndarray,
    wanted: np.ndarray,
    stop_at_infectious: float,
    signals: np.ndarray,
    progress_per_run: float,
) -> np.ndarray:
    """Clocks have no memory, so restarting them where the parameters change is exact."""
    sizes, states, parts = scenario.sizes().tolist(), scenario.states, []
    x = reactions.vector(states, scenario.first_counts())
    if scenario.imitation:
        x[CAREFUL : CAREFUL + 2] = (scenario.responsibilities(times[:1])[0] * sizes).round()
        x[CARELESS : CARELESS + 2] = sizes - x[CAREFUL : CAREFUL + 2]
    counts = x[None].repeat(len(streams), axis=0)
    for p, imitation, stops, reported in scenario.segments(times):
        table = reactions.table(p, states, sizes, imitation)
        limits: tuple[Any, ...] = _NOBODY, stop_at_infectious, None
        if p.n > well_mixed.fewest_to_batch(well_mixed.SHORTEST_BATCH):
            limits = _movers(table, states), stop_at_infectious, well_mixed.SHORTEST_BATCH
        progress = signals, progress_per_run * stops[-1] / (times[-1] or 1)
        part = well_mixed.advance(
            counts, streams, stops, wanted, table, p.theta, *limits, *progress
        )
        parts.append(part[:, :reported])
    return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]


def _movers(table: np.ndarray, states: tuple[str, ...]) -> np.ndarray:
    """The entries of x whose people can move in great numbers while few are ill.

    They only decide when batches are worth trying, and a run is exact either way. E and R are fed
    by the ill, and are left out.
    """
    fed_by_illness = reactions.entries(states, ("I", "Q", "E", "R")).tolist()
    sources = table["source"][table["driver"] != reactions.CONTACTS].tolist()
    return np.array(sorted({c for c in sources if c >= SUSCEPTIBLE} - {*fed_by_illness}), np.int64)


def _exits(scenario: Scenario) -> Exits:
    states, sizes = scenario.states, scenario.sizes().tolist()
    return exits_of([reactions.table(p, states, sizes) for _, p in scenario.phases], len(states))


def _network(
    scenario: Scenario,
    streams: np.ndarray,
    times: np.ndarray,
    wanted: np.ndarray,
    stop_at_infectious: float,
    signals: np.ndarray,
    progress_per_run: float,
) -> np.ndarray:
    exits, tables, named = _exits(scenario), partners.of(scenario), scenario.named
    pools = network.pools_for(scenario.phases, exits, tables, scenario.traits.careless is not None)
    first = scenario.first_counts(named_groups=tables.bucket_group[tables.bucket[named[:, 1]]])
    x, limits = reactions.vector(scenario.states, first), (stop_at_infectious, signals)
    return network.advance(
        x, named, streams, times, wanted, exits, tables, pools, *limits, progress_per_run
    )


def _replay(
    scenario: Scenario,
    streams: np.ndarray,
    times: np.ndarray,
    wanted: np.ndarray,
    _: float,  # only the estimators freeze runs, and they take no contacts
    signals: np.ndarray,
    progress_per_run: float,
) -> np.ndarray:
    assert scenario.recording is not None
    exits, group, named = _exits(scenario), scenario.groups(), scenario.named
    index = contact_index.of(scenario.recording)
    rules = replay.rules_for(scenario.phases, exits, group, scenario.traits.careless)
    x = reactions.vector(scenario.states, scenario.first_counts(named_groups=group[named[:, 1]]))
    return replay.advance(
        x, named, streams, times, wanted, exits, index, rules, signals, progress_per_run
    )
