"""The keys of a configuration. Where the kernel has a default, the key is None here."""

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
    vehicle: Literal["car", "boat", "multirotor", "fixed_wing"] | None = None
    rate: Annotated[Number, Field(ge=0.01, le=10_000)] = 100
    precision: Literal["float32", "float64"] = "float32"
    max_delay: NotNegative | None = None
    coast_after: Duration | None = None
    invalid_after: Duration | None = None
    catch_up: int | None = None
    max_gap: Annotated[Number, Field(ge=1, le=86_400)] = 300


class PlanarTable(Table):
    speed_walk: Positive | None = None
    position_walk: NotNegative | None = None
    gyro_bias_sigma: NotNegative | None = None
    gyro_bias_walk: NotNegative | None = None
    gyro_scale_sigma: NotNegative | None = None
    speed_scale_sigma: NotNegative | None = None
    speed_scale_walk: NotNegative | None = None
    max_reverse_speed: NotNegative | None = None
    still_when_stopped: bool | None = None
    acceleration_sigma: NotNegative | None = None
    learnt_gyro_scale_sigma: NotNegative | None = None
    pivot_sigma: NotNegative | None = None
    leeway_sigma: NotNegative | None = None
    current_sigma: NotNegative | None = None
    current_walk: NotNegative | None = None


class InsTable(Table):
    mounting: Triple | None = None
    mag_mounting: Triple | None = None
    imu_delay: Annotated[Number, Field(ge=0, le=0.1)] = 0
    declination: Number | None = None
    accel_bias_sigma: NotNegative | None = None
    accel_bias_walk: NotNegative | None = None
    gyro_bias_sigma: NotNegative | None = None
    gyro_bias_walk: NotNegative | None = None
    accel_scale_sigma: NotNegative | None = None
    gyro_scale_sigma: NotNegative | None = None
    timing_sigma: NotNegative | None = None
    baro_walk: NotNegative | None = None
    trust_barometer: bool | None = None
    min_airspeed: NotNegative | None = None
    wind_sigma: NotNegative | None = None
    wind_walk: NotNegative | None = None
    learnt_gyro_scale_sigma: NotNegative | None = None
    learnt_accel_scale_sigma: NotNegative | None = None
    vibration_share: Annotated[Number, Field(gt=0, le=1)] | None = None


class AidTable(Table):
    """Its other keys are the settings of its kind."""

    model_config = ConfigDict(extra="allow")
    use: bool | None = None
    interval: NotNegative | None = None
    correlation_time: NotNegative | None = None
    gate: Duration | None = None
    lever_arm: Triple | None = None
    reset_after: Duration | None = None


class MemoryTable(Table):
    states: Names | None = None
    at: NotNegative | None = None
    every: Positive | None = None
    after_fix: Name | None = None
    of: Name | None = None


class StatesTable(Table):
    states: Annotated[Names, Field(min_length=1)]
    Q: Matrix
    P0: Matrix
    x0: Matrix | None = None
    units: dict[Name, str] = {}
    resolution: dict[Name, Positive] = {}


class LinearTable(StatesTable):
    F: Matrix
    R: Matrix | None = None
    memory: dict[Name, MemoryTable] = {}
    unobserved: Names = []


class CustomTable(StatesTable):
    file: str
    parameters: dict[Name, Number] = {}
    angles: Names = []


class CheckTable(Table):
    counter: str | None = None
    checksum: str | None = None
    algorithm: str | None = None
    data_id: Annotated[list[Word], BeforeValidator(listed), Field(max_length=16)] = []
    data_id_mode: Literal["both", "alt", "low", "nibble"] = "both"
    covers: Annotated[list[Literal["id", "length"]], BeforeValidator(listed)] = []
    polynomial: Word | None = None
    initial: Word | None = None
    final_xor: Word | None = None


class BusTable(Table):
    dbc: str | None = None
    protocol: Literal["can", "j1939", "nmea2000"] | None = None
    checks: dict[str, CheckTable] = {}
    interface: str | None = None
    channel: str | int | None = None
    bitrate: Annotated[int, Field(gt=0)] | None = None
    fd: bool = False
    data_bitrate: Annotated[int, Field(gt=0)] | None = None
    options: dict[str, Any] = {}
    log_channel: str | int | None = None


class ConditionTable(Table):
    signal: str
    values: Choices | None = None


Condition = Annotated[ConditionTable, BeforeValidator(_as_condition)]


class ReadingTable(Table):
    """How a number is read from a bus."""

    signal: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
    address: Address | None = None
    unit: str | None = None
    sign: Literal[1, -1] = 1
    scale: Number = 1
    offset: Number = 0
    valid: Condition | None = None
    reverse: Condition | None = None
    not_available: Choices = []
    dbc_range: bool = True


Reading = Annotated[ReadingTable, BeforeValidator(_as_condition)]


