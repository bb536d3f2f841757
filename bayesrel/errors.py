"""The errors and the warning that bayesrel raises."""

import os
import sys
import warnings
from numbers import Integral

_PACKAGE = os.path.dirname(__file__) + os.sep


class BayesrelError(Exception):
    """The base of every error that bayesrel raises.

    Examples
    --------
    >>> issubclass(br.DataError, br.BayesrelError)
    True
    """


class DataError(BayesrelError, ValueError):
    """The input can't be read, or contradicts itself.

    Examples
    --------
    >>> try:
    ...     br.read_life_data(pd.DataFrame({"time": [-1.0]}))
    ... except br.DataError:
    ...     print("refused")
    refused
    """


class ModelError(BayesrelError, ValueError):
    """The model, the method or the question doesn't apply.

    Examples
    --------
    >>> try:
    ...     br.Arrhenius("Rankine")
    ... except br.ModelError:
    ...     print("refused")
    refused
    """


class EstimateError(BayesrelError):
    """The estimate that was asked for doesn't exist.

    Examples
    --------
    >>> survivors = br.read_life_data(pd.DataFrame({"time": [5, 9], "event": [0, 0]}))
    >>> try:
    ...     br.fit(br.models.lifetime(survivors), "mle")
    ... except br.EstimateError:
    ...     print("no MLE without a failure")
    no MLE without a failure
    """


class BayesrelWarning(UserWarning):
    """Something to know before trusting a result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", br.BayesrelWarning)  # stop at the first doubt
    """


def warn(message: str) -> None:
    """Issue a `BayesrelWarning` that points at the caller's line, outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesrelWarning, stacklevel=level)


def whole(
    name: str,
    value: object,
    least: int = 1,
    most: int | None = None,
    error: type[BayesrelError] = ModelError,
) -> int:
    """A user's count, checked."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    ends = f"of {least} or more" if most is None else f"from {least} to {most:,}"
    raise error(f"{name} must be a whole number {ends}. Got {value!r}.")
