"""The user's counts, checked before any fitting."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from siqlib._io import periods
from siqlib._io.readers.case_dates import side_in
from siqlib.model import GROUPS

MAX_PERIODS = 1_000


def checked(cases: Any, may_be_zero: bool = False) -> pd.DataFrame:
    """The two columns as floats, in order, with a row for every period: see `periods.settled`."""
    if not isinstance(cases, pd.DataFrame):
        raise TypeError(
            f"cases must be a DataFrame, as from siqlib.read_cases; got a {type(cases).__name__}"
        )
    if any(list(cases).count(group) != 1 for group in GROUPS):
        raise ValueError(f"cases needs the columns {list(GROUPS)}, once each; got {list(cases)}")
    try:
        counts = cases[list(GROUPS)].apply(pd.to_numeric).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise ValueError(f"cases must hold numbers, or NaN where there is none: {error}") from None
    given, attrs = _dates_or_days(cases.index), cases.attrs
    cases = pd.DataFrame(counts, given, list(GROUPS)).sort_index()
    cases.attrs = attrs
    if (odd := (cases < 0) | np.isinf(cases)).any(axis=None):
        raise ValueError(f"cases has a negative or infinite count at {odd.any(axis=1).idxmax()}")
    known = cases.empty or periods.is_settled(cases)
    thinned = not known and periods.is_thinned(cases)
    cases = cases if cases.empty else periods.settled(cases)
    if not 2 <= len(cases) <= MAX_PERIODS:
        raise ValueError(
            f"fit takes from 2 to {MAX_PERIODS:,} periods, with more observations than unknowns; "
            f"got {len(cases):,}"
        )
    if not (cases >= 0 if may_be_zero else cases > 0).any(axis=None):
        raise ValueError("cases has only zeros or missing values, so there is nothing to fit")
    if not known and (doubts := _doubts(given, cases, thinned)):
        warnings.warn(f"In cases, {'; '.join(doubts)}.", stacklevel=3)
    return cases


def refuse_more_than(cases: pd.DataFrame, people: np.ndarray) -> None:
    """Refuse counts that do not suit `people`, the most that each group can report in a period."""
    for group, most in zip(GROUPS, people, strict=True):
        if most > 0 and not cases[group].count():
            raise ValueError(
                f"cases has no observation of the {group}, though there are such people. Check "
                "their columns and the dates; if a blank means no cases, read with blanks='zero'"
            )
        if cases[group].max() > most:
            raise ValueError(
                f"cases has {cases[group].max():,.0f} {group} cases at {cases[group].idxmax()}, "
                f"but only {most:,.0f} such people can report one. Check n, v and reporting"
            )


def _doubts(given: pd.Index, cases: pd.DataFrame, thinned: bool) -> list[str]:
    """Warnings about how the `given` index was read as the periods of `cases`."""
    doubts = [remark] if (remark := periods.unequal(cases)) else []
    if thinned:
        doubts.append(
            "each row was taken to hold the cases up to the next, though rows between them were "
            "dropped (if those are missing, set them to NaN instead)"
        )
    # Sundays begin weeks as often as they end them, but pandas' own weekly sums end on them.
    days = periods.likely_ends(given)
    if days and (days != "Sundays" or getattr(given, "freqstr", None) == "W-SUN"):
        frequency = f"W-{days[:3].upper()}" if days.endswith("days") else "M"
        doubts.append(
            f"the dates are all {days}, and were taken to start their periods (if they end them, "
            f"pass cases.to_period({frequency!r}))"
        )
    elif side_in(str(given.name)) == "end":
        doubts.append(
            f"the dates are headed {given.name!r}, but were taken to start their periods (index "
            "the rows by their first days, or read the table with read_cases)"
        )
    is_daily = isinstance(given, pd.DatetimeIndex) and given.day_of_week.nunique() > 2
    absent = cases.index.difference(given)
    if is_daily and len(absent) > 2 and (absent.day_of_week >= 5).mean() > 0.5:
        doubts.append(
            "the absent weekends were taken for missing (if the next row holds their cases, "
            "read the table with read_cases and gaps='accumulated')"
        )
    return doubts


def _dates_or_days(index: pd.Index) -> pd.Index:
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.hasnans or not (index.dtype.kind in "iufM" or isinstance(index, pd.PeriodIndex)):
        raise ValueError(
            "cases must be indexed by dates or day numbers, with none missing; its index begins "
            f"{list(index[:3])}. Try pandas.to_datetime"
        )
    if index.has_duplicates:
        raise ValueError(f"cases has {index[index.duplicated()][0]} twice")
    return index
