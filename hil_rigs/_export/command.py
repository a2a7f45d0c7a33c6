"""hilgate export"""

from pathlib import Path

import click

from gateway._cli.options import config_argument, force_option, out_option

_FOLDERS = ("kernel", "app")


@click.command()
@config_argument
@out_option
@force_option
def export(config: Path, out: Path, force: bool) -> None:
    """Write the kernel and a configuration as C for your board."""
    from gateway._config import load_setup
    from gateway._outputs import claim_folder, writing_to
    from hil_rigs._export.folder import export_files, identity, left_to_the_user, write_folder
    from hil_rigs._export.vectors import vectors_source

    setup = load_setup(config)
    files = export_files(setup) | {"programs/hg_vectors.c": vectors_source(setup)}
    if (out / "config.toml").resolve() == config.resolve():
        del files["config.toml"]
    claim_folder(out, force, list(files))
    with writing_to(out):
        # Another model's files would be compiled with these.
        for stale in (path for name in _FOLDERS for path in (out / name).glob("hg_*.[ch]")):
            stale.unlink()
        write_folder(out, files)
    click.echo(f"Exported {identity(files).hex()} to {out}. Your firmware supplies the rest:")
    click.echo("".join(f"  {note}\n" for note in left_to_the_user(setup)), nl=False)
    click.echo(
        f"To try it here: cmake -S {out} -B {out / 'build'} && cmake --build {out / 'build'}"
    )
    click.echo(f"and run {out / 'build' / 'selftest'}")
