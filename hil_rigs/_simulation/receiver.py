"""What a GNSS receiver would say."""

import math
from datetime import UTC, datetime

from firmware_iface._serial import KNOT_M_S, place_text, sentence


def clock_text(unix_time: float) -> str:
    return f"{datetime.fromtimestamp(round(unix_time, 3), UTC):%H%M%S.%f}"[:-3]


def nmea_epoch(
    unix_time: float, lat: float, lon: float, vn: float, ve: float, alt: float = 420.0
) -> bytes:
    """An RMC and a GGA."""
    moment = datetime.fromtimestamp(round(unix_time, 3), UTC)
    stamp = clock_text(unix_time)
    place = place_text(lat, lon)
    motion = f"{math.hypot(vn, ve) / KNOT_M_S:.3f},{math.degrees(math.atan2(ve, vn)) % 360:.2f}"
    return sentence(f"GNRMC,{stamp},A,{place},{motion},{moment:%d%m%y},,,A") + sentence(
        f"GNGGA,{stamp},{place},1,12,0.9,{alt:.2f},M,47.0,M,,"
    )
