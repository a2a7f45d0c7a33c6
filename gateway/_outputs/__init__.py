"""The folders and files that commands write."""

from gateway._outputs.folder import Files, output_folder, staged
from gateway._outputs.ledger import Standing
from gateway._outputs.progress import counting
from gateway._outputs.reader import ResultsFolder
from gateway._outputs.results import LIVE_RESULTS, RESULTS, ResultsWriter
from gateway._outputs.summary import finish_summary, provenance, write_summary

__all__ = [
    "LIVE_RESULTS",
    "RESULTS",
    "Files",
    "ResultsFolder",
    "ResultsWriter",
    "Standing",
    "counting",
    "finish_summary",
    "output_folder",
    "provenance",
    "staged",
    "write_summary",
]
