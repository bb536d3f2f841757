"""Every life-data file in ../shared/data/textbook, through the default fit and the report.

    python tests/benchmarks/textbook.py [folder for the reports] [file names]

Each file goes to the factory that it is for, with the default family, priors and method. The run
prints every warning. It fails on an exception, and on a check or a part of a report that couldn't
be made. The files state no use conditions, so those here are only plausible ones.
"""

import os
import sys
import tempfile
import time
import traceback
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import bayesrel as br
from bayesrel.checks.guard import STRICT, StrictFailure

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "textbook"
CELSIUS, POWER, LINEAR = br.Arrhenius("C"), br.InversePower(), br.LogLinear()
# Numeric event codes differ between files. The bounds in these show what they mean.
INTERVALS = {"labels": {3: "interval"}}


def case(factory, reader=br.read_life_data, read=None, **options):
    return lambda path: factory(reader(path, **read or {}), **options)


def tested(read=None, priors=None, **stresses):
    """An accelerated test. Each stress is a link, and the use condition."""
    links, use = ({name: pair[i] for name, pair in stresses.items()} for i in (0, 1))
    return case(br.models.accelerated, read=read, stress=links, use=use, priors=priors)


single, modes = partial(case, br.models.lifetime), partial(case, br.models.masked_series)
repairs = partial(case, br.models.minimal_repair, br.read_fleet_data)

CASES = {
    "alloyc": single(read={"lower": "ksil", "upper": "ksiu", **INTERVALS}),
    "aprel72": tested(celsius=(CELSIUS, 40)),
    "bearinga": single(),
    "berkson20": single(),
    "berkson2000": single(),
    "bulb": single(),
    "cirpack4": single(),
    "cirpack6": single(read={"entry": "trunctime"}),
    "componentd": single(),
    "customerlife": single(),
    "devicec": tested(celsius=(CELSIUS, 40)),
    "devicedconnected": modes(read={"time": "cycles"}),
    "devicen": single(),
    "hcfdata": tested(swt=(POWER, 50)),
    "heater": tested(fahrenheit=(br.Arrhenius("F"), 1100)),
    "icdevice1": tested(celsius=(CELSIUS, 100)),
    "icdevice2_w300": tested(celsius=(CELSIUS, 100), priors={"slope": br.Prior.between(0.6, 1)}),
    "largeball": tested(INTERVALS, celsius=(CELSIUS, 100)),
    "machineh": repairs(),
    "mechanicalswitch": modes(),
    "mylarpoly": tested(ratio=(POWER, 50)),
    "nicdbattery": tested(celsius=(CELSIUS, 20), discharge_depth=(LINEAR, 40)),
    "photodetector": single(),
    "piccioto2": tested(inches=(POWER, 30)),
    "pipelinethickness": single(read={"time": "inches"}),
    "printedcircuitboard": tested(INTERVALS, rh=(LINEAR, 30)),
    "r4490": repairs(read={"event": "code", "labels": {"R4490": "replacement", "MEnd": "end"}}),
    "repairtimes": single(),
    "shelflifea": tested({"cutoff": "truntime"}, celsius=(CELSIUS, 25), percent=(LINEAR, 20)),
    "superalloy": tested(pstress=(POWER, 80)),
    "titanium": tested(strain=(POWER, 5)),
    "tractorbreaks": single(),
    "turbinedevice": modes(),
    "vehiclemotor": single(read={"labels": {2: "left"}}),
    "workstation": repairs(),
}


def life_data_files(folder):
    index = pd.read_csv(folder / "index.csv")
    return [Path(x).stem for x in index["file"][~index["analysis"].str.contains("degradation")]]


def main(out=None, *names):
    os.environ[STRICT], failed = "1", []
    warnings.simplefilter("ignore", br.BayesrelWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or life_data_files(FOLDER):
            start = time.perf_counter()
            try:
                fit = br.fit(CASES[name](FOLDER / f"{name}.csv"), seed=1, progress=False)
                fit.report(Path(out or scratch) / f"{name}.html")
            except (Exception, StrictFailure):
                failed.append(name)
                print(f"{name}: FAILED\n{traceback.format_exc()}", flush=True)
            else:
                said = "".join(f"\n    {text}" for text in fit.warnings)
                print(f"{name}: {time.perf_counter() - start:.0f} s{said}", flush=True)
    print("Failed:", ", ".join(failed) or "none")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
