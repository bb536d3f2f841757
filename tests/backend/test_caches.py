"""Code on disk is used again while its source stands, and a broken cache is done without."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesrel.backend import cache_keys, compiler, disk_cache
from bayesrel.distributions import special, special_op

SOURCES = {
    "numbers_": "FACTOR = 2.0\n",
    "callee": "from bayesrel.backend.jit import kernel\n@kernel\ndef inner(x):\n    return x + 1\n",
    "caller": (
        "import callee\nfrom numbers_ import FACTOR\nfrom bayesrel.backend.jit import kernel\n"
        "@kernel\ndef outer(x):\n    return FACTOR * callee.inner(x)\n"
    ),
    "bystander": "SIZE = 1\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "FOLDER", tmp_path / "cache")
    return disk_cache.FOLDER


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the sources anew, after edits: the kernel's value, and whether it came from disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        outer = importlib.import_module("caller").outer
        found = outer(2.0), bool(outer.stats.cache_hits)
        for name in SOURCES:
            sys.modules.pop(name, None)
        return found

    return run


def test_a_kernel_is_compiled_again_only_when_something_in_it_changes(run, monkeypatch):
    assert run() == (6, False)
    assert run() == (6, True)
    assert run("x + 1", "x + 5") == (14, False)
    assert run("FACTOR = 2.0", "FACTOR = 3.0") == (9, False)
    assert run("SIZE = 1", "SIZE = 2") == (6, True)
    monkeypatch.setattr(disk_cache, "versions", disk_cache.versions.__wrapped__)
    monkeypatch.setattr(np, "__version__", "9.0.0")
    assert run() == (6, False)


@pytest.mark.parametrize("keep", [0, 500])
def test_files_that_were_cut_short_are_replaced(run, folder, keep):
    run()
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:keep])
    assert [run(), run()] == [(6, False), (6, True)]


def test_a_folder_that_cant_be_made_is_done_without(run, folder):
    folder.touch()
    assert [run(), run()] == [(6, False), (6, False)]


def test_a_full_disk_leaves_nothing_behind(run, folder, monkeypatch):
    def write_half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert run() == (6, False)
    assert not list(folder.iterdir())


def test_the_cache_drops_what_has_gone_unused_for_longest(monkeypatch):
    monkeypatch.setattr(disk_cache, "_MAX_BYTES", 300)
    for age, key in enumerate("ab"):
        disk_cache.write(key, bytes(100))
        os.utime(disk_cache._path(key), (age, age))
    disk_cache.read("a")
    disk_cache.write("c", bytes(100))
    assert [disk_cache.read(key) for key in "abc"] == [bytes(100), None, bytes(100)]


def log_cumhaz(monkeypatch, factor=1.5):
    monkeypatch.setattr(compiler, "_COMPILED", cache_keys.LRUCache())
    x = pt.dvector()
    y = special_op.call("hazards", special.GAMMA, x, factor)[0]
    found = compiler.function([x], [y], compiled=True)(np.log([0.5, 9.0, 2.0])[::2])[0]
    assert found == pytest.approx(np.log(-stats.gamma.logsf([0.5, 2.0], factor)))


def test_a_graph_on_disk_is_not_rewritten_again(monkeypatch):
    log_cumhaz(monkeypatch)
    log_cumhaz(monkeypatch, 2.5)
    monkeypatch.setattr(pytensor, "function", None)
    log_cumhaz(monkeypatch)


def test_a_graph_compiles_under_an_unknown_numba(monkeypatch):
    disk_cache.versions()
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    log_cumhaz(monkeypatch)


def test_a_users_own_op_is_never_kept_on_disk():
    class Own(pytensor.graph.Op):
        __props__ = ()
        perform = None

    with pytest.raises(LookupError):
        cache_keys.portable(("step", Own()), [])


@pytest.mark.parametrize("writable", [True, False])
def test_the_first_import_is_silent_whether_or_not_home_can_be_written(tmp_path, writable):
    home = tmp_path / "home"
    home.mkdir() if writable else home.touch()  # unlike a permission, this stops root too
    own = ("XDG_", "PYTENSOR", "MPL", "NUMBA_")
    environ = {k: x for k, x in os.environ.items() if not k.startswith(own)} | {"HOME": str(home)}
    code = (
        "import bayesrel as br; br.fit; from bayesrel.distributions import special_op; "
        "print(float(special_op.call('hazards', 1, 2.0, 1.0)[0]))"
    )
    done = subprocess.run([sys.executable, "-c", code], env=environ, capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(2.0)  # an exponential's log H is its log age
