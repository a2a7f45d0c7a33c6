"""The examples and the manual that are installed with hilgate, and `hilgate examples`."""

from importlib import metadata
from pathlib import Path

import click

from gateway._cli.options import force_option, out_option

EXAMPLES = Path(__file__).with_name("examples")
_INSTALLED_MANUAL = "share/doc/hilgate/"  # As in the data-files of pyproject.toml.
_PAGES = ("*.md", "*.png", "*.svg", "tutorials/*.md")
# No release has written examples without a ledger, so no content marks an earlier copy.
_NO_MARK = "demo.toml", b"(?!)"


def _manual() -> Path:
    """The checkout's pages if hilgate runs from one, or else the installed ones."""
    from gateway import RunError

    checkout = EXAMPLES.parents[1]
    if (checkout / "mkdocs.yml").is_file():
        return checkout / "docs"
    for file in metadata.files("hilgate") or ():
        if file.as_posix().endswith(f"{_INSTALLED_MANUAL}index.md"):
            # `pip install --target` moves the file, and still records its usual place.
            for index in (Path(file.locate()), checkout / _INSTALLED_MANUAL / "index.md"):
                if index.is_file():
                    return index.parent
    raise RunError("the manual is missing from this installation; install hilgate again")


def _contents() -> dict[str, bytes]:
    """What is to be copied, by its path in the user's folder."""
    manual, contents = _manual(), {}
    for path in EXAMPLES.rglob("*"):
        relative = path.relative_to(EXAMPLES)
        is_cache = any(part.startswith((".", "__")) for part in relative.parts)
        if path.is_file() and not is_cache:
            contents[relative.as_posix()] = path.read_bytes()
    for path in (path for pattern in _PAGES for path in manual.glob(pattern)):
        contents[f"manual/{path.relative_to(manual).as_posix()}"] = path.read_bytes()
    return dict(sorted(contents.items()))


@click.command()
@out_option
@force_option
def examples(out: Path, force: bool) -> None:
    """Copy out the examples, the tutorials and the rest of the manual.

    It is safe to repeat: it adds what is missing, and keeps the files that you have edited.
    """
    from gateway._outputs import Files, Standing, output_folder

    new, edited = {}, []
    contents = _contents()
    with output_folder(out) as folder:
        for name, content in contents.items():
            if not (out / name).is_file():
                new[name] = content
            elif (out / name).read_bytes() != content:
                if folder.ledger.standing(name) is Standing.CHANGED:
                    edited.append(name)
                else:
                    new[name] = content
        folder.claim(Files(list(new), _NO_MARK), force)
        with folder.staged() as stage:
            for name, content in new.items():
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).write_bytes(content)
    for name in edited:
        click.echo(f"{out / name} has your changes, and was left as it is.")
    click.echo(f"The examples are in {out}, and the manual begins at {out / 'manual/index.md'}.")
    click.echo("The tutorials are:")
    for name in contents:
        if name.startswith("manual/tutorials/"):
            click.echo(f"  {out / name}")
