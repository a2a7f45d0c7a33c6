"""Messages in ROS 2's encoding (CDR), with their definitions as `.msg` text.

It is the one encoding that both Foxglove and PlotJuggler 3 read from a file and from a live
connection. Unlike JSON it can also carry NaN, which both leave out of a plot.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MESSAGE_ENCODING, SCHEMA_ENCODING = "cdr", "ros2msg"
TIME, HEADER = "builtin_interfaces/Time", "std_msgs/Header"

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_SEPARATOR = "=" * 80
_NESTED = {
    HEADER: f"{TIME} stamp\nstring frame_id",
    TIME: "int32 sec\nuint32 nanosec",
}


class Field(NamedTuple):
    """`labels` name the values 0, 1, 2 and so on. A `length` makes it an array."""

    name: str
    type: str = "float64"
    labels: tuple[str, ...] = ()
    length: int = 0


class Schema(NamedTuple):
    name: str
    fields: tuple[Field, ...]

    @property
    def text(self) -> str:
        lines = []
        for name, kind, labels, length in self.fields:
            # Foxglove takes the constants just before a field for the names of its values.
            lines += [f"{kind} {label.upper()}={value}" for value, label in enumerate(labels)]
            lines.append(f"{kind}[{length}] {name}" if length else f"{kind} {name}")
        for kind, definition in _NESTED.items():
            if any(line.startswith(f"{kind} ") for line in lines):
                lines += [_SEPARATOR, f"MSG: {kind}", *definition.splitlines()]
        return "\n".join(lines) + "\n"


def field_names(names: Iterable[str]) -> Mapping[str, str]:
    """For each name one that ROS 2 allows, as Foxglove refuses a whole topic for any other.

    A name that is already allowed keeps itself, and no two come out the same.
    """
    stems = {name: "_".join(re.findall("[a-z0-9]+", name.lower())) for name in names}
    allowed = {name: stem if stem[:1].isalpha() else f"x{stem}" for name, stem in stems.items()}
    taken = {name for name, field in allowed.items() if name == field}
    for name, stem in allowed.items():
        if name != stem:
            field, number = stem, 1
            while field in taken:
                number += 1
                field = f"{stem}_{number}"
            allowed[name] = field
            taken.add(field)
    return allowed


@lru_cache(maxsize=256)
def _record(parts: tuple[tuple[str, tuple[int, ...]], ...]) -> np.dtype[Any]:
    """Each number lies at a multiple of its size, counted from the end of the encoding's mark."""
    formats = [np.dtype(part) for part in parts]
    offsets, size = [], 0
    for each in formats:
        size += -size % (1 if each.kind == "S" else each.base.itemsize)
        offsets.append(len(_LITTLE_ENDIAN) + size)
        size += each.itemsize
    names = ["mark", *map(str, range(len(parts)))]
    return np.dtype({"names": names, "formats": ["S4", *formats], "offsets": [0, *offsets]})


def _primitives(field: Field, column: NDArray[Any]) -> list[NDArray[Any]]:
    if field.type == "string":
        return [np.char.encode(column, errors="replace")]
    if field.type not in _NESTED:
        return [column.astype(np.dtype(field.type).newbyteorder("<"), copy=False)]
    seconds, micros = np.divmod(column, 1_000_000)
    stamp = [seconds.astype("<i4"), (micros * 1000).astype("<u4")]
    return [*stamp, np.zeros(len(column), "S1")] if field.type == HEADER else stamp


def _encode_alike(columns: Sequence[NDArray[Any]]) -> list[bytes]:
    """Rows whose strings have the same lengths, and which so share a layout."""
    parts, values = [], list[Any]()
    for column in columns:
        if column.dtype.kind == "S":
            size = len(column[0]) + 1  # With its closing zero.
            parts += [("<u4", ()), (f"S{size}", ())]
            values += [size, column]
        else:
            parts.append((column.dtype.str, column.shape[1:]))
            values.append(column)
    records = np.zeros(len(columns[0]), _record(tuple(parts)))
    for name, value in zip(records.dtype.names or (), [_LITTLE_ENDIAN, *values], strict=True):
        records[name] = value
    encoded: list[bytes] = records.view(f"V{records.itemsize}").tolist()
    return encoded


def encode(schema: Schema, columns: Sequence[NDArray[Any]]) -> list[bytes]:
    """One message for each row. The column of a time or a header holds microseconds."""
    flat = [
        part for each in zip(schema.fields, columns, strict=True) for part in _primitives(*each)
    ]
    lengths = [np.char.str_len(column) for column in flat if column.dtype.kind == "S"]
    if not np.any(lengths):
        return _encode_alike(flat)
    layouts = np.unique(np.column_stack(lengths), axis=0, return_inverse=True)[1].ravel()
    messages = np.empty(len(layouts), object)
    for layout in range(layouts.max() + 1):
        rows = np.flatnonzero(layouts == layout)
        messages[rows] = np.array(_encode_alike([column[rows] for column in flat]), object)
    return list(messages)
