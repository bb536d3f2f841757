"""Everything that differs between installations, so that no other module has to check.

PyMC 5 comes with ArviZ 0.23 and PyMC 6 with ArviZ 1, a home folder may be read-only, and PyTensor
may be set to single precision. Import this module before those libraries.
"""

import atexit
import configparser
import os
import shlex
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.arrays import Floats
from bayesrel.errors import WARNING_FILTERS_LOCK, ignore_warnings


def _writable(*folders: Path) -> bool:
    try:
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
                file.write(b"0")  # a full disk still takes an empty file
    except OSError:
        return False
    return True


def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="bayesrel-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _pytensor_folder() -> Path:
    """PyTensor's `base_compiledir`, found without importing it, which fails if it is read-only."""
    if "pytensor" in sys.modules:
        return Path(sys.modules["pytensor"].config.base_compiledir)
    settings = configparser.RawConfigParser()
    files = os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    settings.read(map(os.path.expanduser, files))
    local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    folder = f"{local}/PyTensor" if local else "~/.pytensor"
    folder = settings.get("global", "base_compiledir", fallback=folder)
    flags = shlex.shlex(os.environ.get("PYTENSOR_FLAGS", ""), posix=True)
    flags.whitespace, flags.whitespace_split = ",", True
    for name, _, value in (flag.strip().partition("=") for flag in flags):
        folder = value if name == "base_compiledir" else folder
    return Path(os.path.expanduser(folder))


def _replace_unwritable_folders() -> None:
    """Point the libraries at temporary folders if their cache folders aren't writable.

    ArviZ and PyTensor would otherwise fail on import, and Matplotlib would warn.
    """
    environ, home = os.environ, Path(os.path.expanduser("~"))
    if "pytensor" not in sys.modules and "%" not in str(CACHE_FOLDER):  # a % is PyTensor's template
        inner = [CACHE_FOLDER / "numba", *CACHE_FOLDER.glob("compiledir_*")]
        if not _writable(CACHE_FOLDER, *inner):
            flags = environ.get("PYTENSOR_FLAGS", "")
            environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={shlex.quote(_scratch())}"
    if sys.platform == "linux":
        caches = Path(environ.get("XDG_CACHE_HOME") or home / ".cache")
        inner = [caches / name for name in ("arviz", "matplotlib", "numba")]
        if not _writable(caches, *filter(os.path.exists, inner)):
            environ["XDG_CACHE_HOME"] = _scratch()
        settings = Path(environ.get("XDG_CONFIG_HOME") or home / ".config") / "matplotlib"
        if not _writable(Path(environ.get("MPLCONFIGDIR") or settings)):
            environ["MPLCONFIGDIR"] = _scratch()


# Where compiled code is kept. What a read-only folder already holds is still used.
CACHE_FOLDER = _pytensor_folder()
with suppress(OSError):  # not even a temporary folder: the libraries will say what they need
    _replace_unwritable_folders()

# ArviZ 0.23 announces its next major version on import, and we support both.
with ignore_warnings(FutureWarning):
    import arviz as az
    import pytensor
    from pytensor.graph.op import Op
    from pytensor.tensor import subtensor

    try:
        from pytensor.conditional.op import IfElse as IfElse
    except ImportError:
        from pytensor.ifelse import IfElse as IfElse

if "%" in str(CACHE_FOLDER):
    CACHE_FOLDER = Path(pytensor.config.base_compiledir)

_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1

#: For `isinstance`: PyTensor 2's Op for ``x[rows] += y``, which is the gradient of ``x[rows]``.
ADD_AT_ROWS = getattr(subtensor, "AdvancedIncSubtensor1", ())


class DifferentiableOp(Op):
    """An Op whose subclasses define `pullback`, which PyTensor 2 knows as `L_op`."""

    if not hasattr(Op, "pullback"):

        def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
            return self.pullback(inputs, outputs, grads)


