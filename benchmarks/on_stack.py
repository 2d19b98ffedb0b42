"""What `compiler.on_stack`, which reaches into numba, gains over the public `np.empty`."""

import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from measuring import show

import siqlib as siq


def prepare(folder: str, plain: bool) -> None:
    os.environ["NUMBA_CACHE_DIR"] = folder  # the cache would not notice the swap
    from siqlib._basics import compiler

    if plain:
        compiler.on_stack = compiler.on_heap


@cache
def calls() -> dict[str, dict[str, Any]]:
    return {
        "without a backbone": {"runs": 160},
        "on BA": {"runs": 4, "backbone": siq.barabasi_albert(siq.COVID.n, 6, seed=1)},
    }


def seconds() -> dict[str, float]:
    found = {}
    for name, arguments in calls().items():
        start = time.process_time()
        siq.simulate(siq.COVID, times=[200], seed=1, workers=1, **arguments)
        found[name] = time.process_time() - start
    return found


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, initializer=prepare, initargs=(f"{folder}/ours", False)) as ours,
        ProcessPoolExecutor(1, initializer=prepare, initargs=(f"{folder}/plain", True)) as plain,
    ):
        turns = [[pool.submit(seconds).result() for pool in (ours, plain)] for _ in range(42)]
    for name in turns[0][0]:
        ratio = np.median([theirs[name] / own[name] for own, theirs in turns[1:]])
        show(f"Time with np.empty, against on_stack: {name}", ratio, "×")
