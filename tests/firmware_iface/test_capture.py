import pytest

from firmware_iface import FormatError
from firmware_iface._serial import capture
from firmware_iface._skips import Skips

SENTENCE = "$GPZDA,201530.00,04,07,2002,00,00*60"


@pytest.mark.parametrize(
    "line",
    [
        "1533226488.5\t{}",
        "1533226488,5;{};;",
        '1533226488.5,"{}"',
        '"1,533,226,488.5","{}"',
        "1.533.226.488,5\t{}",
        "1 533 226 488,5\t{}",
        "1.5332264885E+09\t{}",
    ],
)
@pytest.mark.parametrize("message", [SENTENCE, "7"])
def test_times_of_arrival_as_spreadsheets_save_them(tmp_path, line, message):
    if message != SENTENCE:
        line = line.replace(";;", "").replace('488.5","', '488.5"\t"')
    path, sentences = tmp_path / "fixes.tsv", message == SENTENCE
    path.write_text(line.format(message) + "\n")
    assert capture.has_timed_sentences(path) == sentences
    assert capture.has_timed_numbers(path, [True]) != sentences
    chunks = list(capture.read_timed(path, Skips(), sentences=sentences))
    assert chunks == [(1_533_226_488_500_000, f"{message}\r\n".encode())]


def test_a_time_that_a_spreadsheet_has_rounded_is_refused(tmp_path):
    (tmp_path / "fixes.tsv").write_text(f"1,53E+09\t{SENTENCE}\n")
    assert capture.has_timed_sentences(tmp_path / "fixes.tsv")
    with pytest.raises(FormatError, match="line 1: a spreadsheet has rounded the time"):
        list(capture.read_timed(tmp_path / "fixes.tsv", Skips(), sentences=True))
