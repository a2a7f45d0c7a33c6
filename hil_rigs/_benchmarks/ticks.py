"""What whole ticks cost on an emulated Cortex-M4F, frames in and out."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gateway._config import Setup, parse_setup
from gateway._inputs import log_feed
from hil_rigs._examples import EXAMPLES
from hil_rigs._export.folder import export_files
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.files import write_flight
from hil_rigs._simulation.flight import fly
from hil_rigs._simulation.scenario import Scenario
from hil_rigs._targets.target import TargetChoice, open_target
from hil_rigs._validation.bits import BitComparison
from hil_rigs._validation.steps import Listener

_MULTIROTOR = """
[filter]
model = "ins"
vehicle = "multirotor"
retrodict = {retrodict}
[ins]
declination = 3
[integrity]
use = {integrity}
[buses.aircraft]
dbc = "survey-aircraft.dbc"
[sensors.accel]
signal = ["AccelX", "AccelY", "AccelZ"]
noise = 0.3
[sensors.gyro]
signal = ["GyroX", "GyroY", "GyroZ"]
noise = 0.5
[sensors.pressure]
signal = "StaticPressure"
noise = 0.06
[sensors.mag]
signal = ["MagX", "MagY", "MagZ"]
noise = 0.5
[fixes.gnss]
rate = 5
latency = {latency}
"""


def on_cortex_m4(setup: Setup, can: Sequence[Path], fixes: Mapping[str, Path]) -> dict[str, Any]:
    """The measures of validation.json."""
    with open_target(TargetChoice("cortex-m4", "gcc"), export_files(setup)) as target:
        feed = log_feed(setup, can, fixes, None)
        core = Listener(setup, feed.start_us)
        bits = BitComparison(target, core.start_us)
        for batch in feed.batches(core):
            bits.add(core.stretch(batch))
        if bits.mismatches or bits.error:
            raise ArithmeticError(bits.first_divergence or bits.error)
        return bits.measures()


def multirotor(latency: float = 0.11, integrity: bool = True, retrodict: bool = True) -> Setup:
    """An IMU at 200 Hz, a barometer and a magnetometer at 10 Hz, and fixes at 5 Hz."""
    text = _MULTIROTOR.format(
        latency=latency, integrity=str(integrity).lower(), retrodict=str(retrodict).lower()
    )
    return parse_setup("multirotor.toml", text, lambda _, name: (EXAMPLES / name).read_text())


def flight_ticks(setup: Setup, seconds: float = 38) -> dict[str, Any]:
    flight = fly(Scenario(setup, seconds, [], FlightTable(rest=2)), 0)
    with tempfile.TemporaryDirectory() as name:
        write_flight(Path(name), setup, flight)
        return on_cortex_m4(setup, [Path(name, "can.log")], {"gnss": Path(name, "fixes.tsv")})
