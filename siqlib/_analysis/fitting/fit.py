"""`fit`: from counts to estimates with intervals."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from siqlib._analysis.fitting import observations, profiles, reports, sampled
from siqlib._analysis.fitting.likelihood import MOST_NOISE, Likelihood, Solution
from siqlib._analysis.fitting.posterior import Posterior
from siqlib._analysis.fitting.result import Fit
from siqlib._analysis.fitting.unknowns import Unknowns, whole_start
from siqlib._basics import checks, progress
from siqlib._io import periods
from siqlib.model import GROUPS
from siqlib.params import Params

_STARTS, _MOST_ROUNDS = 6, 25


def fit(
    p: Params,
    cases: pd.DataFrame,
    *,
    free: Sequence[str] = (),
    changes: Mapping[Any, Any] | None = None,
    reporting: float = 1.0,
    severe: pd.DataFrame | None = None,
    drift: bool = False,
    assume: Mapping[str, tuple[float, float]] | None = None,
    seed: int | None = None,
) -> Fit:
    """Estimate parameters from reported cases, which are the entries into Q. A unit is a day.

    The 95% intervals allow for the epidemic's own chance and for noise in the reports. They take
    the model, and every parameter that is neither free nor in `assume`, to be right.

    Parameters
    ----------
    p : the population, the fixed parameters, and a first guess of the free ones.
    cases : ``vaccinated`` and ``unvaccinated`` counts by date or day, as from `read_cases`. Each
        row counts from its own date to the next. NaN and absent dates are left out.
    free : the parameters to estimate. Each group's first infectious share and the reporting
        noise always are.
    changes : parameters that take a new, estimated value from a day or a date on, as
        ``{21: ["eta"]}``; or a known one, as ``{"2021-09-01": {"tau": 0.1}}``.
    reporting : the share of the entries into Q that is reported.
    severe : hospital admissions, shaped like `cases`. They are the flow ``severe_cases``, in full.
    drift : let the transmission and the vaccine's efficacy wander in time, and with `severe` the
        severity too. The parameters are then those of day 0. Use it to project real cases.
    assume : ranges for what is not known, as ``{"tau": (0.02, 0.1), "reporting": (0.25, 1)}``.
    seed : fixes the result, which depends on it only slightly.

    Returns
    -------
    A result that prints as a table. `project` carries it on under policies; ``save`` writes it,
    and `load_fit` opens it again.

    Examples
    --------
    >>> import siqlib as siq
    >>> import pandas as pd
    >>> counts = {"vaccinated": [80, 102, 165, 190, 281, 322],
    ...           "unvaccinated": [171, 248, 290, 421, 498, 660]}
    >>> cases, p = pd.DataFrame(counts, index=range(0, 42, 7)), siq.COVID.replace(n=10**6, v=0.7)
    >>> result = siq.fit(p, cases, free=["eta", "gamma_t"], seed=1)
    >>> result.estimates.loc["gamma_t"].round(2).to_dict()
    {'estimate': 0.56, 'low': 0.53, 'high': 0.59}
    """
    cases, reporting = observations.checked(cases), checks.number("reporting", reporting)
    checks.instance("p", p, Params)
    if not isinstance(drift, bool | np.bool_):
        raise TypeError(f"drift must be True or False; got {drift!r}")
    severe = None if severe is None else sampled.checked_admissions(severe, cases)
    free = list(free) if isinstance(free, Iterator) else free
    ranges = sampled.checked_ranges(assume, p, free)
    p = p.replace(**{name: np.mean(ends) for name, ends in ranges.items() if name != "reporting"})
    unknowns, seed = Unknowns(p, free, changes, cases), checks.seed_or_fresh(seed)
    people = np.full(2, p.n) if "v" in ranges else _most_people(unknowns)
    observations.refuse_more_than(cases, max(ranges.get("reporting", [reporting])) * people)
    counts = np.where(people > 0, cases, np.nan)
    seen = np.count_nonzero(~np.isnan(counts)) + (0 if severe is None else severe.count().sum())
    if seen <= len(unknowns.all):
        raise ValueError(
            f"cases has {seen} observations: fewer than the {len(unknowns.all) + 1} unknowns, "
            "which include the first infectious shares and the noise"
        )
    if severe is not None or drift or ranges:
        chosen = unknowns.all[: unknowns.chosen]
        posterior = Posterior(unknowns.posed(), chosen, ranges, cases, severe, reporting, drift)
        result = sampled.summary(posterior, unknowns, seed)
    else:
        result = _by_least_squares(unknowns, cases, counts, reporting, seed)
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result


def _by_least_squares(
    unknowns: Unknowns, cases: pd.DataFrame, counts: np.ndarray, reporting: float, seed: int
) -> Fit:
    """The fit that maximizes the likelihood, with intervals from its profiles."""
    guesses, edges, done = unknowns.guesses(_STARTS, seed), periods.edges(cases), [0.0]
    with progress.bar(lambda: done[0]) as show:
        likelihood = Likelihood(unknowns, counts, edges, reporting, show)
        found = []
        for x in guesses:
            found.append(likelihood.best(_to_scale(likelihood, x), tolerance=1e-5))
            done[0] += 0.3 / len(guesses)
        x = min(found, key=lambda solution: solution.squares).x
        for _ in range(3):  # a profile, or another start, may come upon a better fit
            best, noise = _with_own_weights(likelihood, x)
            spread = profiles.covariance(likelihood, best.x)
            ends, points = _profiles(likelihood, best, spread, [s.x for s in found], done)
            x, squares, _ = min(
                (s for side in points for s in side), default=best, key=lambda s: s.squares
            )
            if squares > best.squares - 0.2:
                break
        else:
            best = best._replace(converged=False)
    return _result(likelihood, cases, best, noise, spread, ends, points, seed)


def _most_people(unknowns: Unknowns) -> np.ndarray:
    """The most people that each group can ever have, allowing for those who change group."""
    scenario = unknowns.posed()
    if any(unknown.name == "v" for unknown in unknowns.all):
        return np.full(2, scenario.p.n)
    rates = [row for _, p in scenario.phases for row in p.model.rates(vars(p))]
    joined = {after for _, before, after, rate in rates if rate and before != after}
    return np.where([group in joined for group in (0, 1)], scenario.p.n, scenario.sizes())


def _to_scale(likelihood: Likelihood, x: np.ndarray) -> np.ndarray:
    """Move the first shares to where the first few counts are of the right size."""
    chosen = likelihood.unknowns.chosen
    first = slice(max(4, np.argmax(likelihood.y > 0) + 1))
    x[chosen:] += np.log(likelihood.y[first].sum() / likelihood.expected(x)[first].sum())
    return x


def _with_own_weights(likelihood: Likelihood, x: np.ndarray) -> tuple[Solution, list[float]]:
    """Fit and reweigh in turn until the curves stand still. Also gives the noise and its interval.

    The noise makes the squares add up to their degrees of freedom. Maximum likelihood would put it
    too low in a short series, and so make every interval too narrow.
    """
    settled = False
    for turn in range(_MOST_ROUNDS):
        likelihood.reweigh(x)
        before, best = likelihood.residuals(x), likelihood.best(x)
        settled = bool(np.linalg.norm(likelihood.residuals(best.x) - before) < 0.02)
        x = best.x if turn < 4 else (x + best.x) / 2  # half steps end a swinging to and fro
        if settled:
            break
    noise = likelihood.reweigh(x, tails=[0.025, 0.975])
    best = likelihood.best(x)
    return best._replace(converged=best.converged and settled), noise


def _profiles(
    likelihood: Likelihood,
    best: Solution,
    spread: np.ndarray,
    others: list[np.ndarray],
    done: list[float],
) -> tuple[np.ndarray, list[list[Solution]]]:
    """Each unknown's interval in x, and the points of its profile. The interval also spans any
    other optimum that fits nearly as well."""
    cutoff, size = special.stdtrit(likelihood.dof, 0.975), len(best.x)
    rivals = [likelihood.best(x, tolerance=1e-5) for x in others]
    rivals = [rival for rival in rivals if rival.squares < best.squares + cutoff**2]
    ends, points = np.empty((size, 2)), [[best] for _ in range(size)]
    for i, side in np.ndindex(size, 2):
        heading = (2 * side - 1) * spread[i] / spread[i, i] ** 0.5
        ends[i, side], path = profiles.one_side(likelihood, best, i, heading, cutoff)
        for rival in rivals:
            if (rival.x[i] - ends[i, side]) * heading[i] > 0 or rival.squares < best.squares - 0.2:
                from_rival = best._replace(x=rival.x)
                end, further = profiles.one_side(likelihood, from_rival, i, heading, cutoff)
                ends[i, side] = np.sort([ends[i, side], end])[side]
                path += [rival, *further]
        points[i] += path
        done[0] += (1 - done[0]) / (2 * (size - i) - side + 1)
    return ends, points


def _result(
    likelihood: Likelihood,
    cases: pd.DataFrame,
    best: Solution,
    noise: list[float],
    spread: np.ndarray,
    ends: np.ndarray,
    points: list[list[Solution]],
    seed: int,
) -> Fit:
    unknowns, scenario = likelihood.unknowns, likelihood.unknowns.scenario(best.x, rounded=True)
    labels = [unknown.label for unknown in unknowns.all]
    rows = np.transpose([unknowns.values(x) for x in (best.x, *ends.T)])
    estimates = pd.DataFrame([*rows, noise], [*labels, "noise"], ["estimate", "low", "high"])
    at_bound = [*(np.abs(best.x - unknowns.bounds).min(axis=0) < 1e-3), noise[0] in (0, MOST_NOISE)]
    traced = [
        (label, unknowns.values(point.x)[i], point.squares - best.squares)
        for i, label in enumerate(labels)
        for point in sorted(points[i], key=lambda point, i=i: point.x[i])  # type: ignore[misc]
    ]
    expected = likelihood.reporting * reports.mean(scenario, likelihood.edges)
    residuals = np.full(likelihood.seen.shape, np.nan)
    residuals[likelihood.seen] = likelihood.residuals(best.x)
    return Fit(
        estimates=estimates,
        params=scenario.p,
        start=whole_start(scenario),
        changes=scenario.changes,
        cases=cases,
        expected=pd.DataFrame(expected, cases.index, list(GROUPS)),
        residuals=pd.DataFrame(residuals, cases.index, list(GROUPS)),
        profiles=pd.DataFrame(traced, columns=["parameter", "value", "deviance"]),
        cutoff=float(special.stdtrit(likelihood.dof, 0.975) ** 2),
        log_likelihood=likelihood.log_likelihood(best.x),
        reporting=likelihood.reporting,
        seed=seed,
        converged=bool(best.converged),
        on_bound=estimates.index[at_bound].tolist(),
        undetermined=[
            [labels[i] for i in members]
            for members in profiles.undetermined(unknowns, spread, ends)
        ],
    )
