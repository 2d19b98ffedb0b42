"""Executors, checkpoints, interrupts and saved results."""

import io
import itertools
import json
import os
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import forked
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import siqlib as siq
from siqlib._analysis.checkpoint import Checkpoint
from siqlib._basics import progress

P = siq.COVID.replace(n=1000)
OVER = {"tau": [0, 0.05, 0.1], "v": [0.3, 0.8]}
GRAPH = siq.erdos_renyi(1000, 0.02, seed=1)
EXTENDED = P.extend([siq.Arrow("Q", "H", "admission"), siq.Arrow("H", "S", 0.1)], admission=0.2)
STORED = Path(__file__).parent / "stored"


def sweep(**options):
    return siq.sweep(**{"p": P, "over": OVER, "runs": 20, "seed": 1, **options})


def test_short_and_nested_work_makes_no_progress_bar(monkeypatch):
    """In Jupyter each bar is an output, and thousands of them would freeze the browser."""
    bars, clock = [], itertools.count(step=10)
    monkeypatch.setenv("SIQLIB_PROGRESS", "1")
    monkeypatch.setattr("tqdm.auto.tqdm", lambda total, **_: bars.append(total) or MagicMock(n=0))
    monkeypatch.setattr("siqlib._basics.progress.time", SimpleNamespace(monotonic=lambda: 0))
    sweep()
    assert bars == []
    monkeypatch.setattr(
        "siqlib._basics.progress.time", SimpleNamespace(monotonic=lambda: next(clock))
    )
    siq.tabulate(siq.estimate_threshold, P, {"v": [0.1, 0.2, 0.3]}, workers=2)
    assert bars == [100]


@pytest.mark.parametrize("backbone", [None, GRAPH])
@pytest.mark.parametrize("terminal", [True, False])
def test_one_long_run_shows_its_progress_on_a_terminal_only(backbone, terminal, monkeypatch):
    clock, looks = itertools.count(step=10), itertools.count()
    monkeypatch.delenv("SIQLIB_PROGRESS")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    siq.simulate(P, backbone=backbone)  # compiles
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr("tqdm.auto.tqdm", tqdm := MagicMock())
    real_bar = progress.bar

    @contextmanager
    def bar(share_done, wanted):
        def show_then_interrupt():
            if share_done() > 0 or next(looks) > 500:
                show()
                raise KeyboardInterrupt

        with real_bar(share_done, wanted) as show:
            yield show_then_interrupt

    monkeypatch.setattr("siqlib._basics.parallel.bar", bar)
    with pytest.raises(KeyboardInterrupt):
        siq.simulate(P.replace(tau=0), T=1e9, backbone=backbone, seed=1)
    assert 0 < tqdm.call_args.kwargs["initial"] < 100 if terminal else not tqdm.called


def test_shape():
    result = sweep()
    assert result.I.dims == ("tau", "v", "run", "group")
    assert result.group.values.tolist() == ["vaccinated", "unvaccinated"]
    xr.testing.assert_allclose(result.prevalence, (result.I + result.Q).sum("group"))
    assert siq.sweep(P, {"n": [100, "200"], "latency": [0, 2]}).E.shape == (2, 2, 1, 2)


