"""Ranks signals for each sensor, by their units, names and comments."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway._starter.candidates import Candidate, words_of


class Role(NamedTuple):
    unit: str
    meaning: str  # Its name, comment or message needs one of these words.
    merits: Sequence[str] = ()
    against: str = r"(?!)"
    hint: str = r"(?!)"  # Words that say enough beside the right unit.


# No sensor's reading has these in its name.
_NOT_A_READING = (
    r"\b(req\w*|rq\w*|cmd|command\w*|desired|des|dsrd|target\w*|tgt|trgt|soll\w*|ziel\w*|wunsch\w*|"
    r"set|setpoint|lim\w*|lmt|max\w*|min|minimum|thres\w*|thrsh\w*|offset|offs|ofst|bias|error|err|"
    r"fault|qual\w*|qf|conf|confidence|accuracy|sigma|std\w*|variance|counter|cnt\w*|checksum|crc|"
    r"status|stat|valid\w*|trailer|trlr|anh(ae|ä)nger|obj\w*|lead\w*|track\d*|rel|relative|"
    r"pred\w*|plan\w*|temp\w*)\b"
)
_GNSS = r"gnss|gps|\bnav|\bsog\b"
_WHEEL, _YAW = r"wheel|whl|\brad(?!ar)|roue", r"yaw|gier|lacet|rate of turn"
_OF_THE_CHASSIS = r"\b(esp|esc|abs|vsc|vdc|imu)|brems|brake|kinem|dyn|inertial"
ROLES = {
    "speed": Role(
        "km/h",
        r"spe*d|\bvel|vlct|geschw|vitesse|\bv (signal|fzg|veh|actl|rad)|\bveh v\b|\bvss\b|water",
        (
            rf"{_WHEEL}|vehicle|\bveh|\bcar\b|fzg|fahrzeug|water",
            _WHEEL,
            r"rear|\b(r[lr]|h[lr]|lr|ar[dg]|re|bck)\b|hinten",
        ),
        rf"{_GNSS}|engine|\beng\b|motor|cruise|\b(acc|gra|cc|sas|sign|tsr|isa)\b|wind|\bair|\bfan|"
        r"vertical|lateral|steer|lenk|gier|yaw|angle|winkel|shaft|turbine|wiper|pump|warn|rpm|"
        r"cluster|\b(clu|ui|hud|avg)\b|disp\w*|dsply|\bdash|kombi|angez|average|drift",
        _WHEEL,
    ),
    "yaw_rate": Role(
        "deg/s",
        rf"{_YAW}|^rot$|(gyr\w*|rate|omega|angular \w+) z\b|\bz (gyr|rate)",
        (_YAW, r"rate|\brt\b|geschw|\bw\b|vitesse", r"vehicle|\bveh|fzg"),
        r"steer|\b(str|stw|sas)\b|lenk|engine|wheel|whl|motor|rpm|pitch|ptch|nick|\brol|wank|"
        r"\bacc|beschl|angle|winkel$|\blane|curv",
    ),
    "accel": Role("m/s^2", r"acc|beschl"),
    "gyro": Role("deg/s", r"gyr|rate", against=r"steer"),
    "mag": Role("gauss", r"mag|compass|field", against=r"magnitude"),
    "baro": Role("m", r"baro|pressure alt", against=_GNSS),
    "pressure": Role("hPa", r"static|baro|ambient", against=r"diff|oil|fuel|tyre|tire"),
    "airspeed": Role("m/s", r"air ?speed|\btas\b"),
}
_AXES = (r"\bx\b|long|roll", r"\by\b|\blat|pitch", r"\bz\b|vert|yaw")
_SIDE = r"left|right|links|rechts|\b[lr]\b|(?<=\b[rfhv])[lr]\b|(?<=\ba[rv])[dg]\b"
_FEWEST_BITS = 7


def could_be(each: Candidate, role: str) -> bool:
    """Nothing rules it out, though its name may not speak for it."""
    unit, meaning, _, against, _ = ROLES[role]
    is_ruled_out = re.search(f"{_NOT_A_READING}|{against}", each.words) or (
        role == "speed" and re.search(_GNSS, words_of(each.message.name))
    )
    has_sense = each.converts(unit) or (not each.signal.unit and re.search(meaning, each.words))
    return each.signal.length >= _FEWEST_BITS and not is_ruled_out and bool(has_sense)


def merit(each: Candidate, role: str) -> tuple[bool, bool, bool, int, bool]:
    unit, meaning, merits, against, hint = ROLES[role]
    home = words_of(each.message.name)
    own = f"{each.words} {each.comment}"
    return (
        bool(re.search(meaning, own) or re.search(hint, f"{own} {home}")),
        not re.search(f"{against}|trailer|trlr|radar|object|track|lead", home),
        each.converts(unit),
        sum(bool(re.search(sign, own)) for sign in merits),
        bool(re.search(_OF_THE_CHASSIS, home)),
    )


def ranked_for(candidates: Sequence[Candidate], role: str, axis: str = "") -> list[Candidate]:
    def is_named(each: Candidate) -> bool:
        text = f"{each.words} {each.comment} {words_of(each.message.name)}"
        return bool(re.search(f"{ROLES[role].meaning}|{ROLES[role].hint}", text))

    def liveliness(each: Candidate) -> tuple[bool, float]:
        return each.heard.get("max") != each.heard.get("min"), round(each.rate or 0)

    fitting = [
        c for c in candidates if could_be(c, role) and is_named(c) and re.search(axis, c.words)
    ]
    return sorted(
        fitting, key=lambda c: (liveliness(c)[0], merit(c, role), liveliness(c)), reverse=True
    )


def _axle(each: Candidate) -> tuple[str, int | None]:
    """Its name without the side, and without any number that counts the wheels."""
    words = re.sub(r"\bl([rf])\b", r"\1l", re.sub(r"\brf\b", "fr", each.words))
    return re.sub(rf"{_SIDE}|\d+", "", words), each.address


def with_opposite_wheel(ranked: Sequence[Candidate]) -> list[Candidate]:
    """The best wheel speed and the opposite one, since one wheel alone is biased in turns."""
    first = ranked[0]
    twins = [each for each in ranked if each.words != first.words and _axle(each) == _axle(first)]
    twins.sort(key=lambda each: each.message is not first.message)
    return [first, *twins[:1]] if re.search(rf"{_SIDE}|\bl[rf]\b|\brf\b", first.words) else [first]


def vector(candidates: Sequence[Candidate], role: str) -> list[Candidate]:
    """Its x, y and z, or nothing."""
    axes = [each for axis in _AXES for each in ranked_for(candidates, role, axis)[:1]]
    return axes if len(axes) == 3 else []
