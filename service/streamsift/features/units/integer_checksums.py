"""The checksums of whole numbers, computed without making a text of each."""

import zlib

import numpy as np

from streamsift.arrays import Hashes, Indices
from streamsift.compiling import compiled_without_allocation

ALL_BITS = 0xFFFFFFFF
MINUS, ZERO = b"-0"
# The table of the bytewise CRC-32. zlib inverts the register before and after, which is undone here.
CRC_TABLE = np.array([zlib.crc32(bytes([byte]), ALL_BITS) ^ ALL_BITS for byte in range(256)], np.int64)


def integer_checksums(integers: Indices) -> Hashes:
    """The CRC-32 of each one's decimal text. The lowest int64 has no absolute value, and is not allowed."""
    checksums = np.empty(len(integers), np.uint64)
    _fill_checksums(integers, CRC_TABLE, np.empty(20, np.int64), checksums)
    return checksums


@compiled_without_allocation
def _fill_checksums(integers: Indices, table: Indices, backwards: Indices, checksums: Hashes) -> None:
    for i in range(len(integers)):
        rest, length = abs(integers[i]), 0
        while rest or not length:
            backwards[length] = ZERO + rest % 10
            rest //= 10
            length += 1
        if integers[i] < 0:
            backwards[length] = MINUS
            length += 1
        register = ALL_BITS
        for place in range(length - 1, -1, -1):
            register = table[(register ^ backwards[place]) & 0xFF] ^ (register >> 8)
        checksums[i] = register ^ ALL_BITS
