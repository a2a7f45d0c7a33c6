"""Writes a simulated run as the files that a real one would leave."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cantools.database.can import Message, Signal

from firmware_iface._canlog.candump import candump_line, stamp_text
from firmware_iface._dbc import Dbc, dbc_key
from firmware_iface._frame import Frame
from gateway import RunError
from gateway._config.setup import Setup
from gateway._sensors import Sensor
from hil_rigs._flight import Flight

# 2026-01-01 UTC. A seed alone decides the files.
_START_US = 1_767_225_600_000_000
_DBC_KEY = re.compile(r"""(\bdbc\s*=\s*)("[^"\n]*"|'[^'\n]*')""")


def file_names(setup: Setup) -> list[str]:
    fixes = ["fixes.tsv", *(f"fixes-{name}.tsv" for name in list(setup.config.fixes)[1:])]
    return ["config.toml", "can.log", "truth.csv", *fixes]


def _set(raws: dict[str, float], message: Message, signal: Signal, raw: float) -> None:
    if not signal.is_float:
        lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        raw = min(max(round(raw), lowest), lowest + (1 << signal.length) - 1)
    raws[signal.name] = raw
    if signal.multiplexer_ids and signal.multiplexer_signal:
        selector = message.get_signal_by_name(signal.multiplexer_signal)
        _set(raws, message, selector, signal.multiplexer_ids[0])


def _raw_signals(dbc: Dbc, sensor: Sensor, value: float) -> Iterator[tuple[Message, Signal, float]]:
    if sensor.valid:
        yield (*dbc.find(sensor.valid.reader.name), min(sensor.valid.raws or [1]))
    for reader, factor in zip(sensor.readers, sensor.factors, strict=True):
        message, signal = dbc.find(reader.name)
        yield message, signal, ((value - sensor.offset) / factor - signal.offset) / signal.scale


def _frames(setup: Setup, flight: Flight, start_us: int) -> Iterator[Frame]:
    buses = list(setup.config.buses.items())
    dbcs = {name: Dbc(name, text) for name, text in setup.dbc_texts.items()}
    contents: dict[tuple[int, int, Message, tuple[int, ...]], dict[str, float]] = defaultdict(dict)
    for sensor, readings in zip(setup.plan.sensors, flight.sensors, strict=True):
        for tick, value in zip(readings.ticks.tolist(), readings.values.tolist(), strict=True):
            signals = list(_raw_signals(dbcs[buses[sensor.bus][0]], sensor, value))
            page = tuple(signals[-1][1].multiplexer_ids or ())
            for message, signal, raw in signals:
                _set(contents[tick, sensor.bus, message, page], message, signal, raw)
    for (tick, bus, message, _), raws in sorted(contents.items(), key=lambda item: item[0][:2]):
        table = buses[bus][1]
        channel = next(each for each in (table.log_channel, table.channel, bus) if each is not None)
        blank: dict[str, float] = {signal.name: 0 for signal in message.signals}
        data = message.encode(blank | raws, scaling=False, strict=False)
        name = channel if isinstance(channel, str) else f"can{channel}"
        yield Frame(start_us + tick * setup.step_us, name, dbc_key(message), data)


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
    """With each DBC beside it, so that the folder stands alone."""
    names = {setup.config.buses[bus].dbc or "": f"{bus}.dbc" for bus in setup.dbc_texts}
    for bus, text in setup.dbc_texts.items():
        (folder / f"{bus}.dbc").write_text(text, encoding="utf-8")

    def moved(match: re.Match[str]) -> str:
        old = match[2][1:-1].replace("\\\\", "\\") if match[2][0] == '"' else match[2][1:-1]
        return f'{match[1]}"{names[old]}"' if old in names else match[0]

    (folder / "config.toml").write_text(_DBC_KEY.sub(moved, setup.document.text), encoding="utf-8")


def _fix_lines(setup: Setup, flight: Flight, index: int, start_us: int) -> Iterator[str]:
    table, readings = list(setup.config.fixes.values())[index], flight.fixes[index]
    names = setup.plan.model.component_names[index]
    for tick, values in zip(readings.ticks.tolist(), readings.values.tolist(), strict=True):
        epoch_us = start_us + tick * setup.step_us
        cells = {name: f"{value:.9g}" for name, value in zip(names, values, strict=True)}
        cells["time"] = stamp_text(epoch_us)
        line = ",".join(cells.get(column, "") for column in table.columns or names)
        yield f"{stamp_text(epoch_us + round(table.latency * 1e6))}\t{line}\n"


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
    formats = ["%.6f", *["%.9g"] * flight.truth.shape[1]]
    np.savetxt(
        folder / "truth.csv",
        np.column_stack([times, flight.truth]),
        formats,
        ",",
        header=header,
        comments="",
    )
