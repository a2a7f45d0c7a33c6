"""Plays the demo's car into the daemon, and shows what comes back."""

import shutil
import time
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from firmware_iface._bus import Dbc, dbc_key
from firmware_iface._text import read_text
from gateway._outputs import LIVE_RESULTS, staged
from gateway._report import write_report
from hil_rigs._demo import car
from hil_rigs._demo.verdict import Verdict
from hil_rigs._rig.bench import bench
from hil_rigs._simulation.drive import Drive

_SEED = 1
_FLAGS = {
    "gnss_north_excluded": "position excluded",
    "gnss_vn_excluded": "velocity excluded",
    "gnss_fault": "persistent fault",
    "gnss_silent": "no fixes",
    "yaw_rate_blamed": "gyro blamed, and corrected",
}


class _BusWatcher:
    """Knows only the frames and their DBC, as any other node would."""

    def __init__(self, dbc: Path, console: Console) -> None:
        self._messages = {dbc_key(m): m for m in Dbc(dbc.name, read_text(dbc)).messages}
        self._console = console
        self._signals: dict[str, object] = {}
        self._shown = ""

    def take(self, seconds: float, key: int, data: bytes) -> None:
        self._signals |= self._messages[key].decode_simple(data)
        flags = [words for name, words in _FLAGS.items() if self._signals.get(name)]
        line = f"{self._signals.get('status')!s:9}{', '.join(flags)}"
        if line != self._shown and key == max(self._messages):
            self._console.print(f"  {seconds:5.1f} s  {line}".rstrip())
            self._shown = line


def _write_truth(path: Path, truth: Drive, start: float) -> None:
    rows = np.column_stack([start + truth.time, truth.antenna(0, 0)])
    formats = ["%.6f", "%.9f", "%.9f", "%.4f", "%.4f"]
    np.savetxt(path, rows, formats, ",", header="time,lat,lon,vn,ve", comments="")


def _show(verdict: Verdict, console: Console) -> None:
    table = Table("injected", "the gateway", box=None, pad_edge=False)
    table.add_column("fix error", justify="right")
    table.add_column("our error", justify="right")
    for each in verdict.findings():
        raw = "" if each.raw_error is None else f"{each.raw_error:.1f} m"
        style = None if each.caught else "red"
        table.add_row(each.injected, each.response, raw, f"{each.error:.1f} m", style=style)
    errors = verdict.errors()
    console.print("", table, "", sep="\n")
    console.print(
        f"Error against truth, once under way: {np.sqrt(np.mean(errors**2)):.2f} m RMS, "
        f"{errors.max():.2f} m at worst."
    )


def _drive(out: Path, console: Console) -> tuple[Verdict, bool]:
    """Plays the drive. Returns what the results show, and whether the daemon ended well."""
    for example in (car.CONFIG, car.DBC):
        shutil.copyfile(example, out / example.name)
    rng, truth = np.random.default_rng(_SEED), car.true_drive()
    fixes = car.receiver_fixes(truth, rng)

    with bench(out / car.CONFIG.name, out, out / "daemon.log") as rig:
        console.print(f"A simulated car drives for {truth.time[-1]:g} s, into the real daemon:")
        console.print(f"slcan on {rig.can.path}, NMEA on {rig.serial.path}. Its frames say:\n")
        watcher = _BusWatcher(out / "out.dbc", console)
        cues = car.sensor_cues(truth, rng, rig.can)
        start, began = time.time(), time.monotonic()
        cues += car.receiver_cues(fixes, start, rig.serial)
        for key, data in rig.play(sorted(cues, key=lambda cue: cue.time), began):
            watcher.take(time.monotonic() - began, key, data)

    _write_truth(out / "truth.csv", truth, start)
    return Verdict(out, truth, fixes, start), rig.daemon.returncode == 0


def run_demo(out: Path, force: bool) -> bool:
    """True if every fault was caught."""
    console = Console(highlight=False, markup=False)
    own = car.CONFIG.name, car.DBC.name, "truth.csv", "daemon.log", "report.html"
    with staged(out, force, LIVE_RESULTS.and_also(*own)) as stage:
        verdict, ended_well = _drive(stage, console)
    _show(verdict, console)
    console.print(f"The results and the configuration are in {out}.", soft_wrap=True)
    report = write_report([out], out / "truth.csv")
    console.print(f"Open {report} to see it all.", soft_wrap=True)
    return ended_well and all(each.caught for each in verdict.findings())
