"""How the compiled readers recognise a text that they have seen before."""

import numpy as np
from numpy.typing import NDArray

from streamsift.compiling import parser_subroutine
from streamsift.data.numbers.compiled import Bytes, word_at

Entries = NDArray[np.uint32]

# The entries of a text: where its bytes are, its node, and for a value its place among that node's values.
START, STOP, NODE, CODE = range(4)
CACHE_BITS = 14
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
FAILED = -1


@parser_subroutine
def past_text(data: Bytes, at: int, texts: Bytes, start: int, stop: int) -> int:
    """FAILED if the data does not go on with the text."""
    first, last = int(np.int64(start)), int(np.int64(stop))
    end = at + last - first
    while first < last:
        if (word_at(data, at) ^ word_at(texts, first)) << np.uint64(8 * max(first + 8 - last, 0)):
            return FAILED
        at, first = at + 8, first + 8
    return end


@parser_subroutine
def cache_slot(data: Bytes, at: int, stop: int, node: np.uintp) -> np.uint64:
    """A text's place in a cache. Texts that share one displace each other, which only costs time."""
    bits = np.uint64(node)
    while at < stop:
        bits = ((bits * MULTIPLIER) ^ (word_at(data, at) << np.uint64(8 * max(at + 8 - stop, 0)))) * MULTIPLIER
        bits, at = bits ^ (bits >> np.uint64(32)), at + 8
    return (bits * MULTIPLIER) >> np.uint64(64 - CACHE_BITS)
