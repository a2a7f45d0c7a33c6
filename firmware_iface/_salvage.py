"""Reads a database through cantools, so that a defect costs only the signal that has it."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import cantools
from cantools.database.can import Database, Message

from firmware_iface._errors import FormatError
from firmware_iface._frame import EXTENDED, LARGEST_STANDARD
from firmware_iface._kinds import kind_of

_MOST_DEFECTS = 2000
_DBC_LINE = re.compile(
    r"""^[ \t]*(?:
        (?P<head>BO_[ \t]+(?P<id>\d{1,10})[ \t].*)
      | (?P<signal>SG_[ \t]+(?P<name>\S+?)(?=[\s:]).*)
      | (?P<detail>(?P<word>VAL_|SIG_VALTYPE_|SG_MUL_VAL_|CM_[ ]+[SB][GO]_|
          BA_[ ]+"(?:GenMsgCycleTime|System(?:Message|Signal)LongSymbol)"[ ]+[SB][GO]_)
          [ ]+(?P<of>\d{1,10})\b[ ]*(?P<its>\w*)
          (?:[^;"\n]|"(?:[^"\\]|\\.){0,9999}+")*+;?)
    )""",
    re.MULTILINE | re.VERBOSE,
)
_DBC_PREAMBLE = (
    'VERSION ""\nBA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000000;\n'
    'BA_DEF_ BO_ "SystemMessageLongSymbol" STRING;\nBA_DEF_ SG_ "SystemSignalLongSymbol" STRING;\n'
)
_J1939_FRAME = re.compile(r'BA_DEF_DEF_\s+"VFrameFormat"\s+"J1939PG"')
_KCD_SIGNAL = re.compile(r"<Signal\b(?:[^<>]*/>|[^<>]*>(?:(?!<Signal\b).)*?</Signal>)", re.DOTALL)
_SYM_SIGNAL = re.compile(r"^[ \t]*(?:Var|Sig)=.*", re.MULTILINE)

logging.getLogger("cantools").addHandler(logging.NullHandler())


class Defect(NamedTuple):
    place: str
    reason: str
    costs: Sequence[str] = ()  # Signals.


class _Statement(NamedTuple):
    line: int
    text: str
    signal: str = ""
    is_vital: bool = True  # Without it the signal would be read wrongly.


def _parse(text: str, form: str) -> list[Message]:
    return cast(Database, cantools.database.load_string(text, form, strict=False)).messages


def _reason(text: str, form: str) -> str | None:
    try:
        _parse(text, form)
    except Exception as error:  # cantools lets KeyError and the like through.
        cause = getattr(error, f"e_{form}", None) or error
        if near := re.search(r">>!<<(.{0,20})", str(cause)):
            return f"bad syntax at {near[1].removesuffix(chr(34))!r}"
        told = " ".join(str(cause).split())[:160]
        return f"{told} is unknown" if isinstance(cause, KeyError) else told or type(cause).__name__
    return None


def _dbc_text(statements: Sequence[_Statement]) -> str:
    return "\n".join([_DBC_PREAMBLE, *(each.text for each in statements), ""])


def _dbc_message(
    statements: list[_Statement], details: list[_Statement], defects: list[Defect]
) -> list[Message]:
    head, *signals = statements
    if reason := _reason(_dbc_text([head]), "dbc"):
        defects.append(Defect(f"line {head.line}", reason, [each.signal for each in signals]))
        return []
    names, sound, lost = {each.signal for each in signals}, list[_Statement](), set[str]()
    for each in [*signals, *details]:
        reason = f"its signal {each.signal} is not in the message"
        if not each.signal or each.signal in names:
            own = [s for s in signals if s.signal == each.signal or re.search(r"M\s*:", s.text)]
            tried = [each] if each in signals else [*(s for s in own if s in sound), each]
            reason = "" if each.signal in lost else _reason(_dbc_text([head, *tried]), "dbc") or ""
        if not reason:
            sound.append(each)
            continue
        costs = {each.signal} & names if each.is_vital else set()
        if each in signals and re.search(r"M\s*:", each.text):
            costs |= {s.signal for s in signals if re.search(r"\sm\d+M?\s*:", s.text)}
        lost |= costs
        defects.append(Defect(f"line {each.line}", reason, sorted(costs)))
    text = _dbc_text([head, *(each for each in sound if each.signal not in lost)])
    if reason := _reason(text, "dbc"):
        defects.append(Defect(f"line {head.line}", reason, sorted(names)))
        return []
    return _parse(text, "dbc")


def _with_its_flag(text: str, number: str) -> str:
    """An id beyond 11 bits can only be of 29, whether or not the file says so."""
    is_bare = LARGEST_STANDARD < int(number) < EXTENDED
    return text.replace(number, str(int(number) | EXTENDED), 1) if is_bare else text


def _salvage_dbc(text: str, defects: list[Defect]) -> list[Message]:
    groups: list[tuple[int, list[_Statement]]] = []
    details, line, counted = defaultdict(list), 1, 0
    for match in _DBC_LINE.finditer(text):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if match["head"]:
            head = _Statement(line, _with_its_flag(match["head"], match["id"]))
            groups.append((int(match["id"]), [head]))
        elif match["signal"] and groups:
            groups[-1][1].append(_Statement(line, match["signal"], match["name"]))
        elif match["detail"]:
            whole = _with_its_flag(match["detail"], match["of"]).removesuffix(";") + ";"
            of_signal = "BO_" not in match["word"]
            is_vital = match["word"] in ("SIG_VALTYPE_", "SG_MUL_VAL_")
            details[int(match["of"])].append(
                _Statement(line, whole, match["its"] * of_signal, is_vital)
            )
    messages = []
    for number, statements in groups:
        try:
            messages += _parse(_dbc_text([*statements, *details[number]]), "dbc")
        except Exception:
            if len(defects) < _MOST_DEFECTS:
                messages += _dbc_message(statements, details[number], defects)
    for message in messages if _J1939_FRAME.search(text) else ():
        message.protocol = "j1939"
    return messages


def _without_faulty(
    text: str, form: str, signals: Sequence[re.Match[str]], defects: list[Defect]
) -> str:
    """Finds them by halving, so that a few defects in a large file take few readings."""

    def keeping(kept: Sequence[re.Match[str]]) -> str:
        dropped = sorted(set(signals) - set(kept), key=re.Match.start)
        starts, ends = [0, *(m.end() for m in dropped)], [*(m.start() for m in dropped), len(text)]
        return "".join(text[start:end] for start, end in zip(starts, ends, strict=True))

    def sound(kept: list[re.Match[str]], more: Sequence[re.Match[str]]) -> list[re.Match[str]]:
        if not (reason := _reason(keeping([*kept, *more]), form)):
            return [*kept, *more]
        if len(defects) * len(text) > _MOST_DEFECTS << 12:
            return kept
        if len(more) > 1:
            return sound(sound(kept, more[: len(more) // 2]), more[len(more) // 2 :])
        name = re.search(r'(?:name="|="?)([^\s"]+)', more[0][0])
        line = text.count("\n", 0, more[0].start()) + 1
        defects.append(Defect(f"line {line}", reason, name.groups() if name else ()))
        return kept

    return text if _reason(keeping([]), form) else keeping(sound([], signals))


_SIGNALS_OF: dict[str, Callable[[str], list[re.Match[str]]]] = {
    "kcd": lambda text: list(_KCD_SIGNAL.finditer(text)),
    "sym": lambda text: list(_SYM_SIGNAL.finditer(text)),
}


def read_messages(name: str, text: str) -> tuple[list[Message], list[Defect]]:
    kind, defects = kind_of(text[:4096].encode()), list[Defect]()
    form = kind.form if kind and kind.is_database else "dbc"
    if form in ("kcd", "arxml") and "<!ENTITY" in text:
        raise FormatError(f"{name}: declares XML entities, as no database does; check the file")
    try:
        return _parse(text, form), []
    except Exception:
        if form == "dbc":
            return _salvage_dbc(text, defects), defects
    if form in _SIGNALS_OF:
        text = _without_faulty(text, form, _SIGNALS_OF[form](text), defects)
    if reason := _reason(text, form):
        raise FormatError(f"{name}: cannot be read as {form.upper()}: {reason}; correct it")
    return _parse(text, form), defects
