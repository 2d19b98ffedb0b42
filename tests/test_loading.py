"""Public names load on first use, and kernels load from a cache that may be unusable."""

import errno
import os
import runpy
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

from siqlib._basics import compiler
from siqlib._basics.kernel_cache import _CheckedFile

FIRST_USE = """
import sys
import siqlib as siq

assert {*siq.__all__, "model", "ode"} <= set(dir(siq))
assert not hasattr(siq, "simulat") and not hasattr(siq, "__main__")
assert "numpy" not in sys.modules
assert siq.model.transitions and siq.ode.mean_field is siq.mean_field
from siqlib import *
assert all(globals()[name] is getattr(siq, name) for name in siq.__all__)
assert not {"matplotlib", "ipywidgets", "papermill", "networkx", "distributed"} & set(sys.modules)
from siqlib import plots, widgets, notebook, figures, symbolic, literal, paper
"""

LIGHT_MODULES = """
import sys
import siqlib._cli.commands

assert not {"pandas", "xarray", "numba"} & set(sys.modules)
import siqlib.notebook

assert "numba" not in sys.modules
"""


@pytest.mark.slow
@pytest.mark.parametrize("script", [FIRST_USE, LIGHT_MODULES], ids=["names", "light modules"])
def test_imports_load_only_what_they_need_and_say_nothing(script):
    """Notebooks that `forked` runs start after the imports, so they would miss any output."""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads a small kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "small.py"
    source.write_text("from siqlib._basics.compiler import kernel\ntwice = kernel(lambda x: 2 * x)")
    return lambda: runpy.run_path(str(source), run_name="builtins")["twice"]


def was_cached(twice, x=21):
    assert twice(x) == 2 * x
    return bool(twice.stats.cache_hits)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], flip_a_bit])
def test_a_damaged_cache_file_is_replaced(load, tmp_path, suffix, damage):
    assert not was_cached(load())
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [was_cached(load()), was_cached(load())] == [False, True]


def test_code_for_other_types_is_not_used(load, tmp_path):
    assert not was_cached(load(), 1) and not was_cached(load(), 0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [was_cached(load(), 0.5), was_cached(load(), 0.5)] == [False, True]


def test_code_for_another_processor_is_not_used(load, tmp_path, monkeypatch):
    """Two machines that save at once can both choose the same file."""
    assert not was_cached(load())
    with monkeypatch.context() as other:
        other.setattr(type(load().targetctx.codegen()), "magic_tuple", lambda _: "another one")
        assert not was_cached(load())
    ours, theirs = sorted(tmp_path.rglob("*.nbc"))
    ours.write_bytes(theirs.read_bytes())
    assert [was_cached(load()), was_cached(load())] == [False, True]


class Renamed(caching.FunctionCache):
    """numba's cache, as if it kept its files under another private name."""

    def __init__(self, function):
        self.moved = caching.FunctionCache(function)

    cache_path = property(lambda self: self.moved.cache_path)

    def load_overload(self, *arguments):
        return self.moved.load_overload(*arguments)

    def save_overload(self, *arguments):
        return self.moved.save_overload(*arguments)


def test_kernels_compile_without_numbas_private_array_layout(monkeypatch):
    with monkeypatch.context() as renamed:
        renamed.delattr("numba.core.cgutils.alloca_once")
        on_stack = runpy.run_path(compiler.__file__)["on_stack"]
    assert numba.njit(lambda: on_stack(np.float64, 2, 3))().shape == (2, 3)


@pytest.mark.parametrize("change", ["files", "module", "arguments"])
def test_the_public_cache_serves_if_numbas_private_parts_change(load, monkeypatch, change):
    if change == "files":
        monkeypatch.setattr("numba.core.dispatcher.FunctionCache", Renamed)
    elif change == "module":
        monkeypatch.setitem(sys.modules, "numba.core.serialize", None)
    else:
        monkeypatch.setattr(caching.IndexDataCacheFile, "flush", lambda self, now: None)
    kernels = load(), load()
    monkeypatch.undo()
    assert not any(type(getattr(k._cache, "_cache_file", None)) is _CheckedFile for k in kernels)
    assert not was_cached(kernels[0]) and was_cached(kernels[1])


@pytest.mark.parametrize(
    ("module", "step"),
    [(caching.tempfile, "TemporaryFile"), (os, "replace")],
    ids=["at once", "later"],
)
def test_a_cache_that_cannot_be_written_is_done_without(load, monkeypatch, module, step):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(module, step, refuse)
    assert [was_cached(load()), was_cached(load())] == [False, False]
