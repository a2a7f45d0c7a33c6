"""hilgate import"""

from pathlib import Path

import click

from gateway._cli.options import force_option, out_option
from gateway._cli.summary import skip_lines


@click.command("import")
@click.argument("flight_log", type=click.Path(path_type=Path))
@out_option
@force_option
def import_(flight_log: Path, out: Path, force: bool) -> None:
    """Turn a log of PX4 or ArduPilot into a configuration and a CAN log."""
    from gateway._importing import import_flight

    account, flight = import_flight(flight_log, out, force)
    for line in (*account, *skip_lines(str(flight_log), "skipped", flight.skips.as_dict())):
        click.echo(line)
    config, log, results = (out / name for name in ("config.toml", "can.log", "results"))
    click.echo(f"next: hilgate replay {config} --can {log} --out {results}")
