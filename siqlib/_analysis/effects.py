"""What each policy of a comparison averts."""

import html
import textwrap
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from siqlib._basics import checks
from siqlib.model import FLOWS

_FEWEST_DIFFERING = 10  # the usual rule for treating a count of rare events as normal
_ROUNDING = 1e-6  # people


class Effects(pd.DataFrame):
    """A DataFrame that shows with a caption, and with no more digits than its intervals allow."""

    @property
    def _constructor(self) -> type["Effects"]:
        return Effects

    @property
    def caption(self) -> str:
        """The baseline, and which doubts the intervals hold."""
        return str(self.attrs.get("caption", ""))

    def rounded(self) -> pd.DataFrame:
        """The table as text, with the digits that its intervals allow."""
        text = pd.DataFrame(self).astype(object)
        if not {"low", "high"} <= {*self} or any(kind.kind != "f" for kind in self.dtypes):
            return text
        for i, (low, high) in enumerate(self[["low", "high"]].to_numpy()):
            for j, (column, value) in enumerate(self.iloc[i].items()):
                shown = _percent(value) if column == "chance" else _people(value, high - low)
                text.iloc[i, j] = shown
        return text

    def __repr__(self) -> str:
        return "\n".join([*textwrap.wrap(self.caption, 100), repr(self.rounded())])

    def _repr_html_(self) -> str:
        page = f"<p>{html.escape(self.caption)}</p>{self.rounded().to_html()}"
        return page.replace("$", "<span>$</span>")  # MathJax would pair the dollars in two names.


def _people(value: float, width: float) -> str:
    """Two digits, or as many as reach the leading digit of a quarter of the interval's `width`."""
    error = min(width / 4, max(abs(value), width / 100) / 10)
    digits = min(-int(np.floor(np.log10(error))), 2) if _ROUNDING < error < np.inf else 0
    return f"{round(value, digits):z,.{max(digits, 0)}f}"


def _percent(chance: float) -> str:
    """The chance as a percentage, but never 0 or 100: runs cannot show a thing to be certain."""
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"


def averted(result: xr.Dataset, baseline: str | None = None) -> Effects:
    """What each policy of `compare` or `project` averts, by the last time and in people.

    Parameters
    ----------
    result : select a group, or the times up to some day, to count only those.
    baseline : the policy to compare with; the first by default.

    Returns
    -------
    A row for each other policy and each outcome: ``infections``, ``severe_cases``,
    ``positive_tests``, ``peak_prevalence`` and ``time_in_quarantine`` (people × time). The
    last two are read off the output times. ``mean`` is the baseline less the policy, so a
    negative one is an increase. The table prints with its baseline and its doubts.

    After `project`, ``low`` and ``high`` hold the effect that is expected under 95% of the draws,
    and ``chance`` is the share of them under which the policy averts more than nothing.

    After `compare`, they are the mean's 95% confidence interval. That covers the runs' chance,
    but no doubt about the parameters. It gets a warning if fewer than ten runs differ from the
    baseline's. If the vaccinated were drawn at random, the table's heading says whether all runs
    share one draw; see `compare`'s `redraw`.

    Examples
    --------
    >>> import siqlib as siq
    >>> policies = {"as is": {}, "more tests": {20: {"tau": 0.15}}}
    >>> table = siq.averted(siq.compare(siq.COVID, policies, runs=100, seed=1))
    >>> mean, low, high = table.loc["more tests", "severe_cases"]
    >>> round(mean, -2), low < mean < high
    (2500.0, True)
    """
    projected = isinstance(result, xr.Dataset) and "doubts" in result.attrs
    result = _usable(_expected(result) if projected else result)
    names = result.policy.values.tolist()
    checks.choice("baseline", baseline := names[0] if baseline is None else baseline, names)
    if len(names) < 2 or result.sizes["run"] < 2:
        raise ValueError(
            f"averted needs two or more policies, and runs; got {names} and {result.sizes['run']}"
        )
    outcomes = result.attrs["n"] * _outcomes(result).transpose("policy", "outcome", "run")
    saved = outcomes.sel(policy=baseline).values - outcomes.drop_sel(policy=baseline)
    index = pd.MultiIndex.from_product(
        [saved[d].values.tolist() for d in saved.dims[:2]], names=saved.dims[:2]
    )
    differences = saved.values.reshape(len(index), -1)
    if projected:
        low, high = np.quantile(differences, [0.025, 0.975], axis=1)
        chance = (differences > _ROUNDING).mean(axis=1)
        columns = {"mean": differences.mean(axis=1), "low": low, "high": high, "chance": chance}
        doubts = f"The 95% interval of the expected effect {result.attrs['doubts']}"
    else:
        _warn_if_few_differ(differences, index)
        columns = _mean_and_interval(differences)
        doubts = "The 95% interval of the mean holds only the runs' chance, and takes the model, "
        doubts += "its parameters and its start as exact"
    table, until = Effects(columns, index), result.time[-1].item()
    one_group = "group" in result.coords and result.group.size == 1
    whom = f" among the {result.group.item()}" if one_group else ""
    caption = f"Averted{whom} by day {until:g}, against {baseline!r}. {doubts}."
    table.attrs = {"baseline": baseline, "caption": caption}
    if "vaccinated" in result.attrs:
        table.columns.name = f"vaccinated {result.attrs['vaccinated']}"
    return table


