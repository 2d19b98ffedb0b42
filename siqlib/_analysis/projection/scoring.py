"""How good a forecast was: its quantile score, beside that of carrying the last count forward."""

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from siqlib._io import periods
from siqlib.model import GROUPS

if TYPE_CHECKING:
    from siqlib._analysis.fitting.result import Fit

LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_SAMPLES = 4000


def backtest(
    fit_up_to: Callable[[int], "Fit"],
    cases: pd.DataFrame,
    origins: Iterable[int],
    ahead: int = 3,
    *,
    runs: int = 1000,
    seed: int = 1,
) -> pd.DataFrame:
    """A row for each forecast of a later count, by the model and by the last count.

    For each k in `origins`, `fit_up_to(k)` must fit the first k periods of `cases` alone. The
    ``score`` is the mean quantile loss of log(1 + count), which is the weighted interval score of
    Bracher and others (arXiv:2005.12881). Lower is better. ``low`` to ``high`` is the 90% band.
    """
    from siqlib._analysis.projection.project import project  # Most notebooks do without it.

    rows, lengths, rng = [], np.diff(periods.edges(cases)), np.random.default_rng(seed)
    for k in origins:
        with warnings.catch_warnings(action="ignore"):  # The whole series' fit has given its own.
            result = project(fit_up_to(k), T=ahead * lengths[k - 1], runs=runs, seed=seed)
        for step, g in np.ndindex(min(ahead, len(cases) - k), 2):
            count, past = cases[GROUPS[g]].iloc[k + step], cases[GROUPS[g]].iloc[:k].dropna()
            if np.isnan(count) or len(past) < 2:
                continue
            samples = {
                "model": np.log1p(result.reported.values[0, :, step, g]),
                "last count": _carried_forward(np.log1p(past.to_numpy()), step + 1, rng),
            }
            about = {"from": cases.index[k], "ahead": step + 1, "group": GROUPS[g], "count": count}
            rows += [about | {"method": name} | _scored(x, count) for name, x in samples.items()]
    return pd.DataFrame(rows)


def _carried_forward(logs: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """The last value plus sums of so many past changes, each with either sign."""
    changes = np.diff(logs)
    sums = rng.choice(np.r_[changes, -changes], (_SAMPLES, steps)).sum(axis=1)
    return np.asarray((logs[-1] + np.r_[sums, -sums]).clip(0))


def _scored(logs: np.ndarray, count: float) -> dict[str, float]:
    quantiles = np.quantile(logs, LEVELS)
    errors = np.log1p(count) - quantiles
    low, median, high = np.expm1(quantiles[[1, 4, 7]]).round(6)
    score = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
    return {"low": low, "median": median, "high": high, "score": score}
