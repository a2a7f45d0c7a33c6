"""smoothed.csv"""

import numpy as np

from ckernels import Status
from ckernels._support import Smoothed
from firmware_iface._text import Format, RowFormatter
from gateway._config.setup import Setup

NAME = "smoothed.csv"
_STATE_FORMAT: Format = 12, "g"


class SmoothedFormatter:
    def __init__(self, setup: Setup) -> None:
        columns = setup.plan.columns
        self._factors = np.tile([each.factor for each in columns], 2)
        formats: list[Format] = [
            _STATE_FORMAT if c.decimals is None else (c.decimals, "f") for c in columns
        ]
        formats += [_STATE_FORMAT] * len(columns)
        self._rows = RowFormatter([each.name.lower() for each in Status], formats, len(formats))
        names = [each.name for each in columns] + [each.sigma_name for each in columns]
        self.heading = f"time,status,{','.join(names)}\n".encode()

    def lines(self, smoothed: Smoothed) -> bytes:
        numbers = np.hstack([smoothed.state, smoothed.sigma]) * self._factors
        return b"".join(self._rows.text(smoothed.time_us, smoothed.status, numbers))
