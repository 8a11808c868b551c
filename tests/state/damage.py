"""Stored states spoiled on purpose, by the layout in docs/state.md."""

import zlib


def flipped(blob, place):
    return blob[:place] + bytes([blob[place] ^ 0x10]) + blob[place + 1 :]


def in_format(blob, number, body=None):
    """With another format number, or another body, and the checksum that fits."""
    body = blob[24:] if body is None else body
    return blob[:16] + number.to_bytes(4, "little") + zlib.crc32(body, number).to_bytes(4, "little") + body
