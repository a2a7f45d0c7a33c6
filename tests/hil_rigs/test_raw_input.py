"""The export reads frames and receivers' bytes itself, to the gateway's bits."""

import gzip
import random

import pytest

from firmware_iface._serial import sentence
from hil_rigs._simulation.receiver import nmea_epoch
from tests.firmware_iface import test_ubx as ubx
from tests.gateway import truck
from tests.gateway.test_checks import checked_drive
from tests.hil_rigs.targets import validate
from tests.support import hilgate, long

MORE = """[sensors.heading]
signal = "fixes.nmea.heading"
[fixes.nmea]
rate = 5
jitter = "rayleigh"
[fixes.ubx]
latency = 0.05
"""


def timed(time_s, data):
    return [f"{truck.START_S + time_s:.6f}\t{each}\n" for each in data.decode().split()]


def mixed_drive(folder):
    """J1939 and a checked frame, with bits flipped; NMEA with losses; and bare UBX."""
    rng, drive, sentences = random.Random(1), checked_drive(folder, 10), []
    log = [each if rng.random() > 0.02 else each[:-2] + "1\n" for each in drive["log"]]
    for time_s, speed, _, heading, lat, lon in truck.motion(10)[::2]:
        burst = nmea_epoch(truck.START_S + time_s, lat, lon, 0.6 * speed, 0.7 * speed)
        burst += sentence("GPGST,,1,2.1,1.2,33,,,3") + sentence(f"GPHDT,{heading * 57.2958:.2f},T")
        sentences += (
            each for each in timed(time_s + rng.choice([0.004, 0.03]), burst) if rng.random() > 0.1
        )
    (folder / "fixes.tsv").write_text("".join(sentences))
    (folder / "fixes.ubx").write_bytes(
        b"".join(ubx.pvt(t) if t % 2 else ubx.sol(t) + b"\xb5junk" for t in range(9))
    )
    return [
        *truck.write(folder, drive["config"] + MORE, log),
        "--fixes",
        folder / "fixes.tsv",
        "--fixes",
        folder / "fixes.ubx",
    ]


@pytest.mark.parametrize("target", ["cortex-m4", *long("host")])
def test_signals_sentences_and_ubx_together(target, tmp_path):
    found = validate(tmp_path / "out", *mixed_drive(tmp_path), "--target", target, "--no-reference")
    assert (found["mismatches"], found["error"]) == (0, None)
    assert sum(found["decisions"].values()) > 60
    assert target == "host" or found["readers_flash_bytes"] < 16_000


@pytest.mark.long
@pytest.mark.parametrize(
    "log", ["formats/canboat/sample3_PCAN-View.trc", "recordings/boat-n2k-figure8/original.raw.gz"]
)
def test_nmea_2000(shared, log, tmp_path):
    path, config = shared / log, tmp_path / "boat.toml"
    if path.suffix == ".gz":
        (path := tmp_path / "boat.raw").write_bytes(
            gzip.decompress((shared / log).read_bytes())[:400_000]
        )
        assert hilgate("init", "--can", path, "--out", config).exit_code == 0
    else:
        sensors = {"speed": "CogSog.sog", "yaw_rate": "RateOfTurn.rate_of_turn"}
        fields = {"lat": "latitude", "lon": "longitude", "time": "time", "hdop": "hdop"}
        config.write_text(
            '[filter]\nmodel = "planar"\n[buses.boat]\n[fixes.gnss.signals]\n'
            + "".join(f'{key} = "nmea2000.GnssPosition.{name}"\n' for key, name in fields.items())
            + "".join(
                f'[sensors.{key}]\nsignal = "nmea2000.{name}"\nrate = 4\n'
                for key, name in sensors.items()
            )
        )
    found = validate(
        tmp_path / "out", config, "--can", path, "--target", "cortex-m4", "--no-reference"
    )
    assert (found["mismatches"], found["error"]) == (0, None)
    assert sum(found["decisions"].values()) >= 10
