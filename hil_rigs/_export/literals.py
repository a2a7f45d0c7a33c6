"""C initialisers, from numbers and from the kernel's own structs."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np


def double(value: float) -> str:
    """The fewest digits that give the same bits."""
    if math.isinf(value):
        return "DBL_MAX" if value > 0 else "-DBL_MAX"
    return repr(float(value))


def braces(items: Iterable[object]) -> str:
    return "{" + (", ".join(map(str, items)) or "0") + "}"


def members(values: Mapping[str, object], indent: str = "    ") -> str:
    """One to a line. Those that are empty or zero are left out."""
    lines = [f"{indent}.{name} = {text},\n" for name, text in values.items() if text]
    return "{\n" + "".join(lines) + indent[4:] + "}" if lines else "{0}"


class Structs:
    """Writes cffi's structs as C. They may point to `arrays`, and to `named` constants."""

    def __init__(self, ffi: Any, arrays: Iterable[Any], named: Mapping[str, Any]) -> None:
        self.definitions: list[str] = []
        self._ffi = ffi
        self._arrays = {self._address(each): each for each in arrays if len(each)}
        self._named = {self._address(pointer): f"&{name}" for name, pointer in named.items()}

    def _address(self, pointer: Any) -> int:
        return int(self._ffi.cast("uintptr_t", pointer))

    def _number(self, ctype: Any, value: Any) -> str:
        if ctype.cname in ("float", "double"):
            if value == 0 and math.copysign(1, value) > 0:
                return ""
            if ctype.cname == "double":
                return double(value)
            return f"{np.float32(value)!s}F".replace("infF", "FLT_MAX")
        if not value:
            return ""
        if ctype.kind == "enum":
            return str(ctype.elements[value])
        return {
            "_Bool": "true",
            "int64_t": f"INT64_C({value})",
            "uint64_t": f"UINT64_C({value})",
        }.get(ctype.cname, f"{value}U")

    def _pointer(self, ctype: Any, pointer: Any, name: str) -> str:
        if (array := self._arrays.get(self._address(pointer))) is None:
            return self._named.get(self._address(pointer), "")
        kind = "hg_real" if ctype.item.kind == "primitive" else ctype.item.cname
        blank = "{0}" if ctype.item.kind == "struct" else "0"
        items = [
            self._value(ctype.item, each, f"{name}_{i}", 8) or blank for i, each in enumerate(array)
        ]
        body = ",\n    ".join(items if ctype.item.kind == "struct" else _rows(items))
        self.definitions.append(f"static const {kind} {name}[] = {{\n    {body},\n}};\n")
        return name

    def _value(self, ctype: Any, value: Any, name: str, indent: int) -> str:
        if ctype.kind == "struct":
            fields = self.fields(value, name, indent)
            return members(fields, " " * indent) if any(fields.values()) else ""
        if ctype.kind == "array":
            items = [
                self._value(ctype.item, each, f"{name}_{i}", indent) for i, each in enumerate(value)
            ]
            last = max((i for i, item in enumerate(items) if item), default=-1)
            blank = "{0}" if ctype.item.kind == "array" else "0"
            return braces(item or blank for item in items[: last + 1]) if last >= 0 else ""
        if ctype.kind == "pointer":
            return self._pointer(ctype, value, name)
        return self._number(ctype, value)

    def fields(
        self, struct: Any, name: str, indent: int = 4, without: Collection[str] = ()
    ) -> dict[str, str]:
        """Arrays that it points to get definitions, named after it."""
        return {
            key: self._value(field.type, getattr(struct, key), f"{name}_{key}", indent + 4)
            for key, field in self._ffi.typeof(struct).fields
            if key not in without
        }


def _rows(items: list[str], length: int = 6) -> list[str]:
    return [", ".join(items[start : start + length]) for start in range(0, len(items), length)]


def table(kind: str, name: str, items: Iterable[str], length: int) -> str:
    return (
        f"const {kind} {name}[] = {{\n    " + ",\n    ".join(_rows(list(items), length)) + ",\n};\n"
    )