class ProcessSetting(ContextDecorator):
    """A setting of the whole process, which holds while any thread is inside the block.

    If each thread saved and restored it, the last to leave could restore another's change.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo, self._lock, self._users = change, ExitStack(), threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def _same_warning_filters() -> Iterator[None]:
    filters = warnings.filters
    with warnings.catch_warnings():
        warnings.filters = filters  # not a copy, so that a filter added meanwhile is kept
        yield


#: Libraries use `warnings.catch_warnings`, and where two threads overlap in it, a temporary list of
#: filters stays in force. This puts the process's own list back.
RESTORE_WARNING_FILTERS = ProcessSetting(_same_warning_filters)
_FLOAT64 = ProcessSetting(lambda: pytensor.config.change_flags(floatX="float64"))


def double_precision() -> ProcessSetting:
    """A context manager or decorator that makes PyTensor build graphs in float64."""
    return _FLOAT64


def observed_variables(model: Any) -> list[Any]:
    """A model's observed variables, each once.

    PyMC 5's `sample_posterior_predictive` adds them to the model's own list again, after which its
    density counts the data twice. This fixes that list.
    """
    listed = model.observed_RVs
    for i in reversed(range(len(listed))):
        if listed.index(listed[i]) < i:
            del listed[i]  # PyMC's kind of list refuses assignment
    return listed


def make_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's container: a DataTree, or an InferenceData."""
    return xr.DataTree.from_dict(dict(groups)) if _ARVIZ_1 else az.InferenceData(**groups)


def group(idata: Any, name: str) -> xr.Dataset:
    """Return one group of an InferenceData or a DataTree, as a Dataset."""
    return idata[name].to_dataset() if _ARVIZ_1 else idata[name]


def smooth_weights(log_weights: Floats, efficiency: float = 1.0) -> tuple[Floats, float]:
    """Pareto-smoothed importance sampling: normalized log weights, and the tail's shape k.

    `efficiency` is the draws' `relative_efficiency`. k is 0 where ties leave no tail that matters,
    and infinite where a tail that does matter can't be fitted.
    """
    with WARNING_FILTERS_LOCK, ignore_warnings(), np.errstate(all="ignore"):
        size, plain = len(log_weights), log_weights - np.logaddexp.reduce(log_weights)
        length = int(min(size / 5, 3 * np.sqrt(size / efficiency)))  # of the tail that is fitted
        largest = np.exp(np.sort(plain)[-length - 1 :])
        excess = largest - largest[0]  # as shares of the total weight
        tied = length >= 5 and excess[length // 4] <= 1e-3 * excess[-1] + 1e-9 / size
        capped = np.count_nonzero(excess == excess[-1]) > max(20, length // 4)
        if capped or (tied and excess.sum() < 0.01) or np.ptp(log_weights) < 1e-6:
            return plain, 0.0
        if tied and (above := np.count_nonzero(excess)) < length:
            # Fit only the weights above the ties. ArviZ takes the tail's length from this.
            efficiency = 9 * size / (above + 0.5) ** 2
        if _ARVIZ_1:
            from arviz_stats.base import array_stats

            try:
                # This version takes log-likelihoods, which are the weights' reciprocals.
                smoothed, k = array_stats.psislw(-log_weights, r_eff=efficiency)
            except ValueError:  # too few weights to fit
                return plain, np.inf
        else:
            smoothed, k = az.psislw(log_weights.copy(), reff=efficiency)
    return (smoothed, float(k)) if np.isfinite(k) else (plain, np.inf)


def relative_efficiency(posterior: xr.Dataset) -> float:
    """The parameters' mean ESS over the number of draws, as ArviZ's `loo` takes it."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1 or draws < 4:
        return 1.0
    values = np.dstack([x.to_numpy().reshape(chains, draws, -1) for x in posterior.values()])
    with np.errstate(all="ignore"):
        each = [az.ess(x, method="mean") for x in np.moveaxis(values, 2, 0) if np.isfinite(x).all()]
    known = [float(ess) for ess in each if ess > 0]
    return float(np.mean(known)) / (chains * draws) if known else 1.0


def chain_diagnostics(draws: Floats) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one variable, from an array with one row per chain."""
    with WARNING_FILTERS_LOCK, ignore_warnings(), np.errstate(all="ignore"):
        # One chain can still be compared with itself, half against half.
        split = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        return float(az.rhat(split)), float(az.ess(draws, method="bulk")), float(tail)


def hdi(draws: Floats, prob: float) -> Floats:
    """The shortest interval that holds `prob` of a flat sample."""
    with np.errstate(invalid="ignore"):
        return np.asarray(az.hdi(draws, prob=prob) if _ARVIZ_1 else az.hdi(draws, hdi_prob=prob))
