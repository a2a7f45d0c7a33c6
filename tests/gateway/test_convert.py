"""`hilgate convert`, read back with other people's readers and compared with the results' files."""

import json
import random
import re
import shutil
from datetime import UTC, datetime
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pytest
from foxglove.messages import LocationFixPositionCovarianceType, LogLevel

from gateway._loop import events
from gateway._outputs import reader
from gateway._viewers import cdr, kml, mcap_file, topics
from gateway._viewers.events import _LEVELS
from tests.gateway import cart
from tests.gateway.viewing import Mcap, convert, decoder
from tests.support import EXAMPLES, Results, hilgate, long

KML = {"": "http://www.opengis.net/kml/2.2"}
STATUSES = ["init", "ok", "coasting", "invalid"]
DECISIONS = ["used", "partial", "rejected", "reset", "late", "unusable"]
# Foxglove's parser refuses a schema with any other name of a field.
ROS_NAME = r"[a-z](_?[a-z0-9]+)*"
TUNNEL = '[[faults]]\nkind = "outage"\nsource = "gnss"\nstart = 4\nend = 9\n'
REFLECTION = '[[faults]]\nkind = "bias"\ncomponents = "north"\nsize = 40\nstart = 11\nend = 12\n'


def simulated(folder, config, scenario, *changes, options=()):
    (folder / "scenario.toml").write_text(
        f'config = "{(EXAMPLES / config).as_posix()}"\n{scenario}'
    )
    done = hilgate("simulate", folder / "scenario.toml", "--out", folder)
    assert done.exit_code == 0, done.output
    config = folder / "config.toml"
    config.write_text(cart.edited(config.read_text("utf-8"), *changes), "utf-8")
    fixes = sorted(folder.glob("fixes*.tsv"), reverse=True)
    files = ["--can", folder / "can.log", *(word for path in fixes for word in ("--fixes", path))]
    done = hilgate("replay", config, *files, "--out", folder / "out", *options)
    assert done.exit_code == 0, done.output
    return Results(folder / "out")


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    """Its estimate coasts in a tunnel, becomes invalid, and recovers."""
    limits = "[filter]", "[filter]\ncoast_after = 1\ninvalid_after = 3"
    folder, scenario = tmp_path_factory.mktemp("car"), f"duration = 14\n{TUNNEL}{REFLECTION}"
    return simulated(folder, "demo.toml", scenario, limits, options=["--smooth"])


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    scenario = "duration = 3\n[flight]\nstart = [47.0, 8.0, 420]\nspeed = 30\nclimb = 200"
    return simulated(tmp_path_factory.mktemp("air"), "survey-aircraft-gateway.toml", scenario)


@pytest.fixture(scope="module")
def rail(tmp_path_factory):
    return cart.replay(
        tmp_path_factory.mktemp("rail"), can=cart.can_lines(3), fixes=cart.fix_lines(3)
    )


def as_mcap(results, folder):
    convert(results.folder, folder / "run.mcap")
    return Mcap(folder / "run.mcap")


def copied(results, folder):
    return Results(shutil.copytree(results.folder, folder / "copy"))


def numbers(rows, name):
    return [float(row.get(name) or "nan") for row in rows]


def trusted(results, name="state.csv"):
    return [row for row in results.rows(name) if row["status"] in ("ok", "coasting")]


def assert_holds(messages, rows, names, **labelled):
    for name in names:
        found = [getattr(message, name) for message in messages]
        if name in labelled:
            assert [labelled[name][each] for each in found] == [row[name] for row in rows]
        elif isinstance(found[0], str):
            assert found == [row[name] for row in rows]
        else:
            np.testing.assert_array_equal(found, numbers(rows, name), name)


