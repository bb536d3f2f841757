"""Where replicates run: in this process, on the local cores, or on a Dask cluster."""

from collections.abc import Generator
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

import cloudpickle
import joblib

from bayesrel.errors import ModelError
from bayesrel.studies.plan import Plan
from bayesrel.studies.replicate import Record, run_packed, run_replicate

Task = tuple[int, int]  # scenario and replicate

_RESTARTS = 2
# Tasks that wait for each of a cluster's threads: enough to hide the network, and flat in memory.
_QUEUED = 8


def finished(
    plan: Plan, tasks: list[Task], workers: int | None, client: Any
) -> Generator[Record, None, None]:
    """Each task's record, as soon as it is ready."""
    if client is not None:
        return _on_cluster(_packed(plan), tasks, client)
    workers = min(workers or len(tasks), joblib.cpu_count(), len(tasks))
    if workers <= 1:
        return (run_replicate(plan, *task) for task in tasks)
    return _on_cores(_packed(plan), tasks, workers)


def _packed(plan: Plan) -> bytes:
    try:
        return cloudpickle.dumps(plan)
    except Exception as error:
        raise ModelError(
            f"The study's functions or settings can't be sent to a worker ({error}). Leave out "
            "what can't be pickled, or give workers=1."
        ) from None


def _on_cores(packed: bytes, tasks: list[Task], workers: int) -> Generator[Record, None, None]:
    """Loky's workers don't import the user's script again, so it needs no __main__ guard."""
    waiting = dict.fromkeys(tasks)
    for restarts_left in reversed(range(_RESTARTS + 1)):
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        try:
            for record in pool(joblib.delayed(run_packed)(packed, *task) for task in list(waiting)):
                del waiting[record["scenario"], record["replicate"]]
                yield record
            return
        except BrokenProcessPool:
            if not restarts_left:
                raise


def _on_cluster(packed: bytes, tasks: list[Task], client: Any) -> Generator[Record, None, None]:
    """Dask itself runs again whatever a lost worker held."""
    from distributed import as_completed

    futures = (client.submit(run_packed, packed, *task, pure=False) for task in tasks)
    running = as_completed(loop=client.loop)
    done = 0
    try:
        while done < len(tasks):
            if done % _QUEUED == 0:  # the cluster may have grown
                room = _QUEUED * max(1, sum(client.nthreads().values()))
            running.update(list(islice(futures, max(0, room - running.count()))))
            yield next(running).result()
            done += 1
    finally:
        running.clear()  # Dask cancels a task once nothing refers to it
