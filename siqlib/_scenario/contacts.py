"""Measured contacts with their time stamps, to be replayed."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd

from siqlib._basics import checks
from siqlib._scenario.population import MAX_PEOPLE, People
from siqlib._scenario.recording import MAX_RECORDS, Recording

_ROWS = "rows of (time, person, person), as in [(0.4, 'ana', 'bo')]"
_TIME = (
    r"t|ts|(.*_)?(time|date|day|hour|sec|second|step|when|start|onset)(time|stamp|step|s)?(_.*)?"
)
_PERSON = (
    r"[abijuv]|from|to|src|dst|ego|alter|(source|target|sender|receiver|person|node|user|id).*"
)


class Contacts:
    """Who met whom, and when. `simulate`, `sweep` and `compare` replay them, over and over.

    At each record, an infectious person who does not keep their distance infects a susceptible
    one with the model's probability per contact. θ has no part: the records say who meets whom.

    Parameters
    ----------
    records : rows of (time, person, person) in any order, or a DataFrame with those three columns,
        which may be in any order if their names show the time.
        Times are numbers from 0, in the model's unit. Date-times count in days, from the midnight
        before the first.
    vaccinated : as in `Backbone`. By default each call draws round(n v) people from its seed.
    period : the time after which the records repeat; by default the last time, rounded up.
    people : everyone's label, if some have no record. By default those in the records, sorted.

    Examples
    --------
    >>> import siqlib as siq
    >>> week = siq.Contacts([(0.4, "ana", "bo"), (1.2, "bo", "cy")], period=7)
    >>> week
    Contacts(3 people, 2 records, period 7)
    >>> first = siq.Start.nodes(infectious=["ana"])
    >>> siq.simulate(siq.COVID, T=84, contacts=week, start=first, runs=10).I.shape
    (10, 201, 2)
    """

    _source = ""

    def __init__(
        self,
        records: Any,
        vaccinated: Iterable[Any] | None = None,
        period: float | None = None,
        *,
        people: Iterable[Hashable] | None = None,
    ) -> None:
        table = _table(records)
        everyone, (a, b) = _people(table, people)
        everyone = everyone if vaccinated is None else everyone.with_statuses(vaccinated)
        self._recording = Recording.of(everyone, _times(table.iloc[:, 0]), a, b, period)

    @property
    def n(self) -> int:
        """The number of people, with or without a record."""
        return self._recording.people.n

    @property
    def records(self) -> int:
        """The number of records in one period."""
        return len(self._recording.times)

    @property
    def period(self) -> float:
        """The time after which the records repeat."""
        return self._recording.period

    @property
    def labels(self) -> Sequence[Hashable]:
        """Everyone's label, in the order that per-person arrays follow."""
        return self._recording.people.labels

    @property
    def vaccinated(self) -> tuple[Hashable, ...] | None:
        """The labels of the vaccinated, or None if the contacts do not say."""
        return self._recording.people.vaccinated_labels()

    @property
    def homophily(self) -> float | None:
        """The θ that the records show: by what share they cross between the groups less often than
        random pairs of their ends would. None unless both groups are known to have records."""
        recording = self._recording
        if (known := recording.people.vaccinated) is None:
            return None
        a, b = known[recording.a], known[recording.b]
        share = (a.mean() + b.mean()) / 2
        return float(1 - (a != b).mean() / (2 * share * (1 - share))) if 0 < share < 1 else None

    def to_dataframe(self) -> pd.DataFrame:
        """The records in order of ``time``, with the two people's labels in ``a`` and ``b``."""
        recording, labels = self._recording, np.fromiter(self.labels, object)
        columns = {"time": recording.times, "a": labels[recording.a], "b": labels[recording.b]}
        return pd.DataFrame(columns).infer_objects()

    def __repr__(self) -> str:
        parts = [f"{self.n:,} people", f"{self.records:,} records", f"period {self.period:g}"]
        if (vaccinated := self._recording.people.vaccinated) is not None:
            parts.append(f"{vaccinated.sum():,} vaccinated")
        if (homophily := self.homophily) is not None:
            parts.append(f"homophily {homophily:.2f}")
        return f"Contacts({', '.join(parts)})"


def from_positions(
    people: People, times: np.ndarray, a: np.ndarray, b: np.ndarray, period: Any, source: str = ""
) -> Contacts:
    """Positions `a[i]` and `b[i]` meet at `times[i]`, which are finite and not negative."""
    contacts = Contacts.__new__(Contacts)
    contacts._recording = Recording.of(people, times, a, b, period)
    contacts._source = source
    return contacts


def source_of(contacts: Contacts) -> str:
    """How their file was read, in words; empty if they came from none."""
    return contacts._source


