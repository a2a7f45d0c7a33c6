"""The estimate as NMEA 0183, from the talker IN: integrated navigation."""

import math
from datetime import UTC, datetime

from firmware_iface._serial.framing import sentence
from firmware_iface._serial.gnss import KNOT_M_S
from firmware_iface._solution import Solution

MOST_SOLUTION_BYTES = 240


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 60e6), 60_000_000)
    return f"{whole:0{digits}d}{rest / 1e6:09.6f},{sides[int(degrees < 0)]}"


def place_text(lat: float, lon: float) -> str:
    return f"{_angle(lat, 2, 'NS')},{_angle(lon, 3, 'EW')}"


def _bearing(radians: float) -> str:
    return f"{round(math.degrees(radians), 2) % 360:.2f}"


def solution_sentences(solution: Solution) -> bytes:
    """RMC, GGA, GST and HDT. Coasting is told as dead reckoning."""
    time = date = ""
    if solution.has_date:
        moment = datetime.fromtimestamp(solution.time_us // 10_000 / 100, UTC)
        time, date = f"{moment:%H%M%S}.{moment.microsecond // 10_000:02d}", f"{moment:%d%m%y}"
    state, sigma = solution.state, solution.sigma
    if not state:
        return sentence(f"INRMC,{time},V,,,,,,,{date},,,N") + sentence(
            f"INGGA,{time},,,,,0,,,,M,,M,,"
        )
    place = place_text(state["lat"], state["lon"])
    # The standard wants a V with any mode but a measured one.
    status, mode, quality = ("V", "E", 6) if solution.is_coasting else ("A", "A", 1)
    motion = f"{solution.speed / KNOT_M_S:.2f},{_bearing(solution.course)}"
    alt, alt_sigma = (f"{each['alt']:.2f}" if "alt" in each else "" for each in (state, sigma))
    heading = "" if solution.heading is None else _bearing(solution.heading)
    bodies = (
        f"INRMC,{time},{status},{place},{motion},{date},,,{mode}",
        f"INGGA,{time},{place},{quality},,,{alt},M,,M,,",
        f"INGST,{time},,,,,{sigma['lat']:.2f},{sigma['lon']:.2f},{alt_sigma}",
        f"INHDT,{heading},T",
    )
    return b"".join(map(sentence, bodies))
