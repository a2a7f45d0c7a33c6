"""hilgate's C kernel, usable alone on numpy arrays. Only the names listed here are public."""

from ckernels._errors import HilgateError, KernelError
from ckernels._filter import Filter
from ckernels._inputs import Samples
from ckernels._linear import LinearFixes, LinearModel
from ckernels._model import Model
from ckernels._planar import PlanarModel
from ckernels._results import Decision, Estimates, FixReport, Status
from ckernels._sources import BayesRule, Fix, Hypothesis, Source

__all__ = [
    "BayesRule",
    "Decision",
    "Estimates",
    "Filter",
    "Fix",
    "FixReport",
    "HilgateError",
    "Hypothesis",
    "KernelError",
    "LinearFixes",
    "LinearModel",
    "Model",
    "PlanarModel",
    "Samples",
    "Source",
    "Status",
]
