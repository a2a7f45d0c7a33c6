"""The counters and checksums of a bus's messages, from the configuration."""

from collections.abc import Mapping
from typing import NamedTuple

from cantools.database.can import Message

from firmware_iface._bus import (
    ALGORITHMS,
    NUMBER,
    Bits,
    Check,
    Dbc,
    Route,
    bits_of,
    dbc_key,
    place_of,
)
from firmware_iface._text import FormatError, suggest
from gateway._config.document import Document, Place
from gateway._config.plan import refuse_keys
from gateway._config.schema import CheckTable, Config

_Rows = tuple[bytes, ...]
_NOTHING: _Rows = (b"",)
_P01_COUNTS, _P02_IDS = 15, 16


class CheckedMessage(NamedTuple):
    bus: int
    name: str
    route: Route
    check: Check


def _bits(document: Document, place: Place, message: Message, name: str | None) -> Bits | None:
    signals = {each.name: each for each in message.signals}
    with document.at(*place):
        if name is not None:
            if (bare := name.removeprefix(f"{message.name}.")) not in signals:
                raise FormatError(
                    f"{message.name} has no signal {name!r}; {suggest(bare, signals)}"
                )
            place_of(bits := bits_of(message, signals[bare]))
            return bits
    return None


def _extra_bytes(table: CheckTable, message: Message) -> tuple[_Rows, _Rows]:
    """What the checksum covers before the frame's own bytes, and after them."""
    ids = table.data_id
    if table.algorithm == "e2e_p02":
        if len(ids) not in (1, _P02_IDS) or max(ids) > 0xFF:
            raise FormatError(f"must list a byte for each of the counter's {_P02_IDS} values")
        return (b"",), tuple(bytes([each]) for each in ids)
    if table.algorithm in ("e2e_p01", "e2e_p05"):
        if len(ids) != 1:
            raise FormatError("must be one number; take it from the message's E2E settings")
        both = ids[0].to_bytes(2, "little")
        modes = {"alt": (both[:1], both[1:]), "low": (both[:1],), "nibble": (both[:1] + b"\0",)}
        if table.algorithm == "e2e_p05":
            return (b"",), (both,)
        return modes.get(table.data_id_mode, (both,)), (b"",)
    number = dbc_key(message) & NUMBER
    own = number.to_bytes(4 if message.is_extended_frame else 2, "little") * ("id" in table.covers)
    return (own + bytes([message.length % 256]) * ("length" in table.covers),), (b"",)


def _check(document: Document, place: Place, table: CheckTable, message: Message) -> Check:
    counter, checksum = (
        _bits(document, (*place, key), message, getattr(table, key))
        for key in ("counter", "checksum")
    )
    if counter and not 2 <= counter.count <= 8:
        document.complain((*place, "counter"), f"has {counter.count} bits; name one of 2 to 8")
    if table.checksum is None:
        others = CheckTable.model_fields.keys() - {"counter"}
        refuse_keys(document, place, table, "a check without a checksum", *sorted(others))
        if table.counter is None:
            document.complain(place, "checks nothing; give it a counter or a checksum")
        return Check(counter, None)
    if table.algorithm not in ALGORITHMS:
        cure = suggest(table.algorithm or "", ALGORITHMS)
        document.complain((*place, "algorithm"), f"is {table.algorithm or 'missing'}; {cure}")
        return Check(counter, None)
    algorithm = ALGORITHMS[table.algorithm]._replace(
        **table.given("polynomial", "initial", "final_xor")
    )
    is_profile = table.algorithm.startswith("e2e")
    unused = ["covers"] if is_profile else ["data_id"]
    unused += ["data_id_mode"] * (table.algorithm != "e2e_p01") + ["polynomial"] * (
        "CRC" not in algorithm.kind
    )
    refuse_keys(document, place, table, table.algorithm, *unused)
    if is_profile and table.counter is None:
        document.complain((*place, "counter"), f"missing; {table.algorithm} needs it")
    if checksum and checksum.count not in algorithm.bits:
        sizes = " or ".join(map(str, algorithm.bits))
        document.complain(
            (*place, "checksum"), f"has {checksum.count} bits; {table.algorithm} needs {sizes}"
        )
    before = after = _NOTHING
    with document.at(*place, "data_id"):
        before, after = _extra_bytes(table, message)
    return Check(
        counter, checksum, algorithm, before, after, _P01_COUNTS * (table.algorithm == "e2e_p01")
    )


def plan_checks(
    document: Document, config: Config, dbcs: Mapping[str, Dbc]
) -> list[CheckedMessage]:
    found = []
    for index, (bus, table) in enumerate(config.buses.items()):
        dbc = dbcs.get(bus) or Dbc(bus, "")
        for name, keys in table.checks.items():
            place = "buses", bus, "checks", name
            with document.at(*place):
                message = dbc.message(name)
                check = _check(document, place, keys, message)
                found.append(CheckedMessage(index, name, dbc.route(message), check))
    return found
