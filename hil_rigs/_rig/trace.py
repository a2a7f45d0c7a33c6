"""What a gateway said on the bus during a play, and assertions about it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ckernels import Status
from ckernels._support import Floats
from firmware_iface import frame_crc
from firmware_iface._bus import NUMBER, Dbc, dbc_key
from firmware_iface._text import suggest
from gateway._config import Setup
from gateway._report import Columns, errors

__tracebackhide__ = True

_DAY_S = 86_400
_LONGEST_SILENCE_S = 2.0
_Value = TypeVar("_Value")


def _named(name: str, known: Mapping[str, _Value]) -> _Value:
    if name not in known:
        raise AssertionError(f"the bus told nothing of {name!r}; {suggest(name, known)}")
    return known[name]


class Trace:
    """The frames that a gateway sent during `Rig.play`, with assertions about them.

    Names are those of the signals in the gateway's DBC, and times are seconds from the start of the
    play. Frames with a wrong CRC are left out.
    """

    def __init__(
        self, setup: Setup, frames: Iterable[tuple[float, int, bytes]], truth: Columns
    ) -> None:
        self._setup, self._truth = setup, truth
        messages = {dbc_key(each): each for each in Dbc("", setup.layout.dbc()).messages}
        self._labels: dict[str, Any] = {
            s.name: s.choices or {} for m in messages.values() for s in m.signals
        }
        rows: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        tick, cycle = math.nan, -1
        for heard, key, data in frames:
            if key in messages and len(data) == 8 and data[7] == frame_crc(key & NUMBER, data):
                values: Any = messages[key].decode_simple(data, decode_choices=False)
                if "time_of_day" in values:
                    tick, cycle = float(values["time_of_day"]), data[6] >> 4
                has_estimate = values.get("status") not in (Status.INIT, Status.INVALID)
                described = tick if data[6] >> 4 == cycle else math.nan
                for name, value in values.items():
                    known = has_estimate or "saturated" not in values or name == "status"
                    rows[name].append((heard, float(value) if known else math.nan, described))
        self._rows = {name: np.array(each).T for name, each in rows.items()}

    def signal(self, name: str) -> tuple[Floats, Floats]:
        """Returns a signal's times of arrival and its values. A state with no estimate is NaN."""
        heard, values, _ = _named(name, self._rows)
        return heard, values

    def _tick_times(self) -> Floats:
        heard, _, ticks = self._rows["time_of_day"]
        ticks = np.unwrap(ticks, period=_DAY_S)
        # The quickest frame ties the gateway's clock to ours.
        return np.array(ticks + np.min(heard - ticks))

    def _at_ticks(self, name: str) -> Floats:
        by_tick = dict(zip(self._rows[name][2], self._rows[name][1], strict=True))
        return np.array([by_tick.get(tick, np.nan) for tick in self._rows["time_of_day"][2]])

    def error(self, state: str = "position") -> tuple[Floats, Floats]:
        """Returns times, and the distance from the truth at the tick that each frame describes."""
        sent = {c.name: c for c in self._setup.plan.columns if c.name in self._rows}
        parts = ["lat", "lon"] if state == "position" and state not in sent else [state]
        columns = [_named(name, sent) for name in parts]
        estimate = {"time": self._tick_times()}
        for name in (n for column in columns for n in (column.name, column.sigma_name)):
            estimate[name] = self._at_ticks(name)
        if self._setup.config.navigates:
            estimate = dict.fromkeys(("lat", "sigma_n"), np.zeros_like(estimate["time"])) | estimate
        custom = self._setup.config.custom
        found = errors(estimate, self._truth, custom.angles if custom else ())[state]
        whole = np.isin(self._rows["time_of_day"][2], self._rows[parts[-1]][2])
        kept = whole & (estimate["time"] >= 0) & (estimate["time"] <= self._truth["time"][-1])
        return estimate["time"][kept], np.abs(found[kept])

    def _during(self, name: str, time: Floats, start: float, end: float | None) -> NDArray[np.intp]:
        end = self._truth["time"][-1] if end is None else end
        inside = (time >= start) & (time <= end)
        silence = np.diff([start, *time[inside], end]).max()
        if not inside.any() or silence > max(
            _LONGEST_SILENCE_S, 3e-6 * self._setup.layout.period_us
        ):
            raise AssertionError(f"{name} was not heard all the way from {start:g} to {end:g} s")
        return np.flatnonzero(inside)

    def _assert_edge(self, flag: str, rises: bool, after: float, within: float) -> float:
        time, values = self.signal(flag)
        reached, verb = (values != 0) == rises, "rose" if rises else "fell"
        if reached[time < after][-1:].any():
            raise AssertionError(f"{flag} {verb} before {after:g} s")
        delays = time[reached & (time >= after)] - after
        if not len(delays):
            raise AssertionError(f"{flag} never {verb} after {after:g} s")
        if delays[0] > within:
            raise AssertionError(f"{flag} {verb} after {delays[0]:.3f} s, not within {within:g} s")
        return float(delays[0])

    def assert_rises(self, flag: str, *, after: float, within: float) -> float:
        """Asserts that a flag is 0 at `after`, and is set `within` so many seconds.

        Returns how long that took.
        """
        return self._assert_edge(flag, True, after, within)

    def assert_falls(self, flag: str, *, after: float, within: float) -> float:
        """Asserts that a flag is set at `after`, and is 0 `within` so many seconds.

        Returns how long that took.
        """
        return self._assert_edge(flag, False, after, within)

    def assert_stays(
        self, name: str, value: float | str, *, start: float = 0.0, end: float | None = None
    ) -> None:
        """Asserts that a signal keeps one value, which is a number or its label in the DBC."""
        time, values = self.signal(name)
        labels = {str(label): raw for raw, label in self._labels[name].items()}
        wanted = _named(value, labels) if isinstance(value, str) else value
        for row in self._during(name, time, start, end):
            if values[row] != wanted:
                found = self._labels[name].get(values[row], f"{values[row]:g}")
                raise AssertionError(f"{name} was {found} at {time[row]:.3f} s, not {value}")

    def assert_error_below(
        self, limit: float, *, state: str = "position", start: float = 0.0, end: float | None = None
    ) -> float:
        """Asserts that there is always an estimate, and that its error is below `limit`.

        Returns the largest error.
        """
        time, error = self.error(state)
        rows = self._during(state, time, start, end)
        worst = rows[np.argmax(error[rows])]
        if math.isnan(error[worst]):
            raise AssertionError(f"there was no estimate of {state} at {time[worst]:.3f} s")
        if not error[worst] < limit:
            raise AssertionError(
                f"{state} was {error[worst]:.3g} off at {time[worst]:.3f} s, not under {limit:g}"
            )
        return float(error[worst])

    def assert_blames(self, culprit: str, *, after: float, within: float) -> float:
        """Asserts that this sensor or source, and no other, is declared faulty in time.

        It must be declared `within` so many seconds of `after`. Returns how long that took.
        """
        flags = {each.name: f"{each.name}_blamed" for each in self._setup.plan.sensors}
        flags |= {name: f"{name}_fault" for name in self._setup.config.fixes}
        own = _named(culprit, flags)
        for name, flag in flags.items():
            if flag != own and flag in self._rows:
                time, values = self.signal(flag)
                if len(wrongly := time[(time >= after) & (values != 0)]):
                    raise AssertionError(f"{name} was blamed at {wrongly[0]:.3f} s, not {culprit}")
        return self.assert_rises(own, after=after, within=within)

    def assert_bounded(self, *, start: float = 0.0, end: float | None = None) -> float:
        """Asserts that the error is within the protection levels while the estimate is valid.

        Returns the largest share of a level that the error reached.
        """
        bounded = {"hpl": "position"} | ({"vpl": "alt"} if "vpl" in self._rows else {})
        largest = 0.0
        for name, state in bounded.items():
            _named(name, self._rows)
            time, error = self.error(state)
            level = self._at_ticks(name)[np.isin(self._tick_times(), time)]
            rows = self._during(state, time, start, end)
            shares = error[rows] / level[rows]
            if np.isnan(shares).all():
                raise AssertionError(f"there was no valid estimate of {state} after {start:g} s")
            if (share := float(np.nanmax(shares))) > 1:
                worst = rows[np.nanargmax(shares)]
                raise AssertionError(
                    f"{state} was {error[worst]:.3g} m off at {time[worst]:.3f} s, and {name} was "
                    f"{level[worst]:.3g} m"
                )
            largest = max(largest, share)
        return largest
