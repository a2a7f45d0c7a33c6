"""The kernel's rows of the table of speed, and how its cost grows."""

from collections.abc import Iterator, Sequence

from hil_rigs._benchmarks import dense
from hil_rigs._benchmarks.batch import batch_seconds
from hil_rigs._benchmarks.table import Row
from hil_rigs._benchmarks.ticks import flight_ticks, multirotor

# PX4's figure, which is quoted and not measured here, and our aim.
_PX4 = {
    "mean instructions a tick": (31_136, 25_000),
    "worst tick": (348_124, 200_000),
    "RAM, in bytes": (14_000, 32_000),
    "flash, in bytes": (155_000, 96_000),
}


def _with_cycles(instructions: int, cycles: Sequence[int]) -> str:
    return "{:,} ({:,} to {:,} cycles)".format(instructions, *cycles)


def _share(work: str, ours: float, peer: float, shown: str, name: str, aim: float) -> Row:
    ratio = ours / peer
    texts = shown.format(ours), f"{name}: {shown.format(peer)}"
    return Row(work, *texts, f"{ratio:.2f} of it", f"{aim:g} or less", ratio <= aim)


def rows() -> Iterator[Row]:
    for states, aim in ((6, 0.8), (9, 0.8), (15, 1)):
        ours, peer = dense.ours_on_target(states), dense.eigen_on_target(states)
        work = f"Dense step on Cortex-M4F, ({states},3), in instructions"
        row = _share(work, ours.instructions, peer.instructions, "{:,}", "Eigen", aim)
        yield row._replace(
            ours=_with_cycles(ours.instructions, ours.cycles),
            peer=f"Eigen: {_with_cycles(peer.instructions, peer.cycles)}",
        )
    cost = flight_ticks(multirotor())
    found = (
        *map(cost["instructions"].get, ("mean", "max")),
        cost["ram_bytes"],
        cost["flash_bytes"],
    )
    for (what, (px4, aim)), ours in zip(_PX4.items(), found, strict=True):
        yield _share(f"`ins` on Cortex-M4F: {what}", ours, px4, "{:,}", "PX4", round(aim / px4, 2))
    for states in (9, 15):
        ours_s, peer_s = dense.on_host(states)
        work = f"Dense tick on the host, ({states},3)"
        yield _share(work, ours_s * 1e9, peer_s * 1e9, "{:,.0f} ns", "Eigen", 1)
    times = batch_seconds(9)
    for peer_name, factor in (("filterpy", 25), ("statsmodels", 3)):
        reach = times[peer_name] / times["ours"]
        texts = f"{times['ours'] * 1e6:.2f} µs", f"{peer_name}: {times[peer_name] * 1e6:.1f} µs"
        work = "Batch from Python, (9,3), each step"
        yield Row(work, *texts, f"{reach:.1f} times faster", f"{factor} times", reach >= factor)


def print_growth() -> None:
    print("\n| States | Instructions of a dense step | Flash of its program |\n| --- | --- | --- |")
    for states in (3, 6, 9, 12, 15, 21, 30):
        cost = dense.ours_on_target(states)
        counts = _with_cycles(cost.instructions, cost.cycles)
        print(f"| {states} | {counts} | {cost.flash_bytes:,} |", flush=True)
    print("\n| The `ins` tick | Mean | Worst | RAM | Flash |\n| --- | --- | --- | --- | --- |")
    for name, setup in {
        "By default": multirotor(),
        "Without integrity": multirotor(integrity=False),
        "With fixes 0.45 s late": multirotor(0.45),
        "With `retrodict = false`": multirotor(retrodict=False),
    }.items():
        found = flight_ticks(setup)
        ticks = (
            _with_cycles(found["instructions"][k], found["estimated_cycles"][k])
            for k in ("mean", "max")
        )
        sizes = (f"{found[key] / 1000:.0f} kB" for key in ("ram_bytes", "flash_bytes"))
        print(f"| {' | '.join([name, *ticks, *sizes])} |", flush=True)
