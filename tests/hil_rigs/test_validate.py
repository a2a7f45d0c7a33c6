"""hilgate validate, and a target in the live loop."""

import json
import math
import re
import threading
import time
from xml.etree import ElementTree

import can
import pytest

import gateway
from ckernels import Decision
from firmware_iface._frame import to_message
from tests.gateway import cart
from tests.gateway.drives import QUAD, RAV4, SEAT, X8, can_text, fixes_file
from tests.hil_rigs.air import COMPASS, MAGNETOMETER, WITHOUT_RADAR
from tests.hil_rigs.targets import export, logs_of, needs, validate
from tests.support import EXAMPLES, ROOT, hilgate, long

GCC = needs("arm-none-eabi-gcc")
# Bytes of flash and of RAM, with integrity.
ROOM = {"planar": (80_000, 16_700), "ins": (93_000, 29_000)}
# Instructions of the mean tick and of the worst, which must hold for the part and for the whole.
TICKS = {
    X8: (53_000, 266_000),
    SEAT: (9_900, 112_000),
    QUAD: (77_000, 293_000),
    RAV4: (20_500, 138_000),
}
# The hardest flight also has a magnetometer's six states.
HARDEST_INS_TICK = 520_000
# Seconds from the start, chosen to hold the X-8's launch and the quadcopter's glitch.
PARTS = {X8: (235, 335), SEAT: (130, 330), QUAD: (85, 146), RAV4: (0, 61)}


def part_of(name, folder, start, end):
    texts = {"can": can_text(name), "fixes": fixes_file(name).read_text()}
    first = float(texts["can"].split()[0].strip("()"))
    options = []
    for (kind, text), file in zip(texts.items(), ("can.log", "fixes.tsv"), strict=True):
        lines = text.splitlines(keepends=True)
        kept = (x for x in lines if start <= float(x.split()[0].strip("()")) - first <= end)
        (folder / file).write_text("".join(kept))
        options += [f"--{kind}", folder / file]
    return options


@pytest.mark.figures
@pytest.mark.parametrize("name", [*long(X8, SEAT, QUAD), RAV4])
def test_cortex_m4_gives_the_hosts_bits_on_a_real_recording(shared, whole, tmp_path, name):
    logs = part_of(name, tmp_path, *((-math.inf, math.inf) if whole else PARTS[name]))
    options = ["--target", "cortex-m4", "--no-reference"]
    found = validate(tmp_path / "out", EXAMPLES / f"{name}.toml", *logs, *options)
    print(f"\n{name}:\n{found['printed']}")
    assert (found["passed"], found["mismatches"]) == (True, 0)
    assert found["ticks"] >= 6000
    if found["compiler"].startswith("arm-none-eabi-gcc"):
        flash, ram = ROOM[found["model"]]
        assert found["flash_bytes"] <= flash
        assert found["ram_bytes"] <= ram
        mean, worst = TICKS[name]
        assert found["instructions"]["mean"] <= mean
        assert found["instructions"]["max"] <= worst


@pytest.fixture(scope="module")
def hard_flight(tmp_path_factory):
    """Inertial samples at 1 kHz, every aid in every tick, and fixes as late as they may be."""
    folder = tmp_path_factory.mktemp("flight")
    rates = [
        (f"noise = {n}", f"rate = {hz}\nnoise = {n}")
        for n, hz in (("0.3", 1000), ("0.5", 1000), ("0.06", 100), ("1.0", 100))
    ]
    aids = [
        each.replace("noise", "rate = 100\nadapt = [0.5, 3]\nnoise")
        for each in (MAGNETOMETER, COMPASS)
    ]
    config = cart.edited(
        WITHOUT_RADAR,
        *rates,
        ("latency = 0.2", "latency = 0.495\nreset_after = 3\nbiases = 2"),
        *aids,
    )
    (folder / "air.toml").write_text(
        config.replace("survey-aircraft.dbc", str(EXAMPLES / "survey-aircraft.dbc"))
    )
    faults = [
        (["alt"], 8, 9),
        (["north", "east", "alt", "vn", "ve"], 10, 10.3),
        (["north", "east"], 13, 99),
    ]
    (folder / "flight.toml").write_text(
        'config = "air.toml"\nduration = 19\n[flight]\nrest = 2\n'
        + "".join(
            f"[[faults]]\ncomponents = {c}\nstart = {a}\nend = {b}\nshift = 30\n"
            for c, a, b in faults
        )
    )
    assert hilgate("simulate", folder / "flight.toml", "--out", folder).exit_code == 0
    lines = [line.split("\t") for line in (folder / "fixes.tsv").read_text().splitlines()]
    for line in lines[60:62]:
        line[0] = f"{float(line[0]) + 0.05:.6f}"
    (folder / "fixes.tsv").write_text("".join(f"{stamp}\t{text}\n" for stamp, text in lines))
    # The first fixes then come before any inertial sample.
    frames = (folder / "can.log").read_text().splitlines(keepends=True)
    (folder / "can.log").write_text("".join(frames[1100:]))
    return logs_of(folder)


