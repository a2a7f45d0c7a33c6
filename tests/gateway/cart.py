"""A cart on a rail, for the linear model: its files, and its motion."""

import struct

import numpy as np

from tests.support import Results, hilgate

START = 1000.0
DBC = """VERSION ""
BO_ 16 Motion: 5 CART
 SG_ Speed : 0|16@1- (0.01,0) [-100|100] "km/h" X
 SG_ Push : 16|16@1- (0.001,0) [0|0] "m/s^2" X
 SG_ Ok : 32|1@1+ (1,0) [0|0] "" X
BO_ 17 Gearbox: 1 CART
 SG_ Gear : 0|8@1+ (1,0) [0|0] "" X
VAL_ 17 Gear 0 "P" 1 "R" 2 "D" ;
"""
CONFIG = """format = 1

[filter]
model = "linear"
precision = "float64"

[linear]
states = ["x", "v"]
F = [[0, 1], [0, 0]]
Q = [0, 0.01]
P0 = [100, 100]

[buses.rail]
dbc = "cart.dbc"

[sensors.speed]
signal = "Speed"
convert_to = "m/s"
rate = 50
noise = 0.2
H = [0, 1]

[inputs.push]
signal = "Push"
rate = 50
B = [0, 1]

[fixes.laser]
components = ["x"]
G = [[1, 0]]
V = [0.0004]
latency = 0.1
"""


def position(time):
    return 5 + 2 * np.sin(time - START)


def motion_data(time, ok=True):
    return struct.pack(
        "<hhB", round(720 * np.cos(time - START)), round(-2000 * np.sin(time - START)), ok
    )


def can_lines(seconds=10):
    return [
        f"({t:.6f}) can0 010#{motion_data(t).hex()}" for t in START + np.arange(seconds * 50) / 50
    ]


def fix_lines(seconds=10):
    return [f"{t + 0.1:.6f}\t{position(t):.4f}" for t in START + np.arange(seconds * 5) / 5]


def edited(text, *changes):
    """Each change is (old, new), or text to append."""
    for change in changes:
        if isinstance(change, str):
            text += change + "\n"
        else:
            assert change[0] in text
            text = text.replace(*change)
    return text


def write_config(folder, *changes):
    (folder / "cart.dbc").write_text(DBC)
    (folder / "cart.toml").write_text(edited(CONFIG, *changes), encoding="utf-8")
    return folder / "cart.toml"


def try_replay(folder, *changes, can=None, fixes=None, options=()):
    for name, lines, usual in (("can.log", can, can_lines), ("fixes.tsv", fixes, fix_lines)):
        (folder / name).write_text("\n".join(usual() if lines is None else lines) + "\n")
    files = ["--can", folder / "can.log", "--fixes", folder / "fixes.tsv", "--out", folder / "out"]
    return hilgate("replay", write_config(folder, *changes), *files, "--force", *options)


def replay(folder, *changes, **inputs):
    done = try_replay(folder, *changes, **inputs)
    assert done.exit_code == 0, done.output
    return Results(folder / "out")


def worst_error(results, since=2.0):
    time, x = results.columns("time", "x")
    return np.abs(x - position(time))[time > START + since].max()
