"""The results folder and its files."""

from gateway._outputs.folder import claim_folder, finish_summary, staged, write_summary, writing_to
from gateway._outputs.progress import counting
from gateway._outputs.results import ResultsWriter

__all__ = [
    "ResultsWriter",
    "claim_folder",
    "counting",
    "finish_summary",
    "staged",
    "write_summary",
    "writing_to",
]
