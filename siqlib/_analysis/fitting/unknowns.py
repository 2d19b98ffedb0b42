"""What a fit estimates, as one vector x whose entries all vary on a scale of about 1."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from siqlib._basics import checks, extending
from siqlib._io import periods
from siqlib._scenario.scenario import Scenario
from siqlib._scenario.start import Start, fractional_cases
from siqlib.model import GROUPS, I
from siqlib.params import Params


class Range(NamedTuple):
    low: float
    high: float
    unit: float | None  # a usual size, if it may be 0; without one, x holds its logarithm

    def to_x(self, value: Any) -> Any:
        return np.log(value) if self.unit is None else np.divide(value, self.unit)

    def from_x(self, x: Any) -> Any:
        value = np.exp(x) if self.unit is None else np.multiply(x, self.unit)
        return np.minimum(np.maximum(value, self.low), self.high)  # np.clip is slow on a number

    def quantile(self, share: np.ndarray) -> np.ndarray:
        """The quantiles of a vague prior. It is uniform for a fraction, and in the logarithm for
        what cannot be 0. Otherwise it has a long tail, and about `unit` as its median."""
        if self.unit is None:
            return self.low * (self.high / self.low) ** share
        if self.high <= self.unit:
            return self.low + (self.high - self.low) * share
        return self.unit * share / (1 + self.unit / self.high - share)


_FEWEST_CASES = 0.1  # at the start, in a group


class Unknown(NamedTuple):
    label: str
    name: str  # a parameter, or a group for its first infectious share
    time: float | None  # from when it holds, if not from the start
    range: Range


class Unknowns:
    """What a fit estimates: the user's choices, then each group's first infectious share."""

    def __init__(self, p: Params, free: Any, changes: Any, cases: pd.DataFrame) -> None:
        checks.instance("p", p, Params)
        timed, fixed = _schedule(p, changes, cases)
        self.all = [_unknown(p, name, None) for name in _names(p, "free", free)] + timed
        labels = [unknown.label for unknown in self.all]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"{twice[0]} is to be estimated twice")
        self.chosen = len(self.all)
        self._base = Scenario.checked(p, changes=fixed, seed=0, flows=True)
        for group, size in zip(GROUPS, self._base.sizes(), strict=True):
            if size or "v" in labels:
                share = Range(_FEWEST_CASES / (size or p.n), 1, None)
                self.all.append(Unknown(f"infectious_{group}", group, None, share))
        self.bounds = np.transpose([u.range.to_x(u.range[:2]) for u in self.all])
        self.scenario(self.bounds.mean(axis=0)).at()  # refuses what cannot go together

    def values(self, x: np.ndarray) -> list[float]:
        return [float(u.range.from_x(entry)) for u, entry in zip(self.all, x, strict=True)]

    def scenario(self, x: np.ndarray, rounded: bool = False, **assumed: float) -> Scenario:
        """The scenario at x. An estimate's last digits depend on the machine's BLAS, and a
        parameter's digits enter the seed of its runs, so what users get is `rounded`."""
        first = dict(assumed)
        changes = {time: dict(values) for time, values in self._base.changes.items()}
        for unknown, value in zip(self.all, self.values(x), strict=True):
            at = first if unknown.time is None else changes.setdefault(unknown.time, {})
            coarse = rounded and unknown.name not in GROUPS  # first cases become whole people
            at[unknown.name] = round(float(f"{value:.4g}"), 6) if coarse else value
        share_v, share_n = (first.pop(group, 0) for group in GROUPS)
        try:
            p = self._base.p.replace(**first)
        except ValueError as error:
            raise ValueError(
                f"{error}. The fit has to try such values. Write the rates so that each unknown "
                "has a range of its own: two shares of one exit as a and (1 - a) * b, say"
            ) from None
        start = fractional_cases(share_v * p.n * p.v, share_n * p.n * (1 - p.v))
        return replace(self._base, p=p, start=start, changes=dict(sorted(changes.items())))

    def posed(self) -> Scenario:
        """The scenario with the user's own values, and a place for each change to estimate."""
        return self.scenario(self.guesses(1, 0)[0])

    def guesses(self, count: int, seed: int) -> np.ndarray:
        """The user's own values, then random ones. The first shares are all 1 in a million."""
        rng, own = np.random.default_rng(seed), vars(self._base.p)
        given = [u.range.to_x(np.clip(own.get(u.name, 1e-6), *u.range[:2])) for u in self.all]
        low, high = self.bounds
        usual_high = np.where([u.range.unit is None for u in self.all], high, 1)
        x = np.vstack([given, rng.uniform(low, usual_high, (count - 1, len(low)))])
        x[:, self.chosen :] = given[self.chosen :]
        return x.clip(low + 0.01, high - 0.01)


