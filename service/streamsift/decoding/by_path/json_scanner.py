"""The compiled loop that reads JSON messages into the cells of known paths.

It checks the structure and reads the numbers. Every other scalar is copied out once, for the JSON decoder to read.
"""

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix
from streamsift.compiling import compiled_parser, parser_subroutine
from streamsift.data.numbers.compiled import HIGH_BITS, Bytes, number_at, trailing_zeros, word_at
from streamsift.data.text_search import CODE, FAILED, NODE, START, STOP, Entries, cache_slot, past_text
from streamsift.data.values import MAX_EXACT_INTEGER
from streamsift.decoding.by_path.table import ARRAY, CODED, EMPTY, NULL, NUMBER, OBJECT, ROOT

PARENT, CLOSER, MODE, FIRST_ITEM, NEXT_ITEM, KEYS_FROM, KEYS_TO, N_VALUES = range(8)  # a node's entries
NODE_ENTRIES = 8
# Modes. A number keeps its type only as a coded value. A verbatim value must be the text of key 0.
USUAL, ALWAYS_CODED, VERBATIM = range(3)

QUOTE, BACKSLASH, COMMA, COLON, SPACE, POINT, OPEN_OBJECT, OPEN_ARRAY, CLOSE_ARRAY = b'"\\,: .{[]'
WHITESPACE = np.uint64(sum(1 << byte for byte in b" \t\n\r"))
IS_BARE = np.array([byte < 128 and (chr(byte).isalnum() or byte in b"-+.") for byte in range(256)])
ONES, QUOTES, BACKSLASHES, SPACES = (np.uint64(byte * 0x0101010101010101) for byte in (1, QUOTE, BACKSLASH, SPACE))
NULL_TEXT, FOUR_BYTES = np.uint64(int.from_bytes(b"null", "little")), np.uint64(2**32 - 1)


@compiled_parser
def scan(
    data: Bytes,
    lengths: Indices,
    first_row: int,
    nodes: Entries,
    keys: Entries,
    key_texts: Bytes,
    key_cache: Entries,
    gaps: Entries,
    fits: Mask,
    kinds: Bytes,
    numbers: Matrix,
    codes: Entries,
    values: Entries,
    value_texts: Bytes,
    value_cache: Entries,
    n_values: int,
) -> int:
    """Read messages that are joined by zero bytes, which no JSON holds. Returns the new number of coded values.

    A producer mostly repeats its order of keys. So `gaps` keeps the bytes that last led from each node to the next, and
    the same bytes need only be compared. It has two rows for a node: from its end, and from its opening brace.
    """
    start = 0
    for index in range(len(lengths)):
        row, node, at = np.uintp(first_row + index), np.uintp(ROOT), start
        for column in range(numbers.shape[1]):
            numbers[row, column] = np.nan
        while kinds[node, row] == 0:
            at = _past_space(data, at)
            byte, mode, kind = data[np.uintp(at)], nodes[node, MODE], NUMBER
            is_open = False
            if mode == VERBATIM:
                at, kind = past_text(data, at, key_texts, keys[0, START], keys[0, STOP]), OBJECT
            elif byte | 32 == OPEN_OBJECT:  # or OPEN_ARRAY, which differs in that bit
                at, kind = _past_space(data, at + 1), OBJECT if byte == OPEN_OBJECT else ARRAY
                is_open = data[np.uintp(at)] != byte + 2
                if not is_open:
                    at, kind = at + 1, kind | EMPTY
            else:
                number, stop = number_at(data, at, POINT)
                if abs(number) < MAX_EXACT_INTEGER and mode == USUAL:
                    numbers[row, node] = number
                elif word_at(data, at) & FOUR_BYTES == NULL_TEXT:
                    stop, kind = at + 4, NULL
                else:
                    stop, kind = _scalar_end(data, at), CODED
                    if stop != FAILED:
                        slot = cache_slot(data, at, stop, node)
                        value = value_cache[slot]
                        known = past_text(data, at, value_texts, values[value, START], values[value, STOP])
                        if known != stop or values[value, NODE] != node:
                            value = value_cache[slot] = np.uint32(n_values)
                            _append(data, at, stop, values, value_texts, n_values)
                            values[value, NODE], values[value, CODE] = node, nodes[node, N_VALUES]
                            nodes[node, N_VALUES] += 1
                            n_values += 1
                        codes[node, row] = values[value, CODE]
                at = stop
            kinds[node, row] = kind
            if at == FAILED:
                break
            if is_open and byte == OPEN_ARRAY:
                node = np.uintp(nodes[node, FIRST_ITEM])  # The root stands for none, and ends the loop.
                continue
            gap, gap_start = node + node + np.uintp(is_open), at
            at = past_text(data, at, data, gaps[gap, START], gaps[gap, STOP])
            if at != FAILED and gaps[gap, NODE] != ROOT:
                node = np.uintp(gaps[gap, NODE])
                continue
            at, parent = gap_start, node
            if not is_open:
                at = _past_space(data, at)
                while data[np.uintp(at)] == nodes[node, CLOSER] and node != ROOT:
                    at, node = _past_space(data, at + 1), np.uintp(nodes[node, PARENT])
                if data[np.uintp(at)] != COMMA or node == ROOT:
                    fits[row] = node == ROOT and at == start + lengths[index]
                    break
                at, parent = _past_space(data, at + 1), np.uintp(nodes[node, PARENT])
            if not is_open and nodes[node, CLOSER] == CLOSE_ARRAY:
                node = np.uintp(nodes[node, NEXT_ITEM])
            else:
                key = _find_key(data, at, parent, nodes, keys, key_texts, key_cache)
                if key == 0:
                    break
                at, node = _past_space(data, at + keys[key, STOP] - keys[key, START]), np.uintp(keys[key, NODE])
                if data[np.uintp(at)] != COLON:
                    break
                at = _past_space(data, at + 1)
            gaps[gap, START], gaps[gap, STOP], gaps[gap, NODE] = gap_start, at, node
        start += lengths[index] + 1
    return n_values


