"""What a run comes to, in a few words and figures."""

from collections.abc import Iterator
from typing import NamedTuple

from ckernels import Status
from gateway._report.comparison import Comparison
from gateway._report.episodes import Weight
from gateway._report.run import Run
from gateway._report.series import Spans
from gateway._report.times import when_text

# Of a consistent filter 0.3 % lie outside 3σ, and its normalised innovations have an RMS of 1.
_MOST_OUTSIDE, _MOST_RMS = 0.1, 3.0**0.5
_MOST_FLAGGED = 0.02
_LEAST_COVERAGE = 0.9
_AT_ONCE_S = 0.5
_HEADLINES = {
    "bad": "Do not trust all of this estimate",
    "notable": "Faults were flagged",
    "partial": "No fault was found, but the comparison is incomplete",
    "good": "A clean run",
}
_PLACE = {"lat": "north", "lon": "east"}


class Reason(NamedTuple):
    """`when` is the time that it speaks of, if it has one."""

    text: str
    when: Spans | None = None


class Verdict(NamedTuple):
    level: str
    headline: str
    reasons: list[Reason]
    notes: list[str]
    figures: list[tuple[str, str]]

    def lines(self) -> Iterator[str]:
        yield f"{self.headline}."
        for text, when in self.reasons:
            yield f"- {text}{f', {when_text(when)}' if when else ''}."
        yield from self.notes


def state_label(run: Run, name: str) -> str:
    return _PLACE.get(name, name) if run.navigates else name


def _inconsistencies(run: Run) -> Iterator[Reason]:
    ticks, invalid = run.statuses.total(), run.statuses[Status.INVALID]
    if run.statuses[Status.INIT] == ticks:
        yield Reason("The filter never started" if run.is_whole else "There is no estimate here")
    if invalid:
        text = f"The estimate was invalid for {invalid:,} of {ticks:,} ticks"
        yield Reason(text, run.status_spans[Status.INVALID])
    for (source, name), spread in run.used_innovations.items():
        if (rms := spread.rms_in_sigmas) > _MOST_RMS:
            yield Reason(
                f"{source}: the innovations of {name} are {rms:.1f}σ RMS. Try hilgate tune"
            )
    for source, decisions in run.decisions.items():
        if (share := decisions["used"] / decisions.total()) < 0.5:
            yield Reason(f"{source}: only {share:.0%} of its fixes were used whole")


def _disagreements(run: Run, reference: Comparison) -> Iterator[Reason]:
    other = "reference" if reference.counterpart.is_independent else "non-independent reference"
    for name, spread in reference.spreads.items():
        if (share := spread.share_beyond_3_sigma) > _MOST_OUTSIDE:
            text = f"{state_label(run, name)} is over 3σ from the {other} {share:.0%} of the time"
            yield Reason(text, reference.beyond_3_sigma[name])
    if reference.misleading:
        text = (
            f"The estimate is further from the {other} than its protection level for "
            f"{reference.misleading_rows:,} of {reference.estimated_rows:,} ticks"
        )
        yield Reason(text, reference.misleading)


def _episodes(run: Run) -> Iterator[Reason]:
    """What befell several at once, as when a bus falls silent, is told once."""
    found = run.episodes.spans.items()
    troubles = [(*key[:2], spans) for key, spans in found if key[2] is Weight.TROUBLE]
    groups: list[tuple[list[str], str, Spans]] = []
    for source, name, spans in sorted(troubles, key=lambda each: each[2].start):
        for sources, their_name, theirs in groups:
            apart_s = max(abs(theirs.start - spans.start), abs(theirs.end - spans.end))
            if (their_name, theirs.count) == (name, spans.count) and apart_s < _AT_ONCE_S:
                sources.append(source)
                break
        else:
            groups.append(([source], name, spans))
    for sources, name, spans in groups:
        yield Reason(f"{', '.join(sorted(sources))}: {name}", spans)


