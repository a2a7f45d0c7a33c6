"""The peak memory of a run, beside that of one ten times as long. It needs Linux's /proc."""

import itertools
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from firmware_iface._bus import Frame, candump_line
from hil_rigs._benchmarks import circling
from hil_rigs._benchmarks.traffic import Traffic
from hil_rigs._rig.bench import bench

_START = 1_700_000_000
_MOST_GROWTH = 1.1
# getrusage would count the parent's memory too, which the child has until its exec.
_MEASURED_COMMAND = (
    "from gateway._cli import main; main(standalone_mode=False); "
    "print(open('/proc/self/status').read())"
)


def _peak_mib(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def _replay_peak(folder: Path, *arguments: str | Path) -> float:
    command = [sys.executable, "-P", "-c", _MEASURED_COMMAND, "replay", *arguments]
    command += ["--out", folder / "replayed", "--force"]
    return _peak_mib(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def replay_of_logs(folder: Path, seconds: float) -> float:
    steps = itertools.islice(circling.steps(random.Random(0)), round(seconds / circling.STEP_S))
    can, fixes = folder / "can.log", folder / "fixes.tsv"
    with can.open("w") as frames, fixes.open("w") as sentences:
        for step in steps:
            time = _START + step.seconds
            for frame in step.frames:
                frames.write(candump_line(Frame(round(time * 1e6), "can0", *frame)))
            for line in step.sentences(_START).decode().split():
                sentences.write(f"{time:.6f}\t{line}\n")
    return _replay_peak(folder, circling.write_config(folder), "--can", can, "--fixes", fixes)


def live_run(folder: Path, seconds: float) -> float:
    out = folder / f"live-{seconds:g}"
    with bench(circling.write_config(folder), out, folder / "daemon.log") as rig:
        Traffic(rig, out, random.Random(0)).go_on(seconds)
        return _peak_mib(Path(f"/proc/{rig.daemon.pid}/status").read_text())


def replay_of_the_live_run(folder: Path, seconds: float) -> float:
    return _replay_peak(folder, folder / f"live-{seconds:g}" / "recording.mcap")


def main(live_s: float) -> bool:
    print("| Run | Short | Ten times as long | Ratio |\n| --- | --- | --- | --- |")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        runs = (replay_of_logs, 20 * live_s), (live_run, live_s), (replay_of_the_live_run, live_s)
        for run, seconds in runs:
            short, long = (run(Path(folder), times * seconds) for times in (1, 10))
            ratios.append(long / short)
            name = f"{run.__name__.replace('_', ' ').capitalize()}, {seconds:g} s"
            print(f"| {name} | {short:.1f} MiB | {long:.1f} MiB | {ratios[-1]:.3f} |", flush=True)
    return max(ratios) <= _MOST_GROWTH


if __name__ == "__main__":
    sys.exit(not main(float(sys.argv[1]) if sys.argv[1:] else 30))
