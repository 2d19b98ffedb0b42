"""What the counts leave open: draws of the parameters, each with the state that it implies today.

The filter gives the likelihood of a draw, with the unseen states and the drift averaged out. The
sampler turns that into draws of the free and the assumed parameters, and of the noises' sizes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from siqlib._analysis.fitting import kalman, sampler, tables
from siqlib._analysis.fitting.tables import Tables, Values
from siqlib._analysis.fitting.unknowns import Unknown
from siqlib._basics import parallel, progress
from siqlib._io import periods
from siqlib._scenario import schedule
from siqlib._scenario.scenario import Scenario

DRAWS = 1000
# The priors are uniform in the logarithm. A noise is a share of a count, and a drift is the
# standard deviation of a factor's step in a week.
SIZE_RANGES = {
    "noise": (0.005, 1.5),
    "shared_noise": (0.005, 1.0),
    "severe_noise": (0.005, 1.5),
    "transmission_drift": (0.03, 0.48),
    "susceptibility_drift": (0.01, 0.16),
    "severity_drift": (0.01, 0.32),
}
_FIRST_SPREAD = 0.5  # Of a log factor on day 0, unless an unknown does its job.
SAME_JOB = {"lam", "eta"}, {"gamma_t"}, {"p_q"}
_OPENING_CASES = 20
_USUAL_CALLS = 30  # Of the filter by the sampler, for the progress bar.


class Filtered(NamedTuple):
    """The filter's results. Each array has a row for each draw."""

    likelihoods: np.ndarray  # logarithms: of all the counts, and of the recent ones
    means: np.ndarray
    covariances: np.ndarray
    notes: np.ndarray
    x: np.ndarray
    table: Tables


