"""Puts a file of fixes on the CAN logs' clock."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ckernels._support import OffsetTracker
from firmware_iface._bus import merged
from firmware_iface._serial import DAY_US, ReceiverDecoder
from firmware_iface._text import Skips
from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._inputs.logs import CanLog, FixLog, LogFile, is_date, time_text
from gateway._loop.intake import Intake
from gateway._timing.motion import Odometer, matching_lag

# So much of each file is matched, so that time and memory stay bounded.
_MATCHED_US = 3_600_000_000
_MARK_US = 95_000
_ZONE_STEP_US, _FARTHEST_ZONE_US = 900_000_000, 26 * 3_600_000_000
_MATCH_ERROR_US = 500_000
_LEAST_SHARED_SPAN = 0.8


class Alignment(NamedTuple):
    by: str
    offset_us: int


def _speeds(setup: Setup, can: Sequence[CanLog]) -> Iterator[tuple[int, float]]:
    intake = Intake(setup, [])
    (channel,) = (each.channel for each in setup.plan.sensors if each.name == "speed")
    end_us = min(log.first_us() for log in can) + _MATCHED_US
    for block in merged(log.blocks() for log in can):
        intake.take_block(block)
        times_us, channels, values = vars(intake.sensors.take(end_us)).values()
        rows = (channels == channel) & np.isfinite(values)
        yield from zip(times_us[rows].tolist(), values[rows].tolist(), strict=True)
        if block.times_us[-1] > end_us:
            return


def _sensor_odometer(setup: Setup, can: Sequence[CanLog]) -> Odometer:
    marks: list[tuple[int, float]] = []
    metres = 0.0
    for (before_us, before), (time_us, speed) in itertools.pairwise(_speeds(setup, can)):
        metres += abs(before + speed) / 2 * (time_us - before_us) / 1e6
        if not marks or time_us - marks[-1][0] >= _MARK_US:
            marks.append((time_us, metres))
    times_us, distances = np.reshape(marks, (-1, 2)).T
    return Odometer(times_us / 1e6, distances)


def _places(fixes: FixLog) -> list[tuple[int, float | None, float | None]]:
    """The fixes' positions, each at the time when it would have arrived with the least delay."""
    decoder, clock = ReceiverDecoder(Skips()), OffsetTracker(_MATCH_ERROR_US)
    places: list[tuple[int, float | None, float | None]] = []
    for item in fixes.read():
        for fix, stamp_us, began_us, _ in decoder.feed(item.data, item.time_us):
            if fix.has_position:
                time_us = began_us if stamp_us is None else clock.place(stamp_us, began_us)
                if places and time_us > places[0][0] + _MATCHED_US:
                    return places
                if not places or time_us - places[-1][0] >= _MARK_US:
                    places.append((time_us, fix.lat, fix.lon))
    return places


def _by_motion(setup: Setup, can: Sequence[CanLog], fixes: FixLog) -> int | None:
    import pymap3d

    if setup.config.filter.model != "planar" or fixes.table.radar:
        return None
    times_us, lat, lon = np.array(_places(fixes), dtype=float).reshape(-1, 3).T
    if len(times_us) < 2:
        return None
    steps = np.linalg.norm(np.diff(pymap3d.geodetic2ecef(lat, lon, 0 * lat)), axis=0)
    seen = Odometer(times_us / 1e6, np.append(0, steps.cumsum()))
    lag = matching_lag(_sensor_odometer(setup, can), seen)
    return None if lag is None else round((lag + fixes.table.latency) * 1e3) * 1000


def _span_us(logs: Sequence[LogFile]) -> tuple[int, int]:
    last_us = max(item.time_us for log in logs for item in log.read())
    return min(log.first_us() for log in logs), last_us


def _whole_zones(offset_us: float) -> int:
    return round(offset_us / _ZONE_STEP_US) * _ZONE_STEP_US


def _by_zone(can: Sequence[CanLog], fixes: FixLog) -> int | None:
    """A log of local times lies whole quarter hours from fixes of the same span."""
    (start_us, end_us), (first_us, last_us) = _span_us(can), _span_us([fixes])
    zone_us = _whole_zones(start_us - first_us)
    shared_us = min(end_us, last_us + zone_us) - max(start_us, first_us + zone_us)
    alike = shared_us >= _LEAST_SHARED_SPAN * max(end_us - start_us, last_us - first_us, 1)
    return zone_us if alike and is_date(start_us) and abs(zone_us) <= _FARTHEST_ZONE_US else None


def _overlap(can: Sequence[CanLog], fixes: FixLog) -> bool:
    for log in can:
        earlier, later = sorted((log, fixes), key=LogFile.first_us)
        start_us = later.first_us()
        if any(item.time_us >= start_us for item in earlier.read()):
            return True
    return False


def _apart(can: Sequence[CanLog], fixes: FixLog, offset_us: int) -> RunError:
    spans = [
        f"{log.path} runs from {' to '.join(map(time_text, _span_us([log])))}"
        for log in (*can, fixes)
    ]
    cure_s = (can[0].first_us() - fixes.first_us() + offset_us) / 1e6
    return RunError(
        f"the inputs do not overlap: {' and '.join(spans)}; check the files, or move the fixes: "
        f"--time-offset {cure_s:.3f} lines up their starts"
    )


def _move(can: Sequence[CanLog], fixes: FixLog, offset_us: int) -> None:
    """A bare capture's dates may be missing or 1,024 weeks off, so it takes the CAN log's."""
    fixes.shift_us = offset_us
    if fixes.has_only_times_of_day:
        apart_us = min(log.first_us() for log in can) - fixes.first_us()
        fixes.shift_us += round(apart_us / DAY_US) * DAY_US


def _find(setup: Setup, can: Sequence[CanLog], fixes: FixLog) -> Alignment | None:
    bare = fixes.has_only_times_of_day
    # A stamp is the epoch itself, and the fix would have arrived its latency later.
    plain = Alignment("stamps", round(fixes.table.latency * 1e6) if bare else 0)
    _move(can, fixes, plain.offset_us)
    overlap = _overlap(can, fixes)
    if overlap and not bare:
        return None
    if (lag_us := _by_motion(setup, can, fixes)) is not None:
        # Times of arrival are better than any match, if only their zone is wrong.
        if not bare and abs(lag_us - _whole_zones(lag_us)) < _MATCH_ERROR_US:
            return Alignment("zone", _whole_zones(lag_us))
        return Alignment("speed", plain.offset_us + lag_us)
    if not overlap and (zone_us := _by_zone(can, fixes)):
        return Alignment("zone", plain.offset_us + zone_us)
    return plain


def align(
    setup: Setup, can: Sequence[CanLog], fixes: FixLog, time_offset: float | None
) -> Alignment | None:
    """Shifts `fixes`, and says how. None if their times were on the logs' clock already."""
    if time_offset is not None:
        found = Alignment("option", round(time_offset * 1e6))
    elif (guessed := _find(setup, can, fixes)) is None:
        return None
    else:
        found = guessed
    _move(can, fixes, found.offset_us)
    if not _overlap(can, fixes):
        raise _apart(can, fixes, found.offset_us)
    return found