class SignalTable(ReadingTable):
    bus: Name | None = None
    node: Node | None = None
    convert_to: str | None = None
    rate: Positive | None = None
    timeout: Duration | None = None
    range: Pair | None = None
    copy_of: Name | None = None
    fault_bias: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    fault_scale: Annotated[Number, Field(ge=0, le=10)] | None = None
    fault_interval: Annotated[float, Field(ge=1)] | None = None


class SensorTable(SignalTable):
    noise: Positive | None = None
    H: Matrix | None = None
    gate: Duration | None = None
    stuck_after: Duration = 3
    rest: Number = 0
    window: int | None = None
    degree: int | None = None
    memory: Number | None = None
    noisy_above: Duration | None = None
    adapt: Pair | None = None
    clips_above: Duration | None = None
    latency: Annotated[Number, Field(ge=0, le=2)] | None = None
    lever_arm: Triple | None = None
    reset_after: Duration | None = None


class InputTable(SignalTable):
    B: Matrix | None = None


class HypothesisTable(Table):
    components: Names
    shift: Number | None = None
    spread: NotNegative | None = None


class BayesTable(Table):
    prior: Number
    false_alarm_loss: Positive | None = None
    miss_loss: Positive | None = None


class ShiryaevTable(Table):
    prior: Number
    false_alarm: Number


class StationTable(Table):
    position: Triple | None = None
    place: Triple | None = None
    range_sigma: Positive = 5
    azimuth_sigma: Positive = 0.06
    elevation_sigma: Positive = 0.06
    talker: Annotated[str, StringConstraints(min_length=2, max_length=2)] | None = None
    target: Annotated[int, Field(ge=0)] | None = None


class RadarTable(Table):
    stations: Annotated[dict[Name, StationTable], Field(min_length=1)]
    origin: Triple | None = None
    start: Triple | None = None
    height: Number | None = None
    tolerance: Positive | None = None
    gate: Positive | None = None
    significance: Positive | None = None
    as_printed: bool | None = None


class FixSignalsTable(Table):
    lat: Reading
    lon: Reading
    alt: Reading | None = None
    speed: Reading | None = None
    course: Reading | None = None
    vn: Reading | None = None
    ve: Reading | None = None
    vd: Reading | None = None
    time: Reading | None = None
    satellites: Reading | None = None
    hdop: Reading | None = None
    position_sigma: Reading | None = None
    north_sigma: Reading | None = None
    east_sigma: Reading | None = None
    alt_sigma: Reading | None = None
    velocity_sigma: Reading | None = None


class FixesTable(Table):
    port: str | None = None
    baud: Annotated[int, Field(gt=0)] = 115_200
    format: Literal["nmea", "ubx", "dronecan", "lines", "radar"] | None = None
    bus: Name | None = None
    node: Node | None = None
    address: Address | None = None
    signals: FixSignalsTable | None = None
    latency: Annotated[Number, Field(ge=0, le=1e4)] = 0
    jitter: Literal["exponential", "half_normal", "rayleigh"] = "exponential"
    rate: Positive = 1
    radar: RadarTable | None = None

    position_sigma: Positive = 1.5
    alt_sigma: Positive | None = None
    velocity_sigma: Positive = 0.2
    reported_accuracy: bool = True
    antenna: Annotated[list[Number], Field(min_length=2, max_length=3)] = [0, 0]

    components: Names | None = None
    columns: list[str] | None = None
    G: Matrix | None = None
    V: Matrix | None = None

    hypotheses: list[HypothesisTable] | None = None
    biases: Annotated[list[Positive], BeforeValidator(listed)] | None = None
    false_alarm: Number | None = None
    bayes: BayesTable | None = None
    policy: Literal["exclude", "inflate"] | None = None
    ignore: Names = []
    correlated_share: dict[Name, NotNegative] | None = None
    correlation_time: Positive | None = None
    false_fault_interval: Duration | None = None
    shiryaev: ShiryaevTable | None = None
    confirmations: int | None = None
    reset_after: Duration | None = None
    timeout: Duration | None = None
    learn_up_to: NotNegative | None = None
    least_step: NotNegative | None = None
    latency_sigma: NotNegative | None = None
    velocity_lag_sigma: NotNegative | None = None

    @property
    def is_on_bus(self) -> bool:
        return self.format == "dronecan" or self.signals is not None


class IntegrityTable(Table):
    use: bool | None = None
    risk: Number | None = None
    false_blame: Number | None = None
    alert_limits: dict[Name, Positive] | None = None


class OutputTable(Table):
    bus: Name | None = None
    base_id: Annotated[int, Field(ge=0)] = 0x500
    extended: bool = False
    rate: Positive | None = None
    states: Names | None = None
    dronecan_node: Node | None = None
    dronecan_allocator: bool = False
    nmea2000_address: Annotated[int, Field(ge=0, le=251)] | None = None
    own_frames: bool = True
    nmea_port: str | None = None
    nmea_baud: Annotated[int, Field(gt=0)] = 4800
    nmea_rate: Annotated[Number, Field(ge=0.01, le=100)] = 1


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
