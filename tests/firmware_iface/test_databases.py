"""Databases of each kind, with defects and with odd units."""

import math

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface import FormatError
from firmware_iface._dbc import Dbc
from firmware_iface._files import read_text
from firmware_iface._frame import EXTENDED
from firmware_iface._units import conversion
from tests.damage import damaged

TEXT = """VERSION ""
BU_: X
BO_ 1 Motion: 8 X
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "km/h" X
 SG_ Yaw : 16|16@1- (0.5,0) [0|0] "deg/s" X
 SG_ Gear : 32|8@1+ (1,0) [0|0] "" X

BO_ 2 Paged: 8 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Load m1 : 8|32@1+ (1,0) [0|0] "" X
 SG_ Always : 40|8@1+ (1,0) [0|0] "" X

CM_ SG_ 1 Yaw "Positive; to the
left";
VAL_ 1 Gear 1 "R" ;
"""
ALL = {"Speed", "Yaw", "Gear", "Page", "Load", "Always"}
FORMS = {
    form: getattr(cantools.database.load_string(TEXT), f"as_{form}_string")()
    for form in ("kcd", "sym")
}
PDU = """<I-SIGNAL-I-PDU><SHORT-NAME>Pdu</SHORT-NAME><LENGTH>8</LENGTH><I-SIGNAL-TO-PDU-MAPPINGS>
<I-SIGNAL-TO-I-PDU-MAPPING><SHORT-NAME>Yaw</SHORT-NAME>
<I-SIGNAL-REF DEST="I-SIGNAL">/P/Yaw</I-SIGNAL-REF>
<PACKING-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-LAST</PACKING-BYTE-ORDER>
<START-POSITION>16</START-POSITION>
</I-SIGNAL-TO-I-PDU-MAPPING></I-SIGNAL-TO-PDU-MAPPINGS></I-SIGNAL-I-PDU>"""
ARXML = f"""<AUTOSAR xmlns="http://autosar.org/schema/r4.0"><AR-PACKAGES><AR-PACKAGE>
<SHORT-NAME>P</SHORT-NAME><ELEMENTS><CAN-CLUSTER><SHORT-NAME>Bus</SHORT-NAME><CAN-CLUSTER-VARIANTS>
<CAN-CLUSTER-CONDITIONAL><PHYSICAL-CHANNELS><CAN-PHYSICAL-CHANNEL><SHORT-NAME>Ch</SHORT-NAME>
<FRAME-TRIGGERINGS><CAN-FRAME-TRIGGERING><SHORT-NAME>T</SHORT-NAME>
<FRAME-REF DEST="CAN-FRAME">/P/Motion</FRAME-REF><IDENTIFIER>1</IDENTIFIER></CAN-FRAME-TRIGGERING>
</FRAME-TRIGGERINGS></CAN-PHYSICAL-CHANNEL></PHYSICAL-CHANNELS></CAN-CLUSTER-CONDITIONAL>
</CAN-CLUSTER-VARIANTS></CAN-CLUSTER><CAN-FRAME><SHORT-NAME>Motion</SHORT-NAME>
<FRAME-LENGTH>8</FRAME-LENGTH><PDU-TO-FRAME-MAPPINGS><PDU-TO-FRAME-MAPPING>
<SHORT-NAME>M</SHORT-NAME>
<PDU-REF DEST="I-SIGNAL-I-PDU">/P/Pdu</PDU-REF></PDU-TO-FRAME-MAPPING></PDU-TO-FRAME-MAPPINGS>
</CAN-FRAME>{PDU}<I-SIGNAL><SHORT-NAME>Yaw</SHORT-NAME><LENGTH>16</LENGTH></I-SIGNAL>
</ELEMENTS></AR-PACKAGE></AR-PACKAGES></AUTOSAR>"""


def names_in(dbc):
    return {signal.name for message in dbc.messages for signal in message.signals}


@pytest.mark.parametrize("text", [TEXT, *FORMS.values(), ARXML], ids=["dbc", *FORMS, "arxml"])
def test_each_kind_is_told_from_its_content(text):
    reader = Dbc("car.txt", text).reader("Motion.Yaw")
    assert (reader.key, reader.raw(b"\0\0\x07\x01")) == (1, 263)


