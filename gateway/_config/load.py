"""How much of its bus the output takes."""

from firmware_iface._bus import EXTENDED, frame_bits
from firmware_iface._dronecan import SOLUTION_FRAMES
from firmware_iface._nmea2000 import SOLUTION_PGNS
from gateway._config.setup import Setup

_USUAL_BITRATE = 500_000
_CROWDED = 0.7


def _bits_each_second(setup: Setup) -> float:
    output, period_us = setup.config.output, setup.layout.period_us
    keys = [message.key for message in setup.layout.messages] * output.own_frames
    keys += [EXTENDED] * SOLUTION_FRAMES * bool(output.dronecan_node)
    marine = SOLUTION_PGNS.values() if output.nmea2000_address is not None else ()
    each_us = sum(frame_bits(EXTENDED, 8) * m.frames / max(m.every_us, period_us) for m in marine)
    return (sum(frame_bits(key, 8) for key in keys) / period_us + each_us) * 1e6


def _bitrate(setup: Setup) -> int | None:
    return list(setup.config.buses.values())[setup.layout.bus].bitrate


def load_text(setup: Setup) -> str:
    bits, bitrate = _bits_each_second(setup), _bitrate(setup) or _USUAL_BITRATE
    crowded = ", which leaves little for the sensors" * (bits > _CROWDED * bitrate)
    whose = "its" if _bitrate(setup) else "a bus of"
    share = f"{bits / bitrate:.0%} of {whose} {bitrate / 1e3:g} kbit/s"
    return f"up to {bits / 1e3:.0f} kbit/s, {share}{crowded}"


def overload(setup: Setup) -> str | None:
    """The mistake, if the output cannot fit even on an idle bus."""
    bits, bitrate = _bits_each_second(setup), _bitrate(setup)
    if not bitrate or bits <= bitrate:
        return None
    fitting_hz = _CROWDED * bitrate / bits * 1e6 / setup.layout.period_us
    problem = (
        f"the frames need {bits / bitrate:.0%} of the bus's {bitrate / 1e3:g} kbit/s; "
        f"lower it to {fitting_hz:.2g}, or list fewer in output.states"
    )
    return setup.document.describe(("output", "rate"), problem)
