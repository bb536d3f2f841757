"""The HTML report: one file that opens offline and prints well."""

from bayesrel.report.page import write_report

__all__ = ["write_report"]
