"""Writes a simulated run as the files that a real one would leave."""

import heapq
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path

import numpy as np
from cantools.database.can import Message, Signal

from ckernels import CustomModel
from ckernels._support import Floats
from firmware_iface._bus import Dbc, Frame, SignalReader, candump_line, stamp_text
from firmware_iface._serial import HeadingReader, sentence
from gateway import RunError
from gateway._config import Sensor, Setup
from gateway._loop import Input, Kind
from hil_rigs._faults.frames import nearest_raw
from hil_rigs._faults.injector import Injector
from hil_rigs._simulation.drive import START_US
from hil_rigs._simulation.flight import Flight, Readings
from hil_rigs._simulation.receiver import clock_text, nmea_epoch

_Carrier = tuple[int, Message, Signal, float, float]
_ROWS_AT_ONCE = 10_000
_FILE_KEY = re.compile(r"""(\b(?:dbc|file)\s*=\s*)("[^"\n]*"|'[^'\n]*')""")


def file_names(setup: Setup) -> list[str]:
    fixes = ["fixes.tsv", *(f"fixes-{name}.tsv" for name in list(setup.config.fixes)[1:])]
    return ["config.toml", "can.log", "truth.csv", *fixes]


def side_files(setup: Setup) -> list[tuple[str, str, str]]:
    """Each file that the configuration names, with its name in the folder, and its text."""
    buses, model = setup.config.buses, setup.plan.model
    files = [(buses[bus].dbc or "", f"{bus}.dbc", text) for bus, text in setup.dbc_texts.items()]
    if isinstance(model, CustomModel):
        files.append((model.file_name, "model.c", model.code))
    return files


def _set(raws: dict[str, float], message: Message, signal: Signal, raw: float) -> None:
    if not signal.is_float:
        raw = nearest_raw(signal, raw)
    raws[signal.name] = raw
    if signal.multiplexer_ids and signal.multiplexer_signal:
        selector = message.get_signal_by_name(signal.multiplexer_signal)
        _set(raws, message, selector, signal.multiplexer_ids[0])


def can_be_encoded(sensor: Sensor) -> bool:
    return all(isinstance(r, SignalReader) and not r.route.room for r in sensor.all_readers)


def _carriers(dbc: Dbc, sensor: Sensor) -> Iterator[_Carrier]:
    """Each signal with its frame's key, and its raw value for a sample of 0 and for each unit."""
    if sensor.valid:
        flag = sensor.valid.reader
        yield (flag.route.usual_key, *dbc.find(flag.name), min(sensor.valid.raws or [1]), 0)
    for reader, factor in zip(sensor.readers, sensor.factors, strict=True):
        message, signal = dbc.find(reader.name)
        zero = -(sensor.offset / factor + signal.offset) / signal.scale
        yield reader.route.usual_key, message, signal, zero, 1 / (factor * signal.scale)


def _frames_in(
    span_us: tuple[float, float], carried: Iterable[tuple[int, list[_Carrier], Readings]]
) -> Iterator[tuple[int, int, int, bytes]]:
    contents: dict[tuple[int, int, int, Message, object], dict[str, float]] = defaultdict(dict)
    for bus, carriers, readings in carried:
        page = tuple(carriers[-1][2].multiplexer_ids or ())
        rows = slice(*np.searchsorted(readings.time_us, span_us))
        times_us, values = readings.time_us[rows].tolist(), readings.values[rows].tolist()
        for time_us, value in zip(times_us, values, strict=True):
            for key, message, signal, zero, gain in carriers:
                _set(
                    contents[time_us, bus, key, message, page], message, signal, zero + value * gain
                )
    for (time_us, bus, key, message, _), raws in sorted(
        contents.items(), key=lambda item: item[0][:2]
    ):
        blank: dict[str, float] = {signal.name: 0 for signal in message.signals}
        data = message.encode(blank | raws, scaling=False, strict=False)
        yield time_us, bus, key, data


def encoded(
    setup: Setup, series: Iterable[tuple[Sensor, Readings]]
) -> Iterator[tuple[int, int, int, bytes]]:
    """The time, bus, key and data of the frames that carry these readings, in order."""
    carried = [(s.bus, list(_carriers(setup.dbc(s.bus), s)), readings) for s, readings in series]
    checks = {(b, r.usual_key): c.check for b, r in setup.routes if (c := setup.checked(b, r))}
    sent: Counter[tuple[int, int]] = Counter()
    # A span at a time, as a whole run's frames would fill the memory.
    starts_us = {t for *_, each in carried for t in each.time_us[::_ROWS_AT_ONCE].tolist()}
    for span_us in itertools.pairwise([*sorted(starts_us), math.inf]):
        for time_us, bus, key, data in _frames_in(span_us, carried):
            if check := checks.get((bus, key)):
                data = check.sealed(data, sent[bus, key])
                sent[bus, key] += 1
            yield time_us, bus, key, data


def channel_names(setup: Setup) -> list[str]:
    """What a log calls each bus."""
    channels = (
        next(each for each in (table.log_channel, table.channel, bus) if each is not None)
        for bus, table in enumerate(setup.config.buses.values())
    )
    return [each if isinstance(each, str) else f"can{each}" for each in channels]


