"""hilgate report"""

from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--beside", type=_PATH, metavar="DIR", help="Lay this other run beside it.")
@click.option(
    "--reference",
    type=_PATH,
    metavar="FILE",
    help="A table of time and true states. The default is DIR/smoothed.csv, if it is there.",
)
@click.option(
    "--onboard",
    type=_PATH,
    metavar="FILE",
    help="An autopilot's own estimate. That of an imported log is found without this.",
)
@click.option(
    "--from", "start", metavar="TIME", help="Begin here: seconds since the start, or an ISO time."
)
@click.option("--to", "end", metavar="TIME", help="End here.")
@click.option("--force", is_flag=True, hidden=True, expose_value=False)  # As in 0.1.0.
def report(
    folder: Path,
    beside: Path | None,
    reference: Path | None,
    onboard: Path | None,
    start: str | None,
    end: str | None,
) -> None:
    """Write DIR/report.html, one page about a run that works offline."""
    from gateway._report.writing import make_report

    folders = [folder, beside] if beside else [folder]
    path, verdict = make_report(folders, reference, onboard, start, end)
    click.echo("\n".join([*verdict.lines(), f"The report is in {path}."]))