@pytest.mark.parametrize(
    ("old", "new", "lost", "line"),
    [
        ("(0.01,0)", "(0.01;0)", {"Speed"}, 4),
        ("Page M : 0|8", "Page M : 0:8", {"Page", "Load"}, 9),
        ("Paged: 8", "Paged 8", {"Page", "Load", "Always"}, 8),
        ('1 "R"', "1 R", set(), 15),
        ("VAL_ 1 Gear", "VAL_ 1 Gone", set(), 15),
        ('VAL_ 1 Gear 1 "R"', "SIG_VALTYPE_ 2 Load : float", {"Load"}, 15),
    ],
)
def test_a_defect_costs_only_what_depends_on_it(old, new, lost, line):
    dbc = Dbc("car.dbc", TEXT.replace(old, new))
    assert ALL - names_in(dbc) == lost
    assert dbc.defects[0].place == f"line {line}"
    assert dbc.find("Yaw")[1].comment == "Positive; to the\nleft"
    for name in lost:
        with pytest.raises(FormatError, match=f"car.dbc, line {line}: bad syntax"):
            dbc.find(name)


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [("kcd", 'slope="0.01"', 'slope="a"'), ("sym", 'Sig="Gear" 32', 'Sig="Gear" x')],
)
def test_so_it_does_in_the_other_kinds(form, old, new):
    assert old in FORMS[form]
    dbc = Dbc("car", FORMS[form].replace(old, new))
    assert (
        ALL - names_in(dbc) == set(dbc.defects[0].costs) == {"Speed" if form == "kcd" else "Gear"}
    )


@given(st.sampled_from([TEXT, *FORMS.values(), ARXML]).map(str.encode).flatmap(damaged))
def test_a_damaged_database_is_read_or_refused(content):
    try:
        reader = Dbc("car", content.decode("latin-1")).reader("Yaw")
    except FormatError as error:
        told = str(error)
    else:
        told = reader.name
    assert "car" in told or "Yaw" in told


def test_entities_are_refused():
    with pytest.raises(FormatError, match="entities"):
        Dbc("car", f'<!DOCTYPE a [<!ENTITY b "c">]>{FORMS["kcd"]}')


@pytest.mark.parametrize(
    ("unit", "wanted", "factor"),
    [
        *(
            (each, "m/s", 1 / 3.6)
            for each in ("Unit_KiloMeterPerHour", "Kilometer pro Stunde", "km/hr", "км/ч")
        ),
        *((each, "m/s", 1 / 3.6) for each in ("kilomètres par heure", "km.h-1", "[km/h]", "KM/H")),
        *(
            (each, "deg/s", 1)
            for each in (
                "Unit_DegreOfArcPerSecon",
                "Degré/s",
                "deg/sek",
                "Grad/Sekunde",
                "\ufffd/s",
            )
        ),
        *(
            (each, "m/s2", 1)
            for each in ("Unit_MeterPerSeconSquar", "m/sec^2", "m.s-2", "m/s/s", "m/s\ufffd")
        ),
        ("Knoten", "m/s", 1852 / 3600),
        ("nœuds", "m/s", 1852 / 3600),
        ("miles per hour", "m/s", 0.44704),
        ("radians/second", "deg/s", 180 / math.pi),
        ("µT", "gauss", 0.01),
        ("milliseconds", "us", 1000),
        ("minutes of arc", "deg", 1 / 60),
    ],
)
def test_spellings(unit, wanted, factor):
    assert conversion(unit, wanted) == pytest.approx(factor)


@pytest.mark.parametrize(
    "code_page", ["gbk", "shift_jis", "big5", "euc-kr", "cp850", "cp1251", "mac_roman"]
)
def test_code_pages(code_page, tmp_path):
    (tmp_path / "car.dbc").write_bytes(TEXT.replace("deg/s", "°/s").encode(code_page))
    assert conversion(Dbc("", read_text(tmp_path / "car.dbc")).reader("Yaw").unit, "deg/s") == 1


def j1939(*ids, signal="0|16@1+ (1,0) [0|0]"):
    messages = (
        f'BO_ {EXTENDED | each} M{at}: 8 X\n SG_ S : {signal} "" X\n' for at, each in enumerate(ids)
    )
    return Dbc("", "\n".join(['VERSION ""', *messages]), "j1939")


def test_which_frames_carry_a_message():
    dbc = j1939(0x18FEF1FE, 0x0CF00400, 0x0CF00401, 0x18EF2A03)
    carried = {
        0x18FEF100: "M0",
        0x04FEF133: "M0",  # At another priority.
        0x19FEF100: None,  # On the other data page.
        0x0CF00401: "M2",
        0x0CF00402: None,  # The DBC tells this PGN's senders apart.
        0x18EF0903: "M3",  # To another node.
    }
    assert {
        key: getattr(dbc.carried_by(EXTENDED | key), "name", None) for key in carried
    } == carried


@pytest.mark.parametrize(
    ("key", "signal", "first"),
    [
        (0x18FEF1FE, "0|16@1+ (1,0) [0|0]", 0xFB00),
        (0x18FEF1FE, "0|8@1+ (1,0) [0|250]", 251),
        (0x18FEF1FE, "0|2@1+ (1,0) [0|0]", 2),
        (0x18FEF1FE, "0|16@1+ (1,0) [0|65535]", math.inf),
        (0x18FF10FE, "0|16@1+ (1,0) [0|0]", math.inf),
        (0x09F113FE, "0|16@1- (1,0) [0|0]", 0x7FFD),
    ],
)
def test_the_reserved_values(key, signal, first):
    assert j1939(key, signal=signal).reader("S").missing_from == first
