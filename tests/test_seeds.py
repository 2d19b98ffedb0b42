"""One seed gives one result."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import siqlib as siq
from siqlib._basics import streams

P = siq.COVID.replace(n=600)


@pytest.fixture(params=["counts", "people", "changes"])
def options(request):
    backbone = siq.barabasi_albert(600, 3, seed=0) if request.param == "people" else None
    return {"backbone": backbone, "changes": {20: {"tau": 0}} if request.param == "changes" else {}}


def test_workers_do_not_matter(options):
    a, b = (siq.simulate(P, runs=150, seed=1, workers=w, **options) for w in (1, 3))
    xr.testing.assert_identical(a, b)


def test_output_times_and_horizon_do_not_matter(options):
    full = siq.simulate(P, runs=5, seed=1, **options)
    for times in ([0], [7, 20, 90], [200], [3, 15]):
        few = siq.simulate(P, times=times, runs=5, seed=1, **options)
        xr.testing.assert_equal(few, full.sel(time=times))


def test_more_runs_leave_the_earlier_ones(options):
    few, many = (siq.simulate(P, runs=runs, seed=1, **options) for runs in (3, 200))
    xr.testing.assert_identical(few, many.isel(run=slice(3)))


def test_runs_and_seeds_differ(options):
    a, b = (siq.simulate(P, runs=40, seed=seed, **options).prevalence.values for seed in (1, 2))
    assert len(np.unique(np.vstack([a, b]), axis=0)) == 80


@pytest.mark.parametrize("seed", [None, 2**70])
def test_the_recorded_seed_repeats_the_result(options, seed):
    first = siq.simulate(P, seed=seed, **options)
    xr.testing.assert_identical(first, siq.simulate(P, seed=first.seed, **options))


def test_a_point_of_a_sweep_is_a_simulation_of_that_point(options):
    swept = siq.sweep(P, {"tau": [0, 0.05], "v": [0.2, 0.7]}, runs=3, seed=1, **options)
    alone = siq.simulate(P.replace(tau=0, v=0.7), runs=3, seed=1, **options)
    np.testing.assert_array_equal(swept.I.sel(tau=0, v=0.7), alone.I.isel(time=-1))


def test_the_points_of_a_sweep_are_independent():
    swept = siq.sweep(P, {"tau": [0.05, 0.050001]}, T=20, runs=2000, seed=1).prevalence
    assert abs(np.corrcoef(swept)[0, 1]) < 4 / 2000**0.5


@pytest.mark.slow
def test_hash_seed_and_global_state_do_not_matter():
    script = """
import networkx as nx, numpy as np, siqlib as siq, sys
np.random.seed(int(sys.argv[1]))
graph = nx.florentine_families_graph()
backbone = siq.Backbone(graph, vaccinated={"Medici", "Strozzi", "Pazzi"})
start = siq.Start.nodes({"Albizzi", "Medici", "Ridolfi"})
print(siq.simulate(siq.COVID, 20, backbone=backbone, start=start, runs=4, seed=1).to_dict())
print(siq.estimate_threshold(siq.COVID, backbone=siq.erdos_renyi(300, 0.1, seed=1), seed=1))
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script, n], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(outputs) == 1


def test_the_generator_is_numpys_sfc64():
    key, reference = np.array([5, 6, 7], np.uint64), np.random.SFC64()
    state = reference.state
    state["state"]["state"] = np.array([5, 6, 7 + 3, 1], np.uint64)
    reference.state = state
    reference.random_raw(24)
    np.testing.assert_array_equal(
        streams.streams_for(key, 3, 1)[0], reference.state["state"]["state"]
    )


def test_the_inline_logarithm_is_accurate():
    x = np.append(np.random.default_rng(0).random(5000), [2.0**-53, 0.5, 0.5**0.5, 1 - 2.0**-53])
    np.testing.assert_allclose([streams.log(value) for value in x], np.log(x), rtol=1e-15)


def test_runs_from_a_fit_do_not_depend_on_its_last_digits():
    """Counts that differ in their eleventh digit stand in for another BLAS."""
    weekly = {"vaccinated": [80, 102, 165, 190, 281], "unvaccinated": [171, 248, 290, 421, 498]}
    cases, p = pd.DataFrame(weekly, range(0, 35, 7)), siq.COVID.replace(n=10**6, v=0.7)
    fits = [siq.fit(p, cases * k, free=["eta", "gamma_t"], seed=1) for k in (1, 1 + 1e-10)]
    assert not fits[0].estimates.equals(fits[1].estimates)
    one, other = (siq.simulate(fit.params, 20, start=fit.start, seed=1) for fit in fits)
    assert one.equals(other)
