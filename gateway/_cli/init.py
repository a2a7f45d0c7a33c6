"""hilgate init"""

from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("dbc", type=_PATH, required=False)
@click.option("--can", type=_PATH, metavar="FILE", help="A log, to see what comes and how often.")
@click.option(
    "--fixes", type=_PATH, metavar="FILE", help="The receiver's capture, unless it is on the bus."
)
@click.option("--model", type=click.Choice(["planar", "ins"]), help="Guessed from the signals.")
@click.option(
    "--vehicle",
    type=click.Choice(["car", "boat", "multirotor", "fixed_wing"]),
    help="Guessed from the signals.",
)
@click.option("--out", type=_PATH, metavar="FILE", help="Write it here, instead of printing it.")
@click.option("--force", is_flag=True, help="Replace that file, if it is as hilgate wrote it.")
def init(
    dbc: Path | None,
    can: Path | None,
    fixes: Path | None,
    model: str | None,
    vehicle: str | None,
    out: Path | None,
    force: bool,
) -> None:
    """Write a first configuration from a DBC, KCD, SYM or ARXML file.

    A log of NMEA 2000, J1939 or OBD-II needs none.
    """
    from gateway._config.draft import path_from
    from gateway._outputs.sealed import claim_file, write_file
    from gateway._starter import starter
    from gateway._starter.vehicle import AIRCRAFT

    if not (dbc or can):
        raise click.UsageError("give a DBC, or --can with a log, or both")
    if model == "planar" and vehicle in AIRCRAFT:
        raise click.UsageError(f"the planar model cannot follow a {vehicle}; use --model ins")
    if out is None:
        click.echo(
            starter(dbc, dbc.as_posix() if dbc else "", can, fixes, model, vehicle), nl=False
        )
        return
    claim_file(out, force, [dbc, can, fixes])
    write_file(
        out,
        starter(dbc, path_from(out.parent, dbc) if dbc else "", can, fixes, model, vehicle),
        force,
    )
    click.echo(f"Wrote {out}. See to its lines marked CHECK, and then run hilgate tune on it.")
