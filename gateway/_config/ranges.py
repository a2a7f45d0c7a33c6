"""Signs that a DBC's range is wrong for a signal in use."""

from collections.abc import Iterator

from firmware_iface._bus import SignalReader
from gateway._config.plan import table_of
from gateway._config.setup import Setup


def range_notes(setup: Setup) -> Iterator[str]:
    for sensor in setup.plan.sensors:
        for reader in (each for each in sensor.readers if isinstance(each, SignalReader)):
            stated = "the DBC's range for {}, {:g} to {:g},".format(
                reader.name, *reader.stated_range
            )
            wanted = table_of(setup.config, sensor).range
            if reader.has_raw_range:
                yield f"{sensor.name}: {stated} cannot be in its unit, and is not applied"
            elif (
                reader.range
                and wanted
                and not reader.range[0] <= wanted[0] <= wanted[1] <= reader.range[1]
            ):
                yield f"{sensor.name}: {stated} is the narrower; dbc_range = false lifts it"
