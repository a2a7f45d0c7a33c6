"""Packs the charts for the page. Their series go into one compressed block of numbers."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway._report.series import Series, Spans

_LARGEST = float(np.finfo(np.float32).max)


class Packer:
    """page.series.js undoes this."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self._series: list[dict[str, Any]] = []
        self._places: dict[bytes, int] = {}
        self._size = 0
        self._spans: list[Spans] = []

    def _place(self, numbers: NDArray[Any]) -> int:
        """Their bytes go plane by plane, which compresses far better. Equal arrays are shared."""
        planes = numbers.view(np.uint8).reshape(len(numbers), numbers.itemsize).T.tobytes()
        if planes not in self._places:
            self._places[planes] = self._size
            self._size += len(planes)
        return self._places[planes]

    def _number(self, series: Series) -> int:
        if id(series) not in self._numbers:
            self._numbers[id(series)] = len(self._series)
            time, *columns = series.rows().T
            steps_us = np.diff(np.round(time * 1e6), prepend=0).astype("<f8")
            values = []
            for column in columns:
                # About its median, a float32 keeps the small changes of a large number.
                known = column[np.isfinite(column)]
                centre = float(np.median(known)) if len(known) else 0.0
                centre = centre if len(known) and np.ptp(known) < abs(centre) else 0.0
                rest = np.clip(column - centre, -_LARGEST, _LARGEST).astype("<f4")
                values.append({"at": self._place(rest), "centre": centre})
            place = {"length": len(time), "time": self._place(steps_us), "values": values}
            self._series.append(place | {"slice": series.slice_s})
        return self._numbers[id(series)]

    def _plain(self, thing: Series | Spans | NDArray[Any]) -> Any:
        if isinstance(thing, Series):
            return self._number(thing)
        if isinstance(thing, Spans):
            self._spans += [thing] * (thing not in self._spans)
            return self._spans.index(thing)
        return np.where(np.isfinite(thing), thing, np.array(None)).tolist()

    def _json(self, content: object) -> str:
        text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=self._plain)
        return text.replace("<", "\\u003c")

    def scripts(self, content: dict[str, Any]) -> str:
        """The page's elements for this content, in which numbers stand for series and spans."""
        charts = self._json(content)
        spans = self._json([each.rows().round(6) for each in self._spans])
        numbers = base64.b64encode(zlib.compress(b"".join(self._places), 4)).decode()
        return (
            f'<script id="charts" type="application/json">{charts}</script>\n'
            f'<script id="spans" type="application/json">{spans}</script>\n'
            f'<script id="series" type="application/json">{self._json(self._series)}</script>\n'
            f'<script id="numbers" type="text/plain">{numbers}</script>\n'
        )