@pytest.mark.figures
@pytest.mark.long
def test_every_decision_and_a_reset_within_the_worst_ticks_budget(hard_flight, tmp_path):
    found = validate(tmp_path, *hard_flight, "--target", "cortex-m4")
    print(f"\nthe hardest flight:\n{found['printed']}")
    assert found["decisions"].keys() == {each.name.lower() for each in Decision}
    assert [check["outcome"] for check in found["checks"]] == ["passed"] * 4
    if found["compiler"].startswith("arm-none-eabi-gcc"):
        assert found["instructions"]["max"] <= HARDEST_INS_TICK


@GCC
@pytest.mark.figures
@pytest.mark.long
def test_a_car_with_all_that_it_learns_fits_too(shared, tmp_path):
    text = (EXAMPLES / f"{SEAT}.toml").read_text().replace(f"{SEAT}.dbc", f"{EXAMPLES / SEAT}.dbc")
    (tmp_path / "car.toml").write_text(text.replace("[filter]", '[filter]\nvehicle = "car"'))
    options = [*part_of(SEAT, tmp_path, 140, 200), "--target", "cortex-m4", "--no-reference"]
    found = validate(tmp_path / "out", tmp_path / "car.toml", *options)
    print(f"\n{SEAT} as a car:\n{found['printed']}")
    assert (found["passed"], found["mismatches"]) == (True, 0)
    assert found["flash_bytes"] <= ROOM["planar"][0]
    assert found["ram_bytes"] <= 18_300


@GCC
@pytest.mark.figures
@pytest.mark.parametrize(("name", "room"), [(SEAT, (54_000, 13_000)), (X8, (66_000, 19_400))])
@pytest.mark.long
def test_without_integrity_it_takes_less_room(shared, tmp_path, name, room):
    text = (EXAMPLES / f"{name}.toml").read_text().replace(f"{name}.dbc", f"{EXAMPLES / name}.dbc")
    (tmp_path / "bare.toml").write_text(f"{text}\n[integrity]\nuse = false\n")
    start = PARTS[name][0]
    options = [
        *part_of(name, tmp_path, start, start + 8),
        "--target",
        "cortex-m4",
        "--no-reference",
    ]
    found = validate(tmp_path / "out", tmp_path / "bare.toml", *options)
    print(f"\n{name} without integrity:\n{found['printed']}")
    assert found["passed"]
    assert found["flash_bytes"] <= room[0]
    assert found["ram_bytes"] <= room[1]


@pytest.fixture(scope="module")
def swing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swing")
    (folder / "short.toml").write_text(f'config = "{EXAMPLES / "pendulum.toml"}"\nduration = 3')
    return folder / "short.toml"


@pytest.mark.parametrize("target", ["cortex-m3", "cortex-m7"])
@pytest.mark.long
def test_the_other_cores(swing, tmp_path, target):
    assert validate(tmp_path, swing, "--target", target)["passed"]


@pytest.mark.long
def test_pip_alone_is_enough(swing, tmp_path):
    found = validate(
        tmp_path, swing, "--target", "cortex-m4", "--compiler", "zig", "--emulator", "unicorn"
    )
    assert (found["passed"], "clang" in found["compiler"]) == (True, True)


@needs("qemu-system-arm")
@pytest.mark.parametrize("target", long("cortex-m4", "cortex-m3", "cortex-m7"))
def test_qemu_runs_the_firmware_and_counts_as_unicorn_does(swing, tmp_path, target):
    emulators = ["qemu", "unicorn"] if target == "cortex-m4" else ["qemu"]
    runs = [validate(tmp_path, swing, "--target", target, "--emulator", each) for each in emulators]
    assert [(run["passed"], run["emulator"]) for run in runs] == [
        (True, each) for each in emulators
    ]
    assert runs[0]["instructions"]["max"] == pytest.approx(runs[-1]["instructions"]["max"], abs=20)


