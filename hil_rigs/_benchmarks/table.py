"""The rows of the manual's table of speed."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    reach: str
    aim: str
    met: bool


def print_rows(rows: Iterable[Row]) -> None:
    print("| Work | Ours | Peer | Reach | Aim |\n| --- | --- | --- | --- | --- |")
    for work, ours, peer, reach, aim, met in rows:
        print(
            f"| {work} | {ours} | {peer} | {reach} | {aim}{'' if met else ': **missed**'} |",
            flush=True,
        )
