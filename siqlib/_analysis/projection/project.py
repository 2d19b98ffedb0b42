"""`project`: from a fit to the weeks ahead, under each policy."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from siqlib._analysis.compare import check_policies, naming_policy
from siqlib._analysis.fitting import tables
from siqlib._analysis.fitting.posterior import Posterior
from siqlib._analysis.fitting.result import Fit
from siqlib._analysis.fitting.stepping import MOST_STEPS
from siqlib._analysis.projection import runs as engine
from siqlib._analysis.projection import today
from siqlib._basics import checks, parallel
from siqlib._basics.streams import streams_for
from siqlib._engines import reactions
from siqlib._io import periods
from siqlib._scenario.results import labelled
from siqlib._scenario.scenario import in_order, seed_for_netcdf
from siqlib._scenario.schedule import Changes, in_time_order, resolved
from siqlib.model import FLOWS

MAX_DAYS = 3_650
_EXPECTED = ("I", "Q", *FLOWS)
_REPEATS = 16
_SATURATING = 0.02  # A share of the population at which an outbreak feels its own size.

_Phases = dict[float, dict[str, Any]]


def project(
    fit: Fit,
    policies: Mapping[str, Changes] | None = None,
    T: float | None = None,
    *,
    runs: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    times: Any = None,
) -> xr.Dataset:
    """The epidemic after the fitted cases, under each policy. Time 0 is the end of the cases.

    Each run has its own draw of the parameters, of today's state and of any drift to come. All
    policies share these, and the run's random numbers.

    Parameters
    ----------
    fit : from `fit` or `load_fit`. Its `changes` stay in force.
    policies : a schedule for each name, in days from now; by default only ``{"as is": {}}``. A
        value like ``"x2"`` is twice what it would be without the policy, and ``"x1"`` ends it.
    T : the days to look ahead, 56 by default.
    runs, seed, workers : as for `simulate`.
    times : increasing times to report; by default each day.

    Returns
    -------
    A result like that of `compare`, for `averted`. ``reported`` has the cases that would be
    reported, in people and with noise, over (policy, run, period, group). ``draws`` has each run's
    parameters. With several policies, ``expected_infections`` and the like hold what each run's
    draw gives on average, without the epidemic's own chance.

    Examples
    --------
    >>> import siqlib as siq
    >>> import pandas as pd
    >>> counts = {"vaccinated": [80, 102, 165, 190, 281, 322],
    ...           "unvaccinated": [171, 248, 290, 421, 498, 660]}
    >>> cases, p = pd.DataFrame(counts, index=range(0, 42, 7)), siq.COVID.replace(n=10**6, v=0.7)
    >>> fit = siq.fit(p, cases, drift=True, assume={"tau": (0.03, 0.08)}, seed=1)
    >>> policies = {"as is": {}, "more tests": {7: {"tau": "x2"}, 37: {"tau": "x1"}}}
    >>> result = siq.project(fit, policies, T=56, seed=1)
    >>> result.reported.dims
    ('policy', 'run', 'period', 'group')
    >>> float(siq.averted(result).chance["more tests", "severe_cases"])
    1.0
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must come from siqlib.fit or load_fit; got a {type(fit).__name__}")
    check_policies(policies := {"as is": {}} if policies is None else policies)
    runs, seed = checks.number("runs", runs), checks.seed_or_fresh(seed)
    times, workers = _output_times(T, times), parallel.check(workers, None)
    posterior, schedules = today.posterior_of(fit), {}
    for name, changes in policies.items():
        with naming_policy(name):
            schedules[name] = in_time_order(changes, fit.params)
            _check(name, schedules[name], posterior, times[-1])
    length = float(np.diff(periods.edges(fit.cases))[-1])
    edges = length * np.arange(int(times[-1] / length + 1e-9) + 1)
    days = {day for schedule in schedules.values() for day in _phases(posterior, {}, schedule)}
    grid = np.union1d(times, [*edges, *(day for day in days if day < times[-1])])
    checks.output_size(len(policies) * runs * len(grid) * 4 * (len(fit.params.model.states) + 3))
    if fit.drift is None and fit.streaks:
        warnings.warn(
            "This fit's residuals run in streaks, so its projection is too sure of itself. Fit "
            "again with drift=True.",
            stacklevel=2,
        )

    for_today, for_runs, for_reports = np.random.SeedSequence(seed).spawn(3)
    weeks = np.full(len(edges), length / 7)
    start = today.draw(fit, posterior, runs, weeks, np.random.default_rng(for_today))
    streams = streams_for(for_runs.generate_state(3, np.uint64), 0, runs)
    plans = [_phases(posterior, start.draws, schedule) for schedule in schedules.values()]
    futures = [_Future(fit, plan, start, grid, edges, streams, workers) for plan in plans]
    opinions = ["careful"] * any(future.table.imitation for future in futures)
    names = in_order(fit.params, {*futures[0].table.states, *opinions, *FLOWS})
    counts = np.stack([future.run(names, 1) for future in futures])

    at_times, n = np.searchsorted(grid, times), fit.params.n
    coords = {"policy": list(policies), "run": np.arange(runs), "time": times}
    result = labelled(counts[:, :, at_times] / n, names, coords, _attributes(posterior, seed))
    result.attrs["policies"] = json.dumps(schedules)
    if len(futures) > 1:
        expected = _expected(futures, n)[:, :, at_times] / n
        for i, name in enumerate(_EXPECTED):
            result[f"expected_{name}"] = result.I.dims, expected[..., i, :]
    entries = np.diff(counts[:, :, np.searchsorted(grid, edges), -2:].sum(axis=3), axis=2)
    reported = [_reported(own, start.draws, fit.reporting, for_reports) for own in entries]
    result["reported"] = ("policy", "run", "period", "group"), np.stack(reported)
    result["draws"] = ("run", "parameter"), np.column_stack(list(start.draws.values()))
    starts = _period_starts(fit.cases, posterior.end + edges[:-1])
    return result.assign_coords(period=starts, parameter=list(start.draws))


