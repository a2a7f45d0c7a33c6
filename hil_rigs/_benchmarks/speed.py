"""Prints the manual's tables of speed."""

from itertools import chain

from hil_rigs._benchmarks import buses, kernel, live, release, replay, startup
from hil_rigs._benchmarks.table import print_rows

if __name__ == "__main__":
    print_rows(
        chain.from_iterable(part.rows() for part in (kernel, replay, buses, release, live, startup))
    )
    kernel.print_growth()
