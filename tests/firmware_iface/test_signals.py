import math
import random

import cantools
import pytest

from firmware_iface import FormatError
from firmware_iface._dbc import Dbc
from firmware_iface._files import read_text
from firmware_iface._signals import ShortFrameError, SignalReader
from firmware_iface._units import conversion

TEXT = """VERSION ""
BO_ 1 Answer: 8 ECU
 SG_ Pid M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Speed m13 : 8|8@1+ (1,0) [0|250] "km/h" X
 SG_ Load m4 : 8|8@1+ (1,0) [0|0] "%" X

BO_ 2 Wheels: 2 ECU
 SG_ Speed : 7|16@0- (0.5,1) [0|0] "°/s" X
 SG_ Beyond : 16|8@1+ (1,0) [0|0] "" X

VAL_ 1 Speed 255 "SNA" ;
"""
FAULTY = TEXT + '\nBO_ 3 Broken: 8 ECU\n SG_ Odd : 0|8@1+ (1;0) [0|0] "" X\n'


def test_reads_every_signal_of_others_files_as_cantools_does(shared):
    rng, compared = random.Random(0), 0
    for path in sorted((shared / "formats/cantools").glob("*.dbc")):
        for message in Dbc(path.name, read_text(path)).messages:
            readers = [SignalReader(message, signal) for signal in message.signals]
            for _ in range(60):
                data = bytes(
                    rng.choice([rng.randrange(4), rng.randrange(256)])
                    for _ in range(message.length)
                )
                try:
                    theirs = message.decode(data, decode_choices=False)
                except cantools.database.DecodeError:
                    continue
                raws = {reader: reader.raw(data) for reader in readers}
                ours = {
                    r.name.partition(".")[2]: r.physical(raw)
                    for r, raw in raws.items()
                    if raw is not None
                }
                assert ours == pytest.approx(theirs, nan_ok=True), (path, message.name)
                compared += len(ours)
    assert compared > 20_000


def test_a_short_or_otherwise_multiplexed_frame():
    speed = SignalReader(*Dbc("car.dbc", TEXT).find("Answer.Speed"))
    assert speed.raw(b"\x0d\x50") == 80
    assert speed.raw(b"\x04\x50") is None
    assert speed.raw(b"\x77") is None
    with pytest.raises(ShortFrameError):
        speed.raw(b"\x0d")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_fault_in_an_unused_message_and_any_encoding(tmp_path, encoding):
    (tmp_path / "car.dbc").write_bytes(FAULTY.replace("\n", "\r\n").encode(encoding))
    dbc = Dbc("car.dbc", read_text(tmp_path / "car.dbc"))
    reader = SignalReader(*dbc.find("Wheels.Speed"))
    assert (reader.unit, reader.physical(reader.raw(b"\xff\xfc"))) == ("°/s", -1)
    assert SignalReader(*dbc.find("Answer.Speed")).raw_of("SNA") == 255


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Speed", "use Answer.Speed or Wheels.Speed"),
        ("Wheel.speed", "did you mean 'Wheels.Speed'"),
        ("Lode", "use one of|did you mean 'Load'"),
        ("Odd", "line 14: bad syntax at ';0"),
        ("Beyond", "does not fit its message of 2 bytes"),
    ],
)
def test_a_signal_that_cannot_be_used_is_explained(name, message):
    with pytest.raises(FormatError, match=message):
        SignalReader(*Dbc("car.dbc", FAULTY).find(name))


@pytest.mark.parametrize(
    ("unit", "wanted", "factor"),
    [
        ("km/h", "m/s", 1000 / 3600),
        ("KPH", "m/s", 1000 / 3600),
        ("mph", "m/s", 1609.344 / 3600),
        ("knots", "km/h", 1.852),
        ("°/s", "rad/s", math.pi / 180),
        ("degrees per second", "rad/s", math.pi / 180),
        ("Grad/sec", "rad/s", math.pi / 180),
        ("m/s²", "g", 1 / 9.80665),
        ("V", "V", 1),
    ],
)
def test_units(unit, wanted, factor):
    assert conversion(unit, wanted) == pytest.approx(factor)


@pytest.mark.parametrize("unit", ["", "deg", "furlongs"])
def test_a_unit_of_another_kind_is_refused(unit):
    with pytest.raises(FormatError, match="set unit to one of m/s"):
        conversion(unit, "m/s")