def assert_holds_the_results(file, results):
    rows = results.rows("state.csv")
    names = [name for name in rows[0] if name != "time" and not name.startswith("innovation_")]
    assert_holds(file.messages("/state"), rows, names, status=STATUSES)
    assert file.seconds("/state") == numbers(rows, "time")
    for source in {row["source"] for row in results.rows("fixes.csv")}:
        rows = [row for row in results.rows("fixes.csv") if row["source"] == source]
        topic, names = f"/fixes/{source}", set(rows[0]) - {"time", "arrival", "source"}
        assert_holds(fixes := file.messages(topic), rows, names, decision=DECISIONS)
        assert file.seconds(topic) == numbers(rows, "arrival")
        assert file.seconds(topic, "publish_time") == numbers(rows, "time")
        stamps = [f"{fix.header.stamp.sec}.{fix.header.stamp.nanosec // 1000:06}" for fix in fixes]
        assert stamps == [row["time"] for row in rows]
    assert file.seconds("/events") == [event["time"] for event in results.events()]
    assert file.times == sorted(file.times)


@pytest.mark.parametrize("vehicle", [*long("car"), "aircraft", "rail"])
def test_the_mcap_holds_every_cell_of_the_results(request, tmp_path, vehicle):
    results = request.getfixturevalue(vehicle)
    assert_holds_the_results(file := as_mcap(results, tmp_path), results)
    counts = {name: len(file.records[f"/sensors/{name}"]) for name in results.summary["sensors"]}
    assert counts == {name: each["samples"] for name, each in results.summary["sensors"].items()}
    assert json.loads(file.metadata["hilgate.summary"]["json"]) == results.summary
    assert any(topic.startswith("/map/") for topic in file.channels) == (vehicle != "rail")


def test_a_custom_model(tmp_path):
    results = simulated(tmp_path, "pendulum.toml", "duration = 2")
    assert_holds_the_results(as_mcap(results, tmp_path), results)


def test_sensors_are_decoded_into_the_models_units(rail, tmp_path):
    file = as_mcap(rail, tmp_path)
    since = np.array(file.seconds("/sensors/speed")) - cart.START
    assert since == pytest.approx(np.arange(150) / 50)
    speeds = [each.value for each in file.messages("/sensors/speed")]
    assert speeds == pytest.approx(2 * np.cos(since), abs=0.005 / 3.6)
    assert file.channels["/sensors/speed"].metadata == {"value": "m/s"}


def test_units_are_in_the_channels_metadata(aircraft, tmp_path):
    channels = as_mcap(aircraft, tmp_path).channels
    assert channels["/sensors/pressure"].metadata == {"value": "Pa"}
    assert [channels["/state"].metadata[name] for name in ("lat", "sigma_n")] == ["deg", "m"]


@pytest.mark.parametrize(("start", "shift"), [(0.0, 0), (-1.5, 2)])
def test_only_a_log_with_negative_times_is_moved(tmp_path, monkeypatch, start, shift):
    monkeypatch.setattr(cart, "START", start)
    results = cart.replay(tmp_path, can=cart.can_lines(2), fixes=cart.fix_lines(2))
    told = convert(results.folder, tmp_path / "a.mcap")
    file = Mcap(tmp_path / "a.mcap")
    assert ("2 s added to each time" in told) == bool(shift)
    assert file.metadata["hilgate.view"]["time_shift"] == str(shift)
    assert file.seconds("/state") == pytest.approx(results.columns("time")[0] + shift)
    stamps = [fix.header.stamp for fix in file.messages("/fixes/laser")]
    epochs = results.columns("time", of="fixes.csv")[0] + shift
    assert [each.sec + each.nanosec / 1e9 for each in stamps] == pytest.approx(epochs)


def test_a_sample_beyond_its_range_is_missing_and_not_infinite(tmp_path):
    lines = cart.can_lines(1)
    lines[7] = re.sub("#....", "#ff7f", lines[7])
    file = as_mcap(cart.replay(tmp_path, can=lines, fixes=cart.fix_lines(1)), tmp_path)
    missing = np.isnan([each.value for each in file.messages("/sensors/speed")])
    assert np.flatnonzero(missing).tolist() == [7]