def _check_rates(setup: Setup) -> None:
    periods: dict[tuple[int, int, frozenset[int]], float] = {}
    for sensor in setup.plan.sensors:
        for reader in sensor.readers:
            if (
                periods.setdefault((sensor.bus, reader.key, reader.bits.pages), sensor.period_s)
                != sensor.period_s
            ):
                raise RunError(
                    f"{setup.document.name}: {reader.name} shares a frame with a "
                    f"sensor of another rate; make them equal"
                )


def _write_config(folder: Path, setup: Setup) -> None:
    """With the files that it names beside it, so that the folder stands alone."""
    names = {old: new for old, new, _ in side_files(setup)}
    for _, new, text in side_files(setup):
        (folder / new).write_text(text, encoding="utf-8")

    def moved(match: re.Match[str]) -> str:
        old = match[2][1:-1].replace("\\\\", "\\") if match[2][0] == '"' else match[2][1:-1]
        return f'{match[1]}"{names[old]}"' if old in names else match[0]

    (folder / "config.toml").write_text(_FILE_KEY.sub(moved, setup.document.text), encoding="utf-8")


def _messages(setup: Setup, index: int, epoch_us: int, values: Floats) -> list[str]:
    name, table = list(setup.config.fixes.items())[index]
    if radar := setup.radars.get(name):
        sweep = [
            f"PHILR,{clock_text(epoch_us / 1e6)},{station.name},{distance:.2f},"
            f"{np.degrees(azimuth) % 360:.4f},{np.degrees(elevation):.4f}"
            for station, (distance, azimuth, elevation) in zip(radar.addresses, values, strict=True)
        ]
        return [sentence(each).decode().strip() for each in sweep]
    if setup.config.navigates:
        fix = dict(zip(setup.plan.fix_value_names[index], values, strict=True))
        fix.pop("vd", None)
        return nmea_epoch(epoch_us / 1e6, **fix).decode().split()
    names = setup.plan.model.component_names[index]
    cells = {name: f"{value:.9g}" for name, value in zip(names, values, strict=True)}
    cells["time"] = stamp_text(epoch_us)
    return [",".join(cells.get(column, "") for column in table.columns or names)]


def start_us_of(setup: Setup) -> int:
    return START_US - START_US % setup.step_us


def _port_inputs(setup: Setup, flight: Flight, index: int) -> Iterator[Input]:
    readings, link = flight.fixes[index], len(setup.config.buses) + index
    latency_us = round(list(setup.config.fixes.values())[index].latency * 1e6)
    epochs_us = (start_us_of(setup) + readings.time_us).tolist()
    for epoch_us, values in zip(epochs_us, readings.values, strict=True):
        for message in _messages(setup, index, epoch_us, values):
            yield Input(epoch_us + latency_us, Kind.BYTES, link, 0, f"{message}\r\n".encode())


def _heading_inputs(
    setup: Setup, reader: HeadingReader, sensor: Sensor, readings: Readings
) -> Iterator[Input]:
    link = len(setup.config.buses) + reader.source
    degrees = (readings.values - sensor.offset) / sensor.factors[0] % 360
    for time_us, value in zip(readings.time_us.tolist(), degrees.tolist(), strict=True):
        yield Input(
            start_us_of(setup) + time_us, Kind.BYTES, link, 0, sentence(f"GNHDT,{value:.3f},T")
        )


def wire_inputs(setup: Setup, flight: Flight) -> Iterator[Input]:
    """The frames and messages as they reach the gateway, faults and all."""
    _check_rates(setup)
    start_us, series, headings = start_us_of(setup), [], []
    for sensor, readings in zip(setup.plan.sensors, flight.sensors, strict=True):
        if isinstance(reader := sensor.readers[0], HeadingReader):
            headings.append(_heading_inputs(setup, reader, sensor, readings))
        else:
            series.append((sensor, readings))
    frames = (Input(start_us + each[0], Kind.FRAME, *each[1:]) for each in encoded(setup, series))
    ports = (_port_inputs(setup, flight, index) for index in range(len(flight.fixes)))
    inputs = heapq.merge(frames, *ports, *headings, key=itemgetter(0))
    return Injector(setup, flight.wire_faults, flight.seed, start_us).applied(inputs)


def truth_of(setup: Setup, flight: Flight, start_us: int) -> dict[str, Floats]:
    """By column, in the results' units."""
    truth = {"time": (start_us + np.arange(len(flight.truth)) * setup.step_us) / 1e6}
    columns = zip(setup.plan.columns[: setup.plan.own_columns], flight.truth.T, strict=True)
    return truth | {column.name: values * column.factor for column, values in columns}


def write_truth(path: Path, truth: dict[str, Floats]) -> None:
    formats, rows = ["%.6f", *["%.12g"] * (len(truth) - 1)], np.column_stack([*truth.values()])
    np.savetxt(path, rows, formats, ",", header=",".join(truth), comments="")


def write_flight(folder: Path, setup: Setup, flight: Flight) -> None:
    channels, names = channel_names(setup), file_names(setup)
    _write_config(folder, setup)
    with ExitStack() as stack:
        log, *ports = (stack.enter_context((folder / n).open("wb")) for n in (names[1], *names[3:]))
        for time_us, kind, link, key, data in wire_inputs(setup, flight):
            if kind is Kind.FRAME:
                log.write(candump_line(Frame(time_us, channels[link], key, data)).encode())
            else:
                line = f"{stamp_text(time_us)}\t".encode() + data.rstrip(b"\r\n") + b"\n"
                ports[link - len(channels)].write(line)
    write_truth(folder / names[2], truth_of(setup, flight, start_us_of(setup)))
