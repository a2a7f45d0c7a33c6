"""DroneCAN. The dronecan package takes half a millisecond for one RawIMU, so this is our own."""

from firmware_iface._dronecan.fix import FIX2, Fix2Decoder
from firmware_iface._dronecan.sensors import ANY_NODE, PREFIX, TransferReader, transfer_key
from firmware_iface._dronecan.solution import (
    NODE_STATUS,
    SOLUTION,
    Health,
    navigation_solution,
    node_status,
)
from firmware_iface._dronecan.transfers import MessageType, Reassembler, address, split

__all__ = [
    "ANY_NODE",
    "FIX2",
    "NODE_STATUS",
    "PREFIX",
    "SOLUTION",
    "Fix2Decoder",
    "Health",
    "MessageType",
    "Reassembler",
    "TransferReader",
    "address",
    "navigation_solution",
    "node_status",
    "split",
    "transfer_key",
]
