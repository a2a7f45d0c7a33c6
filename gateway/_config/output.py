"""The output frames, from the configuration."""

from collections.abc import Iterable, Mapping

from firmware_iface._bus import EXTENDED, LARGEST_STANDARD, NUMBER, Dbc, Route, dbc_key, pgn_of
from firmware_iface._nmea2000 import SOLUTION_PGNS
from firmware_iface._serial import MOST_SOLUTION_BYTES
from firmware_iface._text import suggest
from gateway._config.document import Document
from gateway._config.layout import Layout, ids_spanned
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config
from gateway._config.sensors import bus_index

_DEFAULT_RATE_HZ = 20
_BITS_A_BYTE = 10


def _free_base(taken: set[int], span: int, flag: int) -> str:
    for base in (*range(0x500, LARGEST_STANDARD - span, 0x10), *range(0x100, 0x500, 0x10)):
        if taken.isdisjoint(range(base | flag, (base | flag) + span)):
            return f"set base_id = 0x{base:X}, which is free"
    return "set extended = true and a base_id that is free"


def _check_protocols(document: Document, config: Config) -> None:
    output = config.output
    on_bus = list(output.given("dronecan_node", "nmea2000_address"))
    for key in [*on_bus, *output.given("nmea_port")] * (not config.navigates):
        document.complain(
            ("output", key), "needs a model that navigates; remove it, or use planar or ins"
        )
    if on_bus[1:]:
        document.complain(("output", on_bus[1]), f"cannot share a bus with {on_bus[0]}; keep one")
    if on_bus and output.extended:
        protocol = "DroneCAN" if output.dronecan_node else "NMEA 2000"
        document.complain(
            ("output", "extended"), f"would pass for {protocol}'s own frames on that bus; remove it"
        )
    if not (on_bus or output.own_frames):
        document.complain(
            ("output", "own_frames"), "leaves nothing to send; use run --listen-only for that"
        )
    if output.dronecan_allocator and not output.dronecan_node:
        problem = "needs an id of its own; add dronecan_node, as in dronecan_node = 100"
        document.complain(("output", "dronecan_allocator"), problem)
    if not output.nmea_port:
        refuse_keys(
            document, ("output",), output, "an output without nmea_port", "nmea_baud", "nmea_rate"
        )
    elif (needed := _BITS_A_BYTE * MOST_SOLUTION_BYTES * output.nmea_rate) > output.nmea_baud:
        problem = f"needs {needed:.0f} baud, and nmea_baud is {output.nmea_baud}; raise that"
        document.complain(("output", "nmea_rate"), problem)


def refuse_own_input(
    document: Document, config: Config, bus: int, routes: Iterable[tuple[int, Route]]
) -> None:
    """The estimate must never come back as a measurement, as from an adapter that echoes."""
    address = config.output.nmea2000_address
    for its_bus, route in routes if address is not None else ():
        is_ours = its_bus == bus and route.id & EXTENDED and pgn_of(route.id) in SOLUTION_PGNS
        if is_ours and route.takes(route.id & ~0xFF | (address or 0)):
            problem = (
                f"would be read back as {route.label}; give what reads that another node's address"
            )
            document.complain(("output", "nmea2000_address"), problem)


def plan_output(
    document: Document, config: Config, dbcs: Mapping[str, Dbc], plan: ModelPlan
) -> Layout:
    output, names = config.output, [column.name for column in plan.columns]
    bus = bus_index(document, config, ("output", "bus"), output.bus)
    rate = output.rate or min(_DEFAULT_RATE_HZ, config.filter.rate)
    if rate > config.filter.rate:
        problem = f"is {rate:g}, above filter.rate; make it {config.filter.rate:g} or less"
        document.complain(("output", "rate"), problem)
    for name in output.states or ():
        if name not in names:
            document.complain(("output", "states"), f"no state {name!r}; {suggest(name, names)}")
    _check_protocols(document, config)
    asked = [names.index(name) + 1 for name in output.states or () if name in names]
    span = ids_spanned(max([plan.own_columns, *asked]))
    highest = (NUMBER if output.extended else LARGEST_STANDARD) - span + 1
    if output.base_id > highest:
        cure = "" if output.extended else ", or set extended = true"
        problem = f"is 0x{output.base_id:X} and {span} ids follow; keep to 0x{highest:X}{cure}"
        document.complain(("output", "base_id"), problem)
    document.stop_if_wrong()

    flag = EXTENDED if output.extended else 0
    usual = [name for name in names[: plan.own_columns] if name not in plan.unsent_states]
    levels = plan.model.level_names if config.navigates else ()
    layout = Layout(
        levels=levels if plan.integrity else None,
        bus=bus,
        base_key=output.base_id | flag,
        period_us=round(1e6 / rate),
        columns=plan.columns,
        sent_states=usual if output.states is None else output.states,
        sensors=plan.sensors,
        stations={name: list(t.radar.stations) for name, t in config.fixes.items() if t.radar},
        sources=dict(zip(config.fixes, plan.model.component_names, strict=True)),
    )
    if dbc := dbcs.get(list(config.buses)[bus]):
        ours = {message.key: message.name for message in layout.messages}
        read = {
            key
            for sensor in plan.sensors
            if sensor.bus == bus
            for key in (r.key for r in sensor.routes)
        }
        for message in dbc.messages:
            key = dbc_key(message)
            # A DBC of the whole bus may list our own frames.
            if key in ours and (key in read or message.name != ours[key]):
                cure = _free_base(set(map(dbc_key, dbc.messages)), span, flag)
                document.complain(
                    ("output", "base_id"),
                    f"the output id 0x{message.frame_id:X} collides with {message.name} in "
                    f"{dbc.name}; {cure}",
                )
    return layout
