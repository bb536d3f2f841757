"""Estimates and intervals as the findings write them."""

from bayesrel import wording
from bayesrel.arrays import Floats
from bayesrel.report.quantities import Subject
from bayesrel.results import bands


def interval(subject: Subject, limits: str) -> str:
    """An aside such as " (95% credible interval 2 to 5)", or "" if there are no limits."""
    name = bands.interval_name(subject.fit, subject.prob)
    return f" ({name} interval {limits})" if limits else ""


def ratio(value: float) -> str:
    """A ratio to two digits, or to three if it is near 1."""
    return wording.number(value, 3 if 0.9 < value < 1.1 else 2)


def cell(write: wording.Precision, values: Floats) -> str:
    """A table cell with an estimate, and below it the two limits that follow it in `values`."""
    return f"{write(values[0])}\n{write.span(*values[1:])}"
