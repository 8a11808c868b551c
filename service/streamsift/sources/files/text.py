"""Chunks of bytes as text and as numbered lines. A pause is an empty chunk, and None among the lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from streamsift.errors import InputError

MAX_LINE = 16 << 20
HEAD_SIZE = 1 << 16
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A byte that could not be decoded stands in the text as a lone surrogate, so that its line alone can be rejected.
UNDECODED = re.compile("[\udc80-\udcff]")
SURROGATE = re.compile("[\ud800-\udfff]")
DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
# Western words have an accent here and there. Other scripts make long runs, or bytes that Windows-1252 lacks.
NOT_WESTERN = re.compile("[\udc80-\udcff]{4}")
NOT_IN_CP1252 = frozenset(b"\x81\x8d\x8f\x90\x9d")

Line = tuple[int, str]


class DecodedText:
    """Decoded chunks with "\\n" for every line end. `head` is their start, to tell the format by."""

    def __init__(self, start: bytes, chunks: Iterator[bytes], encoding: str | None, note: Callable[[str], None]):
        self._encoding = _marked_encoding(start, encoding)
        self._note = note
        self._western = False
        decoded = _decode(chunks, self._encoding or "utf-8")
        first = _take_head(decoded)
        self.head = "".join(first)[:HEAD_SIZE]
        self.chunks = chain(first, decoded)
        self._notice_utf8(self.head)

    @property
    def encoding(self) -> str:
        """As far as the text that has been read shows it."""
        return self._encoding or ("Windows-1252" if self._western else "utf-8")

    def lines(self, keep_whole: Callable[[str], bool] = lambda _: False) -> Iterator[Line | None]:
        """Every line that is ended, and the last. Blank ones are among them.

        The lines of one chunk come as one text, with the number of the first, if `keep_whole` says so of them.
        """
        number, rest = 1, ""
        for chunk in self.chunks:
            if not chunk:
                yield None
                continue
            ended, is_ended, last = chunk.rpartition("\n")
            if is_ended:
                whole, rest = rest + ended, ""
                if keep_whole(whole):
                    yield number, whole
                    # Six times as fast as str.count.
                    number += 1 + int(np.count_nonzero(np.frombuffer(whole.encode(), np.uint8) == ord("\n")))
                else:
                    texts = whole.split("\n")
                    yield from enumerate(texts, number)
                    number += len(texts)
            rest += last
            if len(rest) > MAX_LINE:
                raise InputError(
                    f"Line {number:,} is longer than {MAX_LINE >> 20} MiB, so it is not one row. "
                    "Check that the file is text with a row on each line, and file.format."
                )
        if rest:
            yield number, rest

    def needs_no_mending(self, text: str) -> bool:
        """Whether `mend` would neither change the text nor learn from it, and UTF-8 can hold it."""
        return text.isascii() or (self._encoding is not None and not SURROGATE.search(text))

    def mend(self, number: int, text: str) -> str:
        """Read what is not UTF-8 as Windows-1252, unless the file has shown itself to be something else."""
        self._notice_utf8(text)
        if self._encoding or not UNDECODED.search(text):
            return text
        # The bytes that happen to be valid UTF-8 are read as Windows-1252 too.
        if NOT_WESTERN.search(text) or not NOT_IN_CP1252.isdisjoint(original_bytes(text)):
            raise InputError(
                f"Line {number:,} is neither UTF-8 nor Windows-1252. Name the file's encoding, such as "
                "--set file.encoding=cp1251, or set file.encoding=utf-8 to reject such lines."
            )
        if not self._western:
            self._western = True
            self._note(
                f"Line {number:,} is not UTF-8, so the file is read as Windows-1252. "
                "If names look wrong, set file.encoding."
            )
        return original_bytes(text).decode("cp1252")

    def _notice_utf8(self, text: str) -> None:
        # Bytes of another encoding can be valid UTF-8 by chance, but hardly all those of a line.
        if not (self._encoding or self._western) and any(
            DECODED.search(line) and not UNDECODED.search(line) for line in text.split("\n")
        ):
            self._encoding = "utf-8"


def original_bytes(text: str) -> bytes:
    """As UTF-8, with the bytes that could not be decoded back in their places."""
    return text.encode(errors="surrogateescape")


def _marked_encoding(start: bytes, setting: str | None) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if setting in (None, "utf-16") and len(start) >= 4:
        if not any(start[1::2]) and all(start[::2]):
            return "utf-16-le"
        if not any(start[::2]) and all(start[1::2]):
            return "utf-16-be"
    return setting


def _decode(chunks: Iterator[bytes], encoding: str) -> Iterator[str]:
    characters = codecs.getincrementaldecoder("utf-8-sig" if encoding == "utf-8" else encoding)("surrogateescape")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    try:
        for chunk in chunks:
            if (text := decoder.decode(chunk)) or not chunk:
                yield text
        if text := decoder.decode(b"", final=True):
            yield text
    except UnicodeError:
        raise InputError(
            f"The file is cut off, or is not {encoding} throughout. Check it, and file.encoding."
        ) from None


def _take_head(chunks: Iterator[str]) -> list[str]:
    taken: list[str] = []
    for chunk in chunks:
        taken.append(chunk)
        if sum(map(len, taken)) >= HEAD_SIZE or (not chunk and "\n" in "".join(taken).lstrip("[ \t\n")):
            break
    return taken
