"""Which lines of the exported kernel an input runs."""

import json
import os
import shlex
import struct
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firmware_iface._link import Command, framed, packet, tick_requests
from gateway._errors import RunError
from hil_rigs._export.folder import write_folder
from hil_rigs._targets.toolchains import host_toolchain, run_tool
from hil_rigs._validation.steps import Stretch

_LEAST_ROOM = 256


class Coverage:
    """It keeps the requests, and at the end gives them to a build for this host that counts."""

    def __init__(self, folder: Path, start_us: int) -> None:
        self._folder, self._requests = folder, folder / "requests"
        self._sequence = 0
        self._append([(Command.START, struct.pack("<q", start_us))])

    def _append(self, requests: list[tuple[Command, bytes]]) -> None:
        with self._requests.open("ab") as file:
            for request in requests:
                self._sequence += 1
                file.write(framed(packet(self._sequence, *request)))

    def add(self, stretch: Stretch) -> None:
        self._append([(Command.RESTART, struct.pack("<q", each)) for each in stretch.restarts])
        self._append(
            [
                each
                for step in stretch.steps
                for each in tick_requests(step.records, _LEAST_ROOM, Command.TICK)
            ]
        )

    def _count(self, files: Mapping[str, str], seconds: float) -> dict[str, dict[int, bool]]:
        export, build = self._folder / "export", self._folder / "build"
        write_folder(export, files)
        (program,) = host_toolchain(["-O0", "--coverage"]).build(export, build, ["link"])
        with self._requests.open("rb") as requests:
            subprocess.run(
                [program], stdin=requests, stdout=subprocess.DEVNULL, timeout=seconds, check=True
            )
        gcov = shlex.split(os.environ.get("GCOV") or "gcov")
        reports = run_tool([*gcov, "--json-format", "--stdout", *sorted(build.glob("kernel-*.o"))])
        lines: dict[str, dict[int, bool]] = {}
        for file in (
            each for report in reports.splitlines() for each in json.loads(report)["files"]
        ):
            ran = lines.setdefault(Path(file["file"]).name, {})
            for line in file["lines"]:
                ran[line["line_number"]] = ran.get(line["line_number"]) or line["count"] > 0
        return lines

    def result(self, files: Mapping[str, str]) -> dict[str, Any]:
        try:
            lines = self._count(files, 60 + self._sequence / 50)
        except (RunError, subprocess.SubprocessError, ValueError) as error:
            reason = str(error).splitlines()[0].partition(";")[0]
            return {"unknown": f"it needs gcc and gcov on this machine ({reason})"}
        by_file = {
            name: {"lines": len(ran), "missed": sorted(n for n, done in ran.items() if not done)}
            for name, ran in sorted(lines.items())
            if ran
        }
        exercised = sum(sum(ran.values()) for ran in lines.values())
        return {"lines": sum(map(len, lines.values())), "exercised": exercised, "files": by_file}
