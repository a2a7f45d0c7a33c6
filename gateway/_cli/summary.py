"""A run's summary, for people."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click

_ALIGNED_BY = {
    "option": "as --time-offset says",
    "speed": "where its speed matches the sensor's",
    "zone": "as from another time zone",
    "stamps": "taking the CAN log's clock for UTC; if it is off, give --time-offset",
}
_ALARM_WORDS = {
    "fault": "a persistent fault",
    "bias": "flagged biased",
    "scale": "flagged off in scale",
}


def counts_text(counts: Mapping[str, Any]) -> str:
    told = [
        f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if isinstance(n, int) and n
    ]
    return ", ".join(told) or "nothing"


def skip_lines(where: str, verb: str, skips: Mapping[str, Any]) -> Iterator[str]:
    for reason, skip in skips.items():
        yield f"{where}: {verb} {skip['count']:,} x {reason} (first at {skip['first']})"


def _alarm_lines(alarms: Mapping[str, Mapping[str, int]]) -> Iterator[str]:
    for name, counts in alarms.items():
        told = (
            f"{_ALARM_WORDS.get(kind, f'flagged {kind}')} {'once' if n == 1 else f'{n:,} times'}"
            for kind, n in counts.items()
        )
        yield f"{name}: {', '.join(told)}"


def _injected_lines(injected: Mapping[str, Any]) -> Iterator[str]:
    for each in injected["faults"]:
        size = f" of {each['size']:g}" if each["size"] else ""
        end = f"to {each['end']:g} s" if each["end"] else "s on"
        effect = f"changed {each['fired']:,} of its messages" if each["fired"] else "NEVER FIRED"
        yield (
            f"injected with seed {injected['seed']}: {each['kind']}{size} in {each['in']}, "
            f"from {each['start']:g} {end}: {effect}"
        )


def _message_lines(message: Mapping[str, Any]) -> Iterator[str]:
    name = f"{message['bus']}: {message['name']}"
    failures = {kind: message.get(kind, 0) for kind in ("wrong_checksum", "frozen_counter")}
    if any(failures.values()):
        yield f"{name}: {counts_text({'whole': message['whole'], **failures})}"
    if message["ignored"] and not message["is_named"]:
        others = " and ".join(message["ignored"])
        yield f"{name}: from address {message['address']}, not {others}; set address to choose"
    yield from skip_lines(name, "skipped", message["skipped"])


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    from gateway._loop.verdicts import fault_words

    seconds = summary["end"] - summary["start"]
    yield f"{summary['ticks']:,} ticks in {seconds:.1f} s: {counts_text(summary['status'])}"
    for name, counts in summary["sensors"].items():
        yield f"{name}: {counts_text(counts)}"
    for name, counts in summary["sources"].items():
        yield f"{name}: {counts_text({kind: n for kind, n in counts.items() if kind != 'bytes'})}"
        yield from skip_lines(name, "skipped", counts["skipped"])
    for message in summary.get("messages", ()):
        yield from _message_lines(message)
    yield from _alarm_lines(summary.get("alarms", {}))
    for each in summary.get("integrity", {}).get("verdicts", ()):
        times = (each.get(key) for key in ("onset", "declared", "ended"))
        labelled = zip(("began", "declared", "ended"), times, strict=True)
        when = ", ".join(f"{word} at {t - summary['start']:.1f} s" for word, t in labelled if t)
        yield f"{each['sensor']}: {fault_words(each)} ({when})"
    if injected := summary.get("injected"):
        yield from _injected_lines(injected)
    yield f"frames: {counts_text(summary['frames'])}"
    for file in summary.get("files", ()):
        yield from skip_lines(file["path"], "skipped", file["skipped"])
        yield from skip_lines(file["path"], "repaired", file["repaired"])
        if found := file.get("aligned"):
            yield f"{file['path']}: moved by {found['offset']:.3f} s, {_ALIGNED_BY[found['by']]}"
    live, kernel = summary.get("live", {}), summary["kernel"]
    troubles = {name: kernel[name] for name in ("samples_refused", "fixes_refused", "restarts")}
    named = {"kernel": troubles, "saturated": summary["saturated"], "loop": live}
    for name, counts in (*named.items(), *live.get("links", {}).items()):
        if counts_text(counts) != "nothing":
            yield f"{counts.get('address', name)}: {counts_text(counts)}"
    if deleted := summary.get("results", {}).get("parts_deleted"):
        yield f"the {deleted:,} oldest parts were deleted, to keep within --max-disk"
    yield from summary["warnings"]


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    click.echo("\n".join(summary_lines(summary)))
    click.echo(f"results are in {folder} (digest {summary['digest'][:16]})")
