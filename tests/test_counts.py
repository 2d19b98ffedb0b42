"""The two ways to advance head counts, where their bounds matter. test_exactness.py has both for
a handful of people."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gillespie
import numpy as np
import pytest
import xarray as xr
from oracle import ALPHA, p_value, solve, unvaccinated_ill
from scipy import stats

import siqlib as siq
from siqlib._basics import draws
from siqlib._basics.compiler import kernel
from siqlib._basics.streams import load, streams_for
from siqlib._engines import batches, reactions, well_mixed
from siqlib._engines.reactions import CAREFUL, MEETING

P = siq.COVID.replace(lam=0.8, beta=0.3, tau=0.2, v=0.6)
WAYS = {"thinning": np.inf, "batches": 1.0}  # the shortest batch


def fit_to_the_master_equation():
    """Eighty unvaccinated people, at two times that often share a stretch."""
    p, times = P.replace(n=80, v=0), [1.0, 1.05]
    caught = 2 * p.lam * (1 - p.sigma_n) / (p.n - 1)

    def moves(state):
        i, q = state
        new = caught * i * (p.n - i - q)
        yield from [((i + 1, q), new * (1 - p.p_q)), ((i, q + 1), new * p.p_q)]
        yield from [((i - 1, q + 1), i * p.tau), ((i - 1, q), i * p.beta), ((i, q - 1), q * p.beta)]

    result = siq.simulate(p, times=times, start=siq.Start(0.3, 0.2), runs=200_000, seed=1)
    return min(
        p_value(unvaccinated_ill(result.isel(time=i)), distribution, tuple)
        for i, distribution in enumerate(solve((24, 16), [(np.inf, moves)], times))
    )


@pytest.mark.parametrize("way", WAYS)
def test_against_the_master_equation(way, monkeypatch):
    monkeypatch.setattr(well_mixed, "SHORTEST_BATCH", WAYS[way])
    assert fit_to_the_master_equation() > ALPHA


@pytest.mark.slow
def test_a_wrong_bound_fails_that_test(tmp_path):
    """In a copy of the package, each bound is the rate at the start of its stretch."""
    no_cache = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(siq.__file__).parent, tmp_path / "siqlib", ignore=no_cache)
    for name, corner in (("thinning", "cap"), ("batches", "floor")):
        path = package / "_engines" / f"{name}.py"
        assert f"rate(reaction, {corner})" in (source := path.read_text("utf-8"))
        path.write_text(source.replace(f"rate(reaction, {corner})", "rate(reaction, x)"), "utf-8")
    script = """import gc; gc.disable()  # compiling makes many objects
from test_counts import *
for well_mixed.SHORTEST_BATCH in reversed(WAYS.values()):
    print(fit_to_the_master_equation())
    well_mixed.fewest_to_batch = lambda _: 0  # The compiled kernel serves for thinning too."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent), "NUMBA_OPT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert [float(p) < ALPHA for p in printed.split()] == [True, True]


def assert_same_law(ours, theirs):
    """Means and variances, of the counts at each time and of their changes in between."""
    ours, theirs = (np.hstack([x, np.diff(x, axis=1)]).reshape(len(x), -1) for x in (ours, theirs))
    varies = theirs.std(axis=0) > 0
    np.testing.assert_array_equal(ours[0, ~varies], theirs[0, ~varies])
    ours, theirs = ours[:, varies], theirs[:, varies]
    assert stats.ttest_ind(ours, theirs).pvalue.min() > ALPHA / varies.sum()
    assert stats.levene(ours, theirs).pvalue.min() > ALPHA / varies.sum()


def both_simulators(p, start, times, changes, runs):
    result = siq.simulate(
        p, times=times, start=start, changes=changes, runs=runs, seed=1, flows=True
    )
    names = [name for name in gillespie.NAMES if name in result]
    ours = np.rint(p.n * np.stack([result[name] for name in names], axis=2))
    phases = [(*changes, p), (np.inf, p.replace(**next(iter(changes.values()))))]
    theirs = gillespie.simulate(phases, start, times, runs, seed=1)
    return ours, theirs[:, :, [gillespie.NAMES.index(name) for name in names]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"latency": 0.05, "immunity": 0.05}, {"concern": 2, "fatigue": 0.2}], ids=str
)
def test_long_batches_against_gillespie(options, monkeypatch):
    """The close times fall within one batch."""
    p, start, times = P.replace(n=4 * 10**6, **options), siq.Start(0.2, 0.2), [0.01, 0.0101, 0.04]
    assert_same_law(*both_simulators(p, start, times, {0.02: {"tau": 0.4, "eta": 0.3}}, 1000))
    batched = siq.simulate(p, times=times, start=start, seed=1)
    monkeypatch.setattr(well_mixed, "SHORTEST_BATCH", np.inf)
    assert not batched.equals(siq.simulate(p, times=times, start=start, seed=1))


@pytest.mark.slow
def test_a_rollout_in_batches_against_gillespie(monkeypatch):
    """Few are ill, and the vaccinated multiply, so their meeting rate falls within a batch."""
    p = P.replace(n=60_000, v=0.002, theta=0.9, uptake=0.2, uptake_response=5)
    start, times = siq.Start(0.05, 0), [0.01, 0.3, 0.301, 0.5]
    monkeypatch.setattr(well_mixed, "SHORTEST_BATCH", 30.0)
    assert_same_law(*both_simulators(p, start, times, {0.4: {"uptake": 0.1}}, 1000))


