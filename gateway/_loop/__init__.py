"""The one loop behind `run` and `replay`, and what it decodes and makes."""

from gateway._loop.core import Batch, Core, Input, Kind, inputs_of
from gateway._loop.events import Event
from gateway._loop.sensors import Sample
from gateway._loop.world_model import declination

__all__ = ["Batch", "Core", "Event", "Input", "Kind", "Sample", "declination", "inputs_of"]