def _output_times(T: Any, times: Any) -> np.ndarray:
    grid = checks.output_times(56 if T is None and times is None else T, times)
    if not 0 < grid[-1] <= MAX_DAYS:
        raise ValueError(f"project looks from above 0 to {MAX_DAYS:,} days ahead; got {grid[-1]:g}")
    return np.union1d(np.arange(grid[-1]), grid[-1]) if times is None else grid


def _phases(posterior: Posterior, draws: tables.Values, schedule: Changes) -> _Phases:
    """All parameters' values from now, and from each later day on which some change."""
    fitted = {day - posterior.end: values for day, values in posterior.phases(draws).items()}
    phases, in_force = {}, dict[str, Any]()
    for day in sorted({0.0, *schedule, *(day for day in fitted if day > 0)}):
        without = fitted[max(since for since in fitted if since <= day)]
        in_force |= schedule.get(day, {})
        phases[day] = without | resolved(in_force, without)
    return phases


def _check(name: str, schedule: Changes, posterior: Posterior, T: float) -> None:
    """Refuse a policy that is impossible at the estimates, and warn of a likely slip."""
    phases, fitted = _phases(posterior, {}, schedule), _phases(posterior, {}, {})
    scenario = posterior.scenario
    changed = set[str]().union(*schedule.values(), *scenario.changes.values())
    ahead = {posterior.end + day: {k: now[k] for k in changed} for day, now in phases.items()}
    scenario.under({**scenario.changes, **ahead})
    earlier: set[str] = set()
    for day, values in schedule.items():
        if day > T:
            message = f"its change on day {day:g} comes after T = {T:g}, so it has no effect"
            warnings.warn(f"Policy {name!r}: {message}.", stacklevel=3)
        for k in sorted(earlier.intersection(values)):
            if values[k] == 0 and fitted[0][k]:
                warnings.warn(
                    f"Policy {name!r}: {k} = 0 on day {day:g} also lifts the {fitted[0][k]:.2g} "
                    "that is in force today. To end only your own measure, write 'x1'.",
                    stacklevel=3,
                )
        earlier.update(values)