def whole_start(scenario: Scenario) -> Start:
    """The scenario's first cases as whole people, of whom there is at least one."""
    first = np.minimum(np.round(scenario.first_counts(whole=False)[I]), scenario.sizes())
    first[first.argmax()] = max(first.max(), 1)
    return Start.cases(*first)


def estimated(p: Params, highs: pd.Series, days: Iterable[float]) -> list[Unknown]:
    """The unknowns behind a fit's rows, given their upper ends and its days of change."""
    times, unknowns = {f"{day:g}": day for day in days}, []
    for label, high in highs.items():
        name, _, day = str(label).partition("@")
        if name in p.model.parameters:
            unknowns.append(_unknown(p, name, times.get(day), high / 2))
    return unknowns


def _unknown(p: Params, name: str, time: float | None, usual: float = 0) -> Unknown:
    label = name if time is None else f"{name}@{time:g}"
    # All that is known of a user's own parameter is its value.
    usual = usual or getattr(p, name) or 0.1
    search = p.model.parameters[name].search or (0, max(100 * usual, 1), max(2 * usual, 0.2))
    low, high = extending.valid_range(p.model, vars(p), name, *search[:2])
    if low >= high:
        raise ValueError(f"{name} cannot be estimated: at any other value, some rate is negative")
    return Unknown(label, name, time, Range(low, high, search[2] and min(search[2], high)))


def _names(p: Params, argument: str, names: Any) -> list[str]:
    if not np.iterable(names):
        raise TypeError(f"{argument} must list parameters, as ['eta', 'gamma_t']; got {names!r}")
    names = sorted(names) if isinstance(names, set) else names
    for name in (names := [names] if isinstance(names, str) else list(names)):
        checks.choice("parameter", name, p.model.parameters)
        if name == "n":
            raise ValueError(f"{argument} cannot have n: give the population's size in p")
    return names


def _schedule(
    p: Params, changes: Any, cases: pd.DataFrame
) -> tuple[list[Unknown], dict[float, Any]]:
    """The values to estimate from a day on, and those that the user knows."""
    if not isinstance(changes := {} if changes is None else changes, Mapping):
        raise TypeError(f"changes must look like {{21: ['eta']}}; got {changes!r}")
    unknowns: list[Unknown] = []
    known: dict[float, Any] = {}
    for when, entry in changes.items():
        day, end = _day(when, cases.index), periods.edges(cases)[-1]
        if day <= 0 or (day >= end and not isinstance(entry, Mapping)):
            raise ValueError(
                f"changes must fall within the cases, after day 0 and before day {end:g}; "
                f"{when!r} is day {day:g}"
            )
        if isinstance(entry, Mapping):
            known.setdefault(day, {}).update(entry)
        else:
            unknowns += [_unknown(p, name, day) for name in _names(p, "changes", entry)]
    for unknown in unknowns:
        if unknown.name == "v" or unknown.name in known.get(unknown.time or 0, ()):
            raise ValueError(f"changes cannot estimate {unknown.label}; for v, free uptake instead")
    return sorted(unknowns, key=lambda unknown: unknown.time or 0), known


def _day(when: Any, index: pd.Index) -> float:
    """A number counts days from the first row. A date is spelt year first."""
    if not (hasattr(when, "year") or isinstance(when, np.datetime64) or "-" in str(when)[4:5]):
        return float(checks.number("A day in changes", when, like="nonnegative"))
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(f"changes has the date {when}, but the cases have day numbers")
    try:
        date = pd.Timestamp(when).tz_localize(None)
    except ValueError:
        raise ValueError(f"A date in changes must look like 2021-11-27; got {when!r}") from None
    return float((date - index[0].tz_localize(None)) / pd.Timedelta(days=1))
