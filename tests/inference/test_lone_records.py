"""A kind of record that occurs only once makes arrays of length 1, which must not broadcast."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.mle import objective_of
from bayesrel.inference.request import Request
from bayesrel.models import starting_values
from bayesrel.models.build import describe

LOWER = np.array([75.0, 116, 88, 86, 60, 140])
SITES = [0, 1, 0, 1, 1, 0]


@pytest.mark.parametrize("intervals", [1, 5])
@pytest.mark.parametrize("family", ["threshold-exponential", "defective-weibull", "lognormal"])
def test_the_gradient_is_the_slope_of_the_likelihood(life, family, intervals):
    upper = LOWER + 20 * (np.arange(6) < intervals)
    data = life(lower=LOWER, upper=upper, site=SITES)
    model = br.models.lifetime(data, family, by="site", pooling="none")
    spec = describe(model)
    point = starting_values.first_guess(spec)
    gradient = objective_of(Request(model, "mle"))(point)[1]
    up, down = (
        spec.likelihood.totals(spec.parameters(point[:, None] + step * np.eye(len(point))))
        for step in (1e-6, -1e-6)
    )
    assert gradient == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5)


def test_a_threshold_exponential_with_one_interval_has_its_mle(life, quietly):
    data = life(lower=LOWER, upper=[75, 136, 88, 86, 60, 140], site=SITES)
    model = br.models.lifetime(data, "threshold-exponential", by="site", pooling="none")
    fit = quietly(model, "mle")
    assert float(fit.parameter("threshold").estimate()) == pytest.approx(60)
    assert fit.parameter("scale").estimate().values[0] == pytest.approx((15 + 28 + 80) / 3)
