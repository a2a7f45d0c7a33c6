"""`hilgate inspect`."""

import datetime
import json
import re
from pathlib import Path

import can
import cantools
import pynmeagps
import pytest
import pyubx2
from hypothesis import given

from tests.damage import damaged
from tests.firmware_iface.test_receiver import gga, rmc
from tests.firmware_iface.test_ubx import pvt, sol
from tests.gateway import cart
from tests.support import hilgate


def inspected(path, *options):
    done = hilgate("inspect", path, "--json", *options)
    assert done.exit_code == 0, done.output
    assert hilgate("inspect", path, *options).output.startswith(f"{path}: ")
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_a_can_log_with_its_dbc(tmp_path):
    lines = cart.can_lines()
    lines[100:150] = ["oops", "(1002.0) can0 010#R", "(1002.0) can1 00000010#01"]
    (tmp_path / "can.log").write_text("\n".join(lines))
    dbc = cart.write_config(tmp_path).with_suffix(".dbc")
    report = inspected(tmp_path / "can.log", "--dbc", dbc)
    assert [report[key] for key in ("frames", "remote", "skipped")] == [452, 1, 1]
    assert report["reasons"]["line that is no whole frame"]["first"] == "line 101"
    assert (report["start"], report["end"]) == (1000, 1009.98)
    motion, other = report["ids"]
    assert (other["channel"], other["id"], other["name"]) == ("can1", "00000010", None)
    assert motion["rate"] == pytest.approx(449 / 9.98)
    assert motion["gaps"] == [{"start": 1001.98, "seconds": 1.02}]
    assert motion["signals"]["Speed"] == {"count": 450, "min": -7.2, "max": 7.2, "unit": "km/h"}


def test_a_capture_gets_its_dates_across_midnight_and_a_leap_second(tmp_path):
    stream = gga("235958", quality=0) + gga("235959") + b"??" + gga("235960") + rmc("000000")
    (tmp_path / "port.bin").write_bytes(stream + gga("000001.25"))
    report = inspected(tmp_path / "port.bin")
    assert [fix["utc"] for fix in report["fixes"]] == [
        "1994-03-22T23:59:59.000Z",
        "1994-03-22T23:59:60.000Z",
        "1994-03-23T00:00:00.000Z",
        "1994-03-23T00:00:01.250Z",
    ]
    assert (report["no_fix"], report["skipped"]) == (1, 1)
    assert report["messages"] == {"GPGGA": 4, "GPRMC": 1}


def test_lines_with_times_of_arrival(tmp_path):
    path = tmp_path / "fixes.tsv"
    path.write_bytes(b"".join(b"%d.5\t" % t + gga(f"00000{t}") for t in (1, 2, 3, 9)))
    report = inspected(path)
    assert [(fix["arrival"], fix["utc"]) for fix in report["fixes"]][-1] == (9.5, "00:00:09.000Z")
    assert report["gaps"] == [{"start": 3.5, "seconds": 6}]
    path.write_text("\n".join(cart.fix_lines()))
    assert inspected(path)["messages"] == {"lines": 50}


def test_a_recording():
    report = inspected(Path(__file__).with_name("recording-1.mcap"))
    rail, laser = report["links"].values()
    assert (rail["frames"], rail["ids"][0]["name"], laser["messages"]) == (
        50,
        "Motion",
        {"lines": 10},
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"\x80\xf8" * 99, "check the baud rate"),
    ],
)
def test_what_it_cannot_read(tmp_path, content, message):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    done = hilgate("inspect", tmp_path / "file")
    assert (done.exit_code, message in done.stderr) == (2, True)


@given(damaged(rmc("115959") + pvt(1) + sol(2) + gga("120003") + pvt(4)))
def test_a_damaged_capture(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "capture"
    path.write_bytes(b"\n" * 256 + data + pvt(9))
    assert inspected(path)["fixes"][-1]["utc"] == "2021-05-25T12:00:09.000Z"


def samples(shared, *folders):
    paths = [path for folder in folders for path in sorted((shared / "formats" / folder).iterdir())]
    return [p for p in paths if p.suffix != ".chk" and p.stem not in ("LICENSE", "COPYING")]


def test_every_sample_has_its_test_below(shared):
    folders = {path.name for path in (shared / "formats").iterdir() if path.is_dir()}
    assert folders == {"canboat", "cantools", "gpsd", "pynmeagps", "python-can", "pyubx2"}


def test_every_can_log_has_the_frames_that_python_can_finds(shared):
    for path in samples(shared, "python-can", "canboat"):
        commented = path.name == "candumpSample3.log"
        theirs = (
            re.findall(r"(?m)^ *\(", path.read_text()) if commented else list(can.LogReader(path))
        )
        assert inspected(path)["frames"] == len(theirs), path


def test_every_dbc_has_the_messages_that_cantools_finds(shared):
    for path in samples(shared, "cantools"):
        theirs = [message.name for message in cantools.database.load_file(path).messages]
        assert [message["name"] for message in inspected(path)["messages"]] == theirs, path


def test_every_capture_has_the_messages_that_pyubx2_finds(shared):
    for path in samples(shared, "pyubx2", "pynmeagps"):
        with path.open("rb") as file:
            reader = pyubx2.UBXReader(file, parsing=False)
            theirs = [raw for raw, _ in reader if raw[:1] != b"$" or checks(raw)]
        ours = inspected(path)["messages"]
        assert sum(ours.values()) >= len(theirs), path
        assert ours, path


def checks(raw):
    text = raw.decode("latin-1")
    return pynmeagps.calc_checksum(pynmeagps.get_parts(text)[0]) == pynmeagps.get_parts(text)[-1]


def of_day_ms(utc):
    time = datetime.time.fromisoformat(utc.rpartition("T")[2])
    return ((time.hour * 60 + time.minute) * 60 + time.second) * 1000 + time.microsecond // 1000


@pytest.mark.figures
def test_positions_agree_with_gpsd_at_each_common_time(shared):
    compared, worst = 0, 0
    for path in samples(shared, "gpsd"):
        fixes = inspected(path)["fixes"]
        ours = {of_day_ms(fix["utc"]): fix for fix in fixes}
        assert len(ours) == len(fixes), path
        lines = Path(f"{path}.chk").read_text(errors="replace").splitlines()
        reports = [json.loads(line) for line in lines if line.startswith('{"class":"TPV"')]
        theirs = [each for each in reports if {"lat", "time"} <= each.keys()]
        common = [each for each in theirs if of_day_ms(each["time"]) in ours]
        assert len(common) >= 0.9 * len(theirs), path
        for each in common:
            fix = ours[of_day_ms(each["time"])]
            worst = max(worst, abs(fix["lat"] - each["lat"]), abs(fix["lon"] - each["lon"]))
            assert worst <= 1e-7, (path, each["time"])
        compared += len({each["time"] for each in common})
    print(f"{compared} common times, at worst {worst:.1e} degrees")
    assert compared > 300
