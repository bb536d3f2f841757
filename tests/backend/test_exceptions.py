"""An exception in a user's own Op reaches the user, and is never taken for a divergence."""

import sys

import numba
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.basic import Apply
from pytensor.raise_op import CheckAndRaise

import bayesrel as br
from bayesrel.backend import c_callback, private_api, sampler
from bayesrel.backend.density import Density
from bayesrel.backend.optimizer import LocalMaximum
from bayesrel.backend.whitening import Whitening
from bayesrel.compat import DifferentiableOp

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")


class TableError(Exception):
    pass


class Lookup(DifferentiableOp):
    """Its input, unless `fails` says otherwise."""

    def __init__(self, fails):
        self.fails = fails

    def make_node(self, x):
        return Apply(self, [x], [x.type()])

    def perform(self, node, inputs, outputs):
        if self.fails(inputs[0]):
            raise TableError("off the table")
        outputs[0][0] = np.array(inputs[0])

    def pullback(self, inputs, outputs, grads):
        return grads


@pytest.fixture
def model(life):
    """Its shape has an MLE of 6.5, and a posterior that reaches well past 10."""
    return br.models.lifetime(life(time=[410, 480, 530, 560, 620, 700]))


def with_potential(model, op):
    with model:
        pm.Potential("term", 1e-3 * op(model["shape"]))
    return model


def test_an_op_that_raises_in_the_tail(model, quietly):
    with pytest.raises(TableError, match="off the table"):
        quietly(with_potential(model, Lookup(lambda shape: 11 < shape < 12)))


def test_an_op_that_raises_once(model, quietly):
    calls = iter(range(10**9))
    with pytest.raises(TableError):
        quietly(with_potential(model, Lookup(lambda _: next(calls) == 2000)))


@pytest.mark.parametrize("method", ["mle", "lindley"])
def test_an_op_that_raises_near_the_mle(model, quietly, method):
    with pytest.raises(TableError):
        quietly(with_potential(model, Lookup(lambda shape: 6.4 < shape < 6.6)), method)


def test_an_op_that_does_not_raise_needs_no_note(model, quietly):
    fit = quietly(with_potential(model, Lookup(lambda _: False)), draws=100)
    assert not any("through Python" in note for note in fit.notes)


@pytest.mark.parametrize("peaks", [1, 2])
@pytest.mark.parametrize("natively", [True, False])
def test_compiled_code_that_raises(monkeypatch, capfd, natively, peaks):
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Potential("term", 1e-3 * CheckAndRaise(KeyError, "too far")(x, pt.abs(x - 2.6) > 0.3))
    if natively and not private_api.untested(numba, nutpie):
        monkeypatch.setattr(private_api, "python_model", None)
    else:
        monkeypatch.setattr(c_callback, "target", lambda *_: None)
    found = [LocalMaximum(np.array([0.1 * k]), 0.0, np.eye(1)) for k in range(peaks)]
    with pytest.raises(KeyError, match="too far"):
        sampler.sample(Whitening(Density(model), found), 10**6, 4, False, seed=1)
    assert not capfd.readouterr().err


def test_a_fit_notes_an_untested_version(model, quietly, monkeypatch):
    monkeypatch.setattr(nutpie, "__version__", "9.0.0")
    assert any("nutpie 9.0.0" in note for note in quietly(model, draws=100).notes)
    monkeypatch.setitem(sys.modules, "nutpie.compiled_pyfunc", None)
    with pytest.raises(br.ModelError, match="pip install"):
        quietly(model, draws=100)
