"""A track as GPX 1.1."""

import itertools
import math
from collections.abc import Iterator

from gateway._viewers.events import level_of, words_of
from gateway._viewers.seal import BLANK_SEAL
from gateway._viewers.track import Point, Track, xml_text


def _point(tag: str, track: Track, point: Point, more: str = "") -> str:
    height = f"<ele>{point.alt:.3f}</ele>" if math.isfinite(point.alt) else ""
    time = f"<time>{track.utc(point.time_us)}</time>" if track.is_dated else ""
    return f'<{tag} lat="{point.lat:.9f}" lon="{point.lon:.9f}">{height}{time}{more}</{tag}>'


def gpx_lines(track: Track) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f"<!-- {BLANK_SEAL} -->"
    yield '<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1" creator="hilgate">'
    yield f"<metadata><name>{xml_text(track.name)}</name></metadata>"
    for event, point in track.marks():
        details = (
            f"<name>{xml_text(f'{event.source}: {event.kind}')}</name>"
            f"<desc>{xml_text(words_of(event))} ({track.when(event.time_us)})</desc>"
            f"<type>{level_of(event).name.lower()}</type>"
        )
        yield _point("wpt", track, point._replace(time_us=event.time_us), details)
    for line in track.lines():
        yield f"<trk><name>{xml_text(line.name)}</name>"
        for _, points in itertools.groupby(line.points, lambda point: point.segment):
            yield "<trkseg>"
            for point in points:
                yield _point("trkpt", track, point, "<type>coasting</type>" * point.is_coasting)
            yield "</trkseg>"
        yield "</trk>"
    yield "</gpx>"