@pytest.mark.slow
@pytest.mark.parametrize("length", [1.0, 4.0, 50.0])
@pytest.mark.parametrize("lapsing", [0, 0.5])
def test_a_batch_bounds_the_mixing_that_its_changes_of_group_can_reach(length, lapsing):
    """Directly, since the allowances for the counts would hide a fault here from statistics."""
    p = P.replace(uptake=1).extend([siq.Arrow("S", "S", lapsing, to_group="unvaccinated")])
    for n_v, n_n in itertools.product([0, 1, 2, 9], [2, 3, 7, 40]):
        table = reactions.table(p, tuple("SIQ"), [n_v, n_n]).view(np.recarray)
        x, mixing = reactions.vector(tuple("SIQ"), [[n_v, n_n]]), slice(MEETING, CAREFUL)
        floor, cap, allowed, low = np.zeros((4, len(x)))
        reactions.set_mixing(x, P.theta, 1.0)
        batches.prepare.py_func(x, table, P.theta, length, floor, cap, allowed, low)
        joining, leaving = (allowed[: len(table)][table.source % 2 == g].sum() for g in (1, 0))
        sizes = np.arange(max(n_v - leaving, 0), n_v + min(joining, n_n) + 1)
        reached = np.array([reactions.mixing(P.theta, k, n_v + n_n - k, 1.0) for k in sizes])
        assert floor[mixing] == pytest.approx(reached.min(axis=0), rel=1e-12)
        assert cap[mixing] == pytest.approx(reached.max(axis=0), rel=1e-12)


def test_a_large_rollout_is_batched_and_may_run_dry(monkeypatch):
    p, start = P.replace(n=10**6, tau=2, uptake_response=1e3), siq.Start.cases(5, 5)
    batched = siq.simulate(p, times=[50, 100], start=start, seed=1)
    assert not batched.I.any() and batched.S[0, 0, 0] > p.v
    np.testing.assert_array_equal(*batched.S[0])  # with nobody ill, nobody is vaccinated
    monkeypatch.setattr(well_mixed, "SHORTEST_BATCH", np.inf)
    assert not batched.equals(siq.simulate(p, times=[50, 100], start=start, seed=1))


@pytest.mark.slow
def test_from_batches_down_to_extinction(monkeypatch):
    monkeypatch.setattr(well_mixed, "SHORTEST_BATCH", 30.0)
    p, times, runs = P.replace(n=40_000), [1, 5, 11.5], 2000
    ours, theirs = both_simulators(p, siq.Start(0.3, 0.1), times, {0.5: {"tau": 1}}, runs)
    assert_same_law(ours[:, :2], theirs[:, :2])
    extinct = np.array([(x[:, -1, 1].sum(axis=1) == 0).sum() for x in (ours, theirs)])
    assert 0.1 < extinct[1] / runs < 0.9
    assert stats.fisher_exact([extinct, runs - extinct]).pvalue > ALPHA


def test_the_promises_about_seeds_hold_in_batches():
    p = siq.COVID.replace(n=10**7)
    full = siq.simulate(p, 10, runs=3, seed=1, flows=True)
    few = siq.simulate(p, times=[2.5, 7], seed=1)
    xr.testing.assert_equal(few, full[list(few)].isel(run=[0]).sel(time=[2.5, 7]))
    point = siq.sweep(p, {"tau": [0.05, 0.1]}, T=10, seed=1).I[0, 0]
    np.testing.assert_array_equal(point, full.I[0, -1])


@pytest.mark.parametrize("fast", [{"latency": 1e-9}, {"immunity": 1e-9}, {"tau": 1e100}], ids=str)
def test_a_very_fast_rate_does_not_stall_a_large_population(fast):
    p = siq.COVID.replace(n=10**6, **fast)
    arguments = {"T": 0.5, "start": siq.Start(0.1, 0.1)}
    gap = siq.simulate(p, seed=1, **arguments).Q - siq.mean_field(p, **arguments).Q
    assert abs(gap).max() < 5 * (0.2 * 0.5 * 0.5 / p.n) ** 0.5  # at most so many events


@kernel
def drawn(is_gamma, n, p, streams):
    out, stream = np.empty(200_000), load(streams[0])
    for i in range(len(out)):
        out[i], stream = draws.gamma(n, stream) if is_gamma else draws.binomial(n, p, stream)
    return out


STREAM = streams_for(np.arange(3, dtype=np.uint64), 0, 1)


@pytest.mark.parametrize("shape", [1.0, 2.0, 17.0, 1e4])
def test_gamma_variates(shape):
    assert stats.kstest(drawn(True, shape, 0.0, STREAM), stats.gamma(shape).cdf).pvalue > ALPHA


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (19, 0.5), (20, 0.5), (50, 0.9), (300, 0.2), (9000, 1e-3), (9000, 0.7)]
)
def test_binomial_variates(n, p):
    law = dict(enumerate(stats.binom.pmf(range(n + 1), n, p)))
    assert p_value(drawn(False, float(n), p, STREAM).tolist(), law, int) > ALPHA
