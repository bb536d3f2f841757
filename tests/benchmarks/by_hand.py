"""The baseline: a masked Weibull series as one would write it in PyMC, sampled by nutpie."""

import sys

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm


def compiled(frame):
    t = frame["t"].to_numpy(float)[:, None]
    candidates = (frame[["x1", "x2", "x3"]] == "T").to_numpy(float)
    with pm.Model() as model:
        shape = pm.LogNormal("shape", 0.4, 1, shape=3)
        log_cumhaz = pm.Normal("log_cumhaz", -0.5, 2, shape=3)
        pm.Deterministic("scale", t.max() * pm.math.exp(-log_cumhaz / shape))
        cumhaz = pm.math.exp(log_cumhaz + shape * np.log(t / t.max()))
        hazard = (candidates * shape * cumhaz / t).sum(axis=1)
        pm.Potential("loglik", pm.math.log(hazard).sum() - cumhaz.sum())
    return nutpie.compile_pymc_model(model)


def sample(model):
    return nutpie.sample(model, draws=1000, chains=4, seed=1, progress_bar=False)


if __name__ == "__main__":
    print(az.summary(sample(compiled(pd.read_csv(sys.argv[1]))), var_names=["shape", "scale"]))
