"""What another node does with the gateway's frames: it has cantools, the DBC and nothing else."""

import can
import cantools
import numpy as np
from crccheck.crc import Crc8SaeJ1850


def decode_cycles(dbc_text, messages):
    """One dictionary of signals for each whole cycle. Counters and CRCs must be right."""
    database, cycles = cantools.database.load_string(dbc_text, strict=True), []
    for message in messages:
        described = database.get_message_by_frame_id(message.arbitration_id, message.is_extended_id)
        signals = described.decode(message.data)
        assert signals.pop("crc") == Crc8SaeJ1850.calc(
            message.arbitration_id.to_bytes(4, "little") + message.data[:7]
        )
        if described.name == "HG_Status":
            cycles.append({"frames": 0, "saturated": 0, "counter": signals["counter"]})
        if cycles:
            assert signals["counter"] == cycles[-1]["counter"]
            cycles[-1]["frames"] += 1
            signals["saturated"] = signals.get("saturated", 0) | cycles[-1]["saturated"]
            cycles[-1] |= signals
    return [cycle for cycle in cycles if cycle["frames"] == len(database.messages)]


def cycles_of(results):
    return decode_cycles(
        (results.folder / "out.dbc").read_text(), can.LogReader(results.folder / "out.log")
    )


def column(cycles, name):
    return np.array([cycle[name] for cycle in cycles])
