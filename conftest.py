import gc
import os
import shutil

import pytest

# A bar appears only when work is slow, so nbval would see it on some machines and not others.
os.environ["SIQLIB_PROGRESS"] = "0"
# Every core already has a worker, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # the tests make many small objects, and few cycles


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups and -m the markers
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.slow)
            if config.pluginmanager.hasplugin("xdist"):  # a notebook's cells share one kernel
                item.add_marker(pytest.mark.xdist_group(item.path.stem))
        if item.get_closest_marker("posix") and os.name != "posix":
            item.add_marker(pytest.mark.skip(reason="needs POSIX signals, permissions or links"))
    items.sort(key=_running_order)


def _running_order(item):
    """The quick tests go last, so that no core idles at the end. Before them come the released
    notebooks, which use what today's have worked out."""
    is_quick, is_released = not item.get_closest_marker("slow"), "compatibility" in item.path.name
    return item.path.suffix != ".ipynb", is_quick, is_released


def pytest_collection_finish():
    gc.freeze()  # or each full collection would visit all that was imported


@pytest.fixture(scope="session")
def slow_results(tmp_path_factory):
    """A folder that all workers of this run share, for tests/remembering.py."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "results"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture
def warm_notebooks(monkeypatch):
    """`siqlib run` forks its notebooks from a process that has loaded the libraries, which saves
    most of its time. Tests of how the command starts and stops kernels must not use this."""
    import forked

    monkeypatch.setattr("siqlib._cli.runner._papermill", forked.papermill_step)


@pytest.fixture(scope="session")
def chromium():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not found:
        required = os.environ.get("SIQLIB_REQUIRE_BROWSER")
        (pytest.fail if required else pytest.skip)("there is no Chromium on the PATH")
    return found
