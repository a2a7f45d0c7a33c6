"""The real drives and flights, as they are and with their fixes spoilt."""

import gzip
from dataclasses import astuple, replace

import numpy as np

from ckernels import Samples
from firmware_iface._serial import sentence
from gateway._config.setup import load_setup
from gateway._inputs.logs import CanLog, FixLog
from gateway._loop.core import Core
from hil_rigs._simulation.drive import miss, moved
from tests.support import EXAMPLES, SHARED, Results, hilgate

RAV4, SEAT = "car-rav4-highway", "car-seat-town"
X8, QUAD = "aircraft-x8-aerobatic", "quad-f450-gnss-glitch"


def can_log(name):
    return next((SHARED / "recordings" / name).glob("can.log*"))


def can_text(name):
    data = can_log(name).read_bytes()
    return (gzip.decompress(data) if can_log(name).suffix == ".gz" else data).decode()


def fixes_file(name):
    return SHARED / "recordings" / name / "fixes.tsv"


def replay(name, out, *options, can=None, fixes=None):
    files = ["--can", can or can_log(name), "--fixes", fixes or fixes_file(name)]
    done = hilgate("replay", EXAMPLES / f"{name}.toml", *files, "--out", out, *options)
    assert done.exit_code == 0, done.output
    return Results(out)


def moved_north(line, metres):
    """A line of fixes.tsv, in the northern hemisphere. A minute of latitude is about 1,852 m."""
    stamp, text = line.split("\t")
    cells = text[1:-3].split(",")
    index = cells.index("N") - 1
    cells[index] = f"{float(cells[index]) + metres / 1852:.6f}"
    return f"{stamp}\t{sentence(','.join(cells)).decode().strip()}"


def reference_error(time, lat, lon):
    """Metres from the RAV4's reference, at each of these times."""
    reference = np.genfromtxt(
        fixes_file(RAV4).with_name("reference.csv"), delimiter=",", names=True
    )
    inside = (time > reference["time"][0] + 10) & (time <= reference["time"][-1])
    truth = (np.interp(time[inside], reference["time"], reference[axis]) for axis in ("lat", "lon"))
    return np.hypot(*miss(lat[inside], lon[inside], *truth).T)


class Decoded:
    """A drive that the gateway has decoded once, for the kernel to run many times."""

    def __init__(self, name):
        self.setup = setup = load_setup(EXAMPLES / f"{name}.toml")
        logs = CanLog(can_log(name), setup), FixLog(fixes_file(name), setup, 0)
        core = Core(setup, logs[0].first_us() - 1)
        for block in (block for log in logs for block in log.blocks()):
            core.consume_block(block)
        self.fixes, self._start_us = core._fixes, core.start_us
        self._samples = astuple(core._intake.sensors.take(1 << 62))

    def run(self, fixes, until_us=None):
        ticks = ((until_us or self.fixes[-1].arrival_us) - self._start_us) // self.setup.step_us + 1
        due = self._samples[0] <= self._start_us + ticks * self.setup.step_us
        samples = Samples(*(column[due] for column in self._samples))
        return self.setup.new_filter(self._start_us).advance(ticks, samples, fixes)

    def shifted(self, indices, metres, bearing):
        fixes = list(self.fixes)
        for index in indices:
            lat, lon, *velocity = fixes[index].values
            place = moved(lat, lon, metres * np.cos(bearing), metres * np.sin(bearing))
            fixes[index] = replace(fixes[index], values=[*place, *velocity])
        return fixes


def apart(first, second):
    """The largest distance between two runs' estimates."""
    both = ~np.isnan(first.state[:, 0] + second.state[:, 0])
    return np.hypot(*miss(*first.state[both, :2].T, *second.state[both, :2].T).T).max()
