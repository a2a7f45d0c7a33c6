"""hilgate export"""

from pathlib import Path

import click

from gateway._cli.options import config_argument, force_option, out_option

_FOR_EDITING = ("programs/example", "boards/", "CMakeLists.txt", "zephyr/")
# They would be compiled with the new ones.
_OF_OTHER_MODELS = ("kernel/hg_*.[ch]", "app/hg_user_model.c")
_OF_THE_FIRST_RELEASE = (
    r"app/.*|kernel/hg_(advance|bank|channels|config|custom|dense|discretise|drift|elementary|"
    r"filter|fixes|geo|health|history(_size)?|ins(_(aids|errors|modes|motion|report|state))?|judge|"
    r"linear|math|memory|model|noise|onset|output|plain|planar(_(modes|motion|state))?|radar|"
    r"rotation|smoother|symmetric|tail|ud)\.[ch]"
)
_MARK = "app/hg_identity.c", b'#include "hg_app_config.h"'


@click.command()
@config_argument
@out_option
@force_option
def export(config: Path, out: Path, force: bool) -> None:
    """Write the kernel and a configuration as C for your board."""
    from gateway._config import load_setup
    from gateway._outputs import Files, Standing, output_folder
    from hil_rigs._export.folder import export_files, identity, left_to_the_user, write_folder
    from hil_rigs._export.vectors import vectors_source

    setup = load_setup(config)
    files = export_files(setup) | {"programs/hg_vectors.c": vectors_source(setup)}
    if (out / "config.toml").resolve() == config.resolve():
        del files["config.toml"]
    with output_folder(out, setup.files) as folder:
        kept = [
            name
            for name in files
            if name.startswith(_FOR_EDITING)
            and (out / name).is_file()
            and folder.ledger.standing(name) is not Standing.UNCHANGED
        ]
        new = {name: text for name, text in files.items() if name not in kept}
        folder.claim(Files(list(new), _MARK, _OF_OTHER_MODELS, _OF_THE_FIRST_RELEASE), force)
        with folder.staged() as stage:
            write_folder(stage, new)
    for name in kept:
        if (out / name).read_bytes() != files[name].encode():
            click.echo(f"{out / name} is yours, and was left as it is.")
    click.echo(f"Exported {identity(files).hex()} to {out}. Your firmware supplies the rest:")
    click.echo("".join(f"  {note}\n" for note in left_to_the_user(setup)), nl=False)
    click.echo(
        f"To try it here: cmake -S {out} -B {out / 'build'} && cmake --build {out / 'build'}"
    )
    click.echo(f"and run {out / 'build' / 'selftest'}")
