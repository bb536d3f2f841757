"""Where replicates run: in this process, on the local cores, or on a Dask cluster."""

import os
import platform
from collections import Counter
from collections.abc import Callable, Generator
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

import joblib

from bayesrel import __version__
from bayesrel.errors import ModelError, warn
from bayesrel.studies.plan import Plan
from bayesrel.studies.replicate import Record, run_replicate
from bayesrel.studies.workers import exit_with, pack, run_packed, source_digest

Task = tuple[int, int]  # scenario and replicate

_RESTARTS = 2
# Tasks that wait for each of a cluster's threads: enough to hide the network, and flat in memory.
_QUEUED = 8


def finished(
    plan: Plan, tasks: list[Task], workers: int | None, client: Any
) -> Generator[Record, None, None]:
    """Each task's record, as soon as it is ready."""
    if client is not None:
        return _on_cluster(pack(plan), tasks, client)
    workers = min(workers or len(tasks), joblib.cpu_count(), len(tasks))
    if workers <= 1:
        return (run_replicate(plan, *task) for task in tasks)
    return _on_cores(pack(plan), tasks, workers)


def _on_cores(packed: bytes, tasks: list[Task], workers: int) -> Generator[Record, None, None]:
    """Loky's workers don't import the user's script again, so it needs no __main__ guard."""
    waiting = dict.fromkeys(tasks)
    for restarts_left in reversed(range(_RESTARTS + 1)):
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=exit_with, initargs=(os.getpid(),)
        ):
            pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        try:
            for record in pool(joblib.delayed(run_packed)(packed, *task) for task in list(waiting)):
                del waiting[record["scenario"], record["replicate"]]
                yield record
            return
        except BrokenProcessPool:
            if not restarts_left:
                raise


def _remote(name: str) -> Callable[..., Any]:
    """A function of `workers`, which first checks the worker's bayesrel.

    It is a closure, so Dask sends its code, and it runs where bayesrel is missing or different.
    """
    ours = f"{__version__} (source {source_digest()})"

    def bayesrel_study(*arguments: Any) -> Any:
        try:
            import bayesrel
            import bayesrel.studies
        except ImportError as error:
            theirs = f"no bayesrel that it can import ({error})"
        else:
            workers: Any = getattr(bayesrel.studies, "workers", None)
            digest = workers.source_digest() if workers else "unknown"
            if (version := f"{bayesrel.__version__} (source {digest})") == ours:
                return getattr(workers, name)(*arguments)
            theirs = f"bayesrel {version}"
        raise ImportError(
            f"A Dask worker has {theirs}, and this process has bayesrel {ours}. Install the same "
            "bayesrel[dask] on every machine, and restart the workers."
        )

    return bayesrel_study


def _check_cluster(packed: bytes, client: Any) -> None:
    """Stop before the first replicate if a worker can't run the study."""
    for address, found in client.run(
        _remote("check_scenario"), packed, 0, on_error="return"
    ).items():
        if isinstance(found, ImportError | ModelError):
            raise ModelError(f"{found} The worker is {address}.")
    threads: Counter[Any] = Counter()
    counts = client.nthreads()
    processes = client.run(lambda: (platform.node(), os.getpid()), on_error="ignore")
    for address, process in processes.items():
        threads[process] += counts.get(address, 0)
    if threads.total() > len(threads):
        warn(
            f"A process runs one replicate at a time, so this study will use {len(threads)} of the "
            f"cluster's {threads.total()} threads. Start one worker process a core, as in "
            "LocalCluster(threads_per_worker=1) or `dask worker --nworkers -1 --nthreads 1`."
        )


def _on_cluster(packed: bytes, tasks: list[Task], client: Any) -> Generator[Record, None, None]:
    """Dask itself runs again whatever a lost worker held."""
    from distributed import as_completed

    if tasks:
        _check_cluster(packed, client)
    run = _remote("run_packed")  # a worker may also join later
    futures = (client.submit(run, packed, *task, pure=False) for task in tasks)
    running = as_completed(loop=client.loop)
    done = 0
    try:
        while done < len(tasks):
            if done % _QUEUED == 0:  # the cluster may have grown
                room = _QUEUED * max(1, sum(client.nthreads().values()))
            running.update(list(islice(futures, max(0, room - running.count()))))
            yield next(running).result()
            done += 1
    except ImportError as error:
        raise ModelError(str(error)) from error
    finally:
        running.clear()  # Dask cancels a task once nothing refers to it
