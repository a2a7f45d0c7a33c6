"""Loads a DBC, and is strict only about the messages that are used."""

import logging
import re
from collections import defaultdict
from typing import cast

import cantools
from cantools.database.can import Database, Message, Signal

from firmware_iface._errors import FormatError, suggest
from firmware_iface._frame import EXTENDED
from firmware_iface._skips import Skips

_MESSAGE = re.compile(r"^[ \t]*BO_[ \t]+(\d+)[ \t]+(\w+).*(?:\n\s*SG_[ \t].*)*", re.MULTILINE)
_DETAIL = re.compile(
    r'^[ \t]*(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|BA_\s+"GenMsgCycleTime"\s+BO_)\s+(\d+)\s[^;\n]*;',
    re.MULTILINE,
)
_PREAMBLE = 'VERSION ""\nBA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000000;\n'

logging.getLogger("cantools").addHandler(logging.NullHandler())


def _parse(text: str) -> list[Message]:
    database = cantools.database.load_string(text, "dbc", strict=False)
    return cast(Database, database).messages


def dbc_key(message: Message) -> int:
    return message.frame_id | (EXTENDED if message.is_extended_frame else 0)


class Dbc:
    """The messages of one DBC. `name` is what errors call it."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.skips = Skips()
        self._faults: list[tuple[str, str]] = []
        try:
            self.messages = _parse(text)
        except Exception:  # cantools lets KeyError and the like through.
            self.messages = self._salvage(text)

    def _salvage(self, text: str) -> list[Message]:
        """Reads each message on its own, so that a fault costs only that one."""
        details = defaultdict(list)
        for match in _DETAIL.finditer(text):
            details[match[1]].append(match[0])
        messages = []
        for match in _MESSAGE.finditer(text):
            try:
                messages += _parse("\n".join([_PREAMBLE, match[0], "", *details[match[1]], ""]))
            except Exception:
                line = text.count("\n", 0, match.start()) + 1
                self.skips.add("faulty message", f"line {line}")
                self._faults.append((match[0], f"message {match[2]} at line {line} is faulty"))
        return messages

    def find(self, name: str) -> tuple[Message, Signal]:
        """A signal, by "Message.Signal" or by a name that only one signal has."""
        known = {f"{m.name}.{s.name}": (m, s) for m in self.messages for s in m.signals}
        bare = name.rpartition(".")[2]
        matches = [full for full in known if name in (full, full.partition(".")[2])]
        if len(matches) == 1:
            return known[matches[0]]
        if matches:
            raise FormatError(
                f"{self.name} has several signals {name!r}; use {' or '.join(matches)}"
            )
        for text, fault in self._faults:
            if re.search(rf"SG_\s+{re.escape(bare)}\b", text):
                raise FormatError(f"{name!r} cannot be read: in {self.name}, {fault}; correct it")
        if not known:
            raise FormatError(f"{self.name} holds no signals; check that it is a DBC file")
        choices = known if "." in name else [signal.name for _, signal in known.values()]
        raise FormatError(f"{self.name} has no signal {name!r}; {suggest(name, choices)}")
