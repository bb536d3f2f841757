"""Simulation-based calibration of the four factories.

    python tests/benchmarks/study_calibration.py

Each replicate draws a truth from the priors, with NumPy, and data from that truth. If the model and
the sampler are right, the share of posterior draws below the truth is uniform, for every quantity.
The replicates, seed and rule are fixed here. The tests run the same cases with fewer replicates.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

import bayesrel as br

SHAPE, SCALE, SLOPE = (0.5, 0.4), (2.0, 0.5), (0.6, 0.15)  # means and sds; the first two of logs
PRIORS = {
    "shape": br.Prior("LogNormal", mu=SHAPE[0], sigma=SHAPE[1]),
    "scale": br.Prior("LogNormal", mu=SCALE[0], sigma=SCALE[1]),
}
HEAT = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 40}}
#: The chance that a correct factory fails, over all its quantities.
FALSE_ALARM = 0.01
REPLICATES, SEED = 250, 1900


def from_prior(seed, size=None):
    rng = np.random.default_rng(seed)
    return {"shape": rng.lognormal(*SHAPE, size), "scale": rng.lognormal(*SCALE, size), "seed": rng}


def lifetime(seed):
    return br.simulate.lifetime(15, censor_time=9, **from_prior(seed))


def masked_series(seed):
    return br.simulate.masked_series(30, p=0.3, censor_time=6, **from_prior(seed, 3))


def two_peaks(seed):
    """So few causes are known that the posterior often has the two components exchanged too."""
    return br.simulate.masked_series(200, masked=0.98, **from_prior(seed, 2))


def accelerated(seed):
    law = from_prior(seed)
    slope = law["seed"].normal(*SLOPE)
    levels = {"celsius": [60, 80, 110]}
    return br.simulate.accelerated(levels, scheme="2,0*4,2", slope=slope, **HEAT, **law)


def fleet(seed):
    return br.simulate.fleet(6, sockets=3, end=7, end_sd=1, **from_prior(seed))


def accelerated_model(data, priors):
    slope = br.Prior("Normal", mu=SLOPE[0], sigma=SLOPE[1])
    return br.models.accelerated(data, priors={**priors, "slope": slope}, **HEAT)


def fleet_model(data, priors):
    return br.models.superposed_renewal(data, sockets=3, priors=priors)


CASES = {
    "lifetime": (lifetime, br.models.lifetime),
    "masked_series": (masked_series, br.models.masked_series),
    "masked_series, 98% masked": (two_peaks, br.models.masked_series),
    "accelerated": (accelerated, accelerated_model),
    "superposed_renewal": (fleet, fleet_model),
}


def run(factory, priors=PRIORS, **options):
    names = ["shape", "scale", "slope"] if factory == "accelerated" else ["shape", "scale"]
    quantities = {name: lambda fit, name=name: fit.parameter(name) for name in names}
    # A function of several parameters tests their joint posterior too.
    quantities["B10"] = lambda fit: fit.quantile(0.1)
    study = br.studies.run(
        *CASES[factory], {"priors": priors}, quantities=quantities, raw=True, **options
    )
    return study.isel(scenario=0, estimator=0, loss=0)


def p_value(study):
    """The least Kolmogorov-Smirnov p-value among the quantities, with Bonferroni's correction."""
    each = stats.kstest(study["rank"].values, "uniform", axis=-1).pvalue
    return min(1.0, each.min() * len(each))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--factories", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    passed = True
    for factory in options.factories:
        study = run(
            factory,
            replicates=REPLICATES,
            seed=SEED,
            draws=500,
            chains=1,
            workers=options.workers,
            path=options.folder and options.folder / f"calibration-{factory}.jsonl",
        )
        passed &= p_value(study) > FALSE_ALARM
        coverage = study["coverage"].values
        print(
            f"{factory}: {len(coverage)} quantities, p = {p_value(study):.3f}, coverage "
            f"{coverage.min():.3f} to {coverage.max():.3f}, {int(study['diverged'])} diverged, "
            f"{int(study['interval_failed'].max())} failed",
            flush=True,
        )
    raise SystemExit(not passed)
