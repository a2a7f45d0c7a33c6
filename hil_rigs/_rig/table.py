"""The keys of a rig file."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from firmware_iface._text import read_text, suggest
from gateway._config import Document, Name, Table, refuse_keys
from hil_rigs._simulation.scenario import Scenario, load_scenario

FORMAT = 1


class PortTable(Table):
    kind: Literal["virtual", "hardware"] = "virtual"
    """Whether the link is a pty or a physical adapter."""
    simulator: str | None = None
    """For hardware, the adapter that the simulator drives: python-can's `INTERFACE:CHANNEL`, or a
    serial port. Bit and baud rates are the configuration's.
    """
    daemon: str | None = None
    """For hardware with the daemon, the adapter at the other end of the wire."""


class RigTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of the file's format."""
    scenario: str
    """The [scenario](simulation.md), relative to this file."""
    gateway: Literal["daemon", "board"] = "daemon"
    """With `"daemon"` the rig starts `hilgate run` for each play. With `"board"` your own board is
    the gateway.
    """
    target: str | None = None
    """The daemon's [`--target`](validation.md#targets): `"cortex-m4"`, or `"serial:PORT"` for a
    board that runs the kernel alone.
    """
    reset: Annotated[list[str], Field(min_length=1)] | None = None
    """A command, as a list of words, to run in this file's folder before each play."""
    ports: dict[Name, PortTable] = Field(default_factory=dict)
    """A table for each bus or source of the configuration, as shown below."""


def load_rig(path: Path) -> tuple[RigTable, Scenario, Path]:
    """With its scenario, and the folder of that one's configuration."""
    document = Document(str(path), read_text(path))
    table = document.read(RigTable, FORMAT)
    scenario = load_scenario(path.parent / table.scenario.replace("\\", "/"))
    names, on_board = scenario.setup.link_names, table.gateway == "board"
    if on_board:
        refuse_keys(document, (), table, "a board that is the gateway", "target")
    for name in table.ports.keys() - set(names):
        document.complain(("ports", name), f"is no bus or source; {suggest(name, names)}")
    for name in names:
        port, place = table.ports.get(name, PortTable()), ("ports", name)
        if port.kind == "virtual":
            refuse_keys(document, place, port, "a virtual port", "simulator", "daemon")
            if on_board:
                document.complain(place, 'a board needs real ports; set kind = "hardware"')
            continue
        if on_board:
            refuse_keys(document, place, port, "a board", "daemon")
        for key in ("simulator",) if on_board else ("simulator", "daemon"):
            if not (address := getattr(port, key)):
                document.complain((*place, key), f"missing; give the {key}'s end of the wire")
            elif name in scenario.setup.config.buses and ":" not in address:
                document.complain((*place, key), "is no bus; write INTERFACE:CHANNEL")
    document.stop_if_wrong()
    return table, scenario, Path(scenario.setup.document.name).parent
