"""Coverage of the default priors' 95% intervals on five masked Weibulls, with Wald's beside them.

    python tests/benchmarks/study_coverage.py --folder runs

It resumes from the folder, prints the tables of docs/validation.md, and exits 1 on a missed target.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.studies.measures import interval_score

SHAPES = [1.2576, 1.1635, 1.1308, 1.1802, 1.3311]
SCALES = [994.3661, 908.9458, 840.1141, 940.1141, 836.1123]
# n, the censoring quantile, and every component's shape where it isn't the paper's.
SCENARIOS = [
    (30, 0.75, None),
    (30, 1.0, None),
    (100, 0.75, None),
    (100, 1.0, None),
    (30, 0.75, 0.6),
    (30, 0.75, 4.0),
    (30, 1.0, 0.6),
    (30, 1.0, 4.0),
]


def run(number, options):
    n, q, shape = SCENARIOS[number]
    return br.studies.run(
        br.simulate.masked_series,
        br.models.masked_series,
        {"n": n, "p": 0.215, "censor_quantile": q, "shape": shape or SHAPES, "scale": SCALES},
        methods=["nuts", "mle"],
        losses=br.AbsoluteError(),
        replicates=options.replicates,
        draws=500,
        chains=2,
        seed=number,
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


def meets_targets(table, replicates):
    nuts, wald = table.loc["nuts"], table.loc["mle"]
    return (
        min(nuts["shape coverage, least"], nuts["scale coverage, least"]) >= 0.93
        and nuts["diverged"] + nuts["no interval"] <= 0.01 * replicates
        and nuts["score"] < wald["score"]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--scenarios", type=int, nargs="+", default=range(len(SCENARIOS)))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)  # the table counts the missing MLEs
    met = True
    for number in options.scenarios:
        table = figures(run(number, options))
        met &= meets_targets(table, options.replicates)
        n, q, shape = SCENARIOS[number]
        print(f"\nn = {n}, q = {q}, shapes {shape or 'as in the paper'}")
        print(table.T.round(3).to_string(), flush=True)
    print("\nEvery target is met." if met else "\nA target is missed.")
    raise SystemExit(not met)
