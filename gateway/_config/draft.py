"""A configuration's text, changed key by key with its comments kept."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ckernels import CustomModel
from gateway._config.setup import Setup, parse_setup

Changes = Mapping[tuple[str, ...], Any]  # By the key's path. None removes it.


def edited(text: str, changes: Changes) -> str:
    document = tomlkit.parse(text)
    for (*tables, key), value in changes.items():
        table: Any = document
        for name in tables:
            if name not in table:
                table[name] = {}
            table = table[name]
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return tomlkit.dumps(document)


def flattened(table: Mapping[str, Any], *path: str) -> Changes:
    found: dict[tuple[str, ...], Any] = {}
    for key, value in table.items():
        found |= flattened(value, *path, key) if isinstance(value, dict) else {(*path, key): value}
    return found


def code_of(setup: Setup) -> str:
    return setup.plan.model.code if isinstance(setup.plan.model, CustomModel) else ""


def changed(setup: Setup, changes: Changes) -> Setup:
    name, text = setup.document.name, edited(setup.document.text, changes)
    return parse_setup(
        name, text, lambda bus, _: setup.dbc_texts[bus], lambda _: code_of(setup), setup
    )


def path_from(folder: Path, path: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def moved_files(setup: Setup, old: Path, new: Path) -> Changes:
    """What keeps the files that it names within reach, when it moves to another folder."""
    config = setup.config
    named: dict[tuple[str, ...], str | None] = {
        ("buses", bus, "dbc"): table.dbc for bus, table in config.buses.items()
    }
    named["custom", "file"] = config.custom.file if config.custom else None
    paths = {key: Path(name.replace("\\", "/")).expanduser() for key, name in named.items() if name}
    return {key: path_from(new, old / p) for key, p in paths.items() if not p.is_absolute()}
