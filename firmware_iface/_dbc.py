"""A database of messages: DBC, KCD, SYM or ARXML, and the standards' own."""

import functools
import re
from collections import Counter
from pathlib import Path

from cantools.database.can import Message, Signal

from firmware_iface._errors import FormatError, suggest
from firmware_iface._frame import EXTENDED
from firmware_iface._kinds import kind_of
from firmware_iface._routes import NULL_ADDRESS, Protocol, Route, by_id, by_pgn, of_obd, pgn_of
from firmware_iface._salvage import read_messages
from firmware_iface._signals import SignalReader, dbc_key
from firmware_iface._skips import Skips

STANDARDS: tuple[Protocol, ...] = ("nmea2000", "j1939", "obd2")
_PROTOCOL_TYPE = re.compile(r'^\s*BA_(?:DEF_DEF_)?\s+"ProtocolType"\s+"([^"]+)"', re.MULTILINE)
_MARINE_PGNS = range(126_208, 131_072)


def _stated_protocol(text: str) -> Protocol | None:
    stated = re.sub(r"\W", "", "".join(_PROTOCOL_TYPE.findall(text)[-1:])).lower()
    if stated in ("nmea2000", "n2k"):
        return "nmea2000"
    return "j1939" if stated in ("j1939", "iso11783") else None


class Dbc:
    """`name` is what errors call it. Without a `protocol`, each message's is told from the file."""

    def __init__(self, name: str, text: str, protocol: Protocol | None = None) -> None:
        self.name, self._text = name, text
        self.messages, self.defects = read_messages(name, text) if text else ([], [])
        self._protocol = protocol or _stated_protocol(text)
        self._pgns = Counter(
            pgn_of(each.frame_id) for each in self.messages if each.is_extended_frame
        )
        self.skips = Skips()
        for defect in self.defects:
            self.skips.add(defect.reason, defect.place)

    def _protocol_of(self, message: Message) -> Protocol:
        if self._protocol == "obd2":
            return "obd2"
        if not message.is_extended_frame or self._protocol in ("can", "nmea2000"):
            return self._protocol if message.is_extended_frame and self._protocol else "can"
        if self._protocol or message.protocol == "j1939" or self._has_no_senders:
            return "nmea2000" if pgn_of(message.frame_id) in _MARINE_PGNS else "j1939"
        return "can"

    @functools.cached_property
    def _has_no_senders(self) -> bool:
        """Most of its ids end in the null address, as those of a standard's whole DBC do."""
        ends = [each.frame_id & 0xFF for each in self.messages if each.is_extended_frame]
        return ends.count(NULL_ADDRESS) > len(ends) / 2

    def route(self, message: Message, address: int | None = None) -> Route:
        if home := _standard_of(message.name, self):
            return home.route(message, address)
        key, protocol = dbc_key(message), self._protocol_of(message)
        if protocol == "obd2":
            return of_obd(key, address)
        if protocol == "can":
            return by_id(key)
        pgn, sender = pgn_of(key), key & 0xFF if address is None else address
        if self._pgns[pgn] > 1 and key >> 8 & 0xFF != pgn & 0xFF and address is None:
            return by_id(key)  # They differ by whom they are sent to.
        is_named = address is not None or (self._pgns[pgn] > 1 and sender != NULL_ADDRESS)
        return by_pgn(pgn, protocol, sender, is_named, message.length)

    @functools.cached_property
    def _routes(self) -> dict[int, list[tuple[Message, Route]]]:
        found: dict[int, list[tuple[Message, Route]]] = {}
        for message in self.messages:
            route = self.route(message)
            found.setdefault(route.id, []).append((message, route))
        return found

    @functools.cached_property
    def _masks(self) -> set[int]:
        return {route.mask for routes in self._routes.values() for _, route in routes}

    def carried_by(self, key: int) -> Message | None:
        """The message that frames of this key carry."""
        found = [
            (dbc_key(message) != key, route.sender != key & route.sender_mask, index, message)
            for mask in self._masks
            for index, (message, route) in enumerate(self._routes.get(key & mask, ()))
            if route.takes(key)
        ]
        return min(found, key=lambda each: each[:3])[-1] if found else None

    def message(self, name: str) -> Message:
        messages = {each.name: each for each in (_standard_of(name, self) or self).messages}
        if name not in messages:
            raise FormatError(f"{self.name} has no message {name!r}; {suggest(name, messages)}")
        return messages[name]

    def find(self, name: str) -> tuple[Message, Signal]:
        """A signal, by "Message.Signal" or by a name that only one signal has."""
        if name.count(".") > 1 and (home := _standard_of(name, self)):
            return home.find(name)
        known = {f"{m.name}.{s.name}": (m, s) for m in self.messages for s in m.signals}
        bare = name.rpartition(".")[2]
        matches = [full for full in known if name in (full, full.rpartition(".")[2])]
        if len(matches) == 1:
            return known[matches[0]]
        if matches:
            raise FormatError(
                f"{self.name} has several signals {name!r}; use {' or '.join(matches)}"
            )
        for defect in self.defects:
            if bare in defect.costs:
                raise FormatError(
                    f"{name!r} cannot be read: {self.name}, {defect.place}: {defect.reason}; "
                    "correct it"
                )
        if not known:
            raise self.emptiness()
        choices = known if "." in name else [signal.name for _, signal in known.values()]
        raise FormatError(f"{self.name} has no signal {name!r}; {suggest(name, choices)}")

    def emptiness(self) -> FormatError:
        """Why it holds no signals."""
        if self.defects:
            first = self.defects[0]
            return FormatError(f"{self.name}, {first.place}: {first.reason}; correct it")
        kind = kind_of(self._text[:4096].encode())
        what = f"is {kind.name}" if kind and not kind.is_database else "holds no signals"
        return FormatError(f"{self.name} {what}; check that it is a DBC, KCD, SYM or ARXML file")

    def reader(self, name: str, address: int | None = None) -> SignalReader:
        message, signal = self.find(name)
        return SignalReader(message, signal, self.route(message, address))


@functools.cache
def standard(protocol: Protocol) -> Dbc:
    """Its messages are named as `j1939.VDC2`."""
    path = Path(__file__).with_name("standards") / f"{protocol}.dbc"
    found = Dbc(protocol, path.read_text(encoding="utf-8"), protocol)
    for message in found.messages:
        message.name = f"{protocol}.{message.name}"
    return found


def is_standard(signal: str) -> bool:
    return signal.count(".") > 1 and signal.partition(".")[0] in STANDARDS


def _standard_of(name: str, asking: Dbc) -> Dbc | None:
    """The other database that has this name."""
    prefix, dot, _ = name.partition(".")
    homes = [standard(each) for each in STANDARDS if dot and each == prefix]
    return homes[0] if homes and homes[0] is not asking else None


def message_in(key: int, dbc: Dbc | None) -> tuple[Dbc, Message] | None:
    """What frames of this key carry, by the DBC or else by a standard."""
    if dbc and (message := dbc.carried_by(key)):
        return dbc, message
    for home in map(standard, STANDARDS if key & EXTENDED else ["obd2"]):
        if message := home.carried_by(key):
            return home, message
    return None
