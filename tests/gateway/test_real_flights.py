"""The two recorded flights, with the configurations in the examples."""

import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil_rigs._simulation.drive import miss
from tests.gateway.drives import QUAD, X8, Decoded, can_text, fixes_file, replay

pytestmark = [pytest.mark.figures, pytest.mark.usefixtures("shared")]
AIRBORNE = 250, 570


def logged(name, can_id, layout):
    """Rows of a message's time and raw values."""
    lines = (line.split() for line in can_text(name).splitlines() if f" {can_id}#" in line)
    return np.array(
        [
            [float(t[1:-1]), *struct.unpack(layout, bytes.fromhex(frame[4:]))]
            for t, _, frame in lines
        ]
    )


def test_the_aerobatic_flight(tmp_path):
    results = replay(X8, tmp_path)
    autopilot, force = logged(X8, 102, "<hhH"), logged(X8, 100, "<hhh")
    start = autopilot[0, 0]
    flying = (autopilot[:, 0] > start + AIRBORNE[0]) & (autopilot[:, 0] < start + AIRBORNE[1])
    times, theirs = autopilot[flying, 0], autopilot[flying, 1:] / 100
    time, *angles = results.columns("time", "roll", "pitch", "heading")
    ours = np.transpose(angles)[np.searchsorted(time, times - 1e-4)]
    apart = np.sqrt(np.mean(((ours - theirs + 180) % 360 - 180) ** 2, axis=0))
    decisions = [row["decision"] for row in results.rows("fixes.csv")]
    whole = decisions.count("used") / len(decisions)

    # Whose attitude better turns the accelerometer into the receiver's changes of velocity?
    gnss = np.genfromtxt(fixes_file(X8).with_name("gnss.csv"), delimiter=",", names=True)
    gnss = gnss[(gnss["time"] > times[0] + 1) & (gnss["time"] < times[-1])]
    misses = []
    for attitude in (ours, theirs):
        turned = Rotation.from_euler("ZYX", attitude[:, ::-1], degrees=True).apply(
            force[flying, 1:]
        )
        gained = np.cumsum(turned * 0.0025 * 0.02, axis=0)
        drift = np.array(
            [
                np.interp(gnss["time"] - 0.28, times, gained[:, i]) - gnss[v]
                for i, v in enumerate(("vn", "ve"))
            ]
        )
        misses.append(np.sqrt(np.mean((drift[:, 15:] - drift[:, :-15]) ** 2)))

    faults = len(results.events("fault"))
    print(
        f"\nX-8: {whole:.1%} whole, {faults} faults; roll, pitch, heading {apart.round(2)} deg RMS"
    )
    print(f"velocity missed over 3 s: ours {misses[0]:.1f}, the autopilot's {misses[1]:.1f} m/s")
    assert [event["status"] for event in results.events("status")] == ["ok"]
    assert results.events("reset") == []
    assert (np.abs(ours[:, 0]) > 150).any()
    assert whole >= 0.95
    # The autopilot is no truth. Its own tilt is off by the angle that turns gravity into the
    # velocity that it misses in 3 s, and the two may differ by that much.
    assert (apart[:2] < np.degrees(misses[1] / (3 * 9.81))).all()
    assert misses[0] < misses[1]


@pytest.mark.long
def test_outages_in_the_aerobatic_flight():
    flight = Decoded(X8)
    seconds = np.array([fix.epoch_us - flight.fixes[0].epoch_us for fix in flight.fixes]) / 1e6
    errors = []
    # Outages 40 s apart share a run.
    for offset in range(0, 40, 5):
        starts = np.arange(AIRBORNE[0] + 5 + offset, AIRBORNE[1] - 5, 40)
        lost = ((seconds[:, None] > starts) & (seconds[:, None] <= starts + 5)).any(axis=1)
        estimates = flight.run(
            [fix for fix, gone in zip(flight.fixes, lost, strict=True) if not gone]
        )
        for index in np.flatnonzero(lost[:-1] & ~lost[1:]):
            fix = flight.fixes[index]
            state = estimates.state[np.searchsorted(estimates.time_us, fix.epoch_us)]
            errors.append(np.hypot(*miss(*state[:2], *fix.values[:2])[0]))
    print(
        f"\nX-8, {len(errors)} outages: median {np.median(errors):.1f}, worst {max(errors):.1f} m"
    )
    assert len(errors) > 50
    assert np.median(errors) <= 8


def test_the_real_receiver_fault(tmp_path):
    results = replay(QUAD, tmp_path)
    baro = logged(QUAD, 103, "<i")
    start = baro[0, 0]
    time, alt = results.columns("time", "alt")
    epoch, receiver = results.columns("time", "fix_alt", of="fixes.csv")
    receiver -= np.interp(epoch, baro[:, 0], baro[:, 1] / 1000)
    offset = receiver[epoch < start + 110].mean()
    off = np.nanmax(np.abs(alt - np.interp(time, baro[:, 0], baro[:, 1] / 1000) - offset))
    declared = results.events("fault")[0]["time"] - start
    resets = [(round(e["time"] - start), e["components"]) for e in results.events("reset")]
    print(f"\nF450: fault at {declared:.1f} s; height within {off:.1f} m; resets {resets}")
    assert 110 < declared <= 126
    assert off < 8 < 85 < np.abs(receiver - offset).max()
