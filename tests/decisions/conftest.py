import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.distributions.parameters import Parameters
from bayesrel.inference.nuts import Nuts
from bayesrel.models.build import describe
from bayesrel.results.posterior import posterior_of


class Composed:
    """A distribution from its survival function, and the ages at which that bends."""

    def __init__(self, sf, bends=()):
        self.sf, self.bends = sf, bends


_WEAK, _STRONG = stats.weibull_min(4, scale=20), stats.weibull_min(6, scale=150)
_EARLY = stats.weibull_min(0.5, scale=3000)
#: By family: its parameters here, and the same distribution from SciPy.
LAWS = {
    "exponential": ({"scale": 100}, stats.expon(scale=100)),
    "weibull": ({"shape": 2.5, "scale": 100}, stats.weibull_min(2.5, scale=100)),
    "lognormal": ({"shape": 0.4, "scale": 100}, stats.lognorm(0.4, scale=100)),
    "gamma": ({"shape": 3, "scale": 30}, stats.gamma(3, scale=30)),
    "loglogistic": ({"shape": 4, "scale": 100}, stats.fisk(4, scale=100)),
    "lomax": ({"shape": 2.5, "scale": 100}, stats.lomax(2.5, scale=100)),
    "threshold-weibull": (
        {"shape": 1.5, "scale": 60, "threshold": 25},
        stats.weibull_min(1.5, 25, 60),
    ),
    "defective-weibull": (
        {"shape": 6, "scale": 150, "share": 0.7},
        Composed(lambda t: 0.3 + 0.7 * _STRONG.sf(t)),
    ),
    "mixture-weibull-weibull": (
        {"shape": [4, 6], "scale": [20, 150], "weight": [0.2, 0.8]},
        Composed(lambda t: 0.2 * _WEAK.sf(t) + 0.8 * _STRONG.sf(t)),
    ),
    "competing-weibull-weibull": (
        {"shape": [0.5, 6], "scale": [3000, 150]},
        Composed(lambda t: _EARLY.sf(t) * _STRONG.sf(t)),
    ),
}


@pytest.fixture(params=LAWS)
def dist(request, believing, ages):
    """A fit that is sure of its parameters, and SciPy's distribution of the same."""
    values, reference = LAWS[request.param]
    return believing(br.models.lifetime(ages, request.param), **values), reference


@pytest.fixture(scope="session")
def ages(life):
    return life(time=[30.0, 50, 80, 120, 160, 400], event=[1, 1, 1, 1, 1, 0])


@pytest.fixture(scope="session")
def believing():
    """A fit whose posterior is given, with no sampling. A value may have a last axis of draws."""

    def fit(model, draws=4, **values):
        spec, linked = describe(model), {}
        for name, declared in spec.declared.items():
            x = declared.link.forward(np.array(values[name], dtype=float))
            x = x if np.ndim(x) > len(declared.dims) else np.array(x)[..., None]
            linked[name] = x + np.zeros(draws)
        posterior = posterior_of(spec, Parameters(linked), 1)
        return br.Fit(Nuts(spec, {"posterior": posterior}))

    return fit
