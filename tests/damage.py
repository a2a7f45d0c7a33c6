"""Strategies that spoil good input."""

from hypothesis import strategies as st

_ODD_WORDS = b'- -1 0 . , ; " nan inf 1e999 99999999999999999999999 # ( ) $ * x \xc2\xb2 \xff\xfe'
noise = st.binary(max_size=60) | st.sampled_from([*_ODD_WORDS.split(), b" ", b"\t", b"\n", b"\0"])


@st.composite
def damaged(draw, good):
    """With a few stretches overwritten, cut out, or put in."""
    data = good
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(noise) + data[at + draw(st.sampled_from([0, 1, 2, 8, 40])) :]
    return data


def in_pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]