def _troubles(run: Run) -> Iterator[Reason]:
    yield from _episodes(run)
    for source, decisions in run.decisions.items():
        flagged, count = decisions["partial"] + decisions["rejected"], decisions.total()
        if flagged > _MOST_FLAGGED * count:
            yield Reason(
                f"{source}: {flagged:,} of {count:,} fixes were excluded, whole or in part"
            )
    for fault in run.summary.get("injected", {}).get("faults", ()):
        if not fault["fired"]:
            yield Reason(f"The injected {fault['kind']} in {fault['in']} never fired")
    live = run.summary.get("live", {})
    if live.get("results_lost") or live.get("recording_lost"):
        yield Reason("Some results or some of the recording could not be written")


def _omissions(run: Run) -> Iterator[Reason]:
    if run.uncompared:
        yield Reason(f"This run was not compared with {run.uncompared}")
    if reference := run.comparisons.get("reference"):
        if reference.coverage < _LEAST_COVERAGE:
            yield Reason(f"The reference covers only {reference.coverage:.1%} of the estimate")
        if reference.empty:
            yield Reason(f"The reference has no values of {', '.join(reference.empty)} here")


def _comparison_notes(run: Run, comparison: Comparison) -> Iterator[str]:
    other = comparison.counterpart
    names = ", ".join(name for name in comparison.compared if name in run.units)
    names = "every state" if run.units.keys() <= set(comparison.compared) else names
    if comparison.role == "onboard":
        yield f"The onboard estimate is from {other.path}. It is drawn, but it is not the truth."
        return
    yield f"The reference is {other.path}, compared in {names}."
    if not other.is_independent:
        yield (
            "It is not independent: hilgate made it from the run's own sensors and fixes. An error "
            "that both share does not show, so the true error can be larger."
        )
    if run.navigates and "position" not in comparison.compared:
        yield "It has no position, so the position was not checked."
    if other.passed_over:
        yield f"Its other columns were not compared: {', '.join(other.passed_over)}."
    if other.is_independent and (lag_s := comparison.lag_s):
        yield (
            f"Most of the position error lies along the track, as if the reference's times were "
            f"{abs(lag_s):.2f} s {'late' if lag_s > 0 else 'early'}. "
            "Check its clock, and the fixes' latency."
        )


def _notes(run: Run) -> Iterator[str]:
    if not run.is_whole:
        yield f"This report covers only {run.span[0]:,.1f} s to {run.span[1]:,.1f} s of the run."
    if not run.results.has_first_part:
        yield "The run's oldest parts were deleted, and this report does not cover them."
    for comparison in run.comparisons.values():
        yield from _comparison_notes(run, comparison)
    if "reference" not in run.comparisons:
        yield "There is no reference, so the verdict rests on the filter's own tests."


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    used = sum(each["used"] for each in run.decisions.values())
    count = sum(each.total() for each in run.decisions.values())
    yield f"{run.summary['model']} model", f"{run.span[1] - run.span[0]:,.0f} s"
    yield "of ticks ok", f"{run.statuses[Status.OK] / run.statuses.total():.1%}"
    yield "fixes used whole", f"{used:,} of {count:,}"
    if level := run.median_hpl.value:
        yield "median horizontal protection level", f"{level:.1f} m"
    reference = run.comparisons.get("reference")
    if reference and run.navigates and "position" in reference.compared:
        spread = reference.spreads["position"]
        what = "error" if reference.counterpart.is_independent else "difference, not independent"
        yield f"RMS {what}", f"{spread.rms:.2f} m"
        yield f"worst, at {spread.worst_time:,.1f} s", f"{spread.worst:.2f} m"


def verdict(run: Run) -> Verdict:
    reference = run.comparisons.get("reference")
    found = {
        "bad": [*_inconsistencies(run), *(_disagreements(run, reference) if reference else ())],
        "notable": list(_troubles(run)),
        "partial": list(_omissions(run)),
    }
    level = next((level for level, reasons in found.items() if reasons), "good")
    reasons = [reason for each in found.values() for reason in each]
    return Verdict(level, _HEADLINES[level], reasons, list(_notes(run)), list(_figures(run)))
