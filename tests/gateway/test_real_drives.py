"""The figures of docs/accuracy.md. `make figures` prints them."""

import functools

import numpy as np
import pytest

from ckernels import Decision
from hil_rigs._simulation.drive import miss
from tests.gateway.drives import (
    RAV4,
    SEAT,
    Decoded,
    apart,
    fixes_file,
    moved_north,
    reference_error,
    replay,
)
from tests.support import long

pytestmark = [pytest.mark.usefixtures("shared"), pytest.mark.figures]
decoded = functools.cache(Decoded)

# The Seat's receiver starts cold, and its own fixes wander by 20 m before they settle.
SETTLING_S = 30


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return {name: replay(name, tmp_path_factory.mktemp(name)) for name in (RAV4, SEAT)}


def test_the_highway_drive_follows_its_reference(clean):
    error = reference_error(*clean[RAV4].columns("time", "lat", "lon"))
    rms = np.sqrt(np.mean(error**2))
    print(f"\n{RAV4}: {rms:.2f} m RMS over {len(error)} ticks")
    assert len(error) > 4900
    assert rms <= 0.6


@pytest.mark.parametrize(("name", "count"), [(RAV4, 579), (SEAT, 399)])
def test_clean_fixes_are_used_whole(clean, name, count):
    rows = clean[name].rows("fixes.csv")
    losing = sum(row["decision"] != "used" for row in rows)
    print(f"\n{name}: {losing} of {len(rows)} clean fixes lose a component")
    assert len(rows) == count
    assert losing <= 0.02 * count
    assert clean[name].events("fault", "reset") == []
    assert {event["fault"] for event in clean[name].events("sensor_fault")} <= {"stale"}


def test_the_cold_start_is_told_once_and_has_empty_cells(clean):
    first_fix = clean[SEAT].events("receiver_fix")[0]["time"]
    assert len([e for e in clean[SEAT].events("receiver_no_fix") if e["time"] < first_fix]) == 1
    waiting = [row for row in clean[SEAT].rows("state.csv") if float(row["time"]) < first_fix]
    assert len(waiting) > 12_000
    assert {(row["status"], row["lat"], row["sigma_n"]) for row in waiting} == {("init", "", "")}


@pytest.fixture
def sparser(whole):
    return 1 if whole else 3


@pytest.mark.long
def test_twenty_seconds_without_fixes_in_town(sparser):
    drive, outages = decoded(SEAT), []
    epochs = np.array([fix.epoch_us for fix in drive.fixes])
    for start in range(10, np.searchsorted(epochs, epochs[-1] - 20_000_000), 2 * sparser):
        last = drive.fixes[np.searchsorted(epochs, epochs[start] + 19_900_000)]
        estimates = drive.run(drive.fixes[:start], last.epoch_us)
        place = (
            np.interp(last.epoch_us, estimates.time_us[-2:], estimates.state[-2:, axis])
            for axis in (0, 1)
        )
        error = miss(*place, *last.values[:2])[0]
        inside = (np.abs(error) < 3 * estimates.sigma[-1, :2]).all()
        outages.append(((epochs[start] - epochs[0]) / 1e6, np.hypot(*error), inside))
    began, error, inside = np.transpose(outages)
    settled = began >= SETTLING_S
    print(
        f"\n{SEAT}: {len(error)} outages, median {np.median(error):.1f} m, "
        f"{inside.mean():.0%} inside 3 sigma; "
        f"worst {error[settled].max():.1f} m of {settled.sum()} after {SETTLING_S} s, "
        f"{error[~settled].max():.1f} m before"
    )
    assert np.median(error) <= 3
    assert error[settled].max() <= 10
    assert inside.mean() >= 0.95


@pytest.mark.parametrize("name", [RAV4, *long(SEAT)])
def test_single_fixes_moved_by_thirty_metres(sparser, name):
    drive, rng, moves = decoded(name), np.random.default_rng(0), []
    untouched = drive.run(drive.fixes)
    for index in range(SETTLING_S, len(drive.fixes), 5 * sparser):
        estimates = drive.run(drive.shifted([index], 30, rng.uniform(0, 2 * np.pi)))
        assert {"north", "east"} <= set(estimates.reports[index].excluded), index
        assert not estimates.faulty.any()
        moves.append(apart(estimates, untouched))
    print(
        f"\n{name}: {len(moves)} moved fixes, all excluded; "
        f"the estimate moves {max(moves):.2f} m at most"
    )
    assert max(moves) < 1


