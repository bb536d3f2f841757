"""A graph gives the same values, run by NumPy or compiled."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesrel.backend import compiler
from bayesrel.distributions import special, special_op


@pytest.mark.parametrize("compiled", [False, True])
def test_a_graph_is_stabilized_and_out_of_range_is_impossible(compiled):
    x, weight = pt.dvector(), pytensor.shared(2.0)
    outputs = [weight * pt.log(1 + pt.exp(x)), pm.logp(pm.Normal.dist(0, x[0]), 1.0)]
    run = compiler.function([x], outputs, compiled=compiled)
    assert run(np.array([2.0, 800.0]))[0] == pytest.approx(2 * np.logaddexp(0, [2, 800]))
    assert run(np.array([2.0]))[1] == pytest.approx(stats.norm.logpdf(1, 0, 2))
    assert run(np.array([-2.0]))[1] == -np.inf


@pytest.mark.parametrize(
    ("sizes", "compiled"),
    [
        (((), ()), False),
        (((3,), ()), False),
        (((1, 3), (2, 1)), False),
        (((), (3,)), False),
        (((2, 3), (2, 1)), True),
    ],
)
def test_a_kernel_broadcasts_its_inputs_and_sums_their_gradients(sizes, compiled):
    def exact(u, a):
        return np.log(-stats.gamma.logsf(np.exp(u), a)).sum()

    rng = np.random.default_rng(0)
    values = [np.asarray(rng.uniform(0.5, 2, size)) for size in sizes]
    inputs = [pt.tensor(shape=size) for size in sizes]
    total = special_op.call("hazards", special.GAMMA, *inputs)[0].sum()
    found = compiler.function(inputs, [total, *pt.grad(total, inputs)], compiled=compiled)(*values)
    assert found[0] == pytest.approx(exact(*values))
    steps = [1e-6 * rng.normal(size=size) for size in sizes]
    up, down = (
        exact(*(x + sign * h for x, h in zip(values, steps, strict=True))) for sign in (1, -1)
    )
    change = sum((slope * step).sum() for slope, step in zip(found[1:], steps, strict=True))
    assert change == pytest.approx((up - down) / 2, rel=1e-5)
