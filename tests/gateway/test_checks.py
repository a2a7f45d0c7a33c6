"""Counters and checksums, against other implementations and a real car."""

import gzip
import random
import struct

import e2e
import pytest
from crccheck import crc

from gateway._config import parse_setup
from gateway._errors import ConfigError
from gateway._loop.intake import Intake
from tests.gateway import truck
from tests.support import hilgate

DBC = """VERSION ""
BO_ 291 Esp: 8 X
 SG_ Crc : 0|8@1+ (1,0) [0|0] "" X
 SG_ Counter : 8|4@1+ (1,0) [0|0] "" X
 SG_ Crc16 : 0|16@1+ (1,0) [0|0] "" X
 SG_ Counter8 : 16|8@1+ (1,0) [0|0] "" X
 SG_ Nibble : 56|4@1+ (1,0) [0|0] "" X
 SG_ Last : 56|8@1+ (1,0) [0|0] "" X
 SG_ Astride : 6|4@1+ (1,0) [0|0] "" X
 SG_ Yaw : 32|16@1- (0.01,0) [0|0] "deg/s" X
"""
IDS = bytes(range(40, 56))
P02 = f'counter = "Counter"\nchecksum = "Crc"\nalgorithm = "e2e_p02"\ndata_id = {list(IDS)}'


def config(keys):
    text = truck.CONFIG.replace('"j1939.VDC2.yaw_rate"\nsign = -1', '"Yaw"')
    return text.replace(
        "[buses.truck]", f'[buses.truck]\ndbc = "esp.dbc"\n[buses.truck.checks.Esp]\n{keys}'
    )


def counts(keys, frames, dbc=DBC, key=291):
    intake = Intake(parse_setup("esp.toml", config(keys), lambda *_: dbc), [])
    for data in frames:
        intake.take(0, 0, key, bytes(data))
    return intake.sensors.counts["yaw_rate"]


def first_is(function):
    return lambda data, count: data.__setitem__(0, function(data[1:]))


def p01(mode):
    def protect(data, count):
        data[1] = count % 15
        e2e.p01.e2e_p01_protect(
            data,
            0x345,
            data_id_mode=getattr(e2e.p01, f"E2E_P01_DATAID_{mode.upper()}"),
            increment_counter=False,
        )

    return (
        plain("e2e_p01", f'counter = "Counter"\ndata_id = 0x345\ndata_id_mode = "{mode}"'),
        protect,
    )


def p02(data, count):
    data[1] = count % 16
    e2e.p02.e2e_p02_protect(data, IDS, increment_counter=False)


def p05(data, count):
    data[2] = count
    e2e.p05.e2e_p05_protect(data, 0x345, increment_counter=False)


def by_nibbles(data, count):
    """Honda's: all nibbles, with the id's, add up to 8."""
    data[7] &= 0xF0
    data[7] |= (8 - sum(int(digit, 16) for digit in f"123{data.hex()}")) % 16


def plain(name, more=""):
    return f'checksum = "Crc"\nalgorithm = "{name}"\n{more}'


KINDS = [
    (plain("sum"), first_is(lambda rest: sum(rest) % 256)),
    (
        plain("xor"),
        first_is(lambda rest: sum((sum(b >> i & 1 for b in rest) % 2) << i for i in range(8))),
    ),
    (plain("crc8"), first_is(crc.Crc8Smbus.calc)),
    (plain("crc8_sae_j1850"), first_is(crc.Crc8SaeJ1850.calc)),
    (plain("crc8_sae_j1850_zero"), first_is(crc.Crc8GsmA.calc)),
    (plain("crc8_autosar"), first_is(crc.Crc8Autosar.calc)),
    (plain("crc8_maxim"), first_is(crc.Crc8MaximDow.calc)),
    (plain("crc8", "polynomial = 0x9B\ninitial = 0xFF"), first_is(crc.Crc8Cdma2000.calc)),
    (
        'checksum = "Nibble"\nalgorithm = "sum"\ncovers = "id"\ninitial = 7\nfinal_xor = 15',
        by_nibbles,
    ),
    *map(p01, ("both", "alt", "low", "nibble")),
    (P02, p02),
    ('counter = "Counter8"\nchecksum = "Crc16"\nalgorithm = "e2e_p05"\ndata_id = 0x345', p05),
]


