"""What each named input means and may be, and the errors that say so."""

import difflib
import keyword
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sized
from itertools import islice
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

MAX_OUTPUT_BYTES = 4 * 2**30
MAX_TIMES = MAX_OUTPUT_BYTES // (7 * 8)  # at seven numbers each, the smallest result
MAX_POINTS = 1_000_000
MAX_RATE = 1e100  # Past this, floats overflow in the engines.
_ROUNDED_UP = 1 + 1e-12


class Rule(NamedTuple):
    """One input: its symbol and meaning, and the numbers that it accepts."""

    symbol: str
    meaning: str
    low: float = 0
    high: float = math.inf
    whole: bool = False
    excluded: float | None = None  # an open end of the range
    kind: str = ""  # of a model's parameter: "count", "fraction", "rate" or "duration"
    slider: tuple[float, float, float] | None = None  # lowest, highest and step
    search: tuple[float, float, float | None] | None = None  # a fit's bounds, and a usual size

    def subscripted(self, markup: str) -> str:
        """The symbol, where the second letter of one like σn goes into `markup`."""
        has_subscript = (
            len(self.symbol) == 2 and self.symbol != self.meaning and self.symbol[1].isascii()
        )
        return self.symbol[0] + markup.format(self.symbol[1]) if has_subscript else self.symbol

    @property
    def accepted(self) -> str:
        kind = "a whole number" if self.whole else "a fraction" if self.high == 1 else "a number"
        if self.high == math.inf:
            return f"{kind} {'above' if self.excluded == self.low else 'of at least'} {self.low}"
        without = "" if self.excluded is None else f", {self.excluded} excluded"
        return f"{kind} from {self.low:,} to {self.high:,}{without}"


# The inputs other than the model's parameters, which `siqlib.Params` declares.
RULES = {
    "nonnegative": Rule("x", "a number from 0 up"),
    "reporting": Rule("reporting", "share of cases that is reported", high=1, excluded=0),
    "T": Rule("T", "time horizon", excluded=0),
    "runs": Rule("runs", "stochastic runs", 1, whole=True),
    "seed": Rule("seed", "random seed", whole=True),
    "workers": Rule("workers", "parallel threads", 1, whole=True),
    "points": Rule("points", "grid points per axis", 2, MAX_POINTS, whole=True),
    "step": Rule("Δτ", "coarse step in the testing rate", excluded=0),
    "repeats": Rule("repeats", "times to play a recording", whole=True),
    "cases": Rule("cases", "first cases", whole=True),
    "infectious": Rule("I(0)", "share who start infectious", high=1),
    "quarantined": Rule("Q(0)", "share who start quarantined", high=1),
    "activity": Rule("a", "activity", high=10**6),
    "link_probability": Rule("p", "probability of each link", high=1),
    "m": Rule("m", "links per new person", 1, whole=True),
}


def number(name: str, value: Any, like: str | Rule | None = None) -> Any:
    """Return `value` as the int or float that the rule for `name` (or for `like`) accepts."""
    rule = like if isinstance(like, Rule) else RULES[like or name]
    if isinstance(value, float) and not rule.whole and rule.low < value < rule.high:
        return float(value)  # Maps and fits come here often.
    parsed = finite(value)
    if parsed is not None and not rule.whole and abs(parsed) > sys.float_info.max:
        raise ValueError(f"{name} must be {rule.accepted}; got a number too large for a float")
    if parsed is not None and rule.high == 1 < parsed < _ROUNDED_UP:  # as np.arange can end
        parsed = 1
    if parsed is None or not rule.low <= parsed <= rule.high or parsed == rule.excluded:
        raise ValueError(f"{name} must be {rule.accepted}; got {value!r}{_hint(rule, value)}")
    if rule.whole and parsed != int(parsed):
        raise ValueError(f"{name} must be {rule.accepted}; got {value!r}")
    return int(parsed) if rule.whole else float(parsed)


