"""Writes a simulated run as the files that a real one would leave."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from cantools.database.can import Message, Signal

from ckernels import CustomModel
from firmware_iface._canlog.candump import candump_line, stamp_text
from firmware_iface._dbc import Dbc, dbc_key
from firmware_iface._frame import Frame
from firmware_iface._serial.nmea import sentence
from gateway import RunError
from gateway._config.setup import Setup
from gateway._sensors import Sensor
from hil_rigs._drive import Floats
from hil_rigs._flight import Flight, Readings
from hil_rigs._receiver import clock_text, nmea_epoch

# 2026-01-01 UTC. A seed alone decides the files.
_START_US = 1_767_225_600_000_000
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
        lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        raw = min(max(round(raw), lowest), lowest + (1 << signal.length) - 1)
    raws[signal.name] = raw
    if signal.multiplexer_ids and signal.multiplexer_signal:
        selector = message.get_signal_by_name(signal.multiplexer_signal)
        _set(raws, message, selector, signal.multiplexer_ids[0])


def _carriers(dbc: Dbc, sensor: Sensor) -> Iterator[tuple[Message, Signal, float, float]]:
    """Each signal of a sample, with its raw value for a sample of 0, and for each unit more."""
    if sensor.valid:
        yield (*dbc.find(sensor.valid.reader.name), min(sensor.valid.raws or [1]), 0)
    for reader, factor in zip(sensor.readers, sensor.factors, strict=True):
        message, signal = dbc.find(reader.name)
        zero = -(sensor.offset / factor + signal.offset) / signal.scale
        yield message, signal, zero, 1 / (factor * signal.scale)


def encoded(
    setup: Setup, series: Iterable[tuple[Sensor, Readings]]
) -> Iterator[tuple[int, int, int, bytes]]:
    """The time, bus, key and data of the frames that carry these readings, in order."""
    buses = list(setup.config.buses)
    dbcs = {name: Dbc(name, text) for name, text in setup.dbc_texts.items()}
    contents: dict[tuple[int, int, Message, tuple[int, ...]], dict[str, float]] = defaultdict(dict)
    for sensor, readings in series:
        carriers = list(_carriers(dbcs[buses[sensor.bus]], sensor))
        page = tuple(carriers[-1][1].multiplexer_ids or ())
        for time_us, value in zip(readings.time_us.tolist(), readings.values.tolist(), strict=True):
            for message, signal, zero, gain in carriers:
                _set(
                    contents[time_us, sensor.bus, message, page],
                    message,
                    signal,
                    zero + value * gain,
                )
    for (time_us, bus, message, _), raws in sorted(contents.items(), key=lambda item: item[0][:2]):
        blank: dict[str, float] = {signal.name: 0 for signal in message.signals}
        yield (
            time_us,
            bus,
            dbc_key(message),
            message.encode(blank | raws, scaling=False, strict=False),
        )


def _frames(setup: Setup, flight: Flight, start_us: int) -> Iterator[Frame]:
    tables = list(setup.config.buses.values())
    for time_us, bus, key, data in encoded(
        setup, zip(setup.plan.sensors, flight.sensors, strict=True)
    ):
        names = (tables[bus].log_channel, tables[bus].channel, bus)
        channel = next(each for each in names if each is not None)
        name = channel if isinstance(channel, str) else f"can{channel}"
        yield Frame(start_us + time_us, name, key, data)


def _check_rates(setup: Setup) -> None:
    periods: dict[tuple[int, int, frozenset[int]], float] = {}
    for sensor in setup.plan.sensors:
        for reader in sensor.readers:
            if (
                periods.setdefault((sensor.bus, reader.key, reader.pages), sensor.period_s)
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
        lat, lon, alt, vn, ve, _ = values
        return nmea_epoch(epoch_us / 1e6, lat, lon, vn, ve, alt).decode().split()
    names = setup.plan.model.component_names[index]
    cells = {name: f"{value:.9g}" for name, value in zip(names, values, strict=True)}
    cells["time"] = stamp_text(epoch_us)
    return [",".join(cells.get(column, "") for column in table.columns or names)]


def _fix_lines(setup: Setup, flight: Flight, index: int, start_us: int) -> Iterator[str]:
    readings = flight.fixes[index]
    latency_us = round(list(setup.config.fixes.values())[index].latency * 1e6)
    for epoch_us, values in zip(
        (start_us + readings.time_us).tolist(), readings.values, strict=True
    ):
        for message in _messages(setup, index, epoch_us, values):
            yield f"{stamp_text(epoch_us + latency_us)}\t{message}\n"


def write_flight(folder: Path, setup: Setup, flight: Flight) -> None:
    _check_rates(setup)
    start_us = _START_US - _START_US % setup.step_us
    _write_config(folder, setup)
    with (folder / "can.log").open("w", encoding="utf-8") as file:
        file.writelines(map(candump_line, _frames(setup, flight, start_us)))
    for index, name in enumerate(file_names(setup)[3:]):
        (folder / name).write_text(
            "".join(_fix_lines(setup, flight, index, start_us)), encoding="utf-8"
        )
    times = (start_us + np.arange(len(flight.truth)) * setup.step_us) / 1e6
    header = ",".join(["time", *setup.plan.model.state_names])
    formats = ["%.6f", *["%.12g"] * flight.truth.shape[1]]
    np.savetxt(
        folder / "truth.csv",
        np.column_stack([times, flight.truth * [each.factor for each in setup.plan.columns]]),
        formats,
        ",",
        header=header,
        comments="",
    )
