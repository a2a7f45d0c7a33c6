"""Makes a report, and reads its charts back."""

import base64
import json
import re
import zlib

import numpy as np

from tests.support import hilgate


class Report:
    def __init__(self, folder, *options):
        done = hilgate("report", folder, *options)
        assert done.exit_code == 0, done.output
        self.output, self.path = done.output, folder / "report.html"
        self.html = self.path.read_text(encoding="utf-8")
        self.text = self.html.partition("<script")[0]
        self.headline = re.search("<h1>(.*?)</h1>", self.text)[1]
        self.charts = json.loads(self._script("charts"))["charts"]

    def _script(self, name):
        return re.search(f'<script id="{name}"[^>]*>(.*?)</script>', self.html)[1]

    def figure(self, name):
        return float(re.search(rf"([\d.]+) m</b>{name}", self.text)[1])

    def chart(self, title):
        """The first whose title begins so."""
        return next(each for each in self.charts if each["title"].startswith(title))

    def series(self, title, name):
        """Its times, then its values."""
        (trace,) = (each for each in self.chart(title)["traces"] if each["name"] == name)
        place = json.loads(self._script("series"))[trace["series"]]
        data = zlib.decompress(base64.b64decode(self._script("numbers")))

        def numbers(at, size):
            planes = np.frombuffer(data, np.uint8, size * place["length"], at).reshape(size, -1)
            return planes.T.copy().view(f"<f{size}").ravel().astype(float)

        values = (numbers(each["at"], 4) + each["centre"] for each in place["values"])
        return np.cumsum(numbers(place["time"], 8)) / 1e6, *values

    def spans(self, title, name):
        """Those shaded under this name, or in this row of the timeline, whose title is empty."""
        shades = self.chart(title)["shades"]
        (shade,) = (each for each in shades if name == (each["name"] or each["row"]))
        return np.array(json.loads(self._script("spans"))[shade["spans"]])


def refusal(folder, *options):
    done = hilgate("report", folder, *options)
    assert done.exit_code == 2, done.output
    return done.stderr
