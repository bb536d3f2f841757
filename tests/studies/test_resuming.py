import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
import xarray as xr

import bayesrel as br

SCENARIOS = [{"n": n, "family": "exponential", "scale": [1, 2], "masked": 0.3} for n in (20, 40)]
OPTIONS = {"methods": "exact", "draws": 50, "chains": 1, "replicates": 40, "progress": False}


def study(model=br.models.masked_series, scenarios=SCENARIOS, **options):
    options = {**OPTIONS, "workers": 1, **options}
    return br.studies.run(br.simulate.masked_series, model, scenarios, **options)


@pytest.fixture(scope="module")
def uninterrupted():
    return study()


def wait_for_lines(path, count, alive=lambda: True):
    while alive() and not (path.exists() and path.read_bytes().count(b"\n") >= count):
        time.sleep(0.005)


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="a study has at most one worker a core")
def test_a_killed_script_resumes_with_nothing_lost(tmp_path, uninterrupted):
    """The script has lambdas and no __main__ guard, and one of its two workers is killed first."""
    path, script = tmp_path / "study.jsonl", tmp_path / "script.py"
    options = {**OPTIONS, "replicates": 100_000, "workers": 2, "path": str(path)}
    script.write_text(
        "import os, pathlib, bayesrel as br\n"
        "model = lambda data, family: (\n"
        "    pathlib.Path(f'{os.getpid()}.pid').touch() or br.models.masked_series(data, family))\n"
        f"br.studies.run(br.simulate.masked_series, model, {SCENARIOS}, **{options})\n"
    )
    process = subprocess.Popen([sys.executable, script], cwd=tmp_path)
    try:
        wait_for_lines(path, 6, lambda: process.poll() is None)
        workers = {int(file.stem) for file in tmp_path.glob("*.pid")} - {process.pid}
        psutil.Process(workers.pop()).kill()
        wait_for_lines(path, 50, lambda: process.poll() is None)
        assert process.poll() is None
    finally:
        family = psutil.Process(process.pid).children(recursive=True) if not process.poll() else []
        for member in [process, *family]:
            member.kill()
        process.wait()
    kept, calls = path.read_bytes(), []

    def model(data, family):
        calls.append(data)
        return br.models.masked_series(data, family)

    xr.testing.assert_identical(study(model, path=path), uninterrupted)
    assert path.read_bytes().startswith(kept)
    finished = sum(json.loads(line)["replicate"] < 40 for line in kept.split(b"\n")[1:-1])
    assert len(calls) == len(SCENARIOS) + 80 - finished  # one trial a scenario, and the rest


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, uninterrupted):
    distributed = pytest.importorskip("distributed")
    path, lines_at_kill = tmp_path / "study.jsonl", []
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())
        assert victim != os.getpid()

        def kill():
            wait_for_lines(path, 6)
            psutil.Process(victim).kill()
            lines_at_kill.append(path.read_bytes().count(b"\n"))

        threading.Thread(target=kill, daemon=True).start()
        result = study(path=path, client=client, workers=None)
    assert lines_at_kill[0] < 80
    xr.testing.assert_identical(result, uninterrupted)


@pytest.mark.parametrize("kept", [0.0, 0.05, 0.7, 0.999])
def test_a_file_cut_anywhere_loses_only_its_last_line(tmp_path, kept):
    path = tmp_path / "study.jsonl"
    whole = study(path=path, replicates=3)
    cut = path.read_bytes()[: int(kept * path.stat().st_size)]
    path.write_bytes(cut)
    xr.testing.assert_identical(study(path=path, replicates=3), whole)
    finished = path.read_bytes()
    assert finished.startswith(cut)
    xr.testing.assert_identical(study(path=path, replicates=3), whole)
    assert path.read_bytes() == finished


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_a_study_can_grow_and_its_file_is_strict_json(tmp_path):
    path, losses = tmp_path / "study.jsonl", [br.SquaredError(), br.Linex(-1)]  # the last is NaN
    first = study(path=path, replicates=2, losses=losses)
    more = study(path=path, replicates=3, losses=losses)
    xr.testing.assert_identical(more, study(replicates=3, losses=losses))
    xr.testing.assert_identical(study(path=path, replicates=2, losses=losses), first)
    lines = [json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()]
    assert (lines[0]["format"], lines[0]["version"], len(lines)) == ("bayesrel study", 1, 7)


def test_a_file_opens_without_the_studys_functions(tmp_path):
    path = tmp_path / "study.jsonl"
    scenarios = [{**SCENARIOS[0], "censor_time": np.inf}, {**SCENARIOS[1], "n": np.int64(9)}]
    whole = study(scenarios=scenarios, path=path, replicates=3, raw=True)
    xr.testing.assert_identical(br.studies.load(path, raw=True), whole)
    xr.testing.assert_identical(
        study(scenarios=scenarios, path=path, replicates=3), br.studies.load(path)
    )
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(br.BayesrelWarning, match="lacks 1 of its 6"):
        part = br.studies.load(path)
    assert part["used"].max(["estimator", "quantity", "loss"]).values.tolist() == [3, 2]
    assert not part["failed"].any()


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_a_file_of_format_1_opens_whole():
    path = Path(__file__).with_name("format1.jsonl")
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    loaded = br.studies.load(path, raw=True)
    assert loaded["n"].values.tolist() == [6, 20]
    assert loaded["estimator"].values.tolist() == ["mle", "nuts"]
    assert loaded["failed"].sum() > 0
    for record in records:
        place = {name: record[name] for name in ("scenario", "replicate")}
        for m, fit in enumerate(record["fits"]):
            own = loaded.isel(**place, estimator=m, loss=0)
            assert np.array_equal(own["upper"], fit.get("upper", [np.nan] * 2), equal_nan=True)
            expected = fit["estimate"][0] if "estimate" in fit else [np.nan] * 2
            assert np.array_equal(own["estimate"], np.array(expected, float), equal_nan=True)


def with_prior(data, family):
    return br.models.masked_series(
        data, family, {"scale": br.Prior("InverseGamma", alpha=3, beta=2)}
    )


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"seed": 1}, "seed"),
        ({"prob": 0.9}, "prob"),
        ({"losses": br.Linex(1)}, "losses"),
        ({"scenarios": [SCENARIOS[0], {**SCENARIOS[1], "masked": 0.31}]}, "settings"),
        ({"model": with_prior}, "model"),
        ({"quantities": {"scale": lambda fit: fit.mttf()}}, "formulas"),
    ],
)
def test_another_studys_file_is_refused_and_left_alone(tmp_path, change, what):
    path = tmp_path / "study.jsonl"
    study(path=path, replicates=1)
    before = path.read_bytes()
    with pytest.raises(br.ModelError, match=f"holds another study, which differs in: .*{what}"):
        study(path=path, replicates=1, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "content",
    [b"time,event", b"\xff\x00", b'{"format":"bayesrel study","version":2,"definition":{}}'],
)
def test_any_other_file_is_refused_and_left_alone(tmp_path, content):
    (path := tmp_path / "other").write_bytes(content)
    with pytest.raises(br.DataError, match="other"):
        study(path=path, replicates=1)
    with pytest.raises(br.DataError, match="other"):
        br.studies.load(path)
    assert path.read_bytes() == content
