"""What every notebook does: state its numbers, save them, and check its claims.

The readers of its parameters are offered here too. Importing this module in IPython makes
siqlib's refusals of bad input appear without a traceback.
"""

import html
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from IPython.display import display

from siqlib._analysis.projection.scoring import backtest as backtest
from siqlib._basics import checks
from siqlib._basics.version import FORMAT_VERSION
from siqlib._io import periods
from siqlib._io.storage import write_table
from siqlib._notebooks.briefing import briefing as briefing
from siqlib._notebooks.briefing import hub_rows as hub_rows
from siqlib._notebooks.errors import shorten_refusals
from siqlib._notebooks.results import Results as Results
from siqlib._notebooks.results import check_released_copy, writing
from siqlib._notebooks.settings.fitting import read_admissions as read_admissions
from siqlib._notebooks.settings.fitting import read_cases as read_cases
from siqlib._notebooks.settings.fitting import read_fit as read_fit
from siqlib._notebooks.settings.fitting import read_ranges as read_ranges
from siqlib._notebooks.settings.fitting import read_unknowns as read_unknowns
from siqlib._notebooks.settings.model import checked as checked
from siqlib._notebooks.settings.model import read_contacts as read_contacts
from siqlib._notebooks.settings.model import read_network as read_network
from siqlib._notebooks.settings.model import read_params as read_params
from siqlib._notebooks.settings.schedules import read_changes as read_changes
from siqlib._notebooks.settings.schedules import read_policies as read_policies
from siqlib._notebooks.solutions import solution as solution
from siqlib._scenario import backbone, contacts, schedule
from siqlib.model import FLOWS, GROUPS
from siqlib.params import COVID, Params

if TYPE_CHECKING:
    from siqlib._analysis.fitting.result import Fit

shorten_refusals()

ALPHA = 1e-4  # the chance that a statistical check fails although its claim is true
# Programs may read these columns of `siqlib run --grid`, so they stay beside the new names.
_RELEASED_AS = {"change_with_a_weak_vaccine": "change_with_a_leaky_vaccine"}


def period_edges(cases: pd.DataFrame) -> np.ndarray:
    """The day on which each row of cases begins, and then the one on which the last ends."""
    return periods.edges(cases)


def how_read(data: Any) -> None:
    """Print how the file was read that `read_cases`, `read_network` or `read_contacts` gave."""
    if isinstance(data, pd.DataFrame):
        source = data.attrs.get("source")
    else:
        source = (backbone if isinstance(data, backbone.Backbone) else contacts).source_of(data)
    if source:
        print(source)


def params_at(p: Params, changes: schedule.Changes, time: float) -> Params:
    """The parameters that hold at `time` under the schedule `changes`."""
    phases = schedule.phases(p, schedule.in_time_order(changes, p))
    return next(q for end, q in phases if time < end)


def compare_after(
    fit: "Fit", policies: Mapping[str, schedule.Changes], T: float, *, runs: int, seed: int
) -> xr.Dataset:
    """`project` with the times and dimensions of `compare`, for the notebooks of release 1.1."""
    from siqlib._analysis.projection.project import project  # Most notebooks do without it.

    result = project(fit, policies, times=checks.output_times(T, None), runs=runs, seed=seed)
    return result.drop_dims(["period", "parameter"])


def eradicated(result: xr.Dataset, p: Params) -> xr.DataArray:
    """Where nobody in `result` is infectious, or can become so without a case, under `p`."""
    unaided = [
        ((arrow.source, g), (arrow.target, h))
        for arrow, g, h, rate in p.model.rates(vars(p))
        if rate and arrow.driver not in ("contacts", "prevalence")
    ]
    carriers = {("I", 0), ("I", 1)}
    for _ in unaided:
        carriers |= {source for source, target in unaided if target in carriers}
    left = [result[state].isel(group=g, drop=True) for state, g in carriers if state in result]
    return sum(left[1:], left[0]) == 0


def totals(result: xr.Dataset) -> dict[str, float]:
    """Each flow by the last time, in people: the mean of the runs, and Student's 95% interval."""
    from scipy.special import stdtrit

    numbers: dict[str, float] = {}
    for flow in FLOWS:
        people = result.attrs["n"] * result[flow].isel(time=-1).sum("group").values
        mean, runs = float(people.mean()), people.size
        margin = stdtrit(runs - 1, 0.975) * people.std(ddof=1) / runs**0.5 if runs > 1 else np.inf
        numbers |= {flow: mean, f"{flow}_low": max(mean - margin, 0), f"{flow}_high": mean + margin}
    return numbers


def folder(out: Any) -> Path:
    """The folder `out`, made if need be. Copies of earlier notebooks call this; use `Results`."""
    path = Path(str(out)).expanduser()
    check_released_copy(path)
    path.mkdir(parents=True, exist_ok=True)
    return path


def save(out: Any, name: str, result: xr.Dataset, rows: Iterable[dict[str, Any]] = ()) -> None:
    """Write `result` to `name`.nc, and any `rows` to `name`.csv, in the folder `out`."""
    rows = list(rows)
    with writing(out, [f"{name}.nc"] + [f"{name}.csv"] * bool(rows)) as draft:
        save_table(draft / f"{name}.csv", rows)
        result.to_netcdf(draft / f"{name}.nc")


