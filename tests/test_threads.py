"""Fits in several threads leave the process's settings as they found them."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytensor
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayesrel as br
from bayesrel.errors import ignore_warnings
from bayesrel.inference.mle import MaximumLikelihood


def settings():
    blas = [x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"]
    return list(warnings.filters), blas, pytensor.config.floatX


@pytest.fixture(autouse=True)
def two_blas_threads():
    """Set from a thread that then ends, as threadpoolctl reserves a limit to its live owner."""
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 2).result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


@pytest.fixture
def model(life):
    return br.models.lifetime(life(time=[410, 480, 530, 560, 620, 700]))


def test_the_first_fit_to_start_ends_first(model, monkeypatch):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    fit_mle, during = MaximumLikelihood.fit, []

    def paused(request):
        with warnings.catch_warnings():  # as ArviZ does
            warnings.simplefilter("ignore")
            (first_in if request.seed == 1 else second_in).set()
            assert (second_in if request.seed == 1 else first_out).wait(60)
        during.append(settings()[1:])
        return fit_mle(request)

    br.fit(model, "mle")
    monkeypatch.setattr(MaximumLikelihood, "fit", paused)
    with pytensor.config.change_flags(floatX="float32"):
        before = settings()
        with ThreadPoolExecutor(2) as pool:
            first = pool.submit(br.fit, model, "mle", 1)
            assert first_in.wait(60)
            second = pool.submit(br.fit, model, "mle", 2)
            first.result()
            first_out.set()
            second.result()
        assert settings() == before
    assert during == [([1] * len(before[1]), "float64")] * 2


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_fits_in_threads_give_what_they_give_alone(model):
    def shape(seed):
        fit = br.fit(model, ["nuts", "mle", "bootstrap"][seed % 3], seed, 100, progress=False)
        return fit.parameter("shape").interval().values.tolist()

    alone = [shape(seed) for seed in range(12)]
    before = settings()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(shape, range(12))) == alone
    assert settings() == before


def test_warnings_are_ignored_in_one_thread_only():
    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with ignore_warnings(UserWarning, "noise"):
            warnings.warn("noise here", stacklevel=1)
            warnings.warn("news", stacklevel=1)
            pool.submit(warnings.warn, "noise there").result()
        warnings.warn("noise later", stacklevel=1)
        assert warnings.filters == before
    assert [str(x.message) for x in seen] == ["news", "noise there", "noise later"]