def test_an_aids_innovation_is_missing_until_its_first_test(aircraft, tmp_path):
    aids, rows = as_mcap(aircraft, tmp_path).messages("/aids"), aircraft.rows("state.csv")
    first = next(i for i, row in enumerate(rows) if float(row["innovation_sigma_baro"] or 0))
    assert_holds(aids[first:], rows[first:], ["innovation_baro", "innovation_sigma_baro"])
    assert "0" in {row["innovation_baro"] for row in rows[:first]}
    assert np.isnan([each.innovation_baro for each in aids[:first]]).all()


@pytest.mark.parametrize(
    ("vehicle", "name"), [("car", "state"), ("car", "smoothed"), ("aircraft", "state")]
)
def test_the_map_has_each_valid_position_with_its_covariance(request, tmp_path, vehicle, name):
    results = request.getfixturevalue(vehicle)
    file, rows = as_mcap(results, tmp_path), trusted(results, f"{name}.csv")
    assert file.schemas[f"/map/{name}"].name == "foxglove_msgs/msg/LocationFix"
    assert file.seconds(f"/map/{name}") == numbers(rows, "time")
    found = file.messages(f"/map/{name}")
    np.testing.assert_array_equal(
        [[each.latitude, each.longitude, each.altitude] for each in found],
        np.transpose([numbers(rows, column) for column in ("lat", "lon", "alt")]),
    )
    east_north_up = [numbers(rows[-1:], f"sigma_{axis}")[0] ** 2 for axis in ("e", "n", "alt")]
    np.testing.assert_allclose(found[-1].position_covariance, np.diag(east_north_up).ravel())
    assert found[-1].position_covariance_type == int(
        LocationFixPositionCovarianceType.DiagonalKnown
    )
    table = results.rows(f"{name}.csv")
    assert_holds(file.messages(f"/{name}"), table, ["status", "lat", "sigma_n"], status=STATUSES)


def test_the_map_has_each_sources_fixes(aircraft, tmp_path):
    file = as_mcap(aircraft, tmp_path)
    for source in ("gnss", "radar"):
        rows = [row for row in aircraft.rows("fixes.csv") if row["source"] == source]
        found = file.messages(f"/map/fixes/{source}")
        assert [each.longitude for each in found] == numbers(rows, "fix_lon")
        sigmas = np.sqrt([each.position_covariance[4] for each in found])
        assert sigmas == pytest.approx(numbers(rows, "fix_sigma_north"))


def test_events_are_logs_with_foxgloves_levels(car, tmp_path):
    file = as_mcap(car, tmp_path)
    assert file.schemas["/events"].name == "foxglove_msgs/msg/Log"
    assert {(log.level, log.name, log.message) for log in file.messages("/events")} >= {
        (int(LogLevel.Info), "filter", "the estimate is now ok [status]"),
        (int(LogLevel.Warning), "filter", "the estimate is now coasting [status]"),
        (int(LogLevel.Error), "filter", "the estimate is now invalid [status]"),
        (int(LogLevel.Error), "gnss", "persistent fault in north east [fault]"),
    }
    assert set(_LEVELS) <= {*events._WORDS, *STATUSES}


def test_states_of_any_name_make_fields_that_foxglove_accepts(tmp_path):
    names = ('states = ["x", "v"]', 'states = ["Lat__", "lat"]')
    results = cart.replay(tmp_path, names, can=cart.can_lines(1), fixes=cart.fix_lines(1))
    file = as_mcap(results, tmp_path)
    last = file.messages("/state", slice(-1, None))[0]
    assert [last.lat_2, last.lat] == results.columns("Lat__", "lat")[:, -1].tolist()
    assert "/map/state" not in file.channels


