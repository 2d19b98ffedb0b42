"""Spread jobs over threads, an executor or a Dask cluster, with progress and prompt interrupts."""

import os
import pickle
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from siqlib._basics import checks
from siqlib._basics.progress import bar
from siqlib._basics.signals import PROGRESS, STOP, new_signals

# work(job, signals) carries what all jobs share. `signals` describes its second argument.
Work = Callable[[Any, np.ndarray], Any]
_IN_FLIGHT = 1024  # bounds the memory of pending jobs


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check(workers: Any, executor: Any) -> int:
    """Return the number of threads to use if there is no executor."""
    if executor is not None:
        if not (isinstance(executor, Executor) or hasattr(executor, "register_plugin")):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask client; got {executor!r}"
            )
        if workers is not None:
            raise ValueError("Give workers or executor, not both: an executor has its own workers")
    return cores() if workers is None else int(checks.number("workers", workers))


def each(
    work: Work,
    jobs: Sequence[Any],
    receive: Callable[[Any, Any], None],
    workers: int,
    executor: Any = None,
    progress: bool = True,
) -> None:
    """Call `receive(job, result)` in this thread as each job ends, in any order.

    Even a single worker is another thread, because a compiled loop cannot be interrupted:
    this thread takes the interrupt, and tells the kernels through their signals.
    """
    if (workers, executor) == (1, None) and threading.current_thread() != threading.main_thread():
        for job in jobs:  # work within work, where no interrupt arrives
            receive(job, work(job, new_signals()))
        return
    pending: dict[Future[Any], tuple[Any, np.ndarray]] = {}
    ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    finished, newest = 0, new_signals()

    def share_done() -> float:
        under_way = sum(signals[PROGRESS] for _, signals in pending.values())
        return (finished + under_way) / max(len(jobs), 1)

    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        submit = _submitter(executor, work, stack)
        show = stack.enter_context(bar(share_done, progress))
        waiting: Iterator[Any] = iter(jobs)
        try:
            while True:
                for job in islice(waiting, _IN_FLIGHT - len(pending)):
                    future = submit(job, newest := new_signals())
                    pending[future] = job, newest
                    future.add_done_callback(ended.put)
                if not pending:
                    return
                try:
                    future = ended.get(timeout=0.2)
                except queue.Empty:
                    show()
                    continue
                receive(pending.pop(future)[0], future.result())
                finished += 1
                show()
        finally:
            newest[STOP] = 1  # the interrupt may have come before its job was listed
            for future, (_, signals) in pending.items():
                signals[STOP] = 1
                future.cancel()


def _submitter(
    executor: Any, work: Work, stack: ExitStack
) -> Callable[[Any, np.ndarray], Future[Any]]:
    """A function that submits a job. Only threads get the signals of stopping and progress."""
    if isinstance(executor, ThreadPoolExecutor):
        return lambda job, signals: executor.submit(work, job, signals)
    if isinstance(executor, Executor):
        pickled = pickle.dumps(work)
        return lambda job, _: executor.submit(_work_elsewhere, pickled, job)
    from siqlib._basics.dask import submitter

    submit = stack.enter_context(submitter(executor, work))
    return lambda job, _: submit(job)


def _work_elsewhere(pickled: bytes, job: Any) -> Any:
    return _unpickled(pickled)(job, new_signals())


_unpickled = lru_cache(maxsize=1)(pickle.loads)  # so that a process sets up a backbone once
