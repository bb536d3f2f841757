"""Time and memory of two studies on two workers, start-up included.

python tests/benchmarks/study_speed.py [--share 0.1]
"""

import argparse
import runpy
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

import bayesrel as br

PAPERS = Path(__file__).resolve().parents[2] / "models"


def exponential(replicates, workers):
    paper = runpy.run_path(str(PAPERS / "exponential_series.py"))
    return br.studies.run(
        br.simulate.progressive,
        paper["model"],
        paper["scenario"](30, 20, "(0,1)*10"),
        methods=["mle", "lindley", "exact"],
        quantities=paper["QUANTITIES"],
        losses=paper["LOSSES"],
        replicates=replicates,
        workers=workers,
    )


def weibull(replicates, workers):
    scenario = runpy.run_path(str(PAPERS / "weibull_series.py"))["scenario"](100)
    return br.studies.run(
        br.simulate.masked_series,
        br.models.masked_series,
        scenario,
        replicates=replicates,
        workers=workers,
    )


def measure(study, replicates, workers):
    """Print the wall and CPU time, and the memory of all the processes as the run goes on."""
    megabytes, cpu, stop = [], {}, threading.Event()

    def family():
        return [psutil.Process(), *psutil.Process().children(recursive=True)]

    def watch():
        while not stop.wait(1):
            megabytes.append(sum(process.memory_info().rss for process in family()) / 2**20)

    cpu = {process.pid: sum(process.cpu_times()[:2]) for process in family()}
    watcher, start = threading.Thread(target=watch, daemon=True), time.perf_counter()
    watcher.start()
    study(replicates, workers)
    seconds = time.perf_counter() - start
    stop.set()
    used = sum(sum(process.cpu_times()[:2]) - cpu.get(process.pid, 0) for process in family())
    quarters = ", ".join(f"{max(part):.0f}" for part in np.array_split(megabytes, 4))
    print(f"{study.__name__}: {replicates} replicates in {seconds:.1f} s, {used:.1f} s of CPU")
    print(f"  peak MB in each quarter of the run: {quarters}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--share", type=float, default=1.0, help="of the replicates to run")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", choices=["exponential", "weibull"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)  # some LINEX estimates don't exist
    for study, replicates in (exponential, 2000), (weibull, 1000):
        if options.only in (None, study.__name__):
            measure(study, max(2, round(options.share * replicates)), options.workers)
