"""A track as KML 2.2, with plain lines, which every program that reads KML can draw."""

import math
from collections.abc import Iterable, Iterator, Sequence

from gateway._viewers.events import words_of
from gateway._viewers.seal import BLANK_SEAL
from gateway._viewers.track import Point, Track, xml_text

# As opacity, blue, green and red.
_COLOURS = {
    "estimate": "ffb4771f",
    "coasting": "ff0e7fff",
    "smoothed": "ff2ca02c",
    "fixes": "ffbd6794",
}
# A long line comes in pieces, so that only one is in memory.
_MOST_POINTS = 5000


def _geometry(points: Sequence[Point]) -> str:
    """It lies on the ground unless every point has an altitude."""
    tag = "LineString" if len(points) > 1 else "Point"
    is_aloft = all(math.isfinite(point.alt) for point in points)
    form = "{0.lon:.9f},{0.lat:.9f}" + ",{0.alt:.3f}" * is_aloft
    mode = "<tessellate>1</tessellate>" * (len(points) > 1)
    mode = "<altitudeMode>absolute</altitudeMode>" if is_aloft else mode
    return f"<{tag}>{mode}<coordinates>{' '.join(map(form.format, points))}</coordinates></{tag}>"


def _pieces(points: Iterable[Point]) -> Iterator[list[Point]]:
    """In a segment each begins where the last ended. Its last point says whether it coasts."""
    piece: list[Point] = []
    for point in points:
        if piece and point.segment != piece[-1].segment:
            yield piece
            piece = []
        elif len(piece) >= _MOST_POINTS or (
            len(piece) > 1 and point.is_coasting != piece[-1].is_coasting
        ):
            yield piece
            piece = piece[-1:]
        piece.append(point)
    if piece:
        yield piece


def kml_lines(track: Track) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f"<!-- {BLANK_SEAL} -->"
    yield '<kml xmlns="http://www.opengis.net/kml/2.2">'
    yield f"<Document><name>{xml_text(track.name)}</name>"
    for name, colour in _COLOURS.items():
        line_style = f"<LineStyle><color>{colour}</color><width>3</width></LineStyle>"
        yield f'<Style id="{name}">{line_style}</Style>'
    for line in track.lines():
        yield f"<Folder><name>{xml_text(line.name)}</name>"
        for piece in _pieces(line.points):
            style = "coasting" if line.kind == "estimate" and piece[-1].is_coasting else line.kind
            yield (
                f"<Placemark><name>{style} from {track.when(piece[0].time_us)}</name>"
                f"<styleUrl>#{style}</styleUrl>{_geometry(piece)}</Placemark>"
            )
        yield "</Folder>"
    yield "<Folder><name>events</name>"
    for event, point in track.marks():
        # A description is shown as HTML, so it is escaped once for that and once for the XML.
        words = xml_text(xml_text(words_of(event)))
        when = track.when(event.time_us) + (
            f", {track.utc(event.time_us)}" if track.is_dated else ""
        )
        yield (
            f"<Placemark><name>{xml_text(f'{event.source}: {event.kind}')}</name>"
            f"<description>{words} ({when})</description>{_geometry([point])}</Placemark>"
        )
    yield "</Folder></Document></kml>"
