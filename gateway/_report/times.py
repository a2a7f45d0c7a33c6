"""Times as people type and read them."""

from datetime import UTC, datetime

from gateway._errors import RunError
from gateway._outputs.reader import ResultsFolder
from gateway._report.series import Spans

# A clock that reads less counts from something else, such as the start of an autopilot.
_DATES = range(631_152_000, 4_102_444_800)  # From 1990 to 2100.


def has_date(seconds: float) -> bool:
    return int(seconds) in _DATES


def date_text(seconds: float) -> str:
    if not has_date(seconds):
        return f"{seconds:,.3f} s on the input's clock, which has no date"
    return f"{datetime.fromtimestamp(round(seconds), UTC):%Y-%m-%d %H:%M:%S} UTC"


def _since_start(option: str, text: str, results: ResultsFolder) -> float:
    try:
        seconds = float(text)
        is_on_the_clock = seconds > results.end - results.start and has_date(seconds)
        return seconds - results.start if is_on_the_clock else seconds
    except (ValueError, OverflowError):
        pass
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        cure = "give seconds since the run's start, or a time like 2026-01-31T12:00:00Z"
        raise RunError(f"{option} is {text!r}; {cure}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - results.start


def chosen_span(
    results: ResultsFolder, start: str | None, end: str | None
) -> tuple[float, float] | None:
    """In seconds since the run's start. None is the whole run."""
    if start is None and end is None:
        return None
    length = results.end - results.start
    first = 0.0 if start is None else _since_start("--from", start, results)
    last = length if end is None else _since_start("--to", end, results)
    if not (first < last and first < length and last > 0):
        raise RunError(
            f"{results.path}: has nothing from {first:,.1f} s to {last:,.1f} s; give --from and "
            f"then --to within its {length:,.1f} s, which begin at {date_text(results.start)}"
        )
    return max(first, 0.0), min(last, length)


def when_text(spans: Spans) -> str:
    start, end = f"{spans.start:,.1f} s", f"{spans.end:,.1f} s"
    if spans.count > 1:
        return (
            f"{'twice' if spans.count == 2 else f'{spans.count:,} times'} between {start} and {end}"
        )
    return f"at {start}" if start == end else f"from {start} to {end}"
