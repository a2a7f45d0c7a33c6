"""samples.bin: the decoded sensor samples, as packed records under one line of JSON."""

import json

import numpy as np

from ckernels import Samples
from gateway._config.plan import table_of
from gateway._config.setup import Setup

NAME = "samples.bin"
FORMAT = 1
RECORD = np.dtype([("time_us", "<i8"), ("value", "<f8"), ("channel", "u1")])
_CHANNELS = 256


class SampleFormatter:
    """With `thin_us` it keeps each sensor's first sample in so many microseconds."""

    def __init__(self, setup: Setup, thin_us: int) -> None:
        model, sensors = setup.config.filter.model, setup.plan.sensors
        described = [
            {
                "channel": each.channel,
                "name": each.name,
                "unit": each.model_unit or table_of(setup.config, each).convert_to or each.unit,
                "vector": each.whole(model),
            }
            for each in sensors
        ]
        heading = {"format": FORMAT, "record": RECORD.descr, "sensors": described}
        self.heading = json.dumps(heading).encode() + b"\n"
        self._thin_us, self._world_channels = thin_us, setup.declination_channels
        self._last_interval = np.full(_CHANNELS, np.iinfo(np.int64).min)

    def packed(self, samples: Samples) -> bytes:
        time_us = np.asarray(samples.time_us)
        if not len(time_us):
            return b""
        records = np.empty(len(time_us), RECORD)
        records["time_us"], records["value"] = time_us, samples.value
        records["channel"] = samples.channel
        # Samples that come in no frame follow the others, wherever a batch happens to end.
        if np.count_nonzero(time_us[1:] < time_us[:-1]):
            records = records[np.argsort(time_us, kind="stable")]
        for channel in self._world_channels:
            if channel in records["channel"]:
                records = records[records["channel"] != channel]
        if self._thin_us:
            interval, channels = records["time_us"] // self._thin_us, records["channel"]
            firsts = np.sort(np.unique(interval * _CHANNELS + channels, return_index=True)[1])
            records = records[firsts[interval[firsts] > self._last_interval[channels[firsts]]]]
            np.maximum.at(self._last_interval, channels, interval)
        return records.tobytes()
