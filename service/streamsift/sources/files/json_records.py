"""JSON Lines, and JSON documents such as one long array, cut into messages but not decoded."""

import json
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from streamsift.data.batches import MessageBatch, Origin
from streamsift.errors import InputError, quoted
from streamsift.sources.files.fields import ExpectedFields
from streamsift.sources.files.json_wrapper import wrapped_array
from streamsift.sources.files.text import MAX_LINE, UNDECODED, DecodedText, Line, original_bytes

STRING = r'"(?:[^"\\\n]++|\\.)*+"'
UP_TO_BRACKET = re.compile(rf'(?:[^"{{}}\[\]]++|{STRING})*+')
SCALAR = re.compile(rf'(?:{STRING}|[^,\]\n"])*+')
MAY_END_A_VALUE = re.compile(r"[}\],\n]")
SEPARATORS = re.compile(r"[\s,]*+")
# With a tab after a brace, the line is a row of cells that hold JSON.
OBJECT_LINE = re.compile(r'^[ \t\x1e]*\{\s*"[^"\n](?!.*\}\t+[^\s,}\]]).*\},?[ \t]*$', re.MULTILINE)
# An event that was encoded twice or more: a string that starts as an object, or as an array of them.
ENCODED_START = r'"(?:\\+"|\\+[nrt]|[ \[])*+\{(?:\\+[nrt]| )*+\\+"'
ENCODED_LINE = re.compile(rf"^[ \t]*+(?={ENCODED_START}){STRING},?[ \t]*$", re.MULTILINE)
ENCODED_ARRAY = re.compile(rf"\s*+\[\s*+{ENCODED_START}")
ENDS_TO_MEND = frozenset({"},", '",', ",}", " }"})
COMMENTS = ("//", "#", "```")
DOCUMENT_START = re.compile(r'^[ \t]*(\[\s*\{\s*["}]|\{[ \t]*\n\s*"[^"]|\[\s*\]\s*\Z)', re.MULTILINE)


class JsonRecord(NamedTuple):
    """The text of one JSON value, with its line and, inside an array, its position there."""

    line: int
    text: str
    element: int | None = None


@dataclass(frozen=True, slots=True)
class JsonLines:
    """Lines that follow each other and are a message each, as they stand."""

    line: int
    messages: list[bytes]

    def __len__(self) -> int:
        return len(self.messages)

    def part(self, start: int, stop: int) -> "JsonLines":
        return JsonLines(self.line + start, self.messages[start:stop])


Record = JsonRecord | JsonLines | None


def json_format(head: str) -> str | None:
    """Whether the text starts as JSON Lines, as a JSON document or as neither. Stray lines may come first."""
    lines, document = OBJECT_LINE.search(head), DOCUMENT_START.search(head)
    if document and not (lines and lines.start() < document.start()):
        return "json"
    if ENCODED_ARRAY.match(head):
        return "json"
    if re.match(r'\s*\{\s*"', head):
        return "jsonl" if _is_by_line(head.lstrip()) else "json"
    is_encoded = ENCODED_LINE.search(head) or ("\n" not in head and re.match(ENCODED_START, head))
    return "jsonl" if lines or is_encoded else None


def _is_by_line(head: str) -> bool:
    """False if the first object spans lines, or if several objects share one long line."""
    try:
        end = json.JSONDecoder().raw_decode(head)[1]
    except (ValueError, RecursionError):
        return not re.match(r".*\[[ \t]*\n\s*\{", head)
    return "\n" not in head[:end] and not re.match(r"[ \t,]*\{", head[end:])


