import json
import os
import subprocess
import sys
import time
import types
import warnings
from contextlib import suppress

import joblib
import psutil
import pytest
import xarray as xr

import bayesrel as br
from bayesrel.distributions import ops
from bayesrel.distributions.base import Family

needs_two_cores = pytest.mark.skipif(joblib.cpu_count() < 2, reason="at most one worker a core")
TRUTH = {"n": 30, "shape": 2, "scale": 100}
OPTIONS = {"methods": "mle", "replicates": 4, "progress": False}


def study(model, **options):
    quantities = {"median": lambda fit: fit.quantile(0.5)}
    return br.studies.run(
        br.simulate.lifetime, model, TRUTH, quantities=quantities, **OPTIONS, **options
    )


@pytest.fixture
def by_name(monkeypatch):
    """A model that names a family which only this process has defined."""
    monkeypatch.setattr(Family, "known", dict(Family.known))

    class Rayleigh(Family):
        name, shapes = "rayleigh", ()

        def hazards(self, u):
            return 2 * u, 2 * u + ops.log(2.0)

    return lambda data: br.models.lifetime(data, "rayleigh")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    local["local_directory"] = str(tmp_path_factory.mktemp("dask"))
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@needs_two_cores
def test_local_workers_know_a_users_family_by_name(by_name):
    result = study(by_name, workers=2)
    assert result["used"].item() == 4
    xr.testing.assert_identical(result, study(by_name, workers=1))


def test_a_clusters_workers_know_a_users_family_by_name(by_name, client):
    with warnings.catch_warnings():
        warnings.simplefilter("error", br.BayesrelWarning)
        xr.testing.assert_identical(study(by_name, client=client), study(by_name, workers=1))


def test_replicates_that_were_stored_for_want_of_a_family_are_run_again(by_name, tmp_path):
    whole = study(by_name, workers=1, path=(path := tmp_path / "study.jsonl"))
    lost = {"scenario": 0, "replicate": 3, "fits": [{"error": "There is no family 'rayleigh'."}]}
    path.write_text("\n".join([*path.read_text().splitlines()[:-1], json.dumps(lost), ""]))
    xr.testing.assert_identical(study(by_name, workers=1, path=path), whole)
    xr.testing.assert_identical(br.studies.load(path), whole)


@pytest.mark.parametrize("needed_for", ["function", "family", "import"])
def test_a_module_that_a_worker_lacks_is_named(client, monkeypatch, tmp_path, needed_for):
    monkeypatch.setattr(Family, "known", dict(Family.known))
    monkeypatch.setitem(sys.modules, "only_here", module := types.ModuleType("only_here"))
    source = (
        "import bayesrel as br\n"
        "def model(data): return br.models.lifetime(data)\n"
        "class Own(br.distributions.families.Weibull): name = 'own'\n"
    )
    exec(source, vars(module))
    model = {
        "function": module.model,
        "family": lambda data: br.models.lifetime(data, "own"),
        "import": lambda data: __import__("only_here").model(data),
    }[needed_for]
    with pytest.raises(br.ModelError, match=r"No module named 'only_here'.*upload_file"):
        study(model, client=client, path=tmp_path / "study.jsonl")
    assert len((tmp_path / "study.jsonl").read_text().splitlines()) == 1
    assert study(br.models.lifetime, client=client)["used"].item() == 4  # which needs none of it


def test_a_worker_that_cant_build_a_later_scenario_stores_no_failure(client, tmp_path):
    here, path = os.getpid(), tmp_path / "study.jsonl"

    def model(data, n):
        return br.models.lifetime(data, "weibull" if n == 30 or os.getpid() == here else "other")

    scenarios = [TRUTH, TRUTH | {"n": 20}]
    with pytest.raises(br.ModelError, match=r"A worker can't.*no family 'other'"):
        br.studies.run(br.simulate.lifetime, model, scenarios, client=client, path=path, **OPTIONS)
    assert "error" not in path.read_text().partition("\n")[2]


def test_a_worker_with_another_version_is_refused(client):
    def claim(version):
        import bayesrel

        bayesrel.__version__ = version

    client.run(claim, "0.0.1")
    try:
        with pytest.raises(br.ModelError, match=r"has bayesrel 0\.0\.1.*Install the same"):
            study(br.models.lifetime, client=client)
    finally:
        client.run(claim, br.__version__)


def test_threads_that_will_stay_idle_are_warned_of(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, processes=False, protocol="tcp://", **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.warns(br.BayesrelWarning, match=r"1 of the cluster's 4.*threads_per_worker=1"),
    ):
        study(br.models.lifetime, client=client)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@needs_two_cores
@pytest.mark.skipif(os.name != "posix", reason="needs SIGTERM")
def test_workers_end_with_a_terminated_study(tmp_path):
    path = tmp_path / "study.jsonl"
    options = {**OPTIONS, "replicates": 100_000, "workers": 2, "path": str(path)}
    call = f"br.studies.run(br.simulate.lifetime, br.models.lifetime, {TRUTH}, **{options})"
    process, children = (
        psutil.Popen(
            [sys.executable, "-c", f"import bayesrel as br; {call}"], stderr=subprocess.DEVNULL
        ),
        [],
    )
    try:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.05)
        children = process.children(recursive=True)
        assert len(children) >= 2
        process.terminate()
        process.wait()
        deadline = time.monotonic() + 60
        while any(map(is_running, children)) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not any(map(is_running, children))
    finally:
        for member in filter(is_running, [process, *children]):
            member.kill()


def test_a_full_disk_stops_a_study_that_then_resumes(tmp_path):
    resource = pytest.importorskip("resource")
    whole = study(br.models.lifetime, workers=1, path=(path := tmp_path / "study.jsonl"))
    size, before = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.unlink()
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 300, before[1]))
    try:
        with pytest.raises(br.DataError, match=r"too large.*resumes"):
            study(br.models.lifetime, workers=1, path=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    xr.testing.assert_identical(study(br.models.lifetime, workers=1, path=path), whole)


def test_too_many_draws_are_refused_and_not_counted_as_failures(life):
    with pytest.raises(br.ModelError, match="limit"):
        br.studies.run(br.simulate.lifetime, br.models.lifetime, TRUTH, draws=10**7, workers=1)
    with pytest.raises(br.ModelError, match="limit"):
        br.compare_methods(br.models.lifetime(life(time=[1.0, 2, 3])), draws=10**7)