class _Future:
    """The runs of one policy."""

    def __init__(
        self,
        fit: Fit,
        phases: _Phases,
        start: today.Today,
        grid: np.ndarray,
        edges: np.ndarray,
        streams: np.ndarray,
        workers: int,
    ) -> None:
        model, self.x = fit.params.model, start.x.copy()
        for values in phases.values():  # A factor can take a draw past the end of its range.
            for name, rule in model.parameters.items():
                values[name] = np.minimum(values[name], rule.high)
        self.table = tables.tables(model, list(phases.values()), len(self.x), start.imitation)
        if not start.imitation:
            tables.share_opinions(self.x, phases[0])
        self.carriers = tables.carriers(self.table, self.x.shape[1])
        phase, period = (np.searchsorted(t, grid[:-1], "right") - 1 for t in ([*phases], edges))
        self.segments = np.diff(grid), phase, period
        self.log_factors, self.streams, self.workers = start.log_factors, streams, workers

    def run(self, names: tuple[str, ...], repeats: int, which: Any = slice(None)) -> np.ndarray:
        """People over (run, time, name, group): the mean of `repeats`, or for 0 the ODE."""
        table, wanted = self.table, reactions.entries(self.table.states, names)
        plan = engine.Plan(*self.segments, table.rows, self.carriers, wanted, table.regroups)
        arrays = table.constants.clip(0), table.theta, self.x, self.log_factors, self.streams
        runs = np.arange(len(self.x))[which]
        counts = np.empty((len(runs), len(plan.spans) + 1, len(wanted)))

        def work(block: slice, _: np.ndarray) -> Any:
            return engine.advance(plan, *(array[runs[block]] for array in arrays), repeats)

        size = 125 // max(repeats, 1)
        blocks = [slice(first, first + size) for first in range(0, len(runs), size)]
        parallel.each(work, blocks, counts.__setitem__, self.workers)
        if np.isnan(counts).any():
            raise ValueError(f"project cannot follow rates above {10 * MOST_STEPS:,} a day")
        return counts.reshape(*counts.shape[:2], len(names), 2).clip(0)


def _expected(futures: list[_Future], n: int) -> np.ndarray:
    """Each run's mean over the epidemic's chance, over (policy, run, time, name, group).

    The ODE is that mean while the ill are many, and also while they stay a small share of the
    population. Where a few carriers can either die out or fill it, the run is repeated.
    """
    states = futures[0].table.states
    carrying = futures[0].carriers[reactions.entries(states, states)][::2]
    names = (*_EXPECTED, *np.compress(carrying, states).tolist())
    solved = np.stack([future.run(names, 0) for future in futures])
    fewest = np.minimum.accumulate(solved[..., len(_EXPECTED) :, :].sum(axis=(3, 4)), axis=2)
    saturates = solved[..., :2, :].sum(axis=(3, 4)) > _SATURATING * n * fewest.clip(max=1)
    chancy = (saturates & (fewest > 0) & (fewest < engine.FEW_CARRIERS / 4)).any(axis=(0, 2))
    expected = solved[..., : len(_EXPECTED), :]
    for own, future in zip(expected, futures, strict=True):
        own[chancy] = future.run(_EXPECTED, _REPEATS, chancy)
    return expected


def _reported(
    entries: np.ndarray, draws: tables.Values, reporting: float, seed: np.random.SeedSequence
) -> np.ndarray:
    """What an agency would report of these entries into Q, over (run, period, group)."""
    rng, entries = np.random.default_rng(seed), entries.transpose(1, 2, 0)
    blur = np.ones(entries.shape)
    for name, groups in ("noise", 2), ("shared_noise", 1):
        blur *= rng.gamma(draws[name] ** -2, draws[name] ** 2, (len(blur), groups, len(blur.T)))
    # The periods are drawn in turn, so two policies get the same reports until they differ.
    seen = rng.binomial(np.rint(entries).astype(np.int64), draws.get("reporting", reporting))
    return np.rint(seen * blur).transpose(2, 0, 1)


def _period_starts(cases: pd.DataFrame, days: np.ndarray) -> Any:
    """These days since the first row, as dates or as day numbers like those of the cases."""
    if isinstance(cases.index, pd.DatetimeIndex):
        return cases.index[0].tz_localize(None) + pd.to_timedelta(days, "D")
    return cases.index[0] + days


def _attributes(posterior: Posterior, seed: int) -> dict[str, Any]:
    """What a result records of its origin, with the doubts that its runs hold, in words."""
    doubts = ["today's state"]
    if posterior.unknowns:
        doubts.append(f"the estimates of {', '.join(u.label for u in posterior.unknowns)}")
    if posterior.assume:
        doubts.append(f"the assumed ranges of {', '.join(posterior.assume)}")
    if posterior.drift:
        doubts.append("the drift, past and to come")
    fixed = "the model and its other parameters as right"
    fixed += "" if posterior.drift else ", and transmission as steady"
    attrs = posterior.scenario.attributes() | {"seed": seed_for_netcdf(seed)}
    attrs["doubts"] = f"holds doubt about {'; '.join(doubts)}. It takes {fixed}"
    return attrs | {"start": "drawn from the fit", "fitted_days": posterior.end}
