"""Many frames in one array, so that Python does not pay for each."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_iface._frame import Channel, Frame

Integers = NDArray[np.int64]
_Item = TypeVar("_Item")

# The columns of the records, as in hg_record.
TIME, LINK, KEY, START, LENGTH = COLUMNS = range(5)
_ITEMS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class FrameBlock:
    """A record's link counts through `channels`, and its start and length are in `data`."""

    records: Integers
    data: bytes
    channels: Sequence[Channel]

    @classmethod
    def of(cls, frames: Iterable[Frame], channels: Iterable[Channel] = ()) -> "FrameBlock":
        """Channels that are not among those given follow them."""
        links = {channel: link for link, channel in enumerate(channels)}
        cells: list[int] = []
        pieces, start = [], 0
        for time_us, channel, key, data in frames:
            cells += time_us, links.setdefault(channel, len(links)), key, start, len(data)
            pieces.append(data)
            start += len(data)
        records = np.array(cells, np.int64).reshape(-1, len(COLUMNS))
        return cls(records, b"".join(pieces), list(links))

    def __len__(self) -> int:
        return len(self.records)

    def __iter__(self) -> Iterator[Frame]:
        data, channels = self.data, self.channels
        for first in range(0, len(self.records), _ITEMS_AT_ONCE):
            records = self.records[first : first + _ITEMS_AT_ONCE].tolist()
            for time_us, link, key, start, length in records:
                yield Frame(time_us, channels[link], key, data[start : start + length])

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "FrameBlock":
        records = self.records[rows] if isinstance(rows, slice) else self.records.take(rows, axis=0)
        return FrameBlock(records, self.data, self.channels)

    @property
    def times_us(self) -> Integers:
        return self.records[:, TIME]


def in_lists(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    remaining = iter(items)
    return iter(lambda: list(itertools.islice(remaining, _ITEMS_AT_ONCE)), [])


def among(values: Integers, wanted: Iterable[int]) -> NDArray[np.bool_]:
    """np.isin, which is slower for so few."""
    found, values = np.zeros(len(values), bool), np.ascontiguousarray(values)
    for each in wanted:
        found |= values == each
    return found


def _joined(blocks: Sequence[FrameBlock]) -> FrameBlock:
    if len(blocks) == 1:
        return blocks[0]
    records, row, start = np.concatenate([block.records for block in blocks]), 0, 0
    for block in blocks:
        records[row : row + len(block), START] += start
        row, start = row + len(block), start + len(block.data)
    whole = FrameBlock(records, b"".join(block.data for block in blocks), blocks[0].channels)
    return whole[np.argsort(whole.times_us, kind="stable")]


def merged(streams: Iterable[Iterable[FrameBlock]]) -> Iterator[FrameBlock]:
    """In order of time, and then of the streams. All must number their channels alike."""
    sources = [filter(None, stream) for stream in streams]
    heads = [(head, source) for source in sources if (head := next(source, None))]
    while heads:
        end_us, first = min((head.times_us[-1], index) for index, (head, _) in enumerate(heads))
        due, rests = [], []
        for index, (head, source) in enumerate(heads):
            # The first to end may go on at the same time, and would then come before later ones.
            count = head.times_us.searchsorted(end_us, "right" if index <= first else "left")
            due += [head[:count]] if count else []
            if rest := head[count:] or next(source, None):
                rests.append((rest, source))
        heads = rests
        yield _joined(due)
