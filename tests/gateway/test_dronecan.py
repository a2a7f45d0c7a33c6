"""DroneCAN in and out, against the dronecan package."""

import random

import can
import numpy as np
import pytest
from dronecan import TYPENAMES, transport, uavcan
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from firmware_iface._dronecan.fix import FIX2, read_fix2
from firmware_iface._dronecan.sensors import TYPES, TransferReader
from firmware_iface._dronecan.services import ALLOCATION, GET_NODE_INFO, id_request
from firmware_iface._dronecan.solution import NODE_STATUS, SOLUTION, SOLUTION_FRAMES
from firmware_iface._frame import EXTENDED
from firmware_iface._routes import Reassembler
from gateway._config import load_setup
from gateway._loop.intake import Intake
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.flight import fly
from hil_rigs._simulation.scenario import Scenario
from tests.hil_rigs.air import MAGNETOMETER, differences, setup_of
from tests.hil_rigs.targets import validate
from tests.support import EXAMPLES, Results, hilgate

AHRS, GNSS = uavcan.equipment.ahrs, uavcan.equipment.gnss
TIMESTAMP = TYPENAMES["uavcan.Timestamp"]
PRESSURE = uavcan.equipment.air_data.StaticPressure
START_US = 1_700_000_000_000_000


def frames_of(message, count=0, node=42, fd=False):
    transfer = transport.Transfer(
        payload=message, source_node_id=node, transfer_id=count % 32, canfd=fd
    )
    return [(frame.message_id, bytes(frame.bytes)) for frame in transfer.to_frames()]


def payload_of(message, kind, fd=False):
    reassembler, frames = Reassembler(kind.route("", None, 255)), frames_of(message, fd=fd)
    *before, payload = (reassembler.add(key | EXTENDED, data, 0) for key, data in frames)
    assert not any(before)
    return payload


def test_the_numbers_and_signatures_are_the_standards():
    ours = [*TYPES.values(), FIX2, SOLUTION, NODE_STATUS]
    theirs = [AHRS.RawIMU, PRESSURE, AHRS.MagneticFieldStrength2]
    theirs += [AHRS.MagneticFieldStrength, GNSS.Fix2]
    theirs += [uavcan.navigation.GlobalNavigationSolution, uavcan.protocol.NodeStatus]
    ours += [ALLOCATION, GET_NODE_INFO]
    theirs += [uavcan.protocol.dynamic_node_id.Allocation, uavcan.protocol.GetNodeInfo]
    assert ours == [(each.default_dtid, each.get_data_type_signature()) for each in theirs]


@pytest.mark.parametrize("fd", [False, True])
@pytest.mark.parametrize(("interval", "scale"), [(0, 1), (-1, 1), (0.25, 8)])
def test_an_imu_gives_its_integrals_where_it_has_them(interval, scale, fd):
    message = AHRS.RawIMU(
        integration_interval=interval,
        rate_gyro_latest=[1, 2, 3],
        accelerometer_latest=[4, 5, -6],
        rate_gyro_integral=[2, 4, 6],
        accelerometer_integral=[8, 10, -12],
        covariance=[1] * 6,
    )
    payload = payload_of(message, TYPES["RawIMU"], fd)
    readers = [TransferReader(f"dronecan.RawIMU.{v}_{a}") for v in ("gyro", "accel") for a in "xyz"]
    assert [each.raw(payload) / scale for each in readers] == [1, 2, 3, 4, 5, -6]


@given(
    lat=st.integers(-90 * 10**8, 90 * 10**8),
    lon=st.integers(-180 * 10**8, 180 * 10**8),
    height=st.integers(-(10**6), 6 * 10**7),
    status=st.integers(0, 3),
    form=st.sampled_from(["none", "diagonal", "triangle", "whole"]),
    fd=st.booleans(),
)
def test_a_fix_is_read_as_the_package_wrote_it(lat, lon, height, status, form, fd):
    whole = np.diag([4, 9, 16, 0.25, 0.25, 1])
    forms = {"none": [], "diagonal": whole.diagonal(), "triangle": whole[np.triu_indices(6)]}
    message = GNSS.Fix2(
        gnss_timestamp=TIMESTAMP(usec=START_US),
        gnss_time_standard=2,
        latitude_deg_1e8=lat,
        longitude_deg_1e8=lon,
        height_ellipsoid_mm=7,
        height_msl_mm=height,
        ned_velocity=[1.5, -2.5, 3],
        sats_used=11,
        status=status,
        covariance=list(map(float, forms.get(form, whole.ravel()))),
    )
    fix, stamp_us, _, _ = read_fix2(payload_of(message, FIX2, fd), 0)
    assert (fix.lat, fix.lon, fix.vn, fix.ve, stamp_us) == (
        lat / 1e8,
        lon / 1e8,
        1.5,
        -2.5,
        START_US,
    )
    assert (fix.has_position, fix.satellites) == (status >= 2, 11)
    assert (fix.alt, fix.vd) == ((height / 1000, 3) if status == 3 else (None, None))
    accuracy = fix.north_sigma, fix.east_sigma, fix.alt_sigma, fix.velocity_sigma
    assert accuracy == ((None,) * 4 if form == "none" else (2, 3, 4, 0.5))