def recording_of(contacts: Contacts) -> Recording:
    """The contacts' `Recording`. The library works on that, so that `Contacts` can stay small."""
    checks.instance("contacts", contacts, Contacts)
    return contacts._recording


def refuse_contacts(contacts: Any, function: str) -> None:
    if contacts is not None:
        raise ValueError(
            f"{function} cannot take contacts=: only simulate, sweep and compare replay records in "
            "time. Give it a backbone with weight= and activity= from the records, as notebook 26 "
            "does"
        )


def _table(records: Any) -> pd.DataFrame:
    if isinstance(records, str | bytes) or not isinstance(records, Iterable):
        raise TypeError(f"records must be {_ROWS}; got {records!r}. For a file, use read_contacts")
    records = checks.at_most("records", records, MAX_RECORDS)
    if isinstance(records, pd.DataFrame | np.ndarray) and records.ndim == 2:
        table = pd.DataFrame(records)
    else:
        rows = list(records)
        for i, row in enumerate(rows):
            if not isinstance(row, Sized) or isinstance(row, str) or len(row) != 3:
                raise ValueError(f"records must be {_ROWS}; record {i} is {row!r}")
        if rows and isinstance(rows[0], Mapping | pd.Series):
            table = pd.DataFrame(map(dict, rows), dtype=object)
        else:
            names = getattr(rows[0], "_fields", None) if rows else None
            table = pd.DataFrame(map(tuple, rows), columns=names or range(3), dtype=object)
    if table.shape[1] != 3 or table.empty:
        raise ValueError(f"records must be one or more {_ROWS}; got shape {table.shape}")
    if (gaps := table.isna().any(axis=1).to_numpy()).any():
        i = int(gaps.argmax())
        raise ValueError(f"Record {i} has a missing value: {tuple(table.iloc[i].tolist())}")
    time = _time_column(table)
    return table.iloc[:, [time, *(k for k in range(3) if k != time)]]


def _time_column(table: pd.DataFrame) -> int:
    """The position of the times, by the columns' types and names; the first if they have none."""
    names = [re.sub(r"\W+", "_", str(name).lower()) for name in table.columns]
    for found in (
        [k for k, dtype in enumerate(table.dtypes) if dtype.kind in "mM"],
        [k for k, name in enumerate(names) if re.fullmatch(_TIME, name)],
        [k for k, name in enumerate(names) if not re.fullmatch(_PERSON, name)],
    ):
        if len(found) == 1:
            return found[0]
    are_numbers = [checks.finite(cell) is not None for cell in table.iloc[0, 1:]]
    if table.columns.inferred_type == "string" and any(are_numbers):
        warnings.warn(
            f"Took the first of the columns {list(table.columns)} for the time. To settle it, name "
            "that column 'time'.",
            stacklevel=4,
        )
    return 0


def _people(table: pd.DataFrame, given: Any) -> tuple[People, np.ndarray]:
    """Everyone, and their positions over (end, record)."""
    if isinstance(given, str):
        raise TypeError(f"people must be a list of labels; got {given!r}")
    ends = np.concatenate([table.iloc[:, i].to_numpy() for i in (1, 2)])
    codes, found = pd.factorize(ends, size_hint=1000)  # or its table would have a slot for each
    labels = found.tolist()
    if given is not None:
        people = People(tuple(dict.fromkeys(checks.at_most("people", given, MAX_PEOPLE))))
    elif len({type(label) for label in labels}) == 1 and isinstance(labels[0], int | float | str):
        people = People(tuple(sorted(labels)))
    else:
        people = People(tuple(sorted(labels, key=repr)))
    return people, people.positions("A record", labels).astype(np.int32)[codes].reshape(2, -1)


def _times(column: pd.Series) -> np.ndarray:
    kind = pd.api.types.infer_dtype(column)
    if kind in ("datetime64", "datetime", "date"):
        if column.dtype == object:  # each may have its own offset, as summer time begins
            column = column.map(lambda moment: pd.Timestamp(moment).tz_localize(None))
        clock = column.dt.tz_localize(None)  # as the wall clock has it, so that nights stay nights
        column = (clock - clock.min().normalize()) / pd.Timedelta(days=1)
    elif kind in ("timedelta64", "timedelta"):
        column = pd.to_timedelta(column) / pd.Timedelta(days=1)
    elif kind not in ("integer", "floating", "mixed-integer-float"):
        raise ValueError(
            f"records must be {_ROWS}, whose times are all numbers or all date-times; got {kind} "
            f"values, beginning with {column.iloc[0]!r}"
        )
    times = column.to_numpy(float)
    if (bad := ~np.isfinite(times) | (times < 0)).any():
        i = int(bad.argmax())
        raise ValueError(f"Record {i}'s time must be a number of at least 0; got {times[i]}")
    return times
