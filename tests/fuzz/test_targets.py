"""Each fuzz target on seeded mutations of its seeds, which needs no fuzzer."""

import random

import pytest

from tests.fuzz import calls, cells, tables, updates, wire

TOKENS = [b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"\x80", b"-", b"9" * 12, b":", b" "]


def mutated(rng, seeds):
    data = bytearray(rng.choice(seeds))
    for _ in range(rng.choice([1, 1, 2, 4, 20])):
        at = rng.randrange(len(data) + 1)
        other = rng.choice(seeds)
        piece = other[rng.randrange(len(other)) :][: rng.randint(1, 20)]
        new = rng.choice([rng.randbytes(1), rng.randbytes(1), rng.choice(TOKENS), piece, b""])
        data[at : at + rng.choice([len(new), len(new), 0, 1])] = new
    return bytes(data)


@pytest.mark.parametrize(
    ("target", "count"),
    [(wire, 5_000), (updates, 150), (tables, 20), (cells, 300), (calls, 1_000)],
    ids=["wire", "updates", "tables", "cells", "calls"],
)
def test_mutated_seeds(target, count):
    rng, seeds = random.Random(1), target.seeds()
    for data in [*seeds, *(mutated(rng, seeds) for _ in range(count))]:
        target.check(data)
