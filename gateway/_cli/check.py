"""hilgate check"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway._cli.options import config_argument, link_options, number

if TYPE_CHECKING:
    from gateway._config.setup import Setup

_DEFECTS_SHOWN = 5


def _listen(
    setup: "Setup", can: str | None, serial: str | None, duration: float | None, acknowledge: bool
) -> bool:
    from gateway._live.findings import findings
    from gateway._live.listen import listen

    click.echo("\nListening. Nothing is sent.")
    found = list(findings(setup, listen(setup, can, serial, duration or 3, acknowledge)))
    for each in found:
        click.echo(f"{'WRONG' if each.cures else 'ok':6}{each.name}: {each.text}")
        for cure in each.cures:
            click.echo(f"      - {cure}")
    return not any(each.cures for each in found)


@click.command()
@config_argument
@click.option("--live", is_flag=True, help="Also listen to the real buses and ports, silently.")
@link_options
@click.option(
    "--duration", type=number(0.1, 600), metavar="SECONDS", help="With --live.  [default: 3]"
)
@click.option(
    "--acknowledge", is_flag=True, help="With --live: for a sensor that is alone on its bus."
)
def check(config: Path, live: bool, **listening: Any) -> None:
    """Explain a configuration's mistakes, or what it will do.

    Without --live, --can may name a log, on which its signals are then tried.
    """
    log = None if live or not Path(listening["can"] or "").is_file() else Path(listening.pop("can"))
    if not live and any(listening.values()):
        raise click.UsageError(
            "--serial, --duration, --acknowledge and a --can that is no log need --live; add it"
        )
    from ckernels import CustomModel, jacobian_mistakes
    from ckernels._support import NavigationModel
    from firmware_iface._bus import key_text
    from firmware_iface._serial import HeadingReader
    from gateway._config.load import load_text, overload
    from gateway._config.ranges import range_notes
    from gateway._config.setup import load_setup
    from gateway._errors import ConfigError
    from gateway._inputs.trial import log_mistakes

    setup = load_setup(config)
    if mistake := overload(setup):
        raise ConfigError(mistake)
    settings, buses, layout = setup.config.filter, list(setup.config.buses), setup.layout
    vehicle = f" of a {settings.vehicle.replace('_', ' ')}" if settings.vehicle else ""
    click.echo(
        f"filter: {settings.model} model{vehicle}, {settings.rate:g} Hz, {settings.precision}"
    )
    for sensor in setup.plan.sensors:
        where = "its port" if isinstance(sensor.readers[0], HeadingReader) else buses[sensor.bus]
        signals = " and ".join(reader.name for reader in sensor.readers)
        click.echo(
            f"{sensor.name}: {'mean of ' if sensor.readers[1:] else ''}{signals} on "
            f"{where}, times {sensor.factors[0]:.6g}, at {1 / sensor.period_s:g} Hz"
            + (f", a copy of {sensor.original.name}" if sensor.original else "")
        )
    if isinstance(model := setup.plan.model, NavigationModel):
        world = ", with the world model's declination" * bool(setup.declination_channels)
        click.echo(f"aids: {' '.join(aid.kind for aid in model._aids) or 'none'}{world}")
    if integrity := setup.plan.integrity:
        firsts = {mode.channels[0] for mode in integrity.modes}
        names = setup.plan.model.channel_names
        wholes = [
            s.whole(settings.model)
            for s in setup.plan.sensors
            if not s.original and names[s.channel] in firsts
        ]
        doubted = " ".join(wholes) or "no sensor"
        click.echo(f"integrity: a risk of {integrity.risk:g}, with faults of {doubted}")
    for each in setup.checks:
        parts = [name for name in ("counter", "checksum") if getattr(each.check, name)]
        click.echo(f"{each.name}: its {' and '.join(parts)} must be right")
    for (name, table), components in zip(
        setup.config.fixes.items(), setup.plan.model.component_names, strict=True
    ):
        where = f" from {table.bus or buses[0]}" * table.is_on_bus
        click.echo(f"{name}: {' '.join(components)}{where}, with a latency of {table.latency:g} s")
    click.echo(
        f"output: {len(layout.messages)} frames at {1e6 / layout.period_us:g} Hz on "
        f"{buses[layout.bus]}, ids {key_text(layout.messages[0].key)} to "
        f"{key_text(layout.messages[-1].key)}; {load_text(setup)}"
    )
    for note in range_notes(setup):
        click.echo(note)
    for dbc in setup.dbcs.values():
        for place, reason, costs in dbc.defects[:_DEFECTS_SHOWN]:
            click.echo(f"{dbc.name}, {place}: {reason}; it costs {' '.join(costs) or 'no signal'}")
    warnings = [*setup.plan.warnings, *(log_mistakes(setup, log) if log else ())]
    if isinstance(setup.plan.model, CustomModel):
        warnings += jacobian_mistakes(setup.plan.model)
        if not warnings:
            click.echo(f"{setup.plan.model.file_name}: the Jacobians agree with finite differences")
    for warning in warnings:
        click.echo(warning, err=True)
    is_heard_well = not live or _listen(setup, **listening)
    if warnings or not is_heard_well:
        raise click.exceptions.Exit(1)
    click.echo(f"{config} is in order")
