"""The compiled loop that finds the singular fields of Protobuf messages. Any message that is unusual does not fit."""

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask
from streamsift.compiling import compiled_parser, parser_subroutine
from streamsift.data.numbers.compiled import Bytes, word_at
from streamsift.data.text_search import CODE, FAILED, NODE, START, STOP, Entries, cache_slot, past_text

VARINT, FIXED_64, DELIMITED, FIXED_32 = 0, 1, 2, 5  # wire types
# A node's entries. A message's fields are found by their number, from FIELDS_FROM on. END is where it ends in the data.
PARENT, WIRE_TYPE, FIELDS_FROM, FIELD_COUNT, END, N_VALUES = range(6)
NODE_ENTRIES = 6
MAX_TAG_BYTES, MAX_VARINT_BYTES = 4, 10


@compiled_parser
def scan(
    data: Bytes,
    ends: Indices,
    skip: int,
    nodes: Entries,
    fields: Entries,
    fits: Mask,
    is_set: Mask,
    bits: NDArray[np.uint64],
    values: Entries,
    cache: Entries,
) -> int:
    """Each message starts with `skip` other bytes. The bits of a text are its code. Returns the number of `values`."""
    n_values = 1
    for row in range(len(ends)):
        at, node = skip + (ends[row - 1] if row else 0), np.uintp(0)
        nodes[0, END] = ends[row]
        while FAILED < at <= nodes[node, END]:
            if at == nodes[node, END]:
                if node == 0:
                    fits[row] = True
                    break
                node = np.uintp(nodes[node, PARENT])
                continue
            tag, at = _varint(data, at, MAX_TAG_BYTES)
            number, wire_type = int(np.int64(tag)) >> 3, int(np.int64(tag)) & 7
            if at == FAILED or number == 0:
                break
            value, stop = word_at(data, at), FAILED
            if wire_type == VARINT:
                value, stop = _varint(data, at, MAX_VARINT_BYTES)
            elif wire_type == DELIMITED:
                value, at = _varint(data, at, MAX_TAG_BYTES)
                stop = FAILED if at == FAILED else at + int(np.int64(value))
            elif wire_type & 3 == 1:  # FIXED_64 or FIXED_32
                stop = at + (8 if wire_type == FIXED_64 else 4)
            if stop == FAILED or stop > nodes[node, END]:
                break
            field = np.uintp(fields[nodes[node, FIELDS_FROM] + number] if number < nodes[node, FIELD_COUNT] else 0)
            if field:
                if is_set[field, row] or nodes[field, WIRE_TYPE] != wire_type:
                    break
                is_set[field, row] = True
                if nodes[field, FIELD_COUNT]:
                    nodes[field, END], node = stop, field
                    continue
                if wire_type == DELIMITED:
                    slot = cache_slot(data, at, stop, field)
                    known = cache[slot]
                    start, end = values[known, START], values[known, STOP]
                    is_alike = values[known, NODE] == field and at + end - start == stop
                    if not is_alike or past_text(data, at, data, start, end) == FAILED:
                        known = cache[slot] = np.uint32(n_values)
                        values[known, START], values[known, STOP] = at, stop
                        values[known, NODE], values[known, CODE] = field, nodes[field, N_VALUES]
                        nodes[field, N_VALUES] += 1
                        n_values += 1
                    value = np.uint64(values[known, CODE])
                bits[field, row] = value
            at = stop
    return n_values


@parser_subroutine
def _varint(data: Bytes, at: int, most_bytes: int) -> tuple[np.uint64, int]:
    value = np.uint64(0)
    for place in range(most_bytes):
        byte = data[np.uintp(at + place)]
        value |= np.uint64(byte & 127) << np.uint64(7 * place)
        if byte < (128 if place < MAX_VARINT_BYTES - 1 else 2):
            return value, at + place + 1
    return value, FAILED
