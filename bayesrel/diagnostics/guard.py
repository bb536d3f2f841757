"""Keep a failure inside a check, or inside a part of a report, from costing the user the rest."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bayesrel.errors import BayesrelWarning

#: With this environment variable set to 1, as in the test suite, such a failure is raised.
STRICT = "BAYESREL_STRICT"


class StrictFailure(BaseException):
    """A failure under `STRICT`. It is no `Exception`, so that no handler on the way hides it."""


@contextmanager
def guarded(
    what: str, tell: Callable[[str], object], passed: tuple[type[Exception], ...] = ()
) -> Iterator[None]:
    """If the block fails, `tell` gets a message that `what` couldn't be made, and work goes on.

    Errors of the `passed` classes are the caller's to see, and are raised as they are.
    """
    # A warning is raised only if the user asked to stop at one.
    passed = (BayesrelWarning, *passed)
    try:
        yield
    except passed:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(":.")
        message = f"{what} couldn't be made ({cause})."
        if os.environ.get(STRICT) == "1":
            raise StrictFailure(message) from error
        tell(
            f"{message} The fit's estimates are not affected, but whatever that would have shown "
            f"is unknown. For the traceback, run again with the environment variable {STRICT}=1."
        )
