"""hg_sizes.h: what a configuration needs, and no more."""

import math

from ckernels import CustomModel, Filter, InsModel, LinearModel
from firmware_iface._bus import Bits
from gateway._config import Setup
from hil_rigs._export.inputs import special_routes

# Few receivers pass this.
_UNSTATED_RATE_HZ = 10
_SPARE_FIXES = 3
_MOST_UNROLLED = 16
_NAVIGATION_NOISES = 11  # As in hg_sizes.h.
_CLOCK_WINDOW = 8  # As in hg_clock.c.


def _is_dense(setup: Setup, kernel: Filter) -> bool:
    model = setup.plan.model
    return (
        isinstance(model, LinearModel)
        and not (model.memories or setup.plan.integrity)
        and _states(setup, kernel) == len(model.state_names)
    )


def _has_float(bits: Bits | None) -> bool:
    return bits is not None and (bits.is_float or _has_float(bits.selector))


def _features(setup: Setup, kernel: Filter) -> list[str]:
    config, model = kernel._config, setup.plan.model
    sources = config.sources[0 : config.source_count]
    needs = {
        "BANK": any(each.hypothesis_count for each in sources),
        "LASTING_FAULTS": any(
            each.hypothesis_count and (each.onset_prior or each.false_fault_interval_us)
            for each in sources
        ),
        "CORRELATED": any(any(each.correlated_share) for each in sources),
        "LEARNT_NOISE": any(watch.noise for watch in setup.plan.watches),
        "LEARNT_ACCURACY": any(
            each.learn_up_to or each.latency_sigma or each.velocity_lag_sigma for each in sources
        ),
        "CATCH_UP": config.catch_up,
        "RETRODICTION": config.retrodict,
        "INTEGRITY": setup.plan.integrity,
        "COPIES": setup.plan.integrity and setup.plan.integrity.copies,
        "DENSE": _is_dense(setup, kernel),
        "MEMORIES": isinstance(model, LinearModel) and model.memories,
    }
    return [f"HG_FEATURE_{name}" for name, needed in needs.items() if needed]


def _states(setup: Setup, kernel: Filter) -> int:
    model = setup.plan.model
    rows = (
        [len(model.sensors), *map(len, model.component_names)]
        if isinstance(model, CustomModel)
        else []
    )
    return max(int(kernel._native.lib.hg_states_of(kernel._config)), len(model.state_names), *rows)


def sizes(setup: Setup, kernel: Filter) -> dict[str, int]:
    """The macros whose values are counts."""
    model, config, lib = setup.plan.model, kernel._config, kernel._native.lib
    history = lib.hg_history_size_of(config)
    held_s = max(lib.hg_history_us(config), history.past * config.step_us) / 1e6
    rates = [
        1.5 * table.rate if "rate" in table.model_fields_set else _UNSTATED_RATE_HZ
        for table in setup.config.fixes.values()
    ]
    fixes = sum(math.ceil(rate * held_s) + _SPARE_FIXES for rate in rates)
    suspects, integrity = lib.hg_suspects_size_of(config), setup.plan.integrity
    voted = [each.original.channel + 1 for each in setup.plan.sensors if each.original]
    windows = [watch.window for watch in setup.plan.watches if watch.noise]
    windows += [_CLOCK_WINDOW] if setup.receivers else []
    states = _states(setup, kernel)
    components = max(map(len, model.component_names), default=1)
    read = [*setup.plan.sensors, *setup.fields]
    return {
        "HG_MAX_STATES": states,
        "HG_MAX_MOVED_STATES": lib.hg_moved_states_of(config) if setup.config.navigates else states,
        "HG_MAX_NOISES": min(
            states + 4, _NAVIGATION_NOISES if setup.config.navigates else states + 4
        ),
        "HG_MAX_CHANNELS": max(len(kernel.channel_names), 1),
        "HG_MAX_COMPONENTS": components,
        # No aid has more rows than a fix.
        "HG_MAX_ROWS": max(components, 0 if setup.config.navigates else len(kernel.channel_names)),
        "HG_MAX_SOURCES": max(len(setup.sources), 1),
        "HG_MAX_AIDS": max(len(model._aid_rows), 1),
        "HG_MAX_HYPOTHESES": max([1, *map(len, kernel.hypotheses)]),
        "HG_MAX_WINDOW": max(windows, default=1),
        "HG_MAX_RISES": 6 if isinstance(model, InsModel) else 1,
        "HG_MAX_VOTERS": max(len(integrity.copies) if integrity else 0, 1),
        "HG_MAX_VOTED_CHANNELS": max(voted, default=1),
        "HG_MAX_HISTORY_TICKS": lib.HG_MAX_HISTORY_TICKS,
        "HG_MAX_HELD_FIXES": lib.HG_MAX_HELD_FIXES,
        "HG_APP_OUTPUTS": len(model.state_names),
        "HG_APP_CHANNELS": len(kernel.channel_names),
        "HG_APP_LEVELS": len(model.level_names),
        "HG_APP_SUSPECTS": suspects.count,
        "HG_APP_COLUMNS": suspects.columns,
        "HG_APP_STREAMS": suspects.streams,
        "HG_APP_STREAM_ROWS": suspects.rows,
        "HG_APP_MOVED": suspects.moved,
        "HG_APP_PARTS": max((len(sensor.readers) for sensor in read), default=1),
        "HG_APP_FLOAT_SIGNALS": sum(_has_float(r.bits) for s in read for r in s.all_readers),
        "HG_APP_ROUTES": len(special_routes(setup)),
        "HG_APP_ROUTE_BYTES": sum(route.room for _, route in special_routes(setup)),
        "HG_APP_SOURCES": len(setup.receivers),
        "HG_APP_PORTS": len(setup.receivers) - len(setup.bus_sources),
        "HG_APP_FIX2": sum(bool(each.fix2) for each in setup.bus_sources.values()),
        "HG_APP_FIELDS": len(setup.fields),
        "HG_APP_RADARS": len(setup.layout.stations),
        "HG_APP_FRAMES": len(setup.layout.messages),
        "HG_APP_STEPS": history.steps,
        "HG_APP_ESTIMATES": history.estimates,
        "HG_APP_PAST": history.past,
        "HG_APP_FIX_CAPACITY": min(fixes, config.fix_capacity),
    }


def sizes_header(setup: Setup, kernel: Filter) -> str:
    macros: dict[str, object] = {"HG_FLOAT64": 1} if kernel._native.real.itemsize == 8 else {}
    macros |= {
        name: f"{value}U" if name.startswith("HG_APP") else value
        for name, value in sizes(setup, kernel).items()
    }
    if _is_dense(setup, kernel) and _states(setup, kernel) <= _MOST_UNROLLED:
        macros["HG_UNROLLED_STATES"] = (
            f"{_states(setup, kernel)} /* Remove this for less flash and more time. */"
        )
    macros["HG_FEATURES"] = f"({' | '.join(_features(setup, kernel)) or '0U'})"
    used = [*(sensor.channel for sensor in setup.plan.sensors), *setup.declination_channels]
    macros["HG_USED_CHANNELS"] = f"0x{sum(1 << channel for channel in used):X}U"
    lines = "".join(f"#define {name} {value}\n" for name, value in macros.items())
    return (
        "/* The sizes and features of this configuration, written by hilgate export. */\n"
        f"#ifndef HG_SIZES_H\n#define HG_SIZES_H\n\n{lines}\n#endif\n"
    )
