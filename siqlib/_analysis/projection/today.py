"""Where a projection's runs start: draws of the parameters, of today's state and of the drift."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import special

from siqlib._analysis.fitting import kalman, tables
from siqlib._analysis.fitting.posterior import Filtered, Posterior
from siqlib._analysis.fitting.result import Fit
from siqlib._analysis.fitting.stepping import FACTORS
from siqlib._analysis.fitting.unknowns import estimated
from siqlib._engines.reactions import UNCOUNTED
from siqlib._scenario.scenario import Scenario

_sampled: WeakKeyDictionary[Fit, pd.DataFrame] = WeakKeyDictionary()


class Today(NamedTuple):
    """Each run's draw of the parameters, and of the state at the end of the cases."""

    draws: dict[str, np.ndarray]
    x: np.ndarray
    log_factors: np.ndarray  # (run, coming period, factor)
    imitation: bool  # whether x holds opinions that have spread


def posterior_of(fit: Fit) -> Posterior:
    """The posterior, rebuilt from the model, cases and unknowns that any saved fit records."""
    unknowns = estimated(fit.params, fit.estimates.high.drop(list(fit.assume)), fit.changes)
    scenario = Scenario.checked(fit.params, changes=fit.changes, seed=0)
    drift = fit.drift is not None
    return Posterior(scenario, unknowns, fit.assume, fit.cases, fit.severe, fit.reporting, drift)


def draw(
    fit: Fit, posterior: Posterior, runs: int, weeks: np.ndarray, rng: np.random.Generator
) -> Today:
    """The start of each run, and its drift through coming periods of so many `weeks`."""
    if (table := fit.draws) is None:
        if fit not in _sampled:
            _sampled[fit] = posterior.sample(fit.seed)[0]
        table = _sampled[fit]
    draws = {str(name): column.to_numpy(float)[:runs] for name, column in table.items()}
    found = posterior.filter(draws)
    if not len(usable := np.flatnonzero(np.isfinite(found.likelihoods[:, 0]))):
        raise ValueError("The model cannot be followed through this fit's cases. Fit them again")
    chosen = np.resize(usable, runs)
    draws = {name: values[chosen] for name, values in draws.items()}
    for_state, for_rounding, for_steps = rng.spawn(3)
    x, log_factors = _states(found, chosen, posterior, for_state, for_rounding)
    sizes = np.column_stack([draws.get(name, np.zeros(runs)) for name in kalman.SIZES[-3:]])
    # Real transmission now and then jumps, so the steps to come have heavier tails than a normal.
    steps = for_steps.standard_t(5, (runs, len(weeks), len(FACTORS))).clip(-4, 4)
    paths = log_factors[:, None] + (steps * sizes[:, None] * weeks[:, None] ** 0.5).cumsum(axis=1)
    limit = kalman.LARGEST_FACTOR
    return Today(draws, x, paths.clip(-limit, limit), found.table.imitation)


def _states(
    found: Filtered,
    chosen: np.ndarray,
    posterior: Posterior,
    rng: np.random.Generator,
    for_rounding: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Whole people and log factors, with the filter's means, variances and correlations.

    A count has a gamma distribution, so one whose mean is a fraction of a person is mostly 0.
    """
    entries, pools = tables.people(found.table)
    people, observed = len(entries), 2 if posterior.severe is None else 4
    kept = np.r_[:people, people + observed : found.means.shape[1]]
    means, covariances = found.means[:, kept], found.covariances[:, kept][:, :, kept]
    spread = np.sqrt(covariances.diagonal(axis1=1, axis2=2).clip(1e-18))
    values, vectors = np.linalg.eigh(covariances / spread[:, :, None] / spread[:, None])
    roots = (vectors * values.clip(0)[:, None] ** 0.5) @ vectors.transpose(0, 2, 1)
    means, spread, x = means[chosen], spread[chosen], found.x[chosen]
    z = np.einsum("rij,rj->ri", roots[chosen], rng.standard_normal(means.shape))
    drawn = means + spread * z
    counts, shapes = drawn[:, :people], (means / spread)[:, :people] ** 2
    skewed = (shapes < 1e4) & (shapes > 0)
    quantiles = special.gammaincinv(shapes[skewed], special.ndtr(z[:, :people][skewed]))
    counts[skewed] = means[:, :people][skewed] * quantiles / shapes[skewed]
    counts, chances = counts.clip(0), for_rounding.random(counts.shape)
    vaccinated = np.round(x[:, entries[pools == 0]].sum(axis=1))
    for pool in np.unique(pools):
        size, own = posterior.scenario.p.n - vaccinated if pool % 2 else vaccinated, pools == pool
        scaled = counts[:, own] * (size / counts[:, own].sum(axis=1).clip(1e-300))[:, None]
        # Rounding the running sums keeps the group's size, and each count's mean.
        sums = np.floor(scaled.cumsum(axis=1) + chances[:, own][:, :1].clip(1e-6, 1 - 1e-6))
        x[:, entries[own]] = np.diff(sums, axis=1, prepend=0)
    log_factors = np.zeros((len(chosen), len(FACTORS)))
    log_factors[:, : len(kept) - people] = drawn[:, people:]
    x[:, :UNCOUNTED] = 0  # The flows count from today.
    return x, log_factors