def _expected(result: xr.Dataset) -> xr.Dataset:
    """A projection's means over the epidemic's own chance, in place of its single runs."""
    names = {f"expected_{name}": name for name in ("I", "Q", *FLOWS)}
    if result.sizes.get("policy", 0) < 2:
        raise ValueError("averted needs two or more policies; give them to project")
    if lost := [name for name in names if name not in result]:
        raise ValueError(f"averted needs what project gave; this result lacks {', '.join(lost)}")
    return result[list(names)].rename(names)


def _usable(result: Any) -> xr.Dataset:
    """What `averted` reads, also from a part of a result."""
    dims = {*result.dims} - {"group"} if isinstance(result, xr.Dataset) else None
    if dims != {"policy", "run", "time"}:
        raise TypeError("averted takes the result of siqlib.compare, over policy, run and time")
    needed = ["I", "Q", *FLOWS]
    lost = [name for name in needed if name not in result]
    if lost := lost + [f"the attribute {a}" for a in ("n", "beta") if a not in result.attrs]:
        raise ValueError(f"averted needs what compare gave; this result lacks {', '.join(lost)}")
    if not result.get_index("policy").is_unique:
        raise ValueError(f"Each policy needs its own name; got {result.policy.values.tolist()}")
    if not all(result[name].size and np.isfinite(result[name].values).all() for name in needed):
        raise ValueError("This result is empty or has missing values. Take parts of it with sel.")
    return result[needed] if "group" in result.dims else result[needed].expand_dims("group")


def _warn_if_few_differ(differences: np.ndarray, index: pd.MultiIndex) -> None:
    """No interval can allow for a difference that the runs have hardly shown."""
    differing = (abs(differences) > _ROUNDING).sum(axis=1)
    few = [
        f"{outcome} under {policy!r} ({count})"
        for (policy, outcome), count in zip(index, differing, strict=True)
        if count < _FEWEST_DIFFERING
    ]
    if few:
        warnings.warn(
            f"Fewer than {_FEWEST_DIFFERING} of the {differences.shape[1]} runs differ from the "
            f"baseline in {', '.join(few)}. Unless the policy cannot change that outcome, its "
            "interval may be too narrow: give compare more runs.",
            stacklevel=3,
        )


def _outcomes(result: xr.Dataset) -> xr.DataArray:
    longest = np.diff(result.time, prepend=0).max()
    if result.time[0] > 0 or longest > 1 / result.attrs["beta"]:
        warnings.warn(
            f"The output times start at {result.time[0]:g} and lie up to {longest:g} apart, so "
            "they miss some of the peak and of the time in quarantine. Give compare closer times, "
            "from 0.",
            stacklevel=3,
        )
    outcomes = result[list(FLOWS)].isel(time=-1, drop=True).sum("group")
    outcomes["peak_prevalence"] = (result.I + result.Q).sum("group").max("time")
    outcomes["time_in_quarantine"] = result.Q.sum("group").integrate("time")
    return outcomes.to_dataarray("outcome")


def _mean_and_interval(differences: np.ndarray) -> dict[str, np.ndarray]:
    """Student's interval for each row, widened on the side of its skew.

    Where some outbreaks die out, differences are skewed, and a sample that is short of the rare
    ones has both a wrong mean and too small a spread. Hall's transformation allows for that
    (J. R. Stat. Soc. B 54, 221, 1992).
    """
    from scipy.special import stdtrit

    runs = differences.shape[1]
    mean, spread = differences.mean(axis=1), differences.std(axis=1, ddof=1)
    standard = (differences - mean[:, None]) / np.where(spread > 0, spread, 1)[:, None]
    bend = (standard**3).mean(axis=1) / (3 * runs**0.5)
    student = stdtrit(runs - 1, 0.975) * np.array([[1], [-1]])
    root = np.cbrt(1 + 3 * bend * (student - bend / 2))
    hall = 3 * (student - bend / 2) / (root**2 + root + 1)  # (root - 1) / bend, safe at 0
    ends = mean - np.vstack([student + 0 * hall, hall]) * spread / runs**0.5
    return {"mean": mean, "low": ends.min(axis=0), "high": ends.max(axis=0)}
