"""Damaged copies of a sound file, for property tests of readers."""

from hypothesis import strategies as st

_FRAGMENTS = [
    b"",
    b"\n",
    b" ",
    b"\t",
    b",",
    b'"',
    b"#",
    b"-",
    b"0",
    b"9" * 30,
    b"nan",
    b"1e999",
    b"\xff",
    b"\x00",
    b"A",
]


@st.composite
def damaged(draw, content):
    """The bytes with a few short stretches replaced, mostly near the ends, where headers are; perhaps cut short."""
    for _ in range(draw(st.integers(1, 3))):
        anywhere, near_start = st.integers(0, len(content)), st.integers(0, 200)
        start = draw(anywhere | near_start | st.integers(max(len(content) - 200, 0), len(content)))
        new = draw(st.sampled_from(_FRAGMENTS) | st.binary(max_size=4))
        content = content[:start] + new + content[start + draw(st.just(len(new)) | st.integers(0, 8)) :]
    return content[: draw(st.just(len(content)) | st.just(len(content)) | st.integers(0, len(content)))]
