"""Why a configured message never came, judging by the ids that did."""

from collections.abc import Collection

from firmware_iface._bus import EXTENDED, Route, key_text, pgn_of


def other_sender(route: Route, keys: Collection[int]) -> str | None:
    """The cure, if the message came under another id."""
    if any(map(route.takes, keys)):
        return None
    if senders := sorted({key & route.sender_mask for key in keys if route.covers(key)}):
        word = "node" if route.protocol == "dronecan" else "address"
        return f"it comes from {' and '.join(map(str, senders))}, so set {word} = {senders[0]}"
    alike = sorted(
        key for key in keys if key & route.id & EXTENDED and pgn_of(key) == pgn_of(route.id)
    )
    if alike and route.protocol == "can":
        return (
            f"{key_text(alike[0])} has the same PGN, so if this is such a bus, give it "
            'protocol = "j1939" or "nmea2000"'
        )
    return None


def why_unheard(route: Route, keys: Collection[int]) -> str:
    return (
        other_sender(route, keys)
        or "check that the log and the configuration are of the same vehicle"
    )
