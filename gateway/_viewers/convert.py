"""Writes a results folder as one file, in the format that the file's suffix names."""

import re
import struct
from pathlib import Path

from gateway._errors import RunError
from gateway._outputs import ResultsFolder
from gateway._outputs.folder import refuse_input
from gateway._viewers.gpx import gpx_lines
from gateway._viewers.kml import kml_lines
from gateway._viewers.mcap_file import write_mcap
from gateway._viewers.seal import sealed_file
from gateway._viewers.track import Track

_TRACK_FORMATS = {".gpx": gpx_lines, ".kml": kml_lines}
_USUAL_THIN_S = 0.2


def _check_request(path: Path, out: Path, thin: float | None) -> None:
    if out.suffix.lower() not in (".mcap", *_TRACK_FORMATS):
        raise RunError(f"{out}: names no format; give an --out that ends in .mcap, .gpx or .kml")
    if thin is not None and out.suffix.lower() not in _TRACK_FORMATS:
        raise RunError(f"{out}: an MCAP keeps every row; leave out --thin, which is for tracks")
    if path.is_file():
        raise RunError(f"{path}: is a file; give the --out folder of a run or a replay")
    if re.fullmatch(r"recording(-\d+)?\.mcap", out.name.lower()):
        refuse_input(out, [path / out.name])
        raise RunError(f"{out}: would be taken for a live run's recording; give another --out")


def _notes(folder: ResultsFolder, is_track: bool) -> list[str]:
    """What the user may expect in the file, and will not find."""
    notes = []
    if not is_track and folder.summary["sensors"] and not folder.sensors:
        notes.append("The folder holds no sensor samples; replay the run, and convert that.")
    if not folder.has_first_part:
        notes.append("The run's beginning is missing, as its oldest parts have been deleted.")
    return notes


def convert_results(path: Path, out: Path, thin: float | None, overwrite: bool) -> list[str]:
    """Returns lines that tell the user what was written."""
    _check_request(path, out, thin)
    folder, lines_of = ResultsFolder(path), _TRACK_FORMATS.get(out.suffix.lower())
    try:
        track = Track(folder, thin or _USUAL_THIN_S) if lines_of else None
        notes = _notes(folder, bool(track))
        with sealed_file(out, overwrite) as file:
            if track and lines_of:
                file.writelines(f"{line}\n".encode() for line in lines_of(track))
                account = track.account
            else:
                account = write_mcap(folder, file)
    except (ValueError, LookupError, TypeError, OverflowError, struct.error) as error:
        raise RunError(f"{path}: is not as hilgate wrote it ({error}); replay the run") from error
    if track and not track.is_dated:
        notes.append("The run's clock is not Unix time, so the points carry no dates.")
    return [f"{out} holds {account}.", *notes]
