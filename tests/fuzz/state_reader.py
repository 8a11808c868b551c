"""Whatever a state holds, it is refused with a StateError, or the model goes on with one more batch.

The input is an edit of a sound state, after which the lengths and the checksum are repaired, so that it gets past them.
Its first byte picks the state, the second the kind of edit, and the next two the place. The rest is the new content.
"""

import json
import struct
import warnings
from contextlib import suppress
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path

from streamsift.errors import StateError
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings
from streamsift.state import decode_state, encode_state
from tests.fuzz.running import fuzz
from tests.state import saved
from tests.state.damage import in_format
from tests.support.simulation import messages

EDIT = struct.Struct("<BBH")
JSON_VALUE, SECTION_BYTES, WHOLE_BODY = range(3)
BATCH = messages(saved.untidy_events()[590:630])
VALUES = [b"null", b"0", b"-1", b"7", b"1e308", b'"a"', b"[]", b"{}", b"[2,2]", b"true"]


@cache
def sound_states():
    """Each method, in the released format and in the current one."""
    folder = Path(saved.__file__).with_name("format-1")
    names = [f"{name}.online" for name in (*saved.METHODS, "poisson")] + ["changing.in-warmup"]
    released = [(folder / f"{name}.state").read_bytes() for name in names]
    return [*released, *(encode_state(decode_state(blob)) for blob in released)]


def seeds():
    for index, blob in enumerate(sound_states()):
        yield EDIT.pack(index, SECTION_BYTES, 0)
        yield EDIT.pack(index, SECTION_BYTES, index) + bytes(2) + struct.pack("<d", 1e300)
        yield EDIT.pack(index, JSON_VALUE, 37 * index) + VALUES[index % len(VALUES)]
        if index % 7 == 0:
            yield EDIT.pack(index, WHOLE_BODY, 0) + blob[24:2000]


def check(data: bytes) -> None:
    if len(data) < EDIT.size:
        return
    with suppress(StateError), warnings.catch_warnings(action="ignore"):
        state = decode_state(edited(*EDIT.unpack_from(data), data[EDIT.size :]))
        pipeline = pipeline_of(data[0] % len(sound_states()))
        pipeline.check(state)
        encode_state(pipeline.process(state, BATCH).state)


@cache
def pipeline_of(index):
    """As a worker has it: with the settings that the sound state was learned under."""
    settings = decode_state(sound_states()[index]).model.settings
    return Pipeline(validate_settings(settings | {"model": settings["model"] | {"iterations": 100, "burn_in": 0}}))


def edited(index, kind, place, content):
    blob = sound_states()[index % len(sound_states())]
    number, (length,) = blob[16], struct.unpack_from("<Q", blob, 24)
    if kind % 3 == WHOLE_BODY:
        return in_format(blob, number, content)
    header = json.loads(blob[32 : 32 + length])
    sections = [blob[start:stop] for start, stop in pairwise(accumulate(header.pop("sections"), initial=32 + length))]
    if kind % 3 == SECTION_BYTES:
        old = sections[place % len(sections)]
        at = int.from_bytes(content[:2], "little") % (len(old) + 1)
        sections[place % len(sections)] = old[:at] + content[2:] + old[at + len(content[2:]) :]
    else:
        documents = {index: json.loads(part) for index, part in enumerate(sections) if part.startswith(b'{"')}
        places = list(places_in([header, *documents.values()]))
        parent, key = places[place % len(places)]
        try:
            parent[key] = json.loads(content)
        except (ValueError, RecursionError):
            parent[key] = json.loads(VALUES[sum(content) % len(VALUES)])
        sections = [json.dumps(documents[at]).encode() if at in documents else part for at, part in enumerate(sections)]
    encoded = json.dumps(header | {"sections": list(map(len, sections))}).encode()
    return in_format(blob, number, b"".join([struct.pack("<Q", len(encoded)), encoded, *sections]))


def places_in(documents):
    """Each container and key within JSON documents. Of a long list, only the first items."""
    for parent in documents:
        if isinstance(parent, dict | list):
            keys = list(parent) if isinstance(parent, dict) else range(min(len(parent), 4))
            yield from ((parent, key) for key in keys)
            yield from places_in([parent[key] for key in keys])


if __name__ == "__main__":
    fuzz(check, seeds)