def test_the_three_reports(swing, tmp_path):
    found = validate(tmp_path, swing, "--target", "cortex-m4", "--clock", 20, "--budget", 0.5)
    assert found["cpu"]["max_share"] == pytest.approx(found["instructions"]["max"] * 1.5 / 200_000)
    assert 0 < found["stack_bytes"] < found["ram_bytes"] < found["flash_bytes"]
    assert all(re.fullmatch("[0-9a-f]{64}", each) for each in found["hashes"].values())
    suite = ElementTree.parse(tmp_path / "validation.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("5", "1")
    assert "budget" in suite.find("testcase[failure]").get("name")
    assert "Validation failed" in (tmp_path / "validation.html").read_text()

    # No fix is faulty here, so nothing resets, while every tick moves the state.
    source = (ROOT / "ckernels/c/models/custom/hg_custom.c").read_text().splitlines()
    missed = [source[n - 1].strip() for n in found["coverage"]["files"]["hg_custom.c"]["missed"]]
    assert [
        line for line in missed if line.startswith(("hg_plain_give_way", "custom_inject("))
    ] == ["hg_plain_give_way(self, model->P0, model->states, components);"]


STOP = "    if (hg_next_tick_us(filter) % 10000000 == 1500000) { for (;;) {} }\n    hg_tick("


@pytest.mark.parametrize(
    ("file", "old", "new", "tick", "field"),
    [
        ("app/hg_user_model.c", "[RATE] = -(GRAVITY", "[RATE] = (GRAVITY", 1, "value[angle]"),
        ("app/hg_app_config.c", ".false_alarm = 0.001F", ".false_alarm = 0.9F", None, ""),
        ("app/hg_app_config.c", "4.0F", "4.000001F", 1, "value"),
        ("app/hg_app.c", "    hg_tick(", STOP, 149, None),
    ],
    ids=["sign", "threshold", "constant", "stop"],
)
def test_a_planted_defect_fails_and_its_tick_is_named(swing, tmp_path, file, old, new, tick, field):
    path = export("pendulum.toml", tmp_path / "source") / file
    path.write_text(cart.edited(path.read_text(), (old, new)))
    options = ["--target", "cortex-m4", "--source", tmp_path / "source", "--timeout", 0.5]
    found = validate(tmp_path, swing, *options, "--no-reference")
    first = found["first_divergence"] or {"tick": found["ticks"] + 1}
    assert not found["passed"]
    assert tick in (None, first["tick"])
    assert found["error"] if field is None else first["field"].startswith(field)
    assert f"at tick {first['tick']}" in (tmp_path / "validation.html").read_text()


@pytest.mark.long
def test_fused_multiply_add_fails(swing, tmp_path):
    options = ["--target", "cortex-m4", "--cflags", "-ffp-contract=fast -O2", "--no-reference"]
    found = validate(tmp_path, swing, *options)
    assert not found["passed"]
    assert f"first at tick {found['first_divergence']['tick']}" in found["printed"]


def test_float32_that_strays_fails(tmp_path):
    # A metre in 10,000 km is all that float32 can tell.
    changes = [('"float64"', '"float32"'), ("P0 = [100, 100]", "P0 = [1, 1]\nx0 = [1e7, 0]")]
    cart.try_replay(
        tmp_path, *changes, fixes=[f"{1000.1 + n / 5}\t{1e7 + n / 5}" for n in range(40)]
    )
    logs = ["--can", tmp_path / "can.log", "--fixes", tmp_path / "fixes.tsv"]
    found = validate(tmp_path / "v", tmp_path / "cart.toml", *logs)
    assert [check["outcome"] for check in found["checks"]] == [
        "passed",
        "passed",
        "failed",
        "passed",
    ]


def test_it_fails_if_nothing_was_compared(tmp_path):
    (tmp_path / "can.log").write_text(
        "".join(f"({1000 + n / 10:.6f}) can0 7FF#00\n" for n in range(30))
    )
    (tmp_path / "fixes.tsv").write_text("1001.0\t$GPGGA,,,,,,0,,,,,,,,*66\n")
    logs = ["--can", tmp_path / "can.log", "--fixes", tmp_path / "fixes.tsv"]
    found = validate(tmp_path / "v", EXAMPLES / "demo.toml", *logs)
    assert (found["passed"], found["mismatches"], found["checks"][0]["outcome"]) == (
        False,
        0,
        "failed",
    )


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--target", "cortex-m5"], "did you mean 'cortex-m"),
        (["--target", "serial:/no/such/port"], "check the port's name"),
        (["--source", EXAMPLES], "is no export"),
        (["--cflags", "-fno-such-flag"], "correct the source or the flags"),
    ],
)
def test_a_wrong_option_is_explained(swing, tmp_path, options, told):
    done = hilgate("validate", swing, *options, "--out", tmp_path)
    assert (done.exit_code, told in done.output, list(tmp_path.iterdir())) == (2, True, [])


def test_a_target_in_the_live_loop_gives_the_hosts_digest(tmp_path):
    config = cart.write_config(tmp_path, ("[fixes.laser]", '[fixes.laser]\nport = "loop://"'))
    channel, stop = str(tmp_path), threading.Event()

    def send():
        with can.Bus(interface="virtual", channel=channel) as bus:
            while not stop.wait(0.02):
                bus.send(to_message(16, cart.motion_data(time.time())))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        live = gateway.run(
            config,
            can=f"virtual:{channel}",
            duration=1.5,
            target="cortex-m4",
            out=tmp_path / "live",
        )
    finally:
        stop.set()
        sender.join()
    recording = tmp_path / "live" / "recording.mcap"
    assert live["kernel"]["samples"] > 20
    assert gateway.replay_recording(recording, out=tmp_path / "again")["digest"] == live["digest"]
    found = validate(tmp_path / "v", recording)
    assert (found["passed"], found["hashes"]["output"]) == (True, live["digest"])
    assert json.loads((tmp_path / "live" / "summary.json").read_text())["ticks"] == found["ticks"]