class JsonFile:
    """Splits JSON Lines or a JSON document into batches of messages."""

    def __init__(self, text: DecodedText, by_line: bool, fields: ExpectedFields, note: Callable[[str], None]) -> None:
        self._text, self._note = text, note
        self.description = "JSON Lines" if by_line else "JSON"
        on_comment = cache(lambda: note("Lines that start with //, # or ``` are comments, and are passed over."))
        records = _lines(text, on_comment) if by_line else _Document(text.chunks, on_comment).records()
        self.records = chain.from_iterable(self._unwrapped(records, fields))
        # JSON is UTF-8 by definition. A stray line that is not becomes a reject, as it would in a topic.
        undecoded = [piece for piece in text.head.split("}") if UNDECODED.search(piece)]
        self._is_legacy = len(undecoded) > max(2, text.head.count("}") // 50)
        self._has_warned = False

    def batch(self, records: list[JsonRecord | JsonLines]) -> MessageBatch:
        values: list[bytes] = []
        starts = []
        for record in records:
            starts.append(len(values))
            if isinstance(record, JsonLines):
                values += record.messages
            else:
                values.append(record.text.encode() if record.text.isascii() else self._encode(record))

        def origin(index: int) -> Origin:
            at = bisect_right(starts, index) - 1
            return Origin(line=records[at].line + index - starts[at], element=getattr(records[at], "element", None))

        return MessageBatch(values, origin, headers=lambda: [None] * len(values))

    def _unwrapped(self, records: Iterator[Record], fields: ExpectedFields) -> Iterator[Iterable[Record]]:
        """The records in runs. A file that is one object around an array of events gives those events."""
        first = list(islice(records, 2))
        only = first[0] if len(first) == 1 else None
        if isinstance(only, JsonRecord) and only.element is None and (array := wrapped_array(only.text, fields)):
            self._note(f"The file is one JSON object, so the events are taken from its array {quoted(array.key)}.")
            yield (JsonRecord(only.line, text, index) for index, text in enumerate(array.elements))
        else:
            yield from (first, records)

    def _encode(self, record: JsonRecord) -> bytes:
        text = self._text.mend(record.line, record.text) if self._is_legacy else record.text
        if not self._has_warned and UNDECODED.search(text):
            self._has_warned = True
            self._note(f"Line {record.line:,} is not UTF-8. If the whole file is in another code, set file.encoding.")
        return original_bytes(text)


def _lines(text: DecodedText, on_comment: Callable[[], None]) -> Iterator[Record]:
    for line in text.lines(text.needs_no_mending):
        if line is None:
            yield None
        elif "\n" not in line[1]:
            yield from _records([line], on_comment)
        elif (messages := _plain_objects(line[1].encode())) is not None:
            yield JsonLines(line[0], messages)
        else:
            yield from _records(enumerate(line[1].split("\n"), line[0]), on_comment)


def _plain_objects(lines: bytes) -> list[bytes] | None:
    """The lines, if `_records` would change none of them."""
    data = np.frombuffer(lines, np.uint8)
    ends = np.append(np.flatnonzero(data == ord("\n")), len(data))
    starts, opening = np.append(0, ends[:-1] + 1), np.flatnonzero(data[1:] == ord("{"))
    if (ends - starts).min() < 2 or (data[opening] == ord("}")).any():
        return None
    is_object = (data[starts] == ord("{")) & (data[ends - 1] == ord("}"))
    if not is_object.all() or not set(b", ").isdisjoint(data[ends - 2].tobytes()):
        return None
    return [lines[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _records(lines: Iterable[Line], on_comment: Callable[[], None]) -> Iterator[JsonRecord]:
    for line in lines:
        number, content = line[0], line[1].strip()
        if content.rfind("{") == 0 and content[-2:] not in ENDS_TO_MEND:
            yield JsonRecord(number, content)
        elif (content := content.lstrip("\ufeff")).startswith(COMMENTS):
            on_comment()
        elif "}{" in content:
            yield from _joined_objects(number, content)
        elif content:
            yield JsonRecord(number, _without_last_comma(content) if content[-2:] in ENDS_TO_MEND else content)


def _without_last_comma(value: str) -> str:
    """Without a comma after the value, or after the last member of an object."""
    value = value[:-1] if value.endswith(("},", '}",')) else value
    if value.endswith("}") and (members := value[:-1].rstrip()).endswith(","):
        return f"{members[:-1]}}}"
    return value


def _joined_objects(line: int, content: str) -> list[JsonRecord]:
    """Files with no last line end leave two objects on one line when they are joined."""
    try:
        found = [record.text for record in _Document(iter([content]), lambda: None).records() if record]
    except InputError:
        found = []
    are_objects = "".join(found) == content and all(each.startswith("{") for each in found)
    return [JsonRecord(line, each) for each in (found if are_objects else [_without_last_comma(content)])]


class _Document:
    """Top-level values, and the elements of top-level arrays, found by their brackets alone."""

    def __init__(self, chunks: Iterator[str], on_comment: Callable[[], None]) -> None:
        self._chunks, self._on_comment = chunks, on_comment
        self._buffer, self._start, self._line = "", 0, 1
        self._element: int | None = None  # None outside an array
        self._scanned, self._depth = 0, 0  # of the value at the start, so that a long one is read only once

    def records(self) -> Iterator[JsonRecord | None]:
        for chunk in self._chunks:
            if not chunk:
                yield None
            self._buffer, self._start = self._buffer[self._start :] + chunk, 0
            if MAY_END_A_VALUE.search(chunk):
                yield from self._complete_values()
            if len(self._buffer) - self._start > MAX_LINE:
                raise self._broken(f"does not end within {MAX_LINE >> 20} MiB")
        self._buffer += "\n"
        yield from self._complete_values()
        if self._start < len(self._buffer) or self._element is not None:
            raise self._broken("is cut off, or has a bracket or quote that is never closed")

    def _complete_values(self) -> Iterator[JsonRecord]:
        while True:
            self._advance(self._after(SEPARATORS, self._start))
            first = self._buffer[self._start : self._start + 1]
            if first == ("[" if self._element is None else "]"):
                self._element = 0 if self._element is None else None
                self._advance(self._start + 1)
                continue
            if self._buffer.startswith(COMMENTS, self._start):
                if (line_end := self._buffer.find("\n", self._start)) < 0:
                    return
                self._on_comment()
                self._advance(line_end)
                continue
            end = first and (self._end_of_nested() if first in "{[" else self._end_of_scalar())
            if not end:
                return
            yield JsonRecord(self._line, _without_last_comma(self._buffer[self._start : end]), self._element)
            self._element = None if self._element is None else self._element + 1
            self._advance(end)

    def _end_of_nested(self) -> int | None:
        while True:
            place = self._after(UP_TO_BRACKET, self._start + self._scanned)
            self._scanned = place - self._start
            if place == len(self._buffer) or self._buffer[place] == '"':
                return None
            self._scanned += 1
            self._depth += 1 if self._buffer[place] in "{[" else -1
            if not self._depth:
                self._scanned = 0
                return place + 1

    def _end_of_scalar(self) -> int | None:
        end = max(self._after(SCALAR, self._start), self._start + (self._buffer[self._start] == "]"))
        return end if end < len(self._buffer) and self._buffer[end] != '"' else None

    def _after(self, pattern: re.Pattern[str], place: int) -> int:
        match = pattern.match(self._buffer, place)
        return match.end() if match else place

    def _advance(self, place: int) -> None:
        self._line += self._buffer.count("\n", self._start, place)
        self._start = place

    def _broken(self, fault: str) -> InputError:
        return InputError(
            f"The JSON at line {self._line:,} {fault}. Export the file again, as an array of events or "
            "with one event on each line (file.format=jsonl)."
        )
