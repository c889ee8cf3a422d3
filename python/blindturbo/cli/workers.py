# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs independent tasks on local processes or on a Dask cluster."""

from __future__ import annotations

import argparse
import ctypes
import functools
import multiprocessing
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

from . import options
from .console import note

Result = TypeVar("Result")
PR_SET_PDEATHSIG = 1
CONNECT_SECONDS = 10


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=options.integer(0), default=1, help="default: 1")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=options.integer(1, options.MAX_THREADS), metavar="N",
                       help="local processes (default: one for each processor)")
    where.add_argument("--scheduler", metavar="ADDRESS",
                       help="use this Dask scheduler, whose workers must have this module")


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def run_locally(jobs: int | None,
                tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
    jobs = min(len(tasks), jobs or len(os.sched_getaffinity(0)))
    with futures.ProcessPoolExecutor(jobs, initializer=follow_parent) as pool:
        try:
            indices = {pool.submit(task): index for index, task in enumerate(tasks)}
            for future in futures.as_completed(indices):
                yield indices[future], future.result()
        except futures.BrokenExecutor:
            raise OSError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:
            for child in multiprocessing.active_children():
                child.kill()
            raise


def run_on_cluster(address: str,
                   tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install python3-distributed") from None

    # Newer schedulers unpickle what they pass on. Tasks go as bytes, and a local function
    # travels by value, so only the workers need this module.
    def call(pickled_task: bytes) -> Any:
        return pickle.loads(pickled_task)()

    with distributed.Client(address, timeout=CONNECT_SECONDS) as client:
        if not client.nthreads():
            note(f"Waiting for a worker to join {address}")
        submitted = client.map(call, [pickle.dumps(task) for task in tasks], pure=False)
        indices = {future.key: index for index, future in enumerate(submitted)}
        try:
            for future in distributed.as_completed(submitted):
                yield indices[future.key], future.result()
        except (distributed.KilledWorker, futures.CancelledError, ImportError) as problem:
            raise OSError(f"the cluster failed: {problem!r}") from None


def run_tasks(args: argparse.Namespace, function: Callable[..., Result],
              arguments: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Result]]:
    """Yield each task's index and result, in the order in which they finish."""
    tasks = [functools.partial(function, *each) for each in arguments]
    if not tasks:
        return iter(())
    if args.scheduler:
        return run_on_cluster(args.scheduler, tasks)
    return run_locally(args.jobs, tasks)
