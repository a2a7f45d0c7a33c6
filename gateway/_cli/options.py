"""Arguments that several commands take."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import click


def number(least: float, most: float) -> Callable[[str], float]:
    """An option's type. click's own range lets NaN through."""

    def convert(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise click.BadParameter(f"{text!r} is not a number from {least:g} to {most:g}")

    return convert


config_argument = click.argument("config", type=click.Path(path_type=Path))
out_option = click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for the results.",
)
force_option = click.option("--force", is_flag=True, help="Replace results that are there.")
