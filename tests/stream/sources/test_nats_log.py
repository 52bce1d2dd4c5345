from hypothesis import given, settings
from hypothesis import strategies as st

from dyntm.stream.sources.nats_log import Assembler, split


def test_format_1_is_as_stored():
    assert [(part.headers(), data) for part, data in split("id", True, b"abc", 2)][1] == (
        {
            "Dyntm-Format": "1",
            "Dyntm-Message": "id",
            "Dyntm-Kind": "base",
            "Dyntm-Part": "1/2",
            "Dyntm-Size": "3",
        },
        b"c",
    )


# Each message: whether it is a base, its parts, how many were written, and which of them is lost.
MESSAGES = st.tuples(st.booleans(), st.integers(1, 3), st.integers(1, 9), st.integers(0, 9))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(MESSAGES, max_size=8))
def test_only_whole_messages_come_out_and_none_between_a_hole_and_the_next_base(messages):
    assembler, sequence, trusted, got, expected = Assembler(100), 0, False, [], []
    for index, (base, parts, written, lost) in enumerate(messages):
        body = bytes(range(index, index + parts))
        for part, data in list(split(str(index), base, body, 1))[:written]:
            sequence += 1
            if part.number != lost and (whole := assembler.add(sequence, part.headers(), data)):
                got.append(whole.body)
        trusted = written >= parts and lost >= parts and (base or trusted)
        expected += [body] * trusted
    assert got == expected