@pytest.mark.slow
def test_any_executor_gives_the_serial_result():
    """These processes start warm. test_contacts.py and notebook 22 try ones that start cold."""
    serial = {backbone: sweep(backbone=backbone, workers=1) for backbone in (None, GRAPH)}
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, forked.context())):
        with executor:
            for backbone, expected in serial.items():
                xr.testing.assert_identical(sweep(backbone=backbone, executor=executor), expected)
            assert executor.submit(abs, -1).result() == 1  # still the caller's to use


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    warm = {"distributed.worker.multiprocessing-method": forked.context().get_start_method()}
    with (
        pytest.importorskip("dask.config").set(warm),
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
@pytest.mark.xdist_group("dask")
def test_dask_gives_the_serial_result_and_gets_the_backbone_once(client):
    def count_arrivals():
        from siqlib._scenario.graph import Graph

        siq.arrivals = []
        Graph.__setstate__ = lambda self, state: (siq.arrivals.append(1), vars(self).update(state))

    client.run(count_arrivals)
    there, here = (sweep(backbone=GRAPH, flows=True, executor=where) for where in (client, None))
    xr.testing.assert_identical(there, here)
    assert list(client.run(lambda: len(siq.arrivals)).values()) == [1, 1]


@pytest.mark.slow
@pytest.mark.xdist_group("dask")
def test_dask_takes_an_extended_model(client):
    over = {"admission": [0, 0.5]}
    there, here = (siq.sweep(EXTENDED, over, T=20, seed=1, executor=x) for x in (client, None))
    assert there.identical(here) and there.H[1].any()


@pytest.mark.slow
@pytest.mark.xdist_group("dask")
def test_dask_workers_without_siqlib_say_so_and_the_cluster_stays_as_it_was(client):
    def hide():
        names = [name for name in sys.modules if name.split(".")[0] == "siqlib"]
        sys.hidden = {name: sys.modules.pop(name) for name in names}
        sys.modules["siqlib"] = None

    def restore():
        del sys.modules["siqlib"]
        sys.modules.update(sys.hidden)

    def state():
        workers = client.run(lambda dask_worker: (os.getpid(), sorted(dask_worker.plugins)))
        return workers, sorted(client.cluster.scheduler.worker_plugins)

    before = state()
    client.run(hide)
    try:
        with pytest.raises(ImportError, match="same version of siqlib on every worker"):
            sweep(executor=client)
    finally:
        client.run(restore)
    assert state() == before
    xr.testing.assert_identical(sweep(executor=client), sweep())


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.xdist_group("dask")
def test_losing_every_dask_worker_loses_nothing(client, tmp_path):
    workers, done_at_kill = client.run(os.getpid).values(), []

    def kill():
        wait_for(lambda: parts(tmp_path))
        for pid in workers:
            os.kill(pid, signal.SIGKILL)
        done_at_kill.append(len(parts(tmp_path)))

    killer = threading.Thread(target=kill)
    killer.start()
    result = sweep(backbone=GRAPH, runs=400, executor=client, checkpoint=tmp_path)
    killer.join()
    assert done_at_kill[0] < len(parts(tmp_path))
    xr.testing.assert_identical(result, sweep(backbone=GRAPH, runs=400))


def parts(folder):
    return sorted(folder.glob("runs-*.npz"))


def wait_for(condition):
    deadline = time.monotonic() + 120  # only so that a failure does not hang
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_identical_result(tmp_path):
    work = partial(siq.sweep, P, OVER, runs=4000, workers=1, checkpoint=tmp_path)
    for enough in (1, 10, 20):
        process = forked.start(work)
        wait_for(lambda enough=enough: len(parts(tmp_path)) >= enough)
        process.kill()
        process.join()
    kept = {path: path.stat().st_ino for path in parts(tmp_path)}
    resumed = sweep(runs=4000, seed=None, checkpoint=tmp_path)
    assert len(kept) < len(parts(tmp_path))
    assert all(path.stat().st_ino == inode for path, inode in kept.items())
    xr.testing.assert_identical(resumed, sweep(runs=4000, seed=resumed.seed))


@pytest.mark.parametrize(
    ("other", "name"),
    [
        ({"p": P.replace(lam=0.3)}, "lam"),
        ({"seed": 2}, "seed"),
        ({"runs": 21}, "runs"),
        ({"T": 100}, "T"),
        ({"over": dict(reversed(OVER.items()))}, "over"),
        ({"backbone": GRAPH}, "backbone"),
        ({"start": siq.Start(0.5)}, "start"),
        ({"changes": {5: {"eta": 1}}}, "changes"),
        ({"responsibility": np.zeros(1000)}, "responsibility"),
    ],
)
def test_a_checkpoint_from_other_settings_is_refused_by_name(tmp_path, other, name):
    sweep(checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=f"another sweep: {name} is"):
        sweep(checkpoint=tmp_path, **other)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_damaged_and_newer_checkpoints(tmp_path):
    whole = sweep(checkpoint=tmp_path)
    parts(tmp_path)[0].write_bytes(parts(tmp_path)[0].read_bytes()[:100])
    with pytest.warns(UserWarning, match="damaged"):
        xr.testing.assert_identical(sweep(checkpoint=tmp_path), whole)
    (tmp_path / "sweep.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="Upgrade"):
        sweep(checkpoint=tmp_path)


def test_of_sweeps_that_start_together_on_one_folder_all_but_one_are_refused(tmp_path, monkeypatch):
    together, resume = threading.Barrier(4), Checkpoint.resume
    monkeypatch.setattr(Checkpoint, "resume", lambda *given: (together.wait(), resume(*given)))
    with ThreadPoolExecutor(4) as pool:
        tries = [pool.submit(sweep, seed=seed, checkpoint=tmp_path) for seed in range(4)]
    monkeypatch.undo()
    (winner,) = (done.result() for done in tries if not done.exception())
    assert sum("another sweep: seed" in str(done.exception()) for done in tries) == 3
    xr.testing.assert_identical(sweep(seed=None, checkpoint=tmp_path), winner)


def test_a_disk_without_hard_links_takes_one_claim_too(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", MagicMock(side_effect=PermissionError))
    late = Checkpoint(tmp_path)
    sweep(checkpoint=tmp_path)
    with pytest.raises(ValueError, match="another sweep"):
        late.resume({}, np.empty(0))


def test_a_part_from_another_sweep_is_not_taken(tmp_path):
    whole, _ = (sweep(seed=seed, checkpoint=tmp_path / str(seed)) for seed in (1, 2))
    shutil.copy(parts(tmp_path / "2")[0], tmp_path / "1")
    with pytest.warns(UserWarning, match="from another sweep"):
        xr.testing.assert_identical(sweep(checkpoint=tmp_path / "1"), whole)


@pytest.mark.parametrize("format_1", [False, True])
def test_no_flipped_bit_gets_into_a_result(tmp_path, format_1):
    """Format 1 has no checksum over the zip file's time stamps, which do no harm."""
    if format_1:
        shutil.copytree(STORED / "1" / "checkpoint", tmp_path, dirs_exist_ok=True)
    else:
        sweep(over={"tau": [0]}, runs=3, checkpoint=tmp_path)
    path, store = parts(tmp_path)[0], Checkpoint(tmp_path)
    content, whole = path.read_bytes(), store._load(path)
    for byte in range(len(content)):
        flipped = bytearray(content)
        flipped[byte] ^= 1 << byte % 8
        path.write_bytes(flipped)
        try:
            found = store._load(path)
        except Exception:
            continue
        assert format_1
        np.testing.assert_equal(found, whole)


@pytest.mark.parametrize(
    ("version", "p", "options"),
    [(1, P, {}), (2, P, {"flows": True}), (3, EXTENDED, {"flows": True})],
)
def test_every_format_opens(version, p, options, tmp_path):
    """tests/stored holds what each format wrote. Never regenerate it: add a folder per format."""
    folder = shutil.copytree(STORED / f"{version}" / "checkpoint", tmp_path / "checkpoint")
    saved = xr.load_dataset(STORED / f"{version}" / "sweep.nc")
    resumed = siq.sweep(p, {"tau": [0, 0.05]}, runs=3, checkpoint=folder, **options)
    xr.testing.assert_equal(resumed, saved)
    assert saved.format_version == version
    assert len(parts(folder)) == len(parts(STORED / f"{version}" / "checkpoint"))


def test_a_half_done_checkpoint_of_format_1_resumes(tmp_path):
    folder = shutil.copytree(STORED / "1" / "checkpoint", tmp_path / "checkpoint")
    parts(folder)[1].unlink()
    with pytest.warns(UserWarning, match="1.0.0 began"):
        resumed = siq.sweep(P, {"tau": [0, 0.05]}, runs=3, checkpoint=folder)
    np.testing.assert_array_equal(resumed.I[0], xr.load_dataset(STORED / "1" / "sweep.nc").I[0])
    assert resumed.identical(siq.sweep(P, {"tau": [0, 0.05]}, runs=3, checkpoint=folder))


def test_results_share_nothing_that_can_be_changed():
    first = siq.mean_field(P)
    first.time.attrs["units"], first.coords["group"] = "days", ["a", "b"]
    second = siq.mean_field(P)
    assert not second.time.attrs and second.group[0] == "vaccinated"


def test_results_round_trip_through_netcdf_and_csv(tmp_path):
    start, changes = siq.Start.nodes([1, 2]), {5: {"tau": 0.1}}
    results = [
        sweep(),
        siq.sweep(P, {"n": [100, 200]}),
        siq.simulate(P, backbone=GRAPH, start=start, changes=changes, seed=2**40),
        siq.mean_field(P.replace(latency=1, concern=1)),
        siq.endemic_equilibrium(P),
    ]
    for result in results:
        result.to_netcdf(tmp_path / "result.nc", engine="scipy")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
    results[0].to_dataframe().to_csv(tmp_path / "result.csv")
    table = pd.read_csv(tmp_path / "result.csv")
    assert list(table) == ["tau", "v", "run", "group", "S", "I", "Q", "prevalence"]
    assert len(table) == 3 * 2 * 20 * 2


def interrupt_endless_work(backbone):
    """Send the interrupt once a bar has appeared."""

    def interrupt():
        wait_for(lambda: "0%|" in sys.stderr.getvalue()[:10])
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ["SIQLIB_PROGRESS"] = "1"
    with forked.or_fail_if_it_stalls(), redirect_stderr(io.StringIO()):
        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            siq.simulate(siq.COVID.replace(tau=0), T=1e12, runs=100, backbone=backbone)


@pytest.mark.parametrize("backbone", [None, GRAPH], ids=["well mixed", "backbone"])
@pytest.mark.slow
@pytest.mark.posix
def test_endless_work_shows_progress_and_stops_on_an_interrupt(backbone, tmp_path):
    forked.run(tmp_path, interrupt_endless_work, backbone)
