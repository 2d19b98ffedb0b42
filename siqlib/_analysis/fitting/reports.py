"""The mean and the covariance of the entries into Q, by period and group.

The covariance is the linear noise approximation (van Kampen; Kurtz): each reaction adds noise in
proportion to its rate, and the linearized ODE carries that noise on. So one lucky week raises all
later ones, which a likelihood around the ODE alone would take for evidence on the growth rate.
"""

import numpy as np

from siqlib._engines import reactions
from siqlib._engines.solving import solve
from siqlib._scenario.scenario import Scenario
from siqlib.params import Params

_STEP, _MOST_STEPS = 0.5, 4000  # days; and in all, for a long series
_COUNTERS = slice(2, reactions.UNCOUNTED)  # in x: each group's severe cases and positive tests


def mean(scenario: Scenario, edges: np.ndarray) -> np.ndarray:
    """The expected entries into Q, over (period, group)."""
    return np.asarray(flows(scenario, edges).sum(axis=1))


def flows(scenario: Scenario, edges: np.ndarray) -> np.ndarray:
    """The expected severe cases and positive tests, over (period, those two, group)."""
    return scenario.p.n * np.diff(solve(scenario, edges)[:, _COUNTERS].reshape(-1, 2, 2), axis=0)


def covariance(scenario: Scenario, edges: np.ndarray) -> np.ndarray:
    """The covariance of the entries into Q, over (period × group, period × group)."""
    from scipy.linalg import expm

    even = np.arange(0, edges[-1], max(_STEP, edges[-1] / _MOST_STEPS))
    grid = np.union1d(even, [*edges, *(t for t in scenario.changes if t < edges[-1])])
    middles, steps = (grid[1:] + grid[:-1]) / 2, np.diff(grid)[:, None, None]
    x, ends = scenario.p.n * solve(scenario, middles), [end for end, _ in scenario.phases]
    phase = np.searchsorted(ends, middles)
    parts = [_linearized(scenario, p, x[phase == i]) for i, (_, p) in enumerate(scenario.phases)]
    drift, noise = (np.concatenate(part) for part in zip(*parts, strict=True))
    half_steps = expm(drift * steps / 2)

    size = 2 * (len(edges) - 1)
    result, done = np.zeros((size, size)), 0
    among, with_past = np.zeros((x.shape[1],) * 2), np.zeros((x.shape[1], size))
    entries = np.zeros((2, x.shape[1]))  # each group's entries into Q, from an x
    entries[:, _COUNTERS] = np.tile(np.eye(2), 2)
    for half, added, closes in zip(
        half_steps, noise * steps, np.isin(grid[1:], edges), strict=True
    ):
        among = half @ (half @ among @ half.T + added) @ half.T
        with_past = half @ half @ with_past
        if closes:  # read the counters, and set them back to 0
            with_past[:, done : done + 2] = among @ entries.T
            result[done : done + 2] = entries @ with_past
            among[_COUNTERS] = among[:, _COUNTERS] = with_past[_COUNTERS] = 0
            done += 2
    return np.tril(result) + np.tril(result, -1).T


def _linearized(scenario: Scenario, p: Params, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each x, the ODE's Jacobian, and the rate at which the reactions add covariance."""
    table = reactions.table(p, scenario.states, scenario.sizes().tolist(), scenario.imitation)
    reactions.fill_in_mixing(x, p.theta)
    unit = np.eye(x.shape[1])
    effect = unit[table["target"]] - unit[table["source"]]
    effect += unit[table["flow"]] + unit[table["other_flow"]]
    factors = [table[name] for name in ("source", "a", "b")]
    source, a, b = (x[:, factor] for factor in factors)
    slopes = sum(
        (table["constant"] * others)[..., None] * unit[factor]
        for factor, others in zip(factors, (a * b, source * b, source * a), strict=True)
    )
    rates = table["constant"] * source * a * b
    drift = effect.T @ (slopes * (np.arange(x.shape[1]) >= reactions.CAREFUL))
    return drift, (effect.T * rates[:, None]) @ effect