@pytest.mark.parametrize("seed", range(5))
def test_only_a_damaged_transfer_is_lost(seed):
    rng, setup, expected = random.Random(seed), load_setup(EXAMPLES / "dronecan.toml"), []
    intake, ((key, _), *_) = Intake(setup, []), frames_of(AHRS.RawIMU())
    for count in range(150):
        frames = [data for _, data in frames_of(AHRS.RawIMU(rate_gyro_latest=[count, 0, 0]), count)]
        at, fault = (
            rng.randrange(len(frames)),
            rng.choice(["none", "repeat", "drop", "flip", "stall"]),
        )
        times = [
            count * 10**7 + 3 * 10**6 * (fault == "stall" and i >= max(at, 1)) for i in range(8)
        ]
        if fault == "repeat":
            frames.insert(at, frames[at])
        elif fault == "drop":
            del frames[at]
        elif fault == "flip":
            frames[at] = bytes([frames[at][0] ^ 4]) + frames[at][1:]
        expected += [count] * (fault in ("none", "repeat"))
        for data, time_us in zip(frames, times, strict=False):
            intake.take(time_us, 0, key | EXTENDED, data)
    samples = intake.sensors.take(10**10)
    (channel,) = (each.channel for each in setup.plan.sensors if each.name == "gyro_x")
    assert samples.value[samples.channel == channel].tolist() == expected
    assert len(intake.summary()["dronecan"]["skipped"]) == 4


@given(st.lists(st.binary(max_size=8), max_size=40))
def test_noise_does_not_cost_the_next_transfer(noise):
    reassembler, frames = Reassembler(FIX2.route("", None, 120)), frames_of(GNSS.Fix2())
    key = frames[0][0] | EXTENDED
    for data in noise:
        read_fix2(reassembler.add(key, data, 0) or b"", 0)
    assert [reassembler.add(key, data, 3 * 10**6) for _, data in frames][-1]


def test_an_interval_in_microseconds_is_taken_for_that():
    message = AHRS.RawIMU(integration_interval=5000, accelerometer_integral=[0, 0, -0.049])
    reader = TransferReader("dronecan.RawIMU.accel_z")
    assert reader.raw(payload_of(message, TYPES["RawIMU"])) == pytest.approx(-9.8)


def test_the_older_magnetometer_message():
    message = AHRS.MagneticFieldStrength(magnetic_field_ga=[0.25, -0.5, 0.125])
    payload = payload_of(message, TYPES["MagneticFieldStrength"])
    readers = (TransferReader(f"dronecan.MagneticFieldStrength.mag_{axis}") for axis in "xyz")
    assert [reader.raw(payload) for reader in readers] == [0.25, -0.5, 0.125]


@pytest.mark.parametrize(("fd", "size"), [(False, 6), (False, 4), (True, 16)])
def test_a_request_for_an_id(fd, size):
    message = uavcan.protocol.dynamic_node_id.Allocation(node_id=42, first_part_of_unique_id=True)
    message.unique_id.from_bytes(unique_id := bytes(range(200, 200 + size)))
    transfer = transport.Transfer(payload=message, source_node_id=0, discriminator=77, canfd=fd)
    (frame,) = transfer.to_frames()
    assert id_request(frame.message_id | 1 << 31, bytes(frame.bytes)) == (42, True, unique_id)


