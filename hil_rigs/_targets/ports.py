"""The bytes to and from a target."""

import os
import select
import subprocess
import tempfile
import termios
from collections.abc import Sequence
from pathlib import Path

import serial

from gateway._errors import RunError


class ProcessPort:
    """A program's standard input and output."""

    def __init__(self, command: Sequence[str | Path], ends_with_its_input: bool = True) -> None:
        self._errors, self._ends_by_itself = tempfile.TemporaryFile(), ends_with_its_input  # noqa: SIM115
        # Its own session keeps Ctrl-C from ending it before the gateway has had its last answers.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def write(self, data: bytes) -> None:
        self._input.write(data)

    def read(self, timeout: float) -> bytes:
        if not select.select([self._output], [], [], timeout)[0]:
            return b""
        if data := os.read(self._output.fileno(), 1 << 16):
            return data
        self._errors.seek(0)
        raise OSError(self._errors.read(500).decode(errors="replace").strip() or "it halted")

    def close(self) -> None:
        self._input.close()
        try:
            self._process.wait(2 if self._ends_by_itself else 0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._output.close()
        self._errors.close()


class SerialPort:
    def __init__(self, address: str, baud: int) -> None:
        try:
            self._port = serial.serial_for_url(address, baud, timeout=0.05, write_timeout=5)
        except (OSError, ValueError) as error:
            raise RunError(
                f"{address}: {error}; check the port's name and its permissions"
            ) from error

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, timeout: float) -> bytes:
        try:
            return bytes(self._port.read(self._port.in_waiting or 1))
        except termios.error as error:
            raise OSError(*error.args) from error

    def close(self) -> None:
        self._port.close()
