"""The keys of a configuration. Where the kernel has a default, the key is None here.

Each key's docstring is its row in the manual, which `make tables` writes. A last paragraph that
begins with "Default:" is for a default that depends on other keys.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

FORMAT = 1


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_condition(value: Any) -> Any:
    return {"signal": value} if isinstance(value, str) else value


# Names become CSV columns and DBC signals.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")]
Names = Annotated[list[Name], BeforeValidator(listed)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Duration = Annotated[float, Field(gt=0)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
Node = Annotated[int, Field(ge=1, le=127)]
Address = Annotated[int, Field(ge=0, le=253)]
Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Choices = Annotated[list[int | str], BeforeValidator(listed)]
# The kernel's wrapper checks shapes, and says more than a union of list types would.
Matrix = Annotated[list[Any], BeforeValidator(listed)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)

    def given(self, *keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(self, key)) is not None}


class FilterTable(Table):
    model: Literal["planar", "ins", "linear", "custom"]
    """The model: dead reckoning in two dimensions, strapdown inertial navigation, a linear system,
    or your own equations.
    """
    vehicle: Literal["car", "boat", "multirotor", "fixed_wing"] | None = None
    """The kind of vehicle. It [chooses constraints, and changes some of the defaults](vehicles.md)
    on this page.
    """
    rate: Annotated[Number, Field(ge=0.01, le=10_000)] = 100
    """Ticks a second. The step is rounded to a microsecond."""
    precision: Literal["float32", "float64"] = "float32"
    """The kernel's floating-point type."""
    max_delay: NotNegative | None = None
    """A fix that arrives longer than this after its epoch is `late`, and is not used. It may be up
    to 10,000 ticks.
    """
    coast_after: Duration | None = None
    """The status is `coasting` after this long without a used fix. `inf` means never."""
    invalid_after: Duration | None = None
    """The status is `invalid` after this long without a used fix."""
    retrodict: bool | None = None
    """For planar and ins: compare a [delayed fix](method.md#delayed-fixes) with the present
    estimate, taken back to the fix's epoch. With `false`, the ticks since then are run again.

    Default: true for those two, unless `catch_up` is given
    """
    covariance_interval: NotNegative | None = None
    """For planar and ins: the longest time for which the
    [covariance is not propagated](method.md#the-covariance-at-a-lower-rate). 0 means every tick.

    Default: 0.1 with `retrodict`, else 0
    """
    catch_up: int | None = None
    """The most past ticks that one tick runs again for a [delayed fix](method.md#the-filter). Give
    3 or more, or 0 to run them all at once.

    Default: 6 for ins without `retrodict`, else 0
    """
    max_gap: Annotated[Number, Field(ge=1, le=86_400)] = 300
    """A longer pause in a log, or stall of the daemon, is skipped, and the filter starts again."""


class PlanarTable(Table):
    speed_walk: Positive | None = None
    """The speed's random walk in m/s/√s, which says how briskly the vehicle speeds up and brakes.
    """
    position_walk: NotNegative | None = None
    """The position's random walk in m/√s, which covers slip, current and whatever else the sensors
    miss.
    """
    gyro_bias_sigma: NotNegative | None = None
    """The initial σ of the gyro's bias, in deg/s."""
    gyro_bias_walk: NotNegative | None = None
    """That bias's random walk, in deg/s/√s."""
    gyro_scale_sigma: NotNegative | None = None
    """The σ of the gyro's scale factor error, as far as that is not estimated."""
    speed_scale_sigma: NotNegative | None = None
    """The initial σ of the speed's scale factor."""
    speed_scale_walk: NotNegative | None = None
    """That scale factor's random walk, per √s."""
    max_reverse_speed: NotNegative | None = None
    """For a speed without a sign, anything faster than this many m/s is forwards. Set 0 if the
    speed is negative in reverse.

    Default: 6, or 0 with a `reverse` signal
    """
    still_when_stopped: bool | None = None
    """Set it for a vehicle that cannot turn on the spot. Each stop then shows the gyro's bias."""
    acceleration_sigma: NotNegative | None = None
    """Above 0, the acceleration is [a state](models.md#planar) with this prior σ, in m/s². A
    `latency` of the speed makes it 0.7.
    """
    learnt_gyro_scale_sigma: NotNegative | None = None
    """Above 0, the gyro's scale factor error is a state with this prior σ."""
    pivot_sigma: NotNegative | None = None
    """Above 0, the distance from the centre of turning is a state with this prior σ, in metres."""
    leeway_sigma: NotNegative | None = None
    """Above 0, a boat's leeway is a state with this prior σ, in seconds. It is also the first
    guess.
    """
    current_sigma: NotNegative | None = None
    """Above 0, the water's velocity is two states with this prior σ, in m/s."""
    current_walk: NotNegative | None = None
    """The current's random walk, in m/s/√s."""
    max_yaw_acceleration: NotNegative | None = None
    """In deg/s². A yaw rate that leaps faster, and then stays, is taken for a [gyro's
    fault](integrity.md#fault-isolation). Give 0 for a simulator whose turns begin in one step.

    Default: 300 with a `vehicle`, else 0
    """
    max_acceleration: NotNegative | None = None
    """In m/s². The same for the speed. Give 0 for a simulator whose speed changes in one step.

    Default: 12 with a `vehicle`, else 0
    """