def test_random_names_come_out_allowed_and_distinct():
    rng = random.Random(0)
    for _ in range(300):
        names = {"".join(rng.choices("aA_2é.", k=rng.randint(1, 4))) for _ in range(30)}
        fields = cdr.field_names(sorted(names))
        assert len(set(fields.values())) == len(names)
        assert all(re.fullmatch(ROS_NAME, each) for each in fields.values())
        assert all(fields[name] == name for name in names if re.fullmatch(ROS_NAME, name))


def test_random_messages_decode_to_their_values():
    rng = random.Random(0)
    draws = {
        "float64": lambda: rng.uniform(-1e9, 1e9),
        "uint8": lambda: rng.randrange(256),
        "uint32": lambda: rng.randrange(1 << 32),
        "string": lambda: "".join(rng.choices("a σ€", k=rng.randrange(5))),
    }
    for _ in range(60):
        kinds = rng.choices(list(draws), k=rng.randint(1, 7))
        schema = cdr.Schema("a/msg/B", tuple(cdr.Field(f"f{i}", k) for i, k in enumerate(kinds)))
        columns = [[draws[kind]() for _ in range(12)] for kind in kinds]
        found = map(
            decoder(schema.name, schema.text), cdr.encode(schema, [*map(np.array, columns)])
        )
        rows = [tuple(getattr(each, field.name) for field in schema.fields) for each in found]
        assert rows == list(zip(*columns, strict=True))


def rotated(results, folder, ticks):
    """As a live run with --rotate-results leaves it, cut here by time."""
    copy = copied(results, folder).folder
    cuts = numbers(results.rows("state.csv"), "time")[ticks::ticks]

    def write_parts(name, heading, pieces, time_of):
        stem, suffix = name.split(".")
        parts = np.searchsorted(cuts, [time_of(each) for each in pieces])
        for number in range(len(cuts) + 1):
            own = b"".join(each for each, part in zip(pieces, parts, strict=True) if part == number)
            (copy / (f"{stem}-{number:04}.{suffix}" if number else name)).write_bytes(heading + own)

    for name, column in (("state.csv", 0), ("fixes.csv", 1)):
        heading, *lines = (copy / name).read_bytes().splitlines(keepends=True)
        write_parts(name, heading, lines, lambda line, at=column: float(line.split(b",")[at]))
    lines = (copy / "events.jsonl").read_bytes().splitlines(keepends=True)
    write_parts("events.jsonl", b"", lines, lambda line: json.loads(line)["time"])
    heading, end, data = (copy / "samples.bin").read_bytes().partition(b"\n")
    records = [data[place : place + 17] for place in range(0, len(data), 17)]
    write_parts(
        "samples.bin", heading + end, records, lambda r: int.from_bytes(r[:8], "little") / 1e6
    )
    parts = {"results": {"parts": list(range(len(cuts) + 1)), "thin": None, "parts_deleted": 0}}
    (copy / "summary.json").write_text(json.dumps(results.summary | parts))
    return copy


def test_neither_rotation_nor_the_size_of_chunks_changes_anything(car, tmp_path, monkeypatch):
    whole = as_mcap(car, tmp_path)
    convert(car.folder, tmp_path / "whole.gpx")
    monkeypatch.setattr(reader, "_CHUNK_BYTES", 9000)
    monkeypatch.setattr(topics, "_ROWS_AT_ONCE", 23)
    monkeypatch.setattr(mcap_file, "_CHUNK_BYTES", 50_000)
    monkeypatch.setattr(mcap_file, "_EVENTS_AT_ONCE", 2)
    folder = rotated(car, tmp_path, 333)
    for suffix in ("mcap", "gpx"):
        convert(folder, tmp_path / f"parts.{suffix}")
    parts = Mcap(tmp_path / "parts.mcap")
    assert len(parts.summary.chunk_indexes) > 10
    assert parts.times == whole.times
    for topic, records in whole.records.items():
        assert [each.data for each in parts.records[topic]] == [each.data for each in records]
    tracks = [
        (tmp_path / f"{name}.gpx").read_text().splitlines()[4:] for name in ("whole", "parts")
    ]
    assert tracks[0] == tracks[1]


