"""Coverage of the default priors' 95% intervals on five masked Weibulls, with Wald's beside them.

    python tests/benchmarks/study_coverage.py --folder runs

It resumes from the folder, prints the table of docs/validation.md, and exits 1 if `faults` finds
any outside the `LIMITS`. The scenarios, replicates, seeds and rule are fixed, and aren't options.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesrel as br
from bayesrel.studies.measures import interval_score

SHAPES = [1.2576, 1.1635, 1.1308, 1.1802, 1.3311]
SCALES = [994.3661, 908.9458, 840.1141, 940.1141, 836.1123]
REPLICATES, SEED, UNITS = 500, 1100, 30
# The censoring quantile; every component's shape, where it isn't the paper's; and the coverage that
# shapes and scales must have. That is 95%, or the least that version 0.1.0 had if that was lower,
# or 93% where it wasn't measured.
SCENARIOS = [
    (0.75, None, 0.95, 0.95),
    (1.0, 0.6, 0.943, 0.95),
    (0.75, 4.0, 0.95, 0.95),
    (1.0, 4.0, 0.95, 0.931),
    (0.75, 30.0, 0.93, 0.93),
    (1.0, 30.0, 0.93, 0.93),
]
# The chance of a false fault in coverage, shared by each scenario's 10 quantities and 2 means.
FALSE_ALARM = 0.05 / (12 * len(SCENARIOS))
# Version 0.1.0 had none in 10,000 fits. By Fisher's test, 4 in these 3,000 are more (p = 0.003).
MOST_DIVERGED = 3
#: The shapes whose faults docs/validation.md publishes.
LIMITS = {30.0}


def run(number, options):
    q, shape = SCENARIOS[number][:2]
    dist = {"shape": shape or SHAPES, "scale": SCALES}
    return br.studies.run(
        br.simulate.masked_series,
        br.models.masked_series,
        {"n": UNITS, "p": 0.215, "censor_quantile": q, **dist},
        methods=["nuts", "mle"],
        losses=br.AbsoluteError(),
        replicates=REPLICATES,
        draws=500,
        chains=2,
        seed=SEED + number,
        path=options.folder and options.folder / f"coverage-{number}.jsonl",
        workers=options.workers,
        raw=True,
    ).isel(scenario=0)


def figures(study):
    """By method. Wald intervals may not exist, so widths and scores use data sets with both."""
    with np.errstate(divide="ignore"):
        lower, upper, true = (np.log(study[name]) for name in ("lower", "upper", "true"))
    scores = interval_score(lower, upper, true, 0.95)
    both = lower.notnull().all(["estimator", "quantity"])
    kinds = study["quantity"].str[:5].rename("kind")
    columns = {
        "no interval": study["interval_failed"].max("quantity"),
        "diverged": study["diverged"],
        "score, own data sets": study["score"].mean("quantity"),
        "score": scores.where(both).mean(["quantity", "replicate"]),
        "score mcse": scores.mean("quantity").where(both).std("replicate") / both.sum() ** 0.5,
    }
    for kind in ("shape", "scale"):
        own = {"quantity": (kinds == kind).values}
        columns |= {
            f"{kind} coverage, least": study["coverage"][own].min("quantity"),
            f"{kind} coverage, most": study["coverage"][own].max("quantity"),
            f"{kind} width": (upper - lower)[own].where(both).mean(["quantity", "replicate"]),
            f"{kind} score": scores[own].where(both).mean(["quantity", "replicate"]),
        }
    return pd.DataFrame({name: column.to_series() for name, column in columns.items()})


def faults(study, floors):
    """Where NUTS covers significantly less than it must. A missing interval is a miss."""
    nuts = study.sel(estimator="nuts")
    held = (nuts["lower"] <= nuts["true"]) & (nuts["true"] <= nuts["upper"])
    for kind, floor in zip(("shape", "scale"), floors, strict=True):
        own = held.sel(quantity=held["quantity"].str.startswith(kind))
        for name, count in own.sum("replicate").to_series().items():
            if stats.binom.cdf(count, REPLICATES, floor) < FALSE_ALARM:
                yield f"{name} is covered {count / REPLICATES:.1%} of the time"
        if stats.ttest_1samp(own.mean("quantity"), floor, alternative="less").pvalue < FALSE_ALARM:
            yield f"the {kind}s are covered {float(own.mean()):.1%} of the time"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, nargs="+", default=range(len(SCENARIOS)))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)  # the table counts the missing MLEs
    found, limits, diverged = [], [], 0
    for number in options.scenarios:
        study, (q, shape, *floors) = run(number, options), SCENARIOS[number]
        title = f"q = {q}, shapes {shape or 'as in the paper'}"
        own = [f"{title}: {fault}" for fault in faults(study, floors)]
        (limits if shape in LIMITS else found).extend(own)
        diverged += int(study["diverged"].sum())
        print(f"\n{title}\n{figures(study).T.round(3).to_string()}", flush=True)
    found += [f"{diverged} fits diverged"] * (diverged > MOST_DIVERGED)
    print("", *(f"A published limit. {x}" for x in limits), *found or ["No other fault."], sep="\n")
    raise SystemExit(bool(found))
