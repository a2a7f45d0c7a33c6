"""The kinds of aid, each in a module of its own, by the names that the models know them by."""

from hil_rigs._reference.aiding import Kinds
from hil_rigs._reference.aids.airspeed import Airspeed
from hil_rigs._reference.aids.barometer import Barometer
from hil_rigs._reference.aids.drag import Drag
from hil_rigs._reference.aids.heading import Heading
from hil_rigs._reference.aids.magnetometer import Magnetometer
from hil_rigs._reference.aids.no_sideslip import NoSideslip
from hil_rigs._reference.aids.planar_heading import PlanarHeading
from hil_rigs._reference.aids.planar_speed import PlanarSpeed
from hil_rigs._reference.aids.planar_zero_rate import PlanarZeroRate
from hil_rigs._reference.aids.sideslip import Sideslip
from hil_rigs._reference.aids.wheel_speed import WheelSpeed
from hil_rigs._reference.aids.zero_rate import ZeroRate
from hil_rigs._reference.aids.zero_velocity import ZeroVelocity

INS_AIDS: Kinds = {
    "airspeed": Airspeed,
    "barometer": Barometer,
    "drag": Drag,
    "heading": Heading,
    "magnetometer": Magnetometer,
    "no_sideslip": NoSideslip,
    "sideslip": Sideslip,
    "speed": WheelSpeed,
    "zero_rate": ZeroRate,
    "zero_velocity": ZeroVelocity,
}
PLANAR_AIDS: Kinds = {
    "heading": PlanarHeading,
    "speed": PlanarSpeed,
    "zero_rate": PlanarZeroRate,
}
