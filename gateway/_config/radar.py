"""A radar's stations, from the configuration, and how its positions become fixes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ckernels import KernelError, Model, Radar, RadarFix, Station
from ckernels._support import Floats
from firmware_iface._serial import COORDINATES, Address
from gateway._config.document import Document, Place
from gateway._config.plan import refuse_keys
from gateway._config.schema import Config, FixesTable, RadarTable, StationTable
from gateway._errors import ConfigError


def _axes(place: list[float], origin: list[float]) -> Floats:
    """Rows: east, north and up at the place, in the origin's frame."""
    import pymap3d

    return np.transpose(pymap3d.uvw2enu(*pymap3d.enu2uvw(*np.eye(3), *place[:2]), *origin[:2]))


@dataclass(frozen=True)
class RadarPlan:
    addresses: list[Address]
    stations: list[Station]
    options: dict[str, Any]
    components: int
    origin: list[float] | None  # Set if the fixes are to be latitudes and longitudes.

    def new_radar(self) -> Radar:
        return Radar(self.stations, **self.options)

    def names(self, rejected: int) -> tuple[str, ...]:
        every = [
            f"{each.name}.{coordinate}" for each in self.addresses for coordinate in COORDINATES
        ]
        return tuple(name for bit, name in enumerate(every) if rejected >> bit & 1)

    def sight(self, target: ArrayLike) -> list[list[float]]:
        """Each station's range, azimuth and elevation of a target at east, north and up."""
        rows = []
        for station in self.stations:
            offset = np.subtract(target, station.position)
            east, north, up = offset if station.axes is None else np.dot(station.axes, offset)
            ground = math.hypot(east, north)
            rows.append([math.hypot(ground, up), math.atan2(east, north), math.atan2(up, ground)])
        return rows

    def usual_noise(self) -> Floats:
        """The covariance of a fix of a target at the start, if every station sees it whole."""
        rows = self.sight(self.options.get("start", [0, 0, 0]))
        found = self.new_radar().locate(rows)
        if found is None or min(row[0] for row in rows) < 1:
            raise ConfigError(
                "a radar's accuracy depends on the place; set its start to a usual one"
            )
        return self.measurement(found)[1]

    def measurement(self, found: RadarFix | None) -> tuple[Floats, Floats]:
        values, noise = np.full(self.components, np.nan), np.eye(self.components)
        if found and self.origin:
            import pymap3d

            place = pymap3d.enu2geodetic(*found.position, *self.origin)
            # Of the six components of the ins model, the third is the altitude.
            count = 3 if self.components == 6 else 2
            axes = _axes(list(place), self.origin)[[1, 0, 2]][:count]
            values[:count], noise[:count, :count] = place[:count], axes @ found.covariance @ axes.T
            if self.options.get("fixed_height"):
                values[2:] = np.nan
        elif found:
            values = found.position[: self.components]
            noise = found.covariance[: self.components, : self.components]
        return values, noise


def _station(
    document: Document, place: Place, table: StationTable, origin: list[float] | None
) -> Station:
    sigma = [
        table.range_sigma,
        math.radians(table.azimuth_sigma),
        math.radians(table.elevation_sigma),
    ]
    if (table.position is None) == (table.place is None):
        document.complain(
            place, "give either position (east, north, up) or place (lat, lon, height)"
        )
    elif table.place and not (origin and abs(table.place[0]) <= 90):
        document.complain((*place, "place"), "needs a latitude within 90, and the radar's origin")
    elif table.place and origin:
        import pymap3d

        return Station(
            pymap3d.geodetic2enu(*table.place, *origin), sigma, axes=_axes(table.place, origin)
        )
    return Station(table.position or [0, 0, 0], sigma)


def _check(
    document: Document, place: Place, fixes: FixesTable, table: RadarTable, navigates: bool
) -> None:
    refuse_keys(
        document,
        place[:-1],
        fixes,
        "a radar",
        "position_sigma",
        "alt_sigma",
        "velocity_sigma",
        "reported_accuracy",
    )
    if (navigates and not table.origin) or (table.origin and abs(table.origin[0]) > 90):
        document.complain((*place, "origin"), "must be the frame's latitude, longitude and height")
    allowed = (2, 3) if table.height is None else (2,)
    if not navigates and len(fixes.components or ()) not in allowed:
        problem = "must name the radar's east and north, and without a fixed height may name its up"
        document.complain((*place[:-1], "components"), problem)
    heard = [(each.talker, each.target) for each in table.stations.values() if each.talker]
    if len(set(heard)) < len(heard):
        document.complain((*place, "stations"), "two have one talker and target; make them differ")


def plan_radars(document: Document, config: Config, model: Model) -> dict[str, RadarPlan]:
    plans, navigates = {}, config.navigates
    for (name, fixes), components in zip(config.fixes.items(), model.component_names, strict=True):
        place, table = ("fixes", name, "radar"), fixes.radar
        if (fixes.format == "radar") != (table is not None):
            document.complain(place, 'goes with format = "radar"; give both or neither')
        if table is None:
            continue
        _check(document, place, fixes, table, navigates)
        options = table.given("start", "tolerance", "gate", "significance", "as_printed")
        if table.height is not None:
            options |= {"fixed_height": True, "start": [*(table.start or [0, 0])[:2], table.height]}
        plans[name] = RadarPlan(
            [Address(key, each.talker, each.target) for key, each in table.stations.items()],
            [
                _station(document, (*place, "stations", key), each, table.origin)
                for key, each in table.stations.items()
            ],
            options,
            len(components),
            table.origin if navigates else None,
        )
        try:
            plans[name].new_radar()
        except KernelError as error:
            document.complain((*place, error.argument), error.problem)
    return plans
