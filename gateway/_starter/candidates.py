"""The signals that a first configuration can choose from, and the flags that go with each."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cantools.database.can import Message, Signal

from firmware_iface._bus import EXTENDED, Dbc, SignalReader, message_in
from firmware_iface._text import FormatError, conversion

_VALID = r"(?<!in)(?<!un)(?<!not )(?<!nicht )(valid|gueltig|gültig)\w*|\bok\b"
_SIGN = r"\b(sign|vz|vorz\w*|signe|direction|dir|richtung)\b"
_SAYS_INVALID = r"(?i)invalid|not|un(gue|gü)ltig|fault|error|false|ng\b|^no"
_STEM_LETTERS = 4


@functools.cache
def words_of(name: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[_.]+", " ", name)
    return apart.lower().strip()


def _stems(words: str) -> set[str]:
    return {word[:_STEM_LETTERS] for word in words.split() if word not in ("der", "of")}


@dataclass(frozen=True, eq=False)
class Candidate:
    message: Message
    signal: Signal
    reader: SignalReader
    seen: dict[str, Any]  # What a log showed of its message, if there is a log.

    @property
    def name(self) -> str:
        return self.reader.name

    @property
    def label(self) -> str:
        return self.name if self.address is None else f"{self.name} from address {self.address}"

    @property
    def words(self) -> str:
        return words_of(self.signal.name)

    @property
    def comment(self) -> str:
        return (self.signal.comment or "").lower()

    @property
    def heard(self) -> dict[str, Any]:
        return dict(self.seen.get("signals", {}).get(self.signal.name, {}))

    @property
    def address(self) -> int | None:
        return self.seen.get("address")

    @property
    def rate(self) -> float | None:
        """The signal's rate in the log, counting the samples that were "not available"."""
        if not self.seen.get("rate"):
            return None
        count = self.heard["count"] + self.heard.get("not_available", 0)
        return float(self.seen["rate"] * count / self.seen["frames"])

    def converts(self, wanted: str) -> bool:
        try:
            return bool(conversion(self.signal.unit or "", wanted))
        except FormatError:
            return False

    def _flags(self, pattern: str, home: str) -> list[Signal]:
        """The message's flags that match `pattern` and are named after no other signal."""
        own, found = _stems(self.words), []
        others = [_stems(words_of(s.name)) for s in self.message.signals if s.length > 2]
        for flag in self.message.signals:
            rest = _stems(re.sub(pattern, "", words_of(flag.name)))
            if flag.length == 1 and re.search(pattern, words_of(flag.name)):
                is_others = any(len(rest & other) > len(rest & own) for other in others)
                is_messages = rest <= own | _stems(home) and rest not in others
                if rest <= own or is_messages or (rest >= own and not is_others):
                    found.append(flag)
        return found

    @property
    def validity(self) -> dict[str, Any] | None:
        """The condition under which it counts."""
        flags = self._flags(_VALID, words_of(self.message.name))
        if len(flags) != 1:
            return None
        name, label = f"{self.message.name}.{flags[0].name}", flags[0].conversion.raw_to_scaled(1)
        is_inverted = bool(re.search(_SAYS_INVALID, str(label)))
        seen = self.seen.get("signals", {}).get(flags[0].name)
        if seen and seen["min"] == seen["max"] == is_inverted:
            return None  # It never says so.
        return {"signal": name, "values": [0]} if is_inverted else {"signal": name}

    @property
    def is_never_negative(self) -> bool:
        return not (self.signal.is_signed or self.signal.is_float or self.signal.offset)

    @property
    def sign_flag(self) -> str | None:
        flags = self._flags(_SIGN, "") if self.is_never_negative else []
        return f"{self.message.name}.{flags[0].name}" if len(flags) == 1 else None


def _of_message(dbc: Dbc, message: Message, seen: dict[str, Any]) -> Iterator[Candidate]:
    route = dbc.route(message, seen.get("address"))
    for signal in message.signals:
        if not seen or seen["signals"].get(signal.name, {}).get("count", 0) > 1:
            with contextlib.suppress(FormatError):
                yield Candidate(message, signal, SignalReader(message, signal, route), seen)


def candidates_in(dbc: Dbc, ids: Sequence[dict[str, Any]] | None) -> Iterator[Candidate]:
    """With a log's ids, only what it holds; the standards' messages too, and each sender apart."""
    if ids is None:
        for message in dbc.messages:
            yield from _of_message(dbc, message, {})
        return
    logged: dict[tuple[Dbc, Message, int | None], list[dict[str, Any]]] = {}
    for each in ids:
        if found := message_in(int(each["id"], 16) | EXTENDED * each["extended"], dbc):
            logged.setdefault((*found, each.get("address")), []).append(each)
    for (home, message, _), entries in logged.items():
        best = max(entries, key=lambda each: each["frames"])
        is_on_several = len({each["channel"] for each in entries}) > 1
        yield from _of_message(
            home, message, best | {"channel": best["channel"] if is_on_several else None}
        )
