"""What a validation's findings come to, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

_Findings = Mapping[str, Any]


def _check(name: str, passed: bool | None, detail: str) -> dict[str, str]:
    outcome = {True: "passed", False: "failed", None: "skipped"}[passed]
    return {"name": name, "outcome": outcome, "detail": detail}


def _in_sigmas(result: _Findings) -> str:
    told = (
        f"at most {result['worst']['sigmas']:.2g} sigma apart, of {result['tolerance']:g} allowed; "
        f"{result['other_decisions']:,} of {result['fixes']:,} fixes decided otherwise"
    )
    first = result["first_divergence"]
    return f"from tick {first['tick']}, where {first['what']}; {told}" if first else told


def _bits(found: _Findings) -> dict[str, str]:
    told = [f"{found['mismatches']:,} of {found['ticks']:,} ticks differ"]
    if first := found["first_divergence"]:
        told.append(
            f"first at tick {first['tick']} (time {first['time']:.6f}), where {first['field']} is "
            f"{first['target']} and the host has {first['host']}"
        )
        if found.get("fixes_refused"):
            told.append("the target had no room for some fixes, so raise their source's rate")
    told += filter(None, [found["error"]])
    passed = found["ticks"] > 0 and not found["mismatches"] and not found["error"]
    return _check(f"{found['target']} against the host, bit for bit", passed, "; ".join(told))


def checks_of(found: _Findings) -> list[dict[str, str]]:
    estimated = found["ticks_with_estimate"]
    decisions = ", ".join(f"{n:,} {name}" for name, n in found["decisions"].items()) or "none"
    cure = "" if estimated else "; check that the input and the configuration belong together"
    reference, precision = found.get("reference"), found["precision"]
    # float32 need not serve a configuration that does not ask for it.
    waived = found["real"] == "float64" and not precision["passed"]
    checks = [
        _check(
            "something was compared",
            estimated > 0,
            f"{estimated:,} ticks with an estimate; fixes: {decisions}{cure}",
        ),
        _check(
            "the numpy reference against float64",
            reference and reference["passed"],
            _in_sigmas(reference) if reference else "not asked for",
        ),
        _check(
            "float32 against float64",
            None if waived else precision["passed"],
            _in_sigmas(precision),
        ),
        _bits(found),
    ]
    if (cpu := found.get("cpu")) and cpu["budget"] is not None:
        told = f"it takes {cpu['max_share']:.1%} of the step, of {cpu['budget']:.1%} allowed"
        checks.append(
            _check("the worst tick within the budget", cpu["max_share"] <= cpu["budget"], told)
        )
    return checks


def facts_of(found: _Findings) -> Iterator[tuple[str, str]]:
    for unit in ("instructions", "cycles"):
        if cost := found.get(unit):
            yield (
                f"{unit} a tick",
                f"mean {cost['mean']:,}, worst {cost['max']:,} at tick {cost['max_at_tick']}",
            )
    if cycles := found.get("estimated_cycles"):
        told = "mean {:,} to {:,}, worst {:,} to {:,}".format(*cycles["mean"], *cycles["max"])
        yield "cycles a tick, by Arm's tables", told
    if cpu := found.get("cpu"):
        yield (
            "share of the step",
            (
                f"mean {cpu['mean_share']:.1%}, worst {cpu['max_share']:.1%}, "
                + f"at {cpu['clock_mhz']:g} MHz"
                + f" and {cpu['cycles_per_instruction']:g} cycles an instruction"
                * ("instructions" in found)
            ),
        )
    for key, name in (
        ("flash_bytes", "flash"),
        ("ram_bytes", "RAM, stack included"),
        ("stack_bytes", "stack"),
    ):
        if key in found:
            yield name, f"{found[key]:,} bytes"
    if found.get("readers_ram_bytes"):
        flash, ram = found["readers_flash_bytes"], found["readers_ram_bytes"]
        yield "more, to read its receivers itself", f"{flash:,} bytes of flash, {ram:,} of RAM"
    lines = found["coverage"]
    known = "unknown" not in lines
    yield (
        "kernel lines exercised",
        f"{lines['exercised']:,} of {lines['lines']:,}"
        if known
        else f"unknown: {lines['unknown']}",
    )
    if found["link_retries"]:
        yield "requests repeated", f"{found['link_retries']:,}"
    yield from ((name, found[name]) for name in ("compiler", "emulator") if found[name])
