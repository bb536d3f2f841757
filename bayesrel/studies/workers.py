"""What a worker process needs: the plan, the user's families, and the same bayesrel."""

import hashlib
import os
import threading
import time
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import cloudpickle

from bayesrel.distributions.base import Family
from bayesrel.errors import ModelError
from bayesrel.studies.plan import Plan
from bayesrel.studies.replicate import Record, run_replicate, why_no_model


def pack(plan: Plan) -> bytes:
    """The plan in one piece, with the user's families, which it may know only by name."""
    families = {}
    for name, family in list(Family.known.items()):
        if not type(family).__module__.startswith("bayesrel."):
            with suppress(Exception):  # if the study needs it, `check_scenario` will say so
                families[name] = cloudpickle.dumps(family)
    try:
        return cloudpickle.dumps((plan, families))
    except Exception as error:
        raise ModelError(
            f"The study's functions or settings can't be sent to a worker ({error}). Leave out "
            "what can't be pickled, or give workers=1."
        ) from None


def _unusable(cause: object) -> ModelError:
    return ModelError(
        f"A worker can't run this study, though this process can: {str(cause).rstrip('.')}. "
        "Install your own modules on every worker (Dask's client.upload_file sends one), or "
        "define the study's functions and families in the script itself, or give workers=1."
    )


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> tuple[Plan, dict[str, str]]:
    """The plan, and by name why any of the user's families couldn't be made here."""
    try:
        plan, families = cloudpickle.loads(packed)
    except Exception as error:
        raise _unusable(error) from error
    missing = {}
    for name, family in families.items():
        try:
            Family.known[name] = cloudpickle.loads(family)
        except Exception as error:
            missing[name] = str(error)
            Family.known.pop(name, None)  # an earlier study's
    return plan, missing


@lru_cache(maxsize=64)
def check_scenario(packed: bytes, scenario: int) -> None:
    """Raise if this worker can't build a scenario's model, as the caller's process could."""
    plan, missing = _unpacked(packed)
    if reason := why_no_model(plan, scenario):
        _unpacked.cache_clear()  # the module may be there next time
        causes = [f"{why}, for the family {x!r}" for x, why in missing.items() if x in reason]
        raise _unusable(causes[0] if causes else reason)


def run_packed(packed: bytes, scenario: int, replicate: int) -> Record:
    """`run_replicate` on a worker. A failure that is the worker's own is raised, not recorded."""
    try:
        record = run_replicate(_unpacked(packed)[0], scenario, replicate)
    except ImportError as error:
        raise _unusable(error) from error
    if "truth" not in record:
        check_scenario(packed, scenario)
    return record


@cache
def source_digest() -> str:
    """Tells apart two installations that have the same version number, as from git."""
    files = Path(__file__).parents[1].rglob("*.py")
    texts = (x.read_bytes().replace(b"\r\n", b"\n") for x in files if x.stem.isidentifier())
    digests = sorted(hashlib.sha256(text).digest() for text in texts)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:8]


def exit_with(parent: int) -> None:
    """End this worker when its parent has ended, which a killed parent can't see to itself."""

    def watch(first: int) -> None:
        with suppress(ProcessLookupError):
            while os.getppid() == first:
                os.kill(parent, 0)  # sends nothing, and raises if it ended before we looked
                time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()
