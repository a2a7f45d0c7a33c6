"""The gateway's jobs as Python functions."""

import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gateway._config.setup import Setup, load_setup
from gateway._errors import RunError
from gateway._inputs.feed import log_feed, recorded_feed
from gateway._inputs.logs import port_sources
from gateway._loop.core import Tamper
from gateway._replay import replay_feed

if TYPE_CHECKING:
    from gateway._live.pacer import Pacer

AnyPath = str | PathLike[str]


def _paths(given: AnyPath | Sequence[AnyPath]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else [Path(each) for each in given]


def _by_source(
    setup: Setup, fixes: AnyPath | Sequence[AnyPath] | Mapping[str, AnyPath]
) -> dict[str, Path]:
    if isinstance(fixes, Mapping):
        return {name: Path(path) for name, path in fixes.items()}
    paths, names = _paths(fixes), port_sources(setup) or setup.config.fixes
    if len(paths) > len(names):
        raise RunError(
            f"{setup.document.name} has {len(names)} sources on ports for {len(paths)} files "
            "of fixes; give one file for each"
        )
    return dict(zip(names, paths, strict=False))


def with_fix_files(
    setup: Setup, fixes: AnyPath | Sequence[AnyPath] | Mapping[str, AnyPath]
) -> tuple[Setup, dict[str, Path]]:
    """Each source's file. For one that is set to be on a bus, the file takes the bus's place."""
    files = _by_source(setup, fixes)
    return setup.with_ports(files), files


@contextmanager
def _pacing(setup: Setup, send: str | None, speed: float) -> Iterator["Pacer | None"]:
    if send is None:
        yield None
        return
    from gateway._live.links import bus_link, with_address
    from gateway._live.pacer import pacing

    table = with_address(list(setup.config.buses.values())[setup.layout.bus], send)
    with pacing(bus_link(table), speed, setup.layout) as pacer:
        yield pacer


def _on_target(setup: Setup, target: str | None) -> AbstractContextManager[Setup]:
    if target is None:
        return nullcontext(setup)
    (entry,) = metadata.entry_points(group="hilgate.targets", name="in_the_loop")
    return cast(AbstractContextManager[Setup], entry.load()(setup, target))


def _tamper(setup: Setup, faults: AnyPath | None, seed: int) -> Tamper | None:
    if faults is None:
        return None
    (entry,) = metadata.entry_points(group="hilgate.faults", name="injector_from")
    return cast(Tamper, entry.load()(Path(faults), setup, seed))


def replay(
    config: AnyPath,
    *,
    can: AnyPath | Sequence[AnyPath],
    fixes: AnyPath | Sequence[AnyPath] | Mapping[str, AnyPath] = (),
    out: AnyPath,
    time_offset: float | None = None,
    send: str | None = None,
    speed: float = 1.0,
    faults: AnyPath | None = None,
    seed: int = 0,
    force: bool = False,
    smooth: bool = False,
) -> dict[str, Any]:
    """Runs the gateway on logs, as `hilgate replay` does, and returns summary.json's content.

    Args:
        config: The configuration file.
        can: One CAN log, or several to merge.
        fixes: A file of fixes for each source on a serial port, in the configuration's order or by
            the source's name.
        out: The folder for the results.
        time_offset: Seconds to add to the fixes' times. None aligns the files automatically.
        send: A bus, as "INTERFACE:CHANNEL", on which to send the output frames in real time.
        speed: With `send`, how many times faster than real time to run.
        faults: A file of `[[faults]]` to inject into the input.
        seed: Seeds the random faults.
        force: Whether earlier, unchanged results in `out` may be replaced.
        smooth: Whether to smooth the whole run too, and write smoothed.csv.

    Raises:
        HilgateError: The configuration, the input or the folder cannot be used.
    """
    setup, files = with_fix_files(load_setup(Path(config)), fixes)
    feed = log_feed(setup, _paths(can), files, time_offset, _tamper(setup, faults, seed))
    with _pacing(setup, send, speed) as pacer:
        return replay_feed(setup, feed, Path(out), force, pacer, smooth)


def replay_recording(
    recording: AnyPath,
    *,
    out: AnyPath,
    config: AnyPath | None = None,
    send: str | None = None,
    speed: float = 1.0,
    faults: AnyPath | None = None,
    seed: int = 0,
    force: bool = False,
    smooth: bool = False,
) -> dict[str, Any]:
    """Runs a live run again from its recording, and returns summary.json's content.

    `recording` is the run's recording.mcap, or a later part of it. `config` replaces the
    configuration that the recording holds. The other arguments are those of `replay`.
    """
    from gateway._inputs.recording import Recording

    opened = Recording(Path(recording))
    setup = opened.setup() if config is None else load_setup(Path(config))
    if Path(out).resolve() == opened.path.resolve().parent:
        raise RunError(f"{out}: holds the live run itself; give another --out")
    feed = recorded_feed(setup, opened, _tamper(setup, faults, seed))
    with _pacing(setup, send, speed) as pacer:
        return replay_feed(setup, feed, Path(out), force, pacer, smooth)


def run(
    config: AnyPath,
    *,
    out: AnyPath,
    can: str | None = None,
    serial: str | None = None,
    duration: float | None = None,
    listen_only: bool = False,
    rotate: float | None = None,
    rotate_results: float | None = None,
    thin: float | None = None,
    max_disk: float | None = None,
    target: str | None = None,
    faults: AnyPath | None = None,
    seed: int = 0,
    force: bool = False,
    stop: threading.Event | None = None,
    view: str | None = None,
) -> dict[str, Any]:
    """Runs the gateway live, as `hilgate run` does, and returns summary.json's content.

    Args:
        config: The configuration file.
        out: The folder for the results and the recording.
        can: Replaces the first bus, as "INTERFACE:CHANNEL".
        serial: Replaces the first source's port, with a device or a pyserial URL.
        duration: The run ends after so many seconds.
        listen_only: Whether to send nothing, and put the adapters in silent mode.
        rotate: A new part of the recording begins every so many seconds.
        rotate_results: The same for the results' files.
        thin: Only one row of states and one cycle of frames is kept in so many seconds.
        max_disk: The run's oldest parts are deleted to stay within so many bytes.
        target: Runs the kernel on this target, such as "cortex-m4" or "serial:PORT".
        faults: A file of `[[faults]]` to inject into the input.
        seed: Seeds the random faults.
        force: Whether earlier, unchanged results in `out` may be replaced.
        stop: The run ends when another thread sets this event.
        view: Serves the run to Foxglove and PlotJuggler at "[HOST:]PORT", such as "8765".

    Raises:
        HilgateError: The configuration, a link or the folder cannot be used.
    """
    from gateway._live.daemon import Daemon
    from gateway._live.links import make_links
    from gateway._outputs.parts import Retention

    setup = load_setup(Path(config))
    retention = Retention(rotate, rotate_results, thin, max_disk)
    tamper = _tamper(setup, faults, seed)
    links = make_links(setup, can, serial, listen_only)
    with _on_target(setup, target) as running:
        daemon = Daemon(running, links, listen_only, retention, sys.stderr, tamper, view)
        return daemon.run(Path(out), force, duration, stop or threading.Event())
