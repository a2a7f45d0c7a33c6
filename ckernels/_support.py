"""What the other packages need of this one, beyond its public names."""

from ckernels._aids import INS_KINDS, PLANAR_KINDS, Kind, settings_of, states_of
from ckernels._arrays import Floats, covariance, matrix
from ckernels._clock import OffsetTracker
from ckernels._compile import cache_folder, compiled_before, host_compiler
from ckernels._custom import Equation
from ckernels._filter import bookmark
from ckernels._inputs import checked_fixes, fix_records, sample_records, samples_from_tables
from ckernels._ins import CHANNELS as INS_CHANNELS
from ckernels._integrity import all_channel_names
from ckernels._linear import stacked_rows
from ckernels._memory import held_states
from ckernels._native import SOURCES
from ckernels._navigation import NavigationModel
from ckernels._results import BLAME_MASKS, SENSOR_FLAGS
from ckernels._smoothing import RunSmoother, Smoothed, Stretch

__all__ = [
    "BLAME_MASKS",
    "INS_CHANNELS",
    "INS_KINDS",
    "PLANAR_KINDS",
    "SENSOR_FLAGS",
    "SOURCES",
    "Equation",
    "Floats",
    "Kind",
    "NavigationModel",
    "OffsetTracker",
    "RunSmoother",
    "Smoothed",
    "Stretch",
    "all_channel_names",
    "bookmark",
    "cache_folder",
    "checked_fixes",
    "compiled_before",
    "covariance",
    "fix_records",
    "held_states",
    "host_compiler",
    "matrix",
    "sample_records",
    "samples_from_tables",
    "settings_of",
    "stacked_rows",
    "states_of",
]