def finite(value: Any) -> float | None:
    """A finite number, also from the text that papermill and YAML deliver; otherwise None."""
    if isinstance(value, float):  # Each of a large graph's weights comes here.
        return float(value) if math.isfinite(value) else None
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return None
    try:
        if isinstance(value, Integral) or (isinstance(value, str) and value.strip().isdigit()):
            return int(value)  # a long seed would lose digits as a float
        return float(value) if math.isfinite(float(value)) else None
    except ValueError:
        return None


def _hint(rule: Rule, value: Any) -> str:
    if isinstance(value, str) and "," in value:
        return ". Write a decimal point, not a decimal comma, and no thousands separator"
    parsed = finite(value)
    if rule.high == 1 and parsed is not None and 1 < parsed <= 100:
        cases = ", and for so many cases, use Start.cases" if rule is RULES["infectious"] else ""
        return f". For {parsed:g}%, write {parsed / 100:g}{cases}"
    return ""


def unknown(name: object, known: Iterable[str], kind: str = "parameter") -> str:
    """The message for a name that is not among `known`, with the nearest ones."""
    known, text = list(known), str(name).lower()
    near = [k for k in known if k.lower() == text]
    near = near or [k for k in known if k.startswith(text) and len(text) > 2]
    close = difflib.get_close_matches(text, [k.lower() for k in known], n=1, cutoff=0.6)
    near = near or [k for k in known if k.lower() in close]
    advice = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"Unknown {kind} {name!r}. {advice}Choose from: {', '.join(known)}."


def choice(name: str, value: Any, options: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(unknown(value, options, name))


def identifier(what: str, name: Any) -> None:
    """Refuse a name that could not stand in a formula, or in a netCDF file."""
    is_word = isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)
    if not is_word or keyword.iskeyword(name):
        raise ValueError(
            f"{what}'s name must be up to 40 ASCII letters, digits and _, start with a letter, "
            f"and not be a keyword of Python's; got {name!r}"
        )


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be a siqlib.{kind.__name__}; got a {type(value).__name__}. "
            f"Make one with siqlib.{kind.__name__}(...)"
        )


def seed_or_fresh(seed: Any) -> int:
    """The given seed, or a new one small enough for a netCDF attribute."""
    return int(np.random.default_rng().integers(2**31)) if seed is None else number("seed", seed)


def at_most(name: str, values: Any, limit: int) -> Any:
    """`values`, or a refusal if there are too many: before a range or a generator is unrolled."""
    if isinstance(values, Iterator):
        values = list(islice(values, limit + 1))
    if isinstance(values, range):  # its length can overflow
        too_many = bool(values[limit:])
    else:
        too_many = np.iterable(values) and isinstance(values, Sized) and len(values) > limit
    if too_many:
        raise ValueError(f"{name} has too many values; the limit is {limit:,}")
    return values


def output_times(T: Any, times: Any) -> np.ndarray:
    """The times to report: `times`, or 201 from 0 to `T`."""
    if times is None:
        T = 200 if T is None else number("T", T)
        grid = np.arange(201) / 200 * T
        # So that `.sel(time=110)` finds its time, each is the float nearest to its decimal form.
        decimals = 12 - math.floor(math.log10(T))
        grid[:-1] = grid[:-1].round(decimals) if 0 <= decimals <= 22 else grid[:-1]
        return grid
    grid = np.atleast_1d(at_most("times", times, MAX_TIMES))
    if grid.ndim > 1 or grid.dtype.kind not in "iuf" or not ((grid >= 0) & (grid < np.inf)).all():
        grid = np.array([number("times", t, like="nonnegative") for t in grid.tolist()])
    grid = grid.astype(float)
    if grid.size == 0 or (grid[1:] <= grid[:-1]).any():
        raise ValueError(f"times must be one or more increasing numbers; got {times!r}")
    if T is not None and grid[-1] > number("T", T) * _ROUNDED_UP:
        raise ValueError(f"times must end by T = {T}; got {grid[-1]:g}. Leave T out to go further")
    return grid


def output_size(numbers: int) -> None:
    if 8 * numbers > MAX_OUTPUT_BYTES:
        raise ValueError(
            f"The result would take {8 * numbers / 2**30:,.1f} GiB; the limit is "
            f"{MAX_OUTPUT_BYTES // 2**30} GiB. Ask for fewer runs, times or points in one call"
        )