def test_it_says_when_the_oldest_parts_are_gone(rail, tmp_path):
    (rotated(rail, tmp_path, 100) / "state.csv").unlink()
    assert "beginning is missing" in convert(tmp_path / "copy", tmp_path / "a.mcap")
    assert Mcap(tmp_path / "a.mcap").seconds("/state") == numbers(
        rail.rows("state.csv")[101:], "time"
    )


@pytest.mark.parametrize("model", ["planar", "ins"])
def test_a_folder_of_the_first_release(shared, tmp_path, model):
    results = Results(shared / "releases/0.1.0" / model)
    assert "holds no sensor samples; replay the run" in convert(results.folder, tmp_path / "a.mcap")
    assert_holds_the_results(file := Mcap(tmp_path / "a.mcap"), results)
    unknown = int(LocationFixPositionCovarianceType.Unknown)
    assert {each.position_covariance_type for each in file.messages("/map/fixes/gnss")} == {unknown}
    last = as_gpx(results, tmp_path).tracks[0].segments[-1].points[-1]
    assert last.latitude == float(trusted(results)[-1]["lat"])


def as_gpx(results, folder, *options):
    convert(results.folder, folder / "run.gpx", *options)
    return gpxpy.parse((folder / "run.gpx").read_text("utf-8"))


def as_kml(results, folder, *options):
    """By folder, each placemark."""
    convert(results.folder, folder / "run.kml", *options)
    folders = ElementTree.parse(folder / "run.kml").iterfind("Document/Folder", KML)
    return {each.findtext("name", None, KML): each.findall("Placemark", KML) for each in folders}


def coordinates(placemark):
    text = placemark.findtext("*/coordinates", None, KML)
    return [tuple(map(float, each.split(","))) for each in text.split()]


def test_a_gpx_has_every_valid_position_and_breaks_where_there_is_none(car, tmp_path):
    estimate, smoothed, fixes = tracks = as_gpx(car, tmp_path, "--thin", 0.001).tracks
    assert [each.name for each in tracks] == ["estimate", "smoothed", "fixes of gnss"]
    for track, rows, prefix in (
        (estimate, trusted(car), ""),
        (smoothed, trusted(car, "smoothed.csv"), ""),
        (fixes, car.rows("fixes.csv"), "fix_"),
    ):
        points = list(track.walk(only_points=True))
        for key, name in (("latitude", "lat"), ("longitude", "lon")):
            found = [getattr(each, key) for each in points]
            assert found == pytest.approx(numbers(rows, prefix + name), abs=6e-10)
        assert [each.time.timestamp() for each in points] == numbers(rows, "time")
        assert [each.type == "coasting" for each in points] == [
            row.get("status") == "coasting" for row in rows
        ]
        assert not track.has_elevations()
    invalid = [float(row["time"]) for row in car.rows("state.csv") if row["status"] == "invalid"]
    before, after = estimate.segments
    ends = [before.points[-1].time.timestamp(), after.points[0].time.timestamp()]
    assert ends == pytest.approx([invalid[0] - 0.01, invalid[-1] + 0.01], abs=1e-4)


def test_a_track_is_thinned_but_keeps_its_ends_and_each_change(car, tmp_path):
    rows = car.rows("state.csv")
    kept = [
        float(row["time"])
        for before, row, after in zip([{}, *rows], rows, [*rows[1:], {}], strict=False)
        if row["status"] in ("ok", "coasting")
        and (
            row["time"].endswith(tuple(f".{tenth}00000" for tenth in "02468"))
            or not before.get("status") == row["status"] == after.get("status")
        )
    ]
    points = as_gpx(car, tmp_path).tracks[0].walk(only_points=True)
    assert [each.time.timestamp() for each in points] == kept


