"""The command line. A command imports what it needs when it runs, so that help is quick."""

import atexit
import gc
import os
import sys
from importlib import metadata
from typing import Any

import click

from gateway._cli.check import check
from gateway._cli.convert import convert
from gateway._cli.dbc import dbc
from gateway._cli.importing import import_
from gateway._cli.init import init
from gateway._cli.inspect import inspect
from gateway._cli.replay import replay
from gateway._cli.report import report
from gateway._cli.run import run
from gateway._cli.tune import tune

_PLUGINS = "hilgate.commands"
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Adds the commands of other packages, and turns the user's mistakes into messages."""

    def __call__(self, *args: Any, **keys: Any) -> Any:
        """Runs as a process of its own."""
        # python-can would import it, and pandas, which takes longer than most commands. It is
        # hidden until an MF4 is read.
        sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]
        # Start-up makes many objects and no garbage, and looking for it took a tenth of the time.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        return super().__call__(*args, **keys)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *metadata.entry_points(group=_PLUGINS).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands:
            for entry in metadata.entry_points(group=_PLUGINS, name=cmd_name):
                self.add_command(entry.load(), cmd_name)
        return self.commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            from ckernels import HilgateError

            if isinstance(error, HilgateError):
                raise _Refusal(str(error)) from error
            raise


@click.group(
    cls=_Commands,
    commands=[check, convert, dbc, import_, init, inspect, replay, report, run, tune],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="hilgate")
def main() -> None:
    """A sensor gateway: CAN sensors and serial fixes in, filtered state and fault flags out."""
    # The matrices are tiny, and numpy's idle threads spin for a fifth of a second.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting every module's objects at exit takes a tenth of a short command's time.
    atexit.register(gc.freeze)
