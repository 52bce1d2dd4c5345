import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from dyntm.graph.arrays import record
from dyntm.graph.bundle import bundle
from dyntm.graph.hints import lowest_bit, prefetch


class Pair(NamedTuple):
    rows: np.ndarray
    words: np.ndarray


@numba.njit
def note_lowest_bits(pair):
    for i in range(len(pair.words)):
        prefetch(pair.rows, i + 1_000_000)
        pair.rows[i].bit = lowest_bit(pair.words[i])
    return len(pair.rows)


def test_a_kernel_reads_and_writes_the_arrays_of_a_bundle():
    rows = np.zeros(4, record("other", "bit"))
    bundled = bundle(Pair(rows, np.array([1, 12, -(2**63)])))
    gc.collect()
    assert note_lowest_bits(bundled) == 4
    assert rows.tolist() == [(0, 0), (0, 2), (0, 63), (0, 0)]


@pytest.mark.parametrize("words", [np.arange(6)[::2], np.zeros((2, 2))])
def test_an_array_with_gaps_or_rows_is_refused(words):
    with pytest.raises(ValueError, match="flat, contiguous"):
        bundle(Pair(np.zeros(1), words))
