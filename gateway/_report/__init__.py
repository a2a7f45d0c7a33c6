"""A run as one page, and its error against a reference."""

from gateway._report.reference import read_reference
from gateway._report.truth import Columns, errors, in_sigmas, misleading
from gateway._report.writing import write_report

__all__ = ["Columns", "errors", "in_sigmas", "misleading", "read_reference", "write_report"]
