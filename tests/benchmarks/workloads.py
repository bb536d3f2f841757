"""The measurements that run.py makes inside a process. Each warms up before it is timed."""

import json
import resource
import statistics
import sys
import timeit
import warnings
from functools import partial

import by_hand
import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.engine.density import Density


def seconds(work, repeats=3):
    return statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def warmed(work, repeats=3):
    work()
    return seconds(work, repeats)


def fit(model, method="nuts", **options):
    return br.fit(model, method, seed=1, progress=False, **options)


def guo_model(source):
    return br.models.masked_series(br.read_life_data(source, candidates=["x1", "x2", "x3"]))


def censored_weibull(rows):
    rng = np.random.default_rng(0)
    life, end = 1000 * rng.weibull(1.5, rows), rng.uniform(0, 2000, rows)
    return pd.DataFrame({"time": np.minimum(life, end), "event": life < end})


def refit(path):
    guo, rng = pd.read_csv(path), np.random.default_rng(0)

    def new_data():
        return guo.assign(t=guo["t"] * rng.uniform(0.9, 1.1, len(guo)))

    return warmed(lambda: fit(guo_model(new_data())), 5), warmed(lambda: by_hand.sample(new_data()))


def quantities(path):
    done, t, p = fit(guo_model(path)), np.linspace(1, 2000, 200), np.linspace(0.01, 0.99, 200)
    asks = {"relative risk": done.relative_risk, "cause probabilities": done.cause_probabilities}
    for whose, life in [("", done), ("system ", done.system)]:
        asks[f"{whose}mttf"] = life.mttf
        for name, points in [("reliability", t), ("hazard", t), ("quantile", p)]:
            asks[whose + name] = partial(getattr(life, name), points)

    def answer(quantity):
        return quantity.estimate(), quantity.interval()

    # No warming here: the first answer is the one that a user waits for.
    times = {name: seconds(lambda ask=ask: answer(ask()), 1) for name, ask in asks.items()}
    return max(times.items(), key=lambda item: item[1])


def bootstrap(path):
    model = guo_model(path)
    fit(model, "bootstrap", draws=10)
    return seconds(lambda: fit(model, "bootstrap"))


def million_rows():
    import lifelines
    import surpyval

    frame = censored_weibull(1_000_000)
    time, event = frame["time"].to_numpy(), frame["event"].to_numpy()
    return {
        "bayesrel": warmed(lambda: fit(br.models.lifetime(br.read_life_data(frame)), "mle")),
        "SurPyval": warmed(lambda: surpyval.Weibull.fit(time, 1 - event)),
        "lifelines": warmed(lambda: lifelines.WeibullFitter().fit(time, event), 1),
    }


def large_posterior():
    import surpyval

    frame, fits = censored_weibull(100_000), []
    fit(br.models.lifetime(br.read_life_data(frame[:100])), draws=10)
    ours = seconds(
        lambda: fits.append(fit(br.models.lifetime(br.read_life_data(frame)), draws=400)), 1
    )
    time, censored = frame["time"].to_numpy(), 1 - frame["event"].to_numpy()
    surpyval.Weibull.fit_bayes(time[:100], censored[:100])
    ess = fits[0].summary()[["ess_bulk", "ess_tail"]].min(axis=None)
    return ours, ess, seconds(lambda: surpyval.Weibull.fit_bayes(time, censored), 1)


def ten_components(rows, distinct):
    """One gradient, the MLE, one short chain, and the process's peak memory."""
    shapes = np.linspace(0.8, 3, 10)
    data = br.simulate.masked_series(
        int(distinct), shape=shapes, scale=[1000.0] * 10, p=0.2, seed=0
    )
    frame = pd.concat([data.to_frame()] * (int(rows) // int(distinct)))
    model = br.models.masked_series(br.read_life_data(frame))
    density = Density(model)
    gradient = warmed(lambda: density(density.start), 9)
    mle, nuts = (
        seconds(lambda m=m: fit(model, m, draws=250, chains=1), 1) for m in ("mle", "nuts")
    )
    return gradient, mle, nuts, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