def test_a_fault_is_marked_where_it_was_declared(car, tmp_path):
    (event,) = car.events("fault")
    row = [row for row in trusted(car) if float(row["time"]) <= event["time"]][-1]
    marks = as_gpx(car, tmp_path).waypoints
    (mark,) = (each for each in marks if each.name == "gnss: fault")
    assert (mark.latitude, mark.longitude) == (float(row["lat"]), float(row["lon"]))
    assert (mark.time, mark.type) == (datetime.fromtimestamp(event["time"], UTC), "error")
    assert {each.type for each in marks} == {"warning", "error"}
    places = [coordinates(each) for each in as_kml(car, tmp_path)["events"]]
    assert places == [[(each.longitude, each.latitude)] for each in marks]


def test_a_kml_colours_coasting_and_joins_its_pieces(car, tmp_path, monkeypatch):
    monkeypatch.setattr(kml, "_MOST_POINTS", 100)
    pieces, rows = as_kml(car, tmp_path, "--thin", 0.001)["estimate"], trusted(car)
    steps = [
        (first, second, piece.findtext("styleUrl", None, KML))
        for piece in pieces
        for first, second in zip(coordinates(piece), coordinates(piece)[1:], strict=False)
    ]
    places = list(zip(numbers(rows, "lon"), numbers(rows, "lat"), strict=True))
    assert steps == [
        (places[i - 1], places[i], "#estimate" if rows[i]["status"] == "ok" else "#coasting")
        for i in range(1, len(rows))
        if float(rows[i]["time"]) - float(rows[i - 1]["time"]) < 0.015
    ]
    assert max(len(coordinates(each)) for each in pieces) == 100
    assert pieces[0].find("*/altitudeMode", KML) is None


def test_a_flight_has_its_altitude(aircraft, tmp_path):
    altitude = pytest.approx(float(trusted(aircraft)[-1]["alt"]), abs=6e-4)
    assert as_gpx(aircraft, tmp_path).tracks[0].segments[-1].points[-1].elevation == altitude
    last = as_kml(aircraft, tmp_path)["estimate"][-1]
    assert coordinates(last)[-1][2] == altitude
    assert last.findtext("*/altitudeMode", None, KML) == "absolute"


def edit(results, name, pattern, replacement):
    path = results.folder / name
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


def test_users_text_stays_text_and_an_unknown_event_is_shown(car, tmp_path):
    results = Results(shutil.copytree(car.folder, tmp_path / "R&D ]]>"))
    reason, time = '<b>σ</b> & \x01\0 "x" ]]>', results.summary["end"]
    with (results.folder / "events.jsonl").open("a") as file:
        for kind in ("link_down", "novel"):
            print(
                json.dumps({"time": time, "kind": kind, "source": "a", "reason": reason}), file=file
            )
    logs = as_mcap(results, tmp_path).messages("/events")[-2:]
    assert [each.message for each in logs] == [f"{reason} [link_down]", f"reason {reason} [novel]"]
    track = as_gpx(results, tmp_path)
    assert track.name == "R&D ]]>"
    assert track.waypoints[-2].description.startswith('<b>σ</b> & \ufffd\ufffd "x" ]]>')
    as_html = as_kml(results, tmp_path)["events"][-2].findtext("description", None, KML)
    assert as_html.startswith("&lt;b&gt;σ&lt;/b&gt; &amp;")


def test_a_clock_that_is_not_unix_time_gives_no_dates(car, tmp_path):
    results = copied(car, tmp_path)
    for name in ("state.csv", "smoothed.csv", "fixes.csv", "events.jsonl", "summary.json"):
        edit(results, name, r"\b1767225(?=\d{3}\.)", "1")
    assert "carry no dates" in convert(results.folder, tmp_path / "a.gpx")
    assert {each.time for each in as_gpx(results, tmp_path).walk(only_points=True)} == {None}


