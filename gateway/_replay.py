"""Runs the core on a feed, as fast as it goes or paced onto a bus, and writes the results."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateway._config.setup import Setup
from gateway._inputs.feed import Feed
from gateway._loop.core import Core
from gateway._outputs import smoothed
from gateway._outputs.folder import staged
from gateway._outputs.progress import counting
from gateway._outputs.results import RESULTS, ResultsWriter
from gateway._outputs.summary import finish_summary, provenance, write_summary
from gateway._smoothing import Smoothing

if TYPE_CHECKING:
    from gateway._live.pacer import Pacer


def replay_feed(
    setup: Setup,
    feed: Feed,
    folder: Path,
    overwrite: bool,
    pacer: "Pacer | None" = None,
    smooth: bool = False,
) -> dict[str, Any]:
    core = Core(setup, feed.start_us)
    files = RESULTS.and_also(smoothed.NAME) if smooth else RESULTS
    with (
        staged(folder, overwrite, files, [*setup.files, *feed.files]) as stage,
        ExitStack() as stack,
    ):
        smoothing = smooth and stack.enter_context(closing(Smoothing(setup, stage, core.start_us)))
        with closing(ResultsWriter(stage, setup)) as writer, counting("ticks") as count:
            for batch in feed.batches(core):
                writer.write(batch)
                count(len(batch.estimates))
                if smoothing:
                    smoothing.take(batch)
                if pacer:
                    pacer.send(batch)
        summary = finish_summary(feed.account(core) | provenance(setup))
        if pacer:
            summary["frames"] |= pacer.finish()
        if smoothing:
            with counting("ticks smoothed, there and back") as count:
                smoothing.write(stage / smoothed.NAME, count)
        write_summary(stage, summary)
    return summary
