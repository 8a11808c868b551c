"""The bytes of a file or a pipe, unpacked, in chunks of bounded size.

An empty chunk is a pause: the pipe has nothing more at present. The later stages pass it on, so that none of them
holds back rows while it waits for more.
"""

import io
import os
import select
import stat
import time
import zlib
from collections.abc import Iterator
from itertools import chain

from streamsift.errors import InputError

CHUNK_BYTES = 1 << 18
PAUSE_SECONDS = 0.5
GZIP, PARQUET = b"\x1f\x8b", b"PAR1"
ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the containers of workbooks
OTHER_FORMATS = {
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"Obj\x01": "an Avro container",
    b"ARROW1": "an Arrow file",
    b"%PDF-": "a PDF document",
}
MAGIC_BYTES = 8


def size_of(stream: io.BufferedIOBase) -> int | None:
    """The length of a file on a disk; None for a pipe."""
    try:
        status = os.fstat(stream.fileno())
    except io.UnsupportedOperation:
        return len(stream.getbuffer()) if isinstance(stream, io.BytesIO) else None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def unpacked(stream: io.BufferedIOBase) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, which tell the format, and all the chunks from the start."""
    start, chunks = _peek(_from_pipe(stream) if size_of(stream) is None else _from_disk(stream))
    if start.startswith(GZIP):
        start, chunks = _peek(_gunzip(chunks))
    for magic, kind in OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"The file is {kind}. Unpack it, or export it as CSV, JSON Lines or Parquet.")
    return start, chunks


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= MAGIC_BYTES:
            break
    return start[:MAGIC_BYTES], chain([start], chunks)


def _from_disk(stream: io.BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: stream.read1(CHUNK_BYTES), b"")


def _from_pipe(stream: io.BufferedIOBase) -> Iterator[bytes]:
    pause_at = None
    for chunk in _from_disk(stream):
        pause_at = pause_at or time.monotonic() + PAUSE_SECONDS
        yield chunk
        if not select.select([stream], [], [], max(pause_at - time.monotonic(), 0))[0]:
            pause_at = None
            yield b""


def _gunzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Not the gzip module, which blocks until it has filled a buffer and so would hide the pauses."""
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        for chunk in chunks:
            if not chunk:
                yield chunk
            while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
                member = zlib.decompressobj(zlib.MAX_WBITS | 16) if member.eof else member
                if plain := member.decompress(chunk, CHUNK_BYTES):
                    yield plain
                chunk = member.unused_data if member.eof else member.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"The gzip file is damaged ({error}). Copy or export it again.") from None
    if not member.eof:
        raise InputError("The gzip file is cut off before its end. Copy or export it again.")