@dataclass(frozen=True)
class Posterior:
    """The counts, the model, and what is unknown in it."""

    scenario: Scenario  # Its values for the unknowns play no part.
    unknowns: Sequence[Unknown]
    assume: Mapping[str, tuple[float, float]]
    cases: pd.DataFrame
    severe: pd.DataFrame | None
    reporting: float
    drift: bool

    @cached_property
    def sizes(self) -> list[str]:
        """The noises and the drifts that this fit has."""
        absent = ("sever",) * (self.severe is None) + ("drift",) * (not self.drift)
        return [name for name in kalman.SIZES if not any(word in name for word in absent)]

    @cached_property
    def end(self) -> float:
        """The day on which the cases end."""
        return float(periods.edges(self.cases)[-1])

    def sample(self, seed: int) -> tuple[pd.DataFrame, pd.Series, bool]:
        """The draws, a central estimate, and whether the sampler finished."""
        leading, rng = len(self.unknowns) + len(self.assume), np.random.default_rng(seed)
        calls = 0

        def likelihoods(u: np.ndarray) -> np.ndarray:
            nonlocal calls
            calls += 1
            show()
            return self.filter(self._from_cube(u)).likelihoods

        def recent(u: np.ndarray) -> np.ndarray:
            return likelihoods(np.column_stack([np.tile(centre[:leading], (len(u), 1)), u]))[:, 1]

        with progress.bar(lambda: calls / _USUAL_CALLS) as show:
            draws, centre, finished = sampler.sample(
                lambda u: likelihoods(u)[:, 0], leading + len(self.sizes), leading, DRAWS, rng
            )
            if self.drift:  # Calm and wild spells alternate, so recent weeks say more of the next.
                sizes = sampler.sample(recent, len(self.sizes), 0, DRAWS // 2, rng)[0]
                draws[:, leading:] = np.tile(sizes, (2, 1))
        estimate = pd.DataFrame(self._from_cube(centre[None])).iloc[0]
        # The last digits would differ between machines, and make a saved fit long.
        table = pd.DataFrame(self._from_cube(draws)).map(lambda x: float(f"{x:.6g}"))
        return table.iloc[rng.permutation(DRAWS)].reset_index(drop=True), estimate, finished

    def _from_cube(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """The values that have these quantiles under the priors."""
        columns, values = iter(u.T), {}
        for unknown in self.unknowns:
            values[unknown.label] = unknown.range.quantile(next(columns))
        for name, (low, high) in self.assume.items():
            values[name] = low + (high - low) * next(columns)
        for name in self.sizes:
            low, high = SIZE_RANGES[name]
            values[name] = low * (high / low) ** next(columns)
        return values

    def phases(self, draws: Values) -> dict[float, dict[str, Any]]:
        """All parameters' values from each day on which some change, with day 0 first."""
        first = vars(self.scenario.p) | {k: draws[k] for k in vars(self.scenario.p) if k in draws}
        phases = {0.0: first}
        for day, values in self.scenario.changes.items():
            drawn = {u.name: draws[u.label] for u in self.unknowns if draws and u.time == day}
            phases[day] = [*phases.values()][-1] | schedule.resolved(values, first) | drawn
        return phases

    def filter(self, draws: Values, detailed: bool = False) -> Filtered:
        """The filter's results under each draw."""
        count, phases = len(draws["noise"]), self.phases(draws)
        past = [values for day, values in phases.items() if day < self.end]
        table = tables.tables(self.scenario.p.model, past, count)
        x = tables.all_healthy(table.states, past[0], count)
        reporting = np.full(count, draws.get("reporting", self.reporting), float)
        sizes = np.column_stack([draws.get(name, np.zeros(count)) for name in kalman.SIZES])
        shared = self._series, self._layout(table, x.shape[1]), table.rows
        found: dict[int, Any] = {}

        def work(first: int, _: np.ndarray) -> Any:
            own = (a[first : first + size] for a in (*table[2:4], x, reporting, sizes))
            return kalman.run_filter(*shared, *own, detailed)

        size = min(-(-count // parallel.cores()), 10_000 // len(self.cases))
        parallel.each(work, range(0, count, size), found.__setitem__, parallel.cores(), None, False)
        parts = zip(*(found[first] for first in sorted(found)), strict=True)
        likelihoods, means, covariances, notes = map(np.concatenate, parts)
        likelihoods[~(table.constants >= 0).all(axis=(1, 2))] = -np.inf
        return Filtered(likelihoods, means, covariances, notes, x, table)

    @cached_property
    def _series(self) -> kalman.Series:
        edges = periods.edges(self.cases)
        days = [0.0, *(day for day in self.scenario.changes if 0 < day < self.end)]
        cuts = np.union1d(edges, days)
        counts = np.hstack([t.to_numpy(float) for t in (self.cases, self.severe) if t is not None])
        empty = np.tile(self._always_empty, counts.shape[1] // 2)
        counts = np.ascontiguousarray(np.where(empty, np.nan, counts))
        so_far = np.nancumsum(counts[:, :2].sum(axis=1, where=counts[:, :2] > 0))
        enough = (so_far >= min(_OPENING_CASES, so_far[-1])) & (edges[1:] >= min(7, self.end))
        return kalman.Series(
            counts,
            np.diff(edges),
            np.diff(cuts),
            np.searchsorted(days, cuts[:-1], "right") - 1,
            np.searchsorted(cuts, edges[1:]),
            int(enough.argmax()) + 1,
        )

    @property
    def _always_empty(self) -> np.ndarray:
        """Whether each group has no people at first and no cases later."""
        return np.asarray((self.scenario.sizes() == 0) & (self.cases.sum().to_numpy() == 0))

    def _layout(self, table: Tables, size: int) -> kalman.Layout:
        people, pools = tables.people(table)
        place = np.full(size, -1)
        place[people] = np.arange(len(people))
        unknown = {u.label for u in self.unknowns}.union(self.assume)
        drifting = sum("drift" in name for name in self.sizes)
        variances = [0.0 if names & unknown else _FIRST_SPREAD**2 for names in SAME_JOB[:drifting]]
        return kalman.Layout(people, pools, place, np.array(variances, float), table.regroups)
