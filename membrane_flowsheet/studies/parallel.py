"""Running tasks side by side: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

from ..errors import InputError, SolveError

FORKS = sys.platform == "linux"  # a forked worker has IDAES imported already; elsewhere forking is not safe
Task = tuple[Any, tuple[Any, ...]]  # a key, and the arguments of one call


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _worker_start(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, and quietly
    threading.Thread(target=end_with_parent, daemon=True).start()


def run_locally(function: Callable[..., Any], tasks: Iterable[Task], workers: int) -> Iterator[tuple[Any, Any]]:
    """Each task's key and result, as they finish. If a worker dies, the rest are run in this process."""
    waiting, running = iter(tasks), dict[Future[Any], Task]()
    unsent: list[Task] = []
    if workers > 1 and not multiprocessing.current_process().daemon:
        context = multiprocessing.get_context("fork" if FORKS else "spawn")
        pool = ProcessPoolExecutor(workers, context, _worker_start, (os.getpid(),))
        try:
            while (unsent := list(islice(waiting, 2 * workers - len(running)))) or running:
                while unsent:
                    running[pool.submit(function, *unsent[0][1])] = unsent[0]
                    del unsent[0]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future)[0], result
        except BrokenProcessPool:
            pass
        finally:
            pool.shutdown(wait=not running, cancel_futures=True)
    for batch in (running.values(), unsent, waiting):
        for key, arguments in batch:
            yield key, function(*arguments)


def run_on_cluster(function: Callable[..., Any], tasks: Iterable[Task], address: str) -> Iterator[tuple[Any, Any]]:
    """The same on Dask, which hands a dead worker's tasks to others. A task that kills every worker gives None."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('scheduler: this needs Dask. Install the extra: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout="10s", set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"scheduler: no Dask scheduler answers at '{address}'. Check its address.") from None
    with client:
        waiting, keys, finished = iter(tasks), {}, as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for key, arguments in islice(waiting, count):
                future = client.submit(function, *arguments, pure=False)
                keys[future.key] = key
                finished.add(future)

        submit(max(16, 4 * sum(client.nthreads().values())))
        for future in finished:
            try:
                result = future.result()
            except KilledWorker:
                result = None
            except Exception as error:  # a lost scheduler, or a worker without this package
                raise SolveError(f"The cluster failed: {error!r}. Finished points are kept.") from error
            yield keys.pop(future.key), result
            submit(1)