def test_a_longitude_of_180_is_written_as_gpx_allows(car, tmp_path):
    results = copied(car, tmp_path)
    edit(results, "state.csv", r"(,ok,[^,]*),[^,]*", r"\1,180.000000000")
    assert as_gpx(results, tmp_path).tracks[0].segments[0].points[0].longitude == -180


def refusal(folder, out, *options):
    before = {path: path.is_file() and path.read_bytes() for path in out.parent.iterdir()}
    done = hilgate("convert", folder, "--out", out, *options)
    assert done.exit_code == 2
    assert {path: path.is_file() and path.read_bytes() for path in out.parent.iterdir()} == before
    return done.stderr


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.gpx", [], "the linear model has no latitude and longitude"),
        ("a.KML", [], "the linear model has no latitude and longitude"),
        ("a.csv", [], "ends in .mcap, .gpx or .kml"),
        ("a.mcap", ["--thin", 1], "leave out --thin"),
        ("recording-0001.mcap", ["--force"], "would be taken for a live run's recording"),
    ],
)
def test_what_cannot_be_written_is_refused(rail, tmp_path, name, options, words):
    assert words in refusal(rail.folder, tmp_path / name, *options)


def test_what_is_no_results_folder_is_refused(rail, tmp_path):
    assert "is a file; give the --out folder" in refusal(
        rail.folder / "state.csv", tmp_path / "a.mcap"
    )
    assert "summary.json: No such file" in refusal(tmp_path / "typo", tmp_path / "a.mcap")


def test_a_run_without_a_position_gives_no_empty_track(car, tmp_path):
    results = copied(car, tmp_path)
    (results.folder / "smoothed.csv").unlink()
    edit(results, "state.csv", ",(ok|coasting),", ",init,")
    edit(results, "fixes.csv", r"\n\d.*", "")
    assert "holds no position" in refusal(results.folder, tmp_path / "a.kml")


@pytest.mark.parametrize("suffix", ["mcap", "gpx", "kml"])
def test_only_its_own_unchanged_file_is_replaced(aircraft, tmp_path, suffix):
    convert(aircraft.folder, out := tmp_path / f"a.{suffix}")
    own = out.read_bytes()
    assert "add --force" in refusal(aircraft.folder, out)
    convert(aircraft.folder, out, "--force")
    assert out.read_bytes() == own
    (link := tmp_path / f"link.{suffix}").symlink_to(out)
    (folder := tmp_path / f"folder.{suffix}").mkdir()
    for other in (link, folder):
        assert "was not written by hilgate" in refusal(aircraft.folder, other, "--force")
    for changed in (b"x" + own[1:], own + b"\n", own[:-1]):
        out.write_bytes(changed)
        assert "has changed since" in refusal(aircraft.folder, out, "--force")


def test_a_live_runs_recording_is_never_replaced(shared, tmp_path):
    folder = copied(Results(shared / "releases/0.1.0/planar"), tmp_path).folder
    assert "recording" in refusal(folder, folder / "recording.mcap", "--force")


def test_a_damaged_folder_is_converted_or_refused_but_never_leaves_half_a_file(aircraft, tmp_path):
    rng, folder = random.Random(0), copied(aircraft, tmp_path).folder
    codes = set()
    for trial in range(30):
        path = folder / rng.choice(
            ["state.csv", "fixes.csv", "events.jsonl", "summary.json", "samples.bin"]
        )
        whole = path.read_bytes()
        place = int(len(whole) * rng.random() ** 4)
        path.write_bytes(
            whole[:place] + rng.choice([b"", b"x", b"9" * 9, b"-"]) + whole[place + 1 :]
        )
        out = tmp_path / f"{trial}.{rng.choice(['mcap', 'gpx', 'kml'])}"
        codes.add(code := hilgate("convert", folder, "--out", out).exit_code)
        assert out.exists() == (code == 0)
        path.write_bytes(whole)
    assert codes == {0, 2}
    assert not list(tmp_path.glob(".*"))