@parser_subroutine
def _past_space(data: Bytes, at: int) -> int:
    byte = data[np.uintp(at)]
    while byte <= SPACE and (WHITESPACE >> np.uint64(byte)) & np.uint64(1):
        at += 1
        byte = data[np.uintp(at)]
    return at


@parser_subroutine
def _scalar_end(data: Bytes, start: int) -> int:
    """Where a string, a number or a word such as true ends."""
    at = start
    if data[np.uintp(at)] != QUOTE:
        while IS_BARE[data[np.uintp(at)]]:
            at += 1
        return at if at > start else FAILED
    at += 1
    while True:
        word = word_at(data, at)
        # The lowest bit that is set marks the first quote, backslash or control character.
        marks = (((word ^ QUOTES) - ONES) | ((word ^ BACKSLASHES) - ONES) | (word - SPACES)) & ~word & HIGH_BITS
        at += int(np.int64(trailing_zeros(marks))) >> 3
        if marks:
            if data[np.uintp(at)] == QUOTE:
                return at + 1
            if data[np.uintp(at)] != BACKSLASH or data[np.uintp(at + 1)] < SPACE:
                return FAILED
            at += 2


@parser_subroutine
def _append(data: Bytes, at: int, stop: int, values: Entries, texts: Bytes, value: int) -> None:
    """Copy a value's text to after that of the last one, with a comma between them."""
    start = int(np.int64(values[value - 1, STOP])) + 1
    texts[np.uintp(start - 1)] = COMMA
    for offset in range(stop - at):
        texts[np.uintp(start + offset)] = data[np.uintp(at + offset)]
    values[value, START], values[value, STOP] = start, start + stop - at


@parser_subroutine
def _find_key(
    data: Bytes, at: int, parent: np.uintp, nodes: Entries, keys: Entries, texts: Bytes, cache: Entries
) -> np.uint32:
    """Which of an object's keys is at this place; 0 if none is."""
    slot = cache_slot(data, at, _scalar_end(data, at), parent)
    first, last = int(np.int64(nodes[parent, KEYS_FROM])), int(np.int64(nodes[parent, KEYS_TO]))
    key = int(np.int64(cache[slot]))
    for _ in range(last - first):
        key = key if first <= key < last else first
        if past_text(data, at, texts, keys[key, START], keys[key, STOP]) != FAILED:
            cache[slot] = key
            return np.uint32(key)
        key += 1
    return np.uint32(0)
