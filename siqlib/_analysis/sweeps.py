"""Results over a grid of parameters."""

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sized
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from siqlib._analysis.checkpoint import Checkpoint
from siqlib._analysis.simulate import job_size, split
from siqlib._basics import checks, parallel
from siqlib._basics.signals import STOP
from siqlib._engines import running
from siqlib._scenario.backbone import Backbone
from siqlib._scenario.contacts import Contacts
from siqlib._scenario.results import labelled
from siqlib._scenario.scenario import Changes, Scenario, in_order
from siqlib._scenario.start import Start
from siqlib.params import Params


class Block(NamedTuple):
    """Some of the runs at one point of a sweep."""

    point: int
    values: dict[str, float]
    runs: range

    @property
    def place(self) -> tuple[int, slice]:
        """The block's index in an array over (point, run)."""
        return self.point, slice(self.runs.start, self.runs.stop)


def sweep(
    p: Params,
    over: Mapping[str, Any],
    *,
    T: float = 200,
    runs: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    backbone: Backbone | None = None,
    start: Start | None = None,
    changes: Changes | None = None,
    responsibility: Any = None,
    flows: bool = False,
    activity: Any = None,
    contacts: Contacts | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Simulate every combination of the values in `over`, and keep the state at time `T`.

    Each point equals `simulate` at that point with the same seed, whose arguments these are.

    Parameters
    ----------
    over : the values of each parameter to vary, as ``{"v": [0.2, 0.8], "theta": [0, 0.5]}``.
    executor : any `concurrent.futures` executor, or a Dask client; by default, local threads.
    checkpoint : a folder that keeps finished runs. The same call resumes from it.

    Returns
    -------
    ``S``, ``I`` and ``Q`` over ``(*over, run, group)``, and ``prevalence`` over ``(*over, run)``.

    Examples
    --------
    >>> import siqlib as siq
    >>> result = siq.sweep(siq.COVID, {"tau": [0, 0.05, 0.2]}, runs=100, seed=1)
    >>> result.prevalence.mean("run").round(2).values
    array([0.46, 0.21, 0.  ])
    """
    axes, points = _grid(over, p)
    T, runs = checks.number("T", T), checks.number("runs", runs)
    workers = parallel.check(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = store.seed() if seed is None and store else seed
    scenario = Scenario.checked(
        p, backbone, start, changes, responsibility, seed, flows, activity, contacts
    )
    times = scenario.output_times(T, [T])
    names = in_order(p, {name for values in points for name in scenario.at(**values).reported()})
    checks.output_size(len(points) * runs * (2 * len(names) + 1))
    attrs = {name: value for name, value in scenario.attributes().items() if name not in axes}
    attrs["T"] = T

    shares = np.full((len(points), runs, len(names), 2), np.nan)
    if store:
        idle = scenario.idle_parameters(axes)
        settings = {name: value for name, value in attrs.items() if name not in idle}
        settings |= {"runs": runs, "over": list(axes.items())}
        store.resume(settings | ({"flows": True} if flows else {}), shares)

    def receive(job: list[Block], results: list[np.ndarray]) -> None:
        for block, result in zip(job, results, strict=True):
            shares[block.place] = result
            if store:
                store.save(block.point, block.runs.start, result)

    size = job_size(scenario, len(points) * runs)
    todo = [
        Block(*point, piece) for point in enumerate(points) for piece in split(range(runs), size)
    ]
    if store:
        todo = [b for b in todo if np.isnan(shares[b.place]).any()]
    todo.sort(key=lambda block: block.values.get("v", 0))  # a backbone is set up anew for each v
    together = max(size // runs, 1)  # points with few runs share a job
    jobs = [todo[i : i + together] for i in range(0, len(todo), together)]
    parallel.each(partial(_last_states, scenario, times, names), jobs, receive, workers, executor)
    shares = shares.reshape(*map(len, axes.values()), *shares.shape[1:])
    return labelled(shares, names, {**axes, "run": np.arange(runs)}, attrs)


def _last_states(
    scenario: Scenario,
    times: np.ndarray,
    names: tuple[str, ...],
    job: list[Block],
    signals: np.ndarray,
) -> list[np.ndarray]:
    run = partial(running.run, times=times, names=names, signals=signals, share_of_job=1 / len(job))
    return [run(scenario.varied(b.values), b.runs)[:, 0] for b in job if not signals[STOP]]


def tabulate(
    function: Callable[[Params], Any],
    p: Params,
    over: Mapping[str, Any],
    *,
    workers: int | None = 1,
) -> xr.DataArray:
    """Evaluate a function from parameters to a number, such as `threshold`, over a grid.

    None becomes NaN. More `workers` (None for all cores) only help a function that simulates.

    Examples
    --------
    >>> import siqlib as siq
    >>> siq.tabulate(siq.threshold, siq.COVID, {"theta": [0, 0.5, 0.9]}).round(3).values
    array([0.095, 0.109, 0.168])
    """
    axes, points = _grid(over, p)
    values = np.empty(len(points))

    def work(index: int, _: Any = None) -> Any:
        return function(p.replace(**points[index]))

    if workers == 1:
        values[:] = [work(index) for index in range(len(points))]
    else:
        parallel.each(work, range(len(points)), values.__setitem__, parallel.check(workers, None))
    return xr.DataArray(values.reshape([len(axis) for axis in axes.values()]), axes, list(axes))


def _grid(
    over: Mapping[str, Any], p: Params
) -> tuple[dict[str, list[float]], list[dict[str, float]]]:
    """The checked axes, and every combination of their values."""
    checks.instance("p", p, Params)
    if not isinstance(over, Mapping):
        raise TypeError(f"over must look like {{'tau': [0, 0.1]}}; got {over!r}")
    axes = {}
    for name, given in over.items():
        checks.choice("parameter", name, p.model.parameters)
        values = [given] if isinstance(given, str) or not np.iterable(given) else given
        values = sorted(values) if isinstance(values, set | frozenset) else values
        values = values if isinstance(values, Sized) else iter(values)
        axes[name] = checks.at_most(f"over[{name!r}]", values, checks.MAX_POINTS)
    if (size := math.prod(map(len, axes.values()))) > checks.MAX_POINTS:
        raise ValueError(f"over has {size:,} combinations; the limit is {checks.MAX_POINTS:,}")
    for name, values in axes.items():
        axes[name] = axis = [
            checks.number(name, value, p.model.parameters[name]) for value in values
        ]
        if not axis or len(set(axis)) < len(axis):
            raise ValueError(f"over[{name!r}] needs one or more distinct values; got {values!r}")
    return axes, [
        dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())
    ]
