"""Arguments that several commands take."""

import math
from pathlib import Path
from typing import Any

import click


class Number(click.ParamType):
    """A finite number, which click's ranges do not insist on."""

    name = "number"

    def __init__(self, least: float, most: float) -> None:
        self._least, self._most = least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not self._least <= number <= self._most:
            self.fail(f"{value!r} is not a number from {self._least:g} to {self._most:g}")
        return number


config_argument = click.argument("config", type=click.Path(path_type=Path))
out_option = click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for the results.",
)
force_option = click.option("--force", is_flag=True, help="Replace results that are there.")