def flight_messages(flight):
    """The time of each, in microseconds."""
    values = [each.values.tolist() for each in flight.sensors]
    for row, time_us in enumerate(flight.sensors[0].time_us):
        accel, gyro = ([values[first + axis][row] for axis in range(3)] for first in (0, 3))
        yield time_us, AHRS.RawIMU(accelerometer_latest=accel, rate_gyro_latest=gyro)
    for row, time_us in enumerate(flight.sensors[6].time_us):
        yield time_us, PRESSURE(static_pressure=values[6][row])
        field = [each[row] for each in values[8:]]
        yield time_us, AHRS.MagneticFieldStrength2(magnetic_field_ga=field)
    fixes = flight.fixes[0]
    for time_us, (lat, lon, alt, *velocity) in zip(
        fixes.time_us, fixes.values.tolist(), strict=True
    ):
        yield (
            time_us + 200_000,
            GNSS.Fix2(
                gnss_timestamp=TIMESTAMP(usec=int(time_us) + 12345),
                gnss_time_standard=3,
                latitude_deg_1e8=round(lat * 1e8),
                longitude_deg_1e8=round(lon * 1e8),
                height_msl_mm=round(alt * 1e3),
                ned_velocity=velocity,
                sats_used=14,
                status=3,
            ),
        )


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dronecan")
    slower = [(f"noise = {n}", f"rate = 100\nnoise = {n}") for n in ("0.3", "0.5")]
    setup = setup_of(*slower, ("[180, 0, 90]", "[0, 0, 0]"), MAGNETOMETER)
    flight = fly(Scenario(setup, 35, [], FlightTable(rest=5)), 0)
    counts, lines = {}, []
    for time_us, message in sorted(flight_messages(flight), key=lambda pair: pair[0]):
        name = transport.get_dronecan_data_type(message).full_name
        counts[name] = counts.get(name, -1) + 1
        frames = frames_of(message, counts[name])
        if "Pressure" in name:
            frames += frames_of(PRESSURE(static_pressure=5e4), counts[name], node=43)
        lines += (f"({(START_US + time_us) / 1e6:.6f}) can0 {k:08X}#{d.hex()}\n" for k, d in frames)
    (folder / "can.log").write_text("".join(lines))
    done = hilgate(
        "replay", EXAMPLES / "dronecan.toml", "--can", folder / "can.log", "--out", folder / "out"
    )
    assert done.exit_code == 0, done.output
    return flight, Results(folder / "out")


def test_a_flight_on_dronecan_alone(flown):
    flight, results = flown
    names = ["lat", "lon", "alt", "vn", "ve", "vd", "roll", "pitch", "heading"]
    states = results.columns(*names).T[2500:3500] * ([1] * 6 + [np.pi / 180] * 3)
    worst = np.abs(differences(states, flight.truth[2501:, :9])).max(axis=0)
    assert (worst < [7] * 3 + [1] * 3 + [0.05] * 3).all()
    assert results.summary["sensors"]["gyro_z"] == {"samples": 3500}
    assert results.summary["sources"]["gnss"]["used"] >= 174
    assert results.summary["dronecan"]["frames_of_node_43"] == 350


def test_the_package_reads_what_the_gateway_sends(flown):
    results, frames, sent = flown[1], [], []
    for message in can.LogReader(results.folder / "out.log"):
        if message.is_extended_id:
            frames.append(transport.Frame(message.arbitration_id, message.data))
            if frames[-1].end_of_transfer:
                transfer = transport.Transfer()
                transfer.from_frames(frames)
                sent.append((message.timestamp, transfer))
                assert len(frames) in (1, SOLUTION_FRAMES)
                frames = []
    assert {transfer.source_node_id for _, transfer in sent} == {100}
    beats, solutions = ([each for each in sent if each[1].data_type_id == n] for n in (341, 2000))
    assert [each.transfer_id for _, each in solutions] == [n % 32 for n in range(len(solutions))]
    assert np.diff([time for time, _ in beats]).max() <= 1
    first, last = beats[0][1].payload, beats[-1][1].payload
    assert (first.mode, last.mode) == (first.MODE_INITIALIZATION, last.MODE_OPERATIONAL)
    assert (beats[-3][1].payload.health, last.uptime_sec) == (last.HEALTH_OK, 35)

    time, solution = solutions[-20][0], solutions[-20][1].payload
    (row,) = (r for r in results.rows("state.csv") if abs(float(r["time"]) - time) < 1e-4)
    state = {name: float(cell) for name, cell in row.items() if name != "status"}
    attitude = Rotation.from_quat(list(solution.orientation_xyzw))
    assert [solution.latitude, solution.longitude] == pytest.approx(
        [state["lat"], state["lon"]], abs=1e-9
    )
    assert [
        solution.height_msl,
        *attitude.apply(list(solution.linear_velocity_body)),
        *attitude.as_euler("ZYX", degrees=True),
    ] == pytest.approx(
        [state[n] for n in ("alt", "vn", "ve", "vd", "heading", "pitch", "roll")], abs=1e-3
    )
    assert np.sqrt(list(solution.pose_covariance)[:3]) == pytest.approx(
        [state[n] for n in ("sigma_e", "sigma_n", "sigma_alt")], rel=1e-3
    )


@pytest.mark.long
def test_the_export_reads_its_transfers_to_the_same_bits(flown, tmp_path):
    log = "--can", flown[1].folder.parent / "can.log"
    found = validate(
        tmp_path, EXAMPLES / "dronecan.toml", *log, "--target", "cortex-m4", "--no-reference"
    )
    assert (found["passed"], found["mismatches"], found["decisions"]["used"] > 170) == (
        True,
        0,
        True,
    )
