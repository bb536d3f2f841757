"""Draws from a correlated normal distribution, natively and through Python."""

import os
import platform
import signal
import threading

import numba
import numpy as np
import nutpie
import pymc as pm
import pytest
from scipy import stats

from bayesrel.backend import c_callback, private_api, sampler
from bayesrel.backend.density import Density
from bayesrel.backend.optimizer import LocalMaximum
from bayesrel.backend.whitening import Whitening

COVARIANCE = np.array([[4.0, 3.0], [3.0, 3.25]])


@pytest.fixture(scope="module")
def density():
    with pm.Model() as model:
        pm.Normal("b", 0.75 * pm.Normal("a", 0.0, 2.0), 1.0)
    return Density(model)


def frames_of(density, curvature=None):
    curvature = np.linalg.inv(COVARIANCE) if curvature is None else curvature
    return Whitening(density, [LocalMaximum(np.array([0.5, -0.1]), 0.0, curvature)])


def draw(frames, draws=1000, **options):
    found, statistics = sampler.sample(frames, draws, 4, False, seed=1, tune=200, **options)
    return frames.points(found, np.random.default_rng(0))[0], statistics


def assert_follows_the_distribution(points, statistics):
    assert points.mean(axis=(0, 1)) == pytest.approx([0, 0], abs=0.25)
    assert np.cov(points.reshape(-1, 2).T) == pytest.approx(COVARIANCE, rel=0.15)
    exact = stats.multivariate_normal([0, 0], COVARIANCE).logpdf(points)
    assert statistics["lp"].data == pytest.approx(exact)
    assert statistics["diverging"].dtype == bool


@pytest.mark.parametrize("curvature", [None, np.array([0.3, 2.0])], ids=["dense", "diagonal"])
def test_native_draws_follow_the_distribution(density, curvature, monkeypatch):
    if untested := private_api.untested(numba, nutpie):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"not tested with {untested}")
    monkeypatch.setattr(private_api, "python_model", None)
    assert_follows_the_distribution(*draw(frames_of(density, curvature)))


@pytest.mark.parametrize("natively", [True, False])
def test_draws_about_two_made_up_peaks_follow_the_distribution(density, monkeypatch, natively):
    if natively and not private_api.untested(numba, nutpie):
        monkeypatch.setattr(private_api, "python_model", None)
    else:
        monkeypatch.setattr(c_callback, "target", lambda *_: None)
    peaks = [
        LocalMaximum(np.array([1.0, 1]), 0.0, np.linalg.inv(COVARIANCE)),
        LocalMaximum(-np.ones(2), -1, np.eye(2)),
    ]
    points = draw(Whitening(density, peaks), 2000)[0].reshape(-1, 2)
    assert points.mean(axis=0) == pytest.approx([0, 0], abs=0.25)
    assert np.cov(points.T) == pytest.approx(COVARIANCE, rel=0.15)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(density):
    one, *others = (draw(frames_of(density), cores=cores)[0] for cores in (1, 2, 4, None))
    assert all(np.array_equal(one, other) for other in others)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (nutpie, "__version__", "9.0.0"),
        (numba, "__version__", "9.0.0"),
        (nutpie.compile_pymc, "CompiledPyMCModel", None),
        (private_api, "addresses", None),
        (platform, "machine", lambda: "riscv64"),
    ],
)
def test_an_unknown_library_is_called_through_python(density, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    frames = frames_of(density)
    assert c_callback.target(frames, None, np.zeros(2)) is None
    points, statistics = draw(frames)
    assert_follows_the_distribution(points, statistics)
    assert "through Python" in statistics.attrs["note"]


def test_a_native_density_that_disagrees_with_python_is_not_used(density):
    frames = frames_of(density)
    right = frames.logp
    frames.logp = lambda y: (right(y)[0], 1.001 * right(y)[1])
    assert c_callback.target(frames, None, np.zeros(2)) is None


@pytest.fixture
def interruptible():
    """A process that a script starts in the background inherits a deaf ear for Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("through_python", [False, True])
def test_ctrl_c_stops_a_run_of_hours(density, monkeypatch, interruptible, through_python):
    if through_python:
        monkeypatch.setattr(c_callback, "target", lambda *_: None)
    frames = frames_of(density)
    draw(frames, 10)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        draw(frames, 10**6, mindepth=9)


def test_a_thousand_coordinates_need_no_matrix():
    scales = np.geomspace(0.01, 5, 1000)
    with pm.Model() as model:
        pm.Normal("x", 0.0, scales)
    frames = Whitening(Density(model), [LocalMaximum(np.zeros(1000), 0.0, scales**-2)])
    assert frames.roots.size == 1000
    assert draw(frames, 100)[0].std(axis=(0, 1)) == pytest.approx(scales, rel=0.3)
