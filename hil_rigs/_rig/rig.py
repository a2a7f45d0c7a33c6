"""Plays a scenario on a rig."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import can
import tomlkit

from firmware_iface._bus import Frame, candump_line
from gateway._config import Document
from gateway._config.draft import edited, moved_files
from gateway._errors import RunError
from gateway._loop import Input
from gateway._outputs import LIVE_RESULTS, output_folder
from hil_rigs._rig.bench import daemon_process
from hil_rigs._rig.ends import End, RigAbsentError, hardware_bus, hardware_port, virtual_end
from hil_rigs._rig.table import load_rig
from hil_rigs._rig.trace import Trace
from hil_rigs._simulation.files import (
    channel_names,
    start_us_of,
    truth_of,
    wire_inputs,
    write_truth,
)
from hil_rigs._simulation.flight import fly
from hil_rigs._simulation.scenario import FORMAT, Scenario, ScenarioTable, checked_scenario
from hil_rigs._targets.toolchains import CORES, cross_toolchain

__all__ = ["Rig", "RigAbsentError", "Trace"]

_FILES = LIVE_RESULTS.and_also("bus.log", "truth.csv", "daemon.log")
_BOARDS_MARK = "bus.log", rb"\(\d+\.\d{6}\) \w+ \w+#[0-9A-F]{16}\n"
# A daemon may have a target's firmware to build first.
_DAEMON_START_S, _BOARD_START_S, _RESET_S = 180, 10, 60
_AFTERMATH_S = 0.1


class Rig:
    """A test rig, which plays a simulated scenario into a gateway and listens to its frames.

    Args:
        path: The rig's TOML file, which names the scenario and the ports.
        out: The folder for the bus log, the truth and the daemon's results.
        force: Whether earlier results in that folder may be replaced.
    """

    def __init__(
        self, path: str | PathLike[str], *, out: str | PathLike[str], force: bool = False
    ) -> None:
        self._path, self._out, self._may_overwrite = Path(path), Path(out), force
        self._table, self._scenario, self._home = load_rig(self._path)
        self._setup = self._scenario.setup

    def _check_target(self) -> None:
        target = self._table.target or ""
        if (
            target.startswith("serial:/")
            and not Path(port := target[7:].partition("@")[0]).exists()
        ):
            raise RigAbsentError(f"{port} is absent")
        if target in CORES:
            if not (importlib.util.find_spec("unicorn") or shutil.which("qemu-system-arm")):
                raise RigAbsentError(f"{target} needs an emulator; install hilgate's [pil] extra")
            try:
                cross_toolchain(target, None)
            except RunError as error:
                raise RigAbsentError(str(error)) from error

    def _open_end(self, stack: ExitStack, scratch: Path, name: str) -> End:
        port, config = self._table.ports.get(name), self._setup.config
        if not (port and port.simulator):
            return virtual_end(stack, scratch / f"{name}.pty", name in config.buses)
        if name in config.buses:
            return hardware_bus(stack, config.buses[name], port.simulator, port.daemon)
        if (port.daemon or "").startswith("/") and not Path(port.daemon or "").exists():
            raise RigAbsentError(f"{port.daemon} is absent")
        return hardware_port(stack, port.simulator, config.fixes[name].baud, port.daemon)

    def _wired_config(self, scratch: Path, ends: Sequence[End]) -> Path:
        keys, buses = dict(moved_files(self._setup, self._home, scratch)), self._setup.config.buses
        for name, end in zip(self._setup.link_names, ends, strict=True):
            interface, _, channel = (end.other or "").partition(":")
            if name not in buses:
                keys["fixes", name, "port"] = end.other
                continue
            keys["buses", name, "interface"] = interface
            keys["buses", name, "channel"] = int(channel) if channel.isdecimal() else channel
            if interface != buses[name].interface:
                keys["buses", name, "options"] = None
        path = scratch / "config.toml"
        path.write_text(edited(self._setup.document.text, keys), encoding="utf-8")
        return path

    def _reset(self, command: Sequence[str]) -> None:
        try:
            subprocess.run(command, cwd=self._path.parent, timeout=_RESET_S, check=True)
        except (OSError, subprocess.SubprocessError) as error:
            raise RunError(f"{self._path}: reset: {error}; correct that command") from error

    def _check_alive(self, daemon: "subprocess.Popen[bytes] | None", stage: Path) -> None:
        if daemon and daemon.poll() is not None:
            told = (stage / "daemon.log").read_text(encoding="utf-8")
            raise RunError(f"{self._path}: the daemon has stopped:\n{told}")

    def _wait_for(self, daemon: "subprocess.Popen[bytes] | None", bus: End, stage: Path) -> None:
        status, seconds = (
            self._setup.layout.messages[0].key,
            _DAEMON_START_S if daemon else _BOARD_START_S,
        )
        deadline = time.monotonic() + seconds
        while not any(key == status for key, _ in bus.read(0.05)):
            self._check_alive(daemon, stage)
            if time.monotonic() > deadline:
                raise RunError(
                    f"{self._path}: no frame of the gateway's came in {seconds} s; "
                    "check its power, the wiring and the bit rate"
                )

    @contextmanager
    def _running(self, stage: Path) -> Iterator[list[End]]:
        """The simulator's ends, once the gateway is heard."""
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hilgate-")))
            ends = [self._open_end(stack, scratch, name) for name in self._setup.link_names]
            daemon = None
            if self._table.reset:
                self._reset(self._table.reset)
            if self._table.gateway == "daemon":
                target = ["--target", self._table.target] if self._table.target else []
                files = self._wired_config(scratch, ends), stage, stage / "daemon.log"
                daemon = stack.enter_context(daemon_process(*files, *target))
            try:
                self._wait_for(daemon, ends[self._setup.layout.bus], stage)
                yield ends
            except (OSError, can.CanError) as error:
                raise RunError(f"{self._path}: a port failed: {error}; check the wiring") from error
            finally:
                self._check_alive(daemon, stage)

    def _drive(
        self, ends: Sequence[End], inputs: Iterable[Input], duration: float
    ) -> tuple[float, list[tuple[float, int, bytes]]]:
        """The Unix time of the start, and the frames that were heard, by the seconds since."""
        bus, start_us = ends[self._setup.layout.bus], start_us_of(self._setup)
        heard: list[tuple[float, int, bytes]] = []
        start, began = time.time(), time.monotonic()

        def listen(until: float) -> None:
            while True:
                frames = bus.read(max(began + until - time.monotonic(), 0))
                now = time.monotonic() - began
                heard.extend((now, *frame) for frame in frames)
                if now >= until:
                    return

        for item in inputs:
            listen((item.time_us - start_us) / 1e6)
            ends[item.link].write(item.key, item.data)
        listen(duration + _AFTERMATH_S)
        return start, heard

    def _varied(
        self, faults: Sequence[Mapping[str, Any]] | None, duration: float | None
    ) -> Scenario:
        scenario = self._scenario
        duration = scenario.duration if duration is None else duration
        keys = {"config": "", "duration": duration, "faults": list(map(dict, faults or ()))}
        document = Document("play()", tomlkit.dumps(keys))
        given = checked_scenario(document, document.read(ScenarioTable, FORMAT), self._setup)
        return replace(
            scenario, duration=duration, faults=scenario.faults if faults is None else given.faults
        )

    def play(
        self,
        *,
        faults: Sequence[Mapping[str, Any]] | None = None,
        duration: float | None = None,
        seed: int = 0,
    ) -> Trace:
        """Plays the scenario in real time, and returns what was heard on the bus.

        Args:
            faults: Replaces the scenario's faults. Each has the keys of a `[[faults]]` table.
            duration: Replaces the scenario's duration, in seconds.
            seed: Seeds the simulation's noise and the random faults.

        Raises:
            RigAbsentError: An adapter or an emulator that the rig needs is missing.
        """
        setup, scenario = self._setup, self._varied(faults, duration)
        self._check_target()
        flight = fly(scenario, seed)
        inputs = list(wire_inputs(setup, flight))
        files = _FILES._replace(mark=_BOARDS_MARK) if self._table.gateway == "board" else _FILES
        with output_folder(self._out, setup.files) as folder, folder.scratch() as stage:
            folder.claim(files, self._may_overwrite)
            has_begun = False
            try:
                with self._running(stage) as ends:
                    has_begun = self._may_overwrite = True
                    start, heard = self._drive(ends, inputs, scenario.duration)
                start_us, channel = round(start * 1e6), channel_names(setup)[setup.layout.bus]
                frames = (Frame(start_us + round(at * 1e6), channel, k, d) for at, k, d in heard)
                (stage / "bus.log").write_text("".join(map(candump_line, frames)), encoding="utf-8")
                write_truth(stage / "truth.csv", truth_of(setup, flight, start_us))
            finally:
                # What a play has left helps to find out why it failed.
                if has_begun:
                    folder.adopt(stage)
        return Trace(setup, heard, truth_of(setup, flight, 0))
