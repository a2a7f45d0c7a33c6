"""Autopilots' logs: PX4's ULog and ArduPilot's DataFlash."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from firmware_iface._errors import FormatError
from firmware_iface._files import read_blocks, read_head
from firmware_iface._flightlog.dataflash import read_dataflash
from firmware_iface._flightlog.flight import Flight, Receiver, Series
from firmware_iface._flightlog.ulog import read_ulog
from firmware_iface._kinds import kind_of, misfit
from firmware_iface._skips import Skips

__all__ = ["Flight", "Receiver", "Series", "read_flight"]

_MOST_BYTES = 2 << 30
_FORMS = "ulog", "dataflash", "dataflash text"


def _copy(path: Path, copy: Path, skips: Skips) -> None:
    """The libraries want a plain file."""
    with copy.open("wb") as file:
        for block in read_blocks(path, skips):
            if file.tell() + file.write(block) > _MOST_BYTES:
                raise FormatError(f"{path}: is over {_MOST_BYTES >> 30} GiB; cut out the flight")


def read_flight(path: Path) -> Flight:
    kind, skips, complaints = kind_of(read_head(path)), Skips(), io.StringIO()
    if not kind or kind.form not in _FORMS:
        unknown = "is no flight log; give PX4's .ulg, or ArduPilot's .bin or .log"
        raise FormatError(f"{path}: {misfit(path) or unknown}")
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        _copy(path, copy := Path(folder, "log"), skips)
        try:
            with contextlib.redirect_stdout(complaints), contextlib.redirect_stderr(complaints):
                is_text = kind.form == "dataflash text"
                flight = (
                    read_ulog(copy, skips)
                    if kind.form == "ulog"
                    else read_dataflash(copy, skips, is_text)
                )
        except ImportError as error:
            raise FormatError(f"{path}: reading it needs 'pip install hilgate[flight]'") from error
        except Exception as error:  # Both libraries raise anything at a damaged message.
            told = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.100}"
            raise FormatError(f"{path}: is too damaged to read ({told}); copy it again") from error
    if kind.form != "ulog" and (lines := complaints.getvalue().splitlines()):
        skips.add("damaged stretch", f"{lines[0]!r:.80}", len(lines))
    for receiver in flight.receivers:
        if "time" in receiver.fixes.columns:
            flight.set_clock(receiver.fixes.seconds, receiver.fixes.columns["time"])
    return flight
