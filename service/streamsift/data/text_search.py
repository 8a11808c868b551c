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
FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)  # of a word
FAILED = -1


@parser_subroutine
def past_text(data: Bytes, at: int, texts: Bytes, start: int, stop: int) -> int:
    """FAILED if the data does not go on with the text."""
    first, last = int(np.int64(start)), int(np.int64(stop))
    end = at + last - first
    while last - first > 8:
        if word_at(data, at) != word_at(texts, first):
            return FAILED
        at, first = at + 8, first + 8
    return FAILED if (word_at(data, at) ^ word_at(texts, first)) & FIRST_BYTES[np.uintp(last - first)] else end


@parser_subroutine
def cache_slot(data: Bytes, at: int, stop: int, node: np.uintp) -> np.uint64:
    """A text's place in a cache. Texts that share one displace each other, which only costs time."""
    bits = np.uint64(node) * MULTIPLIER
    while at < stop:
        bits = (bits ^ (word_at(data, at) & FIRST_BYTES[np.uintp(min(stop - at, 8))])) * MULTIPLIER
        bits, at = bits ^ (bits >> np.uint64(32)), at + 8
    return (bits * MULTIPLIER) >> np.uint64(64 - CACHE_BITS)
