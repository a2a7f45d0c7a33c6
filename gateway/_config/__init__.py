"""From a TOML file to everything that a run needs."""

from gateway._config.bus_sources import FIELDS_PER_SOURCE
from gateway._config.document import Document, Place
from gateway._config.navigation import usual_accuracy
from gateway._config.plan import refuse_keys
from gateway._config.radar import RadarPlan
from gateway._config.schema import (
    BusTable,
    Name,
    NotNegative,
    Number,
    Pair,
    Positive,
    Table,
    Triple,
    listed,
)
from gateway._config.setup import Setup, load_setup, parse_setup
from gateway._config.signals import Condition, Sensor

__all__ = [
    "FIELDS_PER_SOURCE",
    "BusTable",
    "Condition",
    "Document",
    "Name",
    "NotNegative",
    "Number",
    "Pair",
    "Place",
    "Positive",
    "RadarPlan",
    "Sensor",
    "Setup",
    "Table",
    "Triple",
    "listed",
    "load_setup",
    "parse_setup",
    "refuse_keys",
    "usual_accuracy",
]
