"""Heavily masked causes give the likelihood a second peak, with two components exchanged."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesrel as br
from bayesrel.fitting import run

SHAPES, SCALES = np.array([0.7, 4.0]), np.array([1500, 1000])
PRIORS = {
    "shape": br.Prior("LogNormal", mu=0.4, sigma=1),
    "scale": br.Prior("LogNormal", mu=7, sigma=1),
}


def masked(seed, n, share):
    rng = np.random.default_rng(seed)
    lives = rng.weibull(SHAPES, (n, 2)) * SCALES
    causes = np.where(rng.random(n) < share, "a|b", np.array(["a", "b"])[lives.argmin(axis=1)])
    return br.read_life_data(pd.DataFrame({"time": lives.min(axis=1), "cause": causes}))


def loglik(data, logs):
    """By SciPy, for rows of two log shapes and two log scales."""
    shape, scale = np.exp(logs[..., None, :2]), np.exp(logs[..., None, 2:])
    dist, t = stats.weibull_min(shape, scale=scale), data.upper[:, None]
    hazards = np.where(data.candidates, dist.logpdf(t) - dist.logsf(t), -np.inf)
    return (special.logsumexp(hazards, axis=-1) + dist.logsf(t).sum(axis=-1)).sum(axis=-1)


def both_peaks(function):
    starts = (np.log([*SHAPES[::step], *SCALES[::step]]) for step in (1, -1))
    return [optimize.minimize(lambda x: -function(x), start) for start in starts]


@pytest.mark.parametrize("seed", range(10, 16))
def test_the_mle_is_the_higher_peak(seed):
    data = masked(seed, 100, 0.9)
    highest = -min(peak.fun for peak in both_peaks(lambda x: loglik(data, x)))
    assert run(br.models.masked_series(data), "mle").loglik == pytest.approx(highest, abs=1e-4)


def test_an_mle_with_a_close_rival_warns():
    data = masked(0, 300, 0.99)
    one, other = (peak.fun for peak in both_peaks(lambda x: loglik(data, x)))
    assert abs(one - other) < 4.6
    with pytest.warns(br.BayesrelWarning, match="second peak.*'a', 'b'"):
        br.fit(br.models.masked_series(data), "mle")


@pytest.mark.parametrize("seed", [0, 4])
def test_nuts_gives_each_peak_its_weight(seed):
    data, rng = masked(seed, 300, 0.99), np.random.default_rng(0)

    def density(x):
        return loglik(data, x) + stats.norm([0.4, 0.4, 7, 7]).logpdf(x).sum(axis=-1)

    def around(x):
        bend = optimize.approx_fprime(x, lambda y: optimize.approx_fprime(y, density, 1e-4), 1e-4)
        return stats.multivariate_t(x, np.linalg.inv(-(bend + bend.T) / 3), df=4)

    distributions = [around(peak.x) for peak in both_peaks(density)]
    x = np.concatenate([dist.rvs(5000, random_state=rng) for dist in distributions])
    with np.errstate(all="ignore"):
        logs = density(x) - np.logaddexp(*(dist.logpdf(x) for dist in distributions))
    weights = special.softmax(np.nan_to_num(logs, nan=-np.inf))
    expected = weights @ (x[:, 0] < x[:, 1])

    fit = run(br.models.masked_series(data, priors=PRIORS), seed=1)
    a, b = fit.parameter("shape").draws.transpose("component", ...).values
    assert (a < b).mean() == pytest.approx(expected, abs=0.035)
    assert np.log(a).mean() == pytest.approx(weights @ x[:, 0], abs=0.06)
    assert any("several peaks" in w for w in fit.warnings) == (0.01 < expected < 0.99)
    assert not any("R-hat" in w or "diverged" in w for w in fit.warnings)