def starts(drive, seconds_left, every):
    epochs = np.array([fix.epoch_us for fix in drive.fixes]) / 1e6
    wanted = np.arange(
        epochs[0] + (SETTLING_S if epochs[-1] - epochs[0] > 100 else 10),
        epochs[-1] - seconds_left,
        every,
    )
    return epochs, np.searchsorted(epochs, wanted)


@pytest.mark.parametrize(("name", "every"), [(RAV4, 1), *long((SEAT, 5))])
def test_a_jump_of_ten_seconds(sparser, name, every):
    drive, rng, rows = decoded(name), np.random.default_rng(1), []
    untouched, (epochs, firsts) = drive.run(drive.fixes), starts(drive, 22, every * sparser)
    for first in firsts:
        end, metres = np.searchsorted(epochs, epochs[first] + 10), rng.choice([15, 15, 15, 40, 500])
        estimates = drive.run(drive.shifted(range(first, end), metres, rng.uniform(0, 2 * np.pi)))
        faulty = np.flatnonzero([bool(report.faulty) for report in estimates.reports])
        assert {report.excluded for report in estimates.reports[first : faulty[-1] + 1]} == {
            ("north", "east")
        }
        assert faulty.tolist() == list(range(faulty[0], faulty[-1] + 1))
        assert faulty[-1] >= end - 1
        rows.append((faulty[0] - first + 1, faulty[-1] + 2 - end, apart(estimates, untouched)))
    declared, cleared, moved = np.max(rows, axis=0)
    print(f"\n{name}: {len(rows)} jumps, declared by fix {declared:.0f}, cleared by {cleared:.0f}")
    print(f"and the estimate moves {moved:.1f} m at most")
    assert declared <= 3
    assert cleared <= 10
    assert moved < 5


@pytest.mark.parametrize(("name", "every"), [(RAV4, 2), (SEAT, 10)])
def test_a_permanent_shift(sparser, name, every):
    drive, rng, waits = decoded(name), np.random.default_rng(2), []
    epochs, firsts = starts(drive, 32, every * sparser)
    for first in firsts:
        fixes = drive.shifted(range(first, len(epochs)), 50, rng.uniform(0, 2 * np.pi))
        estimates = drive.run(fixes)
        (reset,) = np.flatnonzero(
            [report.decision is Decision.RESET for report in estimates.reports]
        )
        assert estimates.resets[-1] == 1
        # It is the step in the estimate, and is the shift but for the drift until then.
        report = estimates.reports[reset]
        before, after = estimates.state[np.argmax(estimates.resets) - 1 :][:2, :2]
        assert report.jump == pytest.approx(np.hypot(*miss(*after, *before).ravel()), abs=1)
        assert report.jump == pytest.approx(50, abs=3 * np.hypot(*report.innovation_sigma[:2]))
        assert {report.decision for report in estimates.reports[reset + 1 :]} == {Decision.USED}
        assert np.hypot(*estimates.reports[-1].innovation[:2]) < 3
        waits.append(epochs[reset] - epochs[first])
    print(f"\n{name}: {len(waits)} shifts, each with one reset, after {max(waits):.0f} s at most")
    assert max(waits) < 30


def test_a_moved_sentence_is_flagged_in_the_results(clean, tmp_path):
    lines = fixes_file(RAV4).read_text().splitlines()
    lines[600:602] = [moved_north(line, 30) for line in lines[600:602]]
    (tmp_path / "moved.tsv").write_text("\n".join(lines))
    results = replay(RAV4, tmp_path / "out", fixes=tmp_path / "moved.tsv")
    (row,) = (row for row in results.rows("fixes.csv") if row["decision"] != "used")
    assert (row["arrival"], row["decision"], row["excluded"]) == (
        lines[600].split()[0],
        "partial",
        "north east",
    )
    assert float(row["anomaly_north"]) == pytest.approx(30, abs=0.5)
    assert [event["components"] for event in results.events("excluded")] == [["north", "east"]]
    assert results.summary["digest"] != clean[RAV4].summary["digest"]


def test_two_replays_give_the_same_files(clean, tmp_path):
    again = replay(RAV4, tmp_path)
    for path in clean[RAV4].folder.iterdir():
        assert (again.folder / path.name).read_bytes() == path.read_bytes()


def test_a_bare_capture_with_its_offset(tmp_path):
    bare = fixes_file(RAV4).with_suffix(".nmea")
    results = replay(RAV4, tmp_path, "--time-offset", 0.18, fixes=bare)
    assert np.sqrt(np.mean(reference_error(*results.columns("time", "lat", "lon")) ** 2)) <= 0.6
