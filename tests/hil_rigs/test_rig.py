import copy
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import gateway
from hil_rigs import Rig
from hil_rigs._rig.wires import Pty
from tests.support import EXAMPLES, hilgate

SCENARIO = f"scenario = '{EXAMPLES / 'town-drive.toml'}'\n"


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    """Of a stand-in for a board: a gateway that the rig did not start, behind a null modem."""
    folder, stop = tmp_path_factory.mktemp("board"), threading.Event()
    ours, boards, bus = Pty(folder / "ours"), Pty(folder / "boards"), f"virtual:{folder.name}"
    ports = {"car": bus, "gnss": ours.link}
    tables = "".join(
        f"[ports.{n}]\nkind = 'hardware'\nsimulator = '{a}'\n" for n, a in ports.items()
    )
    (folder / "rig.toml").write_text(
        f"{SCENARIO}gateway = 'board'\nreset = ['touch', 'was']\n{tables}"
    )

    def cable():
        while not stop.is_set():
            boards.write(ours.read(0.05))

    wiring = {"can": bus, "serial": str(boards.link), "out": folder / "board", "stop": stop}
    with ThreadPoolExecutor() as pool:
        jobs = pool.submit(cable), pool.submit(gateway.run, EXAMPLES / "demo.toml", **wiring)
        try:
            outage = {"kind": "outage", "start": 4}
            played = Rig(folder / "rig.toml", out=folder / "out").play(faults=[outage], duration=8)
        finally:
            stop.set()
    for each in (*(job.result for job in jobs), ours.unplug, boards.unplug):
        each()
    assert (folder / "was").exists()
    return played


def test_a_board_is_fed_and_heard(trace):
    # The last fix comes at 3.92 s, and the timeout is a second.
    assert trace.assert_rises("gnss_silent", after=4, within=3) > 0.8
    trace.assert_stays("status", "coasting", start=7.5)
    assert 0 < trace.assert_bounded(start=3) < 1
    # With the truth moved, the error is that move, give or take the estimate's own.
    own = trace.assert_error_below(10, start=3)
    assert misplaced(trace).assert_error_below(200, start=3) == pytest.approx(111.2, abs=own + 0.1)
    own, turned = trace.assert_error_below(45, state="heading", start=5), copy.copy(trace)
    turned._truth = trace._truth | {"heading": trace._truth["heading"] + 90}
    worst = turned.assert_error_below(180, state="heading", start=5)
    assert worst == pytest.approx(90, abs=own + 1e-6)


def misplaced(trace):
    other = copy.copy(trace)
    other._truth = trace._truth | {"lat": trace._truth["lat"] + 0.001}
    return other


@pytest.mark.parametrize(
    ("assertion", "message"),
    [
        (lambda t: t.assert_rises("gnss_silent", after=4, within=0.1), "not within 0.1 s"),
        (lambda t: t.assert_rises("gnss_silent", after=7.5, within=1), "rose before 7.5 s"),
        (lambda t: t.assert_falls("gnss_silent", after=7.5, within=1), "never fell"),
        (lambda t: t.assert_rises("gnss_silnt", after=1, within=1), "did you mean 'gnss_silent'"),
        (lambda t: t.assert_stays("status", "ok", start=7.5), "status was coasting"),
        (lambda t: t.assert_stays("valid", 1, start=3, end=60), "not heard all the way"),
        (lambda t: t.assert_error_below(0.001, start=3), "not under 0.001"),
        (lambda t: t.assert_error_below(1000), "no estimate of position"),
        (lambda t: t.assert_blames("yaw_rate", after=4, within=1), "yaw_rate_blamed never rose"),
        (lambda t: t.assert_blames("yaw", after=4, within=1), "told nothing of 'yaw'"),
        (lambda t: misplaced(t).assert_bounded(start=3), r"position was 1\d\d m off .* hpl was"),
    ],
)
def test_assertions_fail_with_a_reason(trace, assertion, message):
    with pytest.raises(AssertionError, match=message):
        assertion(trace)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ports.gnns]", "line 2: ports.gnns: is no bus or source; did you mean 'gnss'?"),
        ("gateway = 'board'", "a board needs real ports"),
        ("[ports.gnss]\nkind = 'hardware'\nsimulator = 'loop://'", "ports.gnss.daemon: missing"),
        ("target = 'serial:/nowhere/tty@9600'", "/nowhere/tty is absent"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (tmp_path / "rig.toml").write_text(SCENARIO + text)
    done = hilgate("play", tmp_path / "rig.toml", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.stderr
