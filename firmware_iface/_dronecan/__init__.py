"""DroneCAN. The dronecan package takes half a millisecond for one RawIMU, so this is our own."""

from firmware_iface._dronecan.fix import fix2_route, read_fix2
from firmware_iface._dronecan.sensors import PREFIX, TYPES, TransferReader
from firmware_iface._dronecan.services import (
    ALLOCATION,
    ID_REQUEST_KEY,
    ID_REQUEST_MASK,
    UNIQUE_ID_BYTES,
    IdRequest,
    allocation,
    asks_node_info,
    id_request,
    node_info,
    source_node,
)
from firmware_iface._dronecan.solution import (
    NODE_STATUS,
    SOLUTION,
    SOLUTION_FRAMES,
    Health,
    navigation_solution,
    node_status,
)
from firmware_iface._dronecan.transfers import address, split

__all__ = [
    "ALLOCATION",
    "ID_REQUEST_KEY",
    "ID_REQUEST_MASK",
    "NODE_STATUS",
    "PREFIX",
    "SOLUTION",
    "SOLUTION_FRAMES",
    "TYPES",
    "UNIQUE_ID_BYTES",
    "Health",
    "IdRequest",
    "TransferReader",
    "address",
    "allocation",
    "asks_node_info",
    "fix2_route",
    "id_request",
    "navigation_solution",
    "node_info",
    "node_status",
    "read_fix2",
    "source_node",
    "split",
]