@pytest.mark.parametrize(("keys", "protect"), KINDS, ids=range(len(KINDS)))
def test_every_sound_frame_passes_and_no_flipped_bit_does(keys, protect):
    rng = random.Random(0)
    frames = [bytearray(rng.randbytes(8)) for _ in range(64)]
    for count, data in enumerate(frames):
        protect(data, count)
    assert counts(keys, frames) == {"samples": 64}
    for bit, data in enumerate(frames):
        data[bit // 8] ^= 1 << bit % 8
    assert counts(keys, frames) == {"samples": 0, "failed_check": 64}


def test_a_real_toyotas_checksums(shared):
    lines = gzip.decompress((shared / "recordings/car-rav4-highway/can.log.gz").read_bytes()).split(
        b"\n"
    )
    frames = [bytes.fromhex(each[-16:].decode()) for each in lines if b" 024#" in each]
    keys, dbc = (
        'checksum = "Last"\nalgorithm = "sum"\ncovers = ["id", "length"]',
        DBC.replace("291", "36"),
    )
    assert len(frames) > 4000
    assert counts(keys, frames, dbc, 36) == {"samples": len(frames)}


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("", "checks nothing"),
        ('counter = "Cuonter"', "did you mean 'Counter'"),
        ('counter = "Astride"', "within one byte"),
        (plain("crc9"), "did you mean 'crc8'"),
        (plain("e2e_p05", 'counter = "Counter"\ndata_id = 1'), "has 8 bits; e2e_p05 needs 16"),
        (plain("e2e_p02", 'counter = "Counter"\ndata_id = [1, 2]'), "each of the counter's 16"),
        (plain("sum", "data_id = 1"), "sum has no use for it"),
    ],
)
def test_mistakes(keys, told):
    with pytest.raises(ConfigError, match=told):
        counts(keys, [])


def checked_drive(folder, seconds=20):
    (folder / "esp.dbc").write_text(DBC)
    log = [each for each in truck.lines(seconds) if "F0093E" not in each]
    for count, (time_s, _, turning, *_) in enumerate(truck.motion(seconds)):
        p02(data := bytearray(struct.pack("<4xh2x", round(turning * 5729.58))), count)
        log.append(truck.line(time_s, 291, data))
    return {"config": config(P02), "log": sorted(log, key=lambda each: each[:19])}


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        ('kind = "stuck"\nsignal = "Counter"', "frozen_counter"),
        ('kind = "bias"\nsensor = "yaw_rate"\nsize = 0.1\nkeep_checksum = false', "wrong_checksum"),
        ('kind = "bias"\nsensor = "yaw_rate"\nsize = 0.1', None),
    ],
)
def test_a_frozen_or_corrupt_sender_is_flagged_at_its_first_frame(fault, event, tmp_path):
    (tmp_path / "faults.toml").write_text(f"[[faults]]\n{fault}\nstart = 9.95\nend = 10.45")
    results = truck.replay(
        tmp_path, "--faults", tmp_path / "faults.toml", **checked_drive(tmp_path)
    )
    events = results.events("frozen_counter", "wrong_checksum", "sensor_fault")
    found = {(each.get("fault", each["kind"]), each["time"] - truck.START_S) for each in events[:2]}
    assert found == ({(event, 10), ("out_of_range", 10)} if event else set())
    assert len(results.events("sensor_recovered")) == len(results.events("sensor_fault"))
    assert results.summary["injected"]["faults"][0]["fired"] == 5


def test_check_tries_them_on_a_log(tmp_path):
    drive = checked_drive(tmp_path, 2)
    assert hilgate("check", *truck.write(tmp_path, **drive)).exit_code == 0
    done = hilgate(
        "check", *truck.write(tmp_path, drive["config"].replace(str(list(IDS)), "7"), drive["log"])
    )
    assert (done.exit_code, "most frames fail their check" in done.output) == (1, True)
