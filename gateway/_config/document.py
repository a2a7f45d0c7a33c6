"""A TOML file that is checked against a schema, and knows the line of each key."""

import re
import tomllib
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from firmware_iface import FormatError
from firmware_iface._text import suggest
from gateway._errors import ConfigError

Place = tuple[str | int, ...]
_Schema = TypeVar("_Schema", bound=BaseModel)

_MOST_PROBLEMS = 20
_MOST_CHARACTERS, _DEEPEST_KEY = 2 << 20, 32
_TEXT_OR_COMMENT = re.compile(r"""\"(?:[^"\\]|\\.)*+"?|'[^']*'?|#.*""")
_HEADER = re.compile(r"\s*\[\[?([\w\s.\"'-]+)\]\]?\s*(#|$)")
_KEY = re.compile(r"\s*+([\w.\"' -]++)=")
_SYNTAX_CURES = (
    ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    ("[\u00a0\u2009\u202f]", "replace the non-breaking space with a plain one"),
    ("[\u2212\u2013]", "use a plain minus sign"),
    (r'"[^"]*\\', "write paths with / or in 'single quotes'"),
    (r"=\s*-?\d+,\d", "write a decimal point, not a comma"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"[=\[,]\s*-?\.\d|\d\.(\s|,|\]|$)", "write digits on both sides of a decimal point"),
    (r"=\s*[A-Za-z/]", "put text in quotes"),
)


def _split(dotted: str) -> Place:
    return tuple(part.strip(" \t\"'") for part in dotted.split("."))


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)


def _keys_beside(schema: type[BaseModel], place: Place) -> list[str]:
    for part in place[:-1]:
        if isinstance(part, str) and part in schema.model_fields:
            schema = _table_in(schema.model_fields[part].annotation) or schema
    return list(schema.model_fields)


def _explain(schema: type[BaseModel], error: ErrorDetails) -> str:
    place, kind = error["loc"], error["type"]
    if kind == "extra_forbidden":
        return f"unknown key; {suggest(str(place[-1]), _keys_beside(schema, place))}"
    if kind == "missing":
        return "missing; add it"
    shown = f"{error['input']!r:.60}"
    if kind == "string_pattern_mismatch":
        return f"{shown} is no name; use a letter, then up to 39 letters, digits or underscores"
    if kind in ("model_type", "dict_type"):
        return f"is {shown}; it should be a table: a [heading] with keys below, or {{key = value}}"
    return f"is {shown}; {error['msg'].replace('Input', 'it').replace('List', 'it')}"


class Document:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self._problems: list[str] = []
        self._lines: dict[Place, int] = {}
        self._refuse_oversize()
        table: Place = ()
        for number, line in enumerate(text.split("\n"), 1):
            if (header := _HEADER.match(line)) and not header[1].strip()[:1].isdigit():
                table = place = _split(header[1])
            elif key := _KEY.match(line):
                place = table + _split(key[1])
            else:
                continue
            for length in range(len(place)):
                self._lines.setdefault(place[: length + 1], number)

    def _refuse_oversize(self) -> None:
        """The time to read a dotted key grows with the square of its length."""
        if len(self.text) > _MOST_CHARACTERS:
            raise ConfigError(f"{self.name}: is over {_MOST_CHARACTERS >> 20} MiB; check the path")
        for number, line in enumerate(self.text.split("\n"), 1):
            if line.count(".") > _DEEPEST_KEY:
                runs = re.split(r"[,=\[\]{}]", _TEXT_OR_COMMENT.sub("", line))
                if max(run.count(".") for run in runs) > _DEEPEST_KEY:
                    raise ConfigError(f"{self.name}, line {number}: a key is too deep; shorten it")

    def describe(self, place: Place, problem: str) -> str:
        keys = tuple(part for part in place if isinstance(part, str) and part != "[key]")
        known = (keys[:length] for length in range(len(keys), 0, -1))
        line = next((f", line {self._lines[part]}" for part in known if part in self._lines), "")
        return f"{self.name}{line}: {'.'.join(keys)}: {problem}"

    def complain(self, place: Place, problem: str) -> None:
        self._problems.append(self.describe(place, problem))

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Notes a FormatError as a mistake at this key, and goes on after the block."""
        try:
            yield
        except FormatError as error:
            self.complain(place, str(error))

    def stop_if_wrong(self) -> None:
        problems = list(dict.fromkeys(self._problems))
        if len(problems) > _MOST_PROBLEMS:
            problems[_MOST_PROBLEMS:] = [f"and {len(problems) - _MOST_PROBLEMS} more"]
        if problems:
            raise ConfigError("\n".join(problems))

    def _syntax_error(self, error: tomllib.TOMLDecodeError) -> ConfigError:
        what, _, where = str(error).partition(" (at ")
        lines = self.text.rstrip().split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", where)) else len(lines)
        line = lines[min(number, len(lines)) - 1]
        cures = (cure for sign, cure in _SYNTAX_CURES if re.search(sign, line.partition("#")[0]))
        cure = next(cures, "correct the TOML there")
        return ConfigError(f"{self.name}, line {number}: {what} in {line.strip()!r:.80}; {cure}")

    def read(self, schema: type[_Schema], newest_format: int) -> _Schema:
        try:
            content = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(error) from None
        except (RecursionError, ValueError):
            raise ConfigError(f"{self.name}: a value is too deep or too long; shorten it") from None
        version = content.get("format")
        if isinstance(version, int) and version > newest_format:
            problem = f"is {version} and this release reads up to {newest_format}; upgrade hilgate"
            raise ConfigError(self.describe(("format",), problem))
        try:
            return schema.model_validate(content)
        except ValidationError as failure:
            for each in failure.errors():
                self.complain(each["loc"], _explain(schema, each))
            self.stop_if_wrong()
            raise