class InsTable(Table):
    mounting: Triple | None = None
    """The roll, pitch and yaw of the accelerometer and gyro against the body, in degrees."""
    mag_mounting: Triple | None = None
    """The same for the magnetometer.

    Default: `mounting`
    """
    imu_delay: Annotated[Number, Field(ge=0, le=0.1)] = 0
    """How much older than its time stamp an inertial sample is. Give half a period if a sample is
    the mean of the period before it.
    """
    declination: Number | None = None
    """The angle from true to magnetic north, in degrees clockwise. `heading` is from true north.

    Default: 0, or with a vehicle the World Magnetic Model's
    """
    accel_bias_sigma: NotNegative | None = None
    """The initial σ of the accelerometer's bias, in m/s²."""
    accel_bias_walk: NotNegative | None = None
    """That bias's random walk, in m/s²/√s."""
    gyro_bias_sigma: NotNegative | None = None
    """The initial σ of the gyro's bias, in deg/s."""
    gyro_bias_walk: NotNegative | None = None
    """That bias's random walk, in deg/s/√s."""
    accel_scale_sigma: NotNegative | None = None
    """The σ of the accelerometer's scale factor and alignment errors."""
    gyro_scale_sigma: NotNegative | None = None
    """The σ of the gyro's scale factor and alignment errors."""
    timing_sigma: NotNegative | None = None
    """The σ of the error in a fix's epoch."""
    baro_walk: NotNegative | None = None
    """The random walk of the barometer's offset, in m/√s."""
    trust_barometer: bool | None = None
    """While the barometer is in use, the height is not reset to the fixes."""
    min_airspeed: NotNegative | None = None
    """The airspeed is not used below this many m/s."""
    wind_sigma: NotNegative | None = None
    """The initial σ of the wind, in m/s."""
    wind_walk: NotNegative | None = None
    """The wind's random walk, in m/s/√s."""
    learnt_gyro_scale_sigma: NotNegative | None = None
    """Above 0, the gyro's three scale factor errors are states with this prior σ."""
    learnt_accel_scale_sigma: NotNegative | None = None
    """The same for the accelerometer."""
    vibration_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The share of [vibration](flight.md#how-it-works) that counts as process noise.

    Default: 0.2, or all of it if `adapt` is given
    """


class AidTable(Table):
    """Its other keys are the settings of its kind."""

    model_config = ConfigDict(extra="allow")
    use: bool | None = None
    """`false` leaves the aid out.

    Default: `true`
    """
    interval: NotNegative | None = None
    """The aid is tested at most this often, and the samples between are skipped.

    Default: 0, or 0.1 for `magnetometer` and the constraints of ins
    """
    correlation_time: NotNegative | None = None
    """Its errors last this long, so all samples within that time weigh as one.

    Default: 0, or 1 for `magnetometer`
    """
    gate: Duration | None = None
    """A constraint's innovation gate, in σ. A sensor has this key and the next two in its own
    table.

    Default: 3 for ins, else `inf`
    """
    lever_arm: Triple | None = None
    """Where a constraint holds, in metres forward, right and down from the reference point."""
    reset_after: Duration | None = None
    """A constraint's states are initialised again once it has been refused for this long."""


class MemoryTable(Table):
    states: Names | None = None
    """The states that it holds.

    Default: all
    """
    at: NotNegative | None = None
    """It is first taken this long after the start."""
    every: Positive | None = None
    """It is taken again this often.

    Default: never
    """
    after_fix: Name | None = None
    """Instead of `at` and `every`, it is taken right after each fix of this source."""
    of: Name | None = None
    """It copies this earlier memory, as that was before its own renewal.

    Default: the present state
    """


class StatesTable(Table):
    states: Annotated[Names, Field(min_length=1)]
    """The states' names. The filter holds 48, which include those in memories and one for each fix
    component with a `correlated_share`.
    """
    Q: Matrix
    """The spectral density of the process noise."""
    P0: Matrix
    """The initial covariance."""
    x0: Matrix | None = None
    """The initial state.

    Default: zeros
    """
    units: dict[Name, str] = {}
    """Each state's unit, for the output DBC."""
    resolution: dict[Name, Positive] = {}
    """The step of each state's output signals.

    Default: 0.001
    """


class LinearTable(StatesTable):
    F: Matrix
    """The dynamics matrix, in continuous time."""
    R: Matrix | None = None
    """The spectral density of the sensors' noise, in their order in the file. It replaces their
    `noise`.
    """
    memory: dict[Name, MemoryTable] = {}
    """Tables of [past states](#linearmemoryname)."""
    unobserved: Names = []
    """States that nothing is meant to observe, so that `check` accepts them."""


class CustomTable(StatesTable):
    file: str
    """The C file, relative to the configuration."""
    parameters: dict[Name, Number] = {}
    """Named numbers, which the equations get in this order."""
    angles: Names = []
    """The states, sensors and components that are angles in radians, and wrap at a whole turn."""


class CheckTable(Table):
    counter: str | None = None
    """The signal that holds the rolling counter. Give this, a checksum, or both."""
    checksum: str | None = None
    """The signal that holds the checksum."""
    algorithm: str | None = None
    """The checksum's [algorithm](checks.md#algorithms)."""
    data_id: Annotated[list[Word], BeforeValidator(listed), Field(max_length=16)] = []
    """The data id of an AUTOSAR profile."""
    data_id_mode: Literal["both", "alt", "low", "nibble"] = "both"
    """How AUTOSAR's profile 1 uses the data id."""
    covers: Annotated[list[Literal["id", "length"]], BeforeValidator(listed)] = []
    """What the checksum covers beside the data."""
    polynomial: Word | None = None
    """A CRC's polynomial.

    Default: the algorithm's
    """
    initial: Word | None = None
    """The checksum's initial value.

    Default: the algorithm's
    """
    final_xor: Word | None = None
    """The value with which the result is XORed.

    Default: the algorithm's
    """


class BusTable(Table):
    dbc: str | None = None
    """The bus's [CAN database](databases.md), relative to the configuration."""
    protocol: Literal["can", "j1939", "nmea2000"] | None = None
    """Whether its messages are [matched by PGN](standards.md#matching-by-pgn), or with `"can"` by
    their whole id.

    Default: the database's
    """
    checks: dict[str, CheckTable] = {}
    """Tables of [counters and checksums](#busesnamechecksmessage)."""
    interface: str | None = None
    """The adapter's kind, as python-can names it. Only `run` and `check --live` need it.
    [Adapters](adapters.md) says how to set each up.
    """
    channel: str | int | None = None
    """The adapter's channel, as python-can names it."""
    bitrate: Annotated[int, Field(gt=0)] | None = None
    """The bit rate, in bits a second.

    Default: the driver's
    """
    fd: bool = False
    """Whether to receive CAN FD frames too."""
    data_bitrate: Annotated[int, Field(gt=0)] | None = None
    """The bit rate of CAN FD's data phase.

    Default: the driver's
    """
    options: dict[str, Any] = {}
    """Further arguments for python-can."""
    log_channel: str | int | None = None
    """This bus's channel in a log: a name, or a number from 0.

    Default: see [Input](input.md#can-logs)
    """


class ConditionTable(Table):
    signal: str
    """The signal that the condition tests."""
    values: Choices | None = None
    """The raw values, or their labels, for which it holds.

    Default: any but 0
    """


Condition = Annotated[ConditionTable, BeforeValidator(_as_condition)]


class ReadingTable(Table):
    """How a number is read from a bus."""

    signal: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
    """`"Message.Signal"`, or `"Signal"` if that is unique. A list is averaged once each signal has
    come anew, and multiplexing follows the DBC. It may also be a signal of [a
    standard](standards.md#signals) or of [DroneCAN](dronecan.md#in), or a GNSS receiver's heading,
    as `"fixes.gnss.heading"`.
    """
    address: Address | None = None
    """The source address that sends it, on J1939, NMEA 2000 or OBD-II.

    Default: see [Standards](standards.md#matching-by-pgn)
    """
    unit: str | None = None
    """The signal's unit, from which the planar and ins models convert.

    Default: the DBC's
    """
    sign: Literal[1, -1] = 1
    """The sign by which the signal is multiplied."""
    scale: Number = 1
    """A factor by which it is multiplied."""
    offset: Number = 0
    """A number that is added last, in the model's unit."""
    valid: Condition | None = None
    """A condition for using a sample. It is `"Signal"`, which must not be 0, or `{signal = "Gear",
    values = ["D", 3]}`. That signal may be in another message.
    """
    reverse: Condition | None = None
    """A condition of the same form. The sample is negated while it holds."""
    not_available: Choices = []
    """Raw values, or their labels, that mean "missing"."""
    dbc_range: bool = True
    """`false` lifts the DBC's [range](databases.md#ranges)."""


Reading = Annotated[ReadingTable, BeforeValidator(_as_condition)]


class SignalTable(ReadingTable):
    bus: Name | None = None
    """The bus that carries it.

    Default: the first
    """
    node: Node | None = None
    """The DroneCAN node that sends it.

    Default: the first heard
    """
    convert_to: str | None = None
    """For linear and custom models, a unit of length, speed, acceleration, angle, rate, pressure or
    magnetic field to convert to.
    """
    rate: Positive | None = None
    """How often it comes.

    Default: from the DBC's cycle time
    """
    timeout: Duration | None = None
    """It is flagged stale after this long without a sample.

    Default: 5 periods, and at least 0.25
    """
    range: Pair | None = None
    """`[low, high]` in the signal's unit. A sample outside it, or outside the DBC's range, is
    flagged and not used.
    """
    copy_of: Name | None = None
    """It is a [redundant copy](integrity.md#copies) of the sensor with this name. It shares that
    one's `noise`, `H`, `B`, `gate`, `adapt`, `fault_` keys and the keys of its aid.
    """
    fault_bias: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    """The σ of a step in its bias, in the signal's unit. 0 rules that fault out.

    Default: [by sensor](integrity.md#fault-isolation)
    """
    fault_scale: Annotated[Number, Field(ge=0, le=10)] | None = None
    """The σ of a step in its scale factor, as a share. 0 rules that fault out.

    Default: [by sensor](integrity.md#fault-isolation)
    """
    fault_interval: Annotated[float, Field(ge=1)] | None = None
    """The mean time between its faults. With `inf` it is never blamed.

    Default: 36000
    """


class SensorTable(SignalTable):
    noise: Positive | None = None
    """The σ of one sample, in the signal's unit.

    Default: the model's, for planar and ins
    """
    H: Matrix | None = None
    """In the linear model, its row of H."""
    gate: Duration | None = None
    """A sample whose innovation is over this many σ is not fused.

    Default: 5 for ins, else `inf`
    """
    stuck_after: Duration = 3
    """It may be flagged stuck once it has not changed for this long. `inf` means never."""
    rest: Number = 0
    """The value that it may rightly hold at rest, in the signal's unit."""
    window: int | None = None
    """The number of samples in the fit from which its noise is estimated.

    Default: 10, or 5 at 25 Hz or less
    """
    degree: int | None = None
    """The degree of that fit."""
    memory: Number | None = None
    """About how many samples the noise is averaged over."""
    noisy_above: Duration | None = None
    """It is flagged noisy at this many times `noise`. `accel` and `gyro` are flagged only if one of
    those two keys is given.
    """
    adapt: Pair | None = None
    """`[least, most]`. The filter uses the estimated noise, limited to these multiples of `noise`.

    Default: `[1, 100]` for `accel` and `gyro`, else off
    """
    clips_above: Duration | None = None
    """For `accel` and `gyro`, the smallest full scale that the sensor may have, in the signal's
    unit.

    Default: 19 m/s², 240 deg/s
    """
    latency: Annotated[Number, Field(ge=0, le=2)] | None = None
    """For an [aid](aids.md) or `yaw_rate`, how much older than its time stamp a sample is."""
    lever_arm: Triple | None = None
    """For an aid, its offset in metres forward, right and down from the vehicle's reference point.
    """
    reset_after: Duration | None = None
    """An aid's states are initialised again once it has been refused for this long."""


class InputTable(SignalTable):
    B: Matrix | None = None
    """In the linear model, its column of B."""


class HypothesisTable(Table):
    components: Names
    """The components that the fault affects."""
    shift: Number | None = None
    """The fault's mean, in σ of the fix."""
    spread: NotNegative | None = None
    """The fault's variance, as a multiple of the fix's."""


class BayesTable(Table):
    prior: Number
    """The probability that a fix is an outlier."""
    false_alarm_loss: Positive | None = None
    """The cost of flagging a good fix."""
    miss_loss: Positive | None = None
    """The cost of using an outlier."""


class ShiryaevTable(Table):
    prior: Number
    """The probability that a fault begins at any one fix."""
    false_alarm: Number
    """A fault is declared once its probability reaches 1 minus this."""


class StationTable(Table):
    position: Triple | None = None
    """Where the station is in the common frame. Give this or `place`."""
    place: Triple | None = None
    """Its latitude, longitude and height."""
    range_sigma: Positive = 5
    """The σ of its range, in metres."""
    azimuth_sigma: Positive = 0.06
    """The σ of its azimuth, in degrees."""
    elevation_sigma: Positive = 0.06
    """The σ of its elevation, in degrees."""
    talker: Annotated[str, StringConstraints(min_length=2, max_length=2)] | None = None
    """The talker id of its TTM sentences."""
    target: Annotated[int, Field(ge=0)] | None = None
    """The target number in its TTM sentences.

    Default: any
    """


class RadarTable(Table):
    stations: Annotated[dict[Name, StationTable], Field(min_length=1)]
    """Up to 10 stations, by name."""
    origin: Triple | None = None
    """The place of the frame's origin. The planar and ins models need it, and so does a station's
    `place`.
    """
    start: Triple | None = None
    """Where to look first, if no station gives every coordinate. `analyze` puts the target here."""
    height: Number | None = None
    """The target stays at this height, as a boat does."""
    tolerance: Positive | None = None
    """The iterations end at a step below this, in metres."""
    gate: Positive | None = None
    """An outlier's squared residual is over this many variances."""
    significance: Positive | None = None
    """An outlier also fails an F test at this level."""
    as_printed: bool | None = None
    """Use the source paper's own test, which misses more outliers."""


class FixSignalsTable(Table):
    lat: Reading
    """The latitude. If the hemisphere is in a bit of its own, name that as `reverse`."""
    lon: Reading
    """The longitude, likewise."""
    alt: Reading | None = None
    """The height above mean sea level. Give it a `valid` condition that fails for a 2D fix."""
    speed: Reading | None = None
    """The speed over the ground."""
    course: Reading | None = None
    """The course over the ground, from true north."""
    vn: Reading | None = None
    """The velocity north, in place of a speed and a course."""
    ve: Reading | None = None
    """The velocity east."""
    vd: Reading | None = None
    """The velocity down."""
    time: Reading | None = None
    """The fix's own time stamp, on any clock that runs for a day or more, to 10 ms or finer. It
    takes out [variable delay](input.md#time).
    """
    satellites: Reading | None = None
    """The number of satellites, which scales `position_sigma` [as for NMEA](input.md#nmea)."""
    hdop: Reading | None = None
    """The horizontal dilution of precision, which does the same."""
    position_sigma: Reading | None = None
    """The σ of the horizontal position. For a 95 % figure, add `scale = 0.5`."""
    north_sigma: Reading | None = None
    """The σ north, in place of `position_sigma`."""
    east_sigma: Reading | None = None
    """The σ east."""
    alt_sigma: Reading | None = None
    """The σ of the height."""
    velocity_sigma: Reading | None = None
    """The σ of the velocity."""


class FixesTable(Table):
    port: str | None = None
    """A serial device or a pyserial URL. Only `run` and `check --live` need it."""
    baud: Annotated[int, Field(gt=0)] = 115_200
    """The port's baud rate."""
    format: Literal["nmea", "ubx", "dronecan", "lines", "radar"] | None = None
    """The planar and ins models take `"dronecan"`, or `"nmea"` or `"ubx"`, which each read both
    protocols. Linear and custom models take `"lines"`. Any model takes `"radar"`.

    Default: the model's
    """
    bus: Name | None = None
    """The bus that carries a source without a port.

    Default: the first
    """
    node: Node | None = None
    """Its DroneCAN node.

    Default: the first heard
    """
    address: Address | None = None
    """The source address of its signals."""
    signals: FixSignalsTable | None = None
    """A table of the [CAN signals that hold its fixes](bus-fixes.md)."""
    latency: Annotated[Number, Field(ge=0, le=1e4)] = 0
    """The least [time](input.md#time) from a fix's epoch to the arrival of its first message."""
    jitter: Literal["exponential", "half_normal", "rayleigh"] = "exponential"
    """The distribution of its transport delay."""
    rate: Positive = 1
    """How often fixes come. `analyze` and `simulate` need it, and `export` sizes its memory by it.
    """
    radar: RadarTable | None = None
    """A table that describes [a radar](#fixesnameradar)."""

    position_sigma: Positive = 1.5
    """The σ of the position on each horizontal axis under an open sky, in metres."""
    alt_sigma: Positive | None = None
    """The σ of the height.

    Default: twice `position_sigma`
    """
    velocity_sigma: Positive = 0.2
    """The σ of the velocity on each horizontal axis, in m/s. The vertical one is twice that."""
    reported_accuracy: bool = True
    """Whether to use the [accuracy that the receiver reports](input.md#nmea)."""
    antenna: Annotated[list[Number], Field(min_length=2, max_length=3)] = [0, 0]
    """The antenna's offset in metres forward and right of the vehicle's reference point, and
    optionally down.
    """

    components: Names | None = None
    """Up to 32 names. The same name in two sources means the same quantity."""
    columns: list[str] | None = None
    """The cells of a line: components, `"sigma_COMPONENT"`, `"time"`, and `"_"` for one to skip.

    Default: `components`
    """
    G: Matrix | None = None
    """The measurement matrix in y = G x + e. A custom model has none."""
    V: Matrix | None = None
    """The covariance of the error e."""

    hypotheses: list[HypothesisTable] | None = None
    """Up to 128 faults to test for, each a table as shown below. `[]` accepts every fix.

    Default: the model's
    """
    biases: Annotated[list[Positive], BeforeValidator(listed)] | None = None
    """Sizes in σ. For each component, each adds the two hypotheses of a bias of that size."""
    false_alarm: Number | None = None
    """The probability that a good fix is flagged."""
    bayes: BayesTable | None = None
    """A table, shown below, that replaces `false_alarm` with Bayes' rule."""
    policy: Literal["exclude", "inflate"] | None = None
    """Whether a flagged component is left out, or used with an inflated variance."""
    ignore: Names = []
    """Components that are never used."""
    correlated_share: dict[Name, NotNegative] | None = None
    """By component, the share of its variance that persists from fix to fix.

    Default: `{position = 0.8}` for a receiver
    """
    correlation_time: Positive | None = None
    """The time constant of that persistent error."""
    false_fault_interval: Duration | None = None
    """The least mean time between false declarations of a persistent fault. With `inf` none is
    declared.
    """
    shiryaev: ShiryaevTable | None = None
    """A table, shown below, that replaces `false_fault_interval` with Shiryaev's own parameters."""
    confirmations: int | None = None
    """The fewest fixes that can declare a persistent fault, or its end."""
    reset_after: Duration | None = None
    """The estimate is reset to fixes that have been excluded for this long. `inf` means never."""
    timeout: Duration | None = None
    """The source is flagged silent after this long without a usable fix."""
    learn_up_to: NotNegative | None = None
    """Its real noise is estimated, up to this many times the stated σ. 0 turns that off."""
    least_step: NotNegative | None = None
    """A step up to this size, in the component's unit, is never a persistent fault."""
    latency_sigma: NotNegative | None = None
    """For planar and ins, the prior σ of the error in `latency`, which is then estimated."""
    velocity_lag_sigma: NotNegative | None = None
    """The same for the further lag of its velocity."""

    @property
    def is_on_bus(self) -> bool:
        return self.format == "dronecan" or self.signals is not None


class IntegrityTable(Table):
    use: bool | None = None
    """Whether to test the sensors for faults, and to compute protection levels.

    Default: `true`; for linear and custom models, whether this table is there
    """
    risk: Number | None = None
    """The integrity risk: the probability that an error exceeds its protection level, from 1e-12 to
    0.1.
    """
    false_blame: Number | None = None
    """A sensor is declared faulty once the probability that it is healthy has fallen to this."""
    alert_limits: dict[Name, Positive] | None = None
    """The largest acceptable protection levels, as `{hpl = 10, vpl = 15}` in metres, or by state.
    """


class OutputTable(Table):
    bus: Name | None = None
    """The bus to send on.

    Default: the first
    """
    base_id: Annotated[int, Field(ge=0)] = 0x500
    """The first CAN id. An id that the bus's DBC gives to another message is refused."""
    extended: bool = False
    """Whether to use 29-bit ids."""
    rate: Positive | None = None
    """Cycles of frames a second, up to the filter's rate.

    Default: 20
    """
    states: Names | None = None
    """The states to send. Any that a vehicle or an aid adds may be named too.

    Default: the model's own, less those of absent sensors
    """
    dronecan_node: Node | None = None
    """Also send the solution on [DroneCAN](dronecan.md#out), as this node."""
    dronecan_allocator: bool = False
    """Whether to [give ids](dronecan.md#node-ids) to DroneCAN nodes that ask for one."""
    nmea2000_address: Annotated[int, Field(ge=0, le=251)] | None = None
    """Also send the solution on [NMEA 2000](standards.md#sending-the-solution), from this address
    if it is free.
    """
    own_frames: bool = True
    """With `false`, only the DroneCAN or NMEA 2000 messages are sent."""
    nmea_port: str | None = None
    """Also send the solution as NMEA 0183 on this serial port."""
    nmea_baud: Annotated[int, Field(gt=0)] = 4800
    """That port's baud rate."""
    nmea_rate: Annotated[Number, Field(ge=0.01, le=100)] = 1
    """How often the sentences are sent."""


class Config(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    filter: FilterTable
    planar: PlanarTable = PlanarTable()
    ins: InsTable = InsTable()
    linear: LinearTable | None = None
    custom: CustomTable | None = None
    buses: Annotated[dict[Name, BusTable], Field(min_length=1)]
    sensors: dict[Name, SensorTable] = {}
    aids: dict[Name, AidTable] = {}
    inputs: dict[Name, InputTable] = {}
    fixes: dict[Name, FixesTable] = {}
    integrity: IntegrityTable = IntegrityTable()
    output: OutputTable = OutputTable()

    @property
    def navigates(self) -> bool:
        return self.filter.model in ("planar", "ins")
