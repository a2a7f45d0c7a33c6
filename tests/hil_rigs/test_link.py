"""The target link, against the exported link program built for this host."""

import os
import random
import subprocess
import tty
import zlib
from contextlib import closing, contextmanager

import pytest

from firmware_iface._errors import LinkError
from firmware_iface._link import Command, TargetLink, frame_record, framed
from gateway._config.setup import load_setup
from hil_rigs._export.folder import export_files, identity, write_folder
from hil_rigs._targets.ports import ProcessPort
from hil_rigs._targets.toolchains import host_toolchain
from tests.gateway import cart
from tests.hil_rigs.targets import validate
from tests.support import hilgate


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("link")
    assert cart.try_replay(folder).exit_code == 0
    files = export_files(load_setup(folder / "cart.toml"))
    write_folder(folder, files)
    sanitize = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-no-pie"]
    (program,) = host_toolchain(sanitize).build(folder, folder / "build", ["link"])
    return folder, program, identity(files)


class NoisyPort(ProcessPort):
    def __init__(self, program, seed, chance):
        super().__init__([program])
        self._rng, self.chance = random.Random(seed), chance

    def _spoilt(self, data):
        if not data or self._rng.random() > self.chance:
            return data
        at, wrong = self._rng.randrange(len(data)), self._rng.choice([b"\xc0", b"\xdb", b"\x01"])
        return self._rng.choice(
            [
                data[:at] + data[at + 1 :],
                data[:at] + wrong + data[at + 1 :],
                data[:at] + wrong + data[at:],
                data * 2,
                b"",
            ]
        )

    def write(self, data):
        super().write(self._spoilt(data))

    def read(self, timeout):
        return self._spoilt(super().read(timeout))


def run_ticks(port, count=120, timeout=0.1):
    link = TargetLink(port, "target", timeout)
    link.hello()
    link.start(0)
    results = []
    for tick in range(1, count):
        # Some ticks need several requests.
        records = [
            frame_record(tick * 10_000, 0, 16, cart.motion_data(tick + i))
            for i in range(1 + 30 * (tick % 9 == 0))
        ]
        results.append(link.tick(records, Command.TICK_WITH_FRAMES))
    return results, link


@pytest.mark.parametrize("seed", range(3))
def test_lost_damaged_and_repeated_bytes_change_no_result(built, seed):
    with closing(ProcessPort([built[1]])) as port:
        expected, link = run_ticks(port, timeout=5)
        totals = link.totals()
    with closing(NoisyPort(built[1], seed, 0)) as port:
        TargetLink(port, "target", 5).request(Command.HELLO)  # It is up before the noise begins.
        port.chance = 0.06
        found, link = run_ticks(port)
        assert (found, link.totals()) == (expected, totals)
    assert link.retries > 3


def test_a_line_that_is_all_noise_is_reported(built):
    with closing(NoisyPort(built[1], 0, 0)) as port:
        port.write = lambda data: ProcessPort.write(port, data[:3] + data[4:])
        with pytest.raises(LinkError, match="no sound answer in 6 tries"):
            TargetLink(port, "target", 0.2).hello()


def test_wrong_requests_are_refused_and_noise_does_no_harm(built):
    rng = random.Random(0)
    with closing(ProcessPort([built[1]])) as port:
        link = TargetLink(port, "target", 5)
        assert link.hello() == built[2]
        with pytest.raises(LinkError, match="has not started"):
            link.tick([])
        link.start(0)
        for request in (
            (Command.TICK, b"\x09"),
            (Command.TICK, b"\x01\x00"),
            (Command.RESTART, b"\xff" * 8),
            (99, b""),
        ):
            with pytest.raises(LinkError, match="refused a request"):
                link.request(*request)
        for _ in range(300):
            port.write(rng.randbytes(rng.randrange(600)).replace(b"\xc0", b""))
            try:
                link.request(
                    Command.TICK, bytes([rng.randrange(1, 5)]) + rng.randbytes(rng.randrange(80))
                )
            except LinkError as error:
                assert "refused" in str(error)  # noqa: PT017
        assert link.hello() == built[2]


def test_the_wire_format_is_the_documented_one(built):
    def on_the_wire(content):
        return b"\xc0" + content + zlib.crc32(content).to_bytes(4, "little") + b"\xc0"

    def answer(request):
        return subprocess.run([built[1]], input=request, capture_output=True, check=True).stdout

    assert answer(on_the_wire(bytes([1, 7, 2]) + bytes(8))) == on_the_wire(bytes([1, 7, 0]))
    assert answer(on_the_wire(bytes([2, 7, 1]))) == on_the_wire(bytes([1, 7, 2]))
    assert framed(b"\xc0\xdb")[:5] == b"\xc0\xdb\xdc\xdb\xdd"


@contextmanager
def board_on_a_pty(program):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with subprocess.Popen([program], stdin=ours, stdout=ours) as board:
        try:
            yield f"serial:{os.ttyname(theirs)}@921600"
        finally:
            board.kill()
            os.close(ours)
            os.close(theirs)


def test_a_board_on_a_serial_port(built, tmp_path):
    logs = ["--can", built[0] / "can.log", "--fixes", built[0] / "fixes.tsv"]
    with board_on_a_pty(built[1]) as target:
        found = validate(tmp_path, built[0] / "cart.toml", *logs, "--target", target)
        assert (found["passed"], found["ticks"], found["compiler"]) == (True, 999, None)
        other = cart.write_config(tmp_path, ("Q = [0, 0.01]", "Q = [0, 0.02]"))
        done = hilgate("validate", other, *logs, "--target", target, "--out", tmp_path / "other")
    assert (done.exit_code, "export it again, and flash that" in done.output) == (2, True)
