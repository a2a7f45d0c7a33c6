"""hilgate tune"""

from pathlib import Path

import click

from gateway._cli.options import by_name, config_argument, log_options

_PATH = click.Path(path_type=Path)


@click.command()
@config_argument
@log_options
@click.option("--recording", type=_PATH, metavar="FILE", help="A live run's, instead of logs.")
@click.option(
    "--reference", type=_PATH, metavar="FILE", help="Judge outages by it, such as smoothed.csv."
)
@click.option("--out", required=True, type=_PATH, metavar="FILE", help="The new configuration.")
@click.option("--force", is_flag=True, help="Replace that file, if it is as hilgate wrote it.")
def tune(
    config: Path,
    can: tuple[str, ...],
    fixes: tuple[str, ...],
    time_offset: float | None,
    recording: Path | None,
    reference: Path | None,
    out: Path,
    force: bool,
) -> None:
    """Learn signs, scales, noise and latency from a recording."""
    from gateway._api import with_fix_files
    from gateway._config.draft import edited, moved_files
    from gateway._config.setup import load_setup
    from gateway._outputs.sealed import claim_file, write_file
    from gateway._tuning.trip import Logs
    from gateway._tuning.tune import tuned

    if bool(can) == bool(recording) or (recording and (fixes or time_offset is not None)):
        raise click.UsageError("give --can and --fixes, or --recording alone")
    setup = load_setup(config)
    claim_file(out, force, [*setup.files, *filter(None, [reference])])
    logs = Logs(
        list(map(Path, can)),
        with_fix_files(setup, by_name(fixes))[1],
        time_offset,
        recording,
        reference,
    )
    text, lines = tuned(setup, logs)
    write_file(out, edited(text, moved_files(setup, config.parent, out.parent)), force)
    click.echo("\n".join([*lines, f"\nWrote {out}."]))
