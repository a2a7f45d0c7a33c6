"""Writes rows of a time, a word and numbers as CSV."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from firmware_iface._host import Pool, ffi, lib, pointer

Format = tuple[int, Literal["f", "g"]]  # printf's precision, up to 17, and its conversion.
_BUFFER_BYTES = 1 << 18


class RowFormatter:
    """The first `optional` numbers of a row are left empty if the very first is NaN, and of
    the last `sparse` each that is NaN."""

    def __init__(
        self, words: Sequence[str], formats: Sequence[Format], optional: int, sparse: int = 0
    ) -> None:
        self._pool = pool = Pool()
        cells = pool.array("hg_format", [(kind == "f", digits) for digits, kind in formats])
        texts = pool.array("char *", [pool.array("char", word.encode()) for word in words])
        self._table = pool.array(
            "hg_table", [(cells, len(formats), optional, len(formats) - sparse, texts)]
        )
        self._text = ffi.new("char[]", _BUFFER_BYTES + len(formats) * lib.HG_MAX_CELL_BYTES)

    def text(self, times_us: ArrayLike, words: ArrayLike, numbers: ArrayLike) -> Iterator[bytes]:
        """In pieces. Each row's word is given by its number."""
        times = pointer("int64_t", np.ascontiguousarray(times_us, np.int64))
        choices = pointer("uint32_t", np.ascontiguousarray(words, np.uint32))
        columns, done = self._table[0].columns, 0
        cells = pointer("double", np.ascontiguousarray(numbers, float).reshape(len(times), columns))
        while done < len(times):
            rows = ffi.new("size_t *", len(times) - done)
            rest = times + done, choices + done, cells + done * columns
            size = lib.hg_write_rows(self._table, *rest, rows, self._text, len(self._text))
            done += rows[0]
            yield ffi.unpack(self._text, size)
