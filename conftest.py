import gc
import os
import shutil
import sys

import nbval.kernel
import pytest
import warm

# A bar appears only when work is slow, so nbval would see it on some machines and not others.
os.environ["SIQLIB_PROGRESS"] = "0"
# Every core already has a worker, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
nbval.kernel.pformat = type  # it formats every message, images too, for a log that is off
gc.set_threshold(50_000)  # the tests make many small objects, and few cycles


def pytest_addoption(parser):
    parser.addoption("--cold", action="store_true", help="start a new interpreter for each process")


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups and -m the markers
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.warm)
            if config.pluginmanager.hasplugin("xdist"):  # a notebook's cells share one kernel
                item.add_marker(pytest.mark.xdist_group(item.path.stem))
        if item.get_closest_marker("warm"):
            item.add_marker(pytest.mark.slow)
    # The quick tests go last, so that no core idles at the end.
    items.sort(key=lambda item: (item.path.suffix != ".ipynb", not item.get_closest_marker("slow")))


def pytest_collection_finish():
    gc.freeze()  # or each full collection would visit all that was imported


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    cold = item.config.option.cold or sys.platform != "linux"  # elsewhere, a fork is not safe
    if cold or not item.get_closest_marker("warm"):
        return (yield)
    with warm.standing_in():
        return (yield)


@pytest.fixture(scope="session")
def chromium():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not found:
        required = os.environ.get("SIQLIB_REQUIRE_BROWSER")
        (pytest.fail if required else pytest.skip)("there is no Chromium on the PATH")
    return found