def save_fit(out: Any, fit: "Fit", band: np.ndarray) -> None:
    """Write fit.json, the estimates to fit.csv, and the curves to fit_cases.csv.

    `band` is over (low and high, period, group).
    """
    estimates = fit.estimates.rename_axis("parameter").reset_index()
    estimates["on_bound"] = estimates.parameter.isin(fit.on_bound)
    estimates["determined"] = ~estimates.parameter.isin([x for s in fit.undetermined for x in s])
    estimates["converged"] = fit.converged

    columns = {"cases": fit.cases, "expected": fit.expected, "residual": fit.residuals}
    rows = pd.MultiIndex.from_product([fit.cases.index.astype(str), GROUPS])
    curves = pd.DataFrame({name: np.ravel(table) for name, table in columns.items()}, rows)
    curves["low"], curves["high"] = band.reshape(2, -1)
    curves = curves.astype(object).where(curves.notna(), None).rename_axis(["period", "group"])
    with writing(out, ["fit.json", "fit.csv", "fit_cases.csv"]) as draft:
        fit.save(draft / "fit.json")
        save_table(draft / "fit.csv", estimates.to_dict("records"))
        save_table(draft / "fit_cases.csv", curves.reset_index().to_dict("records"))


def save_table(path: Path, rows: Iterable[dict[Any, Any]]) -> None:
    """Write any `rows` to a CSV file, with the format's version. Text in them stays text."""
    if versioned := [row | {"format_version": FORMAT_VERSION} for row in rows]:
        columns = dict.fromkeys(column for row in versioned for column in row)
        write_table(path, versioned, list(columns))


def random_params(count: int, seed: int) -> list[Params]:
    """Parameter sets from all over the paper's ranges, on which to test a general claim."""
    fractions = [name for name, rule in COVID.model.parameters.items() if rule.kind == "fraction"]
    rng = np.random.default_rng(checked(seed=seed))
    return [
        COVID.replace(beta=rng.uniform(0.01, 0.1), tau=rng.uniform(0, 0.05)).replace(
            **{name: rng.random() for name in fractions}
        )
        for _ in range(count)
    ]


def report(**numbers: Any) -> None:
    """Show results by name. `siqlib run --grid` gathers these into its table."""
    plain = {name: _plain(value) for name, value in numbers.items()}
    width = max(map(len, plain))
    lines = [f"{name:<{width}} = {_short(value)}" for name, value in plain.items()]
    plain |= {old: plain[name] for name, old in _RELEASED_AS.items() if name in plain}
    display({"text/plain": "\n".join(lines)}, raw=True, metadata={"siqlib": plain})


def table(rows: list[dict[str, Any]], literal: bool = False) -> None:
    """Show rows as a table, with nothing hidden and long text wrapped.

    Text is Markdown, unless it is `literal`, as a user's text should be.
    """
    cells = [
        rows[0],
        ["---"] * len(rows[0]),
        *([_short(_plain(v)) for v in r.values()] for r in rows),
    ]
    text = "\n".join(f"| {' | '.join(line)} |" for line in cells)
    if not literal:
        display({"text/markdown": text, "text/plain": text}, raw=True)
        return
    lines = [_html_row("th", cells[0]), *(_html_row("td", line) for line in cells[2:])]
    display({"text/html": f"<table>{''.join(lines)}</table>", "text/plain": text}, raw=True)


def _html_row(tag: str, texts: Iterable[str]) -> str:
    """MathJax does not pair delimiters that stand in elements of their own."""
    safe = (re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text)) for text in texts)
    return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in safe)}</tr>"


def check(holds: Any, claim: str) -> None:
    """Stop the notebook unless `holds` is true, for every element if it is an array."""
    if not (np.size(holds) and np.all(holds)):
        raise AssertionError(f"This does not hold: {claim}")
    print(f"✓ {claim}")


def check_noise(z: Any, claim: str, df: float = np.inf) -> None:
    """Check that deviations `z`, in standard errors, are no larger than chance allows.

    `df` is the number of samples less one, where few samples gave the standard errors.
    """
    largest, limit = np.abs(np.asarray(z)).max(), noise_limit(np.size(z), df)
    check(
        largest <= limit, f"{claim} (largest gap {largest:.1f} standard errors, limit {limit:.1f})"
    )


def noise_limit(comparisons: int, df: float = np.inf) -> float:
    """The deviation, in standard errors, that any of so many passes with chance `ALPHA`."""
    from scipy.special import stdtrit

    return -float(stdtrit(df, ALPHA / 2 / comparisons))


def z_score(runs: Any, expected: Any) -> Any:
    """How many standard errors the mean over the `run` dimension lies from `expected`."""
    error = runs.std("run", ddof=1) / runs.sizes["run"] ** 0.5
    return (runs.mean("run") - expected) / error.clip(min=1e-12)


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if value is None or isinstance(value, str | Integral):
        return value
    return float(f"{value:.8g}") if np.isfinite(value) else None


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 9999.5 <= abs(value) < 1e12 else f"{value:.4g}"
    return "none" if value is None else str(value)
