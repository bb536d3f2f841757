import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.plots import cost_rate, returns


def test_the_dot_is_the_lowest_point_of_the_curve(believing, ages):
    fit = believing(br.models.lifetime(ages), 3, shape=[2, 3, 4], scale=[90, 100, 120])
    policy = fit.replacement_age(100, 900)
    curve, dot = cost_rate(policy, Figure().subplots()).lines
    assert dot.get_xydata()[0] == pytest.approx(np.array([policy.age, policy.cost_rate.estimate()]))
    lowest = curve.get_xydata()[curve.get_ydata().argmin()]
    assert lowest == pytest.approx(dot.get_xydata()[0], rel=0.02)
    with pytest.raises(br.ModelError, match="replacement_age"):
        cost_rate(fit)


@pytest.mark.parametrize("shipping", ["end", "middle", "start"])
def test_the_bars_are_the_charts_columns_and_the_forecast(believing, shipping):
    chart = {"month": [1, 2], "shipped": [900, 800], "2": [10, None], "3": [20, 8], "4": [0, 15]}
    data = br.read_warranty_data(chart, shipping, 2.7)
    fit = believing(br.models.lifetime(data), 50, shape=2, scale=10)
    past, future = returns(fit, Figure().subplots(), horizons=3, shipments={0: 500}).containers
    assert list(past.datavalues[:3]) == [15, 28, 10]
    expected = fit.forecast([1, 2, 3], shipments={0: 500}).estimate().values
    assert np.cumsum(future.datavalues) == pytest.approx(expected)
